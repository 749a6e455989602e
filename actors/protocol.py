"""What a protocol declares about itself, so that the harness never needs to know its name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from actors.role import Role


class Option(NamedTuple):
    """One key of a scenario's `[options]`. The first choice is the default."""

    choices: tuple[bool | str, ...]
    meaning: str


@dataclass(frozen=True)
class NodeSpec:
    """One process of a protocol."""

    name: str
    role: type[Role]
    database: str | None = None
    """The database whose data this node holds, if any."""
    local_role: type[Role] | None = None
    """What runs a local transaction here."""
    promises: Mapping[str, str] = field(default_factory=dict)
    """For each kind of message that is a promise, the record that must be forced before it."""
    site: str = ""
    """Nodes that name the same site crash and restart together."""


@dataclass(frozen=True)
class Settings:
    """What all nodes of a run are told."""

    timeout: float
    options: Mapping[str, Any]
    checkpoint_every: int


class Protocol:
    name: ClassVar[str]
    summary: ClassVar[str]
    messages: ClassVar[tuple[str, ...]]
    records: ClassVar[tuple[str, ...]]
    timers: ClassVar[tuple[str, ...]]
    options: ClassVar[Mapping[str, Option]] = {}
    non_blocking: ClassVar[bool] = False
    """Whether live nodes decide while others stay down."""
    survives_partitions: ClassVar[bool] = True
    """Whether it stays safe when a live node is suspected. It must survive all other faults."""

    def nodes(
        self, coordinators: Sequence[str], databases: Sequence[str], options: Mapping[str, Any]
    ) -> list[NodeSpec]:
        """The processes to start, in order of rank."""
        raise NotImplementedError
