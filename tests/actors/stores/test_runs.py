"""Whole runs on real databases."""

import json
import os

import pytest

import harness
from harness.scenario.write import dump
from tests.support.installed import require
from tests.support.one_phase import OnePhase
from tests.support.registry import ship
from tests.support.transfers import NEVER, SOON, fault, transfer

SLOW = pytest.mark.long
STORES = ["sqlite", pytest.param("postgres", marks=SLOW), pytest.param("mariadb", marks=SLOW)]
SERVERS = [pytest.param("postgres", marks=SLOW), "mariadb"]


def on(store, txns, *faults, **top):
    require(store)
    databases = {"a": {"store": store, "data": {"x": 100}}, "b": {"data": {"x": 0}}}
    return transfer(*faults, databases=databases, transactions=txns, **top)


def passing(scenario, out, runtime="process"):
    result = harness.run(scenario, out=out, runtime=runtime)
    assert result.ok, (result.problems, result.violations, result.run_dir)
    return result


@pytest.fixture
def one_phase(monkeypatch):
    def scenario(store, count, *faults, flag="", **top):
        ship(monkeypatch, "one-phase", OnePhase(flag))
        txns = [{"ops": ["a.x -= 10"], "local": True}] * count
        return on(store, txns, *faults, protocol="one-phase", **top)

    return scenario


@pytest.mark.parametrize("store", STORES)
def test_a_commit_in_one_phase_needs_no_record_to_outlive_a_power_off(store, one_phase, tmp_path):
    cut = fault("power-off", "a.1", before="log end of t3", restart=SOON)
    result = passing(one_phase(store, 4, cut, checkpoint_every=5), tmp_path, "lockstep")
    assert result.data["a"] == {"x": 60}
    reads = [step.detail["versions"] for step in result.trace if step.kind == "done"]
    assert reads[::2] == [{"x": writer} for writer in ("", "t1", "t2", "t3")]
    assert "checkpoint" in {step.verb for step in result.trace}


@pytest.mark.parametrize("restart", [SOON, None])
@pytest.mark.parametrize("store", STORES)
def test_a_commit_that_a_kill_kept_out_of_the_trace_counts(store, restart, one_phase, tmp_path):
    kill = fault("kill", "a.1", before="coordinator: log end", restart=restart)
    os.mkfifo(flag := tmp_path / "committed")
    result = passing(one_phase(store, 1, kill, flag=flag), tmp_path)
    assert "committed" not in {step.kind for step in result.trace}
    assert (result.outcomes, result.data["a"]) == ({"t1": "commit"}, {"x": 90})


@pytest.mark.parametrize("store", SERVERS)
def test_a_power_off_on_either_side_of_the_servers_steps_loses_nothing(store, tmp_path):
    move, local = {"ops": ["a.x -= 10", "b.x += 10"]}, {"ops": ["a.x += 1"], "local": True}
    moments = (
        {"before": "log prepared of t1"},  # The server has prepared, and the log will never know.
        {"after": "log commit of t2"},  # Not forced, so the branch is in doubt again.
        {"before": "recv WORK of t4"},  # The server has committed t3, on a record not forced.
        {"after": "log commit of t5"},  # Forced, and the server has yet to hear.
    )
    faults = [fault("power-off", "a", restart=SOON, **moment) for moment in moments]
    scenario = on(store, [move] * 4 + [local], *faults, protocol="presumed-commit")
    result = passing(scenario, tmp_path, "lockstep")
    assert list(result.outcomes.values()) == ["abort", "commit", "commit", "abort", "commit"]
    assert result.data == {"a": {"x": 81}, "b": {"x": 20}}
    starts = [step.detail for step in result.trace if step[:2] == ("a", "start")]
    assert [start["in_doubt"] for start in starts] == [(), (), ("t2",), (), ()]
    assert (starts[1]["undone"], starts[4]["redone"]) == (("t1",), 1)


@pytest.mark.parametrize("store", SERVERS)
def test_votes_that_only_read_and_an_operators_decision_work_on_a_server(store, tmp_path):
    txns = [{"ops": ["read a.x", "b.x += 1"]}, {"ops": ["a.x -= 10", "b.x += 10"]}]
    faults = (
        fault("heuristic", "a", after="coordinator: log commit of t2", decision="commit"),
        fault("kill", "a", before="recv COMMIT of t2", restart=SOON),
    )
    result = passing(
        on(store, txns, *faults, protocol="xa", checkpoint_every=2), tmp_path, "lockstep"
    )
    assert ("a", "send", "READ_ONLY") in {step[:3] for step in result.trace}
    assert result.heuristics == [{"txn": "t2", "node": "a", "decision": "commit", "damage": False}]
    assert result.data == {"a": {"x": 90}, "b": {"x": 11}}


