"""The built-in store: integer keys under strict two-phase locking, updated in place.

It shares its node's log. The role's `prepared`, `commit` and `abort` records are what make a
transaction prepared, committed or aborted after a restart.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from actors.step import StoreEvent
from actors.stores.locks import LockTable
from actors.stores.restart import Restart, checkpoint_of, put
from actors.stores.store import Answer, Holding
from actors.vocabulary import Action, Entry, Op, Record

VALUES = range(-(2**63), 2**63)
RELATIONS: dict[str, Callable[[int, int], bool]] = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
}


@dataclass
class _Branch:
    """One transaction's work at this database."""

    ops: Sequence[Op]
    locks: dict[str, bool]  # In the order of first use: is it exclusive?
    update: Entry | None = None  # Set once all locks are held and the operations have run.
    objection: str = ""
    prepared: bool = False


class BuiltinStore:
    def __init__(self, restart: Restart) -> None:
        self._data = restart.data
        self._locks = LockTable()
        self._branches: dict[str, _Branch] = {}
        for update in restart.in_doubt:
            locks = {key: key in update.body["after"] for key in update.body["keys"]}
            self._branches[update.txn] = _Branch((), locks, update, prepared=True)
            for key, exclusive in locks.items():
                self._locks.acquire(update.txn, key, exclusive)
            put(self._data, update.body["after"])

    def execute(self, txn: str, ops: Sequence[Op]) -> list[Answer]:
        if txn in self._branches:
            raise RuntimeError(f"the store is already running {txn}")
        locks: dict[str, bool] = {}
        for op in ops:
            locks[op.key] = locks.get(op.key, False) or op.action in (Action.SET, Action.ADD)
        self._branches[txn] = _Branch(ops, locks)
        return [Answer(txn, StoreEvent.BEGIN), self._proceed(txn)]

    def prepare(self, txn: str) -> list[Answer]:
        branch = self._branches.get(txn)
        if branch is None or branch.update is None:
            return [Answer(txn, StoreEvent.REFUSED, {"why": "it has no finished work"})]
        if branch.objection:
            return [Answer(txn, StoreEvent.REFUSED, {"why": branch.objection})]
        branch.prepared = True
        return [Answer(txn, StoreEvent.PREPARED)]

    def commit(self, txn: str) -> list[Answer]:
        return [Answer(txn, StoreEvent.COMMITTED), *self._release(txn, undo=False)]

    def abort(self, txn: str) -> list[Answer]:
        return [Answer(txn, StoreEvent.ABORTED), *self._release(txn, undo=True)]

    def abandon(self, txn: str, why: str) -> list[Answer]:
        if txn not in self._branches:
            return []
        if self._branches[txn].prepared:
            return [Answer(txn, StoreEvent.DENIED, {"why": why})]
        return [Answer(txn, StoreEvent.FAILED, {"why": why}), *self._release(txn, undo=True)]

    def holdings(self) -> dict[str, Holding]:
        holdings = {txn: Holding(False, tuple(keys)) for txn, keys in self._locks.held().items()}
        for txn, branch in self._branches.items():
            holdings[txn] = Holding(branch.prepared, holdings[txn].locks if txn in holdings else ())
        return holdings

    def committed(self) -> dict[str, int]:
        data = dict(self._data)
        for update in self._updates():
            put(data, update.body["before"])
        return data

    def checkpoint(self) -> list[Entry]:
        return [checkpoint_of(self._data), *self._updates()]

    def _updates(self) -> list[Entry]:
        return [branch.update for branch in self._branches.values() if branch.update]

    def _proceed(self, txn: str) -> Answer:
        """Take the remaining locks in order, and run the operations once all are held."""
        branch = self._branches[txn]
        for key, exclusive in branch.locks.items():
            if not self._locks.acquire(txn, key, exclusive):
                holders = self._locks.holders(key)
                return Answer(txn, StoreEvent.WAIT, {"key": key, "holders": holders})
        read = {key: self._data.get(key, 0) for key in branch.locks}
        after, branch.objection = _evaluate(branch.ops, read)
        before = {key: self._data.get(key) for key in after}
        body = {"keys": tuple(branch.locks), "before": before, "after": after}
        branch.update = Entry(Record.UPDATE, txn, body)
        self._data.update(after)
        return Answer(txn, StoreEvent.DONE, {"read": read, "wrote": after}, branch.update)

    def _release(self, txn: str, undo: bool) -> list[Answer]:
        branch = self._branches.pop(txn, None)
        if branch is None:
            return []
        if undo and branch.update:
            put(self._data, branch.update.body["before"])
        granted = [waiter for key in branch.locks for waiter in self._locks.release(txn, key)]
        return [self._proceed(waiter) for waiter in granted]


def _evaluate(ops: Sequence[Op], read: dict[str, int]) -> tuple[dict[str, int], str]:
    """The values that the operations write, and the reason why they can't commit, if any."""
    written: dict[str, int] = {}
    for op in ops:
        value = written.get(op.key, read[op.key])
        if op.action == Action.REQUIRE:
            if not RELATIONS[op.relation](value, op.amount):
                return written, f"{op.key} is {value}, not {op.relation} {op.amount}"
        elif op.action != Action.READ:
            value = value + op.amount if op.action == Action.ADD else op.amount
            if value not in VALUES:
                return written, f"{op.key} would not fit in 64 bits"
            written[op.key] = value
    return written, ""
