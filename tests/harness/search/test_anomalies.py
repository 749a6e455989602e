"""The searches find an anomaly unaided, and only one that the protocol promised to prevent."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from actors.protocols import PROTOCOLS
from harness import load
from harness.running.run import Run
from harness.search.soak.session import Session
from tests.support.transfers import simulated

RACE = {
    "protocol": "e2pc",
    "databases": {"a": {}},
    "transactions": [{"ops": ["a.x += 1"]}, {"ops": ["a.x += 2"], "local": True, "at": "0ms"}],
}


@pytest.mark.long
def test_explore_finds_the_lost_update_of_a_redo(search):
    report = search("explore", RACE, "--faults", "local-abort")
    assert report["violations"][0]["message"].startswith("lost update: ")
    assert simulated(report["counterexample"]).ok


def test_explore_counts_a_sites_own_anomaly_where_only_sites_are_promised(search, monkeypatch):
    monkeypatch.setattr(type(PROTOCOLS["e2pc"]), "serializable_per_site", True)
    report = search("explore", RACE, "--faults", "local-abort")
    assert report["violations"][0]["message"].endswith("a.1 is not M-serializable")


@pytest.mark.parametrize("per_site", [True, False])
def test_a_soak_fails_on_an_anomaly_across_sites_only_if_that_was_promised(monkeypatch, per_site):
    monkeypatch.setattr(type(PROTOCOLS["msr-e2pc-2"]), "serializable_per_site", per_site)
    scenario = load("e2pc/global-anomaly")
    total = simulated(scenario).data
    rounds = SimpleNamespace(scenario=replace(scenario, data=total), draw=lambda *_: scenario)
    with Run(scenario) as run:
        failure = Session(rounds, run).play_round()
    assert [v.property for v in run.checker().violations] == ["serializability"]
    assert (failure is None) == per_site
