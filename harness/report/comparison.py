"""The table of `indoubt compare`, for the terminal and for a page."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from harness.report import verdict
from harness.report.run import left_out_lines
from harness.report.terminal import columns, definitions, wrapped
from harness.words.phrases import counted, listing

_AUTONOMY = ("denied", "imposed", "access to data denied")
_ABOUT_AUTONOMY = "what each protocol forbids a database, or makes it do"
_LATENCY = ("commit", "latency")
_COUNTS = {"messages": "msg", "log_writes": "log", "forced_writes": "forced", "delays": "delay"}
_SHORT_TERMS = {name.replace("_", " "): short for name, short in _COUNTS.items()} | {
    "out of time": "?"
}
"""What the terminal has for the words of a page."""


class _Search(msgspec.Struct):
    verdict: str
    complete: bool
    file: str | None
    shown_on: list[str] = []
    left_out: dict[str, str] = {}


class _Row(msgspec.Struct):
    """It has one of `cost`, `faults` and `autonomy`."""

    protocol: str
    databases: int
    members: list[str] | None
    cost: dict[str, dict[str, int]] = {}
    faults: dict[str, _Search] = {}
    autonomy: dict[str, list[str]] = {}
    waived: dict[str, str] = {}
    latency_ms: float | msgspec.UnsetType | None = msgspec.UNSET

    def latency(self) -> list[str]:
        """Its cell, if the table has that column."""
        if self.latency_ms is msgspec.UNSET:
            return []
        return ["no commit" if self.latency_ms is None else f"{self.latency_ms:,g} ms"]


class Comparison(msgspec.Struct):
    """A comparison's `result.json`."""

    rows: list[_Row]
    max_faults: int | None = None
    repairs: bool = True

    def setting(self) -> str:
        size = f"one transaction at {counted(self.rows[0].databases, 'database')}"
        if self.max_faults is None:
            return f"{size}, with no fault"
        restarts = f"{'with' if self.repairs else 'without'} restarts"
        return f"{size}, up to {counted(self.max_faults, 'fault')}, {restarts}"

    def notes(self) -> Iterator[str]:
        sharing: dict[str, list[str]] = {}
        for row in self.rows:
            if row.members:
                members = listing(list(dict.fromkeys(row.members)))
                sharing.setdefault(members, []).append(row.protocol)
        for members, names in sharing.items():
            yield f"The databases run {members} under {listing(names)}."
        for row in self.rows:
            yield from (f"Under {row.protocol}, {text}" for text in verdict.waivers(row.waived))


def comparison_of(json_rows: object, max_faults: int, repairs: bool) -> Comparison:
    rows = msgspec.convert(msgspec.to_builtins(json_rows), list[_Row])
    return Comparison(rows, max_faults if rows[0].faults else None, repairs)


def comparison_text(
    result: Comparison, legend: Mapping[str, str], folder: Path | None
) -> Iterator[str]:
    """`legend` is that of the comparison's page."""
    rows, first = result.rows, result.rows[0]
    heads: list[Sequence[str]] = [_AUTONOMY if first.autonomy else [*first.cost, *first.faults]]
    if first.cost:
        heads.append([" ".join(_COUNTS.values())] * len(first.cost))
    if first.latency():
        heads = [[*head, word] for head, word in zip(heads, _LATENCY, strict=True)]
    yield _ABOUT_AUTONOMY if first.autonomy else result.setting()
    yield ""
    body = [(row.protocol, *_text_cells(row)) for row in rows]
    yield from columns([*(("", *head) for head in heads), *body])
    for note in result.notes():
        yield ""
        yield from wrapped(note, "  ")
    yield ""
    yield from definitions({_SHORT_TERMS.get(term, term): text for term, text in legend.items()})
    if searches := [search for row in rows for search in row.faults.values()]:
        yield from _search_notes(searches, folder)


def _text_cells(row: _Row) -> Iterator[str]:
    for cost in row.cost.values():
        yield " ".join(f"{cost[count]:{len(title)}}" for count, title in _COUNTS.items())
    yield from row.latency()
    for events in row.autonomy.values():
        yield ", ".join(events) or "none"
    for search in row.faults.values():
        yield search.verdict if search.complete else f"{search.verdict}?"


def _search_notes(searches: Sequence[_Search], folder: Path | None) -> Iterator[str]:
    """What a table of faults rests on: the replays of its files, and the bounds of its searches."""
    yield ""
    yield from left_out_lines(bounds_of(searches))
    if any(search.file for search in searches):
        yield ""
        yield f"A scenario for each cell that is not safe: {folder}/PROTOCOL-KIND/"
        differing = [search.file for search in searches if search.file and not search.shown_on]
        exceptions = f", except {listing(differing)}" if differing else ""
        yield f"Replayed: each shows its verdict on sim{exceptions}. No other runtime was tried."


def bounds_of(searches: Sequence[_Search]) -> dict[str, str]:
    bounds = {name: text for search in searches for name, text in search.left_out.items()}
    if "other-faults" in bounds:
        bounds["other-faults"] = "other kinds of fault than the column's"
    return bounds


class Cell(NamedTuple):
    text: str
    link: str = ""
    """The title of the scenario behind it."""


class Table(NamedTuple):
    sentence: str
    heads: list[list[tuple[str, int]]]
    """Each heading, and how many columns it spans."""
    rows: list[tuple[str, list[Cell]]]


def page_table(result: Comparison) -> Table:
    first, setting = result.rows[0], result.setting()
    rows = [(row.protocol, _page_cells(row)) for row in result.rows]
    if first.cost:
        cases = [(case, len(_COUNTS)) for case in first.cost]
        counts = [(count.replace("_", " "), 1) for _ in cases for count in _COUNTS]
        if first.latency():
            cases.append((_LATENCY[0], 1))
            counts.append((_LATENCY[1], 1))
        return Table(f"These are the costs of {setting}.", [cases, counts], rows)
    if first.autonomy:
        return Table(f"This is {_ABOUT_AUTONOMY}.", [[(head, 1) for head in _AUTONOMY]], rows)
    tally = Counter(cell.text for _, cells in rows for cell in cells)
    found = listing([f'"{text}" in {counted(count, "case")}' for text, count in tally.items()])
    heads = [[(kind, 1) for kind in first.faults]]
    return Table(f"For {setting}, the verdict is {found}.", heads, rows)


def cell_title(file: Path) -> str:
    return f"{file.parent.name}: {file.stem}"


def _page_cells(row: _Row) -> list[Cell]:
    cells = [Cell(str(cost.get(count, ""))) for cost in row.cost.values() for count in _COUNTS]
    cells += map(Cell, row.latency())
    cells += (Cell(", ".join(events) or "none") for events in row.autonomy.values())
    for search in row.faults.values():
        text = search.verdict if search.complete else f"{search.verdict} (out of time)"
        cells.append(Cell(text, cell_title(Path(search.file)) if search.file else ""))
    return cells
