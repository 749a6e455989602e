"""A run's nodes as OS processes, each with a control socket to the harness."""

import contextlib
import os
import pickle
import selectors
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgpack
import psutil

from actors.core import tracefile
from actors.core.interventions import Intervention
from actors.core.packing import unpacker
from actors.core.steps import NO_GATES, SEND, Gate, Phase, Step, Stop, gates_at
from actors.host.audit import Audit
from actors.log.disk import FileDisk
from actors.process.control import READ_BYTES, Command, Launch, Report
from actors.stores.store import Survey
from harness.errors import HarnessError, ProtocolError
from harness.extensions.naming import package_of
from harness.history.folder import RunFolder
from harness.runtimes.launcher import NODE_ENTRY, PATIENCE_SECONDS, Launcher, reserve_open_files
from harness.runtimes.machines import Machines
from harness.runtimes.recorder import Recorder
from harness.scenario import Scenario
from harness.scenario.latency_table import Latency

if TYPE_CHECKING:
    from harness.runtimes.supervisors import Supervisors

_POLL_SECONDS = 1.0
_as_step = partial(tuple.__new__, Step)  # Twice as fast as `Step._make`.


class NodeProcess:
    """One incarnation of one node."""

    def __init__(self, launch: Launch, launcher: Launcher) -> None:
        self.name = launch.spec.name
        self.launch = launch
        self.incoming = unpacker()
        self.outgoing = bytearray(msgpack.packb(pickle.dumps(launch)))
        self.traced_bytes = (launch.folder / "trace").stat().st_size
        """How much of its trace file the harness has."""
        self.untold_bytes = 0
        """How much of that the harness has read from the file, and has yet to be told."""
        self.traced = unpacker()
        self.commands_sent = 0
        self.commands_done = 0
        self.released_at = 0
        """The count of commands sent when it was last told to go on."""
        self.idle = False
        self.timers: tuple[tuple[str, str, float], ...] = ()
        self.answers: deque[Any] = deque()
        self.stop: Stop | None = None
        self.refusal = ""
        self.gates = NO_GATES
        self.disk_failed = False
        self.killed = False
        self.ended = False
        self.process, self.control = launcher.spawn(NODE_ENTRY)  # Last, or a failure leaks them.

    @property
    def has_answered(self) -> bool:
        return bool(self.answers) or self.ended

    def send(self, command: Command, *arguments: object) -> None:
        """It goes out when the harness next listens."""
        self.outgoing += msgpack.packb((command, *arguments))
        self.commands_sent += 1
        if command in (Command.GO, Command.PASS):
            self.released_at = self.commands_sent
        self.idle = False

    def arm(self, gates: frozenset[Gate]) -> None:
        """Only the change is sent, since a long scenario has thousands."""
        if gates is not self.gates:
            self.send(Command.ARM, (tuple(gates - self.gates), tuple(self.gates - gates)))
            self.gates = gates

    def holds_back(self, step: Step) -> bool:
        """Whether this is a send that it transmits only when the harness lets it pass."""
        return step.verb == SEND and not self.gates.isdisjoint(gates_at(Phase.AFTER, step))

    def signal(self, action: Callable[[psutil.Process], None]) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):  # Its socket will tell of its end.
            action(self.process)


