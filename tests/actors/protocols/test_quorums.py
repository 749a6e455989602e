"""What docs/protocols/quorums.md says of `quorum-3pc`, `e3pc` and `paxos-commit`."""

import ast
import sys

import pytest

import actors
import harness
from tests.conftest import ROOT
from tests.support.sweeps import share, sized
from tests.support.traces import broken, steps, triggers
from tests.support.transfers import SOON, TRANSFERRED, UNTOUCHED, fault, simulated, transfer

THREE_PHASE = ("quorum-3pc", "e3pc")
ALL = (*THREE_PHASE, "paxos-commit")
TWO = {"databases": {"a": {}, "b": {}}, "transactions": [{"ops": ["a.x += 1", "b.x += 1"]}]}
WITHOUT_LAST_ATTEMPT = """
from actors.protocols.quorum import EnhancedCommit, EnhancedCoordinator, EnhancedParticipant, Stage

class AnyPrecommitWins:
    def choose(self):
        stages = [report["stage"] for report in self.answers()]
        return Stage.PRECOMMIT if Stage.PRECOMMIT in stages else Stage.PREABORT

class First(AnyPrecommitWins, EnhancedCoordinator): pass
class Other(AnyPrecommitWins, EnhancedParticipant): pass

class Mine(EnhancedCommit):
    overrides = (First, Other)
"""


def partition(*groups, **keys):
    return fault("partition", groups=[group.split() for group in groups], **keys)


def explore(search, protocol, count, faults="partition", **top):
    scenario = transfer(protocol=protocol, **TWO, **top)
    return search("explore", scenario, "--faults", faults, "--max-faults", count)


@pytest.mark.parametrize("family", ["quorum", "paxos"])
def test_a_family_imports_only_public_names_and_its_own(family):
    for file in (ROOT / "actors" / "protocols" / family).glob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            assert not isinstance(node, ast.Import)
            if isinstance(node, ast.ImportFrom) and node.module == "actors":
                assert {alias.name for alias in node.names} <= set(actors.__all__)
            elif isinstance(node, ast.ImportFrom):
                is_own = node.module.startswith(f"actors.protocols.{family}.")
                assert is_own or node.module.split(".")[0] in sys.stdlib_module_names


@pytest.mark.parametrize(
    "protocol", ["e3pc", pytest.param("quorum-3pc", marks=pytest.mark.long)], ids=str
)
def test_no_two_partitions_break_a_promise(protocol, search):
    report = explore(search, protocol, 2)
    assert (report["ok"], report["complete"]) == (True, True)


@pytest.mark.long
def test_it_takes_two_partitions_to_block_a_majority_without_the_counters(search):
    demanded = {"quorum-progress": True}
    assert explore(search, "quorum-3pc", 1, **demanded)["ok"]
    assert broken_in(explore(search, "quorum-3pc", 2, **demanded)) == {"quorum-progress"}


@pytest.mark.long
def test_a_leader_that_ignores_last_attempt_splits(search, own):
    assert broken_in(explore(search, own(WITHOUT_LAST_ATTEMPT), 2)) == {"agreement"}


def broken_in(report):
    return broken(simulated(f"{report['run_dir']}/counterexample.toml"))


@pytest.mark.long
@pytest.mark.timeout(600)
def test_no_partition_blocks_a_node_that_reaches_a_majority_of_acceptors(search):
    one = transfer(
        protocol="paxos-commit", databases={"a": {}}, transactions=[{"ops": ["a.x = 1"]}]
    )
    report = search("explore", one, "--faults", "partition")
    assert (report["ok"], report["complete"]) == (True, True)


@pytest.mark.parametrize("protocol", THREE_PHASE)
def test_the_partition_that_splits_3pc_splits_neither(protocol):
    document = harness.load("3pc/partition-splits").document
    result = simulated({**document, "protocol": protocol, "expect": {}})
    # Two of four are an abort quorum for Skeen, and no majority.
    expected = {"quorum-3pc": ("abort", ["a"]), "e3pc": ("undecided", ["a", "b", "c"])}
    assert (result.ok, (result.outcomes["t1"], result.blocked)) == (True, expected[protocol])


def test_a_blocked_majority_decides_once_all_are_connected():
    document = harness.load("quorum-3pc/cascade-blocks").document
    healed = [*document["faults"], fault("heal", at="30s")]
    result = simulated({**document, "faults": healed, "expect": {}})
    assert (result.ok, result.outcomes, result.waiting) == (True, {"t1": "commit"}, [])


@pytest.mark.parametrize("protocol", ALL)
@sized("stride", 9, 1)
def test_a_power_off_at_any_step_breaks_no_property(protocol, stride):
    for node, text in share(triggers(simulated(transfer(protocol=protocol))), stride, 0):
        for restart in (SOON, None):
            crash = fault("power-off", node, after=text, restart=restart)
            result = simulated(transfer(crash, protocol=protocol, **{"quorum-progress": True}))
            assert (result.problems, result.blocked) == ([], []), (text, restart)
            assert not restart or result.data in (TRANSFERRED, UNTOUCHED)


def test_the_counters_stand_still_where_a_majority_is_heard_but_cannot_hear():
    deaf = partition("a b", "coordinator c", before="coordinator: log precommit")
    result = simulated(transfer(deaf | {"one-way": True}, protocol="e3pc"))
    assert (result.ok, result.blocked) == (True, ["a", "b", "c"])
    assert "election" not in {step.kind for step in steps(result, "log")}


@pytest.mark.parametrize("protocol", THREE_PHASE)
@pytest.mark.parametrize("slow", [{"network": "3s"}, {"disk": "3s"}], ids=["network", "disk"])
def test_rounds_that_outlast_the_time_out_still_end(protocol, slow):
    dies = fault("kill", "coordinator", before="send PRECOMMIT to b")
    for seed in range(3):
        scenario = transfer(dies, protocol=protocol, latency=slow | {"jitter": 0.05}, timeout="7s")
        result = simulated(scenario, seed)
        assert (result.problems, result.blocked) == ([], [])


@pytest.mark.parametrize("name", ["paxos-commit", "e3pc"])
def test_a_users_protocol_keeps_a_name_that_was_free(name, own):
    source = f"from actors import TwoPhaseCommit\nclass Mine(TwoPhaseCommit):\n    name = {name!r}"
    result = simulated(transfer(protocol=own(source)))
    assert (result.ok, result.protocol) == (True, name)
    assert len(steps(result, "send")) == len(steps(simulated(transfer()), "send"))
