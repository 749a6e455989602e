"""The words that roles, logs and traces share: messages, log records and operations."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

from actors.core.enums import FastStrEnum

_Value = TypeVar("_Value")

Body = Mapping[str, Any]
"""Whatever msgpack can carry. Sequences arrive as tuples, and enum members as their values."""

NOTHING: Body = MappingProxyType({})

ELECTED = "is elected"
"""The note with which a role says that it has taken the lead."""

STEWARD = ""
"""Stands in for a transaction's id in all that concerns a node as a whole."""

PRIVATE = "."
"""Starts the keys and ids that a protocol uses for its own ends. No scenario can take one."""

DUMMY = ".dummy"
"""The id of a transaction that a protocol runs for its own ends."""


def public(values: Mapping[str, _Value]) -> dict[str, _Value]:
    """Without the keys that a protocol keeps for itself."""
    return {key: value for key, value in values.items() if not key.startswith(PRIVATE)}


class Kind(FastStrEnum):
    """The kinds of message that the shipped protocols share."""

    WORK = "WORK"
    WORK_DONE = "WORK_DONE"
    PREPARE = "PREPARE"
    YES = "YES"
    NO = "NO"
    READ_ONLY = "READ_ONLY"
    PREPARE_TO_PREPARE = "PREPARE_TO_PREPARE"
    PREPARE_TO_PREPARE_ACK = "PREPARE_TO_PREPARE_ACK"
    PRECOMMIT = "PRECOMMIT"
    PRECOMMIT_ACK = "PRECOMMIT_ACK"
    COMMIT = "COMMIT"
    ABORT = "ABORT"
    ACK = "ACK"
    FORGET = "FORGET"
    DECISION_REQ = "DECISION_REQ"
    STATE_REQ = "STATE_REQ"
    STATE = "STATE"
    SCAN = "SCAN"
    BRANCHES = "BRANCHES"
    ALIVE_REQ = "ALIVE_REQ"
    ALIVE = "ALIVE"
    ROLLED_BACK = "ROLLED_BACK"


class Record(FastStrEnum):
    """The kinds of log record. The last two hold data, and belong to the store."""

    BEGIN = "begin"
    PREPARED = "prepared"
    PRECOMMIT = "precommit"
    COMMIT = "commit"
    ABORT = "abort"
    END = "end"
    UPDATE = "update"
    CHECKPOINT = "checkpoint"


class Message(NamedTuple):
    """A message as its receiver sees it."""

    kind: str
    sender: str
    body: Body


class Entry(NamedTuple):
    """One record in a log."""

    kind: str
    txn: str
    body: Body


class Action(FastStrEnum):
    READ = "read"
    SET = "set"
    ADD = "add"
    DELETE = "delete"
    REQUIRE = "require"


WRITES = (Action.SET, Action.ADD, Action.DELETE)


class Op(NamedTuple):
    """One operation on one key. A REQUIRE compares the key with `amount` by `relation`."""

    action: str
    key: str
    amount: int = 0
    relation: str = ""
    terms: tuple[tuple[int, str], ...] = ()
    """Other keys of the database, each with a sign, whose values are added to `amount`."""
    condition: tuple[str, str, int] | None = None
    """A key, a relation or "exists", and a number. Unless that holds, nothing is written."""


class Request(NamedTuple):
    """A client's transaction: the operations for each database, in the scenario's order."""

    work: Mapping[str, tuple[Op, ...]]
    local: bool = False
    veto: bool = False
    """Abort after the votes, whatever they are."""
    presumption: str = ""
    """What the coordinator should switch to, in place of its usual one."""

    @classmethod
    def unpacked(cls, body: Body) -> "Request":
        work = {db: tuple(Op(*op) for op in ops) for db, ops in body["work"].items()}
        return cls(work, body["local"], body["veto"], body.get("presumption", ""))
