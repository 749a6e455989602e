"""What a failed test says: the problems, the steps around them, and how to see it again."""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence

import pytest

from actors.core.steps import Verb
from harness.history.timeline import Line, timeline
from harness.report.verdict import evidence, of_run, waivers
from harness.running.result import Result
from harness.scenario import AnyScenario, Scenario

_MOST_VIOLATIONS = 3
_MOST_REASONS = 10
_MOST_MARKED = 8
_MOST_FAULTS = 5
_CONTEXT_LINES = 3


class Failure(pytest.fail.Exception):  # type: ignore[name-defined,misc]
    """Its whole text goes in the test's report, and its first line in pytest's summary."""

    def __init__(self, text: str) -> None:
        super().__init__(text, pytrace=False)
        self.headline = text.partition("\n")[0]

    def abridge(self, report: pytest.TestReport) -> None:
        """On a CI system, and with -vv, the summary would print the whole text a second time."""
        if (summary := getattr(report.longrepr, "reprcrash", None)) is not None:
            summary.message = self.headline


def explain_run(scenario: AnyScenario, result: Result, command: Sequence[str]) -> str:
    verdict = of_run(result, scenario.expect.violates)
    text = list(verdict.reasons[:_MOST_REASONS]) or ["all checks hold"]
    if len(verdict.reasons) > _MOST_REASONS:
        text.append(f"... and {len(verdict.reasons) - _MOST_REASONS:,} more")
    text += verdict.waivers
    if isinstance(scenario, Scenario) and scenario.schedule and result.runtime == "process":
        text.append("(only sim and lockstep keep to a schedule)")
    unexpected = [violation for violation in verdict.violations if not violation.expected]
    shown = unexpected[:_MOST_VIOLATIONS]
    for violation in shown:
        text += ["", *violation.lines()]
    if result.account:
        text += ["", *result.account]
    lines = timeline(result.trace)
    cited = evidence([line.step for line in lines], shown)
    marked = sorted({index for positions in cited for index in positions})
    txns = {violation.txn for violation in shown} or {
        txn
        for txn, allowed in scenario.expect.outcomes.items()
        if result.outcomes[txn] not in allowed
    }
    text += ["", *_excerpt(lines, marked[:_MOST_MARKED], txns), ""]
    text.append(f"{result.protocol} on {result.runtime}, seed {result.seed}: {result.run_dir}")
    return "\n".join([*text, repeat(command)])


def record_waivers(test: pytest.Item, waived: Mapping[str, str]) -> None:
    """For pytest's summary and its JUnit file, since a test that passes prints nothing."""
    test.user_properties += [("indoubt-waived", text) for text in waivers(waived)]


def repeat(command: Sequence[str]) -> str:
    return f"To repeat it: {shlex.join(command)}"


def file_of(test: pytest.Item) -> str:
    """As a word of a command that is typed where pytest was started."""
    file = os.path.relpath(test.path, test.config.invocation_params.dir)
    return os.path.join(os.curdir, file) if file.startswith("-") else file


def _excerpt(lines: Sequence[Line], marked: Sequence[int], txns: set[str]) -> Iterator[str]:
    """The marked lines with their neighbours and the faults before them, numbered as in the file.

    If none is marked, the last notable lines of the transactions at fault are shown.
    """
    notable = [index for index, line in enumerate(lines) if line.notable]
    own = [index for index in notable if lines[index].step.txn in txns]
    focus = marked or (own or notable or range(len(lines)))[-_MOST_MARKED:]
    wanted = {i + step for i in focus for step in range(-_CONTEXT_LINES, _CONTEXT_LINES + 1)}
    end = max(focus, default=0)
    faults = [i for i in notable if i < end and lines[i].step.verb in (Verb.FAULT, Verb.REPAIR)]
    wanted.update(faults[-_MOST_FAULTS:])
    for index, line in enumerate(lines):
        if index in wanted:
            yield f"{'>' if index in marked else ' '} {index + 1:4}  {line}"
        elif index == 0 or index - 1 in wanted:
            yield "   ..."
