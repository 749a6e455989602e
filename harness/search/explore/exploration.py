"""One exhaustive search, from a scenario to a verdict."""

import gc
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from faults.kinds import Do
from harness.errors import ScenarioError
from harness.running.runner import check_determinism
from harness.scenario import Scenario, derive
from harness.search.explore import memory
from harness.search.explore.left_out import left_out
from harness.search.explore.model import Model
from harness.search.explore.search import Found, Search
from harness.search.explore.state import State, environment_of, nodes_of
from harness.search.explore.to_scenario import to_scenario
from harness.search.failure import Failure
from harness.search.shrink import counterexample
from harness.search.shrink.finding import Finding
from harness.search.trial import BLOCKING, attempt
from harness.words.terms import Outcome, Property

_SECONDS_FOR_SHRINKING = 4.0
"""How long a search with a time limit may go on after it."""


@dataclass(frozen=True)
class Bounds:
    faults: Sequence[str]
    max_faults: int
    repairs: bool
    seconds: float | None = None
    memory: int | None = None
    """In bytes, for the whole process. By default, most of what is available."""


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
) -> Exploration:
    """Without `on_processes`, a counterexample is replayed in the simulator only."""
    check_determinism(scenario)
    began = time.monotonic()
    deadline = None if bounds.seconds is None else began + bounds.seconds + _SECONDS_FOR_SHRINKING
    result, failure, blocking = search_only(scenario, bounds, progress)
    result.run_dir = str(folder)
    if failure:
        result.explain(failure, deadline, on_processes)
    if blocking:
        _write_blocking(blocking, result, deadline)
    result.seconds = round(time.monotonic() - began, 3)
    return result


def search_only(
    scenario: Scenario, bounds: Bounds, progress: Callable[[Exploration], None]
) -> Searched:
    """It shrinks nothing, and writes no file."""
    scenario = derive(scenario, latency=None)  # Every order is tried, whatever its times.
    result = Exploration(scenario.name, scenario.protocol.name, waived=scenario.waived)
    faults, most, repairs = list(bounds.faults), bounds.max_faults, bounds.repairs
    result.bounds = {"faults": faults, "max_faults": most, "repairs": repairs}
    result.left_out = left_out(scenario, faults, most, repairs)
    began, limit = time.monotonic(), bounds.memory or memory.usual_limit()

    def report() -> None:
        result.states, result.seconds = len(search.futures), round(time.monotonic() - began, 3)
        progress(result)
        if bounds.seconds is not None and result.seconds > bounds.seconds:
            raise _OutOfTime
        # A table that grows needs twice its size again, all at once.
        if memory.in_use() + 2 * sys.getsizeof(search.futures) > limit:
            raise MemoryError

    search = Search(Model(scenario, bounds.faults, bounds.repairs), report)
    found = _search(search, bounds, result)
    result.complete = result.stopped is None
    result.seconds = round(time.monotonic() - began, 3)
    failure = None
    if found:
        draft = to_scenario(scenario, found.path)
        failure = Failure(scenario.seed, list(found.violations), found.error, [draft])
    blocking = to_scenario(scenario, search.blocking) if search.blocking else None
    return Searched(result, failure, blocking)


def _search(search: Search, bounds: Bounds, result: Exploration) -> Found | None:
    gc.disable()  # Nearly all that the search makes stays alive, so collecting only costs time.
    try:
        for count in range(bounds.max_faults + 1 if bounds.faults else 1):
            search.cover(count)
            if count == 0:
                _judge_stalls(search)
            if search.too_deep:
                result.stopped = Stopped.DEPTH
                break
            result.covered = count
    except Found as found:
        result.stopped = Stopped.FAILURE
        return found
    except _OutOfTime:
        result.stopped = Stopped.TIME
    except MemoryError:
        result.stopped = Stopped.MEMORY
    except KeyboardInterrupt:
        result.stopped = Stopped.INTERRUPTED
    finally:
        result.states = len(search.futures)
        search.futures.clear()  # Makes room for shrinking, and spares the collector.
        gc.enable()
    return None


def _judge_stalls(search: Search) -> None:
    """Raises `Found` if a time-out that no fault has caused aborts a transaction.

    The search has no clock, so it cannot tell which timer would fire first. Wherever a fault-free
    run is quiescent with a transaction that should have committed, the simulator takes over.
    """
    for quiescent in search.quiescent:
        if not _has_stalled(search.model, quiescent):
            continue
        search.report()
        path = search.path_to(quiescent)
        trial = attempt(to_scenario(search.model.scenario, path))
        if trial and Property.NON_TRIVIALITY in trial.symptoms:
            raise Found(path, trial.violations)


def _has_stalled(model: Model, state: State) -> bool:
    observers = [node.local.observer for node in nodes_of(state)]
    for txn in model.started(state):
        known = [observer.facts[txn.id] for observer in observers if txn.id in observer.facts]
        has_committed = any(Outcome.COMMIT in facts.decisions for facts in known)
        if not (has_committed or txn.veto or txn.id in environment_of(state).excused):
            return True
    return False


def _write_blocking(draft: Scenario, result: Exploration, deadline: float | None) -> None:
    """Blocking is no failure, so it is not worth the wait for real processes."""
    result.blocks = True
    file = Path(result.run_dir, "blocking.toml")
    written = counterexample.write(file, draft, BLOCKING, deadline=deadline, on_processes=False)
    written = written or counterexample.write_as_found(file, draft, BLOCKING)
    if written:
        result.blocking, result.blocks_on = str(file), written.fails_on
