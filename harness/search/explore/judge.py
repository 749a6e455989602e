"""The checks, applied to states of the search."""

from itertools import permutations

from harness.checks.check import Violation
from harness.checks.checker import Checker
from harness.errors import ProtocolError
from harness.history.history import Ending
from harness.search.explore.model import Model
from harness.search.explore.observers import with_excuses
from harness.search.explore.state import State, environment_of, is_quiescent, nodes_of
from harness.search.trial import ERROR

_MOST_DELIVERIES_IN_A_ROW = 20_000
_MOST_ROUNDS = 200


class EndlessError(Exception):
    """With no further fault, the protocol never comes to rest."""


class Judge:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._safe: set[tuple[object, ...]] = set()
        self._rounds: dict[State, State] = {}

    def forget(self) -> None:
        self._rounds.clear()

    def safety(self, state: State) -> list[Violation]:
        knowledge = tuple([node.local.knowledge for node in nodes_of(state)])
        if knowledge in self._safe:
            return []
        observers = [node.local.observer for node in nodes_of(state)]
        checker = Checker({observer.node: observer for observer in observers})
        for txn in self._model.scenario.transactions:
            checker.expect(txn)
            checker.judge(txn.id)
        if not checker.violations:
            self._safe.add(knowledge)
        return checker.violations

    def is_final(self, state: State) -> bool:
        """Whether a quiescent state can last for ever: rounds of time-outs lead back to it."""
        model = self._model
        if any(model.arrivable(state)) or any(model.next_batch(state)):
            return False
        passed = {state}
        later = state
        for _ in range(_MOST_ROUNDS):
            later = self._rounds.get(later) or self._rounds.setdefault(later, self._round(later))
            if later in passed:
                return later == state
            passed.add(later)
        raise EndlessError("each round of time-outs brings a new state")

    def progress(self, state: State) -> tuple[list[Violation], bool]:
        """What a final state violates, and whether a running node is in doubt there."""
        env = environment_of(state)
        nodes = {node.local.observer.node: node.local for node in nodes_of(state)}
        checker = Checker({name: with_excuses(nodes[name].observer, env.excused) for name in nodes})
        for txn in self._model.started(state):
            checker.expect(txn)
        names, pairs = list(nodes), permutations(self._model.everyone, 2)
        ending = Ending(
            {name: local.final_state for name, local in nodes.items()},
            repaired=not env.partitions and all(local.up for local in nodes.values()),
            only_crashes=not env.partitions,
            cut=tuple((names[a], names[b]) for a, b in pairs if env.cuts(a, b)),
        )
        try:
            checker.finish(ending)
        except ProtocolError as error:  # From a check of the protocol's own.
            return [Violation(ERROR, "", str(error), ())], False
        return checker.failures, any(checker.case(txn).in_doubt(ending) for txn in checker.txns)

    def drain(self, state: State) -> State:
        """Deliver messages, on each link in turn, until none is under way."""
        states = self._model.states
        while environment_of(state).urgent:
            _, state = next(self._model.urgent(state))
        for turn in range(_MOST_DELIVERIES_IN_A_ROW):
            if is_quiescent(state):
                return state
            for node in self._model.everyone:
                if heads := states.deliveries(state[node]):
                    state = states.deliver(state, heads[turn % len(heads)])
        raise EndlessError("its messages never cease")

    def _round(self, state: State) -> State:
        model = self._model
        for timer in [timer for node in nodes_of(state) for timer in node.local.timers]:
            if timer in (local := state[timer.to].local).timers:
                reaction = model.local_states.react(local, timer)
                state = self.drain(model.states.apply(state, reaction))
        return state
