"""Global three-phase commit, as the manager, the agents and the auxiliaries all run it.

These are the cohort. Its first member that has not crashed is the manager, and leads the rounds.
An agent that gets a round's request first runs that round in its own database, and then answers.

What makes it safe: nobody precommits until every live member is at least prepared to prepare, and
a new manager aborts only if it finds none that is.

An unmodified database might refuse a commit that comes before its own precommit. A replica is
spared that only while crashes are the only fault and nobody restarts.
"""

from collections.abc import Iterable, Sequence
from enum import StrEnum

from actors.core.vocabulary import ELECTED, Entry, Kind, Message, Record
from actors.protocols.merged.layout import LayoutAware, Rules
from actors.protocols.rounds import Standing, State, Timer
from actors.protocols.three_phase.member import answer_as_bystander
from actors.protocols.two_phase.subordinate import Superior

POLL, POLL_ANSWER = "POLL", "POLL_ANSWER"


class Stage(StrEnum):
    """How far a member that has voted has come. It never goes back."""

    PREPARED = Standing.PREPARED.value
    PREPARED_TO_PREPARE = "prepared to prepare"
    PRECOMMITTED = Standing.PRECOMMITTED.value


REQUESTS = {
    State.COLLECTING: Kind.STATE_REQ,
    State.PREPARING_TO_PREPARE: Kind.PREPARE_TO_PREPARE,
    State.PRECOMMITTING: Kind.PRECOMMIT,
}
_ACKS = {
    State.PREPARING_TO_PREPARE: Kind.PREPARE_TO_PREPARE_ACK,
    State.PRECOMMITTING: Kind.PRECOMMIT_ACK,
}
RUNNING = (State.IN_DOUBT, *REQUESTS)
"""The states of a member that has voted, and has neither crashed nor decided since."""


