"""What a node's executions of a transaction read and wrote, and when it decided.

An execution runs from a store's `begin` to its commit or rollback. A late WORK or an agent's
resubmission starts another. One *counts* if it is voted on or commits.
"""

from collections.abc import Iterable

from actors.core.steps import Step, StoreEvent, Verb
from actors.core.vocabulary import NOTHING, public
from harness.checks.dirty_reads import mark_intermediate_reads, note_dirty_reads
from harness.checks.facts import NO_NAMES, Facts
from harness.checks.intent import Writes, difference, intent_of
from harness.checks.observer import Observer
from harness.checks.rules import LITERAL
from harness.checks.snapshots import committed_values, remember_replaced, view_of
from harness.words.terms import Outcome

_EXCUSES = (StoreEvent.WAIT, StoreEvent.REFUSED, StoreEvent.FAILED, StoreEvent.ERROR)


def on_store_step(observer: Observer, step: Step) -> None:
    facts, detail = observer.about(step.txn), step.detail or NOTHING
    has_agent = observer.voter and not facts.local
    if step.kind in _EXCUSES or "why" in detail:
        facts.excused = True
    if step.kind == StoreEvent.BEGIN:
        observer.executing[step.txn] = None
        facts.writes, facts.reads, facts.intent = {}, None, None
        facts.prepared, facts.refusal, facts.snapshot = False, "", None
        facts.rerun = facts.bound and (facts.released or bool(facts.decisions))
        facts.rerun |= facts.standing is not None or facts.compensated
    elif step.kind == StoreEvent.DONE:
        observer.executing[step.txn] = None
        facts.writes, facts.reads = detail["wrote"], detail["versions"]
        if observer.restored and (keys := observer.restored.intersection(detail["versions"])):
            facts.reads = detail["versions"] | {key: observer.writers.get(key, "") for key in keys}
        if "snapshot" in detail:
            facts.snapshot = committed_values(observer, detail)
            facts.excused |= bool(detail["newer"])  # A conflict, as a lock wait is.
        note_dirty_reads(observer, step.txn, detail)
        if has_agent and not facts.commits:
            facts.intent = intent_of(observer.submitted.get(step.txn, ()), view_of(observer, facts))
            if observer.voter != observer.node and not observer.rules.says_alive:
                count_execution(observer, facts)  # Its agent may have voted on any.
    elif step.kind == StoreEvent.PREPARED:
        _consent(observer, facts)
        facts.prepared, facts.bound, facts.refusal = True, True, ""
    elif step.kind == StoreEvent.COMMITTED and "step" not in detail:
        decide(observer, step.txn, Outcome.COMMIT, step)
    elif step.kind in (StoreEvent.ABORTED, StoreEvent.FAILED):
        decide(observer, step.txn, Outcome.ABORT, step)
    elif step.kind == StoreEvent.REFUSED and not (has_agent or facts.commits or facts.released):
        facts.refusal = detail["why"]
    elif step.kind == StoreEvent.RELEASED and not facts.writes:
        _consent(observer, facts)
        if not facts.rerun:
            _compare_with_intent(observer, step.txn, {})
        facts.writes, facts.reads, facts.released, facts.bound = None, None, True, True
        observer.executing.pop(step.txn, None)


def _consent(observer: Observer, facts: Facts) -> None:
    if not facts.rerun:
        facts.decisions.pop(Outcome.ABORT, None)  # An earlier try, which nobody asked for.
        if not observer.voter:
            count_execution(observer, facts)


