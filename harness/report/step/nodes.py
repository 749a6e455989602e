"""A state as text: what each node holds, and what is under way."""

import textwrap
from collections.abc import Iterator

from actors.core.steps import Verb
from actors.core.vocabulary import STEWARD, Record, public
from harness.report.step.wording import Wording
from harness.report.terminal import WIDTH, columns
from harness.search.explore.events import Event
from harness.search.explore.local_states import LocalState
from harness.search.explore.state import environment_of, nodes_of
from harness.search.step.walk import Walk
from harness.words.phrases import listing
from harness.words.terms import Outcome

_DECIDED = {Outcome.COMMIT: "committed", Outcome.ABORT: "aborted"}
_NOTICES: dict[str, str] = {Verb.SUSPECT: "[suspect]", Verb.TRUST: "[trust]"}
_NARROWEST_LOG = 30


def state_text(walk: Walk) -> Iterator[str]:
    words = Wording(walk.scenario)
    yield from _nodes(walk, words)
    for side in environment_of(walk.state).partitions:
        yield f"Partition: {words.partition(side)}"
    if under_way := list(_under_way(walk, words)):
        yield "Under way"
        yield from columns(under_way)


def _nodes(walk: Walk, words: Wording) -> Iterator[str]:
    rows, logs = [("Node", "State", "Data", "Log")], []
    for name, node in zip(words.names, nodes_of(walk.state), strict=True):
        first, *further = list(_states(node.local)) or ["idle"]
        data = public(node.local.final_state.data or {})
        values = " ".join(f"{key}={value}" for key, value in data.items())
        rows += [(f"  {name}", first, values, ""), *(("", state, "", "") for state in further)]
        logs += [_log(node.local, words), *[""] * len(further)]
    header, *lines = columns(rows, indent="")
    yield header
    margin = header.rindex("Log")
    for line, log in zip(lines, logs, strict=True):
        width = max(WIDTH - margin, _NARROWEST_LOG)
        for part in textwrap.wrap(log, width, break_on_hyphens=False) or [""]:
            yield (line.ljust(margin) + part).rstrip()
            line = ""


def _states(local: LocalState) -> Iterator[str]:
    """A line for each transaction that the node holds or has decided."""
    if not local.up:
        yield "DOWN"
    table, facts = local.final_state.table, local.observer.facts
    for txn in dict.fromkeys([*facts, *table]):
        decision = facts[txn].decision if txn in facts else None
        parts = [_DECIDED[decision]] if decision else []
        if txn in table:
            state, waiting = table[txn]
            if state not in parts:
                parts.append(state)
            if waiting:
                parts.append(f"waits for {listing(waiting)}")
        if parts:
            yield ("" if txn == STEWARD else f"{txn} ") + ", ".join(parts)


def _log(local: LocalState, words: Wording) -> str:
    """The records that a power-off would lose are in brackets."""
    contents, records = local.log.contents, []
    for number, entry in enumerate(contents.entries, contents.base + 1):
        if number == 1 and entry.kind == Record.CHECKPOINT:
            continue  # It holds the data that the scenario starts with.
        text = f"{entry.kind}{words.of_txn(entry.txn)}"
        records.append(f"({text})" if local.up and number > local.observer.forced_through else text)
    return ", ".join(records)


def _under_way(walk: Walk, words: Wording) -> Iterator[tuple[str, str]]:
    """Each link's messages, the first to arrive first, and then those that a fault holds back."""

    def link(event: Event) -> str:
        return f"{event.input.peer} -> {words.names[event.to]}"

    def content(event: Event) -> str:
        item = event.input
        return _NOTICES.get(item.verb) or f"{item.kind}{words.of_txn(item.txn)}"

    for node in nodes_of(walk.state):
        for queue in node.queues:
            if heard := list(filter(walk.model.is_heard, queue)):
                yield link(heard[0]), ", ".join(map(content, heard))
    for event in environment_of(walk.state).unordered:
        if event.input.peer:
            yield link(event), f"{content(event)} (late)"
