"""What the harness asks of a kind of fault, with the answers that suit most kinds."""

import random
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from actors.core import protocol as commit
from faults.fault import AFTER, ALONE, AT, BEFORE, GROUPS, ON, Fault, Form, Key
from faults.injection import Injection, Target
from faults.triggers import Trigger

ROUND_SECONDS = (0.1, 1.5, 5.0)
"""The durations that a shrunk scenario prefers."""
_SHARE_AT_ANOTHER_NODE = 0.2


class Topology(Protocol):
    """The part of a scenario that random faults depend on."""

    @property
    def protocol(self) -> commit.Protocol: ...
    @property
    def settings(self) -> commit.Settings: ...
    @property
    def heartbeats(self) -> bool: ...
    @property
    def nodes(self) -> Sequence[commit.NodeSpec]: ...
    @property
    def names(self) -> Sequence[str]: ...
    def site_of(self, name: str) -> tuple[str, ...]: ...


class Draw(NamedTuple):
    """What the nemesis has drawn for a fault before its kind draws the rest."""

    dice: random.Random
    topology: Topology
    node: str
    """The node whose step sets the fault off, or any node if a time does."""
    seconds: float
    """How long the fault should last."""
    is_permanent: bool
    """Whether it may go unrepaired."""

    @property
    def repair_after(self) -> float | None:
        return None if self.is_permanent else self.seconds

    def victim(self) -> str:
        """Mostly the node that takes the step, and sometimes any."""
        if self.dice.random() < _SHARE_AT_ANOTHER_NODE:
            return self.dice.choice(self.topology.names)
        return self.node


class InvalidFault(Exception):
    """A fault that its kind cannot apply. `key` is the wrong one, or None for the whole table."""

    def __init__(self, key: Key | None, cause: str, fix: str) -> None:
        super().__init__(key, cause, fix)
        self.key, self.cause, self.fix = key, cause, fix


class Kind(ABC):
    """A kind of fault. A subclass's docstring is its row in docs/reference/scenarios.md."""

    name: str
    meaning: str
    """A few words, for `indoubt list faults` and for editors."""
    required: tuple[Key, ...] = ()
    optional: tuple[Key, ...] = ()
    one_of: tuple[Key, ...] = ()
    """A fault on a message needs exactly one of these keys. `validate` words the error."""
    on_message = False
    """It takes `on`, a send, where other kinds take `before`, `after` or `at`."""
    is_repair = False
    """It ends other faults, so it is neither drawn at random nor counted as a fault."""
    freezes = True
    """All nodes are halted before `apply`."""
    repair = "end"
    """What the timeline calls the step that ends it, if `apply` plans one."""
    weight = 1
    """How often a soak draws it, relative to the other kinds."""
    plainer = ""
    """The kind that the shrinker tries in its place."""

    @property
    def keys(self) -> tuple[Key, ...]:
        return (*self.required, *self.optional)

    @property
    def moments(self) -> tuple[Key, ...]:
        """The keys that say when it strikes. A fault has exactly one."""
        return (ON,) if self.on_message else (BEFORE, AFTER, AT)

    # Loading.

    def unsupported(self, protocol: commit.Protocol) -> str:
        """Why a protocol cannot be given this kind of fault. Empty if it can."""
        return ""

    def validate(self, fault: Fault, processes: Sequence[commit.NodeSpec]) -> None:
        """Raise `InvalidFault` if valid keys do not go together. `processes` are its `node`'s."""
        if fault.alone and fault.node not in (spec.name for spec in processes):
            cause = (
                f"{fault.node} stands for all of its processes, so `alone` does not say which one"
            )
            raise InvalidFault(ALONE, cause, "Name one process, or leave the key out.")

    # Running.

    @abstractmethod
    def apply(self, injection: Injection, target: Target) -> None:
        """Strike, announce it, and plan the repair. Or raise `Obstacle`."""

    # Soaking.

    def is_default(self, topology: Topology) -> bool:
        """Whether a soak uses it unasked, since the protocol claims to survive it."""
        return True

    def is_possible(self, topology: Topology) -> bool:
        """Whether there are the nodes for it."""
        return True

    def aims_at(self, topology: Topology) -> Sequence[str]:
        """The nodes at whose steps a soak sets it off."""
        return topology.names

    def draw(self, fault: Fault, draw: Draw) -> Fault:
        """Fill in the keys of a random fault, which has only its moment so far."""
        return replace(fault, node=draw.victim())

    def ended_at(self, fault: Fault, step: Trigger, seconds: float) -> Sequence[Fault]:
        """What replaces a fault, so that it ends at a step that came so long after it, if any."""
        return ()

    # Shrinking.

    def simpler(self, fault: Fault) -> Iterator[Fault]:
        """Valid faults that are easier to read than this one, the boldest first."""
        given = [key for key in self.optional if key.is_set(fault)]
        for key in given:
            if key not in (ALONE, GROUPS, *self.one_of):  # Without the first two, more is struck.
                yield key.set(fault, key.default)
        if self.plainer:
            yield Fault(self.plainer, fault.node, fault.trigger, fault.at, fault.restart)
        for key in given:
            if key.form is Form.DURATION and key.get(fault) not in ROUND_SECONDS:
                yield from with_round_durations(fault, key)

    def merged(self, fault: Fault, repair: Fault) -> Iterator[Fault]:
        """Faults that end by themselves, to replace this one and a later fault that repairs it."""
        return iter(())


def with_round_durations(fault: Fault, key: Key) -> Iterator[Fault]:
    return (key.set(fault, seconds) for seconds in ROUND_SECONDS)
