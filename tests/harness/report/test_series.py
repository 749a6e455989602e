"""A soak's figures over time are right, bounded, and add up."""

import json
import pickle

import pytest

from actors.core.steps import Step
from harness.history.doubt import windows
from harness.search.soak.series import MOST_SLOTS, Series
from harness.search.soak.tally import Tally


def transaction(txn, start, length):
    """Two nodes are in doubt from the start, and one of them for the whole length."""
    return [
        Step("coordinator", "submit", txn=txn, time=start),
        *(Step(node, "store", "prepared", txn=txn, time=start) for node in "ab"),
        Step("", "fault", "kill", detail={"fault": txn, "what": "c"}, time=start),
        Step("a", "log", "commit", txn=txn, time=start + length / 2),
        Step("b", "log", "commit", txn=txn, time=start + length),
    ]


def totals(series):
    plot = series.plot()
    return (
        sum(slot.committed for slot in plot.slots),
        sum(slot.faults.get("kill", 0) for slot in plot.slots),
        sum(slot.in_doubt_mean for slot in plot.slots) * plot.slot_seconds,
    )


def test_each_event_lands_in_the_slot_of_its_time():
    series = Series()
    trace = transaction("t1", 10.5, 100) + transaction("t2", 20, 1)
    series.count(trace, windows(trace))
    plot = series.plot()
    assert (plot.slot_seconds, len(plot.slots)) == (1, 111)
    assert [n for n, slot in enumerate(plot.slots) if slot.committed] == [20, 60]
    assert [n for n, slot in enumerate(plot.slots) if slot.faults] == [10, 20]
    assert [plot.slots[n].in_doubt_mean for n in (9, 10, 11, 20, 110)] == [0, 0.5, 1, 2, 0.5]
    assert [plot.slots[n].in_doubt_peak for n in (9, 11, 20, 22)] == [0, 1, 2, 1]
    assert 500 <= plot.slots[20].latency_ms["p50"] <= 525


def test_a_doubt_that_never_ends_counts_up_to_the_end_of_its_round():
    *trace, _ = transaction("t1", 0, 0.002)
    tally = Tally()
    tally.count([*trace, Step("b", "timeout", "inquire", txn="t1", time=3)], "ab")
    assert (tally.doubt.total(), tally.doubts_never_ended) == (2, 1)
    assert 3000 <= tally.in_doubt_ms()["max"] <= 3150


def test_a_local_transaction_counts_as_a_commit_but_has_no_latency():
    series = Series()
    submit = Step("a", "submit", txn="t1", detail={"local": True}, time=1)
    series.count([submit, Step("a", "log", "commit", txn="t1", time=1)], ())
    assert (totals(series)[0], series.latency()) == (1, {})


def test_a_series_that_is_ten_times_as_long_is_no_larger_and_loses_nothing():
    series, sizes = Series(), []
    for number in range(1, 3001):
        series.count(trace := transaction("t", number, 0.5), windows(trace))
        if number in (300, 3000):
            sizes.append(len(pickle.dumps(series)))
    assert len(series.plot().slots) <= MOST_SLOTS
    assert sizes[1] < 1.5 * sizes[0]
    assert totals(series) == pytest.approx((3000, 3000, 1500), rel=1e-3)


def test_seeds_of_any_length_add_up_however_they_are_shared_among_jobs():
    lengths = [0.003, 7, 0.2, 300, 0.01, 41]
    whole = Tally()
    for share in (lengths[:2], [], lengths[2:3], lengths[3:]):
        job = Tally()
        for length in share:
            (seed := Tally()).count(transaction("t1", 0, length), "ab")
            job.add(seed)
        whole.add(job)
    assert totals(whole.series) == pytest.approx((6, 6, sum(lengths)), rel=1e-3)
    assert sum(lengths) <= whole.series.seconds < 1.02 * sum(lengths)
    assert max(slot.in_doubt_peak for slot in whole.series.plot().slots) == 1


def test_the_series_of_a_soak_sums_to_its_result(cli, tmp_path):
    options = "--protocol presumed-abort --runtime sim --runs 27 --faults drop,delay --json"
    result = json.loads(cli("soak", *options.split()).stdout)
    slots = json.loads((tmp_path / result["run_dir"] / "series.json").read_text())["slots"]
    assert sum(slot["committed"] for slot in slots) == result["committed"] > 0
    assert sum(slot["aborted"] for slot in slots) == result["aborted"] > 0
    assert sum(sum(slot["faults"].values()) for slot in slots) == result["faults_fired"] > 0
