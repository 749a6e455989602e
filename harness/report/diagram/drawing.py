"""A diagram made ready for a template: fixed, for an SVG file, or as data, for a page's script."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any, NamedTuple

from actors.core.steps import GATED, Verb
from harness.history.statements import sql_in
from harness.report.diagram.fault_steps import Link, fault_links, meaning, struck_nodes
from harness.report.diagram.model import Diagram, Style, Symbol, clock
from harness.report.diagram.rows import rows
from harness.report.diagram.shapes import HEAD, HEIGHT, ROW, Canvas, Element, Shape
from harness.report.diagram.spans import Condition, Span
from harness.report.log import body_text


class Placed(NamedTuple):
    style: str
    y: int
    elements: list[Element]
    title: str = ""


class Picture(NamedTuple):
    width: int
    height: int
    head: list[Element]
    shapes: list[Placed]


def picture(diagram: Diagram, txn: str, every_step: bool) -> Picture:
    canvas, symbols = Canvas(diagram), diagram.chosen(txn, every_step)
    shapes = {symbol.index: canvas.of_symbol(symbol) for symbol in symbols}
    at = rows(diagram, symbols, shapes)
    foot = (max(at, default=0) + 2) * ROW

    def place(shape: Shape, title: str = "") -> Placed:
        y = (at[shape.start] + 1) * ROW
        height = (foot if shape.end is None else (at[shape.end] + 1) * ROW) - y
        return Placed(shape.style, HEAD + y, [_tall(e, height) for e in shape.elements], title)

    first, last = diagram.extents.get(txn, (0, len(at)))
    spans = (
        span
        for span in diagram.spans
        if txn in ("", span.txn or txn)
        if span.start <= last and (span.end is None or span.end >= first)
    )
    placed = [
        Placed("lanes", HEAD, [_tall(element, foot) for element in canvas.lanes()]),
        *(place(canvas.of_span(span)) for span in spans),
        *(place(arrow) for symbol in symbols for arrow in canvas.arrows(symbol)),
        *(place(shapes[symbol.index], str(symbol.line)) for symbol in symbols),
    ]
    return Picture(canvas.width, HEAD + foot, list(canvas.head()), placed)


def for_script(diagram: Diagram) -> dict[str, Any]:
    """What diagram.js reads. It has no layout of its own: it only closes up the empty rows."""
    canvas, symbols = Canvas(diagram), diagram.chosen(every_step=True)
    shapes = {symbol.index: canvas.of_symbol(symbol) for symbol in symbols}
    links: defaultdict[int, list[tuple[str, int]]] = defaultdict(list)
    for link in (*_message_links(symbols), *fault_links(diagram.trace)):
        if link.target in diagram.symbols:
            links[link.source].append((link.relation, link.target))
    return {
        "width": canvas.width,
        "row": ROW,
        "head": HEAD,
        "heads": list(canvas.head()),
        "lanes": list(canvas.lanes()),
        "rows": {
            "brief": rows(diagram, diagram.chosen(), shapes),
            "all": rows(diagram, symbols, shapes),
        },
        "extents": list(diagram.extents.items()),
        "spans": [
            (span.txn, canvas.of_span(span).for_script(), span.node, _span_text(span))
            for span in diagram.spans
        ],
        "wires": [arrow.for_script() for symbol in symbols for arrow in canvas.arrows(symbol)],
        "steps": [_step(diagram, s, shapes[s.index], links[s.index]) for s in symbols],
        "nodes": [
            (node, history.facts, list(map(astuple, history.records)))
            for node, history in diagram.histories.items()
        ],
    }


def _message_links(symbols: list[Symbol]) -> Iterator[Link]:
    for send in symbols:
        for arrival in send.arrivals:
            yield Link(send.index, "received", arrival.index)
            yield Link(arrival.index, "sent", send.index)


def _span_text(span: Span) -> str:
    if span.condition is Condition.PARTITION:
        return "a partition"
    if span.condition is Condition.DOUBT:
        return f"{span.node} is in doubt about {span.txn}"
    return f"{span.node} is {span.condition}"


def _step(
    diagram: Diagram, symbol: Symbol, shape: Shape, links: list[tuple[str, int]]
) -> dict[str, Any]:
    step, is_send = symbol.step, symbol.step.verb == Verb.SEND
    trigger_keys = ["before", "after"]
    if is_send and not sql_in(step):
        trigger_keys.append("on")
    message = step if symbol.send is None else diagram.trace[symbol.send]
    is_fault = symbol.style in (Style.FAULT, Style.REPAIR)
    optional = {
        "node": step.node,
        "txn": step.txn,
        "time": clock(step.time),
        "text": "Time passes" if symbol.style is Style.TIME_GAP else symbol.line.text,
        "remark": _remark(diagram, symbol),
        "meaning": meaning(step),
        "body": body_text(message.detail) if message.verb == Verb.SEND and message.detail else "",
        "links": links,
        "struck": list(struck_nodes(diagram.trace, symbol.index).items()) if is_fault else [],
        "keys": trigger_keys if step.verb in GATED else [],
        "routine": symbol.routine,
        "evidence": sorted(symbol.evidence),
    }
    given = {key: value for key, value in optional.items() if value}
    return {"at": symbol.index, "moment": symbol.moment, "shape": shape.for_script(), **given}


def _remark(diagram: Diagram, symbol: Symbol) -> str:
    if symbol.style is Style.TIME_GAP:
        return (
            f"after {clock(symbol.step.time - diagram.trace[symbol.index - 1].time)} with no step"
        )
    if symbol.lost and symbol.step.verb == Verb.LOG:
        return "lost in a crash"
    if symbol.damaged:
        return "damaged later by a fault"
    is_in_body = symbol.line.remark == sql_in(symbol.step)
    return "" if is_in_body else symbol.line.remark


def _tall(element: Element, height: int) -> Element:
    if "d" not in element.attributes:
        return element
    outline = str(element.attributes["d"]).replace(HEIGHT, str(height))
    return element._replace(attributes={**element.attributes, "d": outline})
