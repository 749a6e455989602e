"""What a check, a soak and an exploration print."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from harness.report import program, verdict
from harness.report.run import left_out_lines, show_closing
from harness.report.stored import plain_toml, read_text
from harness.report.terminal import definitions, say, wrapped
from harness.report.verdict import Verdict
from harness.search.check.result import CheckResult, Covered
from harness.search.explore.exploration import Exploration, Stopped
from harness.search.programs.result import ProgramSearch
from harness.search.shrink.finding import Finding
from harness.search.soak.summary import Summary
from harness.words.phrases import counted, listing
from harness.words.terms import Property

_MOST_VIOLATIONS = 3
_MOST_STEPS_LISTED = 12
_SIZES = {"transactions": "transaction", "databases": "database", "faults": "fault"}


def show_check(result: CheckResult) -> None:
    if isinstance(result, ProgramSearch):
        program.show_search("check", result)
        return
    say(f"check: {result.protocol}, seed {result.seed}, {result.seconds:.1f} s")
    _show_figures(check_figures(result))
    _show_counterexample(result)
    show_closing(_without_repeats(verdict.of_check(result), result), result.run_dir)


def show_soak(summary: Summary) -> None:
    extent = counted(summary.runs, "run")
    if summary.rounds > summary.runs:
        extent = counted(summary.rounds, "round")
    heading = f"{summary.protocol}, {summary.runtime}, seed {summary.seed}, {extent}"
    say(f"soak: {heading}, {summary.seconds:.1f} s{', interrupted' if summary.interrupted else ''}")
    _show_figures(soak_figures(summary))
    judged = verdict.of_soak(summary)
    if summary.failed_seed is not None:
        subject = "A steered run of seed" if summary.steered else "Seed"
        say(f"  {subject} {summary.failed_seed} failed.")
        if summary.counterexample:
            _show_counterexample(summary)
        elif summary.shrinking_cut_short:
            say("  No time was left to shrink it. The folder below has the evidence.\n")
        else:
            say("  The simulator does not reproduce it. The folder below has the evidence.\n")
    show_closing(_with_messages(judged), summary.run_dir)


def show_exploration(label: str, result: Exploration) -> None:
    if isinstance(result, ProgramSearch):
        program.show_search(label, result)
        return
    say(f"{label}: {result.protocol}, {counted(result.states, 'state')}, {result.seconds:.1f} s\n")
    _show_paragraph(verdict.coverage(result))
    if result.stopped is not Stopped.FAILURE:
        say("\n".join([*left_out_lines(result.left_out), ""]))
    if result.blocking:
        _show_paragraph(_description(result.blocking), end="")
        replays = verdict.replays("blocks", result.blocks_on, ["sim"])
        _show_file("That scenario", result.blocking, replays)
    _show_counterexample(result)
    show_closing(_without_repeats(verdict.of_exploration(result), result), result.run_dir)


def _with_messages(judged: Verdict) -> Verdict:
    """A soak's reasons only name the properties. Its violations say what happened as well."""
    sentences = [violation.sentence for violation in judged.violations[:_MOST_VIOLATIONS]]
    others = [text for text in judged.reasons if not any(s.startswith(text) for s in sentences)]
    return judged._replace(reasons=[*sentences, *others])


def _without_repeats(judged: Verdict, result: Finding) -> Verdict:
    """An error in a role is in the counterexample's description, and then again in full."""
    if result.counterexample and not result.violations and len(judged.reasons) > 1:
        description = _description(result.counterexample)
        return judged._replace(reasons=[text for text in judged.reasons if text != description])
    return judged


def check_figures(result: CheckResult) -> dict[str, str]:
    """The rows of a check's table, on the terminal and on its page."""
    if result.found_by:
        done = {"random run": result.runs, "explored state": result.states}
        effort = listing([counted(count, noun) for noun, count in done.items() if count])
        return {"found by": f"{result.found_by}, after {effort}" if effort else result.found_by}
    fired = [kind for kind, count in result.faults.items() if count]
    faults = counted(sum(result.faults.values()), "fault")
    figures = {
        "random runs": f"{result.runs:,}, with {faults}{': ' if fired else ''}{', '.join(fired)}",
        "explored to the end": "\n".join(_explored(result.covered)),
        "steps never reached": _some(result.never_taken),
        "left out": ";\n".join(result.left_out.values()),
    }
    return {title: text for title, text in figures.items() if text}


