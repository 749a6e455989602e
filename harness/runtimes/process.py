"""The `process` runtime: each node is an OS process, on the wall clock."""

import time
from collections.abc import Mapping, Sequence
from operator import attrgetter

from actors.core.steps import RECV, Gate, Input, Phase, Step, Stop
from actors.process.control import Command
from harness.errors import HarnessError
from harness.history.folder import RunFolder
from harness.runtimes.cluster import Cluster, DiskFailure
from harness.runtimes.launcher import PATIENCE_SECONDS
from harness.runtimes.node_processes import NodeProcess, NodeProcesses
from harness.runtimes.recorder import Recorder, TimerId
from harness.runtimes.wire import Key
from harness.scenario import Scenario

_PING_SECONDS = 1.0


class ProcessCluster(Cluster):
    def __init__(self, scenario: Scenario, recorder: Recorder, folder: RunFolder) -> None:
        self._processes = NodeProcesses(scenario, recorder, folder)
        super().__init__(self._processes)
        self._nodes = self._processes.nodes
        self._held: set[str] = set()
        self._frozen = False
        self._stopped: NodeProcess | None = None
        self._next_ping = _PING_SECONDS
        self._under_way: dict[Key, float] = {}
        """For how long the pings have seen each message that a running node awaits."""

    def now(self) -> float:
        return time.monotonic() - self._processes.origin

    def advance(self, until: float | None) -> Stop | DiskFailure | None:
        processes = self._processes
        if not processes.halted:
            now, ping_at = self.now(), self._next_ping
            if now >= ping_at:
                self._ping()
            else:
                self._listen((ping_at if until is None else min(ping_at, until)) - now)
        while processes.halted:
            node = processes.halted.popleft()
            if node.disk_failed and not node.killed:
                return DiskFailure(node.name)
            # A step that was taken counts even if another fault has killed its node since.
            if node.stop and (not node.killed or node.stop.phase == Phase.AFTER):
                self._stopped = node
                if any(step.node == node.name for step in processes.steps):
                    self._read_ahead()  # It has received a message whose send is still untold.
                return node.stop
        return None

    def has_caught_up(self) -> bool:
        return all(node.commands_done >= node.released_at for node in self._running())

    def is_idle(self) -> bool:
        if self._processes.halted or self._processes.steps:
            return False
        return all(node.idle for node in self._running())

    def timers(self) -> Mapping[TimerId, float]:
        return {
            (node.name, txn, name): deadline
            for node in self._running()
            for txn, name, deadline in node.timers
        }

    def arm(self, node: str, gates: frozenset[Gate]) -> None:
        self._nodes[node].arm(gates)

    def release(self, stop: Stop) -> None:
        assert self._stopped
        on_the_wire = (stop.step.node, stop.step.clock) in self.recorder.wire
        self._stopped.send(Command.PASS, on_the_wire)
        self._stopped.stop = None

    def deliver(self, node: str, item: Input) -> None:
        self._nodes[node].send(Command.DELIVER, item)

    def freeze(self) -> None:
        self._frozen = True
        if moving := [node for name, node in self._nodes.items() if name not in self._held]:
            self._held.update(node.name for node in moving)
            self._processes.ask(moving, Command.HOLD)
            self._merge()
        if early := self._processes.steps:
            raise HarnessError(f"a message arrived that nobody sent: {early[0]}")

    def thaw(self) -> None:
        if not self._frozen:
            return
        self._relay_stranded()
        for name, node in self._nodes.items():
            peers = [peer for peer in self._nodes.values() if self.links.reaches(name, peer.name)]
            addresses = {peer.name: peer.launch.address for peer in peers}
            node.send(Command.LINKS, addresses)
            for notice in self.notices(name):
                node.send(Command.DELIVER, notice)
        for node in self._running():
            self._held.remove(node.name)
            node.send(Command.GO)
        self._frozen = False

    def start(self, nodes: Sequence[str]) -> Mapping[str, str]:
        refusals = self._processes.start(nodes, virtual_time=None)
        for node in nodes:
            if node not in refusals:
                self._held.add(node)
                self.links.started(node)
        self._merge()
        return refusals

    def kill(self, node: str) -> None:
        self._held.discard(node)
        self._processes.kill(node)
        self._merge()

    def _running(self) -> list[NodeProcess]:
        return [node for name, node in self._nodes.items() if name not in self.links.paused]

    def _listen(self, seconds: float) -> None:
        has_news = self.meanwhile is not None and self._processes.listen(0)
        if not has_news and not (self.meanwhile and self.meanwhile()):
            self._processes.listen(seconds)
        self._merge()

    def _read_ahead(self) -> None:
        """A node may be waiting for its database or its disk, so none is asked."""
        for node in self._running():
            self._processes.read_ahead(node)
        self._merge()

    def _ping(self) -> None:
        """A node that hangs, or has gone deaf, must not pass for a protocol that is stuck."""
        self._processes.ask(self._running(), Command.PING)
        self._merge()
        self._next_ping = self.now() + _PING_SECONDS
        before, self._under_way = self._under_way, {}
        for send in self.recorder.wire.sends():
            if send.peer not in self.links.paused:
                key = (send.node, send.clock)
                self._under_way[key] = before.get(key, 0.0) + _PING_SECONDS
                if self._under_way[key] > PATIENCE_SECONDS:
                    raise HarnessError(
                        f"a message for {send.peer} has been under way for {PATIENCE_SECONDS:g} s,"
                        f" though no fault holds it. Has {self._processes.sockets} been removed?"
                    )

    def _relay_stranded(self) -> None:
        """Carry what is still under way from a dead or paused node, or on a link that is cut.

        ZeroMQ sends from a background thread, so such a message may or may not get through. The
        harness has it from the trace. Sent ahead of the suspicion, it makes both promises exact:
        a traced send arrives, and nothing arrives after the notice of the sender's death.
        """
        stranded: dict[str, list[Input]] = {}
        for send in self.recorder.wire.sends():
            sender = self._nodes.get(send.node)
            alive = sender is not None and send.clock > sender.launch.clock
            running = alive and send.node not in self.links.paused
            if running and self.links.reaches(send.node, send.peer):
                continue
            if self.recorder.wire.relay(send):
                stranded.setdefault(send.peer, []).append(Input.receiving(send))
        for node, messages in stranded.items():
            self._nodes[node].send(Command.RELAY, messages)

    def _merge(self) -> None:
        """Record the steps that have been read. A receipt waits until its send has been told."""
        processes, wire, record = self._processes, self.recorder.wire, self.recorder.record
        while steps := processes.steps:
            early: list[Step] = []
            waiting: set[str] = set()
            for step in sorted(steps, key=attrgetter("time")):
                is_early = step.verb == RECV and (step.peer, step.ref) not in wire
                if is_early or step.node in waiting:
                    waiting.add(step.node)
                    early.append(step)
                else:
                    record(step)
            processes.steps = early
            if len(early) == len(steps):
                return
