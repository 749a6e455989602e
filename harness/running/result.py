"""The result of a run, as users get it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, cast

from actors.core.steps import LOG, SEND, Step, Verb
from actors.core.vocabulary import DUMMY, NOTHING, STEWARD, Kind, Record
from harness.checks.check import Violation
from harness.history.packed import fields_of, rows_with
from harness.history.replies import CLIENT_VERBS, latency_ms
from harness.history.timeline import cite
from harness.running.expectations import may_skip, surprises, unplayed
from harness.running.findings import Findings
from harness.words.terms import Property

_VERBS_REPORTED = CLIENT_VERBS | {Verb.HEURISTIC}


@dataclass(frozen=True)
class Result:
    """The keys of `indoubt run --json` (docs/reference/commands.md), and the trace."""

    scenario: str
    protocol: str
    runtime: str
    seed: int
    ok: bool
    problems: list[str]
    outcomes: dict[str, str]
    decisions: dict[str, dict[str, str]]
    blocked: list[str]
    waiting: list[dict[str, Any]]
    data: dict[str, dict[str, int]]
    violations: list[dict[str, Any]]
    faults: list[dict[str, Any]]
    heuristics: list[dict[str, Any]]
    cost: dict[str, dict[str, int]]
    seconds: float
    run_dir: str
    trace: list[Step] = field(repr=False)
    stores: dict[str, dict[str, Any]] = field(default_factory=dict)
    told: dict[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    account: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    latency_ms: dict[str, float] = field(default_factory=dict)
    waived: dict[str, str] = field(default_factory=dict)


def steps_of(result: Result) -> Sequence[Step]:
    """The trace as the run has left it. A long one is packed, and takes far less memory so."""
    steps: Sequence[Step] = vars(result)["trace"]
    return steps


def _trace_as_list(result: Result) -> list[Step]:
    if not isinstance(steps := steps_of(result), list):
        _keep_trace(result, steps := list(steps))
    return steps


def _keep_trace(result: Result, steps: Sequence[Step]) -> None:
    vars(result)["trace"] = steps


# For users the field is a list, which is made when it is first read.
Result.trace = property(_trace_as_list, _keep_trace)  # type: ignore[assignment]


def as_json(result: Result) -> dict[str, Any]:
    return {f.name: getattr(result, f.name) for f in fields(result) if f.name != "trace"}


def violation_json(violation: Violation) -> dict[str, Any]:
    described: dict[str, Any] = {
        "property": str(violation.property),
        "txn": violation.txn or None,
        "message": violation.message,
        "nodes": list(violation.nodes),
        "steps": [cite(step) for step in violation.steps],
    }
    if violation.property in (Property.SERIALIZABILITY, Property.ISOLATION):
        described["anomaly"] = str(violation.anomaly) if violation.anomaly else None
    return described


def heuristics_in(trace: Iterable[Step]) -> list[dict[str, Any]]:
    """The operators' decisions of which a manager has been told, each once."""
    reports = {(step.txn, step.peer): step for step in trace if step.verb == Verb.HEURISTIC}
    return [
        {"txn": txn, "node": node, "decision": step.kind, **(step.detail or NOTHING)}
        for (txn, node), step in reports.items()
    ]


def result_of(findings: Findings, runtime: str, seconds: float, run_dir: str) -> Result:
    scenario, history = findings.scenario, findings.history
    problems, skipped = list(unplayed(findings)), []
    if may_skip(findings):
        problems, skipped = [], problems
    problems += surprises(findings)
    few_steps = rows_with(history.steps, "verb", _VERBS_REPORTED)
    return Result(
        scenario=scenario.name,
        protocol=scenario.protocol.name,
        runtime=runtime,
        seed=scenario.seed,
        ok=not problems,
        problems=problems,
        skipped=skipped,
        waived=scenario.waived,
        outcomes=findings.outcomes(),
        told=findings.told(few_steps),
        latency_ms=latency_ms(few_steps),
        decisions={txn.id: findings.decisions(txn.id) for txn in scenario.transactions},
        blocked=findings.blocked(),
        waiting=[
            {"node": node, "txn": txn, "state": state, "on": list(awaited)}
            for node, final in history.ending.nodes.items()
            for txn, (state, awaited) in final.table.items()
            if txn not in (STEWARD, DUMMY)
        ],
        data=findings.data(),
        violations=list(map(violation_json, findings.checker.violations)),
        faults=[{"do": f.do, "node": f.node or None, "fired": f.fired} for f in history.faults],
        heuristics=heuristics_in(few_steps),
        cost=cost_of(findings),
        seconds=round(seconds, 3),
        run_dir=run_dir,
        trace=cast(list[Step], history.steps),
        stores=_stores(findings, is_real=runtime != "sim"),
    )


def cost_of(findings: Findings) -> dict[str, dict[str, int]]:
    cost = {
        txn.id: {"messages": 0, "log_writes": 0, "forced_writes": 0}
        for txn in findings.scenario.transactions
    }
    steps = fields_of(findings.history.steps, "verb", "kind", "txn", "detail")
    for verb, kind, txn, detail in steps:
        if txn not in cost:
            continue  # The business of a steward, or a dummy transaction.
        if verb == SEND and kind not in (Kind.WORK, Kind.WORK_DONE):
            cost[txn]["messages"] += 1
        elif verb == LOG and kind != Record.UPDATE:
            cost[txn]["log_writes"] += 1
            cost[txn]["forced_writes"] += detail["forced"]
    return cost


def _stores(findings: Findings, is_real: bool) -> dict[str, dict[str, Any]]:
    stores = {}
    for node, kind in findings.scenario.stores.items():
        holdings = findings.history.ending.nodes[node].holdings
        prepared = [txn for txn, holding in holdings.items() if is_real and holding.prepared]
        stores[node] = {"store": str(kind), "real": is_real, "prepared": prepared}
    return stores
