"""The state of a run, as far as driving it needs: who is up, who holds what, what is forced.

Every step passes through here, in causal order.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from actors.core.steps import RECV, SEND, STATE, STORE, SUBMIT, TIMEOUT, Step, StoreEvent, Verb
from actors.core.vocabulary import STEWARD, Body
from faults.links import Links
from faults.triggers import Trigger
from harness.errors import ProtocolError
from harness.history.packed import Packed
from harness.runtimes.wire import Wire
from harness.scenario import Scenario, Transaction

_PROGRESS = frozenset(
    map(str, (Verb.LOG, Verb.STATE, Verb.FORGET, Verb.SUSPECT, Verb.TRUST, Verb.START, Verb.CRASH))
)

_CHANGES_A_NODE = frozenset(
    (Verb.FORGET, Verb.FORCE, Verb.START, Verb.READY, Verb.SUSPECT, Verb.TRUST, Verb.CRASH)
)

TimerId = tuple[str, str, str]
"""A node, a transaction and a timer's name."""


@dataclass
class NodeState:
    holding: set[str] = field(default_factory=set)
    """The transactions for which it has a role."""
    dormant: set[str] = field(default_factory=set)
    """Those that it held when it crashed, until it has recovered."""
    suspects: set[str] = field(default_factory=set)
    forced_through: int = 0
    """The number of the last record that is known to be on disk."""
    on_store_errors: list[Callable[[], None]] = field(default_factory=list)
    """For each call to its store that is due to fail, what to do when it has."""

    def follow(self, step: Step) -> None:
        match step.verb:
            case Verb.FORGET:
                self.holding.discard(step.txn)
            case Verb.FORCE | Verb.START:
                self.forced_through = step.ref
            case Verb.SUSPECT:
                self.suspects.add(step.peer)
            case Verb.TRUST:
                self.suspects.discard(step.peer)
            case Verb.CRASH:
                self.dormant |= self.holding
                self.holding.clear()
                self.suspects.clear()
                self.on_store_errors.clear()
            case Verb.READY:
                self.dormant.clear()


class Recorder:
    def __init__(self, scenario: Scenario, keep: Callable[[Step], None] | None = None) -> None:
        """`keep` is given the harness's own steps, which are in no node's trace."""
        self.links = Links(scenario.names)
        self.nodes = {name: NodeState() for name in scenario.names}
        self.submitted: dict[str, Transaction] = {}
        self.roles_asked_for = 0
        """One for each node of each submitted transaction."""
        self.wire = Wire()
        self.steps: Packed[Step] = Packed()
        self.clock = 0
        self.last_progress = 0.0
        self.rounds: Counter[TimerId] = Counter()
        """How often each timer has fired since the last progress anywhere."""
        self.missed_turn: Trigger | None = None
        """The step of the scenario's schedule that could not be taken in its turn."""
        self._keep = keep
        self._submissions: dict[str, int] = {}

    @property
    def trace(self) -> Sequence[Step]:
        """The steps as a plain list, unless some have been packed."""
        steps = self.steps
        return steps if steps.rows_in_blocks else steps.latest

    def record(self, step: Step) -> None:
        self.steps.latest.append(step)
        node, verb, kind, peer, txn, _, clock, time, ref = step
        if clock > self.clock:
            self.clock = clock
        if verb in _PROGRESS:
            self.progress(time)
        if verb == STATE:
            if txn != STEWARD:
                self.nodes[node].holding.add(txn)
        elif verb == SEND:
            self.dispatch(step, time)
        elif verb == RECV:
            self.wire.remove((peer, ref))
        elif verb == TIMEOUT:
            self.rounds[node, txn, kind] += 1
        elif verb == SUBMIT:
            self.wire.remove(("", self._submissions.pop(txn)))
        elif verb == STORE:
            if (due := self.nodes[node].on_store_errors) and kind == StoreEvent.ERROR:
                due.pop(0)()
        elif verb in _CHANGES_A_NODE:
            self.nodes[node].follow(step)

    def start_over(self) -> None:
        """Drop the steps and the transactions so far."""
        self.steps, self.submitted, self.roles_asked_for = Packed(), {}, 0

    def note(self, now: float, verb: Verb, kind: str, detail: Body) -> None:
        """Record something that the harness did."""
        self._own(Step("", verb, kind, detail=detail, time=now))
        self.progress(now)

    def note_idle(self) -> None:
        """Nothing but a timer can move the nodes on, and that has been so since their last step."""
        if (last := self.steps.latest[-1]).verb != Verb.IDLE:
            self._own(Step("", Verb.IDLE, time=last.time))

    def progress(self, now: float) -> None:
        self.last_progress = now
        if self.rounds:
            self.rounds.clear()

    def dispatch(self, send: Step, now: float) -> bool:
        """Put a message on the wire. False if it is lost at once."""
        if self.links.reaches(send.node, send.peer):
            self.wire.add(send)
            return True
        if send.peer not in self.links.incarnations:
            what = f"{send.kind} of {send.txn}"
            raise ProtocolError(f"{send.node} sent {what} to {send.peer!r}, which is no node")
        self.lose(send, now, "cut off" if send.peer in self.links.up else "down")
        return False

    def submit(self, txn: Transaction, now: float) -> bool:
        self.submitted[txn.id] = txn
        self.roles_asked_for += len(txn.cast)
        self.clock += 1
        self._submissions[txn.id] = self.clock
        return self.dispatch(Step("", Verb.SEND, "", txn.home, txn.id, clock=self.clock), now)

    def lose(self, send: Step, now: float, why: str) -> None:
        if not send.node:
            del self._submissions[send.txn]
        lost = send._replace(verb=Verb.LOST, detail={"why": why}, time=now, ref=send.clock)
        self._own(lost)

    def crashed(self, node: str, now: float, last_record: int) -> None:
        self.links.crashed(node)
        self._own(Step(node, Verb.CRASH, time=now, ref=last_record))
        for send in self.wire.sends():
            while send.peer == node and (send.node, send.clock) in self.wire:
                self.wire.remove((send.node, send.clock))
                self.lose(send, now, "down")

    def _own(self, step: Step) -> None:
        step = step._replace(clock=self.clock + 1)
        if self._keep:
            self._keep(step)
        self.record(step)
