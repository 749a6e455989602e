"""The axioms by which Chrysanthis and Ramamritham define 2PC and emulated 2PC.

Repaired here: a commit needs the yes of every participant, and an abort may also follow a time-out,
a suspicion, a crash or the client's wish. The paper derives from the printed forms that no
coordinator orders both, so that is asserted too.
"""

from collections.abc import Iterator

from harness.checks.axiom_events import ORDERED_COMMIT, vote_of
from harness.checks.check import Case, Check, FinishedRun, Violation
from harness.checks.rules import EMULATING
from harness.words.phrases import listing
from harness.words.terms import Property


class Axioms(Check):
    property = Property.AXIOMS
    meaning = "if the protocol declares them, it follows the axioms of 2PC or of emulated 2PC"

    def on_run(self, run: FinishedRun) -> Iterator[Violation]:
        if not run.rules.axioms:
            return
        for case in run.cases:
            if not case.txn.local:
                yield from self._judge(case, run)

    def _judge(self, case: Case, run: FinishedRun) -> Iterator[Violation]:
        txn, home = case.txn.id, case.txn.home
        for node in case.txn.nodes:
            if (facts := case.at(node)).axiom_step:
                yield self.violation(txn, facts.broken_axiom, [node], [facts.axiom_step])
        events = case.at(home).events
        if ORDERED_COMMIT not in events:
            return
        if unheard := [node for node in case.txn.voters if vote_of(node) not in events]:
            what = f"the commit of {txn} before it had a yes from {listing(unheard)}"
            yield self.violation(txn, f"axiom 3: {home} ordered {what}", [home, *unheard])
        if run.rules.axioms != EMULATING or not run.ending.repaired:
            return  # Until all is repaired, an agent may yet repeat the work.
        for spec in case.txn.cast:
            if spec.database and (commits := case.at(spec.name).commits) != 1:
                what = f"{txn} was to commit, but {spec.name} committed it {commits} times"
                yield self.violation(txn, f"axiom 6: {what}", [spec.name])
