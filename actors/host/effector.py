"""The half of a host that applies effects, one at a time, and traces each as a step."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Container, Iterator
from typing import Any, NamedTuple

from actors.core.compensation import STEP
from actors.core.effects import (
    CancelTimer,
    Effect,
    Execute,
    Forget,
    Note,
    Reply,
    Retry,
    Send,
    SetTimer,
    Signal,
    StoreCall,
    Write,
)
from actors.core.packing import pack, unpack
from actors.core.role import Context
from actors.core.steps import (
    EVERY_GATE,
    FORCING,
    LOG,
    NO_GATES,
    SEND,
    STORE,
    Gate,
    Phase,
    Step,
    Stop,
    StoreEvent,
    Verb,
    gates_at,
)
from actors.core.timers import FOR_EVER_SECONDS, LOCK_TIMER, Timers
from actors.core.vocabulary import Body, Entry
from actors.host.role_errors import RoleError
from actors.log.wal import Log
from actors.stores.multiversion import MultiversionStore
from actors.stores.store import Answer, Store

_STORE_HANDLERS = {
    StoreEvent.FAILED: "on_store_failed",
    StoreEvent.PREPARED: "on_store_prepared",
    StoreEvent.REFUSED: "on_store_refused",
    StoreEvent.COMMITTED: "on_store_finished",
    StoreEvent.ABORTED: "on_store_finished",
    StoreEvent.RELEASED: "on_store_released",
}
"""These take no argument. Any other answer calls `on_store_EVENT`, or for DONE `on_store_result`,
with its detail."""
_ONLY_TRACED = (StoreEvent.BEGIN, StoreEvent.WAIT, StoreEvent.DENIED)
new_tuple = tuple.__new__  # Makes a named tuple in half the time that its class takes.

Turn = Iterator[Stop | None]
"""A host at work. It yields None where its steps must be published before it goes on, which
keeps the trace ahead of the disk, and a `Stop` where it must wait for the harness."""


class _Parked(NamedTuple):
    """A handler's remaining effects, waiting for its record to be forced."""

    step: Step
    effects: deque[Effect]


class _AllKinds:
    def __contains__(self, kind: object) -> bool:
        return True


