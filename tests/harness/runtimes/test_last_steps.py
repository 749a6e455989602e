"""Nodes report in batches, so a killed one may have traced more than it has told."""

import select
from contextlib import closing

import pytest

import harness
from actors.core import tracefile
from actors.core.packing import pack
from actors.core.steps import Pattern, Phase, Step, Verb
from actors.process.control import Command
from harness.history.folder import RunFolder
from harness.runtimes.node_processes import NodeProcesses
from harness.runtimes.recorder import Recorder
from tests.support.transfers import transfer

RECORD = Step("a", Verb.LOG, "prepared", "", "t1", {"forced": True}, clock=7)
VOTE = Step("a", Verb.SEND, "YES", "coordinator", "t1", clock=8)


@pytest.mark.parametrize(
    ("untold", "gate", "kept"),
    [
        (tracefile.pack([RECORD, VOTE]), Phase.BEFORE, [RECORD, VOTE]),
        (tracefile.pack([RECORD, VOTE])[:-3], Phase.BEFORE, [RECORD]),
        (tracefile.pack([RECORD, VOTE]), Phase.AFTER, [RECORD]),
    ],
    ids=["whole", "cut short", "held at its gate"],
)
def test_the_untold_steps_of_a_killed_node_count_unless_they_had_no_effect(
    untold, gate, kept, tmp_path
):
    scenario = harness.load(transfer())
    folder = RunFolder.create(tmp_path, scenario, "process")
    trace = folder.node("a") / "trace"
    with closing(NodeProcesses(scenario, Recorder(scenario), folder)) as processes:
        processes.start(["a"], virtual_time=None)
        processes.nodes["a"].arm(frozenset([(gate, Pattern("a", Verb.SEND, "YES"))]))
        with trace.open("ab") as file:
            file.write(untold)
        processes.kill("a")
    start, *last = processes.steps
    assert last == kept
    assert trace.read_bytes().endswith(tracefile.pack([start, *kept]))


def test_steps_that_were_read_ahead_count_once_when_the_node_tells_them(tmp_path):
    scenario = harness.load(transfer())
    folder = RunFolder.create(tmp_path, scenario, "process")
    with closing(NodeProcesses(scenario, Recorder(scenario), folder)) as processes:
        processes.start(["a"], virtual_time=None)
        node = processes.nodes["a"]
        node.control.sendall(pack((Command.GO,)))
        select.select([node.control], [], [], 30)  # It has traced and told, but is not yet heard.
        processes.read_ahead(node)
        assert [step.verb for step in processes.steps] == [Verb.START, Verb.READY]
        processes.ask([node], Command.PING)
        assert [step.verb for step in processes.steps] == [Verb.START, Verb.READY]
        assert node.untold_bytes == 0


@pytest.mark.parametrize("count", [0, 15, 16, 2**16 - 1, 2**16])
def test_any_number_of_steps_is_packed_as_one_array_after_the_other(count):
    assert tracefile.pack([VOTE] * count) == tracefile.pack([VOTE]) * count
    assert tracefile.unpack(tracefile.pack([VOTE])) == [VOTE]