def count_execution(observer: Observer, facts: Facts) -> None:
    reads, facts.reads = facts.reads, None
    intent, facts.intent = facts.intent, None
    if reads is None:
        return
    # Only if it read what the operations depend on can `serializability` vouch for the result.
    if intent and intent.reads <= reads.keys() and intent not in facts.voted_intents:
        facts.voted_intents += (intent,)
    if facts.counted_reads is None or not observer.voter:
        facts.counted_reads = reads
    elif not reads.items() <= facts.counted_reads.items():
        facts.later_reads = reads
    if observer.rules.m_serializability == LITERAL:
        # It has held its locks since it ran, so now is as good a time as then.
        numbers = observer.next_access
        read = {key: numbers.get(key, 0) for key in reads}
        wrote = {key: numbers.get(key, 0) + 1 for key in public(facts.writes or {})}
        facts.accesses += (*read.items(), *wrote.items())
        observer.next_access = {**numbers, **{key: number + 1 for key, number in wrote.items()}}


def decide(observer: Observer, txn: str, outcome: Outcome, step: Step) -> None:
    """The step ends the execution under way, if any, and may be the node's decision."""
    facts = observer.about(txn)
    if outcome is Outcome.COMMIT:
        apply_commit(observer, txn, facts)
    elif not _roll_back(observer, txn, facts, step):
        return
    if outcome not in facts.decisions:
        facts.decisions[outcome] = step
        if observer.decided[-1:] != [txn]:
            observer.decided.append(txn)


def commit_untraced(observer: Observer, txns: Iterable[str], step: Step) -> None:
    """A real database had committed these in one phase, and died before it could say so."""
    for txn in txns:
        if observer.about(txn).writes is not None:
            decide(observer, txn, Outcome.COMMIT, step)


def apply_commit(observer: Observer, txn: str, facts: Facts) -> None:
    count_execution(observer, facts)
    writes, facts.writes, facts.bound = facts.writes, None, True
    if writes is None:
        return
    observer.executing.pop(txn, None)
    facts.commits += 1
    if facts.dirty_reads:
        mark_intermediate_reads(facts, writes)
    # The last of a chain votes by deciding, and so does a commit in one phase.
    facts.voted_yes |= facts.prepared or facts.local
    facts.overwrote = {key: observer.writers.get(key, "") for key in public(writes)}
    _compare_with_intent(observer, txn, writes)
    remember_replaced(observer, writes)
    observer.write(writes)
    observer.writers.update(dict.fromkeys(writes, txn))
    observer.decided.append(txn)


def _roll_back(observer: Observer, txn: str, facts: Facts, step: Step) -> bool:
    """False if the transaction may yet commit here, or was over before this execution."""
    voter = observer.voter
    if facts.writes is not None and not (voter or facts.rerun):
        facts.counted_reads = None  # They are of no more use, and would tell equal states apart.
        facts.snapshot = None
    facts.writes, facts.refusal = None, ""
    observer.executing.pop(txn, None)
    if not voter or facts.local or facts.counted_reads is not None:
        facts.reads = facts.intent = None  # Else an ALIVE for them may be about to leave.
    if facts.standing is not None or facts.compensated:
        facts.prepared = False
        return step.verb in (Verb.LOG, Verb.DECIDE)  # No rollback takes a committed step back.
    if voter == observer.node and step.verb == Verb.LOG and not facts.rerun:
        facts.prepared = False
        return True  # It is its own agent, so its record does decide.
    if voter and (not facts.local or step.kind == StoreEvent.ABORTED):
        facts.prepared = False
        return False  # It may run again. A local transaction that will not has its `abort` record.
    return facts.prepared or not facts.rerun


def _compare_with_intent(observer: Observer, txn: str, written: Writes) -> None:
    """An execution ends for good. Hold it against the client's operations, run just now."""
    facts = observer.about(txn)
    now = intent_of(observer.submitted.get(txn, ()), view_of(observer, facts))
    voted = facts.voted_intents or (now,)
    if all(intent.objection for intent in voted):
        facts.objection = voted[0].objection
        return
    allowed = [intent for intent in (*facts.voted_intents, now) if not intent.objection]
    for intent in allowed:
        if not difference(intent.writes, written, observer.values):
            facts.unread = intent.reads.difference(intent.writes, facts.all_reads()) or NO_NAMES
            return
    facts.misapplied = difference(allowed[0].writes, written, observer.values)
