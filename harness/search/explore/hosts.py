"""What hosts hold in memory, each state kept once, and what each input does to it.

A host reads its log only to recover and to write a checkpoint. Any other turn is therefore run
once, on an empty log, and holds for every log.
"""

import pickle
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from actors.core.interventions import FailStoreCall, Intervention, RollBack
from actors.core.steps import (
    EVERY_GATE,
    GATED,
    NO_GATES,
    OUTPUTS,
    Input,
    Phase,
    Step,
    Stop,
    StoreEvent,
    Verb,
)
from actors.host.audit import Audit
from actors.host.host import Host
from actors.host.role_errors import RoleError
from actors.log import wal
from actors.log.disk import MemoryDisk
from harness.errors import ProtocolError
from harness.scenario import Scenario
from harness.search.explore.events import ABANDON, RECOVER, Event, Events
from harness.search.explore.plain import Seen, Snapshots, fingerprint
from harness.search.explore.roles import Constants, of_roles

EMPTY_LOG = wal.image([])
_GATED = frozenset(GATED)


@dataclass(eq=False, repr=False, slots=True)
class Memory:
    """One state of a host, without its log."""

    index: int
    packed: bytes
    timers: tuple[Event, ...]
    abandons: tuple[Event, ...]
    """For each transaction that its store could roll back by itself, the order to do so."""
    reads_log_at: int
    """The number of records with which a turn depends on what the log holds."""
    spare: Host | None = None
    """A host that a turn has left in this state, which saves the next one a copy."""
    audit: Audit | None = None
    turns: dict[Event, "Turn"] = field(default_factory=dict)
    beginnings: dict[Event, list["Turn"]] = field(default_factory=dict)


@dataclass(eq=False, repr=False, slots=True)
class Turn:
    """What a host does with one input, up to the end or up to a gate."""

    steps: tuple[Step, ...] = ()
    named: tuple[Step, ...] = ()
    """The gated steps."""
    sends: tuple[Event, ...] = ()
    steps_id: int = 0
    """The same for turns whose steps are the same."""
    log: bytes = EMPTY_LOG
    records: int = 0
    """How many it has added to the log."""
    after: Memory | None = None
    error: str = ""
    """What a role did that no role may do."""
    next_step: Step | None = None
    """At a gate, the step that it is about to take."""


class StoreFault(NamedTuple):
    """A rollback or an error that strikes a database in the middle of a turn."""

    taken: int
    """How many of the turn's named steps came first."""
    before: bool
    """Whether it came just before the next of them, or else just after the last."""
    txn: str = ""
    """The transaction that is rolled back."""
    times: int = 1
    """How many calls in a row fail. Each is a fault."""


