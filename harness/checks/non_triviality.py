"""A protocol may not be safe by always aborting."""

from collections.abc import Iterator

from harness.checks.check import Case, Check, Ending, Violation
from harness.scenario.model import Outcome, Property


class NonTriviality(Check):
    property = Property.NON_TRIVIALITY
    meaning = "with no fault, time-out, conflict, `decide` or NO, a transaction commits"
    follows_from_a_split = True

    def on_outcome(self, case: Case, ending: Ending) -> Iterator[Violation]:
        if case.txn.veto or any(facts.hindered for facts in case.facts.values()):
            return
        if case.outcome is not Outcome.COMMIT:
            aborters = case.deciders(Outcome.ABORT)
            fate = "was aborted" if aborters else "was never decided"
            message = f"{case.txn.id} {fate}, though nothing stood in its way"
            steps = case.evidence(Outcome.ABORT, aborters[:1])
            yield self.violation(case.txn.id, message, aborters or case.facts, steps)
