"""What goes on the page of a run, a check, a soak, an exploration or a comparison."""

import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NotRequired, TypedDict

from harness.errors import ScenarioError
from harness.history.folder import FINDINGS, RESULT_FILE
from harness.report import program, verdict
from harness.report.comparison import Comparison, Table, bounds_of, cell_title, page_table
from harness.report.diagram.node_state import has_damaged_record
from harness.report.pages import terms
from harness.report.pages.charts import Figure, figure
from harness.report.run import counted_nodes
from harness.report.search import check_figures, soak_figures
from harness.report.stored import (
    RunInfo,
    StoredRun,
    plain_toml,
    read_json,
    read_run,
    read_text,
    typed,
)
from harness.report.verdict import Grade, Verdict
from harness.scenario.loading import RUN_MARKER
from harness.scenario.program import PROGRAM, PROPERTIES
from harness.search.check.result import CheckResult
from harness.search.explore.exploration import Exploration, Stopped
from harness.search.programs.result import ProgramCheck, ProgramExploration, ProgramSearch
from harness.search.soak.series import SERIES_FILE, Plot
from harness.search.soak.summary import Summary
from harness.words.phrases import counted

_SEARCH_FOLDER = re.compile(r"(check-.*|soak-.*|explore-.*|compare)-[0-9]+")
"""A search that was killed has written no file that says what it is."""
_NEVER_REACHED, _NO_FAULT_AT = "steps never reached", "no fault injected at"
_TITLES = dict(zip(FINDINGS, ("The counterexample", "A run that blocks"), strict=True))


class _Bounds(TypedDict):
    faults: list[str]
    repairs: bool
    max_faults: NotRequired[int]


@dataclass
class FoundScenario:
    """A scenario that a search has written, and its run if that was stored too."""

    title: str
    run: StoredRun | None
    scenario: str
    description: str = ""
    command: str = ""
    cell: str = ""
    """What the cell of a comparison that leads here calls it."""


@dataclass
class Contents:
    title: str
    verdict: Verdict
    facts: list[str] = field(default_factory=list)
    run: StoredRun | None = None
    figures: dict[str, str] = field(default_factory=dict)
    chart: Figure | None = None
    table: Table | None = None
    notes: list[str] = field(default_factory=list)
    scenarios: list[FoundScenario] = field(default_factory=list)
    lists: dict[str, list[str]] = field(default_factory=dict)
    """The figures that are lists of steps. The terminal cuts them short, but a page has room."""
    terms: dict[str, str] = field(default_factory=dict)
    """The page's own words, and what they mean."""

    def unreadable_databases(self) -> list[str]:
        """Those whose data the result leaves out, since a log is damaged."""
        if not (self.run and self.run.result):
            return []
        damaged = {node for node, log in self.run.logs.items() if has_damaged_record(log)}
        databases = {name for node, name in self.run.databases().items() if node in damaged}
        return sorted(databases - self.run.result.data.keys())

    def runs(self) -> list[StoredRun]:
        return [run for run in (self.run, *(found.run for found in self.scenarios)) if run]


def locate(target: Path) -> Path:
    """A run's or a search's folder itself, or the newest of those in an `--out` folder."""
    if _is_ours(target):
        is_latest = target.name == "latest" and target.is_symlink()
        return target.parent / target.readlink() if is_latest else target
    try:
        folders = [child for child in target.iterdir() if _is_ours(child)]
    except (OSError, ValueError):
        folders = []
    if folders:
        return locate(max(folders, key=_last_activity))
    fix = "Name the folder that a run or a search printed, like indoubt-runs/commit-1."
    if target.suffix.lower() == ".toml":
        fix = f"To run a scenario and see it: indoubt run {shlex.quote(str(target))} --report"
    raise ScenarioError("there is no run or search here", fix, place=target)


def read(folder: Path) -> Contents:
    page = _read(folder)
    runs = page.runs()
    if page.scenarios and page.verdict.grade is Grade.FAILED:
        page.terms |= terms.OF_A_COUNTEREXAMPLE
    if runs and runs[0].about.protocol != PROGRAM:  # A program's properties are worded otherwise.
        page.terms |= terms.of_violations([v for run in runs for v in run.verdict.violations])
        page.terms |= terms.OF_A_DIAGRAM
    return page


