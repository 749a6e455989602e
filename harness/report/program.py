"""The verdict on a search of a real program, and what the search prints."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from harness.report.run import left_out_lines, show_closing, show_violation
from harness.report.terminal import say, wrapped
from harness.report.verdict import Grade, Verdict, failure, violation_text, why_stopped
from harness.search.programs.result import ProgramCheck, ProgramSearch
from harness.words.phrases import counted, listing

_MOST_UNFIRED = 5


def of_search(result: ProgramSearch) -> Verdict:
    if not result.ok:
        violations = list(map(violation_text, result.violations))
        return failure("The search failed", result.problems, violations)
    if result.complete:
        return Verdict(Grade.OK, coverage(result), status="ok  complete")
    if isinstance(result, ProgramCheck) and result.covered and not result.interrupted:
        return Verdict(Grade.OK, coverage(result), status="ok")
    reason = f"nothing found so far, in {counted(result.trials, 'trial')}"
    return Verdict(Grade.INCOMPLETE, coverage(result), [reason], status="INCOMPLETE")


def coverage(result: ProgramSearch) -> str:
    return " ".join(_coverage(result))


def notes(result: ProgramSearch) -> list[str]:
    """Why a pass says less than it seems to."""
    unfired = [f"never fired: {faults}" for faults in result.unfired[:_MOST_UNFIRED]]
    if (rest := len(result.unfired) - len(unfired)) > 0:
        unfired.append(f"never fired: {rest:,} more (see --json)")
    return [*result.remarks, *unfired]


def replays(violation: Mapping[str, Any]) -> str:
    tries, failures = violation["replays"], violation["failed_replays"]
    if not tries:
        return "its counterexample was not replayed"
    return f"its counterexample failed in {failures} of {counted(tries, 'replay')}"


def show_found(violation: Mapping[str, Any]) -> None:
    """While the search goes on."""
    show_violation(violation_text(violation))
    for line in violation["account"]:
        say(f"    {line}")
    say()


def show_search(label: str, result: ProgramSearch) -> None:
    extent = f"{counted(len(result.steps), 'step')}, {counted(result.trials, 'trial')}"
    say(f"{label}: program, {extent}, {result.seconds:.1f} s\n")
    say("\n".join([*wrapped(coverage(result), "  "), ""]))
    if result.ok:
        say("\n".join([*left_out_lines(result.left_out), ""]))
    for violation in result.violations:
        say(f"  {violation['property']}: {replays(violation)}. To see it again:")
        say(f"      indoubt run {shlex.quote(violation['counterexample'])}\n")
    verdict = of_search(result)
    show_closing(verdict.after(verdict.violations), result.run_dir, notes(result))


def _coverage(result: ProgramSearch) -> Iterator[str]:
    covered = result.covered_faults
    if covered is None:
        yield "Not even the trial with no fault has ended."
    elif not covered or not result.bounds["faults"]:
        yield "Only the trial with no fault is covered."
    else:
        kinds = listing(result.bounds["faults"])
        yield f"Faults ({kinds}) were tried at every step, up to {covered} in a trial."
    if result.stopped and covered is not None and not result.complete:
        yield why_stopped(result.stopped, covered + 1, "trials")
    if result.ok and covered is not None:
        yield "No trial violated a property."
