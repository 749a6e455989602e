"""Searching one placement of faults after another, with findings that do not depend on their order.

A placement says where the faults of a run may strike, such as "one at the coordinator, one at a".
A search skips the states that earlier placements have reached, and that changes the order in which
it meets the others. Whether it finds a failure stays the same, but which it finds first may not.
So a placement in which something is found is searched again, alone, and that result counts.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from harness.checks.check import Violation
from harness.errors import ProtocolError
from harness.search.explore import memory
from harness.search.explore.model import Model
from harness.search.explore.search import Found, Path, Search
from harness.search.explore.stalls import judge_stalls
from harness.search.explore.to_scenario import Script, to_script


class Placement(NamedTuple):
    number: int
    """Its rank among all of a search. Those with fewer faults come first."""
    places: tuple[int, ...]
    is_last: bool
    """No later one has as few faults."""


class FailingRun(NamedTuple):
    script: Script
    violations: list[Violation]
    error: str
    """From protocol code."""


@dataclass
class Report:
    """How far the search of one placement has come. It is plain data, so a worker can send it."""

    placement: Placement
    states: int = 0
    memory: int = 0
    """The bytes that the searching process may need before its next report."""
    done: bool = False
    too_deep: bool = False
    blocking: Script | None = None
    """Only the first that a searcher finds is reported."""
    failure: FailingRun | None = None
    error: ProtocolError | None = None
    """A role did what the search cannot follow."""

    @property
    def ends_the_search(self) -> bool:
        return self.failure is not None or self.error is not None


class _Blocks(Exception):
    pass


class Searcher:
    """It takes placements in rising order, and none after one that ends the search."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._search = Search(model, lambda: None)

    def search(self, placement: Placement, send: Callable[[Report], None]) -> None:
        """`send` is called now and then, and at the end. It may raise an exception to stop."""
        report = Report(placement)
        if self._model.placements_are_disjoint:
            self.forget()
        is_alone = not self._search.futures
        try:
            self._search_on(report, send)
            if (report.failure or report.blocking) and not is_alone:
                self._search_alone(report, send)
        except ProtocolError as error:
            report.error = error
        report.done = True
        send(report)

    def forget(self) -> None:
        """Free the tables of states."""
        self._search.forget()

    def _search_on(self, report: Report, send: Callable[[Report], None]) -> None:
        search = self._search
        earlier_states, earlier_blocking = search.states, search.blocking

        def update() -> None:
            report.states, report.too_deep = search.states - earlier_states, search.too_deep
            report.memory = _memory_for(search)
            if search.blocking is not earlier_blocking and report.blocking is None:
                report.blocking = self._script_of(search.blocking)

        def update_and_send() -> None:
            update()
            send(report)

        search.report = update_and_send
        report.failure = self._cover(search, report.placement)
        update()

    def _search_alone(self, report: Report, send: Callable[[Report], None]) -> None:
        """Until it ends, the first findings stand, so a limit that stops it loses none."""

        def send_or_stop() -> None:
            if alone.blocking and not report.failure:
                raise _Blocks
            report.memory = _memory_for(alone)
            send(report)

        send(report)
        alone = Search(self._model, send_or_stop)
        with suppress(_Blocks):
            report.failure = self._cover(alone, report.placement) or report.failure
        if alone.blocking or report.failure:
            report.blocking = self._script_of(alone.blocking)

    def _cover(self, search: Search, placement: Placement) -> FailingRun | None:
        try:
            search.cover_placement(placement.places)
            if not placement.places:
                judge_stalls(search)
        except Found as found:
            script = to_script(self._model.scenario, found.path)
            return FailingRun(script, list(found.violations), found.error)
        return None

    def _script_of(self, path: Path | None) -> Script | None:
        return None if path is None else to_script(self._model.scenario, path)


def _memory_for(search: Search) -> int:
    """A table that grows needs twice its size again, all at once."""
    return memory.in_use() + 2 * sys.getsizeof(search.futures)
