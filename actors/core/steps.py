"""The trace vocabulary: what goes into a node, the steps that come out, and how to name one."""

from typing import Any, NamedTuple

from actors.core.enums import FastStrEnum
from actors.core.vocabulary import Body


class Verb(FastStrEnum):
    # Steps at which a fault can strike.
    SEND = "send"
    RECV = "recv"
    LOG = "log"
    REPLY = "reply"
    TIMEOUT = "timeout"
    SUSPECT = "suspect"
    TRUST = "trust"
    # What else a node reports.
    START = "start"
    RECOVER = "recover"
    READY = "ready"
    SUBMIT = "submit"
    STATE = "state"
    FORCE = "force"
    STORE = "store"
    NOTE = "note"
    DECIDE = "decide"
    HEURISTIC = "heuristic"
    DENY = "deny"
    IMPOSE = "impose"
    FORGET = "forget"
    CHECKPOINT = "checkpoint"
    # What the harness reports.
    FAULT = "fault"
    REPAIR = "repair"
    CRASH = "crash"
    LOST = "lost"
    IDLE = "idle"
    # What a proxy reports of a real program's database.
    EXECUTE = "execute"


# These are on every path, and a global is found faster than an enum's member.
SEND, RECV, LOG, TIMEOUT = Verb.SEND, Verb.RECV, Verb.LOG, Verb.TIMEOUT
SUBMIT, STATE, STORE, FORGET = Verb.SUBMIT, Verb.STATE, Verb.STORE, Verb.FORGET

OUTPUTS = (SEND, LOG, Verb.REPLY)
GATED = (*OUTPUTS, RECV, TIMEOUT, Verb.SUSPECT, Verb.TRUST)
HARNESS_VERBS = frozenset((Verb.FAULT, Verb.REPAIR, Verb.CRASH, Verb.LOST, Verb.IDLE))


class StoreEvent(FastStrEnum):
    """The kinds of `store` step."""

    BEGIN = "begin"
    WAIT = "wait"
    DONE = "done"
    FAILED = "failed"
    PREPARED = "prepared"
    REFUSED = "refused"
    COMMITTED = "committed"
    ABORTED = "aborted"
    DENIED = "denied"
    RELEASED = "released"
    OVERRULED = "overruled"
    LISTED = "listed"
    ERROR = "error"


class Step(NamedTuple):
    """One thing that happened at one node. docs/reference/formats.md lists each verb's `detail`."""

    node: str
    verb: str
    kind: str = ""
    peer: str = ""
    txn: str = ""
    detail: Body | None = None
    clock: int = 0
    """A Lamport clock. It never repeats at a node, so a send's clock identifies its message."""
    time: float = 0.0
    ref: int = 0
    """For `recv` and `lost`, the clock of the send, negated if a fault held the message back.
    For `log`, `force`, `start` and `crash`, the number of the log's last record."""


class Input(NamedTuple):
    """Something for a node to handle: a recv, submit, timeout, suspect or trust step to be."""

    verb: str
    kind: str = ""
    peer: str = ""
    txn: str = ""
    body: Body | None = None
    ref: int = 0

    @classmethod
    def receiving(cls, send: Step) -> "Input":
        node, _, kind, _, txn, body, clock, _, _ = send
        return tuple.__new__(cls, (RECV, kind, node, txn, body, clock))


class Phase(FastStrEnum):
    BEFORE = "before"
    AFTER = "after"


class Pattern(NamedTuple):
    """Names a set of steps. An empty peer or transaction stands for any."""

    node: str
    verb: str
    kind: str = ""
    peer: str = ""
    txn: str = ""

    def matches(self, step: "Step | Pattern") -> bool:
        return (
            self.verb == step.verb
            and self.kind == step.kind
            and self.node == step.node
            and self.peer in ("", step.peer)
            and self.txn in ("", step.txn)
        )


def is_lock_wait(step: Step | Pattern) -> bool:
    """The one step besides the gated ones that a trigger can name, and only to follow it.

    Work that begins to wait sends and logs nothing, so no other step marks that moment.
    """
    return step.verb == STORE and step.kind == StoreEvent.WAIT


def is_nameable(step: Step | Pattern) -> bool:
    return step.verb in GATED or is_lock_wait(step)


Gate = tuple[str, Pattern]
"""A phase and the steps at which a node must stop and wait for the harness."""


def gates_at(phase: str, step: Step) -> tuple[Any, ...]:
    """The gates that match this moment, to be looked up however many others there are.

    They are plain tuples, which are equal to a `Gate` and quicker to make.
    """
    node, verb, kind, peer, txn = step[:5]
    return (
        (phase, (node, verb, kind, peer, txn)),
        (phase, (node, verb, kind, peer, "")),
        (phase, (node, verb, kind, "", txn)),
        (phase, (node, verb, kind, "", "")),
    )


NO_GATES: frozenset[Gate] = frozenset()
EVERY_GATE: frozenset[Gate] = frozenset([(Phase.AFTER, Pattern("", ""))])
"""Given these very gates, a host stops before and after each step whose verb is gated."""


class Stop(NamedTuple):
    """A node waiting at a gate."""

    phase: str
    step: Step

    @classmethod
    def unpacked(cls, plain: Any) -> "Stop":
        phase, step = plain
        return cls(phase, Step(*step))


FORCING = Stop("forcing", Step("", Verb.FORCE))
"""A host stops like this in each force that takes time. Whoever runs it lets that time pass."""
