"""`explore --jobs` gives the result of one process, keeps to its limits, and leaves no worker."""

import json
import multiprocessing
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from actors.core.vocabulary import Kind
from actors.protocols.two_phase.participant import Participant
from harness import ProtocolError, load
from harness.search.explore import memory
from harness.search.explore.exploration import Bounds, search_only
from harness.search.explore.searcher import FailingRun, Report
from harness.search.explore.tally import Tally
from harness.search.explore.to_scenario import Script
from tests.conftest import COMMAND, PATIENCE_SECONDS, environment
from tests.support import broken_protocols as roles
from tests.support.transfers import OPS, transfer
from tests.support.waiting import is_alive, wait_for_exit, wait_until

TWO = {"databases": {"a": {}, "b": {}}, "transactions": [{"ops": OPS[:2]}]}
ENDLESS = ("explore", "3pc/commit", "--max-faults", "9", "--jobs", "2")
FAILURE = FailingRun(Script([], [], []), [], "an error")

OWN_CHECK = """\
from actors import *

class StaysUp(Check):
    name = "stays-up"

    def judge(self, run):
        return None if run.nodes["b"].running else "b is down"

class Odd(Participant):
    pass

class Mine(TwoPhaseCommit):
    overrides = (Odd,)
    checks = (StaysUp,)
"""


def found(document, faults, most, jobs):
    """All that a search finds, with the runs before shrinking, and apart from that its states."""
    result, failure, blocking = search_only(load(document), Bounds(faults, most, True), id, jobs)
    assert multiprocessing.active_children() == []
    return (result.complete, result.covered, result.stopped, failure, blocking), result.states


@pytest.mark.parametrize(
    ("protocol", "faults", "most", "blocks"),
    [
        ("3pc", ["kill"], 1, False),
        ("2pc", ["kill"], 1, True),
        ("2pc", ["drop", "timeout"], 2, False),
        ("2pc", ["delay", "partition"], 1, True),
        pytest.param("3pc", ["kill", "power-off"], 2, False, marks=pytest.mark.long),
    ],
)
def test_a_safe_protocol_is_proved_and_blocks_in_the_same_run(protocol, faults, most, blocks):
    document = transfer(protocol=protocol, **TWO)
    (one, states), (two, shared_states) = (found(document, faults, most, n) for n in (1, 2))
    *verdict, blocking = two
    assert (verdict, blocking is not None) == ([True, most, None, None], blocks)
    assert one == two
    if "kill" in faults:
        assert states == shared_states


@pytest.mark.parametrize(
    ("role", "faults", "covered"),
    [
        (roles.VotesBeforeItLogs, ["kill"], None),
        (roles.NeverGivesUpWork, ["kill"], 0),
        (roles.NeverGivesUpWork, ["duplicate"], 0),
        (roles.AbortsWhenImpatient, ["drop", "delay", "timeout"], 0),
    ],
)
def test_a_broken_protocol_fails_in_the_same_run(register, role, faults, covered):
    document = transfer(protocol=register(role), **TWO)
    (one, _), (three, _) = (found(document, faults, 2, jobs) for jobs in (1, 3))
    assert three[:3] == (False, covered, "failure")
    assert one == three


@pytest.mark.parametrize("node", ["a", "b"])
def test_a_flaw_that_only_one_placement_reaches_is_found(register, node):
    class GuessesAfterARestart(Participant):
        def on_restart_in_doubt(self, entries):
            super().on_restart_in_doubt(entries)
            if self.node == node:
                self.apply(Kind.ABORT)

    document = transfer(protocol=register(GuessesAfterARestart), **TWO)
    one, two = (found(document, ["kill"], 2, jobs) for jobs in (1, 2))
    (_, covered, _, failure, _), _ = two
    assert (covered, failure.symptom) == (0, "agreement")
    assert [f.node for f in failure.scenarios[0].faults if f.do == "kill"] == [node]
    assert one == two


def test_a_users_protocol_and_check_give_the_same_counterexample(search, own):
    document = transfer(protocol=own(OWN_CHECK), **TWO)
    one, two = (search("explore", document, "--jobs", jobs) for jobs in (1, 2))
    assert [violation["property"] for violation in two["violations"]] == ["stays-up"]
    for report in (one, two):
        del report["seconds"], report["run_dir"]
        for key in ("counterexample", "blocking"):
            report[key] = Path(report[key]).read_text()
    assert one == two


def test_a_failure_stands_though_the_second_search_of_its_placement_is_stopped(register):
    interrupts = []

    def interrupt(so_far):
        interrupts.append(so_far)
        raise KeyboardInterrupt

    scenario = load(transfer(protocol=register(roles.AbortsWhenImpatient), **TWO))
    result, failure, _ = search_only(scenario, Bounds(["drop"], 1, True), interrupt)
    assert (len(interrupts), result.stopped, failure.symptom) == (1, "failure", "agreement")


