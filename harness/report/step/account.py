"""What a move did, what the checks say, and what a saved file will show."""

from collections.abc import Iterable, Iterator

from actors.core.steps import Step, Verb
from actors.core.vocabulary import NOTHING
from faults.kinds import KINDS, Do
from harness.checks.check import Violation
from harness.report.step.wording import Wording
from harness.report.verdict import of_run, violation_text
from harness.running.result import result_of, violation_json
from harness.search.explore.state import Move, State, environment_of
from harness.search.trial import Trial


def title_of(move: Move, words: Wording) -> str:
    event, reaction, fault = move.event, move.reaction, move.fault
    if not fault:
        assert event
        return words.event(event)
    if KINDS[fault].on_message:
        assert event
        item = event.input
        message = f"{item.kind}{words.of_txn(item.txn)}"
        return f"{fault} {message} from {item.peer} to {words.names[event.to]}"
    if fault in (Do.PARTITION, Do.HEAL):
        text = f"{fault} {words.partition(move.nodes)}" if move.nodes else fault
    else:
        text = f"{fault} {words.nodes(move.nodes)}"
    return f"{text}, {moment_of(move, words)[1]}" if reaction and event else text


def moment_of(move: Move, words: Wording) -> tuple[int, str]:
    """When a fault strikes within an input: a number to sort by, and the words."""
    reaction = move.reaction
    assert reaction
    steps = reaction.steps
    if move.fault == Do.PARTITION:
        sends = [index for index, step in enumerate(steps) if step.verb == Verb.SEND]
        taken = sends[move.sent]
        upcoming: Step | None = steps[taken]
    elif struck := reaction.store_fault:
        taken = struck.taken
        upcoming = steps[taken] if struck.before and taken < len(steps) else None
    else:
        taken, upcoming = len(steps), reaction.crash_before
    if upcoming:
        return 2 * taken + 1, f"before {words.step(upcoming._replace(node=''))}"
    if not taken:
        return 0, "at once"
    return 2 * taken, f"after {words.step(steps[taken - 1]._replace(node=''))}"


def steps_of(before: State, move: Move, words: Wording) -> Iterator[str]:
    """The steps that a move takes, besides the one that is its title."""
    if not (reaction := move.reaction):
        return
    title, sent = title_of(move, words).removesuffix(" (late)"), 0
    for step in reaction.steps:
        text, remark = words.step(step), ""
        if step.verb == Verb.LOG and not (step.detail or NOTHING)["forced"]:
            remark = "not forced"
        elif step.verb == Verb.SEND and not reaction.error:
            remark = _loss(before, move, sent)
            sent += 1
        if text != title:
            yield f"  {text}  ({remark})" if remark else f"  {text}"


def _loss(before: State, move: Move, index: int) -> str:
    assert move.reaction
    send = move.reaction.sends[index]
    if not before[send.to].local.up:
        return "lost: its receiver is down"
    crosses = (send.to in move.nodes) != (send.link in move.nodes)
    is_newly_cut = move.fault == Do.PARTITION and index >= move.sent and crosses
    if is_newly_cut or environment_of(before).cuts(send.link, send.to):
        return "lost: its receiver is cut off"
    return ""


def violation_lines(violations: Iterable[Violation]) -> Iterator[str]:
    for violation in violations:
        yield from violation_text(violation_json(violation)).lines()


def ending_of(trial: Trial) -> tuple[list[str], bool]:
    """The verdict on a whole run, and whether it is bad."""
    if trial.findings is None:
        return [f"Protocol code fails: {trial.error}."], True
    if trial.violations:
        return list(violation_lines(trial.violations)), True
    result = result_of(trial.findings, "sim", 0.0, "")
    return [of_run(result, expected=()).headline], not result.ok
