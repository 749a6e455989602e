"""A protocol that uses a database as an agent does. Node processes import its roles by name."""

import threading
from pathlib import Path

from actors.core.protocol import NodeSpec, Protocol
from actors.core.vocabulary import Op
from actors.protocols.role import Role


class Resubmitter(Role):
    """Rolls its first incarnation back, and commits the second with a marker row."""

    ops = ()
    tries = 0
    outwaits_locks = True

    def on_request(self, request):
        (ops,) = request.work.values()
        self.ops = (*ops, Op("set", f".{self.txn}", 1))
        self.on_store_finished()

    def on_store_done(self):
        self.tries += 1
        if self.tries == 1:
            self.log("bind", force=True)
            self.store.abort()
        else:
            self.send("coordinator", "COMMITTING")
            self.store.commit()

    def on_store_finished(self):
        if self.tries < 2:
            self.store.execute(self.ops)
            return
        if flag := self.config.get("flag"):
            Path(flag).write_bytes(b"")
            threading.Event().wait()  # For the kill, with the commit's step not yet published.
        self.log("commit")
        self.log("end")
        self.forget()


class Onlooker(Role):
    """Takes a step once the database has committed, so that a fault can be tied to that."""

    def on_committing(self, message):
        if flag := self.config.get("flag"):
            Path(flag).read_bytes()  # A FIFO, so this waits for the write.
            self.log("end")


class OnePhase(Protocol):
    name = "one-phase"
    summary = "local transactions, committed with no prepare"
    messages = ("COMMITTING",)
    records = ("bind", "commit", "end")
    timers = ()

    def __init__(self, flag=""):
        self.config = {"flag": str(flag)}

    def nodes(self, coordinators, databases, options):
        return [
            NodeSpec("coordinator", Onlooker, config=self.config),
            *(
                NodeSpec(
                    f"{db.name}.1", Resubmitter, db.name, config=self.config, voter="coordinator"
                )
                for db in databases
            ),
        ]
