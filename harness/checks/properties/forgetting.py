"""Nothing is remembered for ever."""

from collections.abc import Iterator

from harness.checks.check import Check, Violation
from harness.checks.observer import Observer
from harness.history.history import Ending
from harness.words.phrases import listing
from harness.words.terms import Property


class Forgetting(Check):
    property = Property.FORGETTING
    meaning = "once every fault is repaired, no node keeps a transaction's state, locks or branch"
    follows_from_a_split = True

    def on_node(self, observer: Observer, ending: Ending) -> Iterator[Violation]:
        # A checkpoint keeps the records of exactly these transactions, and drops all others.
        if not ending.repaired:
            return
        final = ending.nodes[observer.node]
        for txn in {**final.table, **final.holdings}:
            kept = []
            if txn in final.table:
                kept.append(f"a table entry ({final.table[txn][0]})")
            if holding := final.holdings.get(txn):
                kept.append("a prepared branch" if holding.prepared else "unfinished work")
                kept += [f"a lock on {key}" for key in holding.locks[:3]]
            message = f"with no fault in force, {observer.node} keeps {listing(kept)}"
            message += f" of {txn}" if txn else " of its own"
            yield self.violation(txn, message, [observer.node])
