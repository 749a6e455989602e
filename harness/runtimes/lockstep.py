"""The `lockstep` runtime's nodes: real processes that work only when the simulator says so.

Logs, syncs and signals are real. Time is virtual, and the harness carries the messages.
"""

from collections import deque
from collections.abc import Callable

from actors.core.steps import NO_GATES, Input, Step, Stop
from actors.core.timers import Timers
from actors.log.disk import InjectedDiskError
from actors.process.control import Command
from harness.runtimes.node_processes import NodeProcesses


class RemoteHost:
    """Stands for the host in a node's process."""

    def __init__(self, processes: NodeProcesses, node: str) -> None:
        self.inbox: deque[Input] = deque()
        self.gates = NO_GATES
        self.timers = Timers()
        self._processes = processes
        self._node = processes.nodes[node]

    def advance(self, clock: Callable[[], float]) -> Stop | None:
        inputs, self.inbox = list(self.inbox), deque()
        self._node.arm(self.gates)
        answers = self._processes.ask([self._node], Command.STEP, (clock(), inputs))
        if self._node.disk_failed:
            self._processes.halted.clear()
            raise InjectedDiskError
        [(stop, deadlines)] = answers
        self.timers = Timers()
        for timer in deadlines:
            self.timers.set(*timer)
        return Stop.unpacked(stop) if stop else None

    def take_steps(self) -> list[Step]:
        """No other node has worked meanwhile, so all that have been read are this one's."""
        steps, self._processes.steps = self._processes.steps, []
        return steps
