"""However a soak ends, all that was finished counts, and only a real transfer makes it a pass."""

import random
from concurrent.futures import Future
from contextlib import nullcontext
from dataclasses import replace
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

import harness
import indoubt
from actors.core.vocabulary import WRITES
from actors.protocols import PROTOCOLS
from actors.protocols.two_phase.participant import Participant
from harness.errors import HarnessError
from harness.report.search import show_soak, soak_figures
from harness.running.cutoff import CutOff, cut_off_when
from harness.scenario.schema import MAX_FILE_BYTES
from harness.scenario.write import to_toml
from harness.search import workers
from harness.search.shrink import counterexample
from harness.search.soak import campaign
from harness.search.soak import config as configs
from harness.search.soak.campaign import Budget, Campaign
from harness.search.soak.job import Job, JobResult, work
from harness.search.soak.rounds import Rounds
from tests.support import broken_protocols as roles
from tests.support.transfers import transfer

SIM = ("--runtime", "sim")
CALM = configs.of_protocol("2pc", 2, 4, "sim")
SPLITTING = replace(configs.of_protocol("3pc", None, 4, "sim"), faults=("partition",))


class RefusesToWrite(Participant):
    def on_work(self, message):
        if any(action in WRITES for action, *_ in message.body["ops"]):
            self.send(message.sender, "NO")
        else:
            super().on_work(message)


def test_local_and_read_only_commits_do_not_make_a_soak_pass(search, register):
    protocol = register(RefusesToWrite)
    report = search("soak", "--protocol", protocol, *SIM, "--faults", "none", "--runs", 10)
    assert (report["committed"] > 0, report["distributed_commits"]) == (True, 0)
    assert report["problems"] == ["no distributed transaction committed, so the soak shows nothing"]


def test_a_soak_of_one_database_can_pass(search):
    assert search("soak", "--protocol", "2pc", "--databases", 1, *SIM, "--runs", 5)["ok"]


class Scripted(workers.Workers):
    """The first job ends only when it is recalled, and the second at once. Then comes Ctrl-C."""

    def __init__(self, first, second, patience=3):
        self._first, self._second, self.patience = first, second, patience
        self._futures = []

    def size(self):
        return 2

    def submit(self, task, job):
        self._futures.append(future := Future())
        if len(self._futures) == 2:
            future.set_result(self._second)
        return future

    def wait(self, futures):
        self.patience -= 1
        if self.patience == 0:
            raise KeyboardInterrupt

    def result(self, future):
        if isinstance(result := future.result(), Exception):
            raise result
        return result

    def recall(self):
        self._futures[0].set_result(self._first)
        for future in self._futures[2:]:
            future.set_result(JobResult())


@pytest.fixture(scope="module")
def results():
    clean = work(Job(CALM, range(3), None, None))
    return clean, work(Job(SPLITTING, range(10, 500), None, None))


@pytest.fixture
def share(monkeypatch, tmp_path):
    def call(scripted, runs=None, seconds=None):
        monkeypatch.setattr(campaign, "workers_of", lambda *_: nullcontext(scripted))
        monkeypatch.setattr(counterexample, "write", lambda *_, **__: None)
        budget = Budget(0, runs, seconds, jobs=2)
        return Campaign(CALM, budget, PROTOCOLS["2pc"], tmp_path).run(lambda *_: None)

    return call


@pytest.mark.parametrize("budget", [{"runs": 1000}, {"seconds": 600}])
@pytest.mark.parametrize("step", [1, -1], ids=["finished early", "under way"])
def test_a_failure_counts_at_ctrl_c_whichever_job_has_it(share, results, budget, step):
    summary = share(Scripted(*results[::step]), **budget)
    assert (summary.ok, summary.failed_seed) == (False, results[1].failure.seed)
    assert summary.rounds == sum(result.tally.rounds for result in results)


def test_a_failure_ends_a_timed_soak_without_waiting_for_earlier_jobs(share, results):
    summary = share(Scripted(*results), seconds=600)
    assert (summary.ok, summary.interrupted) == (False, False)


def test_one_workers_trouble_does_not_hide_anothers_failure(share, results):
    summary = share(Scripted(results[1], HarnessError("a node hangs")), seconds=600)
    assert summary.failed_seed == results[1].failure.seed


def test_a_job_that_was_lost_at_ctrl_c_is_no_pass(share, results):
    summary = share(Scripted(HarnessError("a worker died"), results[0]), seconds=600)
    assert (summary.interrupted, summary.problems) == (True, ["a worker died"])


