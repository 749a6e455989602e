"""The rules of the merged protocols, one at a time, in the simulator."""

import re
from pathlib import Path

import pytest

import harness
from actors.protocols import PROTOCOLS
from tests.support.federations import DATA, KINDS, OPS, TWO_PHASE_KINDS, federation
from tests.support.traces import broken, matching, position, steps
from tests.support.transfers import SOON, TRANSFERRED, UNTOUCHED, fault, simulated, transfer

each_kind = pytest.mark.parametrize("kind", KINDS)
each_two_phase_kind = pytest.mark.parametrize("kind", TWO_PHASE_KINDS)


def assert_ends_in(outcome, result):
    assert (result.problems, result.waiting) == ([], [])
    assert (result.outcomes, result.data) == ({"t1": outcome}, DATA[outcome])


def links(result, kind):
    return {(step.node, step.peer) for step in steps(result, "send") if step.kind == kind}


# A database is a black box.


@each_kind
def test_a_replica_runs_the_stand_alone_participant_and_is_told_of_no_other_node(kind):
    (participant,) = {spec.role for spec in harness.load(transfer(protocol=kind)).nodes[1:]}
    assert not [base for base in participant.__mro__ if "merged" in base.__module__]
    for protocol in (p for p in PROTOCOLS.values() if kind in p.joins):
        nodes = harness.load(federation(protocol.name, kind, "2pc", replicas=(3, 1))).nodes
        replicas = [spec for spec in nodes if spec.database == "a"]
        assert [spec.role for spec in replicas] == [participant] * 3
        assert not re.search("agent|aux|coordinator", repr([spec.config for spec in replicas]))


@each_kind
def test_a_replica_hears_only_its_own_protocol_and_only_of_its_own_database(kind):
    crash = fault("kill", "coordinator", after="send PREPARE_TO_PREPARE to a.agent", restart="1h")
    result = simulated(federation("merged-3pc", kind, "3pc", crash))
    assert_ends_in("commit", result)
    told = [step for step in steps(result, "send") if step.peer in ("a.1", "a.2")]
    assert {step.kind for step in told} <= set(PROTOCOLS[kind].messages)
    assert {step.node[:2] for step in told} == {"a."}
    assert not re.search(r"coordinator|\bb\.", repr([step.detail for step in told]))


@each_kind
def test_a_local_transaction_reaches_every_replica_and_no_other_process(kind):
    txns = [{"ops": ["a.x += 1"], "local": True}, {"ops": OPS}]
    result = simulated(federation("merged-3pc", kind, "3pc", replicas=(3, 1), transactions=txns))
    assert (result.problems, result.data["a"]) == ([], {"x": 91})
    assert {step.node for step in result.trace if step.txn == "t1"} == {"a.1", "a.2", "a.3"}
    assert result.decisions["t1"] == dict.fromkeys(("a.1", "a.2", "a.3"), "commit")


# Trees.


def test_the_default_tree_has_an_inner_node():
    result = simulated(transfer(protocol="hierarchical-2pc"))
    assert links(result, "PREPARE") == {("coordinator", "a"), ("a", "b"), ("a", "c")}
    assert result.data == TRANSFERRED


def test_a_database_whose_parent_takes_no_part_hangs_from_the_next_one_up():
    chain = {"a": {"parent": "b"}, "b": {"parent": "c"}, "c": {}}
    txns = [{"ops": ["a.x += 1", "c.x += 1"]}]
    result = simulated(transfer(protocol="hierarchical-2pc", databases=chain, transactions=txns))
    assert links(result, "PREPARE") == {("coordinator", "c"), ("c", "a")}
    assert result.outcomes == {"t1": "commit"}


def test_replicas_form_the_tree_that_is_given():
    scenario = federation("merged-2pc", "hierarchical-2pc", "2pc", replicas=(3, 1))
    scenario["databases"]["a"]["tree"] = {"1": 3, "2": 0}
    inside = {link for link in links(simulated(scenario), "COMMIT") if link[0].startswith("a.")}
    assert inside == {("a.agent", "a.2"), ("a.agent", "a.3"), ("a.3", "a.1")}


