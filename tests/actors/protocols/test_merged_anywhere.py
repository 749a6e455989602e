"""A crash at each step, and a mishap to each message, for every role of the merged protocols.

`make test` takes a sample of the steps, and `make test-long` all of them.
"""

import pytest

from tests.support.federations import KINDS, SHAPES, federation
from tests.support.sweeps import sized
from tests.support.traces import matching, steps, triggers
from tests.support.transfers import SOON, fault, simulated

each_shape = pytest.mark.parametrize("shape", SHAPES)
sampled = sized("stride", 11, 1)

MISHAPS = [
    {"do": "drop"},
    {"do": "delay", "lasting": "30s"},
    {"do": "duplicate", "lasting": "1ms"},
    {"do": "duplicate", "lasting": "1h"},
]


def with_faults(scenario, *faults):
    return simulated({**scenario, "faults": list(faults)})


def assert_all_or_nothing(result, scenario, committed, context):
    assert (result.problems, result.waiting) == ([], []), context
    untouched = {name: table["data"] for name, table in scenario["databases"].items()}
    assert result.data == (committed if result.outcomes["t1"] == "commit" else untouched), context


@each_shape
@sampled
def test_a_power_off_at_any_step_breaks_no_property_and_everyone_forgets(shape, stride):
    scenario = SHAPES[shape]
    calm = simulated(scenario)
    assert (calm.problems, calm.outcomes) == ([], {"t1": "commit"})
    for node, text in triggers(calm)[::stride]:
        for moment in ({"before": text, "restart": SOON}, {"after": text, "restart": "100s"}):
            result = with_faults(scenario, fault("power-off", node, **moment))
            assert_all_or_nothing(result, scenario, calm.data, moment)


@each_shape
@sampled
def test_no_mishap_to_any_message_does_harm(shape, stride):
    scenario = SHAPES[shape]
    calm = simulated(scenario)
    sends = [text for _, text in triggers(calm) if ": send " in text]
    for text in sends[::stride]:
        for mishap in MISHAPS:
            result = with_faults(scenario, fault(on=text, **mishap))
            assert_all_or_nothing(result, scenario, calm.data, (text, mishap))


@each_shape
def test_a_replay_of_every_message_after_all_have_forgotten_changes_nothing(shape):
    scenario = SHAPES[shape]
    calm = simulated(scenario)
    sends = [text for _, text in triggers(calm) if ": send " in text]
    copies = [fault("duplicate", on=text, lasting=f"{n}s") for n, text in enumerate(sends, 3600)]
    result = with_faults(scenario, *copies)
    assert (result.problems, result.waiting, result.data) == ([], [], calm.data)


@pytest.mark.parametrize("shape", [shape for shape in SHAPES if "merged-2pc" in shape])
@sampled
def test_merged_two_phase_commit_survives_any_node_being_cut_off_at_any_step(shape, stride):
    scenario = SHAPES[shape]
    calm = simulated(scenario)
    for node, text in triggers(calm)[::stride]:
        cut = fault("partition", groups=[[node]], after=text, lasting="50s")
        assert_all_or_nothing(with_faults(scenario, cut), scenario, calm.data, text)


@pytest.mark.parametrize("kind", KINDS)
@sampled
def test_no_crash_blocks_a_node_outside_a_two_phase_database_that_it_strikes(kind, stride):
    scenario = SHAPES[f"merged-3pc/{kind}"]
    for node, text in triggers(simulated(scenario))[::stride]:
        result = with_faults(scenario, fault("kill", node, after=text))
        assert result.problems == [], text
        may_block = {"a.1", "a.2"} if kind != "3pc" and node.startswith("a.") else set()
        assert set(result.blocked) <= may_block, text


@sampled
def test_a_replica_is_never_told_to_commit_before_its_own_middle_phase(stride):
    """A database that cannot be modified might refuse that. The extra round is there for it."""
    first = fault("kill", "a.agent", after="send YES to coordinator")
    scenario = federation("merged-3pc", "3pc", "3pc", first)
    commits = 0
    for node, text in triggers(simulated(scenario))[::stride]:
        if text.startswith("a.agent: send YES to coordinator"):
            continue  # The first fault has killed it there already.
        result = with_faults(scenario, first, fault("kill", node, after=text))
        assert result.faults[-1]["fired"], text
        assert result.violations == [], text
        for replica in ("a.1", "a.2", "b.1"):
            records = [step.kind for step in steps(result, "log", replica)]
            if matching(result, f"{replica}: log commit"):
                commits += 1
                assert records.index("precommit") < records.index("commit"), text
    assert commits
