"""The verdict of a search of a program. docs/reference/programs.md lists the keys."""

from dataclasses import dataclass, field
from typing import Any

from harness.scenario.program import PROGRAM
from harness.search.check.result import CheckResult
from harness.search.explore.exploration import Exploration, Stopped
from harness.search.shrink.finding import Finding


@dataclass(kw_only=True)
class ProgramSearch(Finding):
    scenario: str
    protocol: str = PROGRAM
    complete: bool = False
    stopped: Stopped | None = None
    bounds: dict[str, Any] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    counterexamples: dict[str, str] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)
    """Those of the transaction, each with its SQL."""
    trials: int = 0
    faults: dict[str, int] = field(default_factory=dict)
    """How often each kind fired."""
    covered_faults: int | None = None
    """Every trial with up to so many faults has been judged."""
    unfired: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    trial_seconds: float = 0.0
    program_seconds: float = 0.0
    """The time of all trials, and the part of it that the program's commands took."""


@dataclass(kw_only=True)
class ProgramExploration(ProgramSearch, Exploration):
    """It has all the keys of a protocol's too."""


@dataclass(kw_only=True)
class ProgramCheck(ProgramSearch, CheckResult):
    """It has all the keys of a protocol's too."""
