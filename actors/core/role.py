"""The base of every protocol: one node's part in one transaction, as a plain state machine.

This is all that the host knows of a role. Protocols subclass `indoubt.Role`, which adds to it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from actors.core.compensation import STEP, compensation_of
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
from actors.core.steps import Verb
from actors.core.timestamps import COMMIT_AT, Timestamp, comparable
from actors.core.vocabulary import Body, Entry, Kind, Op, Record, Request

_DECISIONS = (Kind.COMMIT, Kind.ABORT)
_CANCEL_ALL = CancelTimer(None)


def _check_decision(decision: object) -> None:
    if decision not in _DECISIONS:  # By equality: one that came in a message is plain text.
        raise ValueError(f"{decision!r} is no decision. Give Kind.COMMIT or Kind.ABORT.")


@dataclass
class Context:
    """What the roles of one node can see, and where their effects collect."""

    node: str
    incarnation: int
    timeout: float
    options: Mapping[str, Any]
    config: Mapping[str, Any] = field(default_factory=dict)
    now: float = 0.0
    skew: float = 0.0
    store_keeps_own_log: bool = False
    multiversion: bool = False
    suspected: set[str] = field(default_factory=set)
    tokens_issued: int = 0
    effects: list[Effect] = field(default_factory=list)
    roles: dict[str, "BaseRole"] = field(default_factory=dict)


class StoreCalls:
    """A role's way to its node's database. Each call is answered later, by a handler."""

    def __init__(self, context: Context, txn: str) -> None:
        self._effects = context.effects
        self._txn = txn
        self._multiversion = context.multiversion
        self.keeps_own_log = context.store_keeps_own_log
        """Whether it is a real database, whose `commit` needs no `prepare` and no record."""

    def execute(self, ops: Iterable[Sequence[Any]]) -> None:
        """Run operations. Answered by `on_store_done` or `on_store_failed`."""
        self._effects.append(Execute(tuple(Op(*op) for op in ops)))

    def prepare(self, may_release: bool = False) -> None:
        """Ask whether it can commit. Answered by `on_store_prepared`, `on_store_refused` or,
        if that is allowed and nothing was written, `on_store_released`."""
        self._call("precommit", self._txn, may_release)

    def commit(self) -> None:
        """Keep the writes and free the locks. Answered by `on_store_finished`."""
        self._call("commit", self._txn, finishes=True)

    def abort(self) -> None:
        """Undo the writes and free the locks. Answered by `on_store_finished`."""
        self._call("abort", self._txn, finishes=True)

    def finish(self, decision: Kind) -> None:
        """`commit` or `abort`, as the decision says."""
        _check_decision(decision)
        self._call("commit" if decision == Kind.COMMIT else "abort", self._txn, finishes=True)

    def execute_at(self, timestamp: Timestamp, ops: Iterable[Sequence[Any]]) -> None:
        """As `execute`, but it reads the versions of that time, and locks only what it writes."""
        self._check_timestamp(timestamp)
        self._effects.append(Execute(tuple(Op(*op) for op in ops), snapshot=timestamp))

    def commit_at(self, timestamp: Timestamp, /, *, force: bool = True, **body: Any) -> None:
        """Log the `commit` record, with the timestamp for a restart to find, and then `commit`."""
        self._check_timestamp(timestamp)
        self._effects.append(Write(Record.COMMIT, {**body, COMMIT_AT: timestamp}, force))
        self._call("commit", self._txn, timestamp, finishes=True)

    def commit_step(self, record: str, /, **body: Any) -> None:
        """Force this record, which commits the work and decides nothing. Then free the locks.
        Answered by `on_store_finished`."""
        if record in (Record.PREPARED, Record.COMMIT, Record.ABORT):
            raise ValueError(f"a step is no vote or decision. Name another record than '{record}'.")
        if self._multiversion:
            raise ValueError("a multiversion node commits no steps. Use `commit_at`.")
        self._effects.append(Write(record, {**body, STEP: True}, True))
        self._call("commit_step", self._txn, finishes=True)

    def compensation(self, ops: Iterable[Sequence[Any]], result: Body) -> tuple[Op, ...]:
        """The operations that undo these, given their `result` from `on_store_result`."""
        return compensation_of(ops, result)

    def _check_timestamp(self, timestamp: Timestamp) -> None:
        if not self._multiversion:
            fix = "Give its NodeSpec multiversion=True, and its database the built-in store."
            raise ValueError(f"this node's store keeps no versions. {fix}")
        comparable(timestamp)

    def _call(self, method: str, *arguments: object, finishes: bool = False) -> None:
        self._effects.append(StoreCall(method, arguments, finishes))


class BaseRole:
    """Reacts to inputs by recording effects, which the host applies in order afterwards.

    A message of kind `PREPARE` calls `on_prepare(message)`, and is ignored if there is no such
    handler. A timer named `inquire` calls `on_inquire_timeout()`.

    A message about an unknown transaction gets a fresh role. The node keeps that role from the
    moment that it assigns an attribute until it calls `forget`. So give attributes their starting
    values in the class body, and keep them plain data: a search copies and compares them.
    """

    __slots__ = ("__dict__", "_context", "_has_client", "txn")

    state: Enum | None = None
    waiting: tuple[str, ...] = ()
    """The nodes that this role waits for. A stuck run reports them."""

    def __init__(self, context: Context, txn: str) -> None:
        self._context = context
        self._has_client = False
        self.txn = txn

    # What a role can see.

    @property
    def node(self) -> str:
        return self._context.node

    @property
    def options(self) -> Mapping[str, Any]:
        return self._context.options

    @property
    def config(self) -> Mapping[str, Any]:
        """What the protocol has told this node alone, in its `NodeSpec`."""
        return self._context.config

    @property
    def now(self) -> float:
        """The node's clock, in seconds. A `clock-skew` fault shifts it."""
        return self._context.now + self._context.skew

    @property
    def incarnation(self) -> int:
        """1 at the node's first start, and one more after each restart."""
        return self._context.incarnation

    @property
    def timeout(self) -> float:
        """The scenario's, in seconds."""
        return self._context.timeout

    @property
    def roles(self) -> Mapping[str, "BaseRole"]:
        """All of the node's, by transaction. To make one act, `signal` it."""
        return self._context.roles

    @property
    def _times_out_on_locks(self) -> bool:
        """Whether the host rolls its work back when that has waited too long for a lock."""
        return True

    def suspects(self, peer: str) -> bool:
        return peer in self._context.suspected

    def new_token(self) -> tuple[int, int]:
        """A value above all that this node has issued before, even before a crash."""
        self._context.tokens_issued += 1
        return self.incarnation, self._context.tokens_issued

    # What a role can do.

    @property
    def store(self) -> StoreCalls:
        return StoreCalls(self._context, self.txn)

    def send(self, to: str, kind: str, /, **body: Any) -> None:
        self._context.effects.append(tuple.__new__(Send, (to, kind, body)))

    def broadcast(self, peers: Iterable[str], kind: str, /, **body: Any) -> None:
        for peer in peers:
            self.send(peer, kind, **body)

    def reply(self, decision: Kind) -> None:
        """Tell the client the outcome. It is lost if the node that took the request has crashed."""
        _check_decision(decision)
        self._context.effects.append(Reply(Kind(decision)))

    def signal(self, txn: str, name: str, /, *arguments: object) -> None:
        """Call `on_NAME` of this node's role for another transaction, or of its steward."""
        self._context.effects.append(Signal(txn, f"on_{name}", arguments))

    def log(self, kind: str, /, *, force: bool = False, **body: Any) -> None:
        """Append a record. If it is forced, all later effects wait until it is on disk."""
        self._context.effects.append(Write(kind, body, force))

    def set_timer(self, name: str, seconds: float | None = None) -> None:
        """Start or restart a timer. By default it runs for the scenario's `timeout`."""
        duration = self._context.timeout if seconds is None else seconds
        self._context.effects.append(SetTimer(name, duration))

    def cancel_timer(self, name: str | None = None) -> None:
        """Stop one timer, or all of this role's."""
        self._context.effects.append(_CANCEL_ALL if name is None else CancelTimer(name))

    def note(self, words: str) -> None:
        """Explain a turn of events in the timeline. The words follow the node's name."""
        self._context.effects.append(Note(Verb.NOTE, words))

    def declare(self, decision: Kind, restarted: bool = False) -> None:
        """Take a decision that no record will hold. Say so if a restart is the cause."""
        detail = {"restarted": restarted}
        self._context.effects.append(Note(Verb.DECIDE, decision.lower(), "", detail))

    def forget(self) -> None:
        """Drop this role and its timers. The next checkpoint drops its records."""
        self._context.effects.append(Forget())

    # What happens to a role, besides messages and timers.

    def on_request(self, request: Request) -> None:
        """A client has submitted the transaction here."""

    def on_recover(self, entries: Sequence[Entry]) -> None:
        """The node has restarted, and these are the transaction's records, oldest first."""

    def on_suspect(self, peer: str) -> None:
        """The failure detector says that a peer is down or cut off."""

    def on_trust(self, peer: str) -> None:
        """A suspected peer is back."""

    def on_store_result(self, result: Body) -> None:
        """For a role that needs what the operations `read` and `wrote`, or `why` they failed.

        `created` lists the written keys that were absent, if there are any and the work did not
        run on a snapshot. In `versions`, the writer of the scenario's own data is "".
        """
        self.on_store_done()

    def on_store_locked(self, key: str, holders: tuple[str, ...]) -> None:
        """At a `multiversion` node: the work waits for a lock that these transactions hold."""

    def on_store_done(self) -> None:
        """The operations have run."""

    def on_store_failed(self) -> None:
        """The database has rolled the work back by itself, as after a lock time-out."""

    def on_store_prepared(self) -> None:
        """The database can commit, and will no longer roll back by itself."""

    def on_store_refused(self) -> None:
        """The database cannot commit. The work still needs `store.abort`."""

    def on_store_finished(self) -> None:
        """The database has committed or aborted, as it was told."""

    def on_store_released(self) -> None:
        """The work only read. It is over, and its locks are free."""

    def on_store_error(self, call: str = "") -> None:
        """A call to the database has failed, and had no effect. This makes it again.

        `call` is its name, such as "execute", "prepare", "commit" or "abort". An override may do
        without it. Like an `except` clause, it runs before the effects that follow the call.
        """
        self._context.effects.append(Retry())
