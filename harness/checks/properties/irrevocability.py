"""No node changes its mind."""

from collections.abc import Iterator

from harness.checks.check import Case, Check, Violation
from harness.words.terms import Property


class Irrevocability(Check):
    property = Property.IRREVOCABILITY
    meaning = "no node changes its decision, even after a restart"

    def on_decision(self, case: Case) -> Iterator[Violation]:
        for node, facts in case.facts.items():
            if len(facts.decisions) > 1:
                first, second = facts.decisions
                message = f"{node} decided to {first} {case.txn.id}, and later to {second} it"
                yield self.violation(case.txn.id, message, [node], facts.decisions.values())
