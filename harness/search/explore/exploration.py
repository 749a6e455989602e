"""One exhaustive search, from a scenario to a verdict."""

import gc
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

from faults.kinds import Do
from harness.errors import ScenarioError
from harness.result import violation_json
from harness.runner import check_determinism
from harness.scenario import Scenario
from harness.scenario.write import dump
from harness.search import counterexample
from harness.search.explore import memory
from harness.search.explore.model import Model
from harness.search.explore.retell import retell
from harness.search.explore.walk import Found, Walk
from harness.search.trial import BLOCKING, ERROR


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
class Exploration:
    """The keys of `indoubt explore --json`. See docs/search.md."""

    scenario: str
    protocol: str
    ok: bool = True
    complete: bool = False
    covered: int | None = None
    """Every run with up to so many faults has been explored."""
    stopped: Stopped | None = None
    """Why it is not complete."""
    states: int = 0
    seconds: float = 0.0
    problems: list[str] = field(default_factory=list)
    violations: list[dict[str, Any]] = field(default_factory=list)
    counterexample: str | None = None
    blocking: str | None = None
    run_dir: str = ""

    @property
    def under_way(self) -> int:
        """The number of faults in the runs that are not all covered yet."""
        return 0 if self.covered is None else self.covered + 1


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
    scenario: Scenario, bounds: Bounds, folder: Path, progress: Callable[[Exploration], None]
) -> Exploration:
    check_determinism(scenario)
    result = Exploration(scenario.name, scenario.protocol.name, run_dir=str(folder))
    began, limit = time.monotonic(), bounds.memory or memory.usual_limit()

    def report() -> None:
        result.states, result.seconds = len(walk.futures), round(time.monotonic() - began, 3)
        progress(result)
        if bounds.seconds is not None and result.seconds > bounds.seconds:
            raise _OutOfTime
        # A table that grows needs twice its size again, all at once.
        if memory.in_use() + 2 * sys.getsizeof(walk.futures) > limit:
            raise MemoryError

    walk = Walk(Model(scenario, bounds.faults, bounds.repairs), report)
    found = _search(walk, bounds, result)
    result.complete = result.stopped is None
    if found:
        _explain(scenario, found, folder, result)
    if walk.blocking:
        document = retell(scenario, walk.blocking)
        file = folder / "blocking.toml"
        if not counterexample.write(file, document, BLOCKING):
            file.write_text(dump(document), encoding="utf-8")
        result.blocking = str(file)
    result.seconds = round(time.monotonic() - began, 3)
    return result


def _search(walk: Walk, bounds: Bounds, result: Exploration) -> Found | None:
    gc.disable()  # Nearly all that the search makes stays alive, so collecting only costs time.
    try:
        for count in range(bounds.max_faults + 1 if bounds.faults else 1):
            walk.cover(count)
            if walk.cut_off:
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
        result.states = len(walk.futures)
        walk.futures.clear()  # Makes room for shrinking, and spares the collector.
        gc.enable()
    return None


def _explain(scenario: Scenario, found: Found, folder: Path, result: Exploration) -> None:
    result.ok = False
    document, file = retell(scenario, found.path), folder / "counterexample.toml"
    symptom = found.violations[0].property if found.violations else ERROR
    result.counterexample = str(file)
    if written := counterexample.write(file, document, symptom):
        result.violations = written.violations
        result.problems = [written.description, *filter(None, [found.error])]
    else:
        file.write_text(dump(document), encoding="utf-8")
        result.violations = list(map(violation_json, found.violations))
        cause = found.error or found.violations[0].message
        result.problems = [cause, "The file holds the path as found: a run of it goes otherwise."]
