"""Paxos Commit, after Gray and Lamport, "Consensus on Transaction Commit".

Each participant's vote is chosen by an instance of Paxos, and all instances share three or five
acceptors. A YES is its instance's proposal in ballot zero. The transaction commits if every
instance chooses YES, and aborts if any chooses NO. No single node's log decides it.

Added here:

- The coordinator and any participant in doubt may lead a ballot, which covers all instances.
- A NO or a time-out only starts a ballot. A participant that has committed and forgotten answers
  a late PREPARE with NO, so the paper's short cut from a NO to ABORT would be wrong.
- Acceptors forget when the coordinator has the decision and every ACK. A ballot that comes later
  may choose anything, but nobody is left in doubt to act on it.
"""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from types import MappingProxyType
from typing import Any

from actors import (
    Coordinator,
    Database,
    Entry,
    Kind,
    Message,
    NodeSpec,
    Option,
    Participant,
    Protocol,
    Record,
    Role,
    State,
    Timer,
)

Ballot = tuple[int, str, int]
"""A round, its leader, and that leader's incarnation. So none is ever used twice."""
Accepted = Mapping[str, tuple[Ballot, str]]
"""For each participant's instance, the last vote that an acceptor accepted, with its ballot."""

ZERO: Ballot = (0, "", 0)
ACCEPTOR_RECORD = "acceptor"


class Paxos(StrEnum):
    CLAIM = "CLAIM"  # Phase 1a.
    PROMISE = "PROMISE"  # Phase 1b.
    PROPOSE = "PROPOSE"  # Phase 2a. In ballot zero, a YES takes its place.
    ACCEPTED = "ACCEPTED"  # Phase 2b.
    OUTBID = "OUTBID"  # The acceptor has promised a higher ballot.
    FORGET_REQ = "FORGET_REQ"


class Acceptor(Role):
    """Keeps one promise for all instances, and answers only from what is on disk."""

    coordinator = ""
    promised = ZERO
    accepted: Accepted = MappingProxyType({})
    saved: Mapping[str, Any] | None = None

    def on_yes(self, message: Message) -> None:
        if self.admits(message, ZERO):
            self.accepted = {**self.accepted, message.sender: (ZERO, Kind.YES)}
            if len(self.accepted) == len(message.body["cohort"]):  # One force serves all votes.
                self.answer(self.coordinator, Paxos.ACCEPTED)

    def on_claim(self, message: Message) -> None:
        if self.admits(message, message.body["ballot"]):
            self.answer(message.sender, Paxos.PROMISE)

    def on_propose(self, message: Message) -> None:
        if self.admits(message, ballot := message.body["ballot"]):
            self.accepted = {voter: (ballot, vote) for voter, vote in message.body["votes"].items()}
            self.answer(message.sender, Paxos.ACCEPTED)

    def admits(self, message: Message, ballot: Ballot) -> bool:
        self.stand_by(message.body["coordinator"])
        if ballot < self.promised:
            self.send(message.sender, Paxos.OUTBID, ballot=self.promised)
            return False
        self.promised = ballot
        return True

    def stand_by(self, coordinator: str) -> None:
        self.coordinator = coordinator
        self.state, self.waiting = State.STANDING_BY, (coordinator,)
        self.set_timer(Timer.LINGER)

    def answer(self, leader: str, kind: str) -> None:
        memory: dict[str, Any] = {
            "ballot": self.promised,
            "accepted": dict(sorted(self.accepted.items())),
        }
        if memory != self.saved:
            self.log(ACCEPTOR_RECORD, force=True, coordinator=self.coordinator, **memory)
            self.saved = memory
        self.send(leader, kind, **memory)

    def on_linger_timeout(self) -> None:
        self.send(self.coordinator, Paxos.FORGET_REQ)
        self.set_timer(Timer.LINGER)

    def on_forget(self, message: Message) -> None:
        if self.saved:
            self.log(Record.END)
        self.forget()

    def on_recover(self, entries: Sequence[Entry]) -> None:
        if entries[-1].kind == ACCEPTOR_RECORD:
            last = entries[-1].body
            self.stand_by(last["coordinator"])
            self.promised, self.accepted = last["ballot"], last["accepted"]
            self.saved = {"ballot": self.promised, "accepted": self.accepted}
            self.on_linger_timeout()


