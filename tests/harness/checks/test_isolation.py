"""Whole runs and searches: which level is judged, and that each search holds a protocol to it."""

import tomllib
from dataclasses import replace
from types import SimpleNamespace

import pytest

import harness
from actors.protocols import PROTOCOLS
from harness.checks.checker import Checker
from harness.checks.properties.isolation import Isolation
from harness.report.verdict import violation_text
from harness.running.run import Run
from harness.running.runner import prepare, simulate
from harness.scenario.shipped import shipped
from harness.search.check.plan import plan
from harness.search.soak.config import of_scenario
from harness.search.soak.session import Session
from harness.search.trial import attempt
from tests.support import snapshots
from tests.support.transfers import fault, simulated, transfer

LOST_UPDATE = "e2pc/e1-lost-update"
STALE = f"{snapshots.__file__}:Stale"
TWO_WRITERS = {
    "protocol": STALE,
    "databases": {"a": {}},
    "transactions": [{"ops": ["a.x += 1"]}] * 2,
}


def document(name, **top):
    return tomllib.loads(shipped()[name].read_text(encoding="utf-8")) | {"expect": {}} | top


def anomalies(violations):
    return [(violation["property"], violation["anomaly"]) for violation in violations]


@pytest.mark.parametrize(
    ("name", "anomaly", "strongest_kept"),
    [
        (LOST_UPDATE, "G-single", "read-committed"),
        ("agents/s2b-local-update", "G-single", "read-committed"),
        ("e2pc/global-anomaly", "G-nonadjacent", "read-committed"),
        ("e2pc/e2-as-printed", "G2-item", "snapshot"),
    ],
)
def test_a_run_breaks_each_level_above_the_one_that_it_keeps(name, anomaly, strongest_kept):
    assert anomalies(simulated(document(name)).violations) == [("serializability", anomaly)]
    assert simulated(document(name, isolation=strongest_kept)).ok
    if strongest_kept != "snapshot":
        result = simulated(document(name, isolation="snapshot", expect={"violates": ["isolation"]}))
        assert (result.ok, anomalies(result.violations)) == (True, [("isolation", anomaly)])


def test_what_a_resubmission_read_counts_under_read_committed():
    name = "agents/s1-global-distortion"
    result = simulated(document(name, isolation="read-committed"))
    assert anomalies(result.violations) == [("isolation", "G1c")]
    assert simulated(document(name, isolation="none")).ok


@pytest.mark.parametrize("is_compensated", [True, False])
def test_a_read_from_a_saga_that_aborts_is_an_aborted_read(is_compensated):
    txns = [
        {"ops": ["a.x -= 1", "require b.x >= 1"]},
        {"ops": ["read a.x"], "local": True, "after": "a: send STEP_DONE of t1"},
    ]
    faults = [fault("delay", on="coordinator: send WORK to b of t1", until="a: log commit of t2")]
    if not is_compensated:
        faults.append(fault("kill", "a", before="recv ABORT of t1"))
    scenario = transfer(*faults, protocol="saga", transactions=txns)
    assert simulated(scenario).ok
    result = simulated(scenario | {"isolation": "read-committed"})
    assert anomalies(result.violations) == [("isolation", "G1a")]


def test_a_scenarios_level_comes_before_its_protocols(monkeypatch):
    monkeypatch.setattr(type(PROTOCOLS["e2pc"]), "isolation", "read-committed")
    assert simulated(document(LOST_UPDATE)).ok
    strict = simulated(document(LOST_UPDATE, isolation="serializable"))
    assert strict.problems == ["serializability is violated"]


@pytest.mark.parametrize("value", [None, ["none"], lambda self: 0])
def test_a_protocols_attribute_that_is_no_text_lifts_no_check(monkeypatch, value):
    monkeypatch.setattr(type(PROTOCOLS["e2pc"]), "isolation", value)
    assert simulated(document(LOST_UPDATE)).problems == ["serializability is violated"]


@pytest.mark.parametrize(
    ("value", "meant"), [("READ COMMITTED", "read-committed"), ("snapshots", "snapshot")]
)
def test_a_protocols_misspelt_level_is_refused(own, value, meant):
    mine = own(f"from indoubt import *\nclass Mine(TwoPhaseCommit):\n    isolation = {value!r}")
    words = f"unknown level in Mine.isolation: '{value}'. Did you mean '{meant}'"
    with pytest.raises(harness.ScenarioError, match=words):
        harness.load(transfer(protocol=mine, isolation="none"))


def test_a_scenarios_unknown_level_is_refused():
    with pytest.raises(harness.ScenarioError, match=r"isolation: unknown .* mean '?snapshot"):
        harness.load(transfer(isolation="snapshots"))


def test_a_scenario_can_ask_for_more_than_an_order_for_each_site():
    trial = attempt(harness.load(document("e2pc/global-anomaly", isolation="serializable")))
    assert trial.symptoms == {"serializability"}


def test_only_the_two_properties_have_an_anomaly():
    (split,) = simulated(document("xa/heuristic-damage")).violations
    assert "anomaly" not in split


