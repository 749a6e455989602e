"""The scheduler of `sim` and `lockstep`: a virtual clock, and links with seeded delays."""

import random
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Any

from actors.core.interventions import Intervention
from actors.core.steps import FORCING, SEND, Gate, Input, Step, Stop, Verb
from actors.host.heartbeat import BEATS_PER_TIMEOUT, Heartbeats
from actors.host.host import Host
from actors.host.role_errors import RoleError
from actors.log.disk import InjectedDiskError
from harness.errors import ProtocolError
from harness.runtimes.cluster import Cluster, DiskFailure
from harness.runtimes.lockstep import RemoteHost
from harness.runtimes.machines import Machines
from harness.runtimes.recorder import TimerId

_USUAL_DELAY_SECONDS = 0.0005
_STRAGGLERS, _STRAGGLER_FACTOR = 0.05, 10
"""So many messages are so much slower, which lets a chain of others overtake them."""
_INSTANT_SECONDS = 1e-6

AnyHost = Host | RemoteHost


@dataclass(eq=False)
class Node:
    """One incarnation."""

    name: str
    host: AnyHost
    heartbeats: Heartbeats
    alarm: float = inf
    """When it will next look at its timers."""
    not_before: float = 0.0
    """What is sent from now on arrives after the notice that a peer is back."""
    expected: int = 0
    """How many inputs from the harness are on their way."""
    is_forcing: bool = False
    """It waits for its disk, and what reaches it meanwhile waits in its inbox."""


Handler = Callable[[Node, Any], None]


