"""What the presumptions cost at n databases, as formulas held against runs with one to five."""

from itertools import combinations_with_replacement
from pathlib import Path

import pytest

import harness
from tests.support.presumptions import ABORT, COMMIT, KINDS, NOTHING, VETO, mix
from tests.support.traces import matching, steps
from tests.support.transfers import simulated

COUNTS = range(1, 6)
PLOTS = {"commit": {}, "abort": VETO}


def formula(protocol, outcome, n):
    """Records and forces at the coordinator and at the databases, and messages down and up."""
    if (protocol, outcome) == (ABORT, "abort"):
        return (0, 0), (2 * n, n), 2 * n, n
    if (protocol, outcome) == (COMMIT, "commit"):
        return (2, 2), (2 * n, n), 2 * n, n
    return (2, 1), (2 * n, 2 * n), 2 * n, 2 * n


def writes(result, chosen, txn="t1"):
    logged = [s for s in steps(result, "log") if s.kind != "update" and s.txn == txn]
    own = [step for step in logged if chosen(step.node)]
    return len(own), sum(step.detail["forced"] for step in own)


def sends(result, chosen):
    shipping = ("WORK", "WORK_DONE")
    return sum(
        s.txn == "t1" and s.kind not in shipping and chosen(s) for s in steps(result, "send")
    )


def is_agent(node):
    return node.endswith(".agent")


def measure(scenario, outcome):
    result = simulated(scenario)
    assert (result.problems, result.outcomes["t1"]) == ([], outcome)
    return result, (
        writes(result, lambda node: node == "coordinator"),
        writes(result, lambda node: node != "coordinator" and not is_agent(node)),
        sends(result, lambda step: step.node == "coordinator"),
        sends(result, lambda step: step.peer == "coordinator"),
    )


@pytest.mark.parametrize("outcome", PLOTS)
@pytest.mark.parametrize("protocol", KINDS)
def test_a_presumption_costs_its_formula_alone_and_under_presumed_any(protocol, outcome):
    for n in COUNTS:
        for joint in (protocol, "presumed-any"):
            result, cost = measure(mix(joint, [protocol] * n, txns=[PLOTS[outcome]]), outcome)
            assert cost == formula(protocol, outcome, n)
            (own, own_forced), (others, others_forced), down, up = cost
            totals = [down + up, own + others, own_forced + others_forced]
            assert list(result.cost["t1"].values()) == totals


@pytest.mark.parametrize("outcome", PLOTS)
def test_every_true_mix_costs_what_presumed_any_should(outcome):
    for n in COUNTS:
        for kinds in (k for k in combinations_with_replacement(KINDS, n) if len(set(k)) > 1):
            silent = kinds.count(COMMIT if outcome == "commit" else ABORT)
            own = (3, 2) if outcome == "commit" else (2, 1)
            _, cost = measure(mix("presumed-any", kinds, txns=[PLOTS[outcome]]), outcome)
            assert cost == (own, (2 * n, 2 * n - silent), 2 * n, 2 * n - silent), kinds


@pytest.mark.parametrize("outcome", PLOTS)
@pytest.mark.parametrize("protocol", KINDS)
def test_a_reader_costs_one_message_each_way(protocol, outcome):
    for n in COUNTS:
        for readers in range(1, n + 1):
            own, others, down, up = formula(protocol, outcome, n - readers)
            if readers == n:
                own = (2, 1) if protocol == COMMIT else (0, 0)
            top = {"readers": readers, "txns": [PLOTS[outcome]], "read_only": True}
            _, cost = measure(mix(protocol, [protocol] * n, **top), outcome)
            assert cost == (own, others, down + readers, up + readers)


def test_a_mix_that_only_reads_closes_its_begin_record():
    _, cost = measure(mix("presumed-any", KINDS, readers=3, read_only=True), "commit")
    assert cost == ((2, 1), (0, 0), 3, 3)


@pytest.mark.parametrize("outcome", PLOTS)
@pytest.mark.parametrize(("native", "shown"), [(ABORT, COMMIT), (COMMIT, ABORT)])
@pytest.mark.parametrize("protocol", ["switch-per-transaction", "switch-per-participant"])
def test_a_switch_costs_one_row_above_the_agents_and_the_other_below(
    protocol, native, shown, outcome
):
    for n in COUNTS:
        scenario = mix(protocol, [native] * n, txns=[PLOTS[outcome]], coordinator=shown)
        result, cost = measure(scenario, outcome)
        above, below = formula(shown, outcome, n), formula(native, outcome, n)
        assert cost == (above[0], below[1], *above[2:])
        logs = protocol == "switch-per-transaction"
        assert writes(result, is_agent) == (above[1] if logs else (0, 0))
        local = sends(result, lambda step: "coordinator" not in (step.node, step.peer))
        assert local == below[2] + below[3] + (0 if logs else n)


def test_a_switched_period_costs_an_agent_three_records_and_two_forces():
    txns = [{}, {}, {}, {"presumption": "own"}]
    result = simulated(mix("switch-per-participant", [ABORT], txns=txns, coordinator=COMMIT))
    assert writes(result, is_agent, txn="") == (3, 2)
    assert len(matching(result, "a.1: send ECHO")) == 3


@pytest.mark.parametrize("n", COUNTS)
def test_four_phases_and_xa_cost_their_formulas(n):
    result = simulated(mix("4pc", [NOTHING] * n))
    assert list(result.cost["t1"].values()) == [4 * n + 5, 2 * n + 7, 2 * n + 4]
    assert measure(mix("xa", [ABORT] * n), "commit")[1] == formula(ABORT, "commit", n)
    _, cost = measure(mix("xa", [ABORT] * n, txns=[VETO]), "abort")
    assert cost == ((0, 0), (2 * n, n), 2 * n, 2 * n)


def totals(scenario):
    """All that a run costs, switch records, proposals and dummy transactions included."""
    result = simulated(scenario)
    assert not result.violations
    sent = [step for step in steps(result, "send") if step.kind not in ("WORK", "WORK_DONE")]
    far = sum("coordinator" in (step.node, step.peer) for step in sent)
    return sum(step.detail["forced"] for step in steps(result, "log")), far, len(sent) - far


def test_following_the_abort_rate_saves_what_the_manual_says():
    page = (Path(__file__).parents[3] / "docs/protocols/presumptions.md").read_text(
        encoding="utf-8"
    )
    shifting = dict(harness.load("switching/abort-rate-shifts").document)
    commits = {**mix("switch-per-coordinator", [ABORT] * 2, txns=[{}] * 18), "options": {}}
    rows = []
    for switched in (shifting, commits):
        fixed = {
            **switched,
            "protocol": "switch-per-transaction",
            "options": {"coordinator": "own"},
        }
        rows += [totals(fixed), totals(switched)]
    for row in rows:
        assert "| {} | {} | {} |\n".format(*row) in page, rows
    assert rows[1][0] < rows[0][0]
    assert rows[1][1] < rows[0][1]
