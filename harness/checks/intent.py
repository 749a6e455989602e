"""What a client's operations ask of a database, worked out without the stores' own code."""

from collections.abc import Mapping, Sequence
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple

from actors.core.vocabulary import PRIVATE, Action, Op

Writes = Mapping[str, int | None]
"""None deletes a key."""

_SMALLEST, _LARGEST = -(2**63), 2**63 - 1
_RELATIONS = {"==": eq, "!=": ne, "<": lt, "<=": le, ">": gt, ">=": ge}


class Intent(NamedTuple):
    writes: Writes
    reads: frozenset[str]
    """The keys whose committed values it depends on."""
    objection: str = ""
    """Why it must not commit."""


def intent_of(ops: Sequence[Op], committed: Mapping[str, int | None]) -> Intent:
    """Run the operations once each, in order, on these values."""
    writes: dict[str, int | None] = {}
    reads: set[str] = set()

    def look_up(key: str) -> int | None:
        if key in writes:
            return writes[key]
        reads.add(key)
        return committed.get(key)

    objection = ""
    for action, key, amount, relation, terms, condition in ops:
        if condition and not _is_true(look_up(condition[0]), condition[1], condition[2]):
            continue
        if action == Action.READ:
            look_up(key)
        elif action == Action.DELETE:
            writes[key] = None
        elif action == Action.REQUIRE:
            found = look_up(key)
            if not _is_true(found, relation, amount):
                objection = f"it requires {key} {relation} {amount}, and {key} is {found or 0}"
                break
        else:
            total = amount
            if action == Action.ADD:
                total += look_up(key) or 0
            for sign, other in terms:
                total += sign * (look_up(other) or 0)
            if not _SMALLEST <= total <= _LARGEST:
                objection = f"{key} would not fit in 64 bits"
                break
            writes[key] = total
    return Intent(writes, frozenset(reads), objection)


def _is_true(value: int | None, relation: str, amount: int) -> bool:
    if relation == "exists":
        return value is not None
    return bool(_RELATIONS[relation](value or 0, amount))


def difference(intended: Writes, written: Writes, committed: Mapping[str, int]) -> str:
    """The first of the client's keys that the two would leave with different values, in words."""
    for key in {**intended, **written}:
        before = committed.get(key)
        wanted, found = intended.get(key, before), written.get(key, before)
        if wanted != found and not key.startswith(PRIVATE):
            return f"{key} should be {_shown(wanted)}, and is {_shown(found)}"
    return ""


def _shown(value: int | None) -> str:
    return "absent" if value is None else str(value)
