"""The verdict of `indoubt check` on a protocol."""

from dataclasses import dataclass, field

from harness.search.shrink.finding import Finding


@dataclass
class Covered:
    """Every run of a workload with up to so many faults of these kinds has been explored."""

    workload: str
    faults: list[str]
    max_faults: int
    states: int


@dataclass(kw_only=True)
class CheckResult(Finding):
    """The keys of `indoubt check --json`. See docs/reference/search.md."""

    protocol: str
    seed: int
    interrupted: bool = False
    found_by: str | None = None
    runs: int = 0
    faults: dict[str, int] = field(default_factory=dict)
    """How often each kind fired in the random runs."""
    states: int = 0
    covered: list[Covered] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """The name of each gap in the search, and what lies in it."""
    never_taken: list[str] = field(default_factory=list)
    """The messages, records and timers that the protocol declares, but that no random run had."""
