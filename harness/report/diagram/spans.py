"""What lasts: doubt, downtime, pauses and partitions, each from one step to another."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import msgspec

from actors.core.steps import Step, Verb
from faults.kinds.network import Partition
from faults.kinds.processes import Pause
from faults.links import Cut, cut_between
from harness.history.doubt import windows


class Condition(StrEnum):
    DOUBT = "doubt"
    DOWN = "down"
    PAUSED = "paused"
    PARTITION = "partition"


@dataclass
class Span:
    condition: Condition
    node: str
    start: int
    end: int | None = None
    """Positions in the trace. None if it outlasts the run."""
    txn: str = ""
    cut: Cut = frozenset()


class FaultDetail(msgspec.Struct):
    """What a diagram uses of the detail of a `fault` or `repair` step."""

    fault: int = -1
    nodes: Sequence[str] = ()
    node: str = ""
    """The node whose step set it off, if no time did."""
    before: Sequence[str] | None = None
    groups: Sequence[Sequence[str]] = ()
    one_way: bool = False
    ends: Sequence[int] = ()


def fault_detail(step: Step) -> FaultDetail:
    try:
        return msgspec.convert(step.detail, FaultDetail)
    except msgspec.ValidationError:  # A stored trace may be damaged.
        return FaultDetail()


def spans(trace: Sequence[Step], never_in_doubt: Sequence[str]) -> list[Span]:
    doubt = [
        Span(Condition.DOUBT, window.node, window.start, window.end, window.txn)
        for window in windows(trace, never_in_doubt)
    ]
    return [*doubt, *_outages(trace), *_partitions(trace)]


def _outages(trace: Sequence[Step]) -> list[Span]:
    found: list[Span] = []
    current: dict[str, Span] = {}

    def change(nodes: Sequence[str], index: int, condition: Condition | None) -> None:
        for node in nodes:
            if node in current:
                current.pop(node).end = index
            if condition:
                found.append(current.setdefault(node, Span(condition, node, index)))

    for index, step in enumerate(trace):
        if step.verb == Verb.CRASH:
            change([step.node], index, Condition.DOWN)
        elif step.verb == Verb.START:
            change([step.node], index, None)
        elif step.verb == Verb.FAULT and step.kind == Pause.name:
            change(fault_detail(step).nodes, index, Condition.PAUSED)
        elif step.verb == Verb.REPAIR and step.kind == Pause.repair:
            change(fault_detail(step).nodes, index, None)
    return found


def _partitions(trace: Sequence[Step]) -> list[Span]:
    found: list[Span] = []
    current: dict[int, Span] = {}
    for index, step in enumerate(trace):
        if step.verb not in (Verb.FAULT, Verb.REPAIR):
            continue
        detail = fault_detail(step)
        if step.kind == Partition.name:
            cut = cut_between(detail.groups, detail.one_way)
            current[detail.fault] = Span(Condition.PARTITION, "", index, cut=cut)
            found.append(current[detail.fault])
        for number in current.keys() & detail.ends:
            current.pop(number).end = index
    return found
