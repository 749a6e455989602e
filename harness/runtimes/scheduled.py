"""The simulator under a scenario's `schedule`.

Until the last listed step has been taken, inputs wait here instead of travelling for a random
time. The next listed step is taken whenever it can be. While it cannot, the rest goes on in the
order in which it was sent, except for what is listed for later.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from math import inf
from typing import NamedTuple

from actors.core.steps import OUTPUTS, Gate, Input, Pattern, Phase, Step, Stop, Verb, is_nameable
from faults.triggers import Trigger
from harness.runtimes.cluster import DiskFailure
from harness.runtimes.machines import Machines
from harness.runtimes.sim import AnyHost, Handler, Node, SimCluster

_STEP_SECONDS = 1e-5


class _Held(NamedTuple):
    link: str
    """Its sender, or "" for what no link keeps in order: a submission or a late message."""
    node: Node
    handle: Handler
    item: Input

    @property
    def step(self) -> Pattern:
        item = self.item
        return Pattern(self.node.name, item.verb, item.kind, item.peer, item.txn)


class _Timer(NamedTuple):
    deadline: float
    step: Pattern


class ScheduledCluster(SimCluster):
    def __init__(self, machines: Machines, host_of: Callable[[str], AnyHost]) -> None:
        super().__init__(machines, host_of)
        self._script = deque(self.scenario.schedule)
        self._seen: Counter[Pattern] = Counter()
        self._patterns = {entry.pattern for entry in self._script}
        self._held: list[_Held] = []
        self._parked: dict[Node, Stop] = {}
        """Nodes that stand before a send or a record whose turn has not come."""
        self.recorder.missed_turn = self._script[0]

    def advance(self, until: float | None) -> Stop | DiskFailure | None:
        if self._runnable or any(node.is_forcing for node in self._nodes.values()):
            return super().advance(until)
        self._held = [held for held in self._held if self._is_deliverable(held)]
        for node, stop in self._parked.items():
            if self._is_alive(node) and (self._is_next(stop.step) or not self._script):
                return self._parked.pop(node)
        if not self._script:
            self._end_schedule()
            return super().advance(until)
        return self._take_next(until)

    def _take_next(self, until: float | None) -> Stop | DiskFailure | None:
        """Submissions go first, then the next listed step, then what is not listed at all."""
        heads = list(self._heads())
        timers = sorted(self._timers())
        submissions = [held for held in heads if held.item.verb == Verb.SUBMIT]
        listed = [held for held in heads if self._is_next(held.step)]
        # A copy that a fault held back comes first, since only order tells it from its like.
        late = [held for held in listed if held.item.ref < 0]
        unlisted = [held for held in heads if not self._is_listed(held.step)]
        if first := submissions or late or listed:
            self._admit(first[0])
        elif due := [timer for timer in timers if self._is_next(timer.step)]:
            return self._time_out(due[0], until)
        elif unlisted:
            self._admit(unlisted[0])
        elif until is None:  # The run has been still for long, and nothing is on the agenda.
            self._script.clear()
        elif due := [timer for timer in timers if not self._is_listed(timer.step)]:
            return self._time_out(due[0], until)
        else:
            return super().advance(until)
        return None

    def is_idle(self) -> bool:
        return not any(map(self._is_alive, self._parked)) and super().is_idle()

    def arm(self, node: str, gates: frozenset[Gate]) -> None:
        effects = (p for p in self._patterns if p.node == node and p.verb in OUTPUTS)
        super().arm(node, gates.union((Phase.BEFORE, pattern) for pattern in effects))

    def _is_next(self, step: Step | Pattern) -> bool:
        return bool(self._script) and self._matches(self._script[0], step)

    def _is_listed(self, step: Step | Pattern) -> bool:
        return any(self._matches(entry, step) for entry in self._script)

    def _matches(self, entry: Trigger, step: Step | Pattern) -> bool:
        return entry.pattern.matches(step) and self._seen[entry.pattern] + 1 >= entry.nth

    def _is_alive(self, node: Node) -> bool:
        return self._nodes.get(node.name) is node

    def _is_free(self, node: Node) -> bool:
        return node not in self._parked and node.name not in self.links.paused

    def _is_deliverable(self, held: _Held) -> bool:
        taken = held.handle == self._arrive and (held.link, held.item.ref) not in self.recorder.wire
        return self._is_alive(held.node) and not taken

    def _heads(self) -> Iterator[_Held]:
        """The inputs that nothing must precede."""
        busy: set[tuple[Node, str]] = set()
        trusting: set[Node] = set()
        for held in self._held:
            link = (held.node, held.link)
            if self._is_free(held.node) and held.node not in trusting and link not in busy:
                yield held
            if held.link:
                busy.add(link)
            if held.item.verb == Verb.TRUST:
                trusting.add(held.node)

    def _timers(self) -> Iterator[_Timer]:
        for node in filter(self._is_free, self._nodes.values()):
            for txn, name, deadline in node.host.timers.deadlines():
                yield _Timer(deadline, Pattern(node.name, Verb.TIMEOUT, name, "", txn))

    def _admit(self, held: _Held) -> None:
        self._held = [other for other in self._held if other is not held]
        self._now += _STEP_SECONDS
        held.handle(held.node, held.item)

    def _time_out(self, timer: _Timer, until: float | None) -> Stop | DiskFailure | None:
        """Let time pass towards a timer's deadline, and fire it there."""
        deadline, step = timer
        if self._now < deadline:
            return super().advance(min(deadline, inf if until is None else until))
        self._feed(self._nodes[step.node], [Input(Verb.TIMEOUT, step.kind, txn=step.txn)])
        return None

    def _end_schedule(self) -> None:
        """Give what has waited to the plain simulator."""
        if self._patterns:
            self._patterns = set()
            for held in self._held:
                arrival = self._post(*held)
                if held.item.verb == Verb.TRUST:
                    held.node.not_before = arrival
            self._held = []
            self._runnable += self._nodes.values()  # Each looks at its timers again.

    # What the plain simulator does differently meanwhile.

    def _post(self, sender: str, node: Node, handle: Handler, argument: object) -> float:
        if not self._patterns or not isinstance(argument, Input):
            return super()._post(sender, node, handle, argument)
        self._held.append(_Held(sender, node, handle, argument))
        return self._now

    def _on_alarm(self, node: Node, alarm: float) -> None:
        if not self._patterns:
            super()._on_alarm(node, alarm)
        elif alarm == node.alarm:
            node.alarm = inf

    def _run(self, node: Node) -> Stop | DiskFailure | None:
        if node in self._parked:
            return None
        stop = super()._run(node)
        if isinstance(stop, Stop) and stop.phase == Phase.BEFORE:
            step = stop.step
            if step.verb in OUTPUTS and self._is_listed(step):
                self._parked[node] = stop
                return None
        return stop

    def _record(self, steps: Iterable[Step]) -> None:
        for step in steps:
            super()._record([step])
            self._tick_off(step)

    def _tick_off(self, step: Step) -> None:
        if self._script and is_nameable(step):
            if self._is_next(step):
                self._script.popleft()
                self.recorder.missed_turn = self._script[0] if self._script else None
                self.recorder.progress(self._now)
            self._seen.update(pattern for pattern in self._patterns if pattern.matches(step))
