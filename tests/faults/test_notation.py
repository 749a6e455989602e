import pytest
from hypothesis import given
from hypothesis import strategies as st

import harness
from actors.core.steps import GATED, Pattern, Phase, Step, Stop
from faults.notation import NotationError, parse, spell
from faults.triggers import Trigger, Triggers
from harness.history.timeline import render, timeline
from tests.support.sweeps import sized
from tests.support.traces import steps
from tests.support.transfers import OPS, fault, simulated, transfer

names = st.sampled_from(["a", "a.agent", "to", "of", "from", "send", "zürich", "t-1", "7"])
optional = names | st.just("")
patterns = st.one_of(
    st.builds(Pattern, names, st.sampled_from(["send", "recv"]), names, optional, optional),
    st.builds(Pattern, names, st.sampled_from(["log", "timeout"]), names, st.just(""), optional),
    st.builds(
        Pattern, names, st.sampled_from(["suspect", "trust"]), st.just(""), names, st.just("")
    ),
)


@given(patterns, st.integers(1, 10**6))
def test_what_is_spelled_parses_back_even_if_names_are_keywords(pattern, nth):
    assert parse(spell(pattern, nth)) == (pattern, nth)


@pytest.mark.parametrize(
    "text",
    [
        "a: send YES to b of t1 #2",
        "  a :SEND\tYES   To b OF t1#2 ",
        "a: send YES to b of t1 # 2  (1.5 ms, lost: b is down)",
    ],
)
def test_spacing_keyword_case_and_a_copied_remark_do_not_matter(text):
    assert parse(text) == (Pattern("a", "send", "YES", "b", "t1"), 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is not a step"),
        ("send", "is not a step"),
        ("a: shout YES", "is not a step"),
        ("a: send YES to", "is not a step"),
        ("a: send YES #-1", "is not a step"),
        ("a: send YES #0", "no match #0"),
        ("a: send YES from b", "does not go with `from`"),
        ("a: log commit to b", "does not go with `to`"),
        ("a: suspect b of t1", "not about a transaction"),
    ],
)
def test_a_malformed_step_is_refused_with_its_cause_and_a_fix(text, cause):
    with pytest.raises(NotationError) as caught:
        parse(text)
    assert cause in caught.value.cause
    assert caught.value.fix


def test_a_trigger_is_due_from_its_nth_match_for_as_many_times_as_asked():
    triggers = Triggers()
    triggers.watch(Trigger(Phase.AFTER, Pattern("a", "send", "YES"), 2), print, times=2)
    step = Step("a", "send", "YES", "b", "t1")
    assert triggers.reach(Stop(Phase.BEFORE, step)) == []
    assert [len(triggers.reach(Stop(Phase.AFTER, step))) for _ in range(4)] == [0, 1, 1, 0]
    assert triggers.gates("a") == frozenset()


@pytest.mark.parametrize("transactions", [1, 2])
@sized("stride", 4, 1)
def test_every_printed_line_with_a_colon_is_a_trigger_for_that_very_step(transactions, stride):
    faults = [
        fault("kill", "coordinator", after="reply COMMIT", restart="1.5s"),
        fault("duplicate", on="coordinator: send WORK to b", lasting="5s"),
    ]
    top = {"protocol": "3pc", "timeout": "1s", "transactions": [{"ops": OPS}] * transactions}
    lines = timeline(simulated(transfer(*faults, **top)).trace, with_txn=transactions > 1)
    printed = [p for p in zip(lines, render(lines), strict=True) if p[1].split()[0].endswith(":")]
    assert {line.step.verb for line, _ in printed} == set(GATED)
    of_each_verb = {line.step.verb: (line, text) for line, text in printed}
    for line, text in [*printed[::stride], *of_each_verb.values()]:
        probe = fault("pause", line.step.node, after=text, lasting="0ms")
        assert harness.load(transfer(probe, **top)).faults[0].trigger
        result = simulated(transfer(probe, *faults, **top))
        (struck,) = (step for step in steps(result, "fault") if step.kind == "pause")
        earlier = result.trace[: result.trace.index(struck)]
        own = [step for step in earlier if step.node == line.step.node and step.verb in GATED]
        assert own[-1]._replace(time=0) == line.step._replace(time=0), text