@pytest.mark.parametrize("kind", TWO_PHASE_KINDS[1:])
def test_a_veto_comes_after_all_the_votes_even_where_the_coordinator_does_not_decide(kind):
    txns = [{**transfer()["transactions"][0], "decide": "abort"}]
    result = simulated(transfer(protocol=kind, transactions=txns))
    assert (result.problems, result.waiting, result.data) == ([], [], UNTOUCHED)
    for node in "abc":
        assert position(result, f"{node}: send YES") < position(result, "coordinator: log abort")


# What the printed algorithms for 2PC databases leave open.


@each_two_phase_kind
def test_an_agent_that_times_out_holding_no_vote_still_reaches_every_replica(kind):
    lost = fault("drop", on="a.2: send YES", times=9)
    result = simulated(federation("merged-2pc", kind, "2pc", lost))
    assert_ends_in("abort", result)
    assert {"a.1", "a.2"} <= result.decisions["t1"].keys()


@each_two_phase_kind
def test_an_agent_refuses_with_no_and_says_nothing_back_to_the_managers_abort(kind):
    txns = [{"ops": [*OPS, "require a.x < 0"]}]
    result = simulated(federation("merged-2pc", kind, kind, transactions=txns))
    assert_ends_in("abort", result)
    assert ("a.agent", "coordinator") in links(result, "NO")
    assert "coordinator" not in {peer for _, peer in links(result, "ABORT")}
    assert not steps(result, "timeout")


@pytest.mark.parametrize("kind", ["decentralized-2pc", "linear-2pc"])
def test_an_auxiliary_that_has_lost_the_decision_asks_its_agent(kind):
    lost = fault("drop", on="a.agent: send COMMIT to a.aux1")
    result = simulated(federation("merged-2pc", kind, "2pc", lost))
    assert_ends_in("commit", result)
    assert matching(result, "a.aux1: send DECISION_REQ to a.agent")


@each_two_phase_kind
def test_an_agent_that_restarts_with_a_decision_sends_it_down_again(kind):
    crash = fault("power-off", "a.agent", after="log commit", restart=SOON)
    result = simulated(federation("merged-2pc", kind, "2pc", crash))
    assert_ends_in("commit", result)
    assert not steps(result, "timeout")


@each_two_phase_kind
def test_an_agent_that_restarts_without_a_vote_aborts_and_asks_nobody(kind):
    crashes = [
        fault("power-off", "a.agent", before="log prepared", restart=SOON),
        fault("kill", "coordinator", before="a.agent: log prepared"),
    ]
    result = simulated(federation("merged-2pc", kind, "2pc", *crashes))
    assert result.problems == []
    assert [result.decisions["t1"][node] for node in ("a.agent", "a.1", "a.2")] == ["abort"] * 3
    assert not matching(result, "a.agent: send DECISION_REQ")


@each_two_phase_kind
def test_an_agent_that_restarts_with_a_vote_blocks_while_nobody_knows(kind):
    crashes = [
        fault("kill", "coordinator", after="log commit"),
        fault("power-off", "a.agent", after="coordinator: log commit", restart=SOON),
    ]
    result = simulated(federation("merged-2pc", kind, "2pc", *crashes))
    assert (result.problems, result.decisions["t1"]) == ([], {"coordinator": "commit"})
    assert result.blocked == ["a.agent", "a.1", "a.2", "b.agent", "b.1"]
    assert {("a.agent", "coordinator"), ("a.agent", "b.agent")} <= links(result, "DECISION_REQ")


def test_the_managers_abort_reaches_a_late_voter_whose_yes_changes_nothing():
    late = fault("delay", on="a.agent: send YES to coordinator", until="coordinator: log abort")
    result = simulated(federation("merged-2pc", "2pc", "2pc", late))
    assert_ends_in("abort", result)
    assert matching(result, "coordinator: send ABORT to a.agent")


def test_a_manager_that_restarts_undecided_aborts():
    crash = fault("power-off", "coordinator", before="log commit", restart=SOON)
    assert_ends_in("abort", simulated(federation("merged-2pc", "2pc", "2pc", crash)))


def test_a_rerun_of_a_linear_agent_cannot_abort_a_replica_that_still_awaits_the_commit():
    result = simulated(
        federation(
            "merged-2pc",
            "linear-2pc",
            "2pc",
            fault("delay", on="a.2: send COMMIT to a.1", lasting="5s"),
            fault("duplicate", on="coordinator: send WORK to a.agent", lasting="1s"),
            fault("duplicate", on="coordinator: send COMMIT to a.agent", lasting="2s"),
        )
    )
    assert position(result, "a.agent: recv COMMIT #2") < position(result, "a.1: log commit")
    assert_ends_in("commit", result)


