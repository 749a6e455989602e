"""One exhaustive search, from a scenario to a verdict."""

import gc
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from faults.kinds import Do
from harness.errors import ScenarioError
from harness.running.runner import check_determinism
from harness.scenario import Scenario, derive
from harness.search.explore import memory
from harness.search.explore.forks import search_in_forks
from harness.search.explore.left_out import left_out
from harness.search.explore.model import Model
from harness.search.explore.searcher import Report, Searcher
from harness.search.explore.tally import Tally
from harness.search.failure import Failure
from harness.search.shrink import counterexample
from harness.search.shrink.finding import Finding
from harness.search.trial import BLOCKING

_SECONDS_FOR_SHRINKING = 4.0
"""How long a search with a time limit may go on after it."""


@dataclass(frozen=True)
class Bounds:
    faults: Sequence[str]
    max_faults: int
    repairs: bool
    seconds: float | None = None
    memory: int | None = None
    """In bytes, for all its processes together. By default, most of what is available."""


class Stopped(StrEnum):
    FAILURE = "failure"
    TIME = "time"
    MEMORY = "memory"
    INTERRUPTED = "interrupted"
    DEPTH = "depth"


@dataclass
class Exploration(Finding):
    """The keys of `indoubt explore --json`. See docs/reference/search.md."""

    scenario: str
    protocol: str
    complete: bool = False
    covered: int | None = None
    """Every run with up to so many faults has been explored."""
    stopped: Stopped | None = None
    """Why it is not complete."""
    states: int = 0
    blocking: str | None = None
    bounds: dict[str, Any] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """The name of each bound, and the runs that lie beyond it."""
    blocks: bool = False
    blocks_on: list[str] = field(default_factory=list)

    def require_complete(self) -> None:
        if self.ok and not self.complete:
            self.ok = False
            self.problems.append("nothing was found so far, but the search is not complete")

    @property
    def under_way(self) -> int:
        """The number of faults in the runs that are not all covered yet."""
        return 0 if self.covered is None else self.covered + 1


class Searched(NamedTuple):
    result: Exploration
    failure: Failure | None
    blocking: Scenario | None
    """A run in which a running node stays in doubt."""


class _OutOfTime(Exception):
    pass


def check_explorable(scenario: Scenario, bounds: Bounds, label: str) -> None:
    if Do.RESTART in bounds.faults and not bounds.repairs:
        raise ScenarioError("--faults restart and --no-restart do not go together. Keep one.")
    if Do.RESTART in bounds.faults and not {Do.KILL, Do.POWER_OFF}.intersection(bounds.faults):
        raise ScenarioError("--faults: no node would be down to restart. Add kill or power-off.")
    if scenario.heartbeats:
        fix = "Leave the key out, and search for wrong suspicions with --faults partition."
        raise ScenarioError(f"{label}: detector: explore knows only the perfect one. {fix}")


def explore(
    scenario: Scenario,
    bounds: Bounds,
    folder: Path,
    progress: Callable[[Exploration], None],
    *,
    on_processes: bool = True,
    jobs: int = 1,
) -> Exploration:
    """Without `on_processes`, a counterexample is replayed in the simulator only."""
    check_determinism(scenario)
    began = time.monotonic()
    deadline = None if bounds.seconds is None else began + bounds.seconds + _SECONDS_FOR_SHRINKING
    result, failure, blocking = search_only(scenario, bounds, progress, jobs)
    result.run_dir = str(folder)
    if failure:
        result.explain(failure, deadline, on_processes)
    if blocking:
        _write_blocking(blocking, result, deadline)
    result.seconds = round(time.monotonic() - began, 3)
    return result


def search_only(
    scenario: Scenario, bounds: Bounds, progress: Callable[[Exploration], None], jobs: int = 1
) -> Searched:
    """It shrinks nothing, and writes no file."""
    scenario = derive(scenario, latency=None)  # Every order is tried, whatever its times.
    result = Exploration(scenario.name, scenario.protocol.name, waived=scenario.waived)
    faults, most, repairs = list(bounds.faults), bounds.max_faults, bounds.repairs
    result.bounds = {"faults": faults, "max_faults": most, "repairs": repairs}
    result.left_out = left_out(scenario, faults, most, repairs)
    began, limit = time.monotonic(), bounds.memory or memory.usual_limit()

    def watch(tally: Tally, bytes_needed: int) -> None:
        result.states, result.covered = tally.states, tally.covered
        result.seconds = round(time.monotonic() - began, 3)
        progress(result)
        if bounds.seconds is not None and result.seconds > bounds.seconds:
            raise _OutOfTime
        if bytes_needed > limit:
            raise MemoryError

    with _without_collector():
        tally, result.stopped = _search(scenario, bounds, jobs, watch)
    failure, blocking = _failure(scenario, tally), tally.first_blocking()
    if failure:
        result.stopped = Stopped.FAILURE
    result.states, result.covered = tally.states, tally.covered
    result.complete = tally.is_complete and result.stopped is None
    result.seconds = round(time.monotonic() - began, 3)
    return Searched(result, failure, blocking.added_to(scenario) if blocking else None)


@contextmanager
def _without_collector() -> Iterator[None]:
    """Nearly all that a search makes stays alive until it ends, so collecting only costs time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _search(
    scenario: Scenario, bounds: Bounds, jobs: int, watch: Callable[[Tally, int], None]
) -> tuple[Tally, Stopped | None]:
    """The model is garbage once this returns, so the collector passes over it only once."""
    model = Model(scenario, bounds.faults, bounds.repairs)
    searcher, tally = Searcher(model), Tally(model.fault_places(), bounds.max_faults)
    try:
        _settle(searcher, tally, jobs, partial(watch, tally))
    except _OutOfTime:
        return tally, Stopped.TIME
    except MemoryError:
        return tally, Stopped.MEMORY
    except KeyboardInterrupt:
        return tally, Stopped.INTERRUPTED
    finally:
        searcher.forget()  # Makes room for shrinking.
    return tally, Stopped.DEPTH if tally.too_deep else None


def _settle(searcher: Searcher, tally: Tally, jobs: int, watch: Callable[[int], None]) -> None:
    """The runs with no fault are always searched here. Forks inherit what that has worked out."""

    def note(report: Report) -> None:
        tally.note(report)
        if not report.done:
            watch(report.memory)

    while placement := tally.take():
        searcher.search(placement, note)
        if jobs > 1:
            search_in_forks(searcher, tally, jobs, watch)


def _failure(scenario: Scenario, tally: Tally) -> Failure | None:
    """Raises `ProtocolError` if a role did what the search cannot follow."""
    report = tally.first_failed()
    if report and report.failure:
        script, violations, error = report.failure
        return Failure(scenario.seed, violations, error, [script.added_to(scenario)])
    if report and report.error:
        raise report.error
    return None


def _write_blocking(draft: Scenario, result: Exploration, deadline: float | None) -> None:
    """Blocking is no failure, so it is not worth the wait for real processes."""
    result.blocks = True
    file = Path(result.run_dir, "blocking.toml")
    written = counterexample.write(file, draft, BLOCKING, deadline=deadline, on_processes=False)
    written = written or counterexample.write_as_found(file, draft, BLOCKING)
    if written:
        result.blocking, result.blocks_on = str(file), written.fails_on
