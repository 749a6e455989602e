"""The operations that undo a committed step, whatever others have written since.

An addition is subtracted from whatever the key then holds. A key that was set or deleted gets its
old value back only if it still holds the step's, where an absent key counts as 0. So if two steps
set one key and are compensated in the order in which they ran, the value of the first is left.
A key that the step created is deleted again, after an addition only if it comes to 0.
A `require` does not bind a compensation.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from actors.core.vocabulary import Action, Body, Op

STEP = ".step"
"""In the body of a record, it says that the record commits the work and decides nothing."""

_LARGEST = 2**63 - 1


def compensation_of(ops: Iterable[Sequence[Any]], result: Body) -> tuple[Op, ...]:
    """`result` is what the store answered to the step's operations."""
    steps = (Op(*op) for op in ops)
    assigned = {op.key for op in steps if op.action in (Action.SET, Action.DELETE)}
    undoing: list[Op] = []
    for key, after in result["wrote"].items():
        before = None if key in result.get("created", ()) else result["read"][key]
        if before == after:
            continue
        if key in assigned:
            action = Action.DELETE if before is None else Action.SET
            undoing.append(Op(action, key, before or 0, condition=(key, "==", after or 0)))
        else:
            undoing += _additions(key, (before or 0) - after)
            if before is None:
                undoing.append(Op(Action.DELETE, key, condition=(key, "==", 0)))
    return tuple(undoing)


def _additions(key: str, total: int) -> Iterator[Op]:
    """The difference of two values may take 65 bits, which no record could hold."""
    while total:
        amount = max(-_LARGEST, min(total, _LARGEST))
        yield Op(Action.ADD, key, amount)
        total -= amount