@pytest.mark.parametrize("do", ["kill", "pause"])
def test_a_node_that_does_not_run_has_its_branches_read_from_its_server(do, indoubt, tmp_path):
    txns = [{"ops": ["a.x -= 10", "b.x += 10"]}]
    scenario = on("mariadb", txns, fault(do, "a", after="log commit"), timeout=NEVER)
    (tmp_path / "down.toml").write_text(dump(scenario))
    done = indoubt("run", "down.toml", "--runtime", "lockstep")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "With MariaDB at a." in done.stdout
    assert "a.x = 90, b.x = 10\n" in done.stdout
    assert "MariaDB at a keeps t1 prepared" in done.stdout


def test_a_kill_rolls_back_what_sqlite_had_open_and_the_agent_resubmits_it(tmp_path):
    kill = fault("kill", "a.1", before="recv COMMIT", restart=SOON)
    scenario = on("sqlite", [{"ops": ["a.x -= 10", "b.x += 10"]}], kill, protocol="2pc-agent")
    result = passing(scenario, tmp_path, "lockstep")
    reads = [
        step.detail["read"]["x"] for step in result.trace if step[:3] == ("a.1", "store", "done")
    ]
    assert (reads, result.data["a"]) == ([100, 100], {"x": 90})


def test_a_time_out_ends_a_deadlock_across_two_sqlite_files(tmp_path):
    databases = {name: {"store": "sqlite"} for name in "ab"}
    txns = [{"ops": [f"a.{key} += 1", f"b.{key} += 1"], "at": "0ms"} for key in "xy"]
    crossed = (
        fault("delay", on="coordinator: send WORK to b.agent of t1", lasting="100ms"),
        fault("delay", on="coordinator: send WORK to a.agent of t2", lasting="100ms"),
    )
    scenario = transfer(*crossed, protocol="2pc-agent", databases=databases, transactions=txns)
    result = passing(scenario, tmp_path, "lockstep")
    assert {step.node for step in result.trace if step.kind == "wait"} == {"a.1", "b.1"}
    assert "abort" in result.outcomes.values()
    assert result.data["a"] == result.data["b"]


def test_the_client_reads_sqlite_behind_an_agent_unless_its_file_is_locked(tmp_path):
    scenario = on("sqlite", [], protocol="2pc-agent")
    with harness.init(scenario, runtime="lockstep", out=tmp_path) as testbed:
        testbed.inject(fault("kill", "coordinator", after="log commit"))
        with testbed.open().begin() as txn:
            txn.write("a.x", txn.read("a.x") - 10)
        with pytest.raises(harness.TransactionError, match="t1 holds its lock"):
            testbed.open().begin().read("a.x")
        testbed.kill("a")
        testbed.restart("a")
        testbed.restart("coordinator")
        assert testbed.open().begin().read("a.x") == 90
    assert testbed.result.ok


def test_the_simulator_says_that_the_built_in_store_stands_in(indoubt, tmp_path):
    name = "servers/postgres-rolled-back"
    alone = indoubt("run", name, "--runtime", "sim").stdout
    assert "The built-in store stands in for PostgreSQL at a and MariaDB at b." in alone
    several = indoubt("run", name, "2pc/commit", "--runtime", "sim").stdout
    assert several.count("the built-in store stood in at a and b") == 1
    stores = harness.run(name, runtime="sim", out=tmp_path).stores
    assert stores["b"] == {"store": "mariadb", "real": False, "prepared": []}


def test_sqlite_is_refused_where_no_agent_votes_for_it():
    advice = r"databases\.a\.store.*no prepared.*votes: 2pc-agent, .*, abort-based-e2pc\."
    with pytest.raises(harness.ScenarioError, match=advice):
        harness.load(transfer(databases={"a": {"store": "SQLite"}, "b": {}, "c": {}}))


def test_each_replica_has_the_store_of_its_database_however_that_is_spelled():
    table = {"Store": " Postgres ", "protocol": "2pc", "replicas": 2}
    databases = {"a": table, "b": {"protocol": "2pc", "store": "BUILTIN"}, "c": {"protocol": "2pc"}}
    scenario = harness.load(transfer(protocol="merged-2pc", databases=databases))
    assert scenario.stores == {"a.1": "postgres", "a.2": "postgres"}


@SLOW
@pytest.mark.parametrize("protocol", ["xa", "2pc", "3pc", "presumed-commit", "linear-2pc"])
def test_a_soak_keeps_the_files_stores_and_is_clean(protocol, indoubt, tmp_path):
    require("postgres", "mariadb")
    databases = {"a": {"store": "postgres"}, "b": {"store": "mariadb"}, "c": {}}
    (tmp_path / "real.toml").write_text(dump(transfer(protocol=protocol, databases=databases)))
    done = indoubt("soak", "real.toml", "--for", "15s", "--json")
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads(done.stdout)["committed"]


@pytest.mark.parametrize(
    "command", [("explore", "--faults", "none"), ("soak", "--runtime", "sim", "--runs", 3)]
)
def test_a_simulated_search_says_that_the_built_in_store_stands_in(cli, command):
    done = cli(*command, "servers/servers-crash-in-doubt")
    assert "The built-in store stands in for PostgreSQL at a" in done.stdout
