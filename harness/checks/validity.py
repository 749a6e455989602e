"""A commit needs every vote."""

from collections.abc import Iterator

from harness.checks.check import Case, Check, Violation, listing
from harness.scenario.model import Outcome, Property


class Validity(Check):
    property = Property.VALIDITY
    meaning = "a transaction commits only if every vote was yes"

    def on_decision(self, case: Case) -> Iterator[Violation]:
        committers = case.deciders(Outcome.COMMIT)[:1]
        if not committers:
            return
        txn = case.txn
        if missing := [node for node in txn.voters if not _consented(case, node)]:
            message = f"{committers[0]} committed {txn.id} without a yes from {listing(missing)}"
            steps = case.evidence(Outcome.COMMIT, committers)
            yield self.violation(txn.id, message, dict.fromkeys(committers + missing), steps)


def _consented(case: Case, node: str) -> bool:
    """The node that leads a local transaction sends no vote: its store's consent is the vote."""
    facts = case.facts.get(node)
    return facts is not None and (facts.voted_yes or (node == case.txn.home and facts.prepared))