class NodeProcesses(Machines):
    """Starts, signals and listens to node processes. It never blocks on one that is paused."""

    def __init__(self, scenario: Scenario, recorder: Recorder, folder: RunFolder) -> None:
        super().__init__(scenario, recorder)
        reserve_open_files(scenario)
        self.nodes: dict[str, NodeProcess] = {}
        """Those that have started, and that no fault has killed."""
        self.steps: list[Step] = []
        """Read, but not yet taken."""
        self.halted: deque[NodeProcess] = deque()
        """Those that have reported a stop or a disk failure."""
        self.origin = time.monotonic()
        self._folder = folder
        self._connected: list[NodeProcess] = []
        self._traced: dict[str, int] = {}  # The clock of each node's last step.
        self._supervisors: Supervisors | None = None
        modules = [kind.module for kind in scenario.stores.values()]
        if modules:
            from harness.runtimes import supervisors  # Most runs start without it.

            self._supervisors = supervisors.Supervisors(scenario, folder)
            modules += (supervisors.ENTRY, "actors.stores.real")
        roles = {spec.role.__module__ for spec in scenario.nodes}
        modules += sorted(name for name in roles if name.startswith("actors."))  # No user's code.
        self._launcher = Launcher(folder.path / "stderr", modules)
        self.sockets = self._launcher.sockets
        self._selector = selectors.DefaultSelector()

    def start(self, nodes: Sequence[str], virtual_time: float | None) -> Mapping[str, str]:
        launched = [self._launch(name, virtual_time) for name in nodes]
        self._answers_of(launched)
        self.nodes.update((node.name, node) for node in launched if not node.refusal)
        return {node.name: node.refusal for node in launched if node.refusal}

    def kill(self, node: str) -> None:
        victim = self.nodes.pop(node)
        victim.killed = True
        victim.signal(psutil.Process.kill)
        self._wait_for([victim], attrgetter("ended"))
        self._tell_server(node, "kill")  # Second, so that the node never sees it go.
        self.read_ahead(victim)
        os.truncate(victim.launch.folder / "trace", victim.traced_bytes)  # The rest had no effect.

    def set_paused(self, node: str, paused: bool) -> None:
        if paused:
            self.nodes[node].signal(psutil.Process.suspend)
            self._tell_server(node, "pause")
        else:
            self._tell_server(node, "resume")
            self.nodes[node].signal(psutil.Process.resume)

    def intervene(self, node: str, intervention: Intervention) -> bool:
        can_answer = node not in self.recorder.links.paused
        self.nodes[node].send(Command.INTERVENE, (pickle.dumps(intervention), can_answer))
        return any(self._answers_of([self.nodes[node]])) if can_answer else True

    def audit(self, node: str) -> Audit:
        return Audit.unpacked(*self.ask([self.nodes[node]], Command.AUDIT))

    def disk(self, node: str) -> FileDisk:
        return FileDisk(self._folder.node(node) / "log")

    def survey(self, node: str) -> Survey | None:
        return self._tell_server(node, "survey", self.disk(node).read(), self._traced.get(node, 0))

    def drop_traces(self) -> None:
        """The nodes must be held. They append, so they go on at the new ends of their files."""
        tracefile.create(self._folder.path / "trace")
        for node in self._connected:
            trace = node.launch.folder / "trace"
            tracefile.create(trace)
            node.traced_bytes = trace.stat().st_size
            os.truncate(node.launch.folder / "stderr", 0)

    def ask(self, nodes: list[NodeProcess], command: Command, *arguments: object) -> list[Any]:
        """The answers of those that have not ended first."""
        for node in nodes:
            node.send(command, *arguments)
        return self._answers_of(nodes)

    def listen(self, seconds: float) -> bool:
        """Send what is waiting, and read what arrives within this time. False if nothing does."""
        for node in self._connected:
            if node.outgoing:
                self._flush(node)
        events = self._selector.select(max(0.0, seconds))
        for key, mask in events:
            if mask & selectors.EVENT_READ:
                self._receive(key.data)
        return bool(events)

    def read_ahead(self, node: NodeProcess) -> None:
        """Take the steps that a node has traced but not told, since it is busy or dead.

        A step that is half written is left out, and so is a send that waits at a gate: its fault
        has not been injected yet, so the message must not be delivered.
        """
        with (node.launch.folder / "trace").open("rb") as file:
            file.seek(node.traced_bytes)
            steps = tracefile.unpack(file.read())
        if steps and node.holds_back(steps[-1]):
            steps.pop()
        if steps:
            packed = tracefile.pack(steps)
            node.untold_bytes += len(packed)
            self._take_steps(node, packed)

    def close(self) -> None:
        for node in self._connected:
            node.signal(psutil.Process.kill)
            node.control.close()
        self._selector.close()
        if self._supervisors:
            self._supervisors.close()
        self._launcher.close()

    def _launch(self, name: str, virtual_time: float | None) -> NodeProcess:
        incarnation = self.recorder.links.incarnations[name] + 1
        if incarnation == 1:
            self.disk(name).replace(self._first_log(name))
        if self._supervisors and not self._supervisors.places:
            self._supervisors.start(self._launcher)
        self._tell_server(name, "start")
        latency = self.scenario.latency or Latency()
        launch = Launch(
            self.specs[name],
            self._settings(name),
            self._folder.node(name).absolute(),
            f"ipc://{self.sockets}/{list(self.specs).index(name)}.{incarnation}",
            incarnation,
            self.recorder.clock,
            self.origin,
            self.heartbeat_peers(name),
            virtual_time,
            self._supervisors.places.get(name) if self._supervisors else None,
            self._traced.get(name, 0),
            {peer: latency.between(peer, name) for peer in self.specs},
            latency.jitter,
            code=package_of(self.scenario.reference),
        )
        node = NodeProcess(launch, self._launcher)
        self._connected.append(node)
        node.control.setblocking(False)
        self._selector.register(node.control, selectors.EVENT_READ, node)
        return node

    def _tell_server(self, node: str, request: str, *arguments: object) -> Survey | None:
        return self._supervisors.ask(node, request, *arguments) if self._supervisors else None

    def _answers_of(self, nodes: list[NodeProcess]) -> list[Any]:
        self._wait_for(nodes, attrgetter("has_answered"))
        return [node.answers.popleft() for node in nodes if node.answers]

    def _wait_for(self, nodes: list[NodeProcess], is_ready: Callable[[NodeProcess], bool]) -> None:
        """Time for which the harness itself stood still, as after Ctrl-Z, hardly counts."""
        patience = PATIENCE_SECONDS
        while late := [node for node in nodes if not is_ready(node)]:
            if patience <= 0:
                names = " and ".join(f"{node.name} (pid {node.process.pid})" for node in late)
                raise HarnessError(
                    f"no answer from {names} in {PATIENCE_SECONDS:g} s. A node hangs if it is"
                    f" stopped from outside, or if its disk does. See {self._folder.path}"
                )
            began = time.monotonic()
            self.listen(min(patience, _POLL_SECONDS))
            patience -= min(time.monotonic() - began, _POLL_SECONDS)

    def _flush(self, node: NodeProcess) -> None:
        try:
            del node.outgoing[: node.control.send(node.outgoing)]
        except BlockingIOError:
            pass
        except ConnectionError:
            node.outgoing.clear()
        wanted = selectors.EVENT_READ | (selectors.EVENT_WRITE if node.outgoing else 0)
        if self._selector.get_key(node.control).events != wanted:
            self._selector.modify(node.control, wanted, node)

    def _receive(self, node: NodeProcess) -> None:
        try:
            data = node.control.recv(READ_BYTES)
        except ConnectionError:
            data = b""
        if not data:
            self._on_closed(node)
        node.incoming.feed(data)
        for item in node.incoming:
            if type(item) is bytes:
                known = min(node.untold_bytes, len(item))
                node.untold_bytes -= known
                self._take_steps(node, item[known:])
            else:
                self._take_report(node, *item.popitem())

    def _take_steps(self, node: NodeProcess, packed: bytes) -> None:
        node.idle = False
        if not packed:
            return
        node.traced_bytes += len(packed)
        node.traced.feed(packed)
        self.steps += map(_as_step, node.traced)
        self._traced[node.name] = self.steps[-1].clock

    def _take_report(self, node: NodeProcess, report: str, content: Any) -> None:
        match report:
            case Report.IDLE:
                node.commands_done, node.timers = content
                node.idle = node.commands_done == node.commands_sent and not node.untold_bytes
            case Report.ANSWER:
                node.answers.append(content)
            case Report.STOP:
                node.idle, node.stop = False, Stop.unpacked(content)
                self.halted.append(node)
            case Report.REFUSED:
                node.refusal = content
                self._tell_server(node.name, "kill")
            case Report.DISK_FAILED:
                node.idle, node.disk_failed = False, True
                self.halted.append(node)
            case Report.ROLE_FAILED:
                raise ProtocolError(*content)
            case Report.FAILED:
                space = "\n" if "\n" in content else " "
                raise HarnessError(f"{node.name} failed:{space}{content.rstrip()}")

    def _on_closed(self, node: NodeProcess) -> None:
        node.ended = True
        self._connected.remove(node)
        self._selector.unregister(node.control)
        node.control.close()
        Path(node.launch.address.removeprefix("ipc://")).unlink(missing_ok=True)
        if not (node.killed or node.refusal or node.disk_failed):
            raise HarnessError(
                f"{node.name} (pid {node.process.pid}) died, though no fault killed it."
                f" Was it killed from outside? See {node.launch.folder / 'stderr'}"
            )
