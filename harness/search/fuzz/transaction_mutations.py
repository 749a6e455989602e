"""The mutations that add a transaction, or change when one starts."""

import random
from dataclasses import replace
from itertools import count

from actors.core.steps import GATED, Phase
from faults.nemesis import trigger_at
from harness.errors import ScenarioError
from harness.scenario import Scenario, Transaction, derive
from harness.search.fuzz.aim import Aim
from harness.search.fuzz.workloads import variation
from harness.search.trial import Trial

_MOST_TRANSACTIONS = 5


class TransactionMutations:
    """Each returns None where the run gives it nothing to work on."""

    def __init__(self, dice: random.Random, trial: Trial, aim: Aim) -> None:
        self._dice = dice
        self._scenario = trial.scenario
        self._trace = trial.trace
        self._aim = aim

    def add_a_transaction(self) -> Scenario | None:
        txns = self._scenario.transactions
        if len(txns) >= _MOST_TRANSACTIONS:
            return None
        taken = {txn.id for txn in txns}
        name = next(f"t{number}" for number in count(1) if f"t{number}" not in taken)
        new = variation(self._dice, self._scenario, name)
        try:
            return derive(self._scenario, transactions=[*txns, self._started_at_a_step(new)])
        except ScenarioError:  # There is no room for its coordinator.
            return None

    def start_a_transaction_at_a_step(self) -> Scenario | None:
        """Only the last one, since a transaction that waits for a step holds up the later ones."""
        *earlier, last = self._scenario.transactions
        if not earlier:
            return None
        return derive(self._scenario, transactions=[*earlier, self._started_at_a_step(last)])

    def _started_at_a_step(self, txn: Transaction) -> Transaction:
        position = self._aim.step_from(self._aim.start(), GATED, self._scenario.names)
        if position is None or self._trace[position].txn == txn.id:
            return replace(txn, after=None, at=None)
        return replace(txn, after=trigger_at(self._trace, position, Phase.AFTER), at=None)
