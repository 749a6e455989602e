"""Names for inputs, steps and groups of nodes. A step is spelled as in a scenario file."""

from collections.abc import Iterable

from actors.core.steps import Pattern, Step, Verb
from faults.notation import spell
from harness.scenario import Scenario
from harness.search.explore.events import ABANDON, RECOVER, Event


class Wording:
    def __init__(self, scenario: Scenario) -> None:
        self.names = scenario.names
        self._only_txn = scenario.transactions[0].id if len(scenario.transactions) == 1 else None

    def of_txn(self, txn: str) -> str:
        """A scenario's only transaction goes without saying."""
        return f" of {txn}" if txn and txn != self._only_txn else ""

    def step(self, step: Step | Pattern) -> str:
        return spell(step, with_txn=step.txn != self._only_txn)

    def event(self, event: Event) -> str:
        node, item = self.names[event.to], event.input
        if item.verb == Verb.SUBMIT:
            return f"the client submits {item.txn} to {node}"
        if item.verb == RECOVER:
            return f"{node} recovers from its log"
        if item.verb == ABANDON:
            return f"{node} rolls {item.txn} back by itself"
        text = self.step(Pattern(node, item.verb, item.kind, item.peer, item.txn))
        return f"{text} (late)" if item.ref < 0 else text

    def nodes(self, nodes: Iterable[int]) -> str:
        return "+".join(self.names[node] for node in sorted(nodes))

    def partition(self, side: frozenset[int]) -> str:
        return f"{self.nodes(set(range(len(self.names))) - side)} | {self.nodes(side)}"
