"""A commit needs every vote, and the consent of the client and of its operations."""

from collections.abc import Iterator

from harness.checks.check import Case, Check, Rank, Violation
from harness.checks.facts import Facts
from harness.history.history import Ending
from harness.words.phrases import listing
from harness.words.terms import Outcome, Property


class Validity(Check):
    property = Property.VALIDITY
    meaning = "a commit needs a yes from every database, and no false `require`, refusal or veto"

    def on_decision(self, case: Case) -> Iterator[Violation]:
        if not case.deciders(Outcome.COMMIT):
            return
        if missing := [node for node in case.txn.voters if not _consented(case, node)]:
            yield self._violation(case, f" without a yes from {listing(missing)}", missing)

    def on_transaction(self, case: Case, ending: Ending) -> Iterator[Violation]:
        if not case.deciders(Outcome.COMMIT):
            return
        objections = {case.txn.home: "the client had vetoed it"} if case.txn.veto else {}
        for node, facts in case.facts.items():
            if objection := _objection(node, facts):
                objections.setdefault(node, objection)
        for node, objection in objections.items():
            violation = self._violation(case, f", though {objection}", [node])
            yield violation._replace(rank=Rank.DECISION)

    def _violation(self, case: Case, how: str, others: list[str]) -> Violation:
        committer, steps = case.deciders(Outcome.COMMIT)[0], case.decisions(Outcome.COMMIT)[:1]
        message = f"{committer} committed {case.txn.id}{how}"
        return self.violation(case.txn.id, message, [committer, *others], steps)


def _objection(node: str, facts: Facts) -> str:
    if facts.objection:
        return f"at {node} {facts.objection}"
    if facts.voted_intents and all(intent.objection for intent in facts.voted_intents):
        return f"at {node} {facts.voted_intents[0].objection}"
    if facts.refusal:
        return f"the store at {node} had refused it: {facts.refusal}"
    return ""


def _consented(case: Case, node: str) -> bool:
    """The node that leads a local transaction sends no vote: its store's consent is the vote."""
    facts = case.at(node)
    return facts.voted_yes or (node == case.txn.home and facts.prepared)
