"""The base of every protocol: one node's part in one transaction, as a plain state machine."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from actors.effects import Call, CancelTimer, Effect, Execute, Note, Send, SetTimer, Write
from actors.vocabulary import Entry, Kind, Op, Request


@dataclass
class Context:
    """What the roles of one node can see, and where their effects collect."""

    node: str
    incarnation: int
    timeout: float
    options: Mapping[str, Any]
    config: Mapping[str, Any] = field(default_factory=dict)
    now: float = 0.0
    suspected: set[str] = field(default_factory=set)
    tokens_issued: int = 0
    effects: list[Effect] = field(default_factory=list)


class StoreCalls:
    """A role's way to its node's database. Each call is answered later, by a handler."""

    def __init__(self, effects: list[Effect]) -> None:
        self._effects = effects

    def execute(self, ops: Iterable[Sequence[Any]]) -> None:
        """Run operations. Answered by `on_store_done` or `on_store_failed`."""
        self._effects.append(Execute(tuple(Op(*op) for op in ops)))

    def prepare(self) -> None:
        """Ask whether it can commit. Answered by `on_store_prepared` or `on_store_refused`."""
        self._effects.append(Call.PREPARE)

    def commit(self) -> None:
        """Keep the writes and free the locks. Answered by `on_store_finished`."""
        self._effects.append(Call.COMMIT)

    def abort(self) -> None:
        """Undo the writes and free the locks. Answered by `on_store_finished`."""
        self._effects.append(Call.ABORT)

    def finish(self, decision: Kind) -> None:
        """`commit` or `abort`, as the decision says."""
        self._effects.append(Call.COMMIT if decision is Kind.COMMIT else Call.ABORT)


class Role:
    """Reacts to inputs by recording effects, which the host applies in order afterwards.

    A message of kind `PREPARE` calls `on_prepare(message)`, and is ignored if there is no such
    handler. A timer named `inquire` calls `on_inquire_timeout()`.

    A message about an unknown transaction gets a fresh role. The node keeps that role from the
    moment that it assigns an attribute until it calls `forget`. So give attributes their starting
    values in the class body, and keep them plain data: a search copies and compares them.
    """

    __slots__ = ("__dict__", "_context", "txn")

    state: Enum | None = None
    waiting: tuple[str, ...] = ()
    """The nodes that this role waits for. A stuck run reports them."""

    def __init__(self, context: Context, txn: str) -> None:
        self._context = context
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
        """The node's clock, in seconds."""
        return self._context.now

    @property
    def incarnation(self) -> int:
        """1 at the node's first start, and one more after each restart."""
        return self._context.incarnation

    def suspects(self, peer: str) -> bool:
        return peer in self._context.suspected

    def new_token(self) -> tuple[int, int]:
        """A value that this node has never issued before, not even before a crash."""
        self._context.tokens_issued += 1
        return self.incarnation, self._context.tokens_issued

    # What a role can do.

    @property
    def store(self) -> StoreCalls:
        return StoreCalls(self._context.effects)

    def send(self, to: str, kind: str, /, **body: Any) -> None:
        self._context.effects.append(Send(to, kind, body))

    def broadcast(self, peers: Iterable[str], kind: str, /, **body: Any) -> None:
        for peer in peers:
            self._context.effects.append(Send(peer, kind, body))

    def log(self, kind: str, /, *, force: bool = False, **body: Any) -> None:
        """Append a record. If it is forced, all later effects wait until it is on disk."""
        self._context.effects.append(Write(kind, body, force))

    def set_timer(self, name: str, seconds: float | None = None) -> None:
        """Start or restart a timer. By default it runs for the scenario's `timeout`."""
        duration = self._context.timeout if seconds is None else seconds
        self._context.effects.append(SetTimer(name, duration))

    def cancel_timer(self, name: str | None = None) -> None:
        """Stop one timer, or all of this role's."""
        self._context.effects.append(CancelTimer(name))

    def note(self, words: str) -> None:
        """Explain a turn of events in the timeline. The words follow the node's name."""
        self._context.effects.append(Note(words))

    def forget(self) -> None:
        """Drop this role and its timers. The next checkpoint drops its records."""
        self._context.effects.append(Call.FORGET)

    # What happens to a role, besides messages and timers.

    def on_request(self, request: Request) -> None:
        """A client has submitted the transaction here."""

    def on_recover(self, entries: Sequence[Entry]) -> None:
        """The node has restarted, and these are the transaction's records, oldest first."""

    def on_suspect(self, peer: str) -> None:
        """The failure detector says that a peer is down or cut off."""

    def on_trust(self, peer: str) -> None:
        """A suspected peer is back."""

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
