"""Paxos Commit and the ten flaws do what their scenarios and the manual say."""

import ast
import subprocess
import sys

import pytest

import harness
import indoubt
from tests.conftest import ROOT, environment
from tests.support.transfers import TRANSFERRED, fault, simulated, transfer

FLAWS = ROOT / "examples" / "flaws"
PAXOS = ROOT / "examples" / "paxos-commit"
PAXOS_COMMIT = f"{PAXOS}/paxos_commit.py:PaxosCommit"
BREAKS = {
    "volatile-prepare": "write-ahead",
    "late-prepare": "termination",
    "open-before-redo": "serializability",
    "eager-recovery": "agreement",
    "give-up": "termination",
    "abort-after-decision": "agreement",
    "false-yes": "validity",
    "impatient-participant": "agreement",
    "partial-abort": "termination",
    "never-forget": "forgetting",
}
PAXOS_SCENARIOS = [pytest.param(file, id=file.stem) for file in sorted(PAXOS.glob("*.toml"))]


def broken(result):
    return [violation["property"] for violation in result.violations]


def test_the_flaws_need_only_the_public_names():
    file = FLAWS / "flaws.py"
    standard = sys.stdlib_module_names
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        assert not isinstance(node, ast.Import)
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] not in standard:
            assert node.module == "indoubt"
            assert {alias.name for alias in node.names} <= set(indoubt.__all__)


@pytest.mark.parametrize("flaw", BREAKS)
def test_a_flaws_shrunk_scenario_fails_alike_in_lockstep_and_not_under_2pc(flaw, tmp_path):
    scenario = harness.load(FLAWS / f"{flaw}.toml")
    real = harness.run(scenario, runtime="lockstep", out=tmp_path)
    assert real.ok, real.problems
    assert (real.protocol, BREAKS[flaw] in broken(real)) == (flaw, True)
    assert real.violations == simulated(scenario).violations
    assert broken(simulated({**scenario.document, "protocol": "2pc"})) == []


def test_redo_before_new_work_cures_its_flaw(own):
    """So it is the delay that breaks serializability, and not redoing as such."""
    source = (FLAWS / "flaws.py").read_text(encoding="utf-8")
    cured = source.replace('self.set_timer("redo")', "self.on_redo_timeout()")
    protocol = own(f"{cured}\nclass Mine(OpenBeforeRedo): pass")
    document = harness.load(FLAWS / "open-before-redo.toml").document
    result = simulated({**document, "protocol": protocol})
    assert (result.outcomes["t1"], broken(result)) == ("commit", [])


@pytest.mark.long
@pytest.mark.timeout(600)
def test_check_finds_every_flaw_and_each_file_repeats_in_lockstep():
    command = [sys.executable, ROOT / "benchmarks" / "flaw_hunt.py"]
    done = subprocess.run(command, env=environment(), capture_output=True, encoding="utf-8")
    assert done.stdout.count("the same") == len(BREAKS), done.stdout + done.stderr


@pytest.mark.parametrize("file", PAXOS_SCENARIOS)
def test_paxos_commit_meets_its_expectations_under_several_seeds(file):
    for seed in range(3):
        result = simulated(file, seed)
        assert result.ok, result.problems


def test_paxos_commit_outlives_its_coordinator_on_real_processes_and_then_forgets(tmp_path):
    crash = fault("kill", "coordinator", before="log commit")
    back = fault("restart", "coordinator", after="a: log commit")
    result = harness.run(transfer(crash, back, protocol=PAXOS_COMMIT), out=tmp_path)
    assert (result.ok, result.data, result.waiting) == (True, TRANSFERRED, [])


def test_blocking_is_excused_only_without_a_majority_of_the_quorum(own):
    source = (PAXOS / "paxos_commit.py").read_text(encoding="utf-8")
    source += "\nclass Idle(PaxosParticipant):\n    def lead(self): pass\n"
    protocol = own(source + "class Mine(PaxosCommit):\n    overrides = (Idle,)\n")
    victims = ("coordinator", "acceptor1", "acceptor2")
    kills = [fault("kill", node, before="coordinator: log commit") for node in victims]
    assert broken(simulated(transfer(*kills[:2], protocol=protocol))) == ["non-blocking"]
    assert broken(simulated(transfer(*kills, protocol=protocol))) == []
    five = transfer(*kills, protocol=PAXOS_COMMIT, options={"acceptors": "five"})
    assert simulated(five).data == TRANSFERRED


@pytest.mark.parametrize("runs", [15, pytest.param(1000, marks=pytest.mark.long)])
def test_paxos_commit_is_clean_in_a_soak(runs, search):
    report = search("soak", "--protocol", PAXOS_COMMIT, "--runtime", "sim", "--runs", runs)
    assert report["ok"], report["problems"]


@pytest.mark.long
@pytest.mark.parametrize("file", PAXOS_SCENARIOS)
def test_paxos_commit_meets_its_expectations_on_real_processes(file, tmp_path):
    result = harness.run(file, out=tmp_path)
    assert result.ok, result.problems
