"""The verdict on a soak."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(kw_only=True)
class Summary:
    """The keys of `indoubt soak --json`. See docs/reference/search.md."""

    protocol: str
    runtime: str
    seed: int
    ok: bool = False
    problems: list[str] = field(default_factory=list)
    interrupted: bool
    runs: int
    rounds: int
    unfinished_rounds: int = 0
    transactions: int
    committed: int
    distributed_commits: int = 0
    aborted: int
    faults_fired: int
    faults: dict[str, int]
    elections: int
    recoveries: int
    latency_ms: dict[str, float]
    in_doubt_ms: dict[str, float]
    doubts_never_ended: int = 0
    """`in_doubt_ms` counts each of these up to the end of its round."""
    never_struck: list[str]
    """The steps that occurred, but at which no fault was ever injected."""
    never_taken: list[str]
    """The messages, records and timers that the protocol declares, but that never occurred."""
    seconds: float = 0.0
    violations: list[dict[str, Any]] = field(default_factory=list)
    steered_runs: int = 0
    failed_seed: int | None = None
    steered: bool = False
    """The failure is that of a steered run, and not of a round."""
    counterexample: str | None = None
    shrinking_cut_short: bool = False
    replayed_on: list[str] = field(default_factory=list)
    fails_on: list[str] = field(default_factory=list)
    waived: dict[str, str] = field(default_factory=dict)
    run_dir: str