def test_an_interrupted_soak_that_found_nothing_closes_as_incomplete(share, results, capsys):
    summary = share(Scripted(results[0], results[0]), seconds=600)
    assert (summary.ok, summary.interrupted) == (True, True)
    show_soak(summary)
    assert capsys.readouterr().out.splitlines()[-2:] == [
        f"INCOMPLETE  {summary.run_dir}",
        "  nothing found so far, but the soak was interrupted",
    ]


def test_a_recalled_job_returns_the_rounds_that_it_has_finished():
    finished = []
    with cut_off_when(lambda: len(finished) == 2):
        result = work(Job(CALM, range(25), None, None), finished.append)
    assert (result.tally.runs, result.tally.rounds) == (2, 2)


@pytest.fixture
def slow_machine(monkeypatch):
    """A second passes whenever the campaign reads the clock, as it does at each step."""
    monkeypatch.setattr(campaign, "time", SimpleNamespace(monotonic=count().__next__))


@pytest.mark.parametrize("runtime", ["sim", "lockstep", "process"])
def test_a_round_that_outlasts_the_time_is_cut_off_and_is_no_pass(search, slow_machine, runtime):
    report = search("soak", "--protocol", "2pc", "--runtime", runtime, "--for", "2s")
    assert (report["rounds"], report["unfinished_rounds"], report["ok"]) == (0, 1, False)
    assert report["problems"][0].startswith("the time ran out before a round was over")


def test_a_failure_stands_when_no_time_is_left_to_shrink_it(search, register, monkeypatch):
    monkeypatch.setattr(campaign, "_SHRINKING_SECONDS", -3600)
    report = search("soak", "--protocol", register(roles.DividesByZero), *SIM, "--for", "10m")
    assert "ZeroDivisionError" in report["problems"][0]
    assert (report["counterexample"], report["shrinking_cut_short"]) == (None, True)


def test_a_file_whose_replay_is_cut_off_is_not_left_behind(search, register, monkeypatch):
    def cut_off(file, *_, **__):
        file.touch()
        raise CutOff

    monkeypatch.setattr(counterexample, "write", cut_off)
    report = search("soak", "--protocol", register(roles.DividesByZero), *SIM, "--for", "10m")
    assert not Path(report["run_dir"], "counterexample.toml").exists()


@pytest.mark.parametrize(("protocol", "databases"), [("merged-3pc", 30), ("merged-2pc", 36)])
def test_every_seed_draws_within_the_limit_on_nodes(protocol, databases):
    config = configs.of_protocol(protocol, databases, 4, "sim")
    for seed in range(6):
        assert len(harness.load(config.topology(random.Random(seed)).document).data) == databases


@pytest.mark.parametrize("protocol", ["merged-3pc", "2pc-agent"])
def test_too_many_databases_are_refused_at_the_start_with_a_number_that_fits(cli, protocol):
    done = cli("soak", "--protocol", protocol, "--databases", 60, *SIM)
    assert (done.returncode, done.stderr.startswith("error: --databases: ")) == (2, True)
    most = int(done.stderr.removesuffix(".\n").split()[-1])
    assert len(Rounds(configs.of_protocol(protocol, most, 4, "sim"), 1).scenario.data) == most


def test_the_largest_round_fits_into_a_scenario_file():
    databases = {letter * 90: {} for letter in "abcdefgh"}
    given = harness.load({"protocol": "2pc", "databases": databases})
    rounds = Rounds(configs.of_scenario(given, 1000, "process"), 0, is_continuous=True)
    assert len(to_toml(rounds.draw(rounds.scenario.data))) <= MAX_FILE_BYTES


def test_faults_are_drawn_within_the_limit_on_durations():
    config = configs.of_scenario(
        harness.load(transfer(detector="timeout", timeout="24h")), 4, "sim"
    )
    for seed in range(5):
        rounds = Rounds(replace(config, faults=("delay",)), seed)
        harness.load(rounds.draw(rounds.scenario.data).document)


@pytest.mark.parametrize(
    ("ok", "waived", "rest"),
    [
        (True, {}, "undecided"),
        (True, {"agreement": "on purpose"}, "split or undecided"),
        (False, {}, "split or undecided"),
    ],
)
def test_a_soak_speaks_of_splits_only_if_there_can_be_one(ok, waived, rest, tmp_path):
    summary = indoubt.soak("2pc", runtime="sim", runs=1, out=tmp_path)
    summary = replace(summary, ok=ok, waived=waived, transactions=9, committed=4, aborted=3)
    assert soak_figures(summary)["transactions"] == f"9: 4 committed, 3 aborted, 2 {rest}"
