"""What a diagram shows of a run, in no notation yet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from actors.core.steps import GATED, Step, StoreEvent, Verb
from actors.core.vocabulary import ELECTED, NOTHING, PRIVATE, Kind, Record
from harness.history.replies import Connections
from harness.history.timeline import Line, timeline
from harness.report.diagram.fault_steps import corrupting_crashes
from harness.report.diagram.node_state import histories
from harness.report.diagram.spans import Condition, spans
from harness.report.stored import StoredRun
from harness.report.verdict import ViolationText, evidence

_TIME_GAP = ""
"""The verb of a step that is put in where time passes."""
_TIME_GAP_SECONDS = 0.02
_NOT_DRAWN = (Verb.START, Verb.RECOVER, Verb.READY, Verb.FORCE, Verb.LOST, Verb.IDLE)
_ARRIVALS = (Verb.RECV, Verb.EXECUTE)
_ROUTINE = (Verb.STATE, Verb.STORE, Verb.FORGET)
_VERB_WORDS: dict[str, str] = {Verb.CRASH: "crashes", Verb.START: "starts", Verb.STATE: "enters"}
_SILENT_EVENTS = (StoreEvent.BEGIN, StoreEvent.PREPARED, StoreEvent.LISTED)


class Style(StrEnum):
    MESSAGE = "message"
    ARRIVAL = "arrival"
    FORCED = "forced"
    UNFORCED = "unforced"
    CRASH = "crash"
    RESTART = "restart"
    ELECTION = "election"
    EVENT = "event"
    ASIDE = "aside"
    FAULT = "fault"
    REPAIR = "repair"
    TIME_GAP = "time-gap"


FULL_WIDTH = (Style.FAULT, Style.REPAIR, Style.TIME_GAP)
"""These belong to no lane."""


@dataclass
class Symbol:
    """One step that is drawn."""

    index: int
    step: Step
    style: Style
    label: str
    line: Line
    routine: bool = False
    """It is shown only on request."""
    lost: bool = False
    """A message or a reply that never arrived, or a record that a crash took."""
    damaged: bool = False
    """A record that a fault damaged later."""
    arrivals: list["Symbol"] = field(default_factory=list)
    send: int | None = None
    moment: int = 0
    """The position at which the step is complete: for a forced record, that of its fsync."""
    evidence: set[str] = field(default_factory=set)
    """If it is behind a violation, the transactions of that violation."""

    def tagged(self, text: str) -> str:
        """With the sign of evidence, so that it does not depend on colour."""
        return f"! {text}" if self.evidence else text

    @property
    def fate(self) -> str:
        """What follows the label."""
        if self.lost:
            return " (lost)"
        return " (damaged later)" if self.damaged else ""

    @property
    def carries_work(self) -> bool:
        return self.step.kind in (Kind.WORK, Kind.WORK_DONE)


class Diagram:
    def __init__(self, run: StoredRun) -> None:
        self.trace = trace = list(_with_time_gaps(run.trace))
        self.groups = _groups(run)
        """The lanes from left to right, by database. "" stands for none."""
        self.nodes = [node for _, nodes in self.groups for node in nodes]
        self.spans = spans(trace, run.about.never_in_doubt)
        corrupting = corrupting_crashes(trace, run.document)
        self.histories = histories(trace, self.spans, run.logs, corrupting)
        self.extents = self._extents()
        """The first and last position that matter to each transaction."""
        self._names_txns = sum(not txn.startswith(PRIVATE) for txn in self.extents) > 1
        self._lines = {id(line.step): line for line in timeline(trace)}
        self.symbols = {
            i: self._symbol(i, step) for i, step in enumerate(trace) if self._is_drawn(step)
        }
        self._follow_messages()
        self._follow_records()
        violations = run.verdict.violations
        self.evidence = list(map(self._highlight, violations, evidence(trace, violations)))
        """For each violation, the positions of the steps behind it."""
        self.symbols = dict(sorted(self.symbols.items()))

    def chosen(self, txn: str = "", every_step: bool = False) -> list[Symbol]:
        """One transaction comes with the faults of its time, and with its evidence."""
        first, last = self.extents.get(txn, (0, len(self.trace)))
        return [
            symbol
            for symbol in self.symbols.values()
            if every_step or not symbol.routine
            if not txn
            or txn in (symbol.step.txn, *symbol.evidence)
            or (not symbol.step.txn and first <= symbol.index <= last)
        ]

    def _extents(self) -> dict[str, tuple[int, int]]:
        extents: dict[str, tuple[int, int]] = {}
        latest = ""
        for index, step in enumerate(self.trace):
            if latest := step.txn or latest:
                first = extents[latest][0] if latest in extents else index
                extents[latest] = first, index
        for span in self.spans:
            if span.condition is Condition.DOUBT and span.end is None and span.txn in extents:
                extents[span.txn] = extents[span.txn][0], len(self.trace)
        return extents

    def _is_drawn(self, step: Step) -> bool:
        is_silent = step.verb == Verb.STORE and step.kind in _SILENT_EVENTS
        return id(step) in self._lines or not (is_silent or step.verb in _NOT_DRAWN)

    def _symbol(self, index: int, step: Step) -> Symbol:
        words = (_VERB_WORDS.get(step.verb, step.verb), step.kind, step.peer, step.txn)
        if step.verb == Verb.EXECUTE:
            words = ("executes", step.kind, "for", step.peer)
        line = self._lines.get(id(step)) or Line(step, " ".join(filter(None, words)))
        is_routine = _is_routine(step) and not line.notable
        if short := _short_form(step):
            style, label = short[0], self._with_txn(short[1], step)
        elif not step.node:
            style = Style.REPAIR if step.verb == Verb.REPAIR else Style.FAULT
            label = " ".join(line.action.split())
        else:
            is_minor = step.verb in GATED or (step.verb in _ROUTINE and not line.notable)
            style, label = Style.ASIDE if is_minor else Style.EVENT, line.action
        return Symbol(index, step, style, label, line, is_routine, moment=index)

    def _follow_messages(self) -> None:
        sends: dict[tuple[str, int], Symbol] = {}
        connections = Connections()
        for index, step in enumerate(self.trace):
            connections.follow(step)
            if step.verb == Verb.REPLY:
                self.symbols[index].lost = not connections.is_open(step.txn)
            elif step.verb == Verb.SEND and step.peer in self.nodes and step.peer != step.node:
                symbol = sends[step.node, step.clock] = self.symbols[index]
                symbol.style, symbol.label = Style.MESSAGE, self._with_txn(step.kind, step)
            elif step.verb in _ARRIVALS and (send := sends.get((step.peer, abs(step.ref)))):
                symbol = self.symbols[index]
                symbol.style, symbol.send, symbol.label = Style.ARRIVAL, send.index, send.label
                send.arrivals.append(symbol)
                send.lost = False
            elif step.verb == Verb.LOST and (send := sends.get((step.node, abs(step.ref)))):
                send.lost = not send.arrivals

    def _with_txn(self, label: str, step: Step) -> str:
        return f"{label} {step.txn}" if self._names_txns and step.txn else label

    def _follow_records(self) -> None:
        for history in self.histories.values():
            for record in history.records:
                symbol = self.symbols.get(record.start)
                if symbol and (symbol.step.verb, symbol.step.ref) == (Verb.LOG, record.number):
                    symbol.lost, symbol.damaged = record.lost, record.damaged is not None
                    if symbol.style is Style.FORCED and record.on_disk is not None:
                        synced = self.trace[record.on_disk].verb == Verb.FORCE
                        symbol.moment = record.on_disk if synced else symbol.index

    def _highlight(self, violation: ViolationText, found: list[int]) -> list[int]:
        """A violation that cites no step is about what never came, so it gets the last that did."""
        if not violation.steps and violation.txn:
            own = (symbol for symbol in self.symbols.values() if symbol.step.txn == violation.txn)
            last = {symbol.step.node: symbol.index for symbol in own if not symbol.routine}
            found = [last[node] for node in violation.nodes if node in last]
        txns = {violation.txn, *(self.trace[index].txn for index in found)}
        for index in found:
            symbol = self.symbols.setdefault(index, self._symbol(index, self.trace[index]))
            symbol.routine = False
            symbol.evidence |= txns
            if symbol.send is not None:
                self.symbols[symbol.send].evidence |= txns
            for arrival in symbol.arrivals:
                arrival.evidence |= txns
        return list(dict.fromkeys(found))


def clock(seconds: float) -> str:
    return f"{seconds * 1000:.1f} ms" if seconds < 1 else f"{seconds:.3f} s"


def _with_time_gaps(trace: Sequence[Step]) -> Iterator[Step]:
    """Nodes take their time to start, which is no gap in time."""
    latest = None
    for step in trace:
        if latest is not None and step.time - latest >= _TIME_GAP_SECONDS:
            yield Step("", _TIME_GAP, time=step.time)
        if latest is not None or step.verb not in (Verb.START, Verb.READY, Verb.STATE):
            latest = max(latest or 0.0, step.time)
        yield step


def _groups(run: StoredRun) -> list[tuple[str, list[str]]]:
    databases = run.databases()
    groups: dict[tuple[str, str], list[str]] = {}
    for node in dict.fromkeys([*run.about.nodes, *(s.node for s in run.trace if s.node)]):
        key = (databases[node], "") if node in databases else ("", node)
        groups.setdefault(key, []).append(node)
    return [(database, nodes) for (database, _), nodes in groups.items()]


def _is_routine(step: Step) -> bool:
    if step.verb == Verb.STORE:
        return step.kind in tuple(StoreEvent)
    return step.verb in _ROUTINE or (step.verb == Verb.LOG and step.kind == Record.UPDATE)


def _short_form(step: Step) -> tuple[Style, str] | None:
    """The style and label of a step that is not drawn in the words of the timeline."""
    if step.verb == _TIME_GAP:
        return Style.TIME_GAP, "later"
    match step.verb:
        case Verb.LOG:
            forced = (step.detail or NOTHING)["forced"]
            return Style.FORCED if forced else Style.UNFORCED, step.kind
        case Verb.CRASH:
            return Style.CRASH, "crashes"
        case Verb.START:
            return Style.RESTART, "restarts"
        case Verb.NOTE:
            return (Style.ELECTION, "elected") if step.kind == ELECTED else (Style.EVENT, step.kind)
        case Verb.REPLY:
            return Style.EVENT, f"tells the client {step.kind}"
        case Verb.TIMEOUT:
            return Style.ASIDE, f"timeout {step.kind}"
        case Verb.SUSPECT | Verb.TRUST:
            return Style.ASIDE, f"{step.verb}s {step.peer}"
        case Verb.STATE:
            return Style.ASIDE, f"is {step.kind}"
    return None
