"""A run on one screen: what happened, then the verdict."""

import textwrap
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import TypeVar

from actors.core.steps import Verb
from harness.history.timeline import Line, lines_of, render
from harness.report.terminal import WIDTH, columns, say, wrapped
from harness.report.verdict import Grade, Verdict, ViolationText
from harness.running.result import Result, steps_of
from harness.scenario import AnyScenario, ProgramScenario, Scenario
from harness.words.phrases import counted, listing
from harness.words.terms import Outcome

_Item = TypeVar("_Item")
_MOST_STEPS = 18
_MOST_ROWS = 8
_FAULT_VERBS = (Verb.FAULT, Verb.REPAIR)
_COLOURS = {Grade.FAILED: "red", Grade.INCOMPLETE: "yellow"}


def show_run(
    label: str, scenario: AnyScenario, result: Result, verdict: Verdict, verbose: bool
) -> None:
    if isinstance(scenario, ProgramScenario):
        _show_program(label, scenario, result, verbose)
    else:
        _show_protocol(label, scenario, result, verbose)
    shown = _cut(verdict.violations, verbose)
    for violation in shown:
        show_violation(violation)
    say()
    show_closing(verdict.after(shown), result.run_dir, _remarks(result))


def show_violation(violation: ViolationText) -> None:
    say(f"  {violation.sentence}", "yellow" if violation.expected else "red")
    if not violation.expected:
        for step in violation.steps:
            say(f"      {step}")


def _show_program(label: str, scenario: ProgramScenario, result: Result, verbose: bool) -> None:
    say(f"{label}: program, {counted(len(scenario.databases), 'database')}, {result.seconds:.1f} s")
    for line in (*wrapped(scenario.description), ""):
        say(line)
    _show_steps(result, verbose)
    say()
    for line in (*(f"  {line}" for line in result.account), "", *_outcomes(result, verbose)):
        say(line)


def _show_protocol(label: str, scenario: Scenario, result: Result, verbose: bool) -> None:
    nodes = counted_nodes(len(scenario.nodes), result.runtime)
    seed = f", seed {result.seed}" if result.runtime == "sim" else ""
    say(f"{label}: {result.protocol}, {nodes}{seed}, {result.seconds:.1f} s")
    stores = about_stores(scenario, real=result.runtime != "sim")
    for line in (*wrapped(scenario.description), *wrapped(stores), ""):
        say(line)
    _show_steps(result, verbose)
    say()
    outcomes = _outcomes(result, verbose, with_latency=scenario.latency is not None)
    for line in (*outcomes, *_data(scenario, result), *_waits(result, verbose)):
        say(line)
    for node, kind in scenario.stores.items():
        if prepared := result.stores[node]["prepared"]:
            say(f"  {kind.product} at {node} keeps {listing(_cut(prepared, verbose))} prepared")
    for report in _cut(result.heuristics, verbose):
        what = f"{report['node']} took a heuristic {report['decision']} of {report['txn']}"
        say(f"  {what}: {'damage' if report['damage'] else 'no damage'}")


def show_run_briefly(label: str, result: Result, verdict: Verdict) -> None:
    show_closing(verdict, f"{label}  {result.run_dir}", _remarks(result))
    if not all(store["real"] for store in result.stores.values()):
        say(f"  the built-in store stood in at {listing(list(result.stores))}")


def show_closing(verdict: Verdict, place: str, remarks: Sequence[str] = ()) -> None:
    """The closing line of a run or a search, and the reasons under it."""
    colour = _COLOURS.get(verdict.grade, "green")
    say(f"{verdict.status}  {place}", colour)
    for remark in (*verdict.waivers, *remarks):
        say(f"  {remark}", "yellow")
    for reason in verdict.reasons:
        say(f"  {reason}", colour)


def left_out_lines(bounds: Mapping[str, str]) -> Iterator[str]:
    """What a search has not tried, as a list."""
    yield "  Left out:"
    for text in bounds.values():
        first, *rest = wrapped(text, width=WIDTH - 4)
        yield f"    - {first}"
        yield from (f"      {line}" for line in rest)


def counted_nodes(count: int, runtime: str) -> str:
    if runtime == "sim":
        return counted(count, "simulated node")
    return counted(count, "process", "processes")


