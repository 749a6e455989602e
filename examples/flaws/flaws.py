"""Ten mistakes that real coordinators and databases have shipped, each as a change to `2pc`."""

from collections.abc import Mapping, Sequence
from typing import Any

from indoubt import (
    Coordinator,
    Database,
    Entry,
    Kind,
    Message,
    NodeSpec,
    Participant,
    Record,
    State,
    TwoPhaseCommit,
)


class NeverAsks(Participant):
    """Waits to be told, as a database under XA does. That alone is no flaw."""

    def inquire(self) -> None:
        pass


class ForcesNoPrepare(Participant):
    def log(self, kind: str, /, *, force: bool = False, **body: Any) -> None:
        super().log(kind, force=force and kind != Record.PREPARED, **body)


class VolatilePrepare(TwoPhaseCommit):
    """Votes YES before its prepared state is on disk."""

    overrides = (ForcesNoPrepare,)


class PreparesAnyWork(NeverAsks):
    def on_store_done(self) -> None:
        if self.state is State.WORKING:
            self.enter(State.VOTING)
            self.store.prepare()

    def vote_yes(self) -> None:
        self.send(self.coordinator, Kind.WORK_DONE, execution=None)
        self.await_decision()


class LogsFirst(Coordinator):
    """Work may be prepared from the start, so a restart must know of it. That is no flaw."""

    def ship(self, orders: Mapping[str, Mapping[str, Any]]) -> None:
        self.log(Record.BEGIN, force=True, participants=tuple(orders))
        super().ship(orders)

    def on_all_worked(self) -> None:
        self.ask_for_votes()


class LatePrepare(TwoPhaseCommit):
    """Prepares work as it arrives, even after its ABORT, and waits to be told."""

    overrides = (PreparesAnyWork, LogsFirst)


class RedoesLate(NeverAsks):
    """Keeps the operations in a `redo` record, since its store forgets what was prepared."""

    ops = ()

    @property
    def outwaits_locks(self) -> bool:
        return self.state is State.RESTARTED

    def run(self, work: Mapping[str, Any]) -> None:
        self.ops = work["ops"]
        super().run(work)

    def log(self, kind: str, /, **body: Any) -> None:
        if kind == Record.PREPARED:
            kind, body = "redo", {**body, "ops": self.ops}
        super().log(kind, **body)

    def on_recover(self, entries: Sequence[Entry]) -> None:
        if entries[-1].kind == "redo":
            self.recall(entries[-1])
            self.ops = entries[-1].body["ops"]
            self.enter(State.RESTARTED)
            self.start_redo()

    def start_redo(self) -> None:
        self.set_timer("redo")  # The mistake: until then, its keys are free for anyone.

    def on_redo_timeout(self) -> None:
        self.store.execute(self.ops)

    def on_store_done(self) -> None:
        if self.state is State.RESTARTED:
            self.store.prepare()
            self.await_decision()
        super().on_store_done()

    def on_commit(self, message: Message) -> None:
        if self.state is not State.RESTARTED:  # It will be repeated.
            super().on_commit(message)


class OpenBeforeRedo(TwoPhaseCommit):
    """Takes new work after a restart before it has retaken the locks of what was prepared."""

    records = (*TwoPhaseCommit.records, "redo")
    timers = (*TwoPhaseCommit.timers, "redo")

    def nodes(
        self, coordinators: Sequence[str], databases: Sequence[Database], options: Mapping[str, Any]
    ) -> list[NodeSpec]:
        return [
            NodeSpec(n.name, RedoesLate, n.name, n.local_role, {Kind.YES: "redo"}, voter=n.name)
            if n.database
            else n
            for n in super().nodes(coordinators, databases, options)
        ]


class PresumesTooSoon(Coordinator):
    def on_decision_req(self, message: Message) -> None:
        self.send(message.sender, self.decision or Kind.ABORT)


class EagerRecovery(TwoPhaseCommit):
    """Answers ABORT for want of a commit record, though it is still collecting votes."""

    overrides = (PresumesTooSoon,)


class TellsOnce(Coordinator):
    def on_resend_timeout(self) -> None:
        self.close()


class GiveUp(TwoPhaseCommit):
    """Stops repeating phase two, and nobody asks."""

    overrides = (TellsOnce, NeverAsks)


class RollsBackOnError(Coordinator):
    def on_resend_timeout(self) -> None:
        self.decide(Kind.ABORT)


class AbortAfterDecision(TwoPhaseCommit):
    """Treats a missing ACK as any other error, and rolls back."""

    overrides = (RollsBackOnError,)


class HearsOnlyYes(Coordinator):
    def on_no(self, message: Message) -> None:
        if self.state is State.VOTING:
            self.on_yes(message)
        else:
            super().on_no(message)


class FalseYes(TwoPhaseCommit):
    """Takes any reply to PREPARE for a YES."""

    overrides = (HearsOnlyYes,)


class AbortsOnItsTimer(Participant):
    def on_inquire_timeout(self) -> None:
        self.apply(Kind.ABORT)


class ImpatientParticipant(TwoPhaseCommit):
    """A prepared participant aborts on its own timer."""

    overrides = (AbortsOnItsTimer,)


class StopsAtANo(Coordinator):
    def decide(self, decision: Kind, refuser: str | None = None) -> None:
        if refuser:
            self.record(decision)
            self.close()
        else:
            super().decide(decision)


class PartialAbort(TwoPhaseCommit):
    """After a NO, leaves the prepared branches as they are."""

    overrides = (StopsAtANo, NeverAsks)


class CleansUpOnce(Coordinator):
    recovered = False

    def on_recover(self, entries: Sequence[Entry]) -> None:
        super().on_recover(entries)
        if self.decision:
            self.recovered = True

    def close(self) -> None:
        if self.recovered:
            self.enter(State.DECIDED)
        else:
            super().close()


class NeverForget(TwoPhaseCommit):
    """Keeps a finished record for ever if a crash has cut its clean-up short."""

    overrides = (CleansUpOnce,)
