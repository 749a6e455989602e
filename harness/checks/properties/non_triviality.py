"""A protocol may not be safe by always aborting."""

from collections.abc import Iterator

from harness.checks.check import Case, Check, FinishedRun, Rank, Violation
from harness.history.history import Ending
from harness.words.terms import Outcome, Property


class NonTriviality(Check):
    property = Property.NON_TRIVIALITY
    meaning = (
        "a transaction commits unless it meets a fault, conflict, refusal, veto or slow machine"
    )
    follows_from_a_split = True

    def on_transaction(self, case: Case, ending: Ending) -> Iterator[Violation]:
        if _should_have_committed(case) and not (_has_no(case) or _timeouts(case)):
            yield self._violation(case, "though nothing stood in its way")

    def on_run(self, run: FinishedRun) -> Iterator[Violation]:
        """A time-out is an excuse only if something has caused it."""
        for case in run.cases:
            if not (_should_have_committed(case) and (timeouts := _timeouts(case))):
                continue
            aborted_at = min((step.time for step in case.decisions(Outcome.ABORT)), default=None)
            if run.stalls.explains_abort(case.txn.id, aborted_at):
                how = "after a time-out that no fault, lock wait or slow machine had caused"
            elif aborted_at is not None and aborted_at < min(timeouts) and not _has_no(case):
                how = "before any time-out, though nothing stood in its way"
            else:
                continue
            yield self._violation(case, how)._replace(rank=Rank.DECISION)

    def _violation(self, case: Case, how: str) -> Violation:
        aborters = case.deciders(Outcome.ABORT)
        fate = "was aborted" if aborters else "was never decided"
        message, steps = f"{case.txn.id} {fate}, {how}", case.decisions(Outcome.ABORT)[:1]
        return self.violation(case.txn.id, message, aborters or case.facts, steps)


def _should_have_committed(case: Case) -> bool:
    is_excused = case.txn.veto or any(facts.excused for facts in case.facts.values())
    return not is_excused and case.outcome is not Outcome.COMMIT


def _has_no(case: Case) -> bool:
    return any(facts.said_no for facts in case.facts.values())


def _timeouts(case: Case) -> list[float]:
    """When each node first had one."""
    return [facts.timed_out for facts in case.facts.values() if facts.timed_out is not None]
