"""What a long run costs, in counts of calls and bytes. benchmarks/growth.py has the times."""

import cProfile
import gc
import pstats
import tracemalloc

import pytest

import harness
from actors.core.vocabulary import Entry
from actors.log import wal
from harness.checks.checker import Checker
from harness.history import packed
from harness.running.result import result_of, steps_of
from harness.running.run import Run
from harness.running.runner import simulate
from harness.scenario import load_protocol
from harness.scenario.shipped import shipped
from tests.support.transfers import SOON, fault, transfer


def transfers(count, *faults, **top):
    txns = [{"ops": [f"a.k{n % 5} += 1", f"b.k{n % 5} += 1"]} for n in range(count)]
    return transfer(*faults, transactions=txns, **top)


def with_kills(count, step="recv WORK of t{}", do="kill", **top):
    numbers = range(1, count + 1)
    kills = [fault(do, node="a", after=step.format(n), restart=SOON) for n in numbers]
    return transfers(count, *kills, **top)


def calls_for(scenario):
    with cProfile.Profile() as profile:
        result = result_of(simulate(load_protocol(scenario)), "sim", 0.0, "")
    assert result.ok
    return pstats.Stats(profile).total_calls


@pytest.mark.parametrize("step", ["recv WORK of t{}", "recv WORK #{}"])
def test_each_further_kill_costs_as_many_calls_as_the_one_before(step):
    sizes = (10, 10, 20, 80)  # The first fills the caches.
    _, few, more, many = (calls_for(with_kills(n, step, **{"checkpoint-every": 2})) for n in sizes)
    assert (many - more) / 60 < 1.03 * (more - few) / 10


def test_a_killed_node_leaves_no_log_in_memory():
    def open_logs():
        return sum(type(one) is wal.Log for one in gc.get_objects())

    gc.collect()
    before = open_logs()
    with Run(load_protocol(with_kills(5, timeout="10s"))) as run:
        run.play()
        assert open_logs() - before == len(run.scenario.nodes)


def test_a_run_takes_few_bytes_for_each_further_step(tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "BLOCK_ROWS", 256)

    def steps_and_peak(count):
        scenario = load_protocol(transfers(count, **{"checkpoint-every": 10}))
        tracemalloc.start()
        try:
            result = harness.run(scenario, runtime="sim", out=tmp_path)
            return len(steps_of(result)), tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    (few, low), (many, high) = steps_and_peak(20), steps_and_peak(80)
    assert (high - low) / (many - few) < 200


@pytest.mark.parametrize(
    "source",
    [
        with_kills(3, "log update of t{}", "power-off"),
        with_kills(3, "log commit of t{}", "power-off", protocol="presumed-commit"),
        *(name for name in shipped() if name.startswith(("saga/", "presumed/", "agents/"))),
    ],
)
def test_a_restart_is_held_against_every_execution_under_way_and_no_other(source):
    scenario = load_protocol(source)
    checker = Checker.of(scenario)
    for taken in simulate(scenario).history.steps:
        checker.observe(taken)
        for observer in checker.observers.values():
            writing = {txn for txn, facts in observer.facts.items() if facts.writes is not None}
            assert observer.executing.keys() == writing


def test_scanning_a_log_again_finds_what_a_first_scan_would():
    entries = [Entry("commit", f"t{n}", {}) for n in range(4)]
    short, long = wal.image(entries[:2]), wal.image(entries)
    rotten = long[:40] + bytes([long[40] ^ 1]) + long[41:]
    scanner, scans = wal.Scanner(), []
    for data in (short, long[:-3], long, rotten, long, short, wal.image(entries[2:], 2), b"", long):
        scans.append((scanner.scan(data), wal.scan(data)))
    assert all(again == first for again, first in scans)
    assert scans[1][0].entries[0] is scans[0][0].entries[0]
