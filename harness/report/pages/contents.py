"""What goes on the page of a run, a soak, an exploration or a comparison."""

import os
import re
import shlex
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec

from harness.checks.check import listing
from harness.errors import ScenarioError
from harness.folder import FINDINGS, RESULT_FILE
from harness.report.comparison import COUNTS, caption, member_notes
from harness.report.pages import verdicts
from harness.report.pages.charts import Figure, figure
from harness.report.pages.verdicts import Explored, Grade, Verdict
from harness.report.search import soak_figures
from harness.report.stored import Breach, StoredRun, plain_toml, read_json, read_run, read_text
from harness.report.terminal import counted
from harness.scenario.loading import RUN_MARKER
from harness.search.soak.series import SERIES_FILE, Plot
from harness.search.soak.summary import Summary

_SEARCH = re.compile(r"(?:(soak|explore)-.*|(compare))-[0-9]+")
_TITLES = dict(zip(FINDINGS, ("The counterexample", "A run that blocks"), strict=True))


class _Cell(msgspec.Struct):
    verdict: str
    complete: bool
    file: str | None


class _Row(msgspec.Struct):
    protocol: str
    databases: int
    members: list[str] | None
    cost: dict[str, dict[str, int]] = {}
    faults: dict[str, _Cell] = {}


class _Compared(msgspec.Struct):
    rows: list[_Row]
    max_faults: int | None
    repairs: bool


@dataclass
class Exhibit:
    """A scenario that a search has written, and its run if that was stored too."""

    title: str
    run: StoredRun | None
    scenario: str = ""
    description: str = ""
    command: str = ""


@dataclass
class Table:
    heads: list[list[tuple[str, int]]]
    """Each heading, and how many columns it spans."""
    rows: list[list[tuple[str, str]]] = field(default_factory=list)
    """Each cell's text, and the title of the exhibit behind it, if any."""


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
    exhibits: list[Exhibit] = field(default_factory=list)

    def runs(self) -> list[StoredRun]:
        return [run for run in (self.run, *(e.run for e in self.exhibits)) if run]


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
    raise ScenarioError(f"{target}: there is no run or search here. {fix}")


def read(folder: Path) -> Contents:
    if _is_run(folder):
        run = read_run(folder)
        about, size = run.about, counted(len(run.about.nodes), "process", "processes")
        facts = [about.protocol, size, about.runtime, f"seed {about.seed}" if about.runtime else ""]
        return Contents(about.scenario, verdicts.of_run(run), list(filter(None, facts)), run)
    file = folder / RESULT_FILE
    if summary := read_json(file, Summary):
        return _soak(folder, summary)
    if explored := read_json(file, Explored):
        return _exploration(folder, explored)
    if (compared := read_json(file, _Compared)) and compared.rows:
        return _comparison(folder, compared)
    name = folder.resolve().name
    cause = "it was stopped midway, or is still going"
    if os.path.lexists(file):
        cause = f"its {RESULT_FILE} is cut short or damaged"
    elif name.startswith("compare"):
        cause = "it was stopped midway, or was made by an indoubt that did not store the table"
    exhibits = [*_findings(folder), *_cells(folder), *_seeds(folder, None, [])]
    verdict = Verdict(Grade.NONE, f"This search has no verdict: {cause}.")
    return Contents(name, verdict, exhibits=exhibits)


def _is_run(folder: Path) -> bool:
    """A run that was killed at once may have no more than its marker."""
    if not os.path.isfile(folder / RUN_MARKER):
        return False
    return os.path.isfile(folder / "trace") or bool(re.search(r"-[0-9]+$", folder.resolve().name))


def _is_ours(folder: Path) -> bool:
    if not os.path.isdir(folder):
        return False
    if _is_run(folder) or _SEARCH.fullmatch(folder.resolve().name):
        return True
    shapes = (Summary, Explored, _Compared)
    return any(read_json(folder / RESULT_FILE, shape) for shape in shapes)


def _last_activity(folder: Path) -> float:
    """Not the folder's own time, if that can be helped: writing a report changes it."""
    files = (folder / name for name in (RESULT_FILE, RUN_MARKER))
    return next(filter(os.path.exists, files), folder).stat().st_mtime


