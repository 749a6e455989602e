"""Whatever moves are made by hand, the saved file repeats them, and is judged the same."""

import random

import pytest

import harness
from actors.core.steps import GATED, Verb, is_lock_wait
from actors.protocols import PROTOCOLS
from faults.notation import spell
from harness.checks.checker import Checker
from harness.report.step.menu import Menu
from harness.scenario import Scenario
from harness.scenario.shipped import shipped
from harness.search.commands.step import starting_point
from harness.search.explore.model import FAULTS
from harness.search.explore.state import nodes_of
from harness.search.step.moves import Choice
from harness.search.step.replaying import missed_by, steps_of
from harness.search.step.saving import save
from harness.search.step.walk import Walk
from tests.conftest import ROOT
from tests.support.transfers import transfer

FAMILIES = (
    "2pc/lock-wait",
    "3pc/commit",
    "paxos-commit",
    "xa",
    "presumed-any",
    "merged-3pc",
    "agents/s2b-local-update",
    "switching/dummy-transaction",
    "commit-graph",
    "percolator",
    "saga",
    str(ROOT / "examples/flaws/volatile-prepare.toml"),
)


def random_walk(target, seed):
    """Any number of the menu, or an undo, between stretches of ordinary moves."""
    dice, walk = random.Random(seed), Walk(starting_point(target), FAULTS)
    share_of_faults = dice.choice((0.05, 0.15, 0.4))
    for _ in range(dice.randint(1, 50)):
        model, state = walk.model, walk.state
        inputs, repairs = model.inputs(state), [*model.restarts(state), *model.heals(state)]
        if walk.error or dice.random() < 0.05:
            walk.undo()
        elif repairs and dice.random() < 0.3:
            walk.take(dice.choice(repairs))
        elif inputs and dice.random() > share_of_faults:
            walk.take(model.handled(dice.choice(inputs)))
        else:
            walk.take(any_move(Menu(walk), dice))
    return walk


def any_move(menu, dice):
    first = 1
    while True:
        known = len(menu)
        if isinstance(chosen := menu.choose(dice.randint(first, known)), Choice):
            return chosen
        first = known + 1 if len(menu) > known else 1


def names(violations):
    return {(violation.property, violation.txn) for violation in violations}


def assert_replays(walk, file):
    trial = save(walk, file)
    made = list(map(spell, steps_of(walk.path)))
    positions = [index for index, step in enumerate(trial.trace) if step.verb in GATED]
    assert [spell(trial.trace[index]) for index in positions[: len(made)]] == made
    assert not missed_by(walk.path, trial)
    if walk.error:
        assert trial.findings is None
        return
    assert trial.is_played_out

    # What was shown as it happened is what the checks find in the same part of the replay.
    next_step = positions[len(made)] if len(positions) > len(made) else len(trial.trace)
    checker = Checker.of(trial.scenario)
    checker.read(trial.findings.history.submitted, trial.trace[:next_step])
    assert names(walk.violations()) == names(checker.violations)

    if walk.is_at_rest():
        assert names(walk.replay().violations) == names(trial.violations)
        ending = trial.findings.history.ending.nodes
        for name, node in zip(walk.scenario.names, nodes_of(walk.state), strict=True):
            shown = node.local.final_state
            assert (shown.running, shown.data) == (ending[name].running, ending[name].data)


@pytest.mark.parametrize("target", FAMILIES, ids=lambda target: target.rpartition("examples/")[2])
def test_random_moves_replay_in_the_simulator(target, tmp_path):
    for seed in range(3):
        assert_replays(random_walk(target, seed), tmp_path / f"{seed}.toml")


