"""A diagram as SVG elements. They have their x; a row gives them their y, so a page can filter."""

import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from harness.report.diagram.model import FULL_WIDTH, Diagram, Style, Symbol, clock
from harness.report.diagram.spans import Condition, Span, fault_detail

ROW = 24
HEAD = 50
HEIGHT = "{h}"
"""In a path, stands for the distance between the rows of a shape's two steps."""

_LETTER = 6.65  # Of a monospaced font at 11 pixels.
_GUTTER = 64
_LEAST_WIDTH = 392
_NARROWEST_LANE, _WIDEST_LANE, _USUAL_WIDTH = 84, 180, 860
_LONGEST_LABEL, _LONGEST_SENTENCE = 36, 110
_SENTENCES = (Style.EVENT, Style.FAULT, Style.REPAIR)
"""Their labels name keys and nodes in the middle, which a cut would take."""
_LANES_WITH_ONE_LABEL = 5
_SIGNS = {Style.CRASH: "✖ ", Style.RESTART: "▲ ", Style.ELECTION: "★ "}


class Element(NamedTuple):
    tag: str
    attributes: dict[str, str | int]
    text: str = ""


class Shape(NamedTuple):
    style: str
    start: int
    end: int | None
    """Positions in the trace. None is the foot of the diagram."""
    elements: list[Element]
    left: int = 0
    right: int = 0
    """What it needs of its row."""

    def for_script(self) -> tuple[object, ...]:
        return self.style, self.start, self.end, self.elements


