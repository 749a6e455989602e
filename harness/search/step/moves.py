"""The explorer's moves, sorted by kind, with no budget of faults and no reduction."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from actors.core.steps import Input, Verb
from faults.kinds import Do
from harness.scenario import Scenario
from harness.search.explore.detector import Detector
from harness.search.explore.events import RECOVER, Event
from harness.search.explore.local_states import Reaction
from harness.search.explore.model import EARLY_TIMEOUT, Model
from harness.search.explore.state import (
    ANYWHERE,
    Move,
    State,
    environment_of,
    is_quiescent,
    nodes_of,
)

_BUDGET = (ANYWHERE,)
"""Enough for any one move. It is refilled after each."""

Side = frozenset[int]


class Choice(NamedTuple):
    move: Move
    after: State


class Pending(NamedTuple):
    """An input that a node can take now."""

    event: Event
    without: State
    """The state in which it waits no longer, and has not yet been handled."""
    is_queued: bool = False


class _TellingAll(Detector):
    """A run has the notices that no role hears of too. Each gives the next fault a step to name."""

    def tell(self, verb: Verb, pairs: Iterable[tuple[int, int]]) -> list[Event]:
        return [
            self.events.event(node, Input(verb, peer=self.specs[peer].name)) for node, peer in pairs
        ]


class ManualModel(Model):
    """The client may submit any transaction at any time."""

    def __init__(self, scenario: Scenario, faults: Collection[str]) -> None:
        super().__init__(scenario, faults, repairs=True)
        self.detector = _TellingAll(scenario, self.local_states.events)

    def first_state(self) -> State:
        state = self.with_unordered(self.start(_BUDGET), self.submissions.values())
        return self.states.changed(state, submitted=len(self.batches))

    def refilled(self, state: State) -> State:
        return self.states.changed(state, faults=_BUDGET)

    # Inputs.

    def inputs(self, state: State) -> list[Pending]:
        """All but the time-outs. What a restart or a heal sets off comes before any other."""
        if environment_of(state).urgent:
            return list(self._urgent_inputs(state))
        heads = [queue[0] for node in nodes_of(state) for queue in node.queues if queue]
        pending = [Pending(head, self.states.pop(state, head), is_queued=True) for head in heads]
        for event in dict.fromkeys(self.arrivable(state)):
            pending.append(Pending(event, self.without_unordered(state, event)))
        return pending

    def _urgent_inputs(self, state: State) -> Iterator[Pending]:
        urgent = environment_of(state).urgent
        for index, event in enumerate(urgent):
            if all(earlier.to != event.to for earlier in urgent[:index]):
                rest = (*urgent[:index], *urgent[index + 1 :])
                yield Pending(event, self.states.changed(state, urgent=rest))
            if event.input.verb == RECOVER:
                return  # A node recovers as it starts.

    def unheard_notice(self, state: State) -> Choice | None:
        """The arrival of one, if it is due. It changes nothing, so it is nobody's choice."""
        unheard = (pending for pending in self.inputs(state) if not self.is_heard(pending.event))
        return next(map(self.handled, unheard), None)

    def is_heard(self, event: Event) -> bool:
        """False for a notice of the failure detector that the host keeps from its roles."""
        is_notice = event.input.verb in (Verb.SUSPECT, Verb.TRUST)
        return not is_notice or self.scenario.nodes[event.to].hears_of(event.input.peer)

    def timeouts(self, state: State) -> list[Pending]:
        if not self._allows(state, EARLY_TIMEOUT):
            return []
        return [Pending(timer, state) for node in nodes_of(state) for timer in node.local.timers]

    def _allows(self, state: State, early: str) -> bool:
        """As in a search, it is a fault for a time-out or a restart to overtake a message."""
        return not environment_of(state).urgent and (
            early in self.fault_kinds or is_quiescent(state)
        )

    def handled(self, pending: Pending) -> Choice:
        event, state, _ = pending
        reaction = self.local_states.react(state[event.to].local, event)
        return Choice(Move(event, reaction), self.states.apply(state, reaction))

    # Faults that strike an input, or a node in the middle of one.

    def message_faults(self, state: State, pending: Pending) -> list[Choice]:
        if not (pending.is_queued and pending.event.input.verb == Verb.RECV):
            return []
        return [Choice(*pair) for pair in self.message_fault_moves(state, pending.event)]

    def faults_during(self, pending: Pending) -> list[Choice]:
        """Crashes and store faults. Of the moments that lead to one state, the first is given."""
        event, state, _ = pending
        node, local = event.to, state[event.to].local
        usual = self.local_states.react(local, event)
        if usual.error:
            return []
        choices = _nameable(self._crashes_of(state, node, event), usual)
        struck = []
        if Do.LOCAL_ABORT in self.fault_kinds:
            rollbacks = self.local_states.roll_back_during(local, event)
            struck += [(Do.LOCAL_ABORT, reaction) for reaction in rollbacks]
        if Do.STORE_ERROR in self.fault_kinds and self.scenario.nodes[node].database:
            errors = self.local_states.with_store_errors(local, event, times=1)
            struck += [(Do.STORE_ERROR, reaction) for reaction in errors.values()]
        for do, reaction in struck:
            if _precedes_a_submission(event, reaction, usual):
                continue
            move = Move(event, reaction, do, frozenset([node]))
            choices.append(Choice(move, self.states.apply(state, reaction)))
        return choices

    def partitions_during(self, pending: Pending, side: Side) -> Iterator[Choice]:
        """One just ahead of each message that would cross it."""
        event, state, _ = pending
        reaction = self.local_states.react(state[event.to].local, event)
        if side in environment_of(state).partitions:
            return
        for sent, send in enumerate(reaction.sends):
            if (send.to in side) != (event.to in side):
                begun = self.partitioned(self.states.apply(state, reaction, sent), side)
                after = self.states.post(begun, reaction.sends[sent:])
                yield Choice(Move(event, reaction, Do.PARTITION, side, sent), after)

    # Faults and repairs between two inputs.

    def crashes(self, state: State) -> list[Choice]:
        if environment_of(state).urgent:
            return []
        firsts = [min(site) for site in self.distinct_sites]
        running = [node for node in firsts if state[node].local.up]
        return [choice for node in running for choice in self._crashes_of(state, node, None)]

    def _crashes_of(self, state: State, node: int, event: Event | None) -> list[Choice]:
        patches = self.crash_patches(state, node, event)
        return [Choice(*pair) for pair in self.states.apply_patches(state, patches)]

    def rollbacks(self, state: State) -> list[Choice]:
        if environment_of(state).urgent or Do.LOCAL_ABORT not in self.fault_kinds:
            return []
        orders = [event for node in nodes_of(state) for event in node.local.abandons]
        return [self.handled(Pending(event, state)) for event in orders]

    @property
    def separable(self) -> list[Side]:
        """The sites that a partition can keep apart, if that fault is allowed."""
        return list(self.distinct_sites) if Do.PARTITION in self.fault_kinds else []

    def side_of(self, nodes: Side) -> Side:
        """The model knows a partition by its side without the first node."""
        return frozenset(self.everyone) - nodes if 0 in nodes else nodes

    def partitions(self, state: State, side: Side) -> Iterator[Choice]:
        env = environment_of(state)
        if not env.urgent and side not in env.partitions:
            yield Choice(Move(fault=Do.PARTITION, nodes=side), self.partitioned(state, side))

    def restarts(self, state: State) -> list[Choice]:
        if not self._allows(state, Do.RESTART):
            return []
        return [Choice(*pair) for pair in self.restart_moves(state)]

    def heals(self, state: State) -> list[Choice]:
        """Only once all that was under way across the partitions has arrived, notices included."""
        env = environment_of(state)
        heads = (queue[0] for node in nodes_of(state) for queue in node.queues if queue)
        if env.urgent or any(env.cuts(head.link, head.to) for head in heads):
            return []
        return [Choice(*pair) for pair in self.heal_moves(state)]


def _nameable(crashes: list[Choice], usual: Reaction) -> list[Choice]:
    """No trigger names a submission, so a crash just after one is put before its first step."""
    by_moment: dict[tuple[str, int, bool], Choice] = {}
    for move, after in crashes:
        reaction = move.reaction
        assert reaction
        if not (reaction.steps or reaction.crash_before):
            if not usual.steps:
                continue
            reaction = replace(reaction, crash_before=usual.steps[0])
        moment = (move.fault, len(reaction.steps), reaction.crash_before is None)
        by_moment[moment] = Choice(move._replace(reaction=reaction), after)
    return list(by_moment.values())


def _precedes_a_submission(event: Event, struck: Reaction, usual: Reaction) -> bool:
    """Such a fault has no step to name it by. It can be made first, as a move of its own."""
    fault = struck.store_fault
    assert fault
    is_first = event.input.verb == Verb.SUBMIT and fault.before and not fault.taken
    return is_first and struck.steps[:1] != usual.steps[:1]
