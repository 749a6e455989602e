"""What a role may ask of its host."""

from enum import Enum, auto
from typing import NamedTuple

from actors.vocabulary import Body, Op


class Send(NamedTuple):
    to: str
    kind: str
    body: Body


class Write(NamedTuple):
    kind: str
    body: Body
    force: bool


class SetTimer(NamedTuple):
    name: str
    seconds: float


class CancelTimer(NamedTuple):
    name: str | None
    """None stands for all of the role's timers."""


class Execute(NamedTuple):
    ops: tuple[Op, ...]


class Note(NamedTuple):
    words: str


class Call(Enum):
    PREPARE = auto()
    COMMIT = auto()
    ABORT = auto()
    FORGET = auto()


Effect = Send | Write | SetTimer | CancelTimer | Execute | Note | Call