class Leader(Role):
    """Finds the outcome by a ballot."""

    ballot = ZERO
    highest = ZERO
    proposal: Mapping[str, str] | None = None
    replies: Mapping[str, Accepted] = MappingProxyType({})

    @property
    def acceptors(self) -> tuple[str, ...]:
        return tuple(self.config["acceptors"])

    @property
    def is_undecided(self) -> bool:
        raise NotImplementedError

    def scope(self) -> tuple[str, tuple[str, ...]]:
        """The transaction's coordinator, and the participants whose votes are to be chosen."""
        raise NotImplementedError

    def on_chosen(self, decision: Kind) -> None:
        raise NotImplementedError

    def lead(self) -> None:
        """Repeat the ballot under way, unless it has been outbid.

        That waits for a time-out, so that the higher ballot has the time to finish.
        """
        if self.ballot == ZERO or self.ballot < self.highest:
            self.ballot = self.highest = (self.highest[0] + 1, self.node, self.incarnation)
            self.proposal, self.replies = None, {}
            self.note(f"leads round {self.ballot[0]}")
        self.canvass()

    def canvass(self) -> None:
        self.waiting = tuple(node for node in self.acceptors if node not in self.replies)
        coordinator, _ = self.scope()
        body = {"ballot": self.ballot, "coordinator": coordinator}
        if self.proposal:
            self.broadcast(self.waiting, Paxos.PROPOSE, votes=self.proposal, **body)
        else:
            self.broadcast(self.waiting, Paxos.CLAIM, **body)

    def on_outbid(self, message: Message) -> None:
        if self.is_undecided:
            self.highest = max(self.highest, message.body["ballot"])

    def on_promise(self, message: Message) -> None:
        if not self.proposal and self.completes_majority(message):
            _, voters = self.scope()
            self.proposal = {voter: self.latest_vote(voter) for voter in voters}
            self.replies = {}
            self.canvass()

    def latest_vote(self, voter: str) -> str:
        """A vote that may have been chosen must stand. Where there is none, a leader says NO."""
        seen = [accepted[voter] for accepted in self.replies.values() if voter in accepted]
        return max(seen)[1] if seen else Kind.NO

    def on_accepted(self, message: Message) -> None:
        if self.completes_majority(message):
            votes = [vote for _, vote in message.body["accepted"].values()]
            self.proposal, self.replies = None, {}
            self.on_chosen(Kind.ABORT if Kind.NO in votes else Kind.COMMIT)

    def completes_majority(self, message: Message) -> bool:
        if not self.is_undecided or message.body["ballot"] != self.ballot:
            return False
        replies = {**self.replies, message.sender: message.body["accepted"]}
        self.replies = dict(sorted(replies.items()))
        return 2 * len(replies) > len(self.acceptors)


