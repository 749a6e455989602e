"""The host: runs a node's roles and applies their effects, the same way on every runtime.

Inputs go into `inbox`, and `advance` turns them into `steps`. A `send` step *is* the message: the
runtime carries it to its peer.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import msgpack

from actors import blame
from actors.audit import Audit, state_name
from actors.checkpoint import DATA_RECORDS, survivors
from actors.disk import Disk
from actors.effects import (
    CancelTimer,
    Effect,
    Execute,
    Forget,
    Note,
    Send,
    SetTimer,
    Signal,
    StoreCall,
    Write,
)
from actors.packing import pack
from actors.protocol import NodeSpec, Settings
from actors.role import STORE_HANDLERS, WITH_DETAIL, Context, Role
from actors.step import (
    LOG,
    RECV,
    SEND,
    STATE,
    STORE,
    SUBMIT,
    TIMEOUT,
    Gate,
    Input,
    Phase,
    Step,
    Stop,
    StoreEvent,
    Verb,
)
from actors.stores.builtin import BuiltinStore
from actors.stores.restart import Restart, warm_restart
from actors.stores.store import Answer, Store
from actors.timers import LOCK_TIMER, Timers
from actors.vocabulary import NOTHING, STEWARD, Body, Entry, Kind, Message, Request
from actors.wal import Log

_MOST_STORE_CALLS_UNPROMPTED = 100_000
_FINISHING = ("commit", "abort", "impose")
_new = tuple.__new__  # Makes a named tuple in half the time that its class takes.

Turn = Iterator[Stop | None]
"""A host at work. It yields None where its steps must be published before it goes on, which
keeps the trace ahead of the disk, and a `Stop` where it must wait for the harness."""


class RoleError(Exception):
    """A role is at fault. An exception that it raised or provoked is this one's cause."""

    def explain(self) -> str:
        if self.__cause__ is None:
            return str(self)
        return f"{self}:\n{blame.evidence(self.__cause__)}"


class _Parked(NamedTuple):
    """A handler's remaining effects, waiting for its record to be forced."""

    step: Step
    effects: deque[Effect]