class KeepsAGenerator(Participant):
    def on_restart_in_doubt(self, entries):
        self.later = (entry for entry in entries)


def test_a_role_that_a_worker_cannot_follow_is_named(register):
    with pytest.raises(ProtocolError, match=r"KeepsAGenerator\.later holds"):
        found(transfer(protocol=register(KeepsAGenerator), **TWO), ["kill"], 1, 2)


@pytest.fixture
def tally():
    """Of up to two crashes at three nodes."""
    return Tally([0, 1, 2], 2)


def test_a_failure_counts_only_once_the_placements_before_it_are_done(tally):
    none, first, second, third = (tally.take() for _ in range(4))
    tally.note(Report(none, 1, done=True))
    tally.note(Report(third, 1000, done=True, failure=FAILURE))
    assert (tally.is_settled, tally.take()) == (False, None)
    tally.note(Report(second, 100, done=True, failure=FAILURE))
    assert not tally.is_settled
    tally.note(Report(first, 10, done=True))
    assert (tally.is_settled, tally.first_failed().placement) == (True, second)
    assert (tally.covered, tally.states) == (0, 111)


def test_a_count_of_faults_is_covered_only_when_its_slowest_placement_is_done(tally):
    none, slow, *others = iter(tally.take, None)
    for placement in (none, *others):
        tally.note(Report(placement, done=True))
    tally.note(Report(slow))
    assert (tally.covered, tally.is_settled) == (0, False)
    tally.note(Report(slow, done=True))
    assert (tally.covered, tally.is_complete) == (2, True)


def test_a_run_too_deep_in_one_placement_keeps_its_count_from_being_covered(tally):
    none, deep, *others = iter(tally.take, None)
    for placement in (*others, deep, none):
        tally.note(Report(placement, done=True, too_deep=placement == deep))
    assert (tally.covered, tally.too_deep, tally.is_complete) == (0, True, False)


def test_the_time_limit_ends_the_workers(search):
    report = search(*ENDLESS, "--for", "300ms")
    assert (report["complete"], report["stopped"]) == (False, "time")
    assert multiprocessing.active_children() == []


def test_the_memory_limit_is_for_all_processes_together(search, monkeypatch):
    monkeypatch.setattr(memory, "in_use", lambda: 10**9)
    flags = ("explore", "2pc/commit", "--faults", "drop", "--max-faults", 2, "--max-memory=2.5GB")
    assert search(*flags, "--jobs", 1)["complete"]
    report = search(*flags, "--jobs", 2)
    assert (report["complete"], report["stopped"]) == (False, "memory")


def test_a_worker_that_the_system_refuses_memory_leaves_the_search_incomplete(search, monkeypatch):
    parent = os.getpid()

    def in_use():
        if os.getpid() != parent:
            raise MemoryError
        return 0

    monkeypatch.setattr(memory, "in_use", in_use)
    report = search("explore", "2pc/commit", "--jobs", 2)
    assert (report["complete"], report["covered"], report["stopped"]) == (False, 0, "memory")


@pytest.fixture
def running(tmp_path):
    """A search that will not end by itself, and its two workers."""
    with subprocess.Popen(
        [*COMMAND, *ENDLESS, "--json"],
        cwd=tmp_path,
        env=environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
    ) as command:
        try:
            children = psutil.Process(command.pid).children
            wait_until(lambda: len(children()) == 2)
            yield command, children()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(command.pid, signal.SIGKILL)


def test_ctrl_c_gives_a_partial_verdict(running):
    command, workers = running
    os.killpg(command.pid, signal.SIGINT)
    stdout, stderr = command.communicate(timeout=PATIENCE_SECONDS)
    report = json.loads(stdout)
    assert (command.returncode, report["complete"], report["stopped"]) == (
        130,
        False,
        "interrupted",
    )
    assert "Traceback" not in stderr
    assert not any(map(is_alive, workers))


def test_there_is_no_verdict_if_a_worker_dies(running):
    command, workers = running
    workers[0].kill()
    stdout, stderr = command.communicate(timeout=PATIENCE_SECONDS)
    assert (command.returncode, stdout) == (3, "")
    assert f"worker process {workers[0].pid} died" in stderr
    assert not any(map(is_alive, workers))


def test_the_workers_end_when_the_command_is_killed(running):
    command, workers = running
    command.kill()
    _, stderr = command.communicate(timeout=PATIENCE_SECONDS)
    wait_for_exit(*workers)
    assert "Traceback" not in stderr
