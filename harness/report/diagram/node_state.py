"""What a node holds at each moment, replayed from its steps, as facts that begin and end."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from actors.core.steps import Step, StoreEvent, Verb
from actors.core.vocabulary import NOTHING, PRIVATE, STEWARD, Record
from actors.log import wal
from harness.report.diagram.spans import Condition, Span
from harness.report.log import body_text

_ENDS_WORK = (StoreEvent.COMMITTED, StoreEvent.ABORTED, StoreEvent.FAILED, StoreEvent.RELEASED)


class Fact(NamedTuple):
    topic: str
    text: str
    start: int
    end: int | None
    """It holds after the steps from `start` up to, but without, `end`."""


@dataclass
class LogRecord:
    """One record's life in a log. Its fields are positions in the trace, or None for never."""

    number: int
    kind: str
    txn: str
    start: int
    on_disk: int | None = None
    end: int | None = None
    lost: bool = False
    """A crash took it, rather than a checkpoint."""
    body: str = ""
    damaged: int | None = None
    restored: int | None = None
    """A soak puts a damaged log back when it repairs a round."""


def histories(
    trace: Sequence[Step],
    spans: Sequence[Span],
    logs: Mapping[str, wal.Contents],
    corrupting_crashes: Container[int],
) -> dict[str, "NodeHistory"]:
    steps: dict[str, list[tuple[int, Step]]] = {}
    for index, step in enumerate(trace):
        if step.node:
            steps.setdefault(step.node, []).append((index, step))
    found = {
        node: NodeHistory(own, logs.get(node), corrupting_crashes) for node, own in steps.items()
    }
    for span in spans:
        for node, topic, text in _in_words(span):
            history = found.setdefault(node, NodeHistory())
            history.facts.append(Fact(topic, text, span.start, span.end))
    return found


def has_damaged_record(log: wal.Contents) -> bool:
    """A node with no log, such as a real program, reads as one whose header is damaged."""
    return bool(log.damage and log.offsets[0])


def _in_words(span: Span) -> Iterator[tuple[str, str, str]]:
    if span.condition is Condition.DOUBT:
        yield span.node, "in doubt", span.txn
    elif span.condition is Condition.PARTITION:
        yield from ((sender, "cannot reach", peer) for sender, peer in sorted(span.cut))
    else:
        yield span.node, "is", span.condition


class NodeHistory:
    def __init__(
        self,
        steps: Sequence[tuple[int, Step]] = (),
        stored: wal.Contents | None = None,
        corrupting_crashes: Container[int] = (),
    ) -> None:
        self.facts: list[Fact] = []
        self.records: list[LogRecord] = []
        self._current: dict[tuple[str, str], tuple[str, int]] = {}
        self._log: list[LogRecord] = []
        self._unforced: list[LogRecord] = []
        self._damaged: LogRecord | None = None
        self._open_log([step for _, step in steps], stored)
        for self._index, step in steps:
            self._follow_state(step)
            self._follow_log(step)
            self._follow_damage(step, self._index in corrupting_crashes)
        self.facts += (Fact(topic, *rest, None) for (topic, _), rest in self._current.items())
        if stored:  # Only the file has the bodies, of the records that are left.
            entries = dict(enumerate(stored.entries, stored.base + 1))
            for record in self._log:
                entry = entries.get(record.number)
                if entry and (entry.kind, entry.txn) == (record.kind, record.txn):
                    record.body = body_text(entry.body)

    def _set(self, topic: str, key: str, text: str | None) -> None:
        if old := self._current.pop((topic, key), None):
            self.facts.append(Fact(topic, *old, self._index))
        if text is not None:
            self._current[topic, key] = text, self._index

    def _follow_state(self, step: Step) -> None:
        txn, detail = step.txn, step.detail or NOTHING
        match step.verb:
            case Verb.STATE:
                self._set("state", txn, f"{txn}: {step.kind}" if txn else step.kind)
            case Verb.FORGET:
                self._set("state", txn, None)
            case Verb.SUSPECT | Verb.TRUST:
                self._set("suspects", step.peer, step.peer if step.verb == Verb.SUSPECT else None)
            case Verb.CRASH:
                for topic, key in list(self._current):
                    self._set(topic, key, None)
            case Verb.START:
                for prepared in detail.get("in_doubt", ()):
                    self._set("store", prepared, f"{prepared}: prepared, with its locks retaken")
            case Verb.STORE if step.kind in _ENDS_WORK:
                self._set("store", txn, None)
            case Verb.STORE if step.kind == StoreEvent.WAIT:
                self._set("store", txn, f"{txn}: waits for {detail['key']}")
            case Verb.STORE if step.kind == StoreEvent.DONE:
                wrote = {k: v for k, v in detail["wrote"].items() if not k.startswith(PRIVATE)}
                self._set("store", txn, f"{txn}: {body_text(wrote) or 'has only read'}")

    def _open_log(self, steps: Sequence[Step], stored: wal.Contents | None) -> None:
        """The records from before the trace, which in a soak starts with the latest round."""
        first = next((step for step in steps if step.verb in (Verb.START, Verb.LOG)), None)
        last = 0  # The number of the last of those records.
        if first:
            last = first.ref - 1 if first.verb == Verb.LOG else first.ref
        if last == 1:
            self._add(LogRecord(1, Record.CHECKPOINT, "", 0, 0))
        elif stored and not any(step.verb == Verb.CHECKPOINT for step in steps):
            for number, entry in enumerate(stored.entries, stored.base + 1):
                if number <= last or not first:
                    self._add(LogRecord(number, entry.kind, entry.txn, 0, 0))
            if has_damaged_record(stored) and (stored.last < last or not first):
                self._add(LogRecord(stored.last + 1, "unreadable", "", 0, 0))

    def _add(self, record: LogRecord) -> None:
        self._log.append(record)
        self.records.append(record)

    def _follow_log(self, step: Step) -> None:
        if step.verb == Verb.LOG:
            self._add(record := LogRecord(step.ref, step.kind, step.txn, self._index))
            self._unforced.append(record)
        elif step.verb in (Verb.FORCE, Verb.START):  # A node syncs its log as it opens it.
            for record in self._unforced:
                record.on_disk = None if record.lost else self._index
            self._unforced = []
        elif step.verb == Verb.CRASH:
            while self._log and self._log[-1].number > step.ref:
                record = self._log.pop()
                record.end, record.lost = self._index, True
        elif step.verb == Verb.CHECKPOINT and self._log:
            self._checkpoint()

    def _follow_damage(self, step: Step, corrupts: bool) -> None:
        """The fault damages the last forced record. A node starts only from a sound log."""
        if corrupts and (forced := [r for r in self._log if r.on_disk is not None]):
            self._damaged = forced[-1]
            self._damaged.damaged = self._index
        elif step.verb == Verb.START and self._damaged:
            self._damaged.restored, self._damaged = self._index, None

    def _checkpoint(self) -> None:
        """What is kept is numbered anew, up to the same last number."""
        old, self._log = self._log, []
        stewards = [r for r in old if r.txn == STEWARD and r.kind != Record.CHECKPOINT][-1:]
        kept = [(str(Record.CHECKPOINT), "")]
        for record in old:
            record.end = self._index
            topics = ("store",) if record.kind == Record.UPDATE else ("store", "state")
            live = record.txn and any((topic, record.txn) in self._current for topic in topics)
            if live or record in stewards:
                kept.append((record.kind, record.txn))
        for number, (kind, txn) in enumerate(kept, old[-1].number - len(kept) + 1):
            self._add(LogRecord(number, kind, txn, self._index, self._index))
