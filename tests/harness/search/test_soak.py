"""`indoubt soak`: clean where it should be, and a short file where it is not."""

import random
from dataclasses import replace
from pathlib import Path

import pytest

import harness
from actors.core import tracefile
from actors.core.vocabulary import Action
from actors.protocols.two_phase.participant import Participant
from faults.nemesis import drawable, survivable
from harness.history.folder import RunFolder
from harness.running.run import Run
from harness.scenario import derive
from harness.search.shrink import counterexample
from harness.search.soak import config as configs
from harness.search.soak.excerpts import excerpts
from harness.search.soak.rounds import Rounds
from harness.search.soak.session import Session
from harness.search.soak.tally import Tally
from harness.search.soak.workload import transaction
from harness.search.trial import attempt
from tests.support import broken_protocols as roles
from tests.support.searches import search_in
from tests.support.sweeps import sized
from tests.support.traces import broken
from tests.support.transfers import OPS, VARIANTS, transfer

SIM = ("--runtime", "sim")
SPLITTING = ("soak", "--protocol", "3pc", *SIM, "--faults", "kill,partition")


class PocketsAUnit(Participant):
    """Every node is consistent with itself, so only the sum shows it."""

    def on_work(self, message):
        ops = [(a, key, n - (a == Action.ADD), *rest) for a, key, n, *rest in message.body["ops"]]
        super().on_work(message._replace(body={"ops": ops}))


def assert_clean(report):
    assert (report["problems"], report["violations"], report["counterexample"]) == ([], [], None)
    assert min(report["committed"], report["aborted"], report["faults_fired"]) > 0


@pytest.mark.parametrize("variant", VARIANTS)
@sized("runs", 45, 120)
def test_simulated_seeds_are_clean_and_use_every_kind_of_fault_that_is_claimed(
    search, variant, runs
):
    report = search("soak", transfer(**VARIANTS[variant]), *SIM, "--runs", runs)
    assert_clean(report)
    claimed = set(drawable()) - {"heuristic", "clock-skew"}
    claimed -= {"partition"} if variant == "3pc" else set()
    assert {kind for kind, count in report["faults"].items() if count} == claimed
    assert report["runs"] == runs
    assert report["recoveries"] > 0
    assert (report["elections"] > 0) == (variant == "3pc")


@pytest.mark.parametrize("protocol", ["2pc", "3pc"])
def test_a_short_soak_on_real_processes_is_clean(search, protocol):
    # On a busy machine the default timers may abort everything. Only that is tried again.
    for patience in ((), ("--timeout", "500ms")):
        report = search("soak", "--protocol", protocol, "--runs", 6, "--seed", 3, *patience)
        if not any("so the soak shows nothing" in problem for problem in report["problems"]):
            break
    assert_clean(report)
    assert report["runtime"] == "process"


@pytest.mark.parametrize(
    ("options", "seconds"),
    [((), 0.05), (("--databases", 8), 0.25), (("--databases", 8, "--timeout", "2s"), 2)],
)
def test_timers_on_real_processes_grow_with_the_cluster_unless_they_are_set(
    search, register, options, seconds
):
    report = search("soak", "--protocol", register(roles.DividesByZero), "--runs", 9, *options)
    assert harness.load(Path(report["run_dir"], "round.toml")).settings.timeout == seconds


@sized("runs", 2, 4)
def test_lockstep_counts_what_the_simulator_counts(search, runs):
    simulated, real = (
        search("soak", "--protocol", "3pc", "--runs", runs, "--runtime", runtime)
        for runtime in ("sim", "lockstep")
    )
    for key in ("runtime", "seconds", "run_dir"):
        del simulated[key], real[key]
    assert real == simulated


