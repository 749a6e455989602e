"""What a test's report says of the searches that the test has made."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pytest

from harness.api.searches import SearchResult, latest
from harness.plugin.failure import record_waivers, repeat
from harness.report.verdict import violation_text

_RESULTS = pytest.StashKey[list[SearchResult]]()
_MOST_SEARCHES = 3
_MOST_VIOLATIONS = 3
_MOST_LINES = 80


def explain_searches(test: pytest.Item, report: pytest.TestReport) -> None:
    """Called for each phase of a test. A failed search is shown only if the test fails too."""
    results = test.stash.setdefault(_RESULTS, [])
    while latest:
        results.append(latest.popleft())
        record_waivers(test, results[-1].waived)
    report.user_properties = list(test.user_properties)
    if report.failed:
        # A fixture that several tests share has searched during the first of them.
        fixtures = (getattr(test, "funcargs", None) or {}).values()
        given = [value for value in fixtures if isinstance(value, SearchResult)]
        failed = {result.run_dir: result for result in (*given, *results) if not result.ok}
        for result in list(failed.values())[-_MOST_SEARCHES:]:
            report.sections.append(("indoubt: a search failed", _explained(result)))
    if report.when == "teardown":
        del test.stash[_RESULTS]


def _explained(result: SearchResult) -> str:
    shown = result.violations[:_MOST_VIOLATIONS]
    text = []
    for violation in shown:
        text += [*violation_text(violation).lines(), *violation.get("account", ()), ""]
    for problem in result.problems:
        if not any(_restates(problem, violation) for violation in shown):
            text += [problem, ""]
    if result.counterexample:
        text += [f"The counterexample, {result.counterexample}:", ""]
        text += [*_listed(Path(result.counterexample)), ""]
        text.append(repeat(["indoubt", "run", result.counterexample]))
    else:
        text.append(f"There is no counterexample. The run folder is {result.run_dir}")
    return "\n".join(text)


def _restates(problem: str, violation: Mapping[str, Any]) -> bool:
    return violation["message"] in problem or problem in violation_text(violation).sentence


def _listed(file: Path) -> list[str]:
    try:
        lines = file.read_text(encoding="utf-8").splitlines()
    except OSError as error:  # The test may have removed its folder.
        return [f"    It cannot be read ({error.strerror})."]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES:,} more lines"]
    return [f"    {line}".rstrip() for line in lines]