def about_stores(scenario: Scenario, real: bool) -> str:
    """A sentence on the scenario's real databases, or "" if it has none."""
    places = listing([f"{kind.product} at {node}" for node, kind in scenario.stores.items()])
    if not places:
        return ""
    return f"With {places}." if real else f"The built-in store stands in for {places}."


def _remarks(result: Result) -> list[str]:
    return [*(f"skipped, since {part}" for part in result.skipped), *result.remarks]


def _show_steps(result: Result, verbose: bool) -> None:
    trace, with_txn = steps_of(result), len(result.outcomes) > 1
    if verbose:
        texts = render(lines_of(trace, with_txn))
        for line, text in zip(lines_of(trace, with_txn), texts, strict=True):
            say(f"  {text}", _colour(line))
        return
    notable = (line for line in lines_of(trace, with_txn) if line.notable)
    first = list(islice(notable, _MOST_STEPS // 2))
    numbered = deque(enumerate(notable, 1), maxlen=_MOST_STEPS - len(first))
    for line in first:
        say(f"  {line}", _colour(line))
    if numbered and numbered[0][0] > 1:
        left_out, _ = numbered.popleft()
        say(f"  ... {left_out:,} more; -v shows every step")
    for _, line in numbered:
        say(f"  {line}", _colour(line))


def _colour(line: Line) -> str | None:
    return "magenta" if line.step.verb in _FAULT_VERBS else None


def _cut(items: Sequence[_Item], verbose: bool) -> Sequence[_Item]:
    return items if verbose else items[:_MOST_ROWS]


def _outcomes(result: Result, verbose: bool, with_latency: bool = False) -> Iterator[str]:
    txns = list(result.outcomes)
    if len(txns) > _MOST_ROWS and not verbose:
        tally = Counter(result.outcomes.values())
        yield "  " + ", ".join(f"{count:,} {outcome}" for outcome, count in tally.items())
        txns = [txn for txn in txns if result.outcomes[txn] in (Outcome.SPLIT, Outcome.UNDECIDED)]
    rows = []
    for txn in _cut(txns, verbose):
        sides: dict[str, list[str]] = {}
        for node, decision in result.decisions[txn].items():
            sides.setdefault(decision, []).append(node)
        parts = [f"{decision}: {', '.join(nodes)}" for decision, nodes in sides.items()]
        parts.append(f"client told: {result.told[txn]}")
        if with_latency and txn in result.latency_ms:
            parts[-1] += f" after {result.latency_ms[txn]:,g} ms"
        rows.append((txn, result.outcomes[txn], f" {'   '.join(parts)}"))
    yield from columns(rows)


def _data(scenario: Scenario, result: Result) -> Iterator[str]:
    values = [f"{db}.{key} = {v}" for db, data in result.data.items() for key, v in data.items()]
    if values:
        yield "  " + textwrap.shorten(", ".join(values), WIDTH, placeholder=" ...")
    for database in scenario.data:
        if database not in result.data:
            yield f"  the data of {database} cannot be read: its log is damaged"


def _waits(result: Result, verbose: bool) -> Iterator[str]:
    """Who is blocked on whom, and who only keeps a decision for somebody."""
    if not result.waiting:
        return
    is_down = {
        step.node: step.verb == Verb.CRASH
        for step in steps_of(result)
        if step.verb in (Verb.START, Verb.CRASH)
    }
    groups: dict[tuple[str, str, tuple[str, ...]], list[str]] = {}
    for wait in result.waiting:
        state = "" if wait["node"] in result.decisions[wait["txn"]] else wait["state"]
        groups.setdefault((wait["txn"], state, tuple(wait["on"])), []).append(wait["node"])
    for (txn, state, awaited), nodes in _cut(list(groups.items()), verbose):
        peers = listing([f"{peer} (down)" if is_down[peer] else peer for peer in awaited])
        many = len(nodes) > 1
        if not state:
            keep = f"{listing(nodes)} {'keep' if many else 'keeps'} the decision on {txn}"
            yield f"  {keep} for {peers}" if peers else f"  {keep}"
        else:
            blocked = f"{listing(nodes)} {'are' if many else 'is'} "
            blocked += "blocked" if set(nodes).intersection(result.blocked) else "waiting"
            on_whom = f" on {peers}" if peers else ""
            yield f"  {blocked}{on_whom}: {txn} is {state}"
