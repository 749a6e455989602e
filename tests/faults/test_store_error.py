"""A call to a database fails: what the role sees, who survives it, and what the searches find."""

from pathlib import Path

import pytest

import harness
from actors import Participant
from actors.protocols import PROTOCOLS
from harness.running.run import Run
from harness.running.runner import prepare
from tests.support.installed import require
from tests.support.traces import steps
from tests.support.transfers import OPS, SOON, TRANSFERRED, UNTOUCHED, fault, simulated, transfer

TWO = {"timeout": "1s", "databases": {"a": {}, "b": {}}, "transactions": [{"ops": OPS[:2]}]}
AT_COMMIT = fault("store-error", "b", before="recv COMMIT")


class GivesUpEarly(Participant):
    def on_store_error(self, call):
        if call in ("execute", "prepare"):
            self.refuse()
        else:
            super().on_store_error(call)


class TakesNoParameter(Participant):
    def on_store_error(self):
        self.note("tries again")
        super().on_store_error()


class TakesAFailedCommitAsDone(Participant):
    def on_store_error(self, call):
        if call == "commit":
            self.on_store_finished()
        else:
            super().on_store_error(call)


class TriesOnlyTwice(Participant):
    has_retried = False

    def on_store_error(self, call):
        if call == "commit" and self.has_retried:
            self.on_store_finished()
        else:
            self.has_retried = call == "commit"
            super().on_store_error(call)


class RetriesNothing(Participant):
    def on_commit(self, message):
        self.on_store_error()


def failed_calls(result):
    return [(s.node, s.detail["call"]) for s in result.trace if s.kind == "error"]


def test_each_failed_call_is_a_step_and_is_made_again(play):
    moments = ("recv WORK", "recv PREPARE", "recv COMMIT", "recv COMMIT")
    result = play(transfer(*(fault("store-error", "b", before=step) for step in moments)))
    assert failed_calls(result) == [("b", c) for c in ("execute", "prepare", "commit", "commit")]
    assert (result.problems, result.data) == ([], TRANSFERRED)
    timeline = Path(result.run_dir, "timeline.txt").read_text()
    assert "b fails to prepare t1: store error" in timeline


@pytest.mark.parametrize(
    ("store", "protocol"),
    [
        ("sqlite", "2pc-agent"),
        pytest.param("postgres", "2pc", marks=pytest.mark.long),
        pytest.param("mariadb", "2pc", marks=pytest.mark.long),
    ],
)
def test_a_real_database_commits_once_after_a_failed_commit(store, protocol, tmp_path):
    require(store)
    node = "a.1" if protocol == "2pc-agent" else "a"
    scenario = transfer(
        fault("store-error", "a", before=f"{node}: recv COMMIT"),
        protocol=protocol,
        databases={"a": {"store": store, "data": {"x": 100}}},
        transactions=[{"ops": OPS[:1]}],
    )
    result = harness.run(scenario, out=tmp_path, runtime="lockstep")
    assert failed_calls(result) == [(node, "commit")]
    assert (result.problems, result.data) == ([], {"a": {"x": 80}})


def test_a_local_transaction_survives_it():
    local = [{"ops": OPS[:1], "local": True}]
    result = simulated(transfer(fault("store-error", "a", at="0ms"), transactions=local))
    assert failed_calls(result) == [("a", "execute")]
    assert (result.problems, result.outcomes) == ([], {"t1": "commit"})


def test_a_failed_call_has_no_effect_so_a_role_may_give_up(register):
    error = fault("store-error", "b", before="recv PREPARE")
    result = simulated(transfer(error, protocol=register(GivesUpEarly)))
    assert "prepared" not in [step.kind for step in steps(result, "store", "b")]
    assert (result.problems, result.data) == ([], UNTOUCHED)


def test_an_override_may_take_no_parameter(register):
    result = simulated(transfer(AT_COMMIT, protocol=register(TakesNoParameter)))
    assert [step.kind for step in steps(result, "note", "b")] == ["tries again"]
    assert (result.problems, result.data) == ([], TRANSFERRED)


def test_a_retry_with_no_failed_call_is_an_error_of_the_role(register):
    with pytest.raises(harness.ProtocolError, match="no call has just failed"):
        simulated(transfer(protocol=register(RetriesNothing)))


@pytest.mark.parametrize(
    "faults",
    [
        [fault("store-error", "b", after="send ACK")],
        [AT_COMMIT, fault("kill", "b", before="recv COMMIT", restart=SOON)],
    ],
)
def test_an_error_that_no_call_meets_has_not_fired(faults):
    result = simulated(transfer(*faults))
    (problem,) = result.problems
    assert "never fired: b made no call to its database afterwards" in problem
    assert failed_calls(result) == []


def test_an_error_that_is_still_due_does_not_reach_the_next_round_of_a_soak():
    scenario = prepare(transfer(fault("store-error", "b", at="0ms")))
    with Run(scenario) as run:
        run.inject(scenario.faults)
        run.settle()
        run.disarm()
        run.submit(scenario.transactions)
        run.settle()
        kinds = {step.kind for step in run.trace}
    assert "committed" in kinds
    assert "error" not in kinds


def test_a_node_without_data_cannot_be_given_it():
    with pytest.raises(harness.ScenarioError, match="holds no data"):
        simulated(transfer(fault("store-error", "coordinator", at="0ms")))


@pytest.mark.parametrize("protocol", [name for name in PROTOCOLS if name != "mixed-hoarding"])
def test_every_shipped_protocol_that_is_right_without_faults_survives_it(search, protocol):
    options = ("--runtime", "sim", "--runs", 4, "--faults", "store-error")
    report = search("soak", "--protocol", protocol, *options)
    assert (report["problems"], report["violations"]) == ([], [])
    assert report["faults"]["store-error"] > 0


@pytest.mark.parametrize("role", [GivesUpEarly, TakesNoParameter])
def test_explore_passes_a_role_that_handles_it_well(search, register, role):
    scenario = transfer(protocol=register(role), **TWO)
    report = search("explore", scenario, "--faults", "store-error", "--max-faults", 2)
    assert (report["ok"], report["complete"]) == (True, True)


@pytest.mark.parametrize(
    ("command", "role", "count"),
    [
        (("soak", "--runtime", "sim", "--runs", 30), TakesAFailedCommitAsDone, 1),
        (("explore",), TakesAFailedCommitAsDone, 1),
        (("explore", "--max-faults", 2), TriesOnlyTwice, 2),
    ],
)
def test_a_search_catches_a_failed_commit_that_is_taken_as_done(
    search, register, tmp_path, command, role, count
):
    scenario = transfer(protocol=register(role), **TWO)
    report = search(*command, scenario, "--faults", "store-error")
    assert "termination" in [violation["property"] for violation in report["violations"]]
    replayed = harness.run(report["counterexample"], runtime="sim", out=tmp_path)
    assert "termination" in [violation["property"] for violation in replayed.violations]
    assert [(f["do"], f["fired"]) for f in replayed.faults] == [("store-error", True)] * count


def test_no_other_fault_shows_that_flaw(search, register):
    scenario = transfer(protocol=register(TakesAFailedCommitAsDone), **TWO)
    others = "kill,power-off,drop,delay,duplicate,local-abort,timeout"
    report = search("explore", scenario, "--faults", others)
    assert (report["ok"], report["complete"]) == (True, True)