def test_the_verdict_names_the_anomaly_once():
    for level in ("serializable", "snapshot"):
        (found,) = simulated(document(LOST_UPDATE, isolation=level)).violations
        assert violation_text(found).sentence.count("G-single") == 1


def test_check_tries_write_skew_where_snapshots_are_to_be_serializable():
    def workloads(scenario):
        return plan(of_scenario(harness.load(scenario), 4, "sim"), None, 0).workloads

    two = {"databases": {"a": {}, "b": {}}}
    skew = workloads(TWO_WRITERS | two)["write skew"]
    assert anomalies(simulated(skew).violations) == [("serializability", "G2-item")]
    assert "write skew" not in workloads(TWO_WRITERS | two | {"isolation": "snapshot"})
    assert "write skew" not in workloads(transfer())


def test_explore_judges_the_level_and_its_counterexample_keeps_it(search):
    report = search("explore", TWO_WRITERS | {"isolation": "snapshot"}, "--faults", "none")
    assert anomalies(report["violations"]) == [("isolation", "G-single")]
    found = harness.load(report["counterexample"])
    assert (found.isolation, found.expect.violates) == ("snapshot", {"isolation"})
    assert simulated(found).ok


@pytest.mark.long
@pytest.mark.parametrize(
    "command", [("soak", "--runtime", "sim", "--runs", 60), ("check", "--for", "10s")]
)
def test_a_random_search_judges_the_level_and_its_counterexample_keeps_it(search, command):
    name, *flags = command
    flags += ("--faults", "none", "--jobs", 1, "--seed", 0)
    report = search(name, TWO_WRITERS | {"isolation": "snapshot"}, *flags)
    assert report["violations"][0]["property"] == "isolation"
    assert harness.load(report["counterexample"]).isolation == "snapshot"
    assert search(name, TWO_WRITERS | {"isolation": "read-committed"}, *flags)["ok"]


@pytest.mark.parametrize(
    ("last", "level", "expected"),
    [
        (["read a.x", "read b.x"], "serializable", []),
        (["a.x += 1"], "read-committed", []),
        (["a.x += 1"], "snapshot", ["snapshot forbids G-single, here a lost update"]),
        (["a.x += 1"], "serializable", ["lost update"]),
    ],
)
def test_a_snapshot_may_be_older_than_what_a_soak_has_retired(last, level, expected):
    checker, ending = all_but_the_last_retired(level, ["a.x = 1", "b.x = 1"], ["a.x = 2"], last)
    checker.finish(ending)
    assert [v.message.partition(": t3 -> t1 -> ")[0] for v in checker.violations] == expected


def test_a_version_may_be_forgotten_between_its_read_and_the_end_of_the_round():
    checker, ending = all_but_the_last_retired("snapshot", ["a.x = 1"], ["a.x = 2"], ["read a.x"])
    replaced = checker.observers["a"].replaced
    replaced["x"] = replaced["x"][1:]
    checker.finish(ending)
    assert not checker.violations


def test_a_snapshot_may_show_one_retired_version_among_others():
    work = ["a.x = 1"], ["a.x = 2"], ["a.x = 3"], ["read a.x"]
    checker, ending = all_but_the_last_retired("snapshot", *work)
    checker.observers["a"].facts["t4"].counted_reads = {"x": "t2"}
    checker.finish(ending)
    assert not checker.violations


def all_but_the_last_retired(level, *work):
    txns = [{"ops": ops} for ops in work]
    scenario = prepare(transfer(protocol=STALE, isolation=level, transactions=txns))
    history, checker = simulate(scenario).history, Checker.of(scenario)
    checker.read(history.submitted, history.steps)
    checker.forget_all_but([history.submitted[-1].id])
    return checker, history.ending


def soaked(level, *rounds):
    """What a soak finds in these rounds, if the accounts' sum should be a million throughout."""
    scenarios = [harness.load(one | {"isolation": level}) for one in rounds]
    start = replace(scenarios[0], data={"a": {"alice": 10**6}})
    drawn = iter(scenarios)
    with Run(scenarios[0]) as run:
        session = Session(SimpleNamespace(scenario=start, draw=lambda *_: next(drawn)), run)
        failures = [session.play_round() for _ in rounds]
    return [failure.violations[0].message[:17] if failure else None for failure in failures]


@pytest.mark.parametrize("level", ["read-committed", "none"])
def test_where_updates_may_be_lost_a_soaks_sum_may_change_only_in_a_round_that_loses_one(level):
    def later(txn, op):
        return document(LOST_UPDATE, faults=[], transactions=[{"id": txn, "ops": [op]}])

    rounds = document(LOST_UPDATE), later("t8", "read a.alice"), later("t9", "a.alice += 1")
    assert soaked(level, *rounds) == [None, None, "the accounts hold"]


def test_under_snapshot_a_soaks_sum_stays_a_second_check_on_lost_updates(monkeypatch):
    monkeypatch.setattr(Isolation, "on_run", lambda *_: iter(()))
    assert soaked("snapshot", document(LOST_UPDATE)) == ["the accounts hold"]
