"""The moves that have been made so far, and what the checks say of them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from harness.checks.check import Violation
from harness.checks.checker import Checker
from harness.scenario import Scenario, derive
from harness.search.explore.judge import EndlessError, Judge
from harness.search.explore.search import Path
from harness.search.explore.state import State, is_quiescent
from harness.search.step.moves import Choice, ManualModel
from harness.search.step.replaying import exact_scenario
from harness.search.trial import Trial, attempt


class _Position(NamedTuple):
    state: State
    choices: Sequence[Choice] = ()
    """The move that led here, and then the arrival of each notice that no role hears of."""
    found: Sequence[Violation] = ()
    """By this move and all before it."""


class Walk:
    def __init__(self, scenario: Scenario, faults: Collection[str]) -> None:
        """Like a search, it has no clock, a perfect failure detector and the built-in store."""
        self.scenario = derive(scenario, latency=None, heartbeats=False, store_kinds={})
        self.model = ManualModel(self.scenario, faults)
        self._judge = Judge(self.model)
        self._positions = [_Position(self.model.first_state())]

    @property
    def state(self) -> State:
        return self._positions[-1].state

    @property
    def path(self) -> Path:
        choices = [choice for position in self._positions for choice in position.choices]
        return Path(self._positions[0].state, choices)

    @property
    def length(self) -> int:
        return len(self._positions) - 1

    @property
    def error(self) -> str:
        """What protocol code did wrong in the last move. No move can follow it."""
        reactions = (choice.move.reaction for choice in self._positions[-1].choices)
        return next((reaction.error for reaction in reactions if reaction), "")

    def take(self, choice: Choice) -> None:
        model, move = self.model, choice.move
        found = list(self._positions[-1].found)
        if move.reaction:
            found += move.reaction.violations
        if move.fault or (move.reaction and move.reaction.decides):
            found += self._judge.safety(choice.after)
        choices, state = [choice], model.refilled(choice.after)
        has_failed = move.reaction and move.reaction.error
        while not has_failed and (notice := model.unheard_notice(state)):
            choices.append(notice)
            state = notice.after
        self._positions.append(_Position(state, choices, found))

    def undo(self) -> bool:
        """False if there is no move to take back."""
        if not self.length:
            return False
        self._positions.pop()
        return True

    def violations(self) -> list[Violation]:
        """Those that need not wait for the end, chosen as a run chooses what to report."""
        checker = Checker.of(self.scenario)
        checker.report(self._positions[-1].found)
        return checker.violations

    def is_at_rest(self) -> bool:
        """Whether nothing but a fault or a repair can change the state for good."""
        if self.error or not is_quiescent(self.state):
            return False
        try:
            return self._judge.is_final(self.state)
        except EndlessError:
            return False

    def as_scenario(self) -> Scenario:
        return exact_scenario(self.scenario, self.path)

    def replay(self) -> Trial | None:
        """These moves in the simulator, which then runs to the end and judges all.

        None if that run cannot be finished.
        """
        return attempt(self.as_scenario())
