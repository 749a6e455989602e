"""The built-in store: integer keys under strict two-phase locking, updated in place.

It shares its node's log. The role's `prepared`, `commit` and `abort` records are what make a
transaction prepared, committed or aborted after a restart.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from actors.step import StoreEvent
from actors.stores.locks import LockTable
from actors.stores.operations import evaluate, locks_for
from actors.stores.restart import Restart, apply, checkpoint_of, put, roll_back
from actors.stores.store import Answer, Dialog, Holding
from actors.vocabulary import STEWARD, Entry, Op, Record


@dataclass
class _Branch:
    """One transaction's work at this database."""

    dialog: Dialog
    ops: Sequence[Op] = ()
    locks: dict[str, bool] = field(default_factory=dict)  # By first use: is it exclusive?
    update: Entry | None = None  # Set once all locks are held and the operations have run.
    objection: str = ""
    ended: bool = False
    prepared: bool = False


class BuiltinStore:
    keeps_own_log = False

    def __init__(self, restart: Restart) -> None:
        self._data = restart.data
        self._writers = restart.writers
        self._locks = LockTable()
        self._branches: dict[str, _Branch] = {}
        self._imposed = restart.imposed
        for update in restart.in_doubt:
            locks = {key: key in update.body["after"] for key in update.body["keys"]}
            dialog = Dialog(update.body.get("manager", ""))
            self._branches[update.txn] = _Branch(dialog, (), locks, update, "", True, True)
            for key, exclusive in locks.items():
                self._locks.acquire(update.txn, key, exclusive)
            apply(update, self._data, self._writers)

    def open(self, dialog: Dialog) -> list[Answer]:
        return []  # It lives in the node's process, so there is nothing to connect to.

    def close(self, dialog: Dialog) -> list[Answer]:
        own = [txn for txn, b in self._branches.items() if b.dialog == dialog and not b.prepared]
        # The latest first, so that none is granted a lock only to be rolled back.
        return [a for txn in reversed(own) for a in self.abandon(txn, "its manager has gone")]

    def start(self, txn: str, dialog: Dialog) -> list[Answer]:
        if txn in self._branches:
            raise RuntimeError(f"the store is already running {txn}")
        self._branches[txn] = _Branch(dialog)
        return [Answer(txn, StoreEvent.BEGIN)]

    def execute(self, txn: str, ops: Sequence[Op]) -> list[Answer]:
        branch = self._branches[txn]
        branch.ops, branch.locks = ops, locks_for(ops)
        return [self._proceed(txn)]

    def end(self, txn: str) -> list[Answer]:
        self._branches[txn].ended = True
        return []

    def precommit(self, txn: str, may_release: bool = False) -> list[Answer]:
        branch = self._branches.get(txn)
        if branch is None or branch.update is None or not branch.ended:
            return [Answer(txn, StoreEvent.REFUSED, {"why": "it has no finished work"})]
        if branch.objection:
            return [Answer(txn, StoreEvent.REFUSED, {"why": branch.objection})]
        if may_release and not branch.update.body["after"]:
            return [Answer(txn, StoreEvent.RELEASED), *self._release(txn, undo=False)]
        branch.prepared = True
        return [Answer(txn, StoreEvent.PREPARED)]

    def commit(self, txn: str) -> list[Answer]:
        return self._finish(txn, StoreEvent.COMMITTED)

    def abort(self, txn: str) -> list[Answer]:
        return self._finish(txn, StoreEvent.ABORTED)

    def recover(self) -> list[Answer]:
        branches = self._branches.items()
        lists = {"in_doubt": [(b.dialog.manager, txn) for txn, b in branches if b.prepared]}
        for name, kind in (("committed", Record.COMMIT), ("aborted", Record.ABORT)):
            lists[name] = [(m, txn) for txn, (m, how) in self._imposed.items() if how == kind]
        return [Answer(STEWARD, StoreEvent.LISTED, {k: tuple(v) for k, v in lists.items()})]

    def forget(self, txn: str) -> list[Answer]:
        self._imposed.pop(txn, None)
        return []

    def impose(self, txn: str, decision: str) -> list[Answer]:
        manager = self._branches[txn].dialog.manager
        answers = self.commit(txn) if decision == Record.COMMIT else self.abort(txn)
        self._imposed[txn] = (manager, decision)
        return answers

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
        return [checkpoint_of(self._data, self._writers), *self._updates()]

    def _updates(self) -> list[Entry]:
        return [branch.update for branch in self._branches.values() if branch.update]

    def _finish(self, txn: str, event: StoreEvent) -> list[Answer]:
        if txn in self._imposed:
            return [Answer(txn, StoreEvent.OVERRULED, {"decision": self._imposed[txn][1]})]
        return [Answer(txn, event), *self._release(txn, undo=event is StoreEvent.ABORTED)]

    def _proceed(self, txn: str) -> Answer:
        """Take the remaining locks in order, and run the operations once all are held."""
        branch = self._branches[txn]
        for key, exclusive in branch.locks.items():
            if not self._locks.acquire(txn, key, exclusive):
                holders = self._locks.holders(key)
                return Answer(txn, StoreEvent.WAIT, {"key": key, "holders": holders})
        values = {key: self._data.get(key) for key in branch.locks}
        done = evaluate(branch.ops, values, self._writers)
        after, branch.objection = done["wrote"], done.get("why", "")
        body = {
            "keys": tuple(branch.locks),
            "before": {key: values[key] for key in after},
            "after": after,
            "writers": {key: self._writers[key] for key in after if key in self._writers},
        }
        owner = {"manager": branch.dialog.manager} if branch.dialog.manager else {}
        branch.update = Entry(Record.UPDATE, txn, {**body, **owner})
        apply(branch.update, self._data, self._writers)
        return Answer(txn, StoreEvent.DONE, done, branch.update)

    def _release(self, txn: str, undo: bool) -> list[Answer]:
        branch = self._branches.pop(txn, None)
        if branch is None:
            return []
        if undo and branch.update:
            roll_back(branch.update, self._data, self._writers)
        granted = [waiter for key in branch.locks for waiter in self._locks.release(txn, key)]
        return [self._proceed(waiter) for waiter in granted]
