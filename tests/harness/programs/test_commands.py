"""What a command is given, and that nothing of it outlives its run or the harness."""

import json
import os
import subprocess
from pathlib import Path

import psutil
import pytest

import harness
from harness.programs.sandbox import Sandbox
from harness.scenario import load
from tests.conftest import COMMAND, PATIENCE_SECONDS, environment
from tests.support.installed import require
from tests.support.programs import DATABASES, document, python, written
from tests.support.waiting import wait_for_exit

# It leaves its parent, its process group and its session, and writes its pid to the first argument.
DAEMON = """
import os, sys, time
if os.fork() == 0:
    os.setsid()
    if os.fork() == 0:
        with open(sys.argv[1], "w") as file:
            file.write(str(os.getpid()))
        time.sleep(600)
    os._exit(0)
time.sleep(600)
"""


def output_of(sandbox, **keys):
    sandbox.reset()
    command = sandbox.start(load(document(**keys)), "run")
    return sandbox.wait_for(command, PATIENCE_SECONDS).stdout


def test_a_command_has_its_variables_and_placeholders(sandbox):
    show = python("import json, os, sys; print(json.dumps([sys.argv[1:], dict(os.environ)]))")
    run = [*show, "{b.jdbc}", "{state}:{port}", '{"other": {a.port}}', "{z.url}"]
    words, env = json.loads(output_of(sandbox, run=run, env={"MINE": "<{a.url}>"}))
    port, password = sandbox.proxies["a"].port, sandbox.password
    parts = [env[f"INDOUBT_A_{part}"] for part in ("USER", "PASSWORD", "HOST", "PORT", "DATABASE")]
    assert parts == ["indoubt", password, "127.0.0.1", str(port), "postgres"]
    assert env["INDOUBT_A_URL"] == "postgresql://{}:{}@{}:{}/{}".format(*parts)
    assert env["MINE"] == f"<{env['INDOUBT_A_URL']}>"
    assert env["INDOUBT_B_URL"].startswith("mysql://")
    assert words[0].startswith("jdbc:mariadb://127.0.0.1:") and password in words[0]
    state = f"{env['INDOUBT_STATE']}:{env['INDOUBT_PORT']}"
    assert words[1:] == [state, f'{{"other": {port}}}', "{z.url}"]


def test_the_folder_for_state_is_empty_at_each_run(sandbox):
    run = "sh -c 'ls $INDOUBT_STATE; touch $INDOUBT_STATE/log; echo done'"
    assert [output_of(sandbox, run=run) for _ in range(2)] == ["done\n"] * 2


def test_only_the_end_of_a_flood_of_output_is_kept(sandbox):
    output = output_of(sandbox, run="sh -c 'head -c 5000000 /dev/zero; echo end'")
    assert (len(output), output[-4:]) == (64 * 1024, "end\n")


def test_a_kill_reaches_a_daemon(sandbox, tmp_path):
    os.mkfifo(pipe := tmp_path / "pid")
    command = sandbox.start(load(document(run=[*python(DAEMON), str(pipe)])), "run")
    daemon = psutil.Process(int(pipe.read_text()))
    command.kill()
    assert not daemon.is_running()


@pytest.mark.long
def test_a_kill_does_not_revive_what_an_earlier_run_rolled_back(tmp_path, monkeypatch):
    """On a disk, that is. In memory, MariaDB's log is always up to date."""
    require("mariadb")
    monkeypatch.setattr("harness.programs.sandbox._fast_folder", lambda: "")
    databases = {name: DATABASES[name] for name in "bc"}
    scenario = load(document("drops-c") | {"databases": databases})
    with Sandbox(scenario, tmp_path / "stderr") as sandbox:
        sandbox.set_up()
        assert sandbox.wait_for(sandbox.start(scenario, "run"), PATIENCE_SECONDS).code == 0
        sandbox.reset()
        sandbox.databases["c"].restart()
        assert sandbox.databases["c"].ask("read").prepared == []


def test_nothing_outlives_a_sigkill_of_the_harness(tmp_path):
    require("mariadb")
    os.mkfifo(pipe := tmp_path / "pid")
    contents = {"program": {"run": [*python(DAEMON), str(pipe)]}, "databases": {}}
    contents["databases"]["b"] = {"store": "mariadb"}
    words = [*COMMAND, "run", written(tmp_path, contents)]
    with subprocess.Popen(words, cwd=tmp_path, env=environment()) as process:
        try:
            daemon = psutil.Process(int(pipe.read_text()))
            home = Path(daemon.environ()["INDOUBT_STATE"]).parent
            own = psutil.Process(process.pid)
            family = own.children(recursive=True)
            names = [member.name() for member in family]
            listening = {
                connection.laddr.ip
                for member in (own, *family)
                for connection in member.net_connections("inet")
                if connection.status == psutil.CONN_LISTEN
            }
        finally:
            process.kill()
    assert daemon in family and "mariadbd" in names
    assert listening == {"127.0.0.1"}
    wait_for_exit(*family)
    assert not home.exists()


@pytest.mark.parametrize(
    "store", [pytest.param("postgres", marks=pytest.mark.long), pytest.param("mariadb")]
)
def test_bad_setup_sql_is_an_error(tmp_path, store):
    require(store)
    databases = {"a": {"store": store, "setup": "create table t (n int);\ncreate tabel u ()"}}
    with pytest.raises(harness.ScenarioError, match=r"databases\.a\.setup: \w+ refuses it.*tabel"):
        harness.run({"program": {"run": "true"}, "databases": databases}, out=tmp_path)
