"""Writing what a search has found as a short scenario file."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from actors.core.steps import Step
from faults.kinds import KINDS, Fault
from faults.triggers import Trigger
from harness.history.pinning import inputs_of, pinned
from harness.running.cutoff import CutOff
from harness.running.result import violation_json
from harness.scenario import Scenario, derive
from harness.scenario.explaining import TooLarge
from harness.scenario.model import Expectation
from harness.scenario.write import HOW_TO_KEEP_IT, dump
from harness.search.shrink.replay import replay
from harness.search.shrink.shrinker import Shrinker, agreeing
from harness.search.trial import BLOCKING, Trial, attempt, cut_off_after, reproduce
from harness.words.phrases import listing
from harness.words.terms import Outcome

_SEEDS_TO_REPRODUCE = 20
_NUMBERS = ("no", "one", "two", "three", "four")


class Counterexample(NamedTuple):
    path: Path
    description: str
    violations: list[dict[str, Any]]
    """As a run of the file reports them."""
    replays: dict[str, bool]
    """For each runtime on which the file was run, whether it showed the failure."""

    @property
    def fails_on(self) -> list[str]:
        return [runtime for runtime, fails in self.replays.items() if fails]

    @property
    def replayed_on(self) -> list[str]:
        return list(self.replays)


def write(
    path: Path,
    scenario: Scenario,
    symptom: str,
    trace: Sequence[Step] = (),
    *,
    deadline: float | None = None,
    on_processes: bool = True,
) -> Counterexample | None:
    """Shrink a failing scenario, write it, and replay the file. None if that does not fail too.

    `trace` is the run that failed, whose order is tried if no seed finds it again. At `deadline`, a
    value of `time.monotonic()`, shrinking ends and the smallest so far is written. The few runs
    that show the failure at all are made even after it.
    """
    seeds = range(scenario.seed, scenario.seed + _SEEDS_TO_REPRODUCE)
    trial = reproduce(scenario, symptom, seeds, deadline)
    if trial is None and scenario.schedule:
        # A schedule from real nodes may lead to the failure though it is not kept to its end.
        loose = attempt(scenario)
        if loose and symptom in loose.symptoms:
            trace = loose.trace
            scenario = derive(scenario, faults=pinned(scenario.faults, trace))
    if trial is None and trace:
        with contextlib.suppress(TooLarge):
            trial = reproduce(derive(scenario, schedule=inputs_of(trace)), symptom)
    if trial is None:
        return None
    shrinker = Shrinker(trial, symptom, deadline)
    # A long file is better than none.
    with contextlib.suppress(KeyboardInterrupt, CutOff), cut_off_after(deadline):
        shrinker.shrink()
    renumbered = reproduce(_renumbered(shrinker.best.scenario), symptom)
    for candidate in filter(None, (renumbered, shrinker.best, trial)):
        final = _annotated(candidate, symptom, deadline)
        path.write_text(_text(final, path.parent), encoding="utf-8")
        replays = replay(path, symptom, deadline, on_processes)
        if replays.get("sim"):
            violations = list(map(violation_json, candidate.violations))
            return Counterexample(path, final.description, violations, replays)
    path.unlink()
    return None


def write_as_found(path: Path, scenario: Scenario, symptom: str) -> Counterexample | None:
    """For a run that the simulator does not repeat. None if its file would not even load."""
    final = derive(scenario, description="A path of the search, as it was found.")
    path.write_text(_text(final, path.parent), encoding="utf-8")
    if replays := replay(path, symptom, on_processes=False):
        return Counterexample(path, final.description, [], replays)
    path.unlink()
    return None


def _text(scenario: Scenario, folder: Path) -> str:
    return dump(scenario.document, folder, HOW_TO_KEEP_IT if scenario.counterexample else "")


def _annotated(trial: Trial, symptom: str, deadline: float | None) -> Scenario:
    """The scenario with what its reader needs to know: what goes wrong, and what to expect."""
    return derive(
        trial.scenario,
        description=_describe(trial, symptom),
        faults=list(map(_with_node_implied, trial.scenario.faults)),
        expect=_expectation(agreeing(trial.scenario, symptom, deadline) or [trial], symptom),
        counterexample=symptom != BLOCKING,
    )


def _with_node_implied(fault: Fault) -> Fault:
    """In a file, a step of the fault's own node need not name that again."""
    step = fault.trigger
    if step is None or step.pattern.node != fault.node:
        return fault
    return replace(fault, trigger=step._replace(pattern=step.pattern._replace(node="")))


def _renumbered(scenario: Scenario) -> Scenario:
    """Transactions numbered from t1. If there is only one, no step names it."""
    ids = {txn.id: f"t{number}" for number, txn in enumerate(scenario.transactions, 1)}

    def renamed(step: Trigger) -> Trigger:
        txn = ids.get(step.pattern.txn, "") if len(ids) > 1 else ""
        return step._replace(pattern=step.pattern._replace(txn=txn))

    txns = [
        replace(txn, id=ids[txn.id], after=txn.after and renamed(txn.after))
        for txn in scenario.transactions
    ]
    faults = [
        replace(
            fault,
            txn=ids.get(fault.txn, ""),
            trigger=fault.trigger and renamed(fault.trigger),
            until=fault.until and renamed(fault.until),
        )
        for fault in scenario.faults
    ]
    schedule = list(map(renamed, scenario.schedule))
    return derive(scenario, transactions=txns, faults=faults, schedule=schedule)


def _describe(trial: Trial, symptom: str) -> str:
    kinds = Counter(fault.do for fault in trial.scenario.faults if not KINDS[fault.do].is_repair)
    causes = [_count(number, kind) for kind, number in kinds.items()]
    order = " and this order of steps" if trial.scenario.schedule else ""
    setting = f"With {listing(causes) or 'no fault'}{order}"
    if trial.findings is None:
        return f"{setting}, {trial.error}."
    if symptom == BLOCKING:
        blocked = trial.findings.blocked()
        return f"{setting}, {listing(blocked)} {'stay' if len(blocked) > 1 else 'stays'} in doubt."
    message = next(found.message for found in trial.violations if found.property == symptom)
    return f"{setting}, {symptom} breaks: {message}."


def _count(number: int, noun: str) -> str:
    word = _NUMBERS[number] if number < len(_NUMBERS) else number
    return f"{word} {noun}s" if number > 1 else f"{word} {noun}"


def _expectation(trials: Sequence[Trial], symptom: str) -> Expectation:
    """What all these runs have in common."""
    runs = [trial.findings for trial in trials if trial.findings]
    if not runs:
        return Expectation()
    first, *others = (findings.outcomes() for findings in runs)
    outcomes = {
        txn: (Outcome(outcome),)
        for txn, outcome in first.items()
        if all(other[txn] == outcome for other in others)
    }
    if symptom != BLOCKING:
        return Expectation(outcomes, violates=trials[0].symptoms)
    blocked = {frozenset(findings.blocked()) for findings in runs}
    return Expectation(outcomes, blocked=blocked.pop() if len(blocked) == 1 else None)
