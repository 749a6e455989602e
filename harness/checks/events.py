"""What each kind of step tells the observer of its node."""

from collections.abc import Callable

from actors.core.steps import Step, Verb
from actors.core.vocabulary import NOTHING, STEWARD, Kind, Record
from harness.checks import axiom_events
from harness.checks.compensation import commit_step
from harness.checks.executions import commit_untraced, count_execution, decide, on_store_step
from harness.checks.facts import Facts, Undo, adding
from harness.checks.observer import Observer
from harness.checks.rules import is_watched
from harness.words.terms import Outcome, Property

_DECISION_RECORDS: dict[str, Outcome] = {Record.COMMIT: Outcome.COMMIT, Record.ABORT: Outcome.ABORT}
_OTHER_VOTES = frozenset((Kind.NO, Kind.READ_ONLY, Kind.ALIVE))
_VOUCH_FOR_REPLIES = frozenset((Property.AGREEMENT, Property.IRREVOCABILITY))
_BINDING = (Kind.PREPARE, Kind.ABORT)


def follow(observer: Observer, step: Step) -> None:
    rules = observer.rules
    if rules.axioms and step.verb in axiom_events.VERBS:
        is_yes = step.kind in rules.votes and step.kind != Kind.YES
        axiom_events.follow(observer, step._replace(kind=Kind.YES) if is_yes else step)
    if handler := _HANDLERS.get(step.verb):
        handler(observer, step)
    if rules.own and any(is_watched(step, watches) for watches in rules.own.values()):
        observer.watched.append(step)


# The client.


def _on_submit(observer: Observer, step: Step) -> None:
    facts = observer.about(step.txn)
    facts.is_home, facts.local = True, bool(observer.voter)
    observer.clients.add(step.txn)


def _on_reply(observer: Observer, step: Step) -> None:
    facts, outcome = observer.about(step.txn), Outcome(step.kind.lower())
    if facts.is_home and step.txn not in observer.clients:
        return  # A crash has cut the client off.
    # A reply that repeats a final decision is true unless `agreement` or `irrevocability` is
    # broken. Leaving it out keeps a search from telling apart states that are as good as equal.
    is_final = outcome is Outcome.COMMIT or observer.node not in observer.rules.stores
    if not (is_final and outcome in facts.decisions) or observer.rules.waived & _VOUCH_FOR_REPLIES:
        facts.replies.setdefault(outcome, step)


def _on_heuristic(observer: Observer, step: Step) -> None:
    report = (step.peer, step.kind.lower(), bool((step.detail or NOTHING)["damage"]))
    observer.about(step.txn).reports |= {report}


# Messages, timers and roles.


def _on_send(observer: Observer, step: Step) -> None:
    is_yes = step.kind in observer.rules.votes
    if not is_yes and step.kind not in _OTHER_VOTES:
        return
    facts = observer.about(step.txn)
    if step.kind == Kind.NO:
        facts.said_no = True
    elif is_yes or (step.kind == Kind.READ_ONLY and facts.released):
        facts.voted_yes = True
    # Behind an agent, this is how the database names the execution that is voted on.
    is_own_vote = is_yes and observer.voter == observer.node
    vouches = is_own_vote or (step.kind == Kind.ALIVE and observer.voter)
    if vouches and facts.counted_reads is None and not facts.local:
        count_execution(observer, facts)


def _on_recv(observer: Observer, step: Step) -> None:
    if step.kind in _BINDING and step.txn in observer.holding:
        observer.about(step.txn).bound = True


def _on_timeout(observer: Observer, step: Step) -> None:
    facts = observer.about(step.txn)
    if facts.timed_out is None:
        facts.timed_out = step.time


def _on_suspect(observer: Observer, step: Step) -> None:
    observer.suspects.add(step.peer)
    observer.excuse_all()


def _on_state(observer: Observer, step: Step) -> None:
    if step.txn == STEWARD:
        observer.steward_is_busy = step.kind != "idle"
        return
    observer.holding.add(step.txn)
    if observer.suspects:
        _excuse(observer, step)


def _excuse(observer: Observer, step: Step) -> None:
    observer.about(step.txn).excused = True


