"""No two nodes decide differently."""

from collections.abc import Iterator

from harness.checks.check import Case, Check, Violation
from harness.words.terms import Outcome, Property


class Agreement(Check):
    property = Property.AGREEMENT
    meaning = "no node commits a transaction that another node aborts, dead nodes included"

    def on_decision(self, case: Case) -> Iterator[Violation]:
        if not (aborted := case.deciders(Outcome.ABORT)):
            return
        pairs = [(c, a) for c in case.deciders(Outcome.COMMIT) for a in aborted if c != a]
        if pairs:
            committer, aborter = pairs[0]
            message = f"{committer} committed {case.txn.id} and {aborter} aborted it"
            commit = case.at(committer).decisions[Outcome.COMMIT]
            abort = case.at(aborter).decisions[Outcome.ABORT]
            yield self.violation(case.txn.id, message, [committer, aborter], [commit, abort])
