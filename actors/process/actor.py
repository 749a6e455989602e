"""The pykka actor that owns a node's host."""

import pickle
import socket
import time
from collections.abc import Iterable
from typing import Any, BinaryIO

import pykka

from actors.core.steps import FORCING, SEND, Input, Pattern, Phase, Step, Stop
from actors.host.heartbeat import BEATS_PER_TIMEOUT, Heartbeats
from actors.host.host import Host
from actors.process import transport
from actors.process.control import Command, Launch, Report
from actors.process.delays import Delays, Frame
from actors.process.receiver import Batch, Receiver
from actors.process.reporter import Reporter


class NodeActor(pykka.ThreadingActor):
    """Fetches its own mail, since waking a second thread for each batch doubles a hop's time."""

    use_daemon_thread = True

    def __init__(
        self,
        launch: Launch,
        host: Host,
        control: socket.socket,
        trace: BinaryIO,
        receiver: Receiver,
        sender: transport.Sender,
        end: "pykka.Future[BaseException | None]",
    ) -> None:
        """`end` is given the exception at which it stops."""
        super().__init__()
        self._receiver = receiver
        self._end = end
        self._origin = launch.origin
        self._virtual_time = launch.virtual_time
        self._host = host
        self._reporter = Reporter(control, trace)
        self._sender = sender
        self._held = True
        self._gate: Stop | None = None
        self._commands_done = 0
        self._frames: list[bytes] = []
        self._delays = Delays(launch)
        self._has_slow_links = any(launch.delays.values())
        self._latest: dict[str, int] = {}  # The last message taken from each peer.
        self._heartbeats = Heartbeats(launch.heartbeat_peers) if launch.heartbeat_peers else None
        self._beat_seconds = launch.settings.timeout / BEATS_PER_TIMEOUT
        self._next_beat = 0.0

    def on_start(self) -> None:
        try:
            self._host.start(self._now())
            self._answer()
            self.actor_ref.tell(self._receiver.wait(None))
        except BaseException as error:  # pykka would only log it, and not call `on_failure`.
            self._end.set(error)

    def on_receive(self, message: Batch) -> None:
        try:
            self._serve(message)
        except Exception:
            self._publish()  # The steps that led to it.
            self._reporter.tell()
            raise
        self.actor_ref.tell(self._receiver.wait(self._seconds_to_wait()))

    def on_failure(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        self._end.set(error)

    def on_stop(self) -> None:
        self._end.set(RuntimeError("something told the node's thread to exit"))

    def _serve(self, message: Batch) -> None:
        for name, *arguments in message.commands:
            self._commands_done += 1
            self._reporter.owe(self._now(), is_awaited=name != Command.DELIVER)
            self._execute(name, *arguments)
        self._frames += message.frames
        if not (self._held or self._gate):
            self._take_frames()
            self._work()

    def _now(self) -> float:
        if self._virtual_time is not None:
            return self._virtual_time
        return time.monotonic() - self._origin

    def _execute(self, name: str, argument: Any = None) -> None:
        host = self._host
        match name:
            case Command.HOLD:
                self._held = True
                self._answer()
            case Command.GO:
                self._held = False
            case Command.PASS:
                if argument and self._gate:
                    self._sender.transmit([self._gate.step])
                self._gate = None
            case Command.ARM:
                added, removed = argument
                gates = ((phase, Pattern(*pattern)) for phase, pattern in added)
                host.gates = host.gates.difference(removed).union(gates)
            case Command.LINKS:
                self._sender.relink(argument)
            case Command.DELIVER:
                host.inbox.append(Input(*argument))
            case Command.RELAY:
                self._take(map(Input._make, argument))
            case Command.INTERVENE:
                pickled, wants_answer = argument
                had_effect = host.intervene(pickle.loads(pickled))
                if wants_answer:
                    self._answer(had_effect)
            case Command.AUDIT:
                self._answer(host.audit())
            case Command.PING:
                self._answer()
            case Command.STEP:
                self._virtual_time, inputs = argument
                host.inbox += map(Input._make, inputs)
                stop = host.advance(self._now, self._publish)
                self._answer((stop, host.timers.deadlines()))

    def _take_frames(self) -> None:
        frames: Iterable[Frame] = map(transport.unpack, self._frames)
        if self._has_slow_links:
            for frame in frames:
                self._delays.add(frame, self._now())
            frames = self._delays.take_due(self._now())
        for sender, incarnation, messages in frames:
            if not messages and self._heartbeats:
                self._host.inbox += self._heartbeats.heard(sender, incarnation)
            self._take(messages)
        self._frames.clear()

    def _take(self, messages: Iterable[Input]) -> None:
        """A link is FIFO and its sender's clock only grows, so an old number is a second copy."""
        for message in messages:
            if message.ref > self._latest.get(message.peer, 0):
                self._latest[message.peer] = message.ref
                self._host.inbox.append(message)

    def _work(self) -> None:
        host, now = self._host, self._now()
        if self._heartbeats and now >= self._next_beat:
            self._next_beat = now + self._beat_seconds
            self._sender.beat()
            host.inbox += self._heartbeats.tick()
        while not (stop := self._advance()):
            timer = host.timers.next()
            if timer is None or timer.deadline > now:
                break
            host.inbox.append(timer.firing())
        if stop:
            self._gate = stop
            # A send at which it stops stays here, since a fault may yet drop or delay it.
            self._publish(unsent=stop.step if stop.phase == Phase.AFTER else None)
            self._reporter.tell(Report.STOP, stop)
            return
        self._publish()
        if self._reporter.due <= self._now():
            self._reporter.tell(Report.IDLE, (self._commands_done, host.timers.deadlines()))

    def _advance(self) -> Stop | None:
        while (stop := self._host.advance(self._now, self._publish)) is FORCING:
            self._delays.wait_for_the_disk()
        return stop

    def _seconds_to_wait(self) -> float | None:
        """None is for as long as it takes."""
        if self._held or self._gate:
            return None
        deadlines = [self._reporter.due]
        if self._heartbeats:
            deadlines.append(self._next_beat)
        if self._has_slow_links:
            deadlines += self._delays.deadlines()
        if timer := self._host.timers.next():
            deadlines.append(timer.deadline)
        return max(0.0, min(deadlines) - self._now())

    def _publish(self, unsent: Step | None = None) -> None:
        """The trace file first, then the peers: nothing has an effect untraced."""
        if steps := self._host.take_steps():
            self._reporter.record(steps, self._host.roles)
            self._sender.transmit([s for s in steps if s.verb == SEND and s is not unsent])

    def _answer(self, content: Any = None) -> None:
        self._publish()
        self._reporter.tell(Report.ANSWER, content)
