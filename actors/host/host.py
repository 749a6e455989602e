"""The host: runs a node's roles on its inputs, the same way on every runtime.

Inputs go into `inbox`, and `advance` turns them into `steps`. A `send` step *is* the message: the
runtime carries it to its peer. The simulator, a node's process and the explorer all drive a host
through its public methods alone.
"""

import inspect
from collections import deque
from collections.abc import Callable, Hashable
from typing import Any

from actors.core.effects import Effect, Signal
from actors.core.interventions import (
    FailDisk,
    FailStoreCall,
    Interrupt,
    Intervention,
    RollBack,
    SkewClock,
)
from actors.core.protocol import NodeSpec, Settings
from actors.core.role import BaseRole, Context
from actors.core.steps import (
    RECV,
    STATE,
    SUBMIT,
    TIMEOUT,
    Input,
    Phase,
    Step,
    Stop,
    Verb,
)
from actors.core.timers import LOCK_TIMER
from actors.core.vocabulary import NOTHING, STEWARD, Body, Entry, Message, Request
from actors.host import role_errors
from actors.host.audit import Audit, state_name
from actors.host.effector import Effector, Turn, new_tuple
from actors.host.role_errors import RoleError
from actors.log.checkpoint import DATA_RECORDS, survivors
from actors.log.disk import Disk
from actors.log.wal import Log
from actors.stores.builtin import BuiltinStore
from actors.stores.multiversion import MultiversionStore
from actors.stores.restart import Restart, warm_restart
from actors.stores.store import Store

_MOST_STORE_CALLS_UNPROMPTED = 100_000


