"""Durations in buckets that grow by 5%, so that any number of them takes little room."""

import math
from collections import Counter

_BUCKET_RATIO = 1.05
_SHORTEST_SECONDS = 1e-6
_PERCENTILES = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0}


def bucket(seconds: float) -> int:
    return math.ceil(math.log(max(seconds, _SHORTEST_SECONDS), _BUCKET_RATIO))


def milliseconds(histogram: Counter[int]) -> dict[str, float]:
    """Percentiles, each at most 5% too high."""
    figures: dict[str, float] = {}
    passed, total = 0, histogram.total()
    for number in sorted(histogram):
        passed += histogram[number]
        for name, share in _PERCENTILES.items():
            if passed >= share * total:
                figures.setdefault(name, float(f"{1000 * _BUCKET_RATIO**number:.3g}"))
    return figures