def _explored(covered: Sequence[Covered]) -> list[str]:
    """A line for each group of workloads that were searched equally far."""
    reach: dict[str, list[str]] = {bounds.workload: [] for bounds in covered}
    for bounds in sorted(covered, key=lambda bounds: len(bounds.faults)):
        noun = bounds.faults[0] if len(bounds.faults) == 1 else "fault"
        text = f"up to {counted(bounds.max_faults, noun)}" if bounds.faults else "no fault"
        reach[bounds.workload].append(text)
    groups: dict[str, list[str]] = {}
    for workload, texts in reach.items():
        groups.setdefault(" or ".join(texts), []).append(workload)
    return [
        f"{counted(len(workloads), 'workload')} with {text}: {', '.join(workloads)}"
        for text, workloads in groups.items()
    ]


def soak_figures(summary: Summary) -> dict[str, str]:
    """The rows of a soak's table, on the terminal and on its page."""
    outcomes = f"{summary.committed:,} committed, {summary.aborted:,} aborted"
    if rest := summary.transactions - summary.committed - summary.aborted:
        may_be_split = not summary.ok or Property.AGREEMENT in summary.waived
        outcomes += f", {rest:,} {'split or undecided' if may_be_split else 'undecided'}"
    cut_off = summary.unfinished_rounds
    faults = ", ".join(f"{count:,} {do}" for do, count in summary.faults.items() if count)
    if unfired := [do for do, count in summary.faults.items() if not count]:
        faults += f"{'; ' if faults else ''}never fired: {', '.join(unfired)}"
    figures = {
        "transactions": f"{summary.transactions:,}: {outcomes}",
        "faults": f"{summary.faults_fired:,}: {faults}" if faults else "none asked for",
        "unfinished": f"{counted(cut_off, 'round')}, not judged to the end" if cut_off else "",
        "steered runs": f"{summary.steered_runs:,}, simulated" if summary.steered_runs else "",
        "elections": f"{summary.elections:,}",
        "recoveries": f"{summary.recoveries:,}",
        "latency": _percentiles(summary.latency_ms),
        "in doubt": _time_in_doubt(summary),
        "no fault injected at": _some(summary.never_struck) if faults else "",
        "steps never reached": _some(summary.never_taken),
    }
    return {title: text for title, text in figures.items() if text}


def _time_in_doubt(summary: Summary) -> str:
    text = _percentiles(summary.in_doubt_ms)
    if summary.doubts_never_ended:
        doubts = counted(summary.doubts_never_ended, "doubt")
        text += f"\nwith {doubts} that never ended, counted up to the end of the round"
    return text


def _percentiles(figures: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:,g} ms" for name, value in figures.items())


def _some(steps: Sequence[str]) -> str:
    if (rest := len(steps) - _MOST_STEPS_LISTED) > 0:
        steps = [*steps[:_MOST_STEPS_LISTED], f"{rest} more (see --json)"]
    return listing(steps)


def _show_figures(figures: Mapping[str, str]) -> None:
    say("\n".join(["", *definitions(figures), ""]))


def _show_paragraph(text: str, end: str = "\n") -> None:
    say("\n".join(wrapped(text, "  ")) + end)


def _show_counterexample(result: Finding | Summary) -> None:
    if result.counterexample:
        replays = verdict.replays("fails", result.fails_on, result.replayed_on)
        _show_file("The counterexample", result.counterexample, replays)


def _show_file(subject: str, path: str, replays: str) -> None:
    document = plain_toml(read_text(Path(path)))
    sizes = [counted(len(document.get(key, ())), noun) for key, noun in _SIZES.items()]
    if schedule := document.get("schedule"):
        sizes.append(f"a schedule of {counted(len(schedule), 'step')}")
    say(f"  {subject} has {listing(sizes)}.")
    say(f"  {replays}")
    say("  To see it on real processes:")
    say(f"      indoubt run {shlex.quote(path)}\n")


def _description(path: str) -> str:
    return str(plain_toml(read_text(Path(path))).get("description", ""))
