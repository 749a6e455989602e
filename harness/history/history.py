"""All that a run leaves to be judged. It is plain data, with no way back to the nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from actors.core.steps import Step
from actors.stores.store import Holding
from faults.triggers import Trigger
from harness.scenario import Transaction


class FinalState(NamedTuple):
    """What one node holds at the end. A node that is not running has only its files to show."""

    running: bool
    table: Mapping[str, tuple[str, tuple[str, ...]]]
    """The state of each transaction's role, and the nodes that it waits for."""
    holdings: Mapping[str, Holding]
    in_memory: Mapping[str, int] | None
    on_disk: Mapping[str, int] | None
    """The committed data that a restart would find. None if the log is damaged."""
    committed: tuple[str, ...] = ()
    """What its real database had committed in one phase, when it died too soon to trace that."""

    @property
    def data(self) -> Mapping[str, int] | None:
        return self.in_memory if self.running else self.on_disk


class Ending(NamedTuple):
    nodes: Mapping[str, FinalState]
    repaired: bool
    """Every node runs, and every link works."""
    only_crashes: bool
    """No link is cut and no node is paused."""
    cut: tuple[tuple[str, str], ...] = ()
    """Each sender and receiver between which messages are lost."""

    def connects(self, node: str, peer: str) -> bool:
        """Whether both run, and each can hear the other."""
        both_run = self.nodes[node].running and self.nodes[peer].running
        return both_run and (node, peer) not in self.cut and (peer, node) not in self.cut


class FaultReport(NamedTuple):
    """What became of one of the scenario's faults."""

    do: str
    node: str
    fired: bool
    obstacle: str
    """Why it had no effect, though its moment came."""
    awaits: Trigger | None
    """The step that never came: the one to fire it, or else the one to release its message."""


@dataclass(frozen=True)
class History:
    submitted: Sequence[Transaction]
    """In the order in which the client submitted them."""
    steps: Sequence[Step]
    """Each receipt comes after its send."""
    ending: Ending
    faults: Sequence[FaultReport]
    missed_turn: Trigger | None
    """The step of the scenario's schedule that could not be taken in its turn."""
