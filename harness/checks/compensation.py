"""Steps that commit before their transaction is decided, and their compensations.

A database has one step of a transaction. While that stands, the next work that commits there must
be its compensation, which is worked out here without the code that roles use.
"""

from actors.core.steps import Step, Verb
from actors.core.vocabulary import Action, public
from harness.checks.executions import apply_commit
from harness.checks.facts import Change, Facts
from harness.checks.intent import Writes, difference, intent_of
from harness.checks.observer import Observer
from harness.words.terms import Outcome


def commit_step(observer: Observer, record: Step) -> None:
    """The record that commits the execution under way has reached the disk."""
    txn, facts = record.txn, observer.about(record.txn)
    if (writes := facts.writes) is None:
        return
    if facts.standing is None:
        _stand(observer, txn, facts, writes)
    else:
        _compensate(observer, txn, facts, writes)
    facts.prepared = facts.rerun = False


def _stand(observer: Observer, txn: str, facts: Facts, writes: Writes) -> None:
    rollback = facts.decisions.get(Outcome.ABORT)
    if rollback and rollback.verb in (Verb.STORE, Verb.START):
        del facts.decisions[Outcome.ABORT]  # An earlier try. A step makes no promise until now.
    ops = observer.submitted.get(txn, ())
    assigned = {op.key for op in ops if op.action in (Action.SET, Action.DELETE)}
    facts.standing = tuple(
        Change(key, observer.values.get(key), value, key not in assigned)
        for key, value in public(writes).items()
        if value != observer.values.get(key)
    )
    earlier = facts.misapplied
    apply_commit(observer, txn, facts)
    if facts.compensated and facts.misapplied != earlier:
        again = "it had compensated its step already, and this is not the step again"
        facts.misapplied = earlier or f"{again}: {facts.misapplied}"
    facts.compensated = False


def _compensate(observer: Observer, txn: str, facts: Facts, writes: Writes) -> None:
    changes = facts.standing or ()
    owed = {change.key: _undone(change, observer.values.get(change.key)) for change in changes}
    if wrong := difference(owed, writes, observer.values):
        facts.misapplied = facts.misapplied or f"what followed its step did not undo it: {wrong}"
        again = intent_of(observer.submitted.get(txn, ()), observer.values)
        if writes and not difference(again.writes, writes, observer.values):
            apply_commit(observer, txn, facts)  # It is the step once more.
            return
    observer.write(writes)
    for key in facts.overwrote or ():
        if observer.writers.get(key) == txn:
            is_sum = any(change.key == key and change.is_addition for change in changes)
            observer.writers[key] = _writer_before(observer, txn, key, is_sum)
    observer.restored |= {*(facts.overwrote or ()), *writes}
    facts.standing, facts.compensated, facts.commits = None, True, facts.commits - 1
    facts.writes = facts.reads = facts.counted_reads = None
    observer.executing.pop(txn, None)


def _undone(change: Change, now: int | None) -> int | None:
    """An addition is taken off what is there. Any other write gives way to a later one."""
    if not change.is_addition:
        return change.before if (now or 0) == (change.after or 0) else now
    rest = (now or 0) - (change.after or 0) + (change.before or 0)
    return None if rest == 0 and change.before is None else rest


def _writer_before(observer: Observer, txn: str, key: str, is_sum: bool) -> str:
    """Whose version the key holds again. A sum holds nothing of what was compensated either."""
    writer = txn
    for _ in observer.facts:
        writer = (observer.facts[writer].overwrote or {}).get(key, "")
        if not (is_sum and writer in observer.facts and observer.facts[writer].compensated):
            break
    return writer
