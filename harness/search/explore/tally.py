"""Hands out the placements of faults, and adds up the reports on them.

Reports count in the order of the placements, whichever came first. So several workers reach the
verdict of one.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

from harness.search.explore.searcher import Placement, Report
from harness.search.explore.to_scenario import Script


class Tally:
    def __init__(self, places: Sequence[int], max_faults: int) -> None:
        self.covered: int | None = None
        """Every run with up to so many faults has been explored."""
        self.too_deep = False
        """The runs with one more have been explored too, but some only in part."""
        self._max_faults = max_faults if places else 0
        self._waiting = _placements(places, self._max_faults)
        self._reports: list[Report] = []
        """The latest on each placement that was handed out."""
        self._passed = 0
        """So many of the first are done, without a failure."""
        self._passed_states = 0
        self._passed_too_deep = False

    def take(self) -> Placement | None:
        """None if no further placement can change the verdict."""
        if self.is_settled or self.first_failed():
            return None
        placement = next(self._waiting, None)
        if placement:
            self._reports.append(Report(placement))
        return placement

    def note(self, report: Report) -> None:
        self._reports[report.placement.number] = report
        for oldest in self._reports[self._passed :]:
            if self.too_deep or oldest.ends_the_search or not oldest.done:
                break
            self._pass(oldest)

    def _pass(self, report: Report) -> None:
        self._passed += 1
        self._passed_states += report.states
        self._passed_too_deep |= report.too_deep
        if report.placement.is_last and self._passed_too_deep:
            self.too_deep = True
        elif report.placement.is_last:
            self.covered = len(report.placement.places)

    @property
    def is_complete(self) -> bool:
        return self.covered == self._max_faults

    @property
    def is_settled(self) -> bool:
        """Nothing that is still under way can change the verdict."""
        if self.is_complete or self.too_deep:
            return True
        failed = self.first_failed()
        return failed is not None and failed.done and failed.placement.number == self._passed

    @property
    def states(self) -> int:
        return self._passed_states + sum(report.states for report in self._open())

    def first_failed(self) -> Report | None:
        return next((report for report in self._open() if report.ends_the_search), None)

    def first_blocking(self) -> Script | None:
        counted = self._reports[: self._passed] + self._open()
        return next((report.blocking for report in counted if report.blocking), None)

    def _open(self) -> list[Report]:
        """Those that have not passed, as far as one process would have come."""
        reports = [] if self.too_deep else self._reports[self._passed :]
        for index, report in enumerate(reports):
            if report.ends_the_search:
                return reports[: index + 1]
        return reports


def _placements(places: Sequence[int], max_faults: int) -> Iterator[Placement]:
    """Each way to share up to so many faults among the places."""
    number = 0
    for count in range(max_faults + 1):
        for chosen in combinations_with_replacement(places, count):
            yield Placement(number, chosen, is_last=all(place == places[-1] for place in chosen))
            number += 1