class Hosts:
    def __init__(self, scenario: Scenario, events: Events) -> None:
        self._scenario = scenario
        self._events = events
        specs, settings = scenario.nodes, scenario.settings
        self._snapshots = Snapshots(
            [settings, settings.options, *specs, *(s.config for s in specs)]
        )
        self._constants = [Constants(spec, settings) for spec in specs]
        self._memories: dict[Hashable, Memory] = {}
        self._first_turns: dict[Hashable, Turn] = {(): Turn()}
        self._blank = wal.Log(MemoryDisk(EMPTY_LOG))

    def start(self, index: int, incarnation: int, log: bytes) -> Turn:
        spec, settings = self._scenario.nodes[index], self._scenario.settings
        host = Host(spec, settings, MemoryDisk(log), incarnation)
        host.start(0.0)
        turn = self._turn(host)
        turn.after = self._intern(index, host)
        return turn

    def turn(self, memory: Memory, event: Event, log: bytes) -> Turn:
        return self._finish(memory, self._host_given(memory, event, log))

    def _finish(self, memory: Memory, host: Host) -> Turn:
        try:
            while self._advance(memory, host):
                pass
            turn = self._turn(host)
            host.store_errors_due = 0  # One that no call has met is no part of any state.
        except RoleError as error:
            named = tuple(step for step in host.steps if step.verb in _GATED)
            return Turn(named=named, error=str(ProtocolError(*error.explain())))
        turn.after = self._intern(memory.index, host)
        return turn

    def beginnings(self, memory: Memory, event: Event, log: bytes) -> Iterator[Turn]:
        """A turn that raises no error, up to each point at which a crash can end it."""
        host = self._host_given(memory, event, log)
        host.gates = EVERY_GATE
        while stop := self._advance(memory, host):
            turn = self._turn(host)
            if stop.phase == Phase.AFTER:
                yield turn
            elif turn.named or stop.step.verb in OUTPUTS:
                turn.next_step = stop.step
                yield turn

    def rollbacks(
        self, memory: Memory, event: Event, log: bytes
    ) -> Iterator[tuple[StoreFault, Turn]]:
        """A turn that raises no error, once for each rollback that can fall within it."""
        for gate, (moment, unprepared) in enumerate(self._gates(memory, event, log)):
            for txn in unprepared:
                if turn := self._struck_at(gate, memory, event, log, [RollBack(txn)]):
                    yield moment._replace(txn=txn), turn

    def store_errors(
        self, memory: Memory, event: Event, log: bytes, times: int
    ) -> Iterator[tuple[StoreFault, Turn]]:
        """The same for each gate after which so many calls to the store can fail in a row."""
        for gate, (moment, _) in enumerate(self._gates(memory, event, log)):
            turn = self._struck_at(gate, memory, event, log, [FailStoreCall()] * times)
            if turn is None:
                return
            errors = sum((s.verb, s.kind) == (Verb.STORE, StoreEvent.ERROR) for s in turn.steps)
            if turn.error or errors == times:
                # No trigger names a submission, and the next step may come too late for its call.
                before = moment.before and (gate > 0 or event.input.verb != Verb.SUBMIT)
                yield moment._replace(before=before, times=times), turn
            elif not errors:
                return  # The turn makes no more calls.

    def _gates(
        self, memory: Memory, event: Event, log: bytes
    ) -> list[tuple[StoreFault, list[str]]]:
        """Each moment of a turn at which a fault can strike, with the work that is unprepared."""
        host = self._host_given(memory, event, log)
        host.gates = EVERY_GATE
        gates = []
        while stop := self._advance(memory, host):
            taken = sum(step.verb in _GATED for step in host.steps)
            gates.append((StoreFault(taken, stop.phase == Phase.BEFORE), _unprepared(host)))
        return gates

    def _struck_at(
        self, gate: int, memory: Memory, event: Event, log: bytes, faults: Sequence[Intervention]
    ) -> Turn | None:
        """The turn with these faults at its gate of this index. None if they have no effect."""
        host = self._host_given(memory, event, log)
        host.gates = EVERY_GATE
        for _ in range(gate + 1):
            self._advance(memory, host)
        host.gates = NO_GATES
        return self._finish(memory, host) if all(map(host.intervene, faults)) else None

    def audit(self, memory: Memory) -> Audit:
        if memory.audit is None:
            memory.audit = (memory.spare or self._snapshots.load(memory.packed)).audit()
        return memory.audit

    def _host_given(self, memory: Memory, event: Event, log: bytes) -> Host:
        host, memory.spare = memory.spare or self._snapshots.load(memory.packed), None
        if log is EMPTY_LOG:
            if self._blank.entries:  # Most turns write nothing, and leave it to the next.
                self._blank = wal.Log(MemoryDisk(log))
            host.attach_log(self._blank)
        else:
            host.attach_log(wal.Log(MemoryDisk(log)))
        item = event.input
        if item.verb == ABANDON:
            host.intervene(RollBack(item.txn))
        elif item.verb != RECOVER:
            host.inbox.append(item._replace(body=_copy(item.body)) if item.body else item)
        return host

    def _advance(self, memory: Memory, host: Host) -> Stop | None:
        try:
            return host.advance(lambda: 0.0)
        finally:
            self._constants[memory.index].check()

    def _turn(self, host: Host) -> Turn:
        """Most turns take the same steps as an earlier one, and share its copies of them."""
        key = tuple([(*step[:5], repr(step.detail), step.ref) for step in host.steps])
        if (like := self._first_turns.get(key)) is None:
            like = self._first_turns[key] = self._first_turn(host.steps)
        log = host.log.disk.read()
        return Turn(like.steps, like.named, like.sends, like.steps_id, log, like.records)

    def _first_turn(self, taken: Iterable[Step]) -> Turn:
        steps = tuple(
            step._replace(detail=step.detail and _copy(step.detail), clock=0, time=0.0)
            for step in taken
        )
        named = tuple(step for step in steps if step.verb in _GATED)
        sends = tuple(self._event_for(step) for step in named if step.verb == Verb.SEND)
        records = sum(step.verb == Verb.LOG for step in named)
        return Turn(steps, named, sends, len(self._first_turns), records=records)

    def _event_for(self, send: Step) -> Event:
        if send.peer not in self._events.indices:
            what = f"{send.kind} of {send.txn} to {send.peer!r}"
            raise RoleError(f"{send.node} sent {what}, which is no node")
        return self._events.event(self._events.indices[send.peer], Input.receiving(send))

    def _intern(self, index: int, host: Host) -> Memory:
        """All of a host counts but its log, and its clocks: a search has no time."""
        host.take_steps()
        host.detach_log()
        seen: Seen = {}
        key = (index, of_roles(host.context, seen), fingerprint(host.store, seen), host.own_state())
        if (memory := self._memories.get(key)) is None:
            memory = self._memories[key] = self._describe(index, host)
        memory.spare = host
        return memory

    def _describe(self, index: int, host: Host) -> Memory:
        timers = [Input(Verb.TIMEOUT, name, txn=txn) for txn, name in sorted(host.timers.running())]
        unprepared = _unprepared(host)
        return Memory(
            index,
            self._snapshots.dump(host),
            tuple(self._events.event(index, timer) for timer in timers),
            tuple(self._events.event(index, Input(ABANDON, txn=txn)) for txn in unprepared),
            host.reads_log_at,
        )


def _unprepared(host: Host) -> list[str]:
    return [txn for txn, holding in host.store.holdings().items() if not holding.prepared]


def _copy(body: Any) -> Any:
    """A copy, since a role may keep a body and change it."""
    return pickle.loads(pickle.dumps(body))
