"""What a host needs from a database."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from actors.step import StoreEvent
from actors.vocabulary import Body, Entry, Op


class Answer(NamedTuple):
    """Something that happened in a store. One call can bring answers for several transactions."""

    txn: str
    event: StoreEvent
    detail: Body | None = None
    entry: Entry | None = None
    """A data record for the node's log."""


class Holding(NamedTuple):
    """What a store keeps of one unfinished transaction."""

    prepared: bool
    locks: tuple[str, ...]


class Store(Protocol):
    def execute(self, txn: str, ops: Sequence[Op]) -> list[Answer]: ...

    def prepare(self, txn: str) -> list[Answer]: ...

    def commit(self, txn: str) -> list[Answer]: ...

    def abort(self, txn: str) -> list[Answer]: ...

    def abandon(self, txn: str, why: str) -> list[Answer]:
        """Roll back of the store's own accord, unless the transaction is prepared."""

    def holdings(self) -> dict[str, Holding]: ...

    def committed(self) -> dict[str, int]:
        """The data without the writes of unfinished transactions."""

    def checkpoint(self) -> list[Entry]:
        """The data records from which a restart can rebuild the store as it is now."""
