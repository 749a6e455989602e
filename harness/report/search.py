"""What a check, a soak and an exploration print."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from harness.report import program, verdict
from harness.report.run import show_closing
from harness.report.stored import plain_toml, read_text
from harness.report.terminal import WIDTH, columns, say, wrapped
from harness.search.check.result import CheckResult, Covered
from harness.search.explore.exploration import Exploration, Stopped
from harness.search.programs.result import ProgramSearch
from harness.search.soak.summary import Summary
from harness.words.phrases import counted, listing

_MOST_VIOLATIONS = 3
_MOST_STEPS_LISTED = 12
_SIZES = {"transactions": "transaction", "databases": "database", "faults": "fault"}


def show_check(result: CheckResult) -> None:
    if isinstance(result, ProgramSearch):
        program.show_search("check", result)
        return
    say(f"check: {result.protocol}, seed {result.seed}, {result.seconds:.1f} s")
    _show_figures(check_figures(result))
    if result.counterexample:
        replays = verdict.replays("fails", result.fails_on, result.replayed_on)
        _show_file("shrunk", result.counterexample, replays)
    show_closing(verdict.of_check(result), result.run_dir)


def show_soak(summary: Summary) -> None:
    extent = counted(summary.runs, "run")
    if summary.rounds > summary.runs:
        extent = counted(summary.rounds, "round")
    heading = f"{summary.protocol}, {summary.runtime}, seed {summary.seed}, {extent}"
    say(f"soak: {heading}, {summary.seconds:.1f} s{', interrupted' if summary.interrupted else ''}")
    _show_figures(soak_figures(summary))
    judged = verdict.of_soak(summary)
    if summary.failed_seed is not None:
        say(f"  {'a steered run of ' if summary.steered else ''}seed {summary.failed_seed} failed")
        for violation in judged.violations[:_MOST_VIOLATIONS]:
            say(f"  {violation.sentence}", "red")
        say()
        if summary.counterexample:
            replays = verdict.replays("fails", summary.fails_on, summary.replayed_on)
            _show_file("shrunk", summary.counterexample, replays)
        elif summary.shrinking_cut_short:
            say("  No time was left to shrink it. The folder below has the evidence.\n")
        else:
            say("  The simulator does not reproduce it. The folder below has the evidence.\n")
    show_closing(judged, summary.run_dir)


def show_exploration(label: str, result: Exploration) -> None:
    if isinstance(result, ProgramSearch):
        program.show_search(label, result)
        return
    say(f"{label}: {result.protocol}, {counted(result.states, 'state')}, {result.seconds:.1f} s\n")
    _show_paragraph(verdict.coverage(result))
    if result.stopped is not Stopped.FAILURE:
        _show_paragraph(verdict.left_out(result.left_out))
    if result.blocking:
        replays = verdict.replays("blocks", result.blocks_on, ["sim"])
        _show_file("blocking", result.blocking, replays)
    if result.counterexample:
        replays = verdict.replays("fails", result.fails_on, result.replayed_on)
        _show_file("shrunk", result.counterexample, replays)
    show_closing(verdict.of_exploration(result), result.run_dir)


def check_figures(result: CheckResult) -> dict[str, str]:
    """The rows of a check's table, on the terminal and on its page."""
    if result.found_by:
        effort = f"{counted(result.runs, 'random run')} and {counted(result.states, 'state')}"
        return {"found by": f"{result.found_by}, after {effort}"}
    fired = [kind for kind, count in result.faults.items() if count]
    faults = counted(sum(result.faults.values()), "fault")
    figures = {
        "random runs": f"{result.runs:,}, with {faults}{': ' if fired else ''}{', '.join(fired)}",
        "explored to the end": "\n".join(_explored(result.covered)),
        "steps never reached": _some(result.never_taken),
        "left out": "; ".join(result.left_out.values()),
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
    return [f"with {text}: {', '.join(workloads)}" for text, workloads in groups.items()]


def soak_figures(summary: Summary) -> dict[str, str]:
    """The rows of a soak's table, on the terminal and on its page."""
    outcomes = f"{summary.committed:,} committed, {summary.aborted:,} aborted"
    if rest := summary.transactions - summary.committed - summary.aborted:
        outcomes += f", {rest:,} neither"
    cut_off = summary.unfinished_rounds
    faults = ", ".join(f"{count:,} {do}" for do, count in summary.faults.items())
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
    room = WIDTH - max(map(len, figures)) - 4
    rows = []
    for title, text in figures.items():
        lines = [line for part in text.splitlines() for line in wrapped(part, width=room)]
        rows += [("" if number else title, line) for number, line in enumerate(lines)]
    say("\n".join(["", *columns(rows), ""]))


def _show_paragraph(text: str) -> None:
    say("\n".join([*wrapped(text, "  "), ""]))


def _show_file(title: str, path: str, replays: str) -> None:
    document = plain_toml(read_text(Path(path)))
    sizes = [counted(len(document.get(key, ())), noun) for key, noun in _SIZES.items()]
    if schedule := document.get("schedule"):
        sizes.append(counted(len(schedule), "ordered step"))
    say(f"  {title}: {document.get('description', '')}")
    say(f"  {replays}")
    say(f"  {listing(sizes)}. To see it on real processes:")
    say(f"      indoubt run {shlex.quote(path)}\n")
