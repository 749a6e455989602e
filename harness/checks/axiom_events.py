"""The events of the axioms, as one node's steps show them.

One event precedes another if the node had heard of the first when it took the second, so no order
between nodes is needed. An event is dropped once no axiom can use it, or a search would tell apart
states that are the same.
"""

from collections.abc import Callable

from actors.core.steps import Step, StoreEvent, Verb
from actors.core.vocabulary import NOTHING, STEWARD, Kind, Record
from harness.checks.facts import NO_NAMES, Facts, adding, without
from harness.checks.observer import Observer
from harness.checks.rules import PREPARING

# A coordinator's events. It also has `vote_of` each node whose yes it has heard.
_LEADS, _HAS_CAUSE = "leads", "has cause"
ORDERED_COMMIT, ORDERED_ABORT = _ORDERS = ("ordered commit", "ordered abort")
# Those of the other nodes.
_ASKED, _REFUSED, _GAVE_UP = _OF_ONE_RUN = ("asked", "refused", "gave up")
_TOLD_COMMIT, _TOLD_ABORT = _TOLD = ("told commit", "told abort")


def vote_of(node: str) -> str:
    return f"yes from {node}"


def follow(observer: Observer, step: Step) -> None:
    """Call it for a step of the `VERBS`, before the rest of the observer changes."""
    verb, txn = step.verb, step.txn
    if txn == STEWARD:
        if verb == Verb.TIMEOUT:
            for facts in map(observer.about, observer.holding):
                if _LEADS in facts.events:
                    _find_cause(observer, facts, step)
        return
    facts = observer.facts.get(txn) or observer.about(txn)
    if facts.volatile_events and verb in _ACTS:
        facts.volatile_events = NO_NAMES
    table = _COORDINATOR if _LEADS in facts.events else _PARTICIPANT
    if event := table.get((verb, step.kind)) or table.get((verb, "")):
        event(observer, facts, step)


def _violate(facts: Facts, step: Step, axiom: str, what: str) -> None:
    if not facts.broken_axiom:
        facts.broken_axiom, facts.axiom_step = f"{axiom}: {step.node} {what}", step


def _hear(observer: Observer, facts: Facts, event: str) -> None:
    if event not in facts.events:
        facts.events = adding(facts.events, event)
        if not observer.voter:  # A real database may commit before its node takes another step.
            facts.volatile_events = adding(facts.volatile_events, event)


def _drop(facts: Facts, *events: str) -> None:
    facts.events = without(facts.events, events)
    facts.volatile_events = without(facts.volatile_events, events)


# The coordinator.


def _lead(observer: Observer, facts: Facts, step: Step) -> None:
    vetoes = (step.detail or NOTHING)["veto"]
    facts.events |= {_LEADS, _HAS_CAUSE} if vetoes else {_LEADS}


def _hear_vote(observer: Observer, facts: Facts, step: Step) -> None:
    if step.txn in observer.holding and facts.events.isdisjoint(_ORDERS):
        _hear(observer, facts, vote_of(step.peer))


def _find_cause(observer: Observer, facts: Facts, step: Step) -> None:
    is_open = step.verb == Verb.RECOVER or step.txn in observer.holding or step.txn == STEWARD
    if is_open and facts.events.isdisjoint(_ORDERS):
        _hear(observer, facts, _HAS_CAUSE)


def _decide_abort(observer: Observer, facts: Facts, step: Step) -> None:
    """The node that it suspects may be back by the time the first ABORT is sent."""
    if observer.suspects:
        _find_cause(observer, facts, step)


def _order(observer: Observer, facts: Facts, step: Step) -> None:
    order = ORDERED_COMMIT if step.kind == Kind.COMMIT else ORDERED_ABORT
    if order in facts.events or step.txn not in observer.holding:
        return  # An answer from no record is no order. If it does harm, agreement says so.
    if not facts.events.isdisjoint(_ORDERS):
        _violate(facts, step, "axioms 3 and 4", f"ordered both commit and abort of {step.txn}")
    elif order == ORDERED_COMMIT:
        _drop(facts, _HAS_CAUSE)
    else:
        if _HAS_CAUSE not in facts.events and not observer.suspects:
            causes = "no NO, time-out, suspicion, crash or `decide`"
            _violate(facts, step, "axiom 4", f"ordered the abort of {step.txn} with {causes}")
        facts.events = frozenset([_LEADS])
    facts.events = adding(facts.events, order)


def _close(observer: Observer, facts: Facts, step: Step) -> None:
    if facts.events.isdisjoint(_ORDERS):
        _drop(facts, *(facts.events - {_LEADS}))


# A participant, an agent, or the database behind one.