class Host(Effector):
    def __init__(
        self, spec: NodeSpec, settings: Settings, disk: Disk, incarnation: int, clock: int = 0
    ) -> None:
        """Open the log, and restore the store with the locks of what is in doubt."""
        self.spec = spec
        log = Log(disk)
        store, recovery = self._open_store(warm_restart(log.entries))
        context = Context(
            spec.name,
            incarnation,
            settings.timeout,
            settings.options,
            spec.config,
            skew=settings.skew,
            store_keeps_own_log=store.keeps_own_log,
            multiversion=isinstance(store, MultiversionStore),
        )
        super().__init__(context, log, store, clock)
        self.inbox: deque[Input] = deque()
        self.has_slow_disk = settings.force_seconds > 0
        self._recovered = False
        self._checkpoint_every = self._checkpoint_at = settings.checkpoint_every
        self._turn: Turn | None = None
        self._start = {"incarnation": incarnation, **recovery, "torn_bytes": self.log.torn_bytes}

    def _open_store(self, restart: Restart) -> tuple[Store, Body]:
        kind = MultiversionStore if self.spec.multiversion else BuiltinStore
        return kind(restart), restart.summary()

    def start(self, now: float) -> None:
        self.context.now = now
        self._trace(Verb.START, detail=self._start, ref=self.log.last)

    def audit(self) -> Audit:
        return Audit.of(self.roles.values(), self.store)

    def intervene(self, intervention: Intervention) -> bool:
        """Do what a fault asks. False if that has no effect. The next `advance` follows it up."""
        match intervention:
            case RollBack(txn):
                victims = [txn] if txn else list(self.store.holdings())
                answers = [a for one in victims for a in self.store.abandon(one, "local-abort")]
                self._answers.extend(answers)
                return bool(answers)
            case Interrupt(txn, handler, arguments, only_if):
                named = [role for role in self.roles.values() if txn in ("", role.txn)]
                willing = [role for role in named if getattr(role, only_if)]
                self._calls.extend((role.txn, handler, arguments) for role in willing)
                return bool(willing)
            case SkewClock(seconds):
                self.context.skew = seconds
            case FailDisk(errno):
                self.log.disk.fail_next(errno)
            case FailStoreCall(cancel):
                if not self.spec.database:
                    return False
                self.store_errors_due = 0 if cancel else self.store_errors_due + 1
        return True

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

    # For the explorer, which copies and compares hosts between turns, apart from their logs.
    # The simulator also takes the log from a host that it kills.

    def attach_log(self, log: Log) -> None:
        self.log = log

    def detach_log(self) -> None:
        del self.log

    @property
    def reads_log_at(self) -> int:
        """The number of records from which on a turn depends on what the log holds."""
        return self._checkpoint_at if self._recovered else 0

    def own_state(self) -> Hashable:
        """All that it remembers besides its roles, its store, its log and the time."""
        context = self.context
        timers, suspected = frozenset(self.timers.running()), frozenset(context.suspected)
        return timers, suspected, context.incarnation, context.tokens_issued, self.reads_log_at

    def _run(self) -> Turn:
        """Transactions that force a record in one turn share one fsync."""
        if not self._recovered:
            yield from self._recover()
        while True:
            if self._answers or self._calls:
                yield from self._follow_up()
            if self.inbox and not (self._parked and self._must_wait(self.inbox[0].txn)):
                yield from self._handle(self.inbox.popleft())
            elif self._parked:
                yield from self._force()
            else:
                if len(self.log.entries) >= self._checkpoint_at:
                    yield from self._checkpoint()
                if not self.inbox:  # An input may have come while a slow disk forced the log.
                    break
        if self.log.unwritten:
            yield None
            self.log.write()

    def _must_wait(self, txn: str) -> bool:
        """A handler's effects finish before its role sees another input. "" is for all roles,
        and all of them rely on what a steward writes."""
        return not txn or txn in self._parked or STEWARD in self._parked

    # Inputs.

    def _recover(self) -> Turn:
        self._recovered = True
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
        if kind in self._gated_kinds:
            yield from self._gate(Phase.BEFORE, Step(self.spec.name, verb, kind, peer, txn))
        if abs(ref) > self.clock:
            self.clock = abs(ref)
        step = self._trace(verb, kind, peer, txn, body if verb == SUBMIT else None, ref)
        if kind in self._gated_kinds:
            yield from self._gate(Phase.AFTER, step)
        if self._calls:  # An `Interrupt` came while the node stood at a gate.
            yield from self._follow_up()
            if self._parked:
                yield from self._force()

        if verb == RECV:
            role = self.roles.get(txn) or self.spec.role(self.context, txn)
            if hasattr(role, handler := f"on_{kind.lower()}"):
                message = new_tuple(Message, (kind, peer, body or NOTHING))
                if effects := self._call(role, handler, (message,)):
                    yield from self._apply(txn, effects)
        elif verb == SUBMIT:
            request = Request.unpacked(body or NOTHING)
            local_role = self.spec.local_role if request.local else None
            role = (local_role or self.spec.role)(self.context, txn)
            role._has_client = True
            yield from self._apply(txn, self._call(role, "on_request", (request,)))
        elif verb == TIMEOUT and kind == LOCK_TIMER:
            self._answers.extend(self.store.abandon(txn, "lock time-out"))
        elif verb == TIMEOUT:
            self._calls.append((txn, f"on_{kind}_timeout", ()))
        elif self.spec.hears_of(peer):
            if verb == Verb.SUSPECT:
                self.context.suspected.add(peer)
            else:
                self.context.suspected.discard(peer)
            self._calls.extend((txn, f"on_{verb}", (peer,)) for txn in self.roles)

    def _follow_up(self) -> Turn:
        """Run the handlers that the last input has set off."""
        allowance = _MOST_STORE_CALLS_UNPROMPTED + len(self._calls)
        while self._answers or self._calls:
            if self._answers:
                yield from self._report_answers()
            elif self._parked and self._must_wait(self._calls[0][0]):  # The next call's txn.
                yield from self._force()
            else:
                txn, handler, arguments = call = self._calls.popleft()
                allowance -= 1
                if allowance < 0:
                    where = f"in {handler} for {txn} at {self.spec.name}"
                    raise RoleError(f"the protocol runs on and on, with no new input, {where}")
                role = self.roles.get(txn)
                if role is None and type(call) is Signal:
                    role = self.spec.role(self.context, txn)  # A signal, like a message, gets one.
                if role:
                    yield from self._apply(txn, self._call(role, handler, arguments))

    def _report_error(self, txn: str, call: str) -> deque[Effect]:
        role = self.roles.get(txn) or self.spec.role(self.context, txn)
        takes_the_name = bool(inspect.signature(role.on_store_error).parameters)
        return self._call(role, "on_store_error", (call,) if takes_the_name else ())

    def _call(self, role: BaseRole, handler: str, arguments: tuple[Any, ...]) -> deque[Effect]:
        was = role.state
        try:
            if self.spec.guard:
                self.spec.guard(role, handler, arguments)
            else:
                getattr(role, handler)(*arguments)
        except Exception as error:
            raise RoleError(role_errors.describe(role, handler, arguments, error)) from error
        if (role.state != was or role.txn not in self.roles) and vars(role):
            self.roles[role.txn] = role
            self._trace(STATE, state_name(role), "", role.txn)
        effects = deque(self.context.effects)
        self.context.effects.clear()
        return effects

    def _checkpoint(self) -> Turn:
        """Rewrite the log without the transactions that the node has forgotten."""
        yield from self._force()
        data, *updates = self.store.checkpoint()
        kept = survivors(self.log.entries, updates, self.roles.keys() | self.store.unfinished())
        self._trace(Verb.CHECKPOINT, detail={"kept": len(kept)})
        yield None
        self.log.rewrite([data, *kept])
        self._checkpoint_at = 2 * len(kept) + self._checkpoint_every
