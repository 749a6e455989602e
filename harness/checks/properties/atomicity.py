"""A commit does what the client submitted, and nothing else changes the data."""

from collections.abc import Iterator

from actors.core.protocol import NodeSpec
from harness.checks.check import Case, Check, Rank, Violation
from harness.checks.observer import Observer
from harness.history.history import Ending
from harness.words.phrases import listing
from harness.words.terms import Outcome, Property


class Atomicity(Check):
    property = Property.ATOMICITY
    meaning = "a commit has exactly the effect of its operations, and nothing else changes the data"
    rank = Rank.EFFECT

    def on_transaction(self, case: Case, ending: Ending) -> Iterator[Violation]:
        if not case.deciders(Outcome.COMMIT):  # A split counts too, since it may be waived.
            yield from self._uncompensated(case, ending)
            return
        txn = case.txn.id
        for database in case.txn.work:
            copies = [spec for spec in case.txn.cast if spec.database == database]
            for spec in copies:
                if _has_skipped(case, spec, ending):
                    message = f"{txn} committed, but {spec.name} never applied its operations"
                    yield self.violation(txn, message, [spec.name])
            # One replica may read for all, and ship the others what it wrote.
            unread = [case.at(spec.name).unread for spec in copies]
            if unread and (keys := sorted(frozenset.intersection(*unread))):
                message = f"{txn} committed, but {database} never read {listing(keys)} for it"
                yield self.violation(txn, message, [spec.name for spec in copies])

    def _uncompensated(self, case: Case, ending: Ending) -> Iterator[Violation]:
        """Once all is repaired, what has not committed has no net effect."""
        for node, facts in case.facts.items():
            if facts.standing and ending.repaired and not facts.misapplied:
                fate = "aborted" if case.outcome is Outcome.ABORT else "was never decided"
                keys = listing([change.key for change in facts.standing[:3]])
                message = f"{case.txn.id} {fate}, but {node} never compensated its step on {keys}"
                yield self.violation(
                    case.txn.id, message, [node], case.decisions(Outcome.ABORT)[:1]
                )

    def on_node(self, observer: Observer, ending: Ending) -> Iterator[Violation]:
        """By node, since a protocol may commit under an id that the client never submitted."""
        node = observer.node
        for txn, facts in observer.facts.items():
            if not facts.misapplied:
                continue
            if txn in observer.submitted:
                what = f"{txn}, but not as it was submitted"
            else:
                what = f"{txn or 'work of its own'}, for which the client gave it no operation"
            step = facts.decisions.get(Outcome.COMMIT)
            message = f"{node} committed {what}: {facts.misapplied}"
            yield self.violation(txn, message, [node], [step] if step else [])


def _has_skipped(case: Case, spec: NodeSpec, ending: Ending) -> bool:
    facts = case.at(spec.name)
    if Outcome.ABORT in facts.decisions and not facts.commits:
        return True
    if facts.commits or facts.released or not case.is_over_at(spec, ending):
        return False
    if any(not intent.writes for intent in facts.voted_intents):
        return False  # An agent need not repeat work that only read.
    return case.txn.id not in ending.nodes[spec.name].table
