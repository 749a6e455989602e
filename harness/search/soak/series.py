"""A soak over time, in a bounded number of slots. As it grows, neighbouring slots are joined."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from actors.core.steps import Step, StoreEvent, Verb
from actors.core.vocabulary import NOTHING, Record
from faults.kinds import KINDS
from harness.history.doubt import Window
from harness.search.soak.histogram import bucket, milliseconds

SERIES_FILE = "series.json"
MOST_SLOTS = 200
_NARROWEST_SECONDS = 2**-10
"""Widths are powers of two, so that the slots of one series fit exactly into those of another."""

_OUTCOMES: dict[tuple[str, str], str] = {
    (Verb.LOG, Record.COMMIT): Record.COMMIT,
    (Verb.LOG, Record.ABORT): Record.ABORT,
    (Verb.DECIDE, Record.COMMIT): Record.COMMIT,
    (Verb.DECIDE, Record.ABORT): Record.ABORT,
    (Verb.STORE, StoreEvent.COMMITTED): Record.COMMIT,
}
_COUNTED = frozenset(map(str, (Verb.SUBMIT, Verb.FAULT, *(verb for verb, _ in _OUTCOMES))))
_LATENCY, _FAULT, _OUTCOME, _DOUBT = range(4)


@dataclass
class Slot:
    """One entry of `series.json`. See docs/reference/formats.md."""

    committed: int = 0
    aborted: int = 0
    latency_ms: dict[str, float] = field(default_factory=dict)
    in_doubt_mean: float = 0.0
    in_doubt_peak: int = 0
    faults: dict[str, int] = field(default_factory=dict)


@dataclass
class Plot:
    """The content of `series.json`."""

    slot_seconds: float
    seconds: float
    slots: list[Slot]
    format: int = 1


class Series:
    def __init__(self) -> None:
        self.width = _NARROWEST_SECONDS
        self.seconds = 0.0
        self._counts: Counter[tuple[int, int, int | str]] = Counter()
        """By slot, topic and detail. For doubt, the net change in the number of transactions."""
        self._moments: defaultdict[int, float] = defaultdict(float)
        """Each such change times its instant. That gives the mean without visiting idle slots."""
        self._peaks: Counter[int] = Counter()

    def count(self, trace: Sequence[Step], doubts: Iterable[Window]) -> None:
        """Add a round's steps. Their times are those of this series."""
        if not trace:
            return
        end = max(map(attrgetter("time"), trace))
        self._extend(end)
        counts, width = self._counts, self.width
        submitted: dict[str, float] = {}
        fired: set[int] = set()
        local: set[str] = set()
        for step in [step for step in trace if step.verb in _COUNTED]:
            if step.verb == Verb.SUBMIT:
                submitted[step.txn] = step.time
                if (step.detail or NOTHING).get("local"):
                    local.add(step.txn)
            elif step.verb == Verb.FAULT and not KINDS[step.kind].is_repair:
                number = (step.detail or NOTHING)["fault"]
                if number not in fired:  # It may repeat.
                    fired.add(number)
                    counts[int(step.time / width), _FAULT, str(step.kind)] += 1
            elif step.verb == Verb.STORE and "step" in (step.detail or NOTHING):
                continue  # It decides nothing.
            elif step.txn in submitted and (outcome := _OUTCOMES.get((step.verb, step.kind))):
                slot, began = int(step.time / width), submitted.pop(step.txn)
                counts[slot, _OUTCOME, outcome] += 1
                if outcome == Record.COMMIT and step.txn not in local:
                    counts[slot, _LATENCY, bucket(step.time - began)] += 1
        level = 0
        for time, change in _changes_of_doubt(trace, doubts, end):
            slot, level = int(time / width), level + change
            counts[slot, _DOUBT, 0] += change
            self._moments[slot] += change * time
            self._peaks[slot] = max(self._peaks[slot], level)

    def append(self, other: "Series") -> None:
        """Every seed has a clock of its own, so its time follows on that of the seeds before."""
        offset = math.ceil(self.seconds / other.width) * other.width
        self._extend(offset + other.seconds, other.width)
        self._absorb(other, offset)

    def latency(self) -> Counter[int]:
        """From a global transaction's submission to the first decision to commit, in all slots."""
        histogram: Counter[int] = Counter()
        for (_, topic, detail), count in self._counts.items():
            if topic == _LATENCY:
                histogram[int(detail)] += count
        return histogram

    def plot(self) -> Plot:
        slots = [Slot() for _ in range(int(self.seconds / self.width) + 1)]
        latencies: defaultdict[int, Counter[int]] = defaultdict(Counter)
        for (number, topic, detail), count in self._counts.items():
            if topic == _LATENCY:
                latencies[number][int(detail)] = count
            elif topic == _FAULT:
                slots[number].faults[str(detail)] = count
        level = 0
        for number, slot in enumerate(slots):
            slot.committed = self._counts[number, _OUTCOME, Record.COMMIT]
            slot.aborted = self._counts[number, _OUTCOME, Record.ABORT]
            slot.latency_ms = milliseconds(latencies[number])
            change, end = self._counts[number, _DOUBT, 0], (number + 1) * self.width
            mean = level + (change * end - self._moments.get(number, 0.0)) / self.width
            slot.in_doubt_mean = round(max(0.0, mean), 4)
            slot.in_doubt_peak = max(level, self._peaks[number])
            level += change
        return Plot(self.width, self.seconds, slots)

    def _extend(self, seconds: float, width: float = 0.0) -> None:
        self.seconds, width = max(self.seconds, seconds), max(self.width, width)
        while self.seconds >= width * MOST_SLOTS:
            width *= 2
        if width > self.width:
            wider = Series()
            wider.width, wider.seconds = width, self.seconds
            wider._absorb(self, 0.0)
            vars(self).update(vars(wider))

    def _absorb(self, other: "Series", offset: float) -> None:
        shift, ratio = round(offset / other.width), round(self.width / other.width)
        for (slot, topic, detail), count in other._counts.items():
            self._counts[(slot + shift) // ratio, topic, detail] += count
        for slot, moment in other._moments.items():
            own = (slot + shift) // ratio
            self._moments[own] += moment + other._counts[slot, _DOUBT, 0] * offset
            self._peaks[own] = max(self._peaks[own], other._peaks[slot])


def _changes_of_doubt(
    trace: Sequence[Step], doubts: Iterable[Window], end: float
) -> Iterator[tuple[float, int]]:
    """A transaction counts once, however many nodes are in doubt about it."""
    edges = []
    for window in doubts:
        start = trace[window.start].time
        until = end if window.end is None else trace[window.end].time
        if until > start:
            edges += [(start, 1, window.txn), (until, -1, window.txn)]
    doubters: Counter[str] = Counter()
    for time, change, txn in sorted(edges):
        doubters[txn] += change
        is_first_or_last = doubters[txn] == (1 if change > 0 else 0)
        if is_first_or_last:
            yield time, change
