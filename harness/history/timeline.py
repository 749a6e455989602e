"""A trace as lines of text. A line with a colon after its node is a valid trigger."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from actors.core.steps import GATED, LOG, RECV, SEND, TIMEOUT, Pattern, Step, StoreEvent, Verb
from actors.core.vocabulary import DUMMY, NOTHING, Body, Kind, Record, public
from faults.notation import spell, spell_action
from harness.history import statements
from harness.history.packed import Packed, fields_of, in_slices
from harness.history.replies import CLIENT_VERBS, Connections

_Name = tuple[str, str, str, str]
"""The node, verb, kind and peer of a step."""

_REPLY = Verb.REPLY
_GATED = frozenset(GATED)
_ABOUT_EARLIER_STEPS = frozenset((Verb.FAULT, Verb.LOST))
_BOOKKEEPING = frozenset((Verb.STATE, Verb.FORCE))
_ROUTINE_MESSAGES = frozenset(Kind) - {
    *(Kind.NO, Kind.READ_ONLY, Kind.DECISION_REQ, Kind.STATE_REQ, Kind.SCAN, Kind.ROLLED_BACK),
}
_TROUBLE = (
    StoreEvent.WAIT,
    StoreEvent.FAILED,
    StoreEvent.REFUSED,
    StoreEvent.DENIED,
    StoreEvent.ERROR,
)


class Line(NamedTuple):
    step: Step
    action: str
    """What happened, without the node that did it."""
    remark: str = ""
    notable: bool = False
    """It belongs in the short account of the run."""

    @property
    def text(self) -> str:
        if not self.step.node:
            return self.action
        return f"{self.step.node}{':' if self.step.verb in _GATED else ''} {self.action}"

    def __str__(self) -> str:
        return f"{self.text}  ({self.remark})" if self.remark else self.text


class _Hindsight(NamedTuple):
    """What later steps say about earlier ones, by position. With it no line has to be kept."""

    losses: dict[int, str]
    """Why the message of this send did not arrive."""
    before_faults: set[int]
    """The last line of a node that is a trigger, each time that it set off a fault."""
    ends: dict[int, str]
    """The transaction that no later line counts a step of."""

    @classmethod
    def of(cls, trace: Sequence[Step]) -> "_Hindsight":
        hindsight = cls({}, set(), {})
        last_of: dict[str, int] = {}
        has_trouble = False
        for position, (verb, txn) in enumerate(fields_of(trace, "verb", "txn")):
            last_of[txn] = position
            if verb in _ABOUT_EARLIER_STEPS:
                has_trouble = True
        if has_trouble:
            hindsight._look_back(trace, last_of)
        hindsight.ends.update((position, txn) for txn, position in last_of.items())
        return hindsight

    def _look_back(self, trace: Sequence[Step], last_of: dict[str, int]) -> None:
        lost: dict[tuple[str, int], str] = {}
        struck: set[str] = set()
        for position, step in zip(count(len(trace) - 1, -1), reversed(trace)):
            if step.verb in _GATED:
                if struck and step.node in struck:
                    struck.remove(step.node)
                    self.before_faults.add(position)
                if lost and step.verb == SEND and (step.node, step.clock) in lost:
                    self.losses[position] = lost.pop((step.node, step.clock))
            elif step.verb == Verb.FAULT:
                detail = step.detail or NOTHING
                struck.add(detail.get("node", ""))
                if "before" in detail:  # Its line counts the steps of that transaction.
                    txn = Pattern(*detail["before"]).txn
                    last_of[txn] = max(position, last_of.get(txn, 0))
            elif step.verb == Verb.LOST and step.node:
                remark = ("a late copy is " if step.ref < 0 else "") + _loss(step)
                lost.setdefault((step.node, abs(step.ref)), remark)


def timeline(trace: Sequence[Step], with_txn: bool = True) -> list[Line]:
    return list(lines_of(trace, with_txn))


def lines_of(trace: Sequence[Step], with_txn: bool = True) -> Iterator[Line]:
    """The timeline, one line at a time, so that a long one need not fit in memory."""
    losses, before_faults, ends = _Hindsight.of(trace)
    seen: defaultdict[str, dict[_Name, int]] = defaultdict(dict)  # For each transaction.
    connections = Connections()
    for position, step in enumerate(trace):
        verb = step.verb
        if verb in _GATED:
            counts, name = seen[step.txn], (step.node, verb, step.kind, step.peer)
            nth = counts[name] = counts.get(name, 0) + 1
            line = _trigger(step, nth, with_txn, connections)
            if position in losses:  # Of a program's statement, a fault says the rest.
                line = line._replace(remark=statements.sql_in(step) or losses[position])
            yield line._replace(notable=True) if position in before_faults else line
        elif verb not in _BOOKKEEPING:
            if verb in CLIENT_VERBS:
                connections.follow(step)
            if verb == Verb.FAULT:
                yield _fault(step, seen, with_txn)
            elif verb != Verb.LOST or not step.node:
                yield from _narrate(step, step.detail or NOTHING, with_txn)
        if position in ends:
            seen.pop(ends[position], None)


def render(lines: Iterable[Line]) -> Iterator[str]:
    """The whole timeline. Times stand in the remark, so that a line can be copied whole."""
    rows: Packed[tuple[str, float, str]] = Packed()
    width = 0
    for some in in_slices(lines):
        texts = [line.text for line in some]
        width = min(60, max(width, *map(len, texts)))
        for text, line in zip(texts, some, strict=True):
            rows.latest.append((text, line.step.time, line.remark))
        rows.pack()
    for text, time, remark in rows:
        yield f"{text.ljust(width)}  ({time * 1000:.1f} ms{', ' if remark else ''}{remark})"


def cite(step: Step) -> str:
    """One step on its own, as evidence."""
    if sql := statements.sql_in(step):
        return f"{spell(step, with_txn=False)}  ({sql})"
    if step.verb in _GATED:
        return spell(step)
    told = _narrate(step, step.detail or NOTHING)
    return told[0].text if told else f"{step.node} {step.verb} {step.kind}"


def _trigger(step: Step, nth: int, with_txn: bool, connections: Connections) -> Line:
    text = spell_action(step, nth, with_txn or step.txn == DUMMY)
    if step.verb == _REPLY and not connections.is_open(step.txn):
        return Line(step, text, "lost: the client is cut off", True)
    if step.detail and (sql := statements.sql_in(step)):
        return Line(step, text, sql, statements.is_notable(step))
    return tuple.__new__(Line, (step, text, _remark(step), _is_notable(step, nth)))  # The hot path.


def _fault(step: Step, seen: Mapping[str, Mapping[_Name, int]], with_txn: bool) -> Line:
    detail = step.detail or NOTHING
    remark = detail.get("statement", "")
    if "before" in detail:
        node, verb, kind, peer, txn = pattern = Pattern(*detail["before"])
        earlier = seen.get(txn, {}).get((node, verb, kind, peer), 0)
        remark = f"before {spell(pattern, earlier + 1, with_txn)}"
    return Line(step, f"FAULT {step.kind}  {detail['what']}".strip(), remark, True)


def _is_notable(step: Step, nth: int) -> bool:
    if step.verb == LOG:
        return step.kind in (Record.COMMIT, Record.ABORT) or "step" in (step.detail or NOTHING)
    if step.verb == SEND:
        return nth == 1 and step.kind not in _ROUTINE_MESSAGES
    if step.verb == RECV:
        return step.ref < 0
    return step.verb == TIMEOUT and nth == 1


def _remark(step: Step) -> str:
    if step.verb == LOG:
        return "" if (step.detail or NOTHING)["forced"] else "not forced"
    return "late" if step.verb == RECV and step.ref < 0 else ""


def _loss(step: Step) -> str:
    why = (step.detail or NOTHING)["why"]
    return "lost: dropped" if why == "dropped" else f"lost: {step.peer} is {why}"


def _narrate(step: Step, detail: Body, with_txn: bool = True) -> list[Line]:
    """The steps that are no triggers, in words. Bookkeeping gets no line."""
    txn = step.txn
    match step.verb:
        case Verb.STORE if text := _store(step, detail):
            trouble = step.kind in _TROUBLE
            return [Line(step, text, detail.get("why", "") if trouble else "", trouble)]
        case Verb.FORGET:
            return [Line(step, f"forgets {txn}")]
        case Verb.START if detail["incarnation"] > 1:
            return [Line(step, "restarts", _recovery(detail), True)]
        case Verb.SUBMIT:
            return [Line(step, f"is given {txn}")]
        case Verb.LOST:
            return [Line(step, f"{txn} cannot be submitted", _loss(step), True)]
        case Verb.REPAIR if step.kind == "refused":
            return [Line(step, detail["what"], notable=True)]
        case Verb.REPAIR:
            return [Line(step, f"REPAIR {step.kind}  {detail['what']}".strip(), notable=True)]
        case Verb.NOTE:
            return [Line(step, step.kind, txn if with_txn else "", True)]
        case Verb.DECIDE:
            return [Line(step, f"decides to {step.kind} {txn}", "no record", True)]
        case Verb.HEURISTIC:
            text = f"reports a heuristic {step.kind} of {txn} at {step.peer}"
            return [Line(step, text, "damage" if detail["damage"] else "no damage", True)]
        case Verb.DENY | Verb.IMPOSE:
            text = f"{'denies' if step.verb == Verb.DENY else 'imposes'} the {step.kind}"
            return [Line(step, f"{text} of {txn}", detail.get("why", ""), True)]
        case Verb.EXECUTE if detail["error"]:
            return [Line(step, f"answers {step.kind} with {detail['error']}", notable=True)]
        case Verb.CHECKPOINT:
            return [Line(step, "takes a checkpoint", f"{detail['kept']} records kept")]
    return []


def _store(step: Step, detail: Body) -> str:
    txn = step.txn
    match step.kind:
        case StoreEvent.WAIT:
            holders = ", ".join(detail["holders"])
            return f"makes {txn} wait for {detail['key']}, locked by {holders}"
        case StoreEvent.DONE:
            wrote = public(detail["wrote"]).items()
            written = (f"{key} = {'absent' if value is None else value}" for key, value in wrote)
            return f"runs {txn}{_snapshot(detail)}, writing {', '.join(written) or 'nothing'}"
        case StoreEvent.FAILED:
            return f"rolls {txn} back by itself"
        case StoreEvent.REFUSED:
            return f"cannot commit {txn}"
        case StoreEvent.DENIED:
            return f"may not roll {txn} back: it is prepared"
        case StoreEvent.ERROR:
            return f"fails to {detail['call']} {txn}".strip() + ": store error"
        case StoreEvent.RELEASED:
            return f"releases {txn}, which only read"
        case StoreEvent.OVERRULED:
            return f"holds to its heuristic {detail['decision']} of {txn}"
        case StoreEvent.COMMITTED if "step" in detail:
            return f"has committed that work of {txn} in its store"
        case StoreEvent.COMMITTED | StoreEvent.ABORTED:
            return f"has {step.kind} {txn} in its store"
    return ""


def _snapshot(done: Body) -> str:
    if "snapshot" not in done:
        return ""
    reads = (
        f"{key} = {done['read'][key]} from {writer or 'the start'}"
        for key, writer in done["versions"].items()
    )
    timestamp = ".".join(map(str, done["snapshot"]))
    return f" on snapshot {timestamp}, reading {', '.join(reads) or 'nothing'}"


def _recovery(detail: Body) -> str:
    parts = ["drops a torn record"] if detail["torn_bytes"] else []
    if detail["undone"]:
        parts.append(f"undoes {', '.join(detail['undone'][-5:])}")
    if detail["redone"]:
        parts.append(f"redoes {detail['redone']} committed")
    if detail["in_doubt"]:
        parts.append(f"retakes the locks of {', '.join(detail['in_doubt'][:5])}")
    return ", ".join(parts)