class Canvas:
    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram
        count = max(1, len(diagram.nodes))
        self._lane = min(_WIDEST_LANE, max(_NARROWEST_LANE, _USUAL_WIDTH // count))
        sentences = (s.label for s in diagram.symbols.values() if s.style in _SENTENCES)
        longest = min(max(map(_width, sentences), default=0), round(_LONGEST_SENTENCE * _LETTER))
        self.width = _GUTTER + max(count * self._lane, longest, _LEAST_WIDTH) + 24
        first = _GUTTER + self._lane // 2
        self.x = {node: first + number * self._lane for number, node in enumerate(diagram.nodes)}

    def head(self) -> Iterator[Element]:
        half = self._lane // 2
        for database, nodes in self._diagram.groups:
            if database:
                left, width = self.x[nodes[0]] - half + 2, len(nodes) * self._lane - 4
                yield _box("database", left, 3, width, HEAD - 3)
                long = f"database {database}"
                title = long if _width(long) <= width - 4 else _fit(database, width - 4)
                yield _text("group", left + width // 2, 16, title)
            for node in nodes:
                yield _box("process", self.x[node] - half + 4, 22, self._lane - 8, 23)
                yield _text("name", self.x[node], 37, _fit(node, self._lane - 8))

    def lanes(self) -> Iterator[Element]:
        for database, nodes in self._diagram.groups:
            if database:
                left = self.x[nodes[0]] - self._lane // 2 + 2
                yield _band("database", left, len(nodes) * self._lane - 4)
        for x in self.x.values():
            yield _path("life", f"M{x} 0V{HEIGHT}")

    def of_span(self, span: Span) -> Shape:
        elements = []
        if span.condition is Condition.PARTITION:
            for one, other in pairwise(self._diagram.nodes):
                if {(one, other), (other, one)} & span.cut:
                    elements.append(_band("wall", self.x[one] + self._lane // 2 - 3, 6))
        elif span.node in self.x:
            width = max(18, self._lane // 6) if span.condition is Condition.DOUBT else 10
            elements.append(_band(span.condition, self.x[span.node] - width // 2, width))
        return Shape("span", span.start, span.end, elements)

    def of_symbol(self, symbol: Symbol) -> Shape:
        style = _classes(f"step {symbol.style}", lost=symbol.lost, evidence=symbol.evidence)
        if symbol.style in FULL_WIDTH:
            elements, left, right = self._banner(symbol), 0, self.width
        elif symbol.style is Style.MESSAGE:
            style = _classes(style, work=symbol.carries_work)
            elements, left, right = self._departure(symbol)
        elif symbol.style is Style.ARRIVAL:
            x = self.x[symbol.step.node]
            elements, left, right = [Element("circle", {"cx": x, "r": 9})], x - 12, x + 12
        else:
            elements, left, right = self._pill(symbol)
        return Shape(style, symbol.index, symbol.index, elements, left, right)

    def arrows(self, symbol: Symbol) -> Iterator[Shape]:
        """Level as far as the last lane, and from there down to the row of the receipt."""
        if symbol.style is not Style.MESSAGE:
            return
        start, end, sign = self._ends(symbol)
        bend = end - sign * (self._lane // 2 - 10)
        style = _classes("wire", work=symbol.carries_work, evidence=symbol.evidence)
        for arrival in symbol.arrivals:
            line = _path("arrow", f"M{start} 0H{bend}L{end - sign * 2} {HEIGHT}")
            is_late = arrival.step.ref < 0
            yield Shape(_classes(style, late=is_late), symbol.index, arrival.index, [line])
        stub = f"M{start} 0H{bend}"
        if symbol.lost:
            cross = _path("cross", f"M{bend - 4} -4l8 8m0 -8l-8 8")
            yield Shape(style + " lost", symbol.index, symbol.index, [_path("stub", stub), cross])
        elif not symbol.arrivals:
            yield Shape(style + " late", symbol.index, symbol.index, [_path("", stub)])

    def _ends(self, symbol: Symbol) -> tuple[int, int, int]:
        start, end = self.x[symbol.step.node], self.x[symbol.step.peer]
        return start, end, 1 if end > start else -1

    def _departure(self, symbol: Symbol) -> tuple[list[Element], int, int]:
        start, end, sign = self._ends(symbol)
        room = (self.width - start if sign > 0 else start) - 24
        label = _fit(symbol.tagged(symbol.label), min(room, _LONGEST_LABEL * _LETTER))
        width = _width(label)
        centres = [start + sign * (20 + width // 2)]
        if abs(end - start) > _LANES_WITH_ONE_LABEL * self._lane:  # The sender may be off screen.
            centres.append(end - sign * (self._lane // 2 + width // 2))
        reach = start + sign * (width + 24)
        elements = [_box("target", min(start, reach), -16, abs(reach - start), 22)]
        elements += (_text("", centre, -5, label) for centre in centres)
        elements.append(Element("circle", {"cx": start, "r": 2}))
        return elements, min(start, end, reach) - 4, max(start, end, reach) + 4

    def _pill(self, symbol: Symbol) -> tuple[list[Element], int, int]:
        label = symbol.tagged(_SIGNS.get(symbol.style, "") + symbol.label)
        letters = _LONGEST_SENTENCE if symbol.style in _SENTENCES else _LONGEST_LABEL
        label = _fit(label, letters * _LETTER) + symbol.fate
        elements, left, right = self._labelled(label, self.x[symbol.step.node], 2)
        if symbol.evidence:
            elements.insert(0, _box("ring", left - 2, -10, right - left + 4, 20))
        return elements, left - 4, right + 4

    def _banner(self, symbol: Symbol) -> list[Element]:
        rule = _path("rule", f"M{_GUTTER} 0H{self.width}")
        elements = [rule, _text("time", _GUTTER // 2, 4, clock(symbol.step.time))]
        if symbol.style is Style.TIME_GAP:
            return elements
        label = _fit(symbol.label, _LONGEST_SENTENCE * _LETTER)
        targets = fault_detail(symbol.step).nodes
        named = [self.x[node] for node in targets if node in self.x] or [_GUTTER]
        return elements + self._labelled(label, (min(named) + max(named)) // 2, _GUTTER)[0]

    def _labelled(self, label: str, x: int, margin: int) -> tuple[list[Element], int, int]:
        width = _width(label) + 12
        left = max(margin, min(x - width // 2, self.width - width - 4))
        elements = [_box("pill", left, -8, width, 16), _text("", left + width // 2, 4, label)]
        return elements, left, left + width


def _width(text: str) -> int:
    wide = 0 if text.isascii() else sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return round((len(text) + wide) * _LETTER)


def _fit(text: str, room: float) -> str:
    """Names often differ only at their ends, so the middle gives way."""
    keep, fitted = min(len(text), int(room / _LETTER)), text
    while _width(fitted) > room and keep > 2:
        keep -= 1
        fitted = f"{text[: keep - keep // 2]}…{text[len(text) - keep // 2 :]}"
    return fitted


def _classes(base: str, **conditions: object) -> str:
    return " ".join([base, *(name for name, holds in conditions.items() if holds)])


def _attributes(style: str, **attributes: str | int) -> dict[str, str | int]:
    return {"class": str(style), **attributes} if style else attributes


def _box(style: str, x: int, y: int, width: int, height: int) -> Element:
    return Element("rect", _attributes(style, x=x, y=y, width=width, height=height, rx=4))


def _text(style: str, x: int, y: int, text: str) -> Element:
    return Element("text", _attributes(style, x=x, y=y), text)


def _path(style: str, outline: str) -> Element:
    return Element("path", _attributes(style, d=outline))


def _band(style: str, left: int, width: int) -> Element:
    return _path(style, f"M{left} 0h{width}V{HEIGHT}h-{width}z")
