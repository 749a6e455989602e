"""A path made by hand, as a scenario whose run takes just its steps.

`to_scenario` is enough for a search, which tries the earliest of the moments that lead to one
state, and needs only its symptom again. A person may choose any moment, and stop at any.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from actors.core.steps import GATED, OUTPUTS, Step
from faults.kinds import Do, Fault
from faults.notation import spell
from faults.triggers import Trigger
from harness.history.pinning import before, triggers_of
from harness.running.expectations import unplayed
from harness.scenario import Scenario, derive
from harness.search.explore.events import ABANDON
from harness.search.explore.search import Path
from harness.search.explore.state import environment_of, nodes_of
from harness.search.explore.to_scenario import to_scenario
from harness.search.trial import Trial, attempt

_PAUSE_SECONDS = 0.001
"""Longer than the rest of any turn in the simulator."""


def exact_scenario(scenario: Scenario, path: Path) -> Scenario:
    scenario = to_scenario(scenario, path)
    steps = steps_of(path)
    # The faults of one step act in the file's order, and a late message follows any repair.
    faults = sorted(scenario.faults, key=lambda fault: fault.until is not None)
    # The schedule goes on to the last step, or a message could overtake a last submission.
    listed = {len(steps) - 1}
    scenario = derive(scenario, faults=faults, schedule=_schedule(steps, listed))
    for index, node, txn in _rollbacks(path):
        trial = attempt(scenario)
        if trial and _repeated(steps, trial) == index:
            listed.add(index)
            schedule = _schedule([*steps, *_under_way(scenario, path)], listed)
            timed = _timed(scenario, trial, steps[:index], node, txn)
            scenario = derive(scenario, faults=timed, schedule=schedule)
    return _without_forestalled_errors(scenario)


def steps_of(path: Path) -> list[Step]:
    """Those that a trigger can name."""
    return [step for move, _ in path.moves if move.reaction for step in move.reaction.steps]


def missed_by(path: Path, trial: Trial) -> str:
    """What a replay does not repeat, if anything."""
    steps = steps_of(path)
    if rest := steps[_repeated(steps, trial) :]:
        return f'"{spell(rest[0])}" does not come in its turn'
    return next(unplayed(trial.findings), "") if trial.findings else ""


def _repeated(steps: Sequence[Step], trial: Trial) -> int:
    """How many of the steps the run takes before it takes another."""
    replayed = (spell(step) for step in trial.trace if step.verb in GATED)
    differing = (index for index, step in enumerate(steps) if spell(step) != next(replayed, ""))
    return next(differing, len(steps))


def _schedule(steps: Sequence[Step], listed: set[int]) -> list[Trigger]:
    """Every input, and the outputs at the `listed` positions."""
    return [
        before(step)
        for index, step in enumerate(triggers_of(steps))
        if index in listed or step.pattern.verb not in OUTPUTS
    ]


def _rollbacks(path: Path) -> Iterator[tuple[int, str, str]]:
    """Of each that is a move of its own: the position of its first step, its node and its txn."""
    index = 0
    for move, _ in path.moves:
        steps = move.reaction.steps if move.reaction else ()
        if index and steps and move.event and move.event.input.verb == ABANDON:
            yield index, steps[0].node, move.event.input.txn
        index += len(steps)


def _timed(
    scenario: Scenario, trial: Trial, earlier: Sequence[Step], node: str, txn: str
) -> list[Fault]:
    """The faults, with a time for the rollback that follows the earlier steps.

    No step marks the start of a lock wait, so a rollback that is tied to the last step comes ahead
    of the wait. With a time it comes after, while the schedule holds all else back.
    """
    *_, last = triggers_of(earlier)
    times = [step.time for step in trial.trace if step.verb in GATED]
    tied = Fault(Do.LOCAL_ABORT, node, last, txn=txn)
    timed = replace(tied, trigger=None, at=round(times[len(earlier) - 1] + _PAUSE_SECONDS, 4))
    return [timed if fault == tied else fault for fault in scenario.faults]


def _under_way(scenario: Scenario, path: Path) -> Iterator[Step]:
    """The inputs that wait at the end. Unless the schedule lists them, they arrive in any pause."""
    _, state = path.moves[-1]
    queued = (event for node in nodes_of(state) for queue in node.queues for event in queue)
    for event in (*environment_of(state).urgent, *queued):
        item = event.input
        if item.verb in GATED:
            yield Step(scenario.names[event.to], item.verb, item.kind, item.peer, item.txn)


def _without_forestalled_errors(scenario: Scenario) -> Scenario:
    """A crash is tied to its node's last step, so it forestalls a failed call after that step.

    That call has left no trace, and a fault that never fires would fail the run.
    """
    has_errors = any(fault.do == Do.STORE_ERROR for fault in scenario.faults)
    trial = attempt(scenario) if has_errors else None
    if not (trial and trial.findings):
        return scenario
    reports = zip(scenario.faults, trial.findings.history.faults, strict=True)
    kept = [fault for fault, report in reports if report.fired or fault.do != Do.STORE_ERROR]
    return derive(scenario, faults=kept)
