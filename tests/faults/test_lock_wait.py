"""`store wait` names the moment at which work has just begun to wait for a lock."""

import pytest

import harness
from actors.core.steps import Verb, is_lock_wait
from harness.history.pinning import pinned
from harness.search.trial import attempt
from tests.support.transfers import fault, simulated, transfer

HOLDER = {"ops": ["a.x += 1", "b.x += 1"]}
WAITER = {"ops": ["a.x += 2"], "local": True, "after": "a: send WORK_DONE of t1"}
HELD_UP = fault("delay", on="b: send WORK_DONE of t1", until="a: store wait of t2")


def contended(*faults):
    return transfer(HELD_UP, *faults, transactions=[HOLDER, WAITER])


@pytest.mark.parametrize("runtime", ["sim", "lockstep", "process"])
def test_a_fault_strikes_the_work_that_has_just_begun_to_wait(runtime, tmp_path):
    scenario = contended(fault("local-abort", "a", after="store wait"))
    result = harness.run(scenario, runtime=runtime, out=tmp_path)
    assert (result.problems, result.outcomes) == ([], {"t1": "commit", "t2": "abort"})
    assert sum(map(is_lock_wait, result.trace)) == 1


def test_a_run_fails_if_the_wait_never_comes():
    [problem] = simulated(transfer(fault("kill", "a", after="store wait"))).problems
    assert 'never fired: "a: store wait" did not occur' in problem


def test_a_shrinker_keeps_such_a_fault_at_its_wait():
    trial = attempt(harness.load(contended(fault("kill", "a", after="store wait"))))
    *_, kill = pinned(trial.scenario.faults, trial.trace)
    assert kill.trigger.pattern == ("a", Verb.STORE, "wait", "", "t2")
