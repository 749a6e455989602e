"""A diagram in Mermaid. That has no delays, so a message stands where it was sent."""

import re
from collections import defaultdict
from collections.abc import Iterator

from harness.report.diagram.model import FULL_WIDTH, Diagram, Style, Symbol, clock
from harness.report.diagram.spans import Condition

_SPECIAL = re.compile(r"[^\w .,=|()!-]|(?<!\w)_|_(?!\w)")
_RECORDS = {Style.FORCED: "force ", Style.UNFORCED: "write "}


def mermaid(diagram: Diagram, txn: str, every_step: bool) -> Iterator[str]:
    ids = {node: f"n{number}" for number, node in enumerate(diagram.nodes)}
    yield "sequenceDiagram"
    if not ids:
        return
    for database, nodes in diagram.groups:
        lines = [f"participant {ids[node]} as {_plain(node)}" for node in nodes]
        if database and nodes != [database]:
            lines = [f"box transparent database {_plain(database)}", *map(_indent, lines), "end"]
        yield from map(_indent, lines)
    doubt: defaultdict[int, list[str]] = defaultdict(list)
    for span in diagram.spans:
        if span.condition is Condition.DOUBT and txn in ("", span.txn):
            doubt[span.start].append(f"activate {ids[span.node]}")
            end = len(diagram.trace) if span.end is None else span.end
            doubt[end].append(f"deactivate {ids[span.node]}")
    symbols = {symbol.index: symbol for symbol in diagram.chosen(txn, every_step)}
    for index in sorted(symbols.keys() | doubt.keys()):
        lines = _lines(symbols[index], ids) if index in symbols else []
        if lines and symbols[index].evidence:
            lines = ["rect rgba(220, 40, 40, 0.2)", *map(_indent, lines), "end"]
        yield from map(_indent, lines + doubt[index])


def _lines(symbol: Symbol, ids: dict[str, str]) -> list[str]:
    step = symbol.step
    label = _plain(symbol.tagged(_RECORDS.get(symbol.style, "") + symbol.label))
    label += symbol.fate
    if symbol.style in FULL_WIDTH:
        text = f"at {clock(step.time)}" if symbol.style is Style.TIME_GAP else label
        return [f"Note over n0,n{len(ids) - 1}: {text}"]
    if symbol.style is Style.MESSAGE:
        on_time = any(arrival.step.ref > 0 for arrival in symbol.arrivals)
        arrow = "-x" if symbol.lost else "->>" if on_time else "--)"
        return [f"{ids[step.node]}{arrow}{ids[step.peer]}: {label}"]
    if symbol.style is Style.ARRIVAL:
        return [f"Note over {ids[step.node]}: {label} arrives late"] if step.ref < 0 else []
    return [f"Note over {ids[step.node]}: {label}"]


def _indent(line: str) -> str:
    return f"    {line}"


def _plain(text: str) -> str:
    """As character codes, a user's words can be neither markup nor a further statement."""
    return _SPECIAL.sub(lambda m: f"#{ord(m[0])};" if m[0].isprintable() else " ", text)