def test_a_late_message_arrives_after_a_repair_that_no_step_has_followed(tmp_path):
    walk = Walk(starting_point("2pc"), FAULTS)
    model, a = walk.model, 1
    walk.take(model.handled(model.inputs(walk.state)[0]))
    _, delay, _ = model.message_faults(walk.state, model.inputs(walk.state)[0])
    walk.take(delay)
    while crashes := model.crashes(walk.state):
        walk.take(crashes[0])
    walk.take(model.restarts(walk.state)[a])
    for position in (0, -1):  # It recovers with nothing to do, and then the late WORK arrives.
        walk.take(model.handled(model.inputs(walk.state)[position]))
    assert spell(steps_of(walk.path)[-1]) == "a: send WORK_DONE to coordinator of t1"
    assert_replays(walk, tmp_path / "late.toml")


def walk_into_a_lock_wait(is_local):
    """At a, t2 has just begun to wait for t1. The work of t1 for b is still under way."""
    txns = [{"ops": ["a.x += 1", "b.x += 1"]}, {"ops": ["a.x += 2"], "local": is_local}]
    walk = Walk(harness.load(transfer(transactions=txns)), FAULTS)
    model, a = walk.model, 1
    while len(walk.state[a].local.abandons) < 2:
        inputs = model.inputs(walk.state)
        to_a = [pending for pending in inputs if pending.is_queued and pending.event.to == a]
        submissions = [pending for pending in inputs if not pending.is_queued]
        walk.take(model.handled([*to_a, *submissions][0]))
    return walk


@pytest.mark.parametrize("victim", [0, 1])
@pytest.mark.parametrize("is_local", [False, True])
def test_a_rollback_comes_after_the_lock_wait_that_it_followed(victim, is_local, tmp_path):
    walk = walk_into_a_lock_wait(is_local)
    walk.take(walk.model.rollbacks(walk.state)[victim])
    assert_replays(walk, tmp_path / "rollback.toml")


@pytest.mark.parametrize("victim", [0, 1])
@pytest.mark.parametrize("is_local", [False, True])
def test_such_a_rollback_lets_no_message_arrive_that_a_later_crash_loses(
    victim, is_local, tmp_path
):
    walk, b = walk_into_a_lock_wait(is_local), 2
    walk.take(walk.model.rollbacks(walk.state)[victim])
    assert walk.state[b].queued
    walk.take(next(crash for crash in walk.model.crashes(walk.state) if b in crash.move.nodes))
    walk.take(walk.model.handled(walk.model.inputs(walk.state)[0]))
    assert_replays(walk, tmp_path / "lost.toml")


@pytest.mark.parametrize("is_local", [False, True])
def test_any_crash_comes_after_the_lock_wait_that_it_followed(is_local, tmp_path):
    walk = walk_into_a_lock_wait(is_local)
    for number, crash in enumerate(walk.model.crashes(walk.state)):
        walk.take(crash)
        assert_replays(walk, tmp_path / f"{number}.toml")
        trace = walk.replay().trace
        struck = next(index for index, step in enumerate(trace) if step.verb == Verb.FAULT)
        assert is_lock_wait(trace[struck - 1])
        walk.undo()


def assert_replays_in_lockstep(walk, file):
    trial = save(walk, file)
    result = harness.run(file, runtime="lockstep", out=file.parent)
    taken = [spell(step) for step in result.trace if step.verb in GATED]
    assert taken[: len(steps_of(walk.path))] == list(map(spell, steps_of(walk.path)))
    assert result.problems == []
    found = {(violation["property"], violation["txn"] or "") for violation in result.violations}
    assert found == names(trial.violations)


def test_random_moves_replay_on_real_processes_in_lockstep(tmp_path):
    assert_replays_in_lockstep(random_walk("3pc", seed=0), tmp_path / "walk.toml")


@pytest.mark.long
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_random_moves_replay_under_every_protocol(protocol, tmp_path):
    scenarios = {name: harness.load(name) for name in shipped()}
    own = [
        name
        for name, scenario in scenarios.items()
        if isinstance(scenario, Scenario) and scenario.protocol.name == protocol
    ]
    for seed in range(40):
        target = random.Random(seed).choice([protocol, *own])
        assert_replays(random_walk(target, seed), tmp_path / f"{seed}.toml")
    assert_replays_in_lockstep(random_walk(protocol, seed=40), tmp_path / "lockstep.toml")
