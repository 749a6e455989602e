"""A path of the search, written as a scenario whose schedule lists every input."""

from collections import defaultdict, deque
from dataclasses import replace
from typing import NamedTuple

from actors.core.steps import GATED, OUTPUTS, Verb, is_lock_wait
from faults.kinds import KINDS, Do, Fault
from faults.triggers import Trigger
from harness.history.pinning import Namer, before, moved
from harness.scenario import Scenario, Transaction, derive, skeleton
from harness.scenario.model import coordinators_of
from harness.search.explore.events import ABANDON, Event
from harness.search.explore.local_states import Reaction
from harness.search.explore.search import Path
from harness.search.explore.state import Move, State, environment_of


class Script(NamedTuple):
    """What a path adds to a scenario. It names no class of the protocol, so it can be pickled."""

    transactions: list[Transaction]
    faults: list[Fault]
    schedule: list[Trigger]

    def added_to(self, scenario: Scenario) -> Scenario:
        return derive(skeleton(scenario), **self._asdict())


def to_scenario(scenario: Scenario, path: Path) -> Scenario:
    return to_script(scenario, path).added_to(scenario)


def to_script(scenario: Scenario, path: Path) -> Script:
    translation = _Translation(scenario)
    state = path.start
    for move, after in path.moves:
        translation.add(state, move)
        state = after
    return translation.script()


class _Translation:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._names = scenario.names
        self._namer = Namer()
        self._last: Trigger | None = None
        self._prevented: Trigger | None = None
        """The step before which a node has crashed, until any node takes another."""
        self._schedule: list[Trigger] = []
        self._faults: list[Fault] = []
        self._txns: list[Transaction] = []
        self._queued: dict[tuple[int, int], list[Trigger]] = defaultdict(list)
        """For each link, the sends that have gone into it."""
        self._held: dict[tuple[int, object], deque[int]] = defaultdict(deque)
        """For each message, the indexes of the faults that hold it or a copy back."""

    def script(self) -> Script:
        faults = []
        for fault in self._faults:  # What was held back for good is as good as lost.
            if fault.do == Do.DELAY and not fault.until:
                faults.append(replace(fault, do=Do.DROP))
            elif fault.do != Do.DUPLICATE or fault.until:
                faults.append(fault)
        # A scenario needs a transaction, and a coordinator exists only if one names it. Where the
        # path has none, one starts after its end.
        txns = list(self._txns)
        for txn in self._scenario.transactions:
            if not txns or not (txn.local or txn.home in coordinators_of(txns)):
                txns.append(self._started_now(txn))
        schedule = list(self._schedule)
        if self._last and is_lock_wait(self._last.pattern):
            schedule.append(before(self._last))  # Or a message could free the lock first.
        return Script(txns, faults, schedule)

    def add(self, state: State, move: Move) -> None:
        event, reaction = move.event, move.reaction
        if event and reaction:
            self._add_cause(event)
        elif event and not move.fault and event.input.peer:
            self._held[_message_key(event)].popleft()  # It is never released.
        moment = self._add_steps(state, move, reaction) if reaction else self._now()
        if move.fault:
            self._add_fault(state, move, moved(Fault(move.fault), moment))

    def _add_fault(self, state: State, move: Move, fault: Fault) -> None:
        event, reaction = move.event, move.reaction
        nodes = tuple(self._names[node] for node in sorted(move.nodes))
        if KINDS[fault.do].on_message:
            assert event
            queue = state[event.to].queues[event.link]
            behind = sum(item.input.verb == Verb.RECV for item in queue)
            fault = moved(fault, self._queued[event.link, event.to][-behind])
            if fault.do != Do.DROP:
                self._held[_message_key(event)].append(len(self._faults))
        elif fault.do in (Do.PARTITION, Do.HEAL) and nodes:
            others = tuple(name for name in self._names if name not in nodes)
            fault = replace(fault, groups=(others, nodes))
        elif nodes:
            fault = replace(fault, node=self._names[reaction.after.index] if reaction else nodes[0])
        if reaction and (struck := reaction.store_fault):
            self._faults += [replace(fault, txn=struck.txn)] * struck.times
        else:
            self._faults.append(fault)

    def _add_cause(self, event: Event) -> None:
        """Write down what brings an input that no node has just sent."""
        item = event.input
        if item.verb == Verb.SUBMIT:
            txn = next(txn for txn in self._scenario.transactions if txn.id == item.txn)
            txn = self._started_now(txn)
            self._txns.append(txn if self._txns else replace(txn, at=None))
        elif item.verb == ABANDON:
            fault = Fault(Do.LOCAL_ABORT, self._names[event.to], txn=item.txn)
            self._faults.append(moved(fault, self._now()))
        elif item.ref < 0:
            index = self._held[_message_key(event)].popleft()
            self._faults[index] = replace(self._faults[index], until=self._last)

    def _add_steps(self, state: State, move: Move, reaction: Reaction) -> Trigger | None:
        """Note a node's steps. Returns the moment of the move's fault, or None for the start."""
        moment: Trigger | None = None
        is_placed = False
        sent, struck = 0, reaction.store_fault
        for taken, step in enumerate(reaction.steps):
            if struck and struck.taken == taken:
                moment = self._namer.upcoming(step) if struck.before else self._now()
                is_placed = True
            if step.verb == Verb.SEND and move.fault == Do.PARTITION and sent == move.sent:
                moment = self._now() if sent else self._namer.upcoming(step)
                is_placed = True
            self._last, self._prevented = self._namer.taken(step), None
            if step.verb == Verb.SEND and not reaction.error:
                send = reaction.sends[sent]
                sent += 1
                cut = environment_of(state).cuts(send.link, send.to) or (
                    move.fault == Do.PARTITION
                    and sent > move.sent
                    and (send.to in move.nodes) != (send.link in move.nodes)
                )
                if state[send.to].local.up and not cut:
                    self._queued[send.link, send.to].append(self._last)
            elif step.verb not in OUTPUTS:
                self._schedule.append(before(self._last))
        if reaction.crash_before:
            self._prevented = self._namer.prevented(reaction.crash_before)
        if not is_placed:
            moment = self._now()
        self._add_lock_waits(reaction)
        return moment

    def _add_lock_waits(self, reaction: Reaction) -> None:
        """If a turn ends in one, that is the step which the next moves follow."""
        last = None
        for step in reaction.all_steps:
            if is_lock_wait(step):
                last = self._namer.taken(step)
            elif (
                step.verb in GATED or step.verb == Verb.FORCE
            ):  # A record's gate follows its force.
                last = None
        if last and reaction.after.up:
            self._last, self._prevented = last, None

    def _now(self) -> Trigger | None:
        return self._prevented or self._last

    def _started_now(self, txn: Transaction) -> Transaction:
        ops = tuple((database, op) for database, ops in txn.work.items() for op in ops)
        at = None if self._last else 0.0
        return replace(txn, ops=ops, after=self._last, at=at, work={}, cast=())


def _message_key(event: Event) -> tuple[int, object]:
    """The same for a message and for its late self."""
    return event.to, repr(event.input._replace(ref=0))
