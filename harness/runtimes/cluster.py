"""What a runtime must be able to do with its nodes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from actors.core.interventions import Intervention
from actors.core.steps import Gate, Input, Stop
from harness.runtimes.machines import Machines
from harness.runtimes.recorder import TimerId


class DiskFailure(NamedTuple):
    """A node has stopped at the disk error that it was given."""

    node: str


class Cluster(ABC):
    """Schedules a run's nodes and carries their messages.

    Their steps go to the recorder, whose links say who is up and connected.
    """

    def __init__(self, machines: Machines) -> None:
        self.machines = machines
        self.scenario = machines.scenario
        self.recorder = machines.recorder
        self.links = machines.recorder.links
        self.meanwhile: Callable[[], bool] | None = None
        """Does a little other work while the nodes are awaited. False if there is none to do."""

    def notices(self, node: str) -> list[Input]:
        """What the failure detector owes a live node, if it is the perfect one."""
        return [] if self.scenario.heartbeats else self.links.notices(node)

    def waits_for_free(self) -> bool:
        """Whether the clock can leap to the next timer, however far ahead that is."""
        return False

    def is_quiet(self) -> bool:
        """Only a timer, a fault or a new transaction can set anything going again."""
        wire, paused = self.recorder.wire, self.links.paused
        if wire and not (paused and all(send.peer in paused for send in wire.sends())):
            return False
        return self.is_idle()

    def has_caught_up(self) -> bool:
        """Every running node has had its turn since the last fault or repair."""
        return True

    def set_paused(self, node: str, paused: bool) -> None:
        """Pause or resume a live node of a frozen cluster."""
        if paused:
            self.links.paused.add(node)
        else:
            self.links.paused.remove(node)
        self.machines.set_paused(node, paused)

    def intervene(self, node: str, intervention: Intervention) -> bool:
        """Ask something of a live node of a frozen cluster. False if that has no effect.

        A paused node cannot answer, so only ask it what always has an effect.
        """
        return self.machines.intervene(node, intervention)

    def close(self) -> None:
        """End every node, and leave the run's folder complete."""
        self.meanwhile = None
        self.machines.close()

    @abstractmethod
    def now(self) -> float:
        """Seconds since the run began."""

    @abstractmethod
    def advance(self, until: float | None) -> Stop | DiskFailure | None:
        """Let the nodes work, until something has happened or this time has come."""

    @abstractmethod
    def is_idle(self) -> bool:
        """Every running node has handled all that the harness gave it."""

    @abstractmethod
    def timers(self) -> Mapping[TimerId, float]:
        """Those of the running nodes, with their deadlines."""

    @abstractmethod
    def arm(self, node: str, gates: frozenset[Gate]) -> None: ...

    @abstractmethod
    def release(self, stop: Stop) -> None:
        """Let a node go on from a gate, if it still lives."""

    @abstractmethod
    def deliver(self, node: str, item: Input) -> None:
        """Hand over a submission, or a message that a fault held back."""

    @abstractmethod
    def freeze(self) -> None:
        """Bring every node to a halt with all its steps recorded. Links change only then."""

    @abstractmethod
    def thaw(self) -> None:
        """Tell the nodes how the links have changed, and let them go on."""

    @abstractmethod
    def start(self, nodes: Sequence[str]) -> Mapping[str, str]:
        """Start nodes from their files. Returns the reason of each that refuses."""

    @abstractmethod
    def kill(self, node: str) -> None:
        """On return the node is dead, and all its steps are recorded."""
