"""Holding a run against its scenario: did all of it happen, and did it end as expected?"""

from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from functools import cached_property

from actors.core.steps import GATED
from faults.notation import spell
from faults.triggers import Trigger
from harness.history.timeline import lines_of
from harness.running.findings import Findings
from harness.scenario.model import Expectation
from harness.words.phrases import listing

_NEAREST_STEPS = 3
_MOST_STEPS_COMPARED = 2_000


def unplayed(findings: Findings) -> Iterator[str]:
    """The parts of the scenario that did not happen. A run without them proves nothing."""
    history, missed = findings.history, _Missed(findings)
    for number, fault in enumerate(history.faults, 1):
        label = f"fault {number} ({fault.do})"
        if not fault.fired and fault.obstacle:
            yield f"{label} never fired: {fault.obstacle}"
        elif fault.awaits:
            never = "never released its message" if fault.fired else "never fired"
            yield f"{label} {never}: {missed.explain(fault.awaits)}"
    submitted = {txn.id for txn in history.submitted}
    for txn in findings.scenario.transactions:
        if txn.after and txn.id not in submitted:
            yield f"{txn.id} never started: {missed.explain(txn.after)}"
    if history.missed_turn:
        yield f"the schedule was not kept: {missed.explain(history.missed_turn, ' in its turn')}"


def may_skip(findings: Findings) -> bool:
    """Whether what did not happen is forgiven, since a fix takes away the steps of its bug.

    Even then a run shows nothing if no transaction began, or if it kept its schedule and none of
    its faults fired.
    """
    history = findings.history
    if not (findings.scenario.is_regression_test and history.submitted):
        return False
    has_fired = any(fault.fired for fault in history.faults)
    return has_fired or not history.faults or history.missed_turn is not None


def surprises_of(
    expect: Expectation,
    broken: Sequence[str],
    outcomes: Mapping[str, str],
    told: Mapping[str, str],
    blocked: Sequence[str],
) -> Iterator[str]:
    """All but those in the data. `broken` are the properties that are violated."""
    yield from (f"{name} is violated" for name in broken if name not in expect.violates)
    for name in sorted(expect.violates.difference(broken)):
        yield f"{name} was expected to be violated, but it holds"
    for txn, allowed in expect.outcomes.items():
        if outcomes[txn] not in allowed:
            yield f"{txn}: expected {' or '.join(allowed)}, got {outcomes[txn]}"
    for txn, answers in expect.told.items():
        if told[txn] not in answers:
            yield f"{txn}: expected the client to be told {' or '.join(answers)}, got {told[txn]}"
    if expect.blocked is not None and expect.blocked != set(blocked):
        wanted = listing(sorted(expect.blocked)) or "nobody"
        yield f"blocked: expected {wanted}, got {listing(blocked) or 'nobody'}"


def surprises(findings: Findings) -> Iterator[str]:
    expect = findings.scenario.expect
    broken = dict.fromkeys(violation.property for violation in findings.checker.violations)
    told = findings.told() if expect.told else {}
    blocked = [] if expect.blocked is None else findings.blocked()
    yield from surprises_of(expect, list(broken), findings.outcomes(), told, blocked)
    data = findings.data()
    for database, values in expect.data.items():
        for key, value in values.items():
            if database not in data:
                yield f"{database}.{key}: expected {value}, but its log is damaged"
            elif (found := data[database].get(key, 0)) != value:
                yield f"{database}.{key}: expected {value}, got {found}"


class _Missed:
    """Says of steps that never came which ones did. It reads the trace once, however many."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @cached_property
    def _texts(self) -> dict[str | None, list[str]]:
        """The first triggers of each node, and under None those of all."""
        texts: dict[str | None, list[str]] = {None: []}
        with_txn = len(self._findings.scenario.transactions) > 1
        for line in lines_of(self._findings.history.steps, with_txn):
            if line.step.verb in GATED:
                for first in (texts[None], texts.setdefault(line.step.node, [])):
                    if len(first) < _MOST_STEPS_COMPARED:
                        first.append(line.text)
        return texts

    def explain(self, trigger: Trigger, when: str = "") -> str:
        wanted = spell(trigger.pattern, trigger.nth)
        texts = self._texts.get(trigger.pattern.node, self._texts[None])
        texts = sorted(texts, key=lambda text: -SequenceMatcher(None, wanted, text).ratio())
        nearest = ", ".join(f'"{text}"' for text in texts[:_NEAREST_STEPS]) or "none"
        return f'"{wanted}" did not occur{when}. The nearest steps that did: {nearest}'