# Merged 3PC.


def three_phase(*faults):
    return simulated(federation("merged-3pc", "3pc", "3pc", *faults, replicas=(1, 1)))


def test_an_auxiliary_does_not_answer_a_local_leader_while_it_is_only_prepared_to_prepare():
    result = three_phase(
        fault("kill", "coordinator", after="send PREPARE_TO_PREPARE to a.agent"),
        fault("kill", "a.agent", after="send PREPARE_TO_PREPARE to a.aux1"),
        fault("kill", "a.1", after="a.aux1: recv STATE_REQ from a.1"),
        fault("delay", on="b.agent: send STATE_REQ to a.aux1", lasting="1s"),
    )
    assert result.problems == []
    assert not matching(result, "a.aux1: send STATE to a.1")
    assert result.decisions["t1"] == dict.fromkeys(("b.agent", "b.1", "b.aux1"), "abort")


def test_a_new_manager_counts_the_auxiliaries_of_a_dead_agent():
    result = three_phase(
        fault("kill", "coordinator", after="send PREPARE_TO_PREPARE to a.agent"),
        fault("kill", "a.agent", after="send PREPARE_TO_PREPARE to a.aux1"),
    )
    assert (result.problems, result.blocked, result.data) == ([], [], DATA["commit"])
    assert matching(result, "b.agent: recv STATE from a.aux1")


def test_a_database_that_is_down_after_its_vote_is_skipped_and_catches_up():
    result = three_phase(fault("kill", "b", after="b.agent: send YES", restart="1h"))
    assert_ends_in("commit", result)
    assert position(result, "a.1: log commit") < position(result, "a.agent: trust b.agent")


@pytest.mark.parametrize(
    ("phase", "outcome"), [("before", "abort"), ("after", "commit")], ids=["none", "one"]
)
def test_after_a_total_failure_all_wait_for_the_last_and_commit_if_a_log_has_a_precommit(
    phase, outcome
):
    delays = {"a": SOON, "b": SOON, "coordinator": "1h"}
    moment = {phase: "coordinator: log precommit"}
    result = three_phase(*(fault("kill", n, restart=d, **moment) for n, d in delays.items()))
    assert_ends_in(outcome, result)
    assert min(step.time for step in steps(result, "log") if step.kind == outcome) > 3600


def test_a_partition_splits_merged_three_phase_commit_as_it_does_the_plain_one():
    cut = fault("partition", groups=[["b"]], before="coordinator: send PREPARE_TO_PREPARE")
    assert broken(three_phase(cut)) == {"agreement"}


# The manual.


def test_the_manuals_formulas_give_the_measured_counts():
    page = (Path(__file__).parents[3] / "docs/protocols/merging.md").read_text(encoding="utf-8")
    cell = r" ([\dn²+ ]+) \|"
    rows = re.findall(rf"^\| `(merged-\wpc)` \| `([\w-]+)` \|{cell * 3}$", page, re.MULTILINE)
    assert "a 2PC database costs four more messages and one more force than its row" in page
    rows += [
        ("merged-3pc", kind, f"{messages} + 4", tail, f"{forces} + 1")
        for protocol, kind, messages, tail, forces in rows
        if protocol == "merged-2pc"
    ]
    safe = [p for p in PROTOCOLS.values() if p.replicated and not p.unsafe]
    assert {row[:2] for row in rows} == {(p.name, kind) for p in safe for kind in p.joins}

    def value(formula, n):
        terms = re.findall(r"(?=\S)(\d*)(n²|n|)(?: \+ |$)", formula)
        return sum(int(k or 1) * {"": 1, "n": n, "n²": n * n}[power] for k, power in terms)

    for protocol, kind, *formulas in rows:
        for n in range(1, 5):
            result = simulated(federation(protocol, kind, kind, replicas=(n, n)))
            cost = result.cost["t1"]
            tail = sum(step.kind in ("ACK", "FORGET") for step in steps(result, "send"))
            measured = [cost["messages"] - tail, tail]
            measured.append(cost["forced_writes"] - len(forced(result, "coordinator")))
            assert measured == [2 * value(formula, n) for formula in formulas], (kind, n)


def forced(result, node):
    return [step for step in steps(result, "log", node) if step.detail["forced"]]