def _on_decide(observer: Observer, step: Step) -> None:
    facts = observer.about(step.txn)
    # A commit that only readers took part in leaves no record, so a restart may tidy it away
    # as an abort. Any database that acts on that abort still breaks agreement.
    committed = Outcome.COMMIT in facts.decisions and Record.COMMIT not in facts.forced
    if not (committed and (step.detail or NOTHING).get("restarted")):
        decide(observer, step.txn, Outcome(step.kind), step)


# The log, crashes and restarts.


def _on_log(observer: Observer, step: Step) -> None:
    if step.kind == Record.UPDATE:
        return
    observer.unforced.append(step)
    if step.kind in _DECISION_RECORDS and not (step.detail or NOTHING)["forced"]:
        _prepare_undo(observer, observer.about(step.txn))
        decide(observer, step.txn, _DECISION_RECORDS[step.kind], step)


def _prepare_undo(observer: Observer, facts: Facts) -> None:
    """Only a forced `prepared` makes up for a lost decision. Without it, a commit is lost."""
    if facts.writes is not None and facts.prepared and Record.PREPARED in facts.forced:
        values = {key: observer.values.get(key) for key in facts.writes}
        writers = {key: observer.writers.get(key, "") for key in facts.writes}
        facts.undo = Undo(facts.writes, values, writers, facts.commits)


def _undo(observer: Observer, txn: str) -> None:
    """The branch is prepared once more. Its decision stands, and must be applied again."""
    facts = observer.about(txn)
    if undo := facts.undo:
        observer.executing[txn] = None
        observer.write(undo.values)
        observer.writers.update(undo.writers)
        facts.writes, facts.commits = undo.writes, undo.commits
        facts.undo, facts.prepared, facts.rerun = None, True, False


def _on_force(observer: Observer, step: Step) -> None:
    observer.forced_through = step.ref
    _keep_records(observer, step.ref)


def _keep_records(observer: Observer, last: int) -> None:
    written, observer.unforced = observer.unforced, []
    for step in written:
        if step.ref > last:
            continue
        facts = observer.about(step.txn)
        facts.forced = adding(facts.forced, step.kind)
        if "step" in (step.detail or NOTHING):
            commit_step(observer, step)
        if step.kind in _DECISION_RECORDS:
            facts.undo = None
            if (step.detail or NOTHING)["forced"]:
                decide(observer, step.txn, _DECISION_RECORDS[step.kind], step)


def _on_crash(observer: Observer, step: Step) -> None:
    """A record that outlived the crash counts from now on: a restart will act on it."""
    lost = [record for record in observer.unforced if record.ref > step.ref]
    _keep_records(observer, step.ref)
    for record in reversed(lost):
        if record.kind in _DECISION_RECORDS:
            _undo(observer, record.txn)
    for txn in observer.holding:
        facts = observer.about(txn)
        facts.crashed = facts.excused = True
        facts.events, facts.volatile_events = facts.events - facts.volatile_events, frozenset()
    observer.holding.clear()
    observer.suspects.clear()
    observer.clients.clear()
    observer.steward_is_busy = False


def _on_start(observer: Observer, step: Step) -> None:
    observer.forced_through = step.ref
    detail = step.detail or NOTHING
    commit_untraced(observer, detail.get("committed", ()), step)
    for txn in list(observer.executing):
        if txn not in detail["in_doubt"]:
            decide(observer, txn, Outcome.ABORT, step)  # The restart has undone its work.


def _on_recover(observer: Observer, step: Step) -> None:
    observer.about(step.txn).forced |= set((step.detail or NOTHING)["records"])


_HANDLERS: dict[str, Callable[[Observer, Step], None]] = {
    Verb.SUBMIT: _on_submit,
    Verb.REPLY: _on_reply,
    Verb.HEURISTIC: _on_heuristic,
    Verb.SEND: _on_send,
    Verb.RECV: _on_recv,
    Verb.TIMEOUT: _on_timeout,
    Verb.SUSPECT: _on_suspect,
    Verb.TRUST: lambda observer, step: observer.suspects.discard(step.peer),
    Verb.STATE: _on_state,
    Verb.FORGET: lambda observer, step: observer.holding.discard(step.txn),
    Verb.DENY: _excuse,
    Verb.IMPOSE: _excuse,
    Verb.DECIDE: _on_decide,
    Verb.STORE: on_store_step,
    Verb.LOG: _on_log,
    Verb.FORCE: _on_force,
    Verb.CRASH: _on_crash,
    Verb.START: _on_start,
    Verb.RECOVER: _on_recover,
}
