"""A long run keeps its steps packed, and nobody who reads them can tell."""

import dataclasses
import pickle
from enum import StrEnum
from pathlib import Path

import pytest

import harness
from actors.core.steps import Step, Verb
from actors.core.vocabulary import NOTHING
from harness.history import packed
from harness.history.packed import Packed, fields_of, rows_with
from harness.history.timeline import render, timeline
from harness.running.result import result_of, steps_of
from harness.running.runner import judge_again, simulate
from harness.scenario import load_protocol
from harness.scenario.shipped import shipped
from tests.support.transfers import SOON, fault, transfer

BLOCK_ROWS = 7


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(packed, "BLOCK_ROWS", BLOCK_ROWS)


def troubled():
    """No time-out ends a wait, so it is quick on real processes too."""
    return transfer(
        fault("kill", node="b", before="send YES of t2", restart=SOON),
        fault("drop", on="a: send YES of t3"),
        fault("kill", node="a", after="send YES of t3", restart=SOON),
        transactions=[{"ops": [f"a.k{n} += 1", f"b.k{n} += 1"]} for n in range(4)],
    )


@pytest.mark.parametrize("count", [0, 1, BLOCK_ROWS, BLOCK_ROWS + 1, 3 * BLOCK_ROWS])
def test_packed_rows_read_like_a_list_of_them(count):
    steps = [Step("a", Verb.SEND, clock=clock) for clock in range(count)]
    rows = Packed(steps)
    assert len(rows.latest) <= BLOCK_ROWS
    assert (len(rows), list(rows), list(reversed(rows))) == (count, steps, steps[::-1])
    assert [rows[index] for index in range(-count, count)] == steps * 2
    assert list(fields_of(rows, "clock", "node")) == [(clock, "a") for clock in range(count)]
    assert rows_with(rows, "clock", range(0, count, 2)) == steps[::2]
    for part in (slice(2, -2, 3), slice(-1, None), slice(-1, 2), slice(3, None), slice(-2, -1)):
        assert rows[part] == steps[part]
    for index in (count, -count - 1):
        with pytest.raises(IndexError):
            rows[index]


def test_what_pickle_cannot_take_comes_back_as_the_same_object():
    class Own(StrEnum):
        HELLO = "HELLO"

    detail = {"list": [1], "tuple": (Own.HELLO, NOTHING), "huge": 2**80, "text": "\udc80"}
    first = Packed([Step("a", Verb.SEND, Own.HELLO, detail=detail)] * (BLOCK_ROWS + 1))[0]
    assert (type(first), first.detail) == (Step, detail)
    assert first.kind is Own.HELLO
    assert first.detail["tuple"][1] is NOTHING


def test_a_result_has_the_list_of_steps_that_a_run_without_packing_has(tmp_path):
    result = harness.run(troubled(), runtime="sim", out=tmp_path)
    assert len(steps_of(result).latest) < len(steps_of(result)) / 10
    copy = pickle.loads(pickle.dumps(result))
    plain = simulate(load_protocol(troubled())).history.steps
    assert type(result.trace) is type(plain) is list
    assert repr(result.trace) == repr(plain)
    assert result.trace is result.trace
    assert copy == result == dataclasses.replace(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.trace = []


@pytest.mark.parametrize("runtime", ["sim", "process"])
def test_the_files_of_a_packed_run_have_all_of_its_steps(tmp_path, runtime):
    result = harness.run(troubled(), runtime=runtime, out=tmp_path)
    folder = Path(result.run_dir)
    assert result.ok
    assert [step[:5] for step in judge_again(folder).trace] == [step[:5] for step in result.trace]
    lines = (folder / "timeline.txt").read_text().splitlines()
    assert lines == list(render(timeline(result.trace)))
    assert any(line.startswith("a: send YES") and "lost: dropped" in line for line in lines)


@pytest.mark.parametrize("name", [name for name in shipped() if name.startswith("mixed/")])
def test_the_verdict_is_the_same_when_the_checks_read_block_by_block(tmp_path, name):
    result = harness.run(name, runtime="sim", out=tmp_path)
    assert result == result_of(simulate(load_protocol(name)), "sim", result.seconds, result.run_dir)
