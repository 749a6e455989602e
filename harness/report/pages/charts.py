"""A soak's series as the outlines of charts that share one axis of time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from harness.search.soak.series import Plot, Slot

WIDTH = 1000
"""The outlines are this wide, and the page stretches them. Heights are in pixels."""
_TALL, _TITLE, _BELOW, _STRIP = 120, 52, 12, 18
_LEAST_MILLISECONDS = 0.1
"""A local transaction can commit in no time at all, which has no logarithm."""
_UNITS = {"h": 3600, "min": 60, "s": 1}
_MOST_GUIDES = 40
"""With more, lines from the faults up through the charts would hide the curves."""

_Curve = Sequence[float | None]


class Tick(NamedTuple):
    at: float
    label: str


class Chart(NamedTuple):
    title: str
    top: int
    ticks: list[Tick]
    curves: dict[str, str]
    """Each one's name and outline."""


class Strip(NamedTuple):
    fault: str
    y: int
    outline: str


class Figure(NamedTuple):
    width: int
    height: int
    charts: list[Chart]
    strips: list[Strip]
    guides: str
    times: list[Tick]
    columns: list[tuple[float, float, str]]
    """The left edge, the width and the readings of each slot."""
    slot: str


def figure(plot: Plot) -> Figure:
    slots, width = plot.slots, plot.slot_seconds
    step = WIDTH / len(slots)
    throughput = {
        "committed": [slot.committed / width for slot in slots],
        "aborted": [slot.aborted / width for slot in slots],
    }
    latency = {
        "median": [_latency("p50", slot) for slot in slots],
        "p99": [_latency("p99", slot) for slot in slots],
    }
    in_doubt: dict[str, _Curve] = {
        "mean": [slot.in_doubt_mean for slot in slots],
        "peak": [slot.in_doubt_peak for slot in slots],
    }
    tops = [_TITLE + number * (_TALL + _BELOW + _TITLE) for number in range(4)]
    charts = [
        _chart("Throughput, transactions a second", tops[0], throughput, step),
        _chart("Latency of a commit, ms", tops[1], latency, step, logarithmic=True),
        _chart("Transactions in doubt", tops[2], in_doubt, step),
    ]
    strips = list(_strips(slots, tops[3] - _STRIP, step))
    foot = (strips[-1].y if strips else tops[2] + _TALL) + 4
    faults_at = [(n + 0.5) * step for n, slot in enumerate(slots) if slot.faults]
    guides = "".join(
        f"M{x:.1f} {top}v{_TALL}"
        for x in faults_at
        for top in tops[:3]
        if len(faults_at) <= _MOST_GUIDES
    )
    unit = next((name for name, size in _UNITS.items() if plot.seconds > 5 * size), "s")
    size = _UNITS[unit]
    span = len(slots) * width / size
    marks = (mark for mark in _round_numbers(span, 8) if mark <= span)
    times = [Tick(mark / span * WIDTH, f"{mark:,g} {unit}") for mark in marks]
    columns = [
        (n * step, step, _readings(slot, n * width / size, unit)) for n, slot in enumerate(slots)
    ]
    slot_length = f"{width * 1000:.3g} ms" if width < 1 else f"{width:,g} s"
    return Figure(WIDTH, foot + 22, charts, strips, guides, times, columns, slot_length)


def _latency(percentile: str, slot: Slot) -> float | None:
    value = slot.latency_ms.get(percentile)
    return None if value is None else max(value, _LEAST_MILLISECONDS)


def _chart(
    title: str, top: int, curves: Mapping[str, _Curve], step: float, logarithmic: bool = False
) -> Chart:
    """Latency is logarithmic, since one time-out is a thousand times a commit."""
    values = [value for curve in curves.values() for value in curve if value] or [1.0]
    scale: Callable[[float], float] = math.log10 if logarithmic else float
    if logarithmic:
        least = math.floor(scale(min(values)))
        marks = [10.0**power for power in range(least, math.floor(scale(max(values))) + 2)]
    else:
        marks = _round_numbers(max(values), 4)

    def y(value: float) -> float:
        share = (scale(value) - scale(marks[0])) / (scale(marks[-1]) - scale(marks[0]))
        return round(top + _TALL * (1 - share), 1)

    def outline(curve: _Curve) -> Iterator[str]:
        for number, value in enumerate(curve):
            if value is not None:
                joined = number and curve[number - 1] is not None
                start = "V" if joined else f"M{number * step:.1f} "
                yield f"{start}{y(value)}H{(number + 1) * step:.1f}"

    ticks = [Tick(y(mark), f"{mark:,g}") for mark in marks]
    outlines = {name: "".join(outline(curve)) for name, curve in curves.items()}
    return Chart(title, top, ticks, outlines)


def _strips(slots: Sequence[Slot], top: int, step: float) -> Iterator[Strip]:
    most = max((count for slot in slots for count in slot.faults.values()), default=1)
    for row, fault in enumerate(sorted({fault for slot in slots for fault in slot.faults})):
        bars = (
            f"M{(n + 0.5) * step:.1f} {top + row * _STRIP + 6}v-{3 + 10 * count / most:.1f}"
            for n, slot in enumerate(slots)
            if (count := slot.faults.get(fault))
        )
        yield Strip(fault, top + row * _STRIP + 6, "".join(bars))


def _round_numbers(highest: float, most: int) -> list[float]:
    """From 0 to `highest` or just beyond, in steps of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(highest / most))
    step = next(power * m for m in (1, 2, 5, 10, 20) if power * m * most >= highest)
    return [step * n for n in range(math.ceil(highest / step) + 1)]


def _readings(slot: Slot, time: float, unit: str) -> str:
    latency = (f"{name} {value:,g} ms" for name, value in slot.latency_ms.items())
    parts = (
        f"from {time:,.4g} {unit}",
        f"{slot.committed:,} committed, {slot.aborted:,} aborted",
        ", ".join(latency),
        f"in doubt: {slot.in_doubt_mean:.3g} on average, at most {slot.in_doubt_peak}",
        ", ".join(f"{count:,} {fault}" for fault, count in slot.faults.items()),
    )
    return "\n".join(filter(None, parts))