def test_rounds_on_the_same_processes_leave_a_bounded_window_of_traces_and_facts(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("harness.search.soak.session.ROUNDS_KEPT", 2)
    config = replace(configs.of_protocol("3pc", 3, 1, "process"), faults=("kill", "corrupt"))
    rounds = Rounds(config, 1, is_continuous=True)
    folder = RunFolder.create(tmp_path, rounds.scenario, "process")
    with Run(rounds.scenario, "process", folder) as run:
        session = Session(rounds, run)
        assert [session.play_round() for _ in range(4)] == [None] * 4
        session.leave_evidence()
    files = [folder.path / "trace", *folder.path.glob("nodes/*/trace")]
    assert sum(len(list(tracefile.read(file))) for file in files) == len(run.trace)
    assert list(run.checker().txns) == [f"t{number}" for number in range(52, 142)]
    assert sorted(path.name for path in folder.path.glob("earlier/*")) == ["2", "3"]
    assert "coordinator is given t6" in (folder.path / "earlier/3/timeline.txt").read_text()
    assert session.tally.outcomes.total() == 141
    assert session.tally.recoveries > 0


@pytest.fixture(scope="module")
def split(tmp_path_factory):
    return search_in(tmp_path_factory.mktemp("split"), *SPLITTING, "--runs", 500)


@sized("replays", 2, 20)
def test_the_split_of_three_phase_commit_is_shrunk_to_one_transaction_and_one_fault(
    split, replays, tmp_path
):
    assert split["violations"][0]["property"] == "agreement"
    scenario = harness.load(split["counterexample"])
    assert (len(scenario.transactions), [f.do for f in scenario.faults]) == (1, ["partition"])
    for runtime in ("process", *["lockstep"] * replays):
        result = harness.run(scenario, runtime=runtime, out=tmp_path)
        assert (result.problems, broken(result)) == ([], {"agreement"})


def test_the_failing_seed_fails_again_alone(search, split):
    again = search(*SPLITTING, "--runs", 1, "--seed", split["failed_seed"])
    assert again["violations"] == split["violations"] != []


def test_a_failure_on_real_processes_leaves_its_evidence_and_is_reduced(
    search, register, tmp_path, monkeypatch
):
    monkeypatch.setattr("harness.search.fuzz.background._DELAY_SECONDS", 1000)
    protocol = register(roles.AbortsWhenImpatient)
    report = search("soak", "--protocol", protocol, "--faults", "kill,drop", "--for", "90s")
    violation = report["violations"][0]
    evidence = Path(report["run_dir"], "seed-0-1")
    assert violation["steps"][0] in (evidence / "timeline.txt").read_text()
    assert violation["txn"] in [t.id for t in harness.load(evidence / "scenario.toml").transactions]
    assert (evidence / "nodes" / "a" / "log").stat().st_size > 0
    scenario = harness.load(report["counterexample"])
    assert len(scenario.transactions) == 1
    assert harness.run(scenario, runtime="lockstep", out=tmp_path).ok


def test_an_excerpt_of_a_round_has_the_culprit_alone_and_fails_alike(register, tmp_path):
    ops = [{"ops": ["a.alice -= 1", "b.bob += 1"]}] * 5
    faults = (
        {"do": "kill", "node": "b", "after": "send YES of t1", "restart": "1ms"},
        {"do": "drop", "on": "coordinator: send COMMIT to a of t4", "times": 3},
    )
    protocol = register(roles.AbortsWhenImpatient)
    played = harness.load(transfer(*faults, protocol=protocol, transactions=ops))
    trial = attempt(played)
    free, scheduled = excerpts(played, trial.trace, trial.violations[0])
    assert [txn.id for txn in free.transactions] == ["t4"]
    assert [fault.do for fault in free.faults] == ["drop"]
    assert attempt(free).shows("agreement")
    assert attempt(scheduled).shows("agreement")

    never = harness.load({**free.document, "schedule": ["c: recv COMMIT"]}).schedule
    loose = derive(scheduled, schedule=(*scheduled.schedule, *never))
    assert not attempt(loose).is_played_out
    assert counterexample.write(tmp_path / "found.toml", loose, "agreement", on_processes=False)


def test_what_only_the_repair_brings_out_is_found_and_written_with_the_repair(search, register):
    protocol = register(roles.NeverGivesUpWork)
    report = search("soak", "--protocol", protocol, *SIM, "--faults", "corrupt", "--runs", 500)
    assert report["violations"][0]["property"] == "termination"
    (crash,) = harness.load(report["counterexample"]).faults
    assert (crash.do, crash.restart is not None) == ("kill", True)


def test_money_that_vanishes_fails_the_soak_though_no_check_of_a_run_objects(
    search, register, monkeypatch
):
    monkeypatch.setattr("harness.checks.properties.atomicity.Atomicity.on_node", lambda *_: ())
    report = search("soak", "--protocol", register(PocketsAUnit), *SIM, "--runs", 20)
    assert "transfers keep it at 18,000" in report["violations"][0]["message"]
    assert report["counterexample"] is None
    assert harness.load(Path(report["run_dir"], "round.toml")).transactions


def test_an_exception_in_a_role_fails_the_soak_and_is_shrunk(search, register):
    report = search("soak", "--protocol", register(roles.DividesByZero), *SIM, "--runs", 20)
    assert "ZeroDivisionError" in report["problems"][0]
    scenario = harness.load(report["counterexample"])
    assert (len(scenario.transactions), scenario.faults) == (1, ())


def test_a_soak_in_which_nothing_commits_fails(search, register):
    class Refuses(Participant):
        def on_work(self, message):
            self.send(message.sender, "NO")

    options = ("soak", "--protocol", register(Refuses), *SIM, "--faults", "none", "--runs", 1)
    assert search(*options)["problems"] == ["nothing committed, so the soak shows nothing"]


def test_a_soak_in_which_no_requested_fault_fires_fails(search):
    options = ("soak", "--protocol", "2pc", *SIM, "--faults", "local-abort", "--runs", 1)
    reports = [search(*options, "--seed", seed) for seed in range(12)]
    idle = [report for report in reports if report["committed"] and not report["faults_fired"]]
    assert idle
    assert all(report["problems"] == ["none of the requested faults fired"] for report in idle)


def test_with_no_faults_asked_for_none_need_fire(search):
    report = search("soak", "--protocol", "2pc", *SIM, "--faults", "none", "--runs", 10)
    assert (report["ok"], report["faults_fired"], report["recoveries"]) == (True, 0, 0)
    assert "send DECISION_REQ" in report["never_taken"]
    assert "a: log prepared" in report["never_struck"]


def test_a_files_coordinators_and_detector_are_kept(search):
    txns = [{"ops": OPS}, {"ops": OPS, "coordinator": "second"}]
    scenario = transfer(transactions=txns, detector="timeout", timeout="1s", protocol="3pc")
    report = search("soak", scenario, *SIM, "--runs", 25)
    assert_clean(report)
    assert not {"pause", "partition"} & report["faults"].keys()
    assert any(step.startswith("second:") for step in report["never_struck"])


def test_every_transaction_keeps_the_total_and_every_kind_occurs():
    dice = random.Random(0)
    txns = [transaction(dice, f"t{n}", list("abc"), "xyz", ["coordinator"]) for n in range(300)]
    writes = [[op.amount for _, op in txn.ops if op.action == Action.ADD] for txn in txns]
    assert {sum(amounts) for amounts in writes} == {0}
    assert [] in writes
    assert any(txn.local for txn in txns)
    assert any(txn.veto for txn in txns)


@pytest.mark.parametrize("protocol", ["2pc", "2pc-agent", "commit-graph", "merged-3pc"])
def test_a_round_is_the_same_when_it_is_read_back_from_its_file(protocol):
    config = configs.of_protocol(protocol, None, 4, "sim")
    config = replace(config, faults=survivable(Rounds(config, 0).scenario))
    for seed in range(10):
        rounds = Rounds(config, seed)
        drawn = rounds.draw(rounds.scenario.data)
        loaded = harness.load(drawn.document)
        assert (loaded.transactions, loaded.faults) == (drawn.transactions, drawn.faults)
        assert (loaded.nodes, loaded.settings) == (drawn.nodes, drawn.settings)


def test_times_are_taken_from_the_trace_to_within_five_per_cent(tmp_path):
    slow = {"do": "delay", "on": "b: send YES", "for": "400ms"}
    tally = Tally()
    tally.count(harness.run(transfer(slow), runtime="sim", out=tmp_path).trace, "abc")
    assert (tally.series.latency().total(), tally.doubt.total()) == (1, 3)
    assert 400 <= tally.latency_ms()["p50"] <= 435
    assert 395 <= tally.in_doubt_ms()["max"] <= 435
    assert list(tally.steps_with_fault) == [("b", "send", "YES")]


def test_behind_an_agent_the_doubt_is_the_agents_and_lasts_from_its_vote(tmp_path):
    slow = {"do": "delay", "on": "coordinator: send COMMIT to b.agent", "for": "100ms"}
    result = harness.run(transfer(slow, protocol="2pc-agent"), runtime="sim", out=tmp_path)
    tally = Tally()
    tally.count(result.trace, ["a.agent", "b.agent", "c.agent"])
    assert tally.doubt.total() == 3
    assert 100 <= tally.in_doubt_ms()["max"] <= 115


def test_many_clients_get_accounts_enough_that_most_transfers_commit(search):
    options = "--protocol 2pc --runtime sim --runs 5 --faults none --clients 64"
    report = search("soak", *options.split())
    assert report["committed"] > 2 * report["aborted"]


def continuous_rounds(count, *faults):
    config = replace(configs.of_protocol("2pc", 2, 1, "process"), faults=faults)
    rounds = Rounds(config, 0, is_continuous=True)
    return [rounds.draw(rounds.scenario.data) for _ in range(count)]


def test_rounds_without_faults_grow_up_to_a_bound():
    assert [len(drawn.transactions) for drawn in continuous_rounds(11)] == [*range(6, 61, 6), 60]


def test_one_round_in_six_is_harsh_and_the_others_have_many_accounts_and_brief_faults():
    rounds = continuous_rounds(60, "kill")
    harsh = rounds[::6]
    mild = [drawn for drawn in rounds if drawn not in harsh]

    def keys(drawn):
        return {op.key for one in drawn for txn in one.transactions for _, op in txn.ops}

    def downtimes(drawn):
        return {fault.restart for one in drawn for fault in one.faults}

    assert (len(keys(harsh)), len(keys(mild))) == (6, 100)
    assert {None, 0.13} <= downtimes(harsh)
    assert downtimes(mild) == {0.001, 0.002, 0.003, 0.005}


@pytest.mark.long
@pytest.mark.timeout(900)
@pytest.mark.parametrize("protocol", ["2pc", "3pc"])
def test_ten_minutes_on_real_processes_with_a_thousand_kills_are_clean(search, protocol):
    report = search("soak", "--protocol", protocol, "--for", "10m")
    assert_clean(report)
    assert report["faults"]["kill"] >= 1000