class SimCluster(Cluster):
    def __init__(self, machines: Machines, host_of: Callable[[str], AnyHost]) -> None:
        """`host_of` gives the host of a node that has just been started."""
        super().__init__(machines)
        scenario = self.scenario
        self._host_of = host_of
        self._now = 0.0
        self._random = random.Random(scenario.seed).random  # Stable across Python versions.
        self._usual_delay = min(_USUAL_DELAY_SECONDS, scenario.settings.timeout / 400)
        self._nodes: dict[str, Node] = {}
        self._runnable: deque[Node] = deque()
        # A heap of: time, order of scheduling, handler, its node and its argument.
        self._events: list[tuple[float, int, Handler, Node, Any]] = []
        self._order = count()
        self._link_busy: dict[tuple[str, str], float] = {}
        self._frozen = False

    def now(self) -> float:
        return self._now

    def advance(self, until: float | None) -> Stop | DiskFailure | None:
        if not self._runnable:
            if not self._events or (until is not None and self._events[0][0] > until):
                assert until is not None, "the conductor waits for nothing"
                self._now = max(self._now, until)
                return None
            time, _, handle, node, argument = heappop(self._events)
            self._now = max(self._now, time)
            if self._nodes.get(node.name) is node:
                handle(node, argument)
        return self._run(self._runnable.popleft()) if self._runnable else None

    def waits_for_free(self) -> bool:
        return not self.scenario.heartbeats

    def is_idle(self) -> bool:
        return not self._runnable and not any(
            node.expected or node.is_forcing for node in self._nodes.values()
        )

    def timers(self) -> Mapping[TimerId, float]:
        return {
            (node, txn, name): deadline
            for node in self.links.running()
            for txn, name, deadline in self._nodes[node].host.timers.deadlines()
        }

    def arm(self, node: str, gates: frozenset[Gate]) -> None:
        self._nodes[node].host.gates = gates

    def release(self, stop: Stop) -> None:
        self._now += _INSTANT_SECONDS  # So that a sort by time keeps a fault before what follows.
        if node := self._nodes.get(stop.step.node):
            self._runnable.appendleft(node)

    def deliver(self, node: str, item: Input) -> None:
        self._hand_over(self._nodes[node], "", item)

    def freeze(self) -> None:
        self._frozen = True

    def thaw(self) -> None:
        if not self._frozen:
            return
        self._frozen = False
        for name, node in self._nodes.items():
            for notice in self.notices(name):
                arrival = self._hand_over(node, notice.peer, notice)
                if notice.verb == Verb.TRUST:
                    node.not_before = arrival

    def start(self, nodes: Sequence[str]) -> Mapping[str, str]:
        refusals: dict[str, str] = {}
        for name in nodes:
            refusals.update(self.machines.start([name], self._now))
            if name in refusals:
                continue
            peers = self.machines.heartbeat_peers(name)
            node = Node(name, self._host_of(name), Heartbeats(peers))
            self._nodes[name] = node
            self.links.started(name)
            self._record(node.host.take_steps())
            self._runnable.append(node)
            if peers:
                self._schedule(self._now, self._beat, node)
        return refusals

    def kill(self, node: str) -> None:
        del self._nodes[node]
        self.machines.kill(node)

    def set_paused(self, node: str, paused: bool) -> None:
        super().set_paused(node, paused)
        if not paused:
            self._runnable.append(self._nodes[node])

    def intervene(self, node: str, intervention: Intervention) -> bool:
        self._runnable.append(self._nodes[node])
        return super().intervene(node, intervention)

    def close(self) -> None:
        self._events.clear()  # They refer to the cluster, which only the collector could then free.
        super().close()

    def _run(self, node: Node) -> Stop | DiskFailure | None:
        if (
            self._nodes.get(node.name) is not node
            or node.name in self.links.paused
            or node.is_forcing
        ):
            return None
        try:
            stop = node.host.advance(self.now)
        except InjectedDiskError:
            return DiskFailure(node.name)
        except RoleError as error:
            raise ProtocolError(*error.explain()) from None
        finally:
            self._record(node.host.take_steps())
        timer = node.host.timers.next()
        if timer and timer.deadline < node.alarm:
            node.alarm = timer.deadline
            self._schedule(node.alarm, self._on_alarm, node, node.alarm)
        if stop and stop.phase == FORCING.phase:
            assert self.scenario.latency
            node.is_forcing = True
            self._schedule(self._now + self._drawn(self.scenario.latency.disk), self._forced, node)
            return None
        return stop

    def _record(self, steps: Iterable[Step]) -> None:
        record, wire = self.recorder.record, self.recorder.wire
        for step in steps:
            record(step)
            if step.verb == SEND and (step.node, step.clock) in wire:
                self._post(step.node, self._nodes[step.peer], self._arrive, Input.receiving(step))

    # Events. Each is for one incarnation, and is dropped if that has died.

    def _schedule(self, time: float, handle: Handler, node: Node, argument: object = None) -> None:
        heappush(self._events, (time, next(self._order), handle, node, argument))

    def _post(self, sender: str, node: Node, handle: Handler, argument: object) -> float:
        """Send something down a FIFO link. Returns when it arrives."""
        link = (sender, node.name)
        if latency := self.scenario.latency:
            delay = self._drawn(latency.between(*link))
        else:
            delay = self._usual_delay * (0.2 + 0.8 * self._random())
            if self._random() < _STRAGGLERS:
                delay *= _STRAGGLER_FACTOR
        arrival = max(self._now + delay, self._link_busy.get(link, 0.0), node.not_before)
        self._link_busy[link] = arrival
        heappush(self._events, (arrival, next(self._order), handle, node, argument))
        return arrival

    def _drawn(self, seconds: float) -> float:
        """A time that the scenario gives, with its jitter."""
        assert self.scenario.latency
        return seconds * (1 + self.scenario.latency.jitter * (2 * self._random() - 1))

    def _forced(self, node: Node, _: None) -> None:
        node.is_forcing = False
        self._runnable.append(node)

    def _hand_over(self, node: Node, sender: str, item: Input) -> float:
        node.expected += 1
        return self._post(sender, node, self._take, item)

    def _take(self, node: Node, item: Input) -> None:
        node.expected -= 1
        self._feed(node, [item])

    def _arrive(self, node: Node, item: Input) -> None:
        if (item.peer, item.ref) in self.recorder.wire:  # Else a fault has taken it.
            node.host.inbox.append(item)
            self._runnable.append(node)

    def _feed(self, node: Node, items: list[Input]) -> None:
        if items:
            node.host.inbox += items
            self._runnable.append(node)

    def _on_alarm(self, node: Node, alarm: float) -> None:
        if alarm != node.alarm:
            return
        node.alarm = inf
        timer = node.host.timers.next()
        if timer and timer.deadline <= self._now and node.name not in self.links.paused:
            node.host.inbox.append(timer.firing())
        self._runnable.append(node)

    def _beat(self, node: Node, _: None) -> None:
        next_beat = self._now + self.scenario.settings.timeout / BEATS_PER_TIMEOUT
        self._schedule(next_beat, self._beat, node)
        if node.name in self.links.paused:
            return
        beat = (node.name, self.links.incarnations[node.name])
        for peer in self._nodes.values():
            if peer is not node and self.links.reaches(node.name, peer.name):
                self._post(node.name, peer, self._hear, beat)
        self._feed(node, node.heartbeats.tick())

    def _hear(self, node: Node, beat: tuple[str, int]) -> None:
        self._feed(node, node.heartbeats.heard(*beat))
