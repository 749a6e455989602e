"""Counting steps until the one that a fault or a transaction waits for."""

from collections import Counter
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from operator import attrgetter
from typing import NamedTuple

from actors.core.steps import Gate, Pattern, Phase, Step, Stop, gates_at


class Trigger(NamedTuple):
    phase: Phase
    pattern: Pattern
    nth: int = 1


class _Watch(NamedTuple):
    first: int
    last: int
    """It is due while its gate's count is from `first` to `last`."""
    number: int
    action: Callable[[Step], None]


class Triggers:
    """The harness keeps the counts, so that `#N` runs on across a node's restarts.

    A stop takes no longer for all the triggers that it does not set off.
    """

    def __init__(self) -> None:
        self._watches: dict[Gate, list[_Watch]] = {}
        """Each list is a heap."""
        self._counts: Counter[Gate] = Counter()
        self._numbers = count()
        self._gates: dict[str, frozenset[Gate]] = {}
        """Those of each node that has been asked about since the last `watch`."""

    def watch(self, trigger: Trigger, action: Callable[[Step], None], times: int = 1) -> None:
        gate = (trigger.phase, trigger.pattern)
        first = self._counts[gate] + trigger.nth
        watch = _Watch(first, first + times - 1, next(self._numbers), action)
        heappush(self._watches.setdefault(gate, []), watch)
        self._gates.clear()

    def clear(self) -> None:
        self._watches.clear()
        self._gates.clear()

    def gates(self, node: str) -> frozenset[Gate]:
        """Where this node must stop."""
        if node not in self._gates:
            own = ((phase, pattern) for phase, pattern in self._watches if pattern.node == node)
            self._gates[node] = frozenset(own)
        return self._gates[node]

    def reach(self, stop: Stop) -> list[Callable[[Step], None]]:
        """Count a step, and return the actions that are due, in the order of their `watch`."""
        due: list[_Watch] = []
        for gate in set(gates_at(stop.phase, stop.step)):
            if gate in self._watches:
                due += self._count(gate)
                if not self._watches[gate]:
                    del self._watches[gate]
                    self._gates[stop.step.node] = self.gates(stop.step.node) - {gate}
        return [watch.action for watch in sorted(due, key=attrgetter("number"))]

    def _count(self, gate: Gate) -> list[_Watch]:
        """Count a match, and return the watches that it makes due."""
        self._counts[gate] += 1
        seen, watches, due = self._counts[gate], self._watches[gate], []
        while watches and watches[0].first <= seen:
            due.append(heappop(watches))
        for watch in due:
            if watch.last > seen:
                heappush(watches, watch)
        return due
