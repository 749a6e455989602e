"""The searches find an anomaly unaided, and only one that the protocol promised to prevent."""

from actors.protocols import PROTOCOLS
from tests.transfers import simulated

RACE = {
    "protocol": "e2pc",
    "databases": {"a": {}},
    "transactions": [{"ops": ["a.x += 1"]}, {"ops": ["a.x += 2"], "local": True, "at": "0ms"}],
}


def test_explore_finds_the_lost_update_of_a_redo(search):
    report = search("explore", RACE, "--faults", "local-abort")
    assert report["violations"][0]["message"].startswith("lost update: ")
    assert simulated(report["counterexample"]).ok


def test_explore_counts_a_sites_own_anomaly_where_only_sites_are_promised(search, monkeypatch):
    monkeypatch.setattr(type(PROTOCOLS["e2pc"]), "serializable_per_site", True)
    report = search("explore", RACE, "--faults", "local-abort")
    assert report["violations"][0]["message"].endswith("a.1 is not M-serializable")