def _read(folder: Path) -> Contents:
    if _is_run(folder):
        return _run(read_run(folder))
    match _search_result(folder):
        case ProgramSearch() as searched:
            return _program_search(folder, searched)
        case CheckResult() as checked:
            return _check(folder, checked)
        case Summary() as summary:
            return _soak(folder, summary)
        case Exploration() as exploration:
            return _exploration(folder, exploration)
        case Comparison() as comparison if comparison.rows:
            return _comparison(folder, comparison)
    name = folder.resolve().name
    cause = "it was stopped midway, or is still going"
    if os.path.lexists(folder / RESULT_FILE):
        cause = f"its {RESULT_FILE} is cut short or damaged"
    elif name.startswith("compare"):
        cause = "it was stopped midway, or was made by an indoubt that did not store the table"
    scenarios = [*_findings(folder), *_cells(folder), *_seeds(folder, None)]
    return Contents(name, verdict.absent("search", cause), scenarios=scenarios)


def _search_result(folder: Path) -> CheckResult | Summary | Exploration | Comparison | None:
    content = read_json(folder / RESULT_FILE)
    if "counterexamples" in content:
        return (
            typed(content, ProgramCheck)
            if "runs" in content
            else typed(content, ProgramExploration)
        )
    if content.keys() >= {"ok", "runs", "covered"}:
        return typed(content, CheckResult)
    if not content.keys() >= {"ok", "complete", "states"}:
        return typed(content, Summary) or typed(content, Comparison)
    # Older folders have these keys at the top, and the oldest not at all.
    given = content["bounds"] if isinstance(content.get("bounds"), dict) else content
    return typed({**content, "bounds": typed(given, _Bounds) or {}}, Exploration)


def _is_run(folder: Path) -> bool:
    """A run that was killed at once may have no more than its marker."""
    if not os.path.isfile(folder / RUN_MARKER):
        return False
    return os.path.isfile(folder / "trace") or bool(typed(read_json(folder / RUN_MARKER), RunInfo))


def _is_ours(folder: Path) -> bool:
    if not os.path.isdir(folder):
        return False
    is_named_as_search = _SEARCH_FOLDER.fullmatch(folder.resolve().name)
    return bool(_is_run(folder) or is_named_as_search or _search_result(folder))


def _last_activity(folder: Path) -> float:
    """Not the folder's own time, if that can be helped: writing a report changes it."""
    files = (folder / name for name in (RESULT_FILE, RUN_MARKER))
    return next(filter(os.path.exists, files), folder).stat().st_mtime


def _run(run: StoredRun) -> Contents:
    about = run.about
    nodes = counted_nodes(len(about.nodes), about.runtime)
    if about.runtime == "lockstep":
        nodes += " in lockstep"
    if about.protocol == PROGRAM:
        return Contents(about.scenario, run.verdict, ["a real program"], run)
    facts = [about.protocol, nodes, f"seed {about.seed}" if about.runtime else ""]
    page = Contents(about.scenario, run.verdict, list(filter(None, facts)), run)
    page.terms |= terms.of_result(run.result) if run.result else {}
    return page


def _check(folder: Path, result: CheckResult) -> Contents:
    facts = [f"seed {result.seed}", f"{result.seconds:,.1f} s"]
    page = Contents(f"check of {result.protocol}", verdict.of_check(result), facts)
    page.figures, page.scenarios = check_figures(result), list(_findings(folder))
    page.lists = {_NEVER_REACHED: result.never_taken}
    page.terms |= terms.used_in(terms.OF_A_CHECK, page.figures)
    if result.replayed_on:
        page.notes.append(verdict.replays("fails", result.fails_on, result.replayed_on))
    return page


def _program_search(folder: Path, result: ProgramSearch) -> Contents:
    facts = [counted(len(result.steps), "step"), counted(result.trials, "trial")]
    page = Contents(f"search of {result.scenario}", program.of_search(result), facts)
    page.facts.append(f"{result.seconds:,.1f} s")
    page.notes = [verdict.left_out(result.left_out) if result.ok else program.coverage(result)]
    page.notes += program.notes(result)
    page.scenarios = list(_findings(folder))
    return page


