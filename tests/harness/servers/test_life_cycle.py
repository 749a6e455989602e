"""Finding servers, starting them as any user, and leaving nothing of them behind."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import harness
from actors.stores.kinds import Place, StoreKind
from actors.stores.sql.session import connect
from harness.scenario.write import dump
from harness.servers import binaries
from harness.servers.server import server_for
from tests.conftest import COMMAND, PATIENCE_SECONDS, environment
from tests.support.installed import lacking, require
from tests.support.transfers import fault, transfer
from tests.support.waiting import wait_for_exit, wait_until

ODD = 'it\'s, a: $folder "é" ' + "long" * 30
SHARED_MEMORY = Path("/dev/shm")


def both(*faults, **top):
    databases = {"a": {"store": "postgres"}, "b": {"store": "mariadb"}, "c": {}}
    return transfer(*faults, databases=databases, **top)


def segments():
    """The System V segments, by the process that made each."""
    table = Path("/proc/sysvipc/shm")
    rows = table.read_text().splitlines()[1:] if table.exists() else []
    return {int(row.split()[4]) for row in rows}


@pytest.mark.parametrize("with_fork_server", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_pause_stops_the_servers_and_none_survives_a_killed_harness(with_fork_server, tmp_path):
    require("postgres", "mariadb")
    pauses = [fault("pause", node, after="log prepared", lasting="10m") for node in "ab"]
    (tmp_path / "held.toml").write_text(dump(both(*pauses, timeout="10m")))
    with subprocess.Popen(
        [*COMMAND, "run", "held.toml", "--out", ODD], cwd=tmp_path, env=environment(), umask=0o077
    ) as command:
        root, family = psutil.Process(command.pid), []

        def stopped_servers():
            assert command.poll() is None
            family[:] = root.children(recursive=True)
            with contextlib.suppress(psutil.NoSuchProcess):
                found = [p for p in family if p.name() in ("postgres", "mariadbd")]
                all_stopped = all(p.status() == psutil.STATUS_STOPPED for p in found)
                return all_stopped and len({p.name() for p in found}) == 2 and found

        try:
            stopped = wait_until(stopped_servers)
            assert 0 not in {p.uids().effective for p in stopped if p.name() == "postgres"}
            (fork_server,) = root.children()
            sockets = next(Path(word) for word in fork_server.cmdline() if "/indoubt-" in word)
            if with_fork_server:
                fork_server.suspend()
        finally:
            command.send_signal(signal.SIGKILL)
        if with_fork_server:
            fork_server.kill()
        command.wait(PATIENCE_SECONDS)
    wait_for_exit(*family)
    assert not segments() & {server.pid for server in stopped}
    assert sockets.exists() == with_fork_server
    shutil.rmtree(sockets, ignore_errors=True)


@pytest.mark.skipif(not SHARED_MEMORY.is_dir(), reason="there is no /dev/shm to look at")
def test_postgres_leaves_no_shared_memory_if_the_run_ends_while_its_files_are_made(
    monkeypatch, tmp_path
):
    require("postgres")
    before, made = set(SHARED_MEMORY.glob("PostgreSQL.*")), set()

    def sleep(seconds):
        made.update(set(SHARED_MEMORY.glob("PostgreSQL.*")) - before)
        if made:
            raise KeyboardInterrupt
        time.sleep(seconds)

    monkeypatch.setattr(
        "actors.core.polling.time", SimpleNamespace(monotonic=time.monotonic, sleep=sleep)
    )
    place = Place(StoreKind.POSTGRES, tmp_path / "data", tmp_path / "sockets")
    server = server_for(place, binaries.locate(place.kind))
    with contextlib.closing(server), pytest.raises(KeyboardInterrupt):
        server.install()
    wait_until(lambda: not any(map(Path.exists, made)))  # Some may be a parallel test's.


def test_a_postgres_of_the_system_comes_before_the_embedded_one(monkeypatch, tmp_path):
    require("postgres")
    folders = {name: tmp_path.resolve() / name / "bin" for name in ("path", "9", "15", "embedded")}
    for folder in folders.values():
        folder.mkdir(parents=True)
        for name in ("postgres", "initdb"):
            (folder / name).touch(0o755)
    monkeypatch.setenv("PATH", str(folders["path"]))
    packaged = tmp_path.resolve().relative_to("/") / "[0-9]*" / "bin"
    monkeypatch.setattr(binaries, "_POSTGRES_FOLDERS", [str(packaged)])
    monkeypatch.setattr(binaries, "embedded_postgres", lambda: [folders["embedded"]])
    for name in ("path", "15", "9", "embedded"):
        assert binaries.locate(StoreKind.POSTGRES) == folders[name] / "postgres"
        (folders[name] / "initdb").unlink()


def test_the_embedded_postgres_runs_from_a_folder_that_only_its_owner_can_enter(tmp_path):
    require("postgres")
    if not (embedded := binaries.embedded_postgres()):
        lacking("needs the embedded PostgreSQL: run `pip install '.[postgres]'`")
    tree = embedded[0].parent
    packages, private = tree.parents[1], tmp_path / "private"
    private.mkdir(mode=0o700)
    for part in (tree, *packages.glob(f"{binaries.EMBEDDED}.libs")):
        unused = shutil.ignore_patterns("include")
        shutil.copytree(part, private / part.relative_to(packages), ignore=unused)
    program = private / embedded[0].relative_to(packages) / "postgres"
    with contextlib.ExitStack() as stack:
        sockets = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")), "s")
        place = Place(StoreKind.POSTGRES, private / "data", sockets)
        server = stack.enter_context(contextlib.closing(server_for(place, program)))
        server.install()
        server.start()
        session = stack.enter_context(contextlib.closing(connect(place)))
        session.begin("t1")
        session.prepare("t1")
        assert session.prepared() == ["t1"]
    assert private.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize(
    ("store", "advice"),
    [
        ("postgres", r"psycopg .*pip install '\.\[postgres\]'.*apt-get install postgresql"),
        ("mariadb", r"pymysql .*pip install '\.\[mariadb\]'.*apt-get install mariadb-server"),
    ],
)
def test_a_missing_driver_and_server_are_named_with_what_to_install(
    store, advice, monkeypatch, tmp_path
):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(binaries, "find_spec", lambda name: None)
    for folders in ("_POSTGRES_FOLDERS", "_MARIADB_FOLDERS"):
        monkeypatch.setattr(binaries, folders, ())
    scenario = transfer(databases={"a": {}, "b": {"store": store}, "c": {}})
    with pytest.raises(harness.HarnessError, match=rf"databases\.b\.store .*{advice}"):
        harness.run(scenario, out=tmp_path)
    assert harness.run(scenario, runtime="sim", out=tmp_path).ok


def test_a_server_that_does_not_start_is_quoted(monkeypatch, tmp_path):
    require("mariadb")
    (broken := tmp_path / "mariadbd").write_text("#!/bin/sh\necho out of order\nexit 1\n")
    broken.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    before = psutil.Process().children(recursive=True)
    scenario = transfer(databases={"a": {}, "b": {"store": "mariadb"}, "c": {}})
    with pytest.raises(harness.HarnessError, match=r"b: MariaDB does not start.*\n  out of order"):
        harness.run(scenario, out=tmp_path)
    assert psutil.Process().children(recursive=True) == before
