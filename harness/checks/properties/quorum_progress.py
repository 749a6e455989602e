"""Whoever can talk to a majority decides, whatever has become of the rest."""

from collections.abc import Iterator

from harness.checks.check import Check, FinishedRun, Rank, Violation
from harness.words.phrases import listing
from harness.words.terms import Property


class QuorumProgress(Check):
    property = Property.QUORUM_PROGRESS
    meaning = "if the protocol promises it, no node that can reach a majority stays in doubt"
    rank = Rank.PROGRESS

    def on_run(self, run: FinishedRun) -> Iterator[Violation]:
        if not run.rules.quorum_progress:
            return
        for case in run.cases:
            majorities = {}
            for node in case.in_doubt(run.ending):
                quorum = dict.fromkeys(run.rules.quorums.get(node) or case.txn.nodes)
                connected = [peer for peer in quorum if run.ending.connects(node, peer)]
                if 2 * len(connected) > len(quorum):
                    majorities[node] = f"{listing(connected)}, {len(connected)} of {len(quorum)}"
            if majorities:
                first, majority = next(iter(majorities.items()))
                message = (
                    f"{case.txn.id} is in doubt at {listing(list(majorities))},"
                    f" though {first} is connected to a majority: {majority}"
                )
                yield self.violation(case.txn.id, message, majorities)
