"""What `indoubt.compare` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Row:
    """The keys of a line of `indoubt compare --json`. Those of other tables are empty."""

    protocol: str
    databases: int
    members: list[str] | None
    cost: dict[str, dict[str, int]] = field(default_factory=dict)
    latency_ms: float | None = None
    autonomy: dict[str, list[str]] = field(default_factory=dict)
    faults: dict[str, dict[str, Any]] = field(default_factory=dict)
    waived: dict[str, str] = field(default_factory=dict)


@dataclass
class Comparison:
    """A row for each protocol, in the order given. It can be indexed and iterated."""

    rows: list[Row]
    run_dir: str | None
    """Only a table of faults, or one with a report, has a folder."""

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]
