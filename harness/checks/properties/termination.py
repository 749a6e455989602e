"""Once all is repaired, everyone finishes."""

from collections.abc import Iterator

from harness.checks.check import Case, Check, Violation
from harness.history.history import Ending
from harness.words.phrases import listing
from harness.words.terms import Property


class Termination(Check):
    property = Property.TERMINATION
    meaning = "once every fault is repaired, no node is left in doubt or with unfinished work"
    follows_from_a_split = True

    def on_transaction(self, case: Case, ending: Ending) -> Iterator[Violation]:
        if not ending.repaired:
            return
        txn = case.txn.id
        if nodes := case.in_doubt(ending):
            message = f"with no fault in force, {txn} is still in doubt at {listing(nodes)}"
            yield self.violation(txn, message, nodes)
        elif nodes := [node for node in case.facts if txn in ending.nodes[node].holdings]:
            message = f"with no fault in force, {txn} still has work open at {listing(nodes)}"
            yield self.violation(txn, message, nodes)