def _soak(folder: Path, summary: Summary) -> Contents:
    try:
        violations = msgspec.convert(summary.violations, list[Breach])
    except msgspec.ValidationError:
        violations = []
    facts = [summary.runtime, f"seed {summary.seed}", counted(summary.rounds, "round")]
    page = Contents(f"soak of {summary.protocol}", verdicts.of_soak(summary, violations), facts)
    page.facts.append(f"{summary.seconds:,.1f} s")
    page.figures = soak_figures(summary)
    if (plot := read_json(folder / SERIES_FILE, Plot)) and plot.slots and plot.slot_seconds > 0:
        page.chart = figure(plot)
    else:
        page.notes.append(f"There are no charts, since the folder has no whole {SERIES_FILE}.")
    page.exhibits = [*_findings(folder), *_seeds(folder, summary.failed_seed, violations)]
    return page


def _exploration(folder: Path, result: Explored) -> Contents:
    facts = [result.protocol, counted(result.states, "state"), f"{result.seconds:,.1f} s"]
    if result.repairs is not None:
        facts.append(f"{'with' if result.repairs else 'without'} restarts and heals")
    title, verdict = f"exploration of {result.scenario}", verdicts.of_exploration(result)
    return Contents(title, verdict, facts, exhibits=list(_findings(folder)))


def _comparison(folder: Path, result: _Compared) -> Contents:
    rows, first = result.rows, result.rows[0]
    setting = caption(first.databases, result.max_faults, result.repairs)
    if first.cost:
        counts = [(count.replace("_", " "), 1) for _ in first.cost for count in COUNTS]
        table = Table([[("", 1), *((c, len(COUNTS)) for c in first.cost)], [("", 1), *counts]])
        for row in rows:
            numbers = (cost.get(count, "") for cost in row.cost.values() for count in COUNTS)
            table.rows.append([(str(text), "") for text in (row.protocol, *numbers)])
        sentence = f"These are the costs of {setting}."
    else:
        table = Table([[("", 1), *((kind, 1) for kind in first.faults)]])
        table.rows += ([(r.protocol, ""), *map(_cell, r.faults.values())] for r in rows)
        tally = Counter(text for row in table.rows for text, _ in row[1:])
        found = listing([f"{count} {text}" for text, count in tally.items()])
        sentence = (
            f"For {setting}, the {counted(tally.total(), 'search', 'searches')} gave {found}."
        )
    title = f"comparison of {counted(len(rows), 'protocol')}"
    notes = list(member_notes(msgspec.to_builtins(rows)))
    verdict = Verdict(Grade.FINDINGS, sentence)
    return Contents(title, verdict, table=table, notes=notes, exhibits=list(_cells(folder)))


def _cell(cell: _Cell) -> tuple[str, str]:
    text = cell.verdict + " (out of time)" * (not cell.complete)
    return text, _cell_title(Path(cell.file)) if cell.file else ""


def _cell_title(file: Path) -> str:
    return f"{file.parent.name}: {file.stem}"


def _findings(folder: Path) -> Iterator[Exhibit]:
    files = {title: folder / f"{stem}.toml" for stem, title in _TITLES.items()}
    return (_exhibit(title, file) for title, file in files.items() if os.path.isfile(file))


def _cells(folder: Path) -> Iterator[Exhibit]:
    files = sorted(file for stem in FINDINGS for file in folder.glob(f"*/{stem}.toml"))
    return (_exhibit(_cell_title(file), file) for file in files)


def _exhibit(title: str, file: Path) -> Exhibit:
    text, stored = read_text(file), file.with_suffix("")
    description = str(plain_toml(text).get("description", ""))
    run = read_run(stored) if _is_run(stored) else None
    return Exhibit(title, run, text, description, f"indoubt run {shlex.quote(str(file))} --report")


def _seeds(folder: Path, failed: int | None, violations: list[Breach]) -> Iterator[Exhibit]:
    for stored in filter(_is_run, sorted(folder.glob("seed-*"))):
        run = read_run(stored)
        title = f"The last round of seed {run.about.seed}"
        if run.about.seed == failed:
            run, title = replace(run, violations=violations), "The round that failed"
        yield Exhibit(title, run, run.scenario)
