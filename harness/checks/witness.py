"""What one node did, as far as its own steps show. The checks judge nothing but these facts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from actors.protocol import Promises
from actors.step import Step, StoreEvent, Verb
from actors.vocabulary import NOTHING, Kind, Record
from harness.scenario.model import Outcome

_RECORDED: dict[str, Outcome] = {Record.COMMIT: Outcome.COMMIT, Record.ABORT: Outcome.ABORT}
_ENACTED: dict[str, Outcome] = {
    StoreEvent.COMMITTED: Outcome.COMMIT,
    StoreEvent.ABORTED: Outcome.ABORT,
    StoreEvent.FAILED: Outcome.ABORT,
}
_HINDRANCES = (StoreEvent.WAIT, StoreEvent.REFUSED, StoreEvent.FAILED)


@dataclass(slots=True)
class Facts:
    """One node's part in one transaction.

    A late or repeated WORK can make a database run a transaction more than once. `writes`,
    `prepared` and `rerun` are about the latest execution.
    """

    decisions: dict[Outcome, Step] = field(default_factory=dict)
    forced: frozenset[str] = frozenset()
    """The kinds of record that are on disk."""
    voted_yes: bool = False
    writes: Mapping[str, int] | None = None
    """None unless an execution is under way."""
    prepared: bool = False
    rerun: bool = False
    """The execution began when the node was already bound to a decision."""
    bound: bool = False
    """The node has been asked or told, so its decision is final and no mere rolled-back try."""
    commits: int = 0
    """How many executions have committed."""
    hindered: bool = False
    """There was a fault, a time-out, a conflict or a refusal."""
    crashed: bool = False

    @property
    def in_doubt(self) -> bool:
        return (self.prepared or self.voted_yes) and not self.decisions


class Witness:
    """Follows the steps of one node."""

    def __init__(self, node: str, data: Mapping[str, int], promises: Promises) -> None:
        self.node = node
        self.promises = promises
        self.facts: dict[str, Facts] = {}
        self.values = dict(data)
        """The last value committed to each key."""
        self.writers: dict[str, str] = {}
        self.holding: set[str] = set()
        self.suspects: set[str] = set()
        self.forced_through = 0
        """The number of the last record that is known to be on disk."""
        self.unforced: list[Step] = []
        self.decided: list[str] = []
        """Transactions with a new decision, until the ledger takes them."""

    def about(self, txn: str) -> Facts:
        return self.facts.get(txn) or self.facts.setdefault(txn, Facts())

    def observe(self, step: Step) -> None:
        if note := _NOTES.get(step.verb):
            note(self, step)

    def hinder_all(self) -> None:
        for txn in self.holding:
            self.about(txn).hindered = True

    def _send(self, step: Step) -> None:
        if step.kind == Kind.YES:
            self.about(step.txn).voted_yes = True
        elif step.kind == Kind.NO:
            self.about(step.txn).hindered = True

    def _recv(self, step: Step) -> None:
        if step.kind in (Kind.PREPARE, Kind.ABORT) and step.txn in self.holding:
            self.about(step.txn).bound = True

    def _log(self, step: Step) -> None:
        if step.kind == Record.UPDATE:
            return
        self.unforced.append(step)
        if step.kind in _RECORDED and not (step.detail or NOTHING)["forced"]:
            self._decide(step.txn, _RECORDED[step.kind], step)

    def _force(self, step: Step) -> None:
        self.forced_through = step.ref
        self._keep_records(step.ref)

    def _keep_records(self, last: int) -> None:
        written, self.unforced = self.unforced, []
        for step in written:
            if step.ref <= last:
                self.about(step.txn).forced |= {step.kind}
                if step.kind in _RECORDED and (step.detail or NOTHING)["forced"]:
                    self._decide(step.txn, _RECORDED[step.kind], step)

    def _store(self, step: Step) -> None:
        facts = self.about(step.txn)
        if step.kind in _HINDRANCES:
            facts.hindered = True
        if step.kind == StoreEvent.BEGIN:
            facts.writes, facts.prepared = {}, False
            facts.rerun = facts.bound and bool(facts.decisions)
        elif step.kind == StoreEvent.DONE:
            facts.writes = (step.detail or NOTHING)["wrote"]
        elif step.kind == StoreEvent.PREPARED:
            if not facts.rerun:
                facts.decisions.pop(Outcome.ABORT, None)  # An earlier try, which nobody asked for.
            facts.prepared = facts.bound = True
        elif step.kind in _ENACTED:
            self._decide(step.txn, _ENACTED[step.kind], step)

    def _state(self, step: Step) -> None:
        self.holding.add(step.txn)
        if self.suspects:
            self.about(step.txn).hindered = True

    def _forget(self, step: Step) -> None:
        self.holding.discard(step.txn)

    def _timeout(self, step: Step) -> None:
        self.about(step.txn).hindered = True

    def _suspect(self, step: Step) -> None:
        self.suspects.add(step.peer)
        self.hinder_all()

    def _trust(self, step: Step) -> None:
        self.suspects.discard(step.peer)

    def _crash(self, step: Step) -> None:
        """A record that outlived the crash counts from now on: a restart will act on it."""
        self._keep_records(step.ref)
        for txn in self.holding:
            self.about(txn).crashed = True
        self.hinder_all()
        self.holding.clear()
        self.suspects.clear()

    def _start(self, step: Step) -> None:
        self.forced_through = step.ref
        in_doubt = (step.detail or NOTHING)["in_doubt"]
        for txn, facts in self.facts.items():
            if facts.writes is not None and txn not in in_doubt:
                self._decide(txn, Outcome.ABORT, step)  # The restart has undone its work.

    def _recover(self, step: Step) -> None:
        self.about(step.txn).forced |= set((step.detail or NOTHING)["records"])

    def _decide(self, txn: str, outcome: Outcome, step: Step) -> None:
        facts = self.about(txn)
        writes, facts.writes = facts.writes, None
        if outcome is Outcome.COMMIT:
            facts.bound = True
            if writes is not None:
                facts.commits += 1
                facts.voted_yes |= facts.prepared  # The last of a chain votes by deciding.
                self.values.update(writes)
                self.writers.update(dict.fromkeys(writes, txn))
                self.decided.append(txn)
        elif facts.rerun and not facts.prepared:
            return  # Only revived work was rolled back.
        if outcome not in facts.decisions:
            facts.decisions[outcome] = step
            self.decided.append(txn)


_NOTES = {str(verb): getattr(Witness, f"_{verb}") for verb in Verb if hasattr(Witness, f"_{verb}")}
