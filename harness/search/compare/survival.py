"""What one kind of fault can do to a protocol, by exhaustive search."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from harness.scenario import Scenario
from harness.scenario.model import Property
from harness.search.explore.exploration import Bounds, Exploration, Stopped, explore


class Cell(NamedTuple):
    verdict: str
    """`safe`, `blocks`, `splits`, `breaks PROPERTY`, `fails`, or `unknown`."""
    complete: bool
    """Whether nothing worse is left to find within the bounds."""
    file: str | None
    states: int


def survival(
    scenario: Scenario, bounds: Bounds, folder: Path, progress: Callable[[Exploration], None]
) -> Cell:
    folder.mkdir(parents=True, exist_ok=True)
    result = explore(scenario, bounds, folder, progress)
    if result.stopped is Stopped.INTERRUPTED:
        raise KeyboardInterrupt
    if not any(folder.iterdir()):
        folder.rmdir()
    if result.ok:
        verdict = "blocks" if result.blocking else "safe" if result.complete else "unknown"
        return Cell(verdict, result.complete, result.blocking, result.states)
    broken = [violation["property"] for violation in result.violations]
    if Property.AGREEMENT in broken:
        return Cell("splits", True, result.counterexample, result.states)
    verdict = f"breaks {broken[0]}" if broken else "fails"
    return Cell(verdict, True, result.counterexample, result.states)