def _hear_ask(observer: Observer, facts: Facts, step: Step) -> None:
    if not facts.voted_yes:
        _hear(observer, facts, _ASKED)


def _say_yes(observer: Observer, facts: Facts, step: Step) -> None:
    vote = f"voted yes on {step.txn}"
    if facts.voted_yes:
        return
    if _REFUSED in facts.events:
        _violate(facts, step, "axiom 1", f"{vote} after it had voted no")
    elif _ASKED not in facts.events:
        _violate(facts, step, "axiom 1", f"{vote} unasked")
    elif _GAVE_UP in facts.events:
        _violate(facts, step, "axiom 6", f"{vote} after it had rolled it back")
    _drop(facts, _ASKED)


def _is_bound(facts: Facts) -> bool:
    return facts.voted_yes and not facts.released and facts.events.isdisjoint(_TOLD)


def _say_no(observer: Observer, facts: Facts, step: Step) -> None:
    _drop(facts, _ASKED)
    if step.txn not in observer.holding:
        return  # A reply about a forgotten id is no vote.
    if _is_bound(facts):
        _violate(facts, step, "axiom 2", f"voted no on {step.txn} after it had voted yes")
    elif not facts.voted_yes:
        facts.events |= {_REFUSED}


def _hear_commit(observer: Observer, facts: Facts, step: Step) -> None:
    if facts.voted_yes or observer.voter or step.txn in observer.holding:
        _hear(observer, facts, _TOLD_COMMIT)


def _hear_abort(observer: Observer, facts: Facts, step: Step) -> None:
    if _is_bound(facts):
        _hear(observer, facts, _TOLD_ABORT)


def _commit(observer: Observer, facts: Facts, step: Step) -> None:
    if _TOLD_COMMIT not in facts.events:
        act = "passed on a commit of" if step.verb == Verb.SEND else "committed"
        _violate(facts, step, "axiom 5", f"{act} {step.txn} before it was told to")


def _roll_back(observer: Observer, facts: Facts, step: Step) -> None:
    if observer.rules.axioms != PREPARING:
        return
    if _is_bound(facts):
        _violate(facts, step, "axiom 6", f"aborted {step.txn} after its yes, and was not told to")
    elif not facts.voted_yes and step.txn in observer.holding:
        facts.events |= {_GAVE_UP}


def _begin(observer: Observer, facts: Facts, step: Step) -> None:
    _drop(facts, _GAVE_UP)


def _forget(observer: Observer, facts: Facts, step: Step) -> None:
    """A late WORK may start another run, whose vote is its own."""
    _drop(facts, *_OF_ONE_RUN)


def _hear_work(observer: Observer, facts: Facts, step: Step) -> None:
    if step.txn not in observer.holding:
        _forget(observer, facts, step)


_Table = dict[tuple[str, str], Callable[[Observer, Facts, Step], None]]
_COORDINATOR: _Table = {
    (Verb.RECV, Kind.YES): _hear_vote,
    (Verb.RECV, Kind.READ_ONLY): _hear_vote,
    (Verb.RECV, Kind.NO): _find_cause,
    (Verb.TIMEOUT, ""): _find_cause,
    (Verb.RECOVER, ""): _find_cause,
    (Verb.LOG, Record.ABORT): _decide_abort,
    (Verb.DECIDE, Kind.ABORT.lower()): _decide_abort,
    (Verb.SEND, Kind.COMMIT): _order,
    (Verb.SEND, Kind.ABORT): _order,
    (Verb.FORGET, ""): _close,
}
_PARTICIPANT: _Table = {
    (Verb.SUBMIT, ""): _lead,
    (Verb.RECV, Kind.WORK): _hear_work,
    (Verb.RECV, Kind.PREPARE): _hear_ask,
    (Verb.RECV, Kind.COMMIT): _hear_commit,
    (Verb.RECV, Kind.ABORT): _hear_abort,
    (Verb.SEND, Kind.YES): _say_yes,
    (Verb.SEND, Kind.READ_ONLY): _say_yes,
    (Verb.SEND, Kind.NO): _say_no,
    (Verb.SEND, Kind.COMMIT): _commit,
    (Verb.LOG, Record.COMMIT): _commit,
    (Verb.LOG, Record.ABORT): _roll_back,
    (Verb.STORE, StoreEvent.BEGIN): _begin,
    (Verb.STORE, StoreEvent.COMMITTED): _commit,
    (Verb.STORE, StoreEvent.ABORTED): _roll_back,
    (Verb.STORE, StoreEvent.FAILED): _roll_back,
    (Verb.FORGET, ""): _forget,
}
VERBS = frozenset(str(verb) for verb, _ in (*_COORDINATOR, *_PARTICIPANT))
_ACTS = frozenset((Verb.SEND, Verb.LOG))
