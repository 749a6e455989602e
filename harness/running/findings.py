"""What the checks have found in a run's history."""

from collections.abc import Iterable
from dataclasses import dataclass

from actors.core.protocol import NodeSpec
from actors.core.steps import Step
from actors.core.vocabulary import public
from harness.checks.checker import Checker
from harness.history.history import History
from harness.history.replies import told_in
from harness.scenario import Scenario
from harness.words.terms import Told


@dataclass(frozen=True)
class Findings:
    scenario: Scenario
    history: History
    checker: Checker
    """It has read the whole history."""

    @classmethod
    def of(cls, scenario: Scenario, history: History) -> "Findings":
        checker = Checker.of(scenario)
        checker.read(history.submitted, history.steps)
        checker.finish(history.ending)
        return cls(scenario, history, checker)

    def outcomes(self) -> dict[str, str]:
        return {txn.id: str(self.checker.outcome(txn.id)) for txn in self.scenario.transactions}

    def told(self, steps: Iterable[Step] | None = None) -> dict[str, str]:
        """Whoever has picked out the steps of the `CLIENT_VERBS` can spare it the whole trace."""
        told = told_in(self.history.steps if steps is None else steps)
        return {txn.id: str(told.get(txn.id, Told.UNKNOWN)) for txn in self.scenario.transactions}

    def blocked(self) -> list[str]:
        ending, cases = self.history.ending, map(self.checker.case, self.checker.txns)
        in_doubt = {node for case in cases for node in case.in_doubt(ending)}
        return [node for node in self.scenario.names if node in in_doubt]

    def decisions(self, txn: str) -> dict[str, str]:
        """Each node's last one."""
        facts = self.checker.facts_of(txn)
        return {node: str(own.decision) for node, own in facts.items() if own.decision}

    def data(self) -> dict[str, dict[str, int]]:
        """Each database's committed data, unless its logs are damaged.

        Of its replicas, the first of those with the fewest transactions undecided speaks for it.
        """

        def undecided(spec: NodeSpec) -> int:
            return sum(facts.in_doubt for facts in self.checker.observers[spec.name].facts.values())

        data: dict[str, dict[str, int]] = {}
        for spec in sorted(self.scenario.nodes, key=undecided):
            values = self.history.ending.nodes[spec.name].data
            if spec.database and values is not None:
                data.setdefault(spec.database, public(values))
        return {database: data[database] for database in self.scenario.data if database in data}
