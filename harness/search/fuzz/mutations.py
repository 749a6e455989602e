"""Small changes to a scenario, aimed at the steps of its run, so that no rehearsal is needed."""

import random
from collections.abc import Callable, Sequence

from harness.scenario import Scenario, derive
from harness.scenario.schema import MAX_SEED
from harness.search.fuzz.aim import Aim
from harness.search.fuzz.fault_mutations import FaultMutations
from harness.search.fuzz.transaction_mutations import TransactionMutations
from harness.search.fuzz.untried import Untried
from harness.search.trial import Trial


class Mutation:
    """One change, of a kind that is drawn by weight."""

    def __init__(
        self,
        dice: random.Random,
        kinds: Sequence[str],
        untried: Untried,
        trial: Trial,
        focus: int | None,
    ) -> None:
        """`focus` is a position in the trace that is worth a closer look."""
        aim = Aim(dice, trial.trace, focus)
        self._dice = dice
        self._scenario = trial.scenario
        self._faults = FaultMutations(dice, kinds, untried, trial, aim)
        self._txns = TransactionMutations(dice, trial, aim)

    @property
    def is_first_half(self) -> bool:
        return self._faults.is_first_half

    def draw(self, after: "Mutation | None") -> Scenario:
        """`after` is the mutation that led to this run, if it may have left something to do."""
        faults, txns = self._faults, self._txns
        if after and after.is_first_half and (scenario := faults.end_a_fault_at_a_step(last=True)):
            return scenario
        weights: dict[Callable[[], Scenario | None], int] = {
            faults.add_a_fault: 7,
            faults.add_an_untried_fault: 12,
            faults.add_a_fault_to_end_at_a_step: 14,
            faults.lose_a_message_with_its_sender: 5,
            faults.crash_every_node: 2,
            faults.end_a_fault_at_a_step: 2,
            faults.move_a_fault: 2,
            faults.change_a_duration: 2,
            faults.remove_a_fault: 1,
            txns.add_a_transaction: 4,
            txns.start_a_transaction_at_a_step: 2,
            self._reorder_messages: 1,
        }
        while True:
            (change,) = self._dice.choices(list(weights), list(weights.values()))
            if scenario := change():
                return scenario

    def _reorder_messages(self) -> Scenario:
        return derive(self._scenario, seed=self._dice.randrange(MAX_SEED))
