"""The words of a verdict on a run or a search, be it fresh or read back from its folder.

The terminal, the pages, JUnit and the pytest plugin only lay these out.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

from actors.core.steps import Step
from harness.history.timeline import cite
from harness.running.result import Result
from harness.runtimes import RUNTIMES
from harness.words.phrases import counted, listing
from harness.words.terms import Outcome

if TYPE_CHECKING:  # `indoubt run` starts without the searches.
    from harness.search.check.result import CheckResult
    from harness.search.explore.exploration import Exploration
    from harness.search.soak.summary import Summary

_MOST_NAMED = 3
_ENDED_AS: dict[str, str] = {
    Outcome.COMMIT: "committed",
    Outcome.ABORT: "aborted",
    Outcome.SPLIT: "split",
    Outcome.UNDECIDED: "stayed undecided",
}
_WHY_STOPPED = {
    "time": "The time ran out before all {runs} with {faults} were tried.",
    "memory": "It reached its memory limit before all {runs} with {faults} were tried.",
    "interrupted": "It was interrupted before all {runs} with {faults} were tried.",
    "failure": "It stopped at the first failure, among the {runs} with {faults}.",
    "depth": "Some {runs} with {faults} were too long to follow.",
}


class Grade(StrEnum):
    OK = "ok"
    EXPECTED = "as expected"
    """It passed, and what it expected was a violation."""
    INCOMPLETE = "incomplete"
    FAILED = "failed"
    FINDINGS = "findings"
    """A comparison, which neither passes nor fails."""
    NONE = "no verdict"


class ViolationText(NamedTuple):
    sentence: str
    steps: Sequence[str]
    expected: bool
    txn: str
    nodes: Sequence[str]
    property: str

    def lines(self) -> list[str]:
        return [self.sentence, *(f"    {step}" for step in self.steps)]


class Verdict(NamedTuple):
    grade: Grade
    headline: str
    """The whole verdict in a sentence or two."""
    reasons: Sequence[str] = ()
    """Why it did not pass."""
    violations: Sequence[ViolationText] = ()
    status: str = "FAILED"
    """What the terminal's closing line starts with. Users' scripts match it."""
    waivers: Sequence[str] = ()
    """A sentence for each property that was not judged. Whatever shows a verdict shows these."""

    def waiving(self, waived: Mapping[str, str]) -> Verdict:
        return self._replace(waivers=waivers(waived))

    def after(self, shown: Sequence[ViolationText]) -> Verdict:
        """For below these violations: without the reasons that only name their properties."""
        names = {f"{violation.property} is violated" for violation in shown}
        return self._replace(reasons=[reason for reason in self.reasons if reason not in names])

    def further_reasons(self) -> Sequence[str]:
        """For under the headline, which already gives a reason of one line if that is all."""
        return self.reasons if "\n" in "\n".join(self.reasons) else ()


def of_run(result: Result, expected: Container[str]) -> Verdict:
    """`expected` are the properties that the scenario says will be violated."""
    return _of_run(result, expected).waiving(result.waived)


def _of_run(result: Result, expected: Container[str]) -> Verdict:
    violations = [violation_text(found, expected) for found in result.violations]
    if not result.ok:
        return failure("The run failed", result.problems, violations)
    if violations:
        headline = f"As the scenario expects, {violation_text(result.violations[0]).sentence}."
        return Verdict(Grade.EXPECTED, headline, (), violations, "ok")
    subject = "No property that was judged" if result.waived else "No property"
    return Verdict(Grade.OK, f"{subject} is violated: {_outcomes(result)}.", status="ok")


def of_error(message: str) -> Verdict:
    """For a run that protocol code has ended."""
    return Verdict(Grade.FAILED, f"Protocol code failed, so nothing was judged: {_gist(message)}.")


def absent(subject: str, cause: str) -> Verdict:
    return Verdict(Grade.NONE, f"This {subject} has no verdict: {cause}.")


def of_soak(summary: Summary) -> Verdict:
    return _of_soak(summary).waiving(summary.waived)


def _of_soak(summary: Summary) -> Verdict:
    if not summary.ok:
        where = "" if summary.failed_seed is None else f" at seed {summary.failed_seed}"
        violations = list(map(violation_text, summary.violations))
        return failure(f"The soak failed{where}", summary.problems, violations)
    work = counted(summary.transactions, "transaction")
    headline = f"No property was violated in {work} under {counted(summary.faults_fired, 'fault')}"
    if summary.interrupted:
        headline += ", but the soak was interrupted."
        reason = "nothing found so far, but the soak was interrupted"
        return Verdict(Grade.INCOMPLETE, headline, [reason], status="INCOMPLETE")
    return Verdict(Grade.OK, f"{headline}.", status="ok")


def of_exploration(result: Exploration) -> Verdict:
    return _of_exploration(result).waiving(result.waived)


def _of_exploration(result: Exploration) -> Verdict:
    if not result.ok:
        violations = list(map(violation_text, result.violations))
        return failure("The search failed", result.problems, violations)
    if result.complete:
        return Verdict(Grade.OK, coverage(result), status="ok  complete")
    reason = f"nothing found so far: {counted(result.states, 'state')} explored"
    return Verdict(Grade.INCOMPLETE, coverage(result), [reason], status="INCOMPLETE")


def of_check(result: CheckResult) -> Verdict:
    return _of_check(result).waiving(result.waived)


def _of_check(result: CheckResult) -> Verdict:
    if not result.ok:
        violations = list(map(violation_text, result.violations))
        return failure("The check failed", result.problems, violations)
    work = f"{counted(result.runs, 'random run')} and {counted(result.states, 'explored state')}"
    if result.interrupted:
        reason = "nothing found so far, but the check was interrupted"
        return Verdict(Grade.INCOMPLETE, f"In {work}, {reason}.", [reason], status="INCOMPLETE")
    return Verdict(Grade.OK, f"No property was violated in {work}.", status="ok")


def waivers(waived: Mapping[str, str]) -> list[str]:
    return [f"{name} is waived: {reason}" for name, reason in waived.items()]


def violation_text(violation: Mapping[str, Any], expected: Container[str] = ()) -> ViolationText:
    is_expected = violation["property"] in expected
    remark = ", as expected" if is_expected else ""
    sentence = f"{violation['property']} is violated{remark}: {violation['message']}"
    if (anomaly := violation.get("anomaly")) and str(anomaly) not in sentence:
        sentence += f" ({anomaly})"
    txn = violation["txn"] or ""
    steps, nodes = violation["steps"], violation["nodes"]
    return ViolationText(sentence, steps, is_expected, txn, nodes, violation["property"])


def evidence(steps: Sequence[Step], violations: Sequence[ViolationText]) -> list[list[int]]:
    """For each violation, the positions of the steps that it cites.

    A result has them only as sentences, so every step is worded again to find them.
    """
    positions: dict[str, list[int]] = {}
    for index, step in enumerate(steps if violations else ()):
        positions.setdefault(cite(step), []).append(index)
    return [
        [index for sentence in violation.steps for index in positions.get(sentence, ())]
        for violation in violations
    ]


def coverage(result: Exploration) -> str:
    """Which runs an exploration has tried, why no more, and whether one of them blocks."""
    return " ".join(_coverage(result))


def why_stopped(cause: str, faults: int, runs: str = "runs") -> str:
    """`faults` is the number in the runs that the search had got to."""
    how_many = counted(faults, "fault") if faults else "no fault"
    return _WHY_STOPPED[cause].format(runs=runs, faults=how_many)


def left_out(bounds: Mapping[str, str]) -> str:
    return f"Left out: {'; '.join(bounds.values())}."


def replays(verb: str, shown_on: Sequence[str], tried_on: Sequence[str]) -> str:
    """Such as "Replayed: it fails on sim and lockstep. Not tried on process." """
    findings = [f"it {verb} on {listing(shown_on)}"] if shown_on else []
    if missed := [runtime for runtime in tried_on if runtime not in shown_on]:
        findings.append(f"one run on {listing(missed)} did not show it")
    text = f"Replayed: {', but '.join(findings)}."
    if untried := [runtime for runtime in RUNTIMES if runtime not in tried_on]:
        text += f" Not tried on {listing(untried)}."
    return text


def failure(opening: str, problems: Sequence[str], violations: list[ViolationText]) -> Verdict:
    if unexpected := [violation for violation in violations if not violation.expected]:
        headline = f"{opening}, since {unexpected[0].sentence}."
    else:
        headline = f"{opening}: {_gist(problems[0]) if problems else 'no reason is recorded'}."
    return Verdict(Grade.FAILED, headline, problems, violations)


def _gist(problem: str) -> str:
    """result.json and error.txt hold an error only as text, which starts with its summary."""
    return problem.partition("\n")[0].rstrip(":.")


def _outcomes(result: Result) -> str:
    if len(result.outcomes) <= _MOST_NAMED:
        groups = list(result.outcomes.items())
    else:
        tally = Counter(result.outcomes.values())
        groups = [(counted(count, "transaction"), outcome) for outcome, count in tally.items()]
    parts = [f"{txns} {_ENDED_AS.get(outcome, outcome)}" for txns, outcome in groups]
    text = listing(parts) or "there was no transaction"
    if blocked := result.blocked:
        who = listing(blocked) if len(blocked) <= _MOST_NAMED else counted(len(blocked), "node")
        text += f", and {who} {'is' if len(blocked) == 1 else 'are'} blocked in doubt"
    return text


def _coverage(result: Exploration) -> Iterator[str]:
    if result.covered == 0:
        yield "No run without a fault violates a property."
    elif result.covered is not None:
        faults = counted(result.covered, "fault")
        if bounds := result.bounds:  # The oldest folders have none.
            repairs = "with" if bounds["repairs"] else "without"
            faults += f" ({', '.join(bounds['faults'])}), {repairs} restarts and heals,"
        yield f"No run with up to {faults} violates a property."
    if result.stopped:
        yield why_stopped(result.stopped, result.under_way)
    if result.blocking:
        yield "A running node can stay in doubt."
    elif result.blocks:
        yield "A running node can stay in doubt, in a run that no scenario can describe."
    elif not result.stopped:
        yield "No running node ever stays in doubt."
