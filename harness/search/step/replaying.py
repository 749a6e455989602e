"""A path made by hand, as a scenario whose run takes just its steps.

`to_scenario` is enough for a search, which tries the earliest of the moments that lead to one
state, and needs only its symptom again. A person may choose any moment, and stop at any.
"""

from collections.abc import Sequence

from actors.core.steps import GATED, OUTPUTS, Step, is_lock_wait
from faults.kinds import Do
from faults.notation import spell
from faults.triggers import Trigger
from harness.history.pinning import before, triggers_of
from harness.running.expectations import unplayed
from harness.scenario import Scenario, derive
from harness.search.explore.search import Path
from harness.search.explore.to_scenario import to_scenario
from harness.search.trial import Trial, attempt


def exact_scenario(scenario: Scenario, path: Path) -> Scenario:
    scenario = to_scenario(scenario, path)
    # The faults of one step act in the file's order, and a late message follows any repair.
    faults = sorted(scenario.faults, key=lambda fault: fault.until is not None)
    schedule = _to_the_last_step(scenario.schedule, steps_of(path))
    return _without_forestalled_errors(derive(scenario, faults=faults, schedule=schedule))


def steps_of(path: Path) -> list[Step]:
    """The gated ones."""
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


def _to_the_last_step(schedule: Sequence[Trigger], steps: Sequence[Step]) -> Sequence[Trigger]:
    """If the schedule ended with the last input, a message could overtake a last submission."""
    ends_with_a_wait = schedule and is_lock_wait(schedule[-1].pattern)
    if ends_with_a_wait or not steps or steps[-1].verb not in OUTPUTS:
        return schedule
    *_, last = triggers_of(steps)
    return [*schedule, before(last)]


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
