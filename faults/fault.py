"""One fault of a scenario, and the keys with which a `[[faults]]` table describes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

from faults.triggers import Trigger


@dataclass(frozen=True)
class Fault:
    do: str
    """The name of its kind. See `faults.kinds.KINDS`."""
    node: str = ""
    """A node, or a database for all of its processes."""
    trigger: Trigger | None = None
    at: float | None = None
    restart: float | None = None
    duration: float | None = None
    until: Trigger | None = None
    groups: tuple[tuple[str, ...], ...] = ()
    """Every node is in one group."""
    one_way: bool = False
    torn: bool = False
    times: int = 1
    error: str = "io"
    txn: str = ""
    decision: str = ""
    by: float = 0.0
    alone: bool = False
    """Spare the rest of the node's site."""
    extra: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The values of the keys that have no attribute above, by the key's name."""


class Form(Enum):
    """What a key's value is. The harness reads, writes and describes each form."""

    NODE = auto()
    TRANSACTION = auto()
    STEP = auto()
    DURATION = auto()
    SIGNED_DURATION = auto()
    GROUPS = auto()
    FLAG = auto()
    COUNT = auto()
    CHOICE = auto()


@dataclass(frozen=True)
class Key:
    name: str
    form: Form
    meaning: str
    example: str
    """A value in TOML, for error messages and editors."""
    default: Any = None
    attribute: str = ""
    """The attribute of `Fault` that holds the value. Without one, it is in `Fault.extra`."""
    choices: tuple[str, ...] = ()
    noun: str = ""
    """What an error message calls one of the choices, if not by the key's name."""

    def get(self, fault: Fault) -> Any:
        if self.attribute:
            return getattr(fault, self.attribute)
        return fault.extra.get(self.name, self.default)

    def is_set(self, fault: Fault) -> bool:
        return bool(self.get(fault) != self.default)

    def set(self, fault: Fault, value: Any) -> Fault:
        """A copy of the fault with this value."""
        if self.attribute:
            return replace(fault, **{self.attribute: value})
        return replace(fault, extra={**fault.extra, self.name: value})


def _step(name: str, meaning: str, attribute: str = "trigger") -> Key:
    return Key(name, Form.STEP, meaning, '"coordinator: send COMMIT to b"', None, attribute)


def duration_key(name: str, meaning: str, attribute: str = "") -> Key:
    return Key(name, Form.DURATION, meaning, '"200ms"', None, attribute)


def flag_key(name: str, meaning: str, attribute: str = "") -> Key:
    return Key(name, Form.FLAG, meaning, "true", False, attribute)


# The keys that several families of kinds share. Any other is declared beside its kind.
BEFORE = _step("before", "Fire just before this step.")
AFTER = _step("after", "Fire just after this step.")
AT = duration_key("at", "Fire at this time, counted from when all nodes are up.", "at")
FOR = duration_key("for", "How long it lasts.", "duration")
ALONE = flag_key("alone", "Spare the rest of the node's site.", "alone")
ON = _step("on", "The send of the message that it affects.")
UNTIL = _step("until", "Hold the message until after this step.", "until")
NODE = Key(
    "node",
    Form.NODE,
    "The node that it affects, or a database for all of its processes.",
    example='"coordinator"',
    default="",
    attribute="node",
)
GROUPS = Key(
    "groups",
    Form.GROUPS,
    "The nodes on each side. Those that you leave out are a last group.",
    example='[["coordinator", "a"], ["b"]]',
    default=(),
    attribute="groups",
)