class Effector(ABC):
    def __init__(self, context: Context, log: Log, store: Store, clock: int) -> None:
        self.context = context
        self.roles = context.roles
        self.log = log
        self.store = store
        self.clock = clock
        self.timers = Timers()
        self.steps: list[Step] = []
        self._gates = NO_GATES
        self._gated_kinds: Container[str] = ()
        """A step of any other kind passes without a look at the gates."""
        self.has_slow_disk = False
        self.store_errors_due = 0
        """So many of the next calls to the store fail."""
        self._answers: deque[Answer] = deque()
        self._calls: deque[tuple[str, str, tuple[Any, ...]]] = deque()
        """The handlers that effects have set off."""
        self._parked: dict[str, _Parked] = {}
        self._unforced: set[str] = set()  # The transactions with a record since the last force.

    @property
    def gates(self) -> frozenset[Gate]:
        return self._gates

    @gates.setter
    def gates(self, gates: frozenset[Gate]) -> None:
        if gates is EVERY_GATE:
            self._gated_kinds = _AllKinds()
        elif not gates or not (gates is self._gates or gates <= self._gates):
            self._gated_kinds = {pattern.kind for _, pattern in gates}
        self._gates = gates

    def take_steps(self) -> list[Step]:
        steps, self.steps = self.steps, []
        return steps

    def _apply(self, txn: str, effects: deque[Effect]) -> Turn:
        while effects:
            effect = effects.popleft()
            if type(effect) is Send:
                if effect.kind in self._gated_kinds:
                    yield from self._gated_send(txn, effect)
                else:
                    self._trace(SEND, effect.kind, effect.to, txn, self._carried(txn, effect))
            elif type(effect) is Write:
                entry = new_tuple(Entry, (effect.kind, txn, self._carried(txn, effect) or {}))
                yield from self._write(entry, effects if effect.force else None)
                if effect.force:
                    return
            elif type(effect) is Reply:
                yield from self._reply(txn, effect.kind)
            elif type(effect) is CancelTimer:
                if effect.name is None:
                    self.timers.cancel_all(txn)
                else:
                    self.timers.cancel(txn, effect.name)
            elif type(effect) is SetTimer:
                if effect.seconds < FOR_EVER_SECONDS:
                    self.timers.set(txn, effect.name, self.context.now + effect.seconds)
                else:
                    self.timers.cancel(txn, effect.name)
            elif self.store_errors_due and isinstance(effect, Execute | StoreCall):
                effects.extendleft(reversed(self._fail(txn, effect)))
            else:
                if type(effect) is StoreCall and effect.finishes and self.store.keeps_own_log:
                    yield from self._write_ahead(txn)
                self._apply_locally(txn, effect)
                if self._answers:
                    yield from self._report_answers()

    def _apply_locally(self, txn: str, effect: Effect) -> None:
        if type(effect) is Note:
            self._trace(effect.verb, effect.kind, effect.peer, txn, effect.detail)
        elif type(effect) is Signal:
            self._calls.append(effect)
        elif type(effect) is Execute:
            try:
                self._answers += self._execute(txn, effect)
            except RuntimeError as error:
                raise RoleError(f"{self.context.node} cannot run the work of {txn}") from error
        elif type(effect) is StoreCall:
            self._answers += getattr(self.store, effect.method)(*effect.arguments)
        elif type(effect) is Forget:
            self.timers.cancel_all(txn)
            if self.roles.pop(txn, None):
                self._trace(Verb.FORGET, txn=txn)
        elif type(effect) is Retry:
            where = f"{self.context.node} called the default on_store_error for {txn}"
            raise RoleError(f"{where}, but no call has just failed. Call the store itself.")

    def _execute(self, txn: str, work: Execute) -> list[Answer]:
        if work.snapshot is None:
            return self.store.run(txn, work.ops, work.owner)
        assert isinstance(self.store, MultiversionStore)
        return self.store.run_at(txn, work.ops, work.snapshot)

    def _fail(self, txn: str, call: Execute | StoreCall) -> list[Effect]:
        """The call never reaches the store. Returns the effects that take its place."""
        self.store_errors_due -= 1
        method = call.method if isinstance(call, StoreCall) else "execute"
        name = "prepare" if method == "precommit" else method  # As the role knows it.
        self._trace(STORE, StoreEvent.ERROR, "", txn, {"call": name})
        return [call if type(e) is Retry else e for e in self._report_error(txn, name)]

    @abstractmethod
    def _report_error(self, txn: str, call: str) -> deque[Effect]:
        """Run `on_store_error`, and return its effects."""

    def _carried(self, txn: str, effect: Send | Write) -> Body | None:
        """A body as it is after a wire or a disk, so that roles see the same on every runtime."""
        if not effect.body:
            return None
        try:
            body: Body = unpack(pack(effect.body))
        except (TypeError, ValueError, OverflowError) as error:
            what = f"{effect.kind} of {txn} at {self.context.node}"
            raise RoleError(f"{what} holds a value that no wire or log can carry") from error
        return body

    def _gated_send(self, txn: str, send: Send) -> Turn:
        draft = Step(self.context.node, Verb.SEND, send.kind, send.to, txn)
        yield from self._gate(Phase.BEFORE, draft)
        stops_after = self._is_armed(Phase.AFTER, draft)
        if stops_after:
            # The send is published together with the stop, so that a fault can still take it.
            yield None
            self.log.write()
        step = self._trace(Verb.SEND, send.kind, send.to, txn, self._carried(txn, send))
        if stops_after:
            yield Stop(Phase.AFTER, step)

    def _reply(self, txn: str, kind: str) -> Turn:
        if kind in self._gated_kinds:
            yield from self._gate(Phase.BEFORE, Step(self.context.node, Verb.REPLY, kind, "", txn))
        step = self._trace(Verb.REPLY, kind, "", txn)
        if kind in self._gated_kinds:
            yield from self._gate(Phase.AFTER, step)

    def _write(self, entry: Entry, held_back: deque[Effect] | None) -> Turn:
        """Append a record. It is forced if there are effects to hold back, even none."""
        if entry.kind in self._gated_kinds:
            draft = Step(self.context.node, Verb.LOG, entry.kind, "", entry.txn)
            yield from self._gate(Phase.BEFORE, draft)
        forced = held_back is not None
        number = self.log.append(entry, forced)
        self._unforced.add(entry.txn)
        detail = {"forced": forced, "step": True} if STEP in entry.body else {"forced": forced}
        step = self._trace(LOG, entry.kind, "", entry.txn, detail, number)
        if held_back is not None:
            self._parked[entry.txn] = _Parked(step, held_back)
        elif entry.kind in self._gated_kinds:
            yield from self._gate(Phase.AFTER, step)

    def _report_answers(self) -> Turn:
        while self._answers:
            txn, event, detail, entry = self._answers.popleft()
            step = self._trace(STORE, event, "", txn, detail)
            if event not in _ONLY_TRACED:
                self.timers.cancel(txn, LOCK_TIMER)
                if event in _STORE_HANDLERS:
                    self._calls.append((txn, _STORE_HANDLERS[event], ()))
                else:
                    name = "result" if event is StoreEvent.DONE else event
                    self._calls.append((txn, f"on_store_{name}", (detail,)))
            elif event is StoreEvent.WAIT:
                if self._times_out_on_locks(txn):
                    self.timers.set(txn, LOCK_TIMER, self.context.now + self.context.timeout)
                if self.context.multiversion and detail:
                    self._calls.append((txn, "on_store_locked", (detail["key"], detail["holders"])))
                if event in self._gated_kinds and self._gates is not EVERY_GATE:
                    yield from self._gate(Phase.AFTER, step)
            if entry:
                yield from self._write(entry, None)

    def _times_out_on_locks(self, txn: str) -> bool:
        return txn not in self.roles or self.roles[txn]._times_out_on_locks

    def _write_ahead(self, txn: str) -> Turn:
        """No crash undoes what a real database has finished, so the trace and the log go first."""
        yield from self._report_answers()
        if txn in self._unforced and self.store.is_prepared(txn):
            yield from self._sync()
        yield None

    def _sync(self) -> Turn:
        yield None
        if self.has_slow_disk:
            self.log.write()
            yield FORCING
        self.log.force()
        self._unforced.clear()
        yield None  # Reads the clock again, so that a slow disk does not shorten the next timer.
        self._trace(Verb.FORCE, ref=self.log.last)

    def _force(self) -> Turn:
        parked, self._parked = self._parked, {}
        yield from self._sync()
        for txn, (step, effects) in parked.items():
            if step.kind in self._gated_kinds:
                yield from self._gate(Phase.AFTER, step)
            yield from self._apply(txn, effects)

    # Steps.

    def _is_armed(self, phase: Phase, step: Step) -> bool:
        if self._gates is EVERY_GATE:
            return True
        return not self._gates.isdisjoint(gates_at(phase, step))

    def _gate(self, phase: Phase, step: Step) -> Turn:
        if self._is_armed(phase, step):
            yield None
            self.log.write()
            yield Stop(phase, step)

    def _trace(
        self,
        verb: str,
        kind: str = "",
        peer: str = "",
        txn: str = "",
        detail: Body | None = None,
        ref: int = 0,
    ) -> Step:
        self.clock = clock = self.clock + 1
        context = self.context
        step = new_tuple(
            Step, (context.node, verb, kind, peer, txn, detail, clock, context.now, ref)
        )
        self.steps.append(step)
        return step