class Host:
    def __init__(
        self, spec: NodeSpec, settings: Settings, disk: Disk, incarnation: int, clock: int = 0
    ) -> None:
        """Open the log, and restore the store with the locks of what is in doubt."""
        self.spec = spec
        self.context = Context(
            spec.name,
            incarnation,
            settings.timeout,
            settings.options,
            spec.config,
            skew=settings.skew,
        )
        self.clock = clock
        self.inbox: deque[Input] = deque()
        self.steps: list[Step] = []
        self.gates: tuple[Gate, ...] = ()
        self.timers = Timers()
        self.roles = self.context.roles
        self.log = Log(disk)
        self.store, recovery = self._open_store(warm_restart(self.log.entries))
        self.context.store_keeps_own_log = self.store.keeps_own_log
        self._checkpoint_every = self.checkpoint_at = settings.checkpoint_every
        self._answers: deque[Answer] = deque()
        self._calls: deque[tuple[str, str, tuple[Any, ...]]] = deque()
        self._parked: dict[str, _Parked] = {}
        self._unforced: set[str] = set()  # The transactions with a record since the last force.
        self.recovered = False
        self._turn: Turn | None = None
        self._start = {"incarnation": incarnation, **recovery, "torn_bytes": self.log.torn_bytes}

    def _open_store(self, restart: Restart) -> tuple[Store, Body]:
        return BuiltinStore(restart), restart.summary()

    def start(self, now: float) -> None:
        self.context.now = now
        self._trace(Verb.START, detail=self._start, ref=self.log.last)

    def take_steps(self) -> list[Step]:
        steps, self.steps = self.steps, []
        return steps

    def audit(self) -> Audit:
        return Audit.of(self.roles.values(), self.store)

    def abandon(self, txn: str) -> bool:
        """Have the database roll back one transaction, or with "" all. False if it has none."""
        victims = [txn] if txn else list(self.store.holdings())
        answers = [answer for one in victims for answer in self.store.abandon(one, "local-abort")]
        self._answers.extend(answers)
        return bool(answers)

    def impose(self, txn: str, decision: str) -> bool:
        """Have an operator decide one transaction, or with "" all. False if none is in doubt."""
        victims = [t for t, role in self.roles.items() if txn in ("", t) and role.can_be_overruled]
        self._calls.extend((one, "on_operator", (Kind(decision.upper()),)) for one in victims)
        return bool(victims)

    def skew(self, seconds: float) -> None:
        """Put the roles' clock so far ahead. Timers and the trace keep the true time."""
        self.context.skew = seconds

    def advance(
        self, clock: Callable[[], float], publish: Callable[[], None] | None = None
    ) -> Stop | None:
        """Work until the inbox is empty or a gate is reached. The next call goes on from there."""
        self.context.now = clock()
        self._turn = self._turn or self._run()
        for stop in self._turn:
            if stop:
                return stop
            if publish:
                publish()
                self.context.now = clock()
        self._turn = None
        return None

    def _run(self) -> Turn:
        """Transactions that force a record in one turn share one fsync."""
        if not self.recovered:
            yield from self._recover()
        while True:
            if self._answers or self._calls:
                yield from self._follow_up()
            if self.inbox and not (self._parked and self._must_wait(self.inbox[0].txn)):
                yield from self._handle(self.inbox.popleft())
            elif self._parked:
                yield from self._force()
            else:
                break
        if len(self.log.entries) >= self.checkpoint_at:
            yield from self._checkpoint()
        if self.log.unwritten:
            yield None
            self.log.write()

    def _must_wait(self, txn: str) -> bool:
        """A handler's effects finish before its role sees another input. "" is for all roles,
        and all of them rely on what a steward writes."""
        return not txn or txn in self._parked or STEWARD in self._parked

    # Inputs.

    def _recover(self) -> Turn:
        self.recovered = True
        histories: dict[str, list[Entry]] = {}
        for entry in self.log.entries:
            if entry.kind not in DATA_RECORDS:
                histories.setdefault(entry.txn, []).append(entry)
        if self.spec.steward:
            steward = self.roles[STEWARD] = self.spec.steward(self.context, STEWARD)
            own = histories.pop(STEWARD, [])
            yield from self._apply(STEWARD, self._call(steward, "on_recover", (own,)))
        for txn, entries in histories.items():
            role = self.spec.role_for(entries)(self.context, txn)
            effects = self._call(role, "on_recover", (entries,))
            if txn in self.roles or effects:
                kinds = tuple(entry.kind for entry in entries)
                self._trace(Verb.RECOVER, txn=txn, detail={"records": kinds})
                yield from self._apply(txn, effects)
        self._trace(Verb.READY)

    def _handle(self, item: Input) -> Turn:
        verb, kind, peer, txn, body, ref = item
        if verb == TIMEOUT and not self.timers.cancel(txn, kind):
            return
        if self.gates:
            yield from self._gate(Phase.BEFORE, Step(self.spec.name, verb, kind, peer, txn))
        if abs(ref) > self.clock:
            self.clock = abs(ref)
        step = self._trace(verb, kind, peer, txn, body if verb == SUBMIT else None, ref)
        if self.gates:
            yield from self._gate(Phase.AFTER, step)
        if self._calls and any(handler == "on_operator" for _, handler, _ in self._calls):
            yield from self._follow_up()  # The operator came while the node stood at a gate.
            yield from self._force() if self._parked else ()

        if verb == RECV:
            role = self.roles.get(txn) or self.spec.role(self.context, txn)
            if hasattr(role, handler := f"on_{kind.lower()}"):
                message = _new(Message, (kind, peer, body or NOTHING))
                if effects := self._call(role, handler, (message,)):
                    yield from self._apply(txn, effects)
        elif verb == SUBMIT:
            request = Request.unpacked(body or NOTHING)
            role = ((request.local and self.spec.local_role) or self.spec.role)(self.context, txn)
            yield from self._apply(txn, self._call(role, "on_request", (request,)))
        elif verb == TIMEOUT and kind == LOCK_TIMER:
            self._answers.extend(self.store.abandon(txn, "lock time-out"))
        elif verb == TIMEOUT:
            self._calls.append((txn, f"on_{kind}_timeout", ()))
        elif self.spec.hears_of(peer):
            suspected = self.context.suspected
            (suspected.add if verb == Verb.SUSPECT else suspected.discard)(peer)
            self._calls.extend((txn, f"on_{verb}", (peer,)) for txn in self.roles)

    def _follow_up(self) -> Turn:
        """Run the handlers that the last input has set off."""
        allowance = _MOST_STORE_CALLS_UNPROMPTED + len(self._calls)
        while self._answers or self._calls:
            if self._answers:
                yield from self._report_answers()
            elif self._parked and self._must_wait(self._calls[0][0]):
                yield from self._force()
            else:
                txn, handler, arguments = call = self._calls.popleft()
                if (allowance := allowance - 1) < 0:
                    where = f"in {handler} for {txn} at {self.spec.name}"
                    raise RoleError(f"the protocol runs on and on, with no new input, {where}")
                role = self.roles.get(txn)
                if role is None and type(call) is Signal:
                    role = self.spec.role(self.context, txn)  # A signal, like a message, gets one.
                if role:
                    yield from self._apply(txn, self._call(role, handler, arguments))

    def _call(self, role: Role, handler: str, arguments: tuple[Any, ...]) -> deque[Effect]:
        was = role.state
        try:
            if self.spec.guard:
                self.spec.guard(role, handler, arguments)
            else:
                getattr(role, handler)(*arguments)
        except Exception as error:
            raise RoleError(blame.accusation(role, handler, arguments, error)) from error
        if (role.state != was or role.txn not in self.roles) and vars(role):
            self.roles[role.txn] = role
            self._trace(STATE, state_name(role), "", role.txn)
        effects = deque(self.context.effects)
        self.context.effects.clear()
        return effects

    # Effects.

    def _apply(self, txn: str, effects: deque[Effect]) -> Turn:
        while effects:
            effect = effects.popleft()
            if type(effect) is Send:
                if self.gates:
                    yield from self._gated_send(txn, effect)
                else:
                    self._trace(SEND, effect.kind, effect.to, txn, self._carried(txn, effect))
            elif type(effect) is Write:
                entry = _new(Entry, (effect.kind, txn, self._carried(txn, effect) or {}))
                yield from self._write(entry, effects if effect.force else None)
                if effect.force:
                    return
            elif type(effect) is CancelTimer:
                if effect.name is None:
                    self.timers.cancel_all(txn)
                else:
                    self.timers.cancel(txn, effect.name)
            elif type(effect) is SetTimer:
                self.timers.set(txn, effect.name, self.context.now + effect.seconds)
            else:
                if self.context.store_keeps_own_log and type(effect) is StoreCall:
                    yield from self._write_ahead(txn) if effect.method in _FINISHING else ()
                self._apply_locally(txn, effect)
                if self._answers:
                    yield from self._report_answers()

    def _apply_locally(self, txn: str, effect: Effect) -> None:
        if type(effect) is Note:
            self._trace(effect.verb, effect.kind, effect.peer, txn, effect.detail)
        elif type(effect) is Signal:
            self._calls.append(effect)
        elif type(effect) is Execute:
            store, dialog = self.store, effect.dialog
            try:
                self._answers += store.open(dialog) + store.start(txn, dialog)
                self._answers += store.execute(txn, effect.ops) + store.end(txn)
            except RuntimeError as error:
                raise RoleError(f"{self.spec.name} cannot run the work of {txn}") from error
        elif type(effect) is StoreCall:
            self._answers += getattr(self.store, effect.method)(*effect.arguments)
        elif type(effect) is Forget:
            self.timers.cancel_all(txn)
            if self.roles.pop(txn, None):
                self._trace(Verb.FORGET, txn=txn)

    def _carried(self, txn: str, effect: Send | Write) -> Body | None:
        """A body as it is after a wire or a disk, so that roles see the same on every runtime."""
        if not effect.body:
            return None
        try:
            body: Body = msgpack.unpackb(pack(effect.body), use_list=False)
        except (TypeError, ValueError, OverflowError) as error:
            what = f"{effect.kind} of {txn} at {self.spec.name}"
            raise RoleError(f"{what} holds a value that no wire or log can carry") from error
        return body

    def _gated_send(self, txn: str, send: Send) -> Turn:
        draft = Step(self.spec.name, Verb.SEND, send.kind, send.to, txn)
        yield from self._gate(Phase.BEFORE, draft)
        stops_after = self.is_armed(Phase.AFTER, draft)
        if stops_after:
            # The send is published together with the stop, so that a fault can still take it.
            yield None
            self.log.write()
        step = self._trace(Verb.SEND, send.kind, send.to, txn, self._carried(txn, send))
        if stops_after:
            yield Stop(Phase.AFTER, step)

    def _write(self, entry: Entry, held_back: deque[Effect] | None) -> Turn:
        """Append a record. It is forced if there are effects to hold back, even none."""
        if self.gates:
            draft = Step(self.spec.name, Verb.LOG, entry.kind, "", entry.txn)
            yield from self._gate(Phase.BEFORE, draft)
        forced = held_back is not None
        number = self.log.append(entry, forced)
        self._unforced.add(entry.txn)
        step = self._trace(LOG, entry.kind, "", entry.txn, {"forced": forced}, number)
        if held_back is not None:
            self._parked[entry.txn] = _Parked(step, held_back)
        elif self.gates:
            yield from self._gate(Phase.AFTER, step)

    def _report_answers(self) -> Turn:
        while self._answers:
            txn, event, detail, entry = self._answers.popleft()
            self._trace(STORE, event, "", txn, detail)
            if handler := STORE_HANDLERS.get(event):
                self.timers.cancel(txn, LOCK_TIMER)
                self._calls.append((txn, handler, (detail,) if event in WITH_DETAIL else ()))
            elif event is StoreEvent.WAIT and not self._outwaits_locks(txn):
                self.timers.set(txn, LOCK_TIMER, self.context.now + self.context.timeout)
            if entry:
                yield from self._write(entry, None)

    def _outwaits_locks(self, txn: str) -> bool:
        return txn in self.roles and self.roles[txn].outwaits_locks

    def _write_ahead(self, txn: str) -> Turn:
        """No crash undoes what a real database has finished, so the trace and the log go first."""
        yield from self._report_answers()
        if txn in self._unforced and self.store.is_prepared(txn):
            yield from self._sync()
        yield None

    def _sync(self) -> Turn:
        yield None
        self.log.force()
        self._unforced.clear()
        yield None  # Reads the clock again, so that a slow disk does not shorten the next timer.
        self._trace(Verb.FORCE, ref=self.log.last)

    def _force(self) -> Turn:
        parked, self._parked = self._parked, {}
        yield from self._sync()
        for txn, (step, effects) in parked.items():
            if self.gates:
                yield from self._gate(Phase.AFTER, step)
            yield from self._apply(txn, effects)

    def _checkpoint(self) -> Turn:
        """Rewrite the log without the transactions that the node has forgotten."""
        yield from self._force()
        data = self.store.checkpoint()
        kept = survivors(self.log.entries, data, self.roles.keys() | self.store.unfinished())
        self._trace(Verb.CHECKPOINT, detail={"kept": len(kept)})
        yield None
        self.log.rewrite([data[0], *kept])
        self.checkpoint_at = 2 * len(kept) + self._checkpoint_every

    # Steps.

    def is_armed(self, phase: Phase, step: Step) -> bool:
        return any(phase == at and pattern.matches(step) for at, pattern in self.gates)

    def _gate(self, phase: Phase, step: Step) -> Turn:
        if self.is_armed(phase, step):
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
        step = _new(Step, (context.node, verb, kind, peer, txn, detail, clock, context.now, ref))
        self.steps.append(step)
        return step
