"""Seeds give the same results in one process, in several, and on a dask cluster."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

import pytest

from harness.search import workers
from harness.search.soak.config import of_protocol
from harness.search.soak.job import Job, work
from tests.conftest import COMMAND, PATIENCE_SECONDS, environment
from tests.support.searches import search_in
from tests.support.waiting import wait_until

CLEAN = ("soak", "--protocol", "2pc", "--runtime", "sim", "--runs", "100", "--clients", "1")
SPLIT = ("soak", "--protocol", "3pc", "--faults", "partition", "--runs", "200", "--runtime")


def figures(stdout, tmp_path):
    report = json.loads(stdout)
    del report["seconds"], report["run_dir"]
    if report["counterexample"]:
        for key in ("replayed_on", "fails_on"):  # In this process, only `sim` replays.
            report[key] = "sim" in report[key]
        report["counterexample"] = Path(tmp_path, report["counterexample"]).read_text()
    return report


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The figures of a command in this one process, whose hash seed is not that of the others."""
    folder = tmp_path_factory.mktemp("alone")
    return cache(lambda *command: figures(json.dumps(search_in(folder, *command)), folder))


@pytest.mark.parametrize(
    ("command", "code"),
    [pytest.param(CLEAN, 0, marks=pytest.mark.long), ((*SPLIT, "sim"), 1)],
    ids=["clean", "failing"],
)
def test_local_processes_give_the_results_of_one(indoubt, alone, tmp_path, command, code):
    shared = indoubt(*command, "--json", "--jobs", 3, PYTHONHASHSEED="2")
    assert (shared.returncode, shared.stderr.count("Traceback")) == (code, 0)
    assert figures(shared.stdout, tmp_path) == alone(*command)


def test_local_processes_each_soak_real_nodes_of_their_own(search, monkeypatch):
    # A busy machine may be slow to start the workers, and to answer in time.
    monkeypatch.setattr("harness.search.soak.campaign._FIRST_ROUND_SECONDS", PATIENCE_SECONDS)
    monkeypatch.setattr("harness.search.soak.campaign._LAST_ROUND_SECONDS", PATIENCE_SECONDS)
    report = search("soak", "--protocol", "2pc", "--for", "1s", "--jobs", 2, "--timeout", "200ms")
    assert (report["ok"], report["runs"] >= 2) == (True, True)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A scheduler on loopback with one worker: its address, a client, and a call that adds one."""
    from distributed import Client  # Here, since it takes a second and few tests need it.

    folder = tmp_path_factory.mktemp("dask")
    file = str(folder / "scheduler.json")
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *quiet, "--scheduler-file", file],
                env=environment(DASK_TEMPORARY_DIRECTORY=str(folder)),
                stderr=stack.enter_context((folder / "dask.log").open("a")),
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        add_worker = partial(start, "worker", "--no-nanny", "--nthreads", "1")
        start("scheduler", "--port", "0")
        add_worker()
        client = stack.enter_context(Client(scheduler_file=file, timeout=PATIENCE_SECONDS))
        client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
        yield client.scheduler.address, client, add_worker


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed_midway(dask, alone, tmp_path):
    address, client, add_worker = dask
    victim = add_worker()
    client.wait_for_workers(2, timeout=PATIENCE_SECONDS)

    arguments = [*COMMAND, *CLEAN, "--json", "--cluster", address]
    with subprocess.Popen(
        arguments, cwd=tmp_path, env=environment(), stdout=subprocess.PIPE, encoding="utf-8"
    ) as soak:
        try:
            wait_until(lambda: all(client.processing().values()))
            victim.kill()
            stdout, _ = soak.communicate(timeout=PATIENCE_SECONDS)
        finally:
            soak.kill()
    assert (soak.returncode, len(client.nthreads())) == (0, 1)
    assert figures(stdout, tmp_path) == alone(*CLEAN)


def test_a_cluster_sends_back_the_evidence_of_a_failure_on_real_processes(
    dask, alone, indoubt, tmp_path
):
    address = dask[0]
    remote = indoubt(*SPLIT, "lockstep", "--seed", 10, "--json", "--cluster", address)
    expected = alone(*SPLIT, "sim", "--seed", 10) | {"runtime": "lockstep"}
    assert (remote.returncode, figures(remote.stdout, tmp_path)) == (1, expected)
    folder = tmp_path / json.loads(remote.stdout)["run_dir"]
    assert len(list(folder.glob("seed-*/nodes/*/log"))) == 4


@pytest.mark.parametrize("place", ["local", "dask"])
def test_a_recalled_worker_ends_its_job_and_returns(request, place):
    if place == "local":
        starting = workers.local_processes(1)
    else:
        starting = workers.dask_workers(request.getfixturevalue("dask")[0])
    with starting as pool:
        job = Job(of_protocol("2pc", 2, 4, "sim"), range(10**9), None, None)
        endless = pool.submit(work, job)
        pool.recall()
        wait_until(endless.done)
        assert pool.result(endless).failure is None


def test_an_unreachable_scheduler_is_a_clear_error(cli, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # Ours, and it listens to nobody.
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        done = cli(*CLEAN, "--cluster", address)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: --cluster: no scheduler at '{address}'")
    assert "Traceback" not in done.stderr
