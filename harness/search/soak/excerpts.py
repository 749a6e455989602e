"""The part of a long round that a violation is about, as a scenario of its own.

The simulator rarely repeats a whole round that real nodes have played, but it does repeat what
happened to one or two transactions.
"""

from collections.abc import Sequence
from dataclasses import replace

from actors.core.steps import Pattern, Step
from harness.checks.check import Violation
from harness.history.pinning import inputs_of, pinned
from harness.scenario import Scenario, derive
from harness.scenario.schema import MAX_SCHEDULE


def excerpts(played: Scenario, trace: Sequence[Step], violation: Violation) -> list[Scenario]:
    """Its transactions and the faults of their time, without a schedule and then with one."""
    named = {violation.txn, *(step.txn for step in violation.steps)}
    txns = [replace(txn, at=None) for txn in played.transactions if txn.id in named]
    kept = {txn.id for txn in txns}
    positions = [position for position, step in enumerate(trace) if step.txn in kept]
    if not positions:
        return []
    steps = trace[positions[0] : positions[-1] + 1]

    def stays(pattern: Pattern) -> bool:
        return not pattern.txn or pattern.txn in kept

    alone = derive(played, transactions=txns, faults=pinned(played.faults, steps, stays))
    schedule = [step for step in inputs_of(steps) if stays(step.pattern)]
    return [alone, derive(alone, schedule=schedule[:MAX_SCHEDULE])]