def _soak(folder: Path, summary: Summary) -> Contents:
    facts = [summary.runtime, f"seed {summary.seed}", counted(summary.rounds, "round")]
    page = Contents(f"soak of {summary.protocol}", verdict.of_soak(summary), facts)
    page.facts.append(f"{summary.seconds:,.1f} s")
    page.figures = soak_figures(summary)
    page.lists = {_NEVER_REACHED: summary.never_taken, _NO_FAULT_AT: summary.never_struck}
    page.terms |= terms.OF_EVERY_SOAK | terms.used_in(terms.OF_A_SOAK, page.figures)
    plot = typed(read_json(folder / SERIES_FILE), Plot)
    if plot and plot.slots and plot.slot_seconds > 0:
        page.chart = figure(plot)
    else:
        page.notes.append(f"There are no charts, since the folder has no whole {SERIES_FILE}.")
    page.scenarios = [*_findings(folder), *_seeds(folder, summary)]
    return page


def _exploration(folder: Path, result: Exploration) -> Contents:
    facts = [result.protocol, counted(result.states, "state"), f"{result.seconds:,.1f} s"]
    page = Contents(f"exploration of {result.scenario}", verdict.of_exploration(result), facts)
    if not result.ok:
        page.notes.append(verdict.coverage(result))
    if result.replayed_on:
        page.notes.append(verdict.replays("fails", result.fails_on, result.replayed_on))
    if result.left_out and result.stopped is not Stopped.FAILURE:
        page.notes.append(verdict.left_out(result.left_out))
    page.scenarios = list(_findings(folder))
    page.terms |= terms.OF_AN_EXPLORATION
    return page


def _comparison(folder: Path, result: Comparison) -> Contents:
    grid, title = page_table(result), f"comparison of {counted(len(result.rows), 'protocol')}"
    page = Contents(title, Verdict(Grade.FINDINGS, grid.sentence), table=grid)
    page.notes = list(result.notes())
    if bounds := bounds_of([search for row in result.rows for search in row.faults.values()]):
        page.notes.append(verdict.left_out(bounds))
    titles = {
        cell_title(Path(search.file)): f"{row.protocol} under {kind}: {search.verdict}"
        for row in result.rows
        for kind, search in row.faults.items()
        if search.file
    }
    page.scenarios = [replace(one, title=titles.get(one.cell, one.title)) for one in _cells(folder)]
    page.terms |= terms.of_comparison(result)
    return page


def _findings(folder: Path) -> Iterator[FoundScenario]:
    files = {title: folder / f"{stem}.toml" for stem, title in _TITLES.items()}
    files |= {f"A run that breaks {name}": folder / f"{name}.toml" for name in PROPERTIES}
    return (_found(title, file) for title, file in files.items() if os.path.isfile(file))


def _cells(folder: Path) -> Iterator[FoundScenario]:
    files = sorted(file for stem in FINDINGS for file in folder.glob(f"*/{stem}.toml"))
    return (replace(_found(cell_title(file), file), cell=cell_title(file)) for file in files)


def _found(title: str, file: Path) -> FoundScenario:
    text, stored = read_text(file), file.with_suffix("")
    description = str(plain_toml(text).get("description", ""))
    run = read_run(stored) if _is_run(stored) else None
    if run and run.result:  # Its file expects the violation, but the reader does not.
        run.verdict = run.verdict._replace(violations=verdict.of_run(run.result, ()).violations)
    command = f"indoubt run {shlex.quote(str(file))} --report"
    return FoundScenario(title, run, text, description, command)


def _seeds(folder: Path, summary: Summary | None) -> Iterator[FoundScenario]:
    for stored in filter(_is_run, sorted(folder.glob("seed-*"))):
        run = read_run(stored)
        title = f"The last round of seed {run.about.seed}"
        if summary and run.about.seed == summary.failed_seed:
            run, title = replace(run, verdict=verdict.of_soak(summary)), "The round that failed"
        yield FoundScenario(title, run, run.scenario)