class PaxosCoordinator(Leader, Coordinator):
    """Leads ballot zero, and clears up afterwards. Once it has sent PREPARE, it only learns."""

    def scope(self) -> tuple[str, tuple[str, ...]]:
        return self.node, self.participants

    @property
    def is_undecided(self) -> bool:
        return self.state is State.VOTING

    def on_all_worked(self) -> None:
        if self.veto:  # After the votes it would be too late.
            self.decide(Kind.ABORT)
        else:
            super().on_all_worked()

    def ask_for_votes(self) -> None:
        self.open_vote(Kind.PREPARE)
        self.enter(State.VOTING, self.acceptors, Timer.REPLY)

    def on_yes(self, message: Message) -> None:
        """A repeated PREPARE brings one here, but only an acceptor's word counts."""

    def on_no(self, message: Message) -> None:
        if not self.is_undecided:
            super().on_no(message)
        elif self.ballot == ZERO:
            self.lead()

    def on_suspect(self, peer: str) -> None:
        if not self.is_undecided:
            super().on_suspect(peer)
        elif self.ballot == ZERO and peer in self.participants:
            self.lead()

    def on_reply_timeout(self) -> None:
        if self.is_undecided:
            self.lead()
            self.set_timer(Timer.REPLY)
        else:
            super().on_reply_timeout()

    def on_restart_undecided(self, begin: Entry) -> None:
        self.enter(State.VOTING, timer=Timer.REPLY)
        self.lead()

    def on_chosen(self, decision: Kind) -> None:
        self.decide(decision)

    def close(self) -> None:
        self.broadcast(self.acceptors, Kind.FORGET)
        super().close()

    def on_forget_req(self, message: Message) -> None:
        if self.state is State.UNKNOWN:  # `begin` was forced before any vote, so it is over.
            self.send(message.sender, Kind.FORGET)


class PaxosParticipant(Leader, Participant):
    """Votes to the acceptors. Where 2PC would ask the coordinator, it leads a ballot."""

    @property
    def is_undecided(self) -> bool:
        return self.state is State.IN_DOUBT

    def scope(self) -> tuple[str, tuple[str, ...]]:
        return self.coordinator, self.cohort

    def vote_yes(self) -> None:
        self.broadcast(self.acceptors, Kind.YES, coordinator=self.coordinator, cohort=self.cohort)
        self.await_decision()

    def inquire(self) -> None:
        self.lead()
        self.set_timer(Timer.INQUIRE)

    def on_suspect(self, peer: str) -> None:
        if self.is_undecided and peer == self.coordinator and self.ballot == ZERO:
            self.inquire()

    def on_chosen(self, decision: Kind) -> None:
        self.apply(decision)
        self.broadcast((peer for peer in self.cohort if peer != self.node), decision)


class PaxosCommit(Protocol):
    """Paxos Commit; always safe, and does not block while a majority of its acceptors is up"""

    messages = (
        *(Kind.WORK, Kind.WORK_DONE, Kind.PREPARE, Kind.YES, Kind.NO),
        *(Kind.COMMIT, Kind.ABORT, Kind.ACK, Kind.FORGET, *Paxos),
    )
    records = (
        *(Record.BEGIN, Record.PREPARED, Record.COMMIT, Record.ABORT, Record.END),
        ACCEPTOR_RECORD,
    )
    timers = (Timer.REPLY, Timer.IDLE, Timer.INQUIRE, Timer.RESEND, Timer.LINGER)
    options = MappingProxyType({"acceptors": Option(("three", "five"), "how many there are")})
    non_blocking = True

    def nodes(
        self, coordinators: Sequence[str], databases: Sequence[Database], options: Mapping[str, Any]
    ) -> list[NodeSpec]:
        count = {"three": 3, "five": 5}[options["acceptors"]]
        acceptors = tuple(f"acceptor{number}" for number in range(1, count + 1))
        promises: dict[Any, str] = {
            Kind.PREPARE: Record.BEGIN,
            Kind.YES: Record.PREPARED,
            Kind.COMMIT: Record.COMMIT,
            Paxos.PROMISE: ACCEPTOR_RECORD,
            Paxos.ACCEPTED: ACCEPTOR_RECORD,
        }
        leader: dict[str, Any] = {
            "promises": promises,
            "config": {"acceptors": acceptors},
            "quorum": acceptors,
        }
        return [
            *(NodeSpec(name, PaxosCoordinator, **leader) for name in coordinators),
            *(NodeSpec(db.name, PaxosParticipant, db.name, **leader) for db in databases),
            *(NodeSpec(name, Acceptor, promises=promises) for name in acceptors),
        ]
