"""What a search has found, before it is shrunk. It is plain data, so a worker can send it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from actors.core.steps import Step
from harness.checks.check import Violation
from harness.scenario import Scenario
from harness.search.trial import ERROR


@dataclass
class Failure:
    seed: int
    violations: list[Violation]
    error: str
    """From protocol code."""
    scenarios: list[Scenario]
    """Those that may show it again, the likeliest first."""
    trace: Sequence[Step] = field(default_factory=list, repr=False)
    excerpts: list[Scenario] = field(default_factory=list, repr=False)
    """Small parts of a long round, which are quicker to try first."""

    @property
    def symptom(self) -> str:
        return ERROR if self.error else self.violations[0].property
