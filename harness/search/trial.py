"""Trying a scenario in the simulator, to see whether it shows a failure."""

import time
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from actors.core.steps import Step
from harness.checks.check import Violation
from harness.errors import HarnessError, ProtocolError, ScenarioError
from harness.running.cutoff import cut_off_when
from harness.running.expectations import unplayed
from harness.running.findings import Findings
from harness.running.run import Run
from harness.scenario import Scenario, derive
from harness.scenario.deriving import is_consistent

BLOCKING = "blocking"
ERROR = "error"
"""A symptom is the name of a violated property, or one of these two."""


class Trial(NamedTuple):
    scenario: Scenario
    trace: Sequence[Step]
    findings: Findings | None
    """None if protocol code failed."""
    error: str = ""
    """If it did, one line that says where."""
    error_in_full: str = ""

    @property
    def violations(self) -> list[Violation]:
        """Those that break a promise of the protocol come first."""
        found = self.findings.checker.violations if self.findings else []
        return sorted(found, key=lambda violation: not violation.promised)

    @property
    def symptoms(self) -> frozenset[str]:
        if self.findings is None:
            return frozenset([ERROR])
        violations = self.violations
        if not violations:
            return frozenset([BLOCKING] if self.findings.blocked() else [])
        if not violations[0].promised:
            return frozenset()  # Or a failure could be shrunk to what the protocol allows.
        return frozenset(str(violation.property) for violation in violations)

    @property
    def is_played_out(self) -> bool:
        """Every fault has fired, every transaction has started, and the schedule was kept."""
        return self.findings is None or not any(unplayed(self.findings))

    @property
    def fails(self) -> bool:
        """Blocking alone is no failure."""
        return bool(self.symptoms - {BLOCKING})

    def shows(self, symptom: str) -> bool:
        return symptom in self.symptoms and self.is_played_out


def attempt(scenario: Scenario) -> Trial | None:
    """None if no file could hold the scenario, or if it is too long to simulate."""
    return try_out(Run(scenario)) if scenario.transactions and is_consistent(scenario) else None


def try_out(run: Run) -> Trial | None:
    """None if the run cannot be finished."""
    try:
        with run:
            return Trial(run.scenario, run.trace, run.play())
    except (ScenarioError, HarnessError):
        return None
    except ProtocolError as error:
        return Trial(run.scenario, run.trace, None, error.summary, str(error))


def has_passed(deadline: float | None) -> bool:
    """A deadline is a value of `time.monotonic()`, or None for no limit."""
    return deadline is not None and time.monotonic() >= deadline


def cut_off_after(
    deadline: float | None, grace_seconds: float = 0.0
) -> AbstractContextManager[None]:
    """Any run that is still under way so long after the deadline raises `CutOff`."""
    latest = None if deadline is None else deadline + grace_seconds
    return cut_off_when(lambda: has_passed(latest))


def reproduce(
    scenario: Scenario, symptom: str, seeds: Iterable[int] = (), deadline: float | None = None
) -> Trial | None:
    """The first seed's run that shows the symptom, without the faults that never fired.

    By default only the scenario's own seed is tried. After the deadline, only the first is.
    """
    for seed in seeds or [scenario.seed]:
        trial = attempt(derive(scenario, seed=seed))
        if trial is None:
            return None
        if symptom in trial.symptoms and trial.findings and not trial.is_played_out:
            reports = zip(scenario.faults, trial.findings.history.faults, strict=True)
            fired = [fault for fault, report in reports if report.fired]
            trial = attempt(derive(trial.scenario, faults=fired))
        if trial and trial.shows(symptom):
            return trial
        if has_passed(deadline):
            break
    return None
