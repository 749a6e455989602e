"""What each fault in a trace struck, which step set it off, and which step ended it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from actors.core.steps import Step, Verb, is_nameable
from faults.kinds import KINDS, Do
from harness.report.diagram.spans import fault_detail
from harness.words.spelling import fold

_FAULT_VERBS = (Verb.FAULT, Verb.REPAIR)


class Link(NamedTuple):
    """From one step to another that explains it. Both are positions in the trace."""

    source: int
    relation: str
    target: int


def meaning(step: Step) -> str:
    """A real program's faults have some of the same names, but work differently."""
    if step.verb != Verb.FAULT or step.kind not in KINDS or "statement" in (step.detail or ()):
        return ""
    return KINDS[step.kind].meaning.replace("`", "")


def struck_nodes(trace: Sequence[Step], fault: int) -> dict[str, int]:
    """Each node of a fault or a repair, and the position at which it has taken effect there."""
    struck = dict.fromkeys(fault_detail(trace[fault]).nodes, fault)
    effect = Verb.START if trace[fault].kind == Do.RESTART else Verb.CRASH
    for index in range(fault + 1, len(trace)):
        step = trace[index]
        if step.verb in _FAULT_VERBS:
            break
        if step.verb == effect and struck.get(step.node) == fault:
            struck[step.node] = index
    return struck


def corrupting_crashes(trace: Sequence[Step], document: Mapping[str, Any]) -> set[int]:
    """A `corrupt` fault crashes a whole site, but if it names one node, only that log suffers."""
    nodes = {fold(step.node) for step in trace}
    crashes: set[int] = set()
    for index, step in enumerate(trace):
        if (step.verb, step.kind) == (Verb.FAULT, Do.CORRUPT):
            named = _named_node(document, fault_detail(step).fault)
            struck = struck_nodes(trace, index).items()
            crashes.update(at for node, at in struck if named not in nodes or fold(node) == named)
    return crashes


def _named_node(document: Mapping[str, Any], number: int) -> str | None:
    try:
        return fold(str(document["faults"][number]["node"]))
    except (LookupError, TypeError):
        return None


def fault_links(trace: Sequence[Step]) -> Iterator[Link]:
    triggers: dict[str, list[int]] = {}
    faults: dict[int, int] = {}
    for index, step in enumerate(trace):
        if is_nameable(step):
            triggers.setdefault(step.node, []).append(index)
        elif step.verb in _FAULT_VERBS:
            detail = fault_detail(step)
            if detail.node and detail.before is None:
                yield from _trigger_links(trace, index, triggers.get(detail.node, ()))
            for ended in (faults[number] for number in detail.ends if number in faults):
                yield Link(ended, "ended by", index)
                yield Link(index, "ends", ended)
            if step.verb == Verb.FAULT:
                faults[detail.fault] = index


def _trigger_links(trace: Sequence[Step], fault: int, own: Sequence[int]) -> list[Link]:
    """`own` are the steps so far of the node that set the fault off.

    A real node reads the time once a turn, so only the logical clock says which came before.
    """
    step = trace[fault]
    trigger = next((index for index in reversed(own) if trace[index].clock < step.clock), None)
    if trigger is None:
        return []
    if step.kind in KINDS and KINDS[step.kind].on_message:
        return [Link(fault, "struck", trigger), Link(trigger, "struck by", fault)]
    return [Link(fault, "came after", trigger)]
