"""`check`, `explore`, `soak` and `compare`. Each keyword is a flag of the command of that name.

None prints anything. A failure that is found is a result whose `ok` is false. Bad input raises
`ScenarioError`.
"""

from collections import deque
from pathlib import Path
from typing import TypeVar

from harness.api import keywords
from harness.api.comparison import Comparison, Row
from harness.api.keywords import Duration, Names, Place, in_python_terms
from harness.errors import ScenarioError
from harness.history.folder import DEFAULT_PARENT
from harness.report.saving import add_page
from harness.search.check.result import CheckResult
from harness.search.commands.check import check as check_command
from harness.search.commands.compare import compare as compare_command
from harness.search.commands.explore import explore as explore_command
from harness.search.commands.soak import soak as soak_command
from harness.search.explore.exploration import Exploration, Stopped
from harness.search.soak.summary import Summary

SearchResult = CheckResult | Exploration | Summary
_Result = TypeVar("_Result", bound=SearchResult)

latest: deque[SearchResult] = deque(maxlen=1000)
"""The pytest plugin takes these, to show them with the test that made them."""


@in_python_terms
def check(
    target: Place,
    *,
    duration: Duration = "30s",
    faults: Names | None = None,
    seed: int = 0,
    jobs: int | None = None,
    cluster: str | None = None,
    waive: Names | None = None,
    out: Place = DEFAULT_PARENT,
    report: bool = False,
) -> CheckResult:
    """Look for a bug in a protocol, `FILE.py:CLASS` or a scenario, until the time is up."""
    flags = keywords.read(locals())
    wants_page = flags.pop("report", False)
    result = check_command(**flags)
    return _finished(result, result.interrupted, wants_page)


@in_python_terms
def explore(
    target: Place,
    *,
    faults: Names | None = None,
    max_faults: int = 1,
    no_restart: bool = False,
    duration: Duration | None = None,
    max_memory: str | None = None,
    require_complete: bool = False,
    jobs: int | None = None,
    waive: Names | None = None,
    out: Place = DEFAULT_PARENT,
    report: bool = False,
) -> Exploration:
    """Try every placement of faults and every order of messages in a scenario."""
    flags = keywords.read(locals())
    wants_page = flags.pop("report", False)
    result = explore_command(**flags)
    return _finished(result, result.stopped is Stopped.INTERRUPTED, wants_page)


@in_python_terms
def soak(
    target: Place | None = None,
    *,
    protocol: str | None = None,
    duration: Duration | None = None,
    runs: int | None = None,
    faults: Names | None = None,
    databases: int | None = None,
    clients: int = 4,
    timeout: Duration | None = None,
    runtime: str = "process",
    seed: int = 0,
    jobs: int = 1,
    cluster: str | None = None,
    waive: Names | None = None,
    out: Place = DEFAULT_PARENT,
    report: bool = False,
) -> Summary:
    """Run random transfers under random faults. The target is a scenario or a protocol."""
    flags = keywords.read(locals())
    wants_page = flags.pop("report", False)
    result = soak_command(**flags)
    return _finished(result, result.interrupted, wants_page)


@in_python_terms
def compare(
    protocols: Names | None = None,
    *,
    databases: int = 2,
    faults: Names | None = None,
    autonomy: bool = False,
    network: Duration | None = None,
    disk: Duration | None = None,
    max_faults: int = 1,
    no_restart: bool = False,
    duration: Duration = "1m",
    out: Place = DEFAULT_PARENT,
    report: bool = False,
) -> Comparison:
    """Put protocols side by side, by default all: their costs, or what `faults` can do to them."""
    flags = keywords.read(locals())
    wants_page = flags.pop("report", False)
    if flags.get("protocols") == []:
        raise ScenarioError("the list is empty", "Name some, or leave it out.", place="protocols")
    rows, folder = compare_command(**flags, always_save=wants_page)
    if wants_page and folder:
        add_page(folder)
    return Comparison([Row(**row) for row in rows], str(folder) if folder else None)


def _finished(result: _Result, interrupted: bool, wants_page: bool) -> _Result:
    if interrupted:  # The result so far is saved. Returned, it could let a test pass.
        raise KeyboardInterrupt
    if wants_page:
        add_page(Path(result.run_dir))
    latest.append(result)
    return result
