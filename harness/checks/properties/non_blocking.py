"""Survivors decide without waiting for the dead."""

from collections.abc import Iterator, Sequence

from harness.checks.check import Case, Check, FinishedRun, Violation
from harness.history.history import Ending
from harness.words.phrases import listing
from harness.words.terms import Property


class NonBlocking(Check):
    property = Property.NON_BLOCKING
    meaning = "if the protocol promises it, no running node stays in doubt while others are down"
    follows_from_a_split = True

    def on_run(self, run: FinishedRun) -> Iterator[Violation]:
        ending = run.ending
        if run.rules.non_blocking and ending.only_crashes and not ending.repaired:
            for case in run.cases:
                yield from self._judge(case, ending)

    def _judge(self, case: Case, ending: Ending) -> Iterator[Violation]:
        # No protocol can promise it after a total failure: the last to fail may have decided.
        # A node that relies on others cannot end a transaction, so it is no survivor to count on.
        cast = case.txn.cast
        reliance = {spec.name: set(spec.relies_on).intersection(case.txn.nodes) for spec in cast}
        if not any(_survived(node, case, ending) for node, on in reliance.items() if not on):
            return
        down = [node for node, final in ending.nodes.items() if not final.running]
        excused = {node for node, on in reliance.items() if on.intersection(down)}
        excused |= {spec.name for spec in cast if _lacks_a_majority(spec.quorum, down)}
        if nodes := [node for node in case.in_doubt(ending) if node not in excused]:
            message = f"{case.txn.id} is in doubt at {listing(nodes)}, with {listing(down)} down"
            yield self.violation(case.txn.id, message, nodes)


def _lacks_a_majority(quorum: Sequence[str], down: Sequence[str]) -> bool:
    return bool(quorum) and 2 * sum(node in down for node in quorum) >= len(quorum)


def _survived(node: str, case: Case, ending: Ending) -> bool:
    return ending.nodes[node].running and not case.at(node).crashed