class CohortMember(Superior, LayoutAware):
    stage = Stage.PREPARED
    out: tuple[str, ...] = ()
    """Who has crashed since the vote began. A restart does not bring a node back into it."""

    @property
    def members(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def rules(self) -> Rules:
        rules: Rules = self.config["rules"]
        return rules

    @property
    def manager(self) -> str:
        return next(member for member in self.members if member not in self.out)

    @property
    def leader(self) -> str:
        """The one whose requests this member obeys."""
        return self.manager

    @property
    def agents(self) -> tuple[str, ...]:
        known = {layout.agent for layout in self.layouts.values()}
        return tuple(member for member in self.members if member in known)

    def orphans_of(self, agents: Iterable[str]) -> list[str]:
        """The auxiliaries that a manager deals with itself, once these agents are dead (R2)."""
        adopted = agents if self.rules.adopts else ()
        return [aux for agent in adopted for aux in self.auxiliaries_of(agent) if aux != self.node]

    def local_members(self, state: State) -> Sequence[str]:
        """Who takes part in a round at this member's own database."""
        return ()

    # Rounds.

    def start_round(self, state: State) -> None:
        if state is State.PREPARING_TO_PREPARE:
            self.prepare_to_prepare()
        elif state is State.PRECOMMITTING:
            self.precommit()
        audience = list(self.local_members(state))
        if self.manager == self.node:
            audience += [agent for agent in self.agents if agent != self.node]
            audience += self.orphans_of(agent for agent in self.agents if agent in self.out)
        self.enter(state, timer=Timer.ROUND)
        self._enlist(audience)

    def _enlist(self, peers: Iterable[str]) -> None:
        live = [peer for peer in peers if peer not in self.out]
        self.broadcast(live, REQUESTS[self.state])
        self.waiting = tuple(sorted({*self.waiting, *live}))
        self._continue_round()

    def _continue_round(self) -> None:
        if self.waiting:
            return
        if self.manager != self.node:
            self.send(self.leader, _ACKS[self.state])
            self.await_decision()
        elif self.state is State.PRECOMMITTING:
            self.conclude(Kind.COMMIT)
        elif self.state is State.PREPARING_TO_PREPARE:
            self.start_round(State.PRECOMMITTING)
        elif self.stage is Stage.PREPARED:
            self.conclude(Kind.ABORT)
        else:
            self.head_for_commit()

    def head_for_commit(self) -> None:
        extra = self.rules.extra_round
        self.start_round(State.PREPARING_TO_PREPARE if extra else State.PRECOMMITTING)

    def prepare_to_prepare(self) -> None:
        if self.stage is Stage.PREPARED:
            self.stage = Stage.PREPARED_TO_PREPARE  # Not logged: a restart takes it out anyway.

    def precommit(self) -> None:
        if self.stage is not Stage.PRECOMMITTED:
            self.stage = Stage.PRECOMMITTED
            self.log(Record.PRECOMMIT, force=True)

    def on_prepare_to_prepare_ack(self, message: Message) -> None:
        if self.tick_off(State.PREPARING_TO_PREPARE, message.sender):
            self._continue_round()

    def on_precommit_ack(self, message: Message) -> None:
        if self.tick_off(State.PRECOMMITTING, message.sender):
            self._continue_round()

    def on_state(self, message: Message) -> None:
        standing = message.body["standing"]
        if self.state not in (*RUNNING, State.RESTARTED):
            return
        if standing == Standing.NO_RECORD:
            self.conclude(Kind.ABORT)  # No vote is forgotten this early, so it never gave one.
        elif standing == Standing.RESTARTED:
            self._on_restarted_peer(message)
        elif self.tick_off(State.COLLECTING, message.sender):
            if standing != Stage.PREPARED:
                self.prepare_to_prepare()
            self._continue_round()

    def on_round_timeout(self) -> None:
        self.broadcast(self.waiting, REQUESTS[self.state])
        self.set_timer(Timer.ROUND)

    # Crashes and elections (R3).

    def await_decision(self) -> None:
        if self.manager == self.node:
            self.note(ELECTED)
            self.start_round(State.COLLECTING)
        else:
            self.enter(State.IN_DOUBT, [self.leader], Timer.INQUIRE)

    def on_suspect(self, peer: str) -> None:
        if self.decision:
            self._step_in_for(peer)
        elif self.state in (State.VOTING, *RUNNING):
            self.pass_over([peer])
        super().on_suspect(peer)

    def pass_over(self, peers: Iterable[str]) -> None:
        known = {*self.members, *self.local_members(State.PRECOMMITTING)} - {self.node}
        gone = sorted(known.intersection(peers).difference(self.out))
        if not gone:
            return
        leader, awaited = self.leader, [peer for peer in gone if peer in self.waiting]
        self.out = tuple(sorted((*self.out, *gone)))
        if self.state in RUNNING and self.leader != leader:
            self.await_decision()
        elif self.state in REQUESTS and awaited:
            self.waiting = tuple(peer for peer in self.waiting if peer not in awaited)
            self._enlist(self.orphans_of(awaited))

    # Spreading the decision. It is sent once, since a member in doubt goes on asking.

    def record(self, decision: Kind) -> None:
        super().record(decision)
        if self.manager == self.node:
            self._spread()
        self.stage, self.out = Stage.PREPARED, ()

    def _spread(self) -> None:
        assert self.decision
        heads = [self.members[0], *self.agents]
        dead = [agent for agent in self.agents if agent in self.out or self.suspects(agent)]
        others = [head for head in heads if head not in (self.node, *self.participants)]
        self.broadcast(self.trusted((*others, *self.orphans_of(dead))), self.decision)

    def _step_in_for(self, peer: str) -> None:
        """Tell those whom a member that has died may not have told."""
        assert self.decision
        if peer not in self.members or self.trusted(self.members)[0] != self.node:
            return
        if self.members.index(peer) < self.members.index(self.node):
            self._spread()
        elif peer in self.waiting or peer not in self.participants:
            self.broadcast(self.trusted(self.orphans_of([peer])), self.decision)

    # Questions.

    def on_inquire_timeout(self) -> None:
        if self.state is State.RESTARTED:
            peers = (member for member in self.members if member != self.node)
            self.ask_for_decision(self.trusted(peers))
        else:
            # If it is wrong about who is out, its leader must share the mistake, or both stall.
            self.ask_for_decision([self.leader], out=self.out)

    def on_decision_req(self, message: Message) -> None:
        if not self.answer_from_the_side(message.sender) and self.state in RUNNING:
            self.pass_over(message.body.get("out", ()))

    def answer_from_the_side(self, asker: str) -> bool:
        return answer_as_bystander(self, asker, stage=self.stage)

    def on_poll(self, message: Message) -> None:
        """Only the unsafe variants' auxiliaries poll. The answer binds this member to nothing."""
        ahead = self.decision is Kind.COMMIT or self.stage is not Stage.PREPARED
        self.send(message.sender, POLL_ANSWER, ahead=ahead)

    # Restart. The member leads and follows no more, and waits until it is told the outcome.

    def stand_by(self, entries: Sequence[Entry]) -> None:
        if any(entry.kind == Record.PRECOMMIT for entry in entries):
            self.stage = Stage.PRECOMMITTED
        self.enter(State.RESTARTED, (m for m in self.members if m != self.node), Timer.INQUIRE)

    def _on_restarted_peer(self, message: Message) -> None:
        if self.state is not State.RESTARTED:
            self.pass_over([message.sender])
        elif self.tick_off(State.RESTARTED, message.sender):
            if message.body["stage"] == Stage.PRECOMMITTED:
                self.stage = Stage.PRECOMMITTED  # Its database may have committed on that word.
            if not self.waiting:
                self.note("finds that the whole cohort has crashed undecided")
                self.out = self.members[: self.members.index(self.node)]
                self.conclude(Kind.COMMIT if self.stage is Stage.PRECOMMITTED else Kind.ABORT)
