"""A diagram tells the truth about its run."""

import os
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import harness
from actors.core.steps import Step
from harness.report.diagram.fault_steps import fault_links
from harness.report.diagram.model import Diagram, Style
from harness.report.diagram.node_state import NodeHistory
from harness.report.diagram.rows import rows
from harness.report.diagram.shapes import Canvas
from harness.report.diagram.spans import Condition
from harness.report.stored import read_run
from harness.scenario.shipped import shipped
from tests.conftest import ROOT
from tests.harness.report.conftest import rendered
from tests.support.odd_runs import HOSTILE, make_hostile
from tests.support.transfers import fault, transfer

SVG = "{http://www.w3.org/2000/svg}"
SAMPLE = (
    *("2pc/blocks", "2pc/checkpoint", "2pc/corrupt-log", "2pc/linear", "2pc/locks-retaken"),
    *("2pc/participant-power-off", "3pc/total-failure-blocks", "3pc/wrong-suspicion-splits"),
    *("4pc/blocks", "agents/s3-local-distortion", "agents/site-crashes-in-doubt"),
    *("merged-2pc/database-cut-off", "merged-3pc/only-2pc-side-blocks", "xa/heuristic-damage"),
    *("mixed/hoarding-never-forgets", "presumed/commit-record-lost", "switching/there-and-back"),
)


def story_of(folder):
    return Diagram(read_run(folder))


def damaged(diagram, node):
    return [r.number for r in diagram.histories[node].records if r.damaged is not None]


def identities(trace):
    return sorted((step.node, step.clock, str(step.verb)) for step in trace)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.long] * (n not in SAMPLE)) for n in shipped()]
)
def test_a_diagram_agrees_with_the_verdict_the_trace_and_the_logs(name, tmp_path):
    result = harness.run(name, runtime="sim", out=tmp_path)
    run = read_run(Path(result.run_dir))
    diagram = Diagram(run)
    assert not run.gaps
    assert identities(run.trace) == identities(result.trace)

    lasting = [span for span in diagram.spans if span.end is None]
    stopped = {s.node for s in lasting if s.condition in (Condition.DOWN, Condition.PAUSED)}
    doubting = {s.node for s in lasting if s.condition is Condition.DOUBT}
    assert doubting - stopped == set(result.blocked)

    for node, log in run.logs.items():
        left = [(r.number, r.kind, r.txn) for r in diagram.histories[node].records if r.end is None]
        on_disk = [(n, *entry[:2]) for n, entry in enumerate(log.entries, log.base + 1)]
        assert log.damage or left == on_disk, node
        assert damaged(diagram, node) == ([log.last + 1] if log.damage else [])

    for violation, found in zip(result.violations, diagram.evidence, strict=True):
        assert len(found) >= len(set(violation["steps"]))

    symbols, canvas = diagram.chosen(), Canvas(diagram)
    at = rows(diagram, symbols, {symbol.index: canvas.of_symbol(symbol) for symbol in symbols})
    for node in diagram.nodes:
        own = [at[symbol.index] for symbol in symbols if symbol.step.node == node]
        assert own == sorted(set(own))
    assert all(at[symbol.send] <= at[symbol.index] for symbol in symbols if symbol.send is not None)
    for wall in (symbol.index for symbol in symbols if symbol.style is Style.FAULT):
        assert all((at[m.index] < at[wall]) == (m.index < wall) for m in symbols)


def test_on_real_processes_each_receipt_still_follows_its_send(tmp_path):
    result = harness.run("3pc/elects-and-commits", out=tmp_path)
    symbols = story_of(Path(result.run_dir)).symbols.values()
    receipts = [symbol for symbol in symbols if symbol.step.verb == "recv"]
    assert len(receipts) == sum(step.verb == "recv" for step in result.trace)
    assert all(symbol.send < symbol.index for symbol in receipts)
    assert [symbol.step.node for symbol in symbols if symbol.style is Style.ELECTION] == ["a"]


@pytest.mark.parametrize(
    ("do", "keys", "lost", "late"),
    [
        ("drop", {}, True, []),
        ("delay", {"lasting": "5ms"}, False, [True]),
        ("duplicate", {"lasting": "5ms"}, False, [False, True]),
    ],
)
def test_a_message_is_drawn_as_it_fared(do, keys, lost, late, stored):
    text = "coordinator: send COMMIT to b"
    symbols = story_of(stored(transfer(fault(do, on=text, **keys)))).symbols.values()
    (symbol,) = (symbol for symbol in symbols if symbol.line.text == f"{text} of t1")
    assert (symbol.lost, [arrival.step.ref < 0 for arrival in symbol.arrivals]) == (lost, late)


def test_a_record_that_a_power_off_takes_is_marked_and_a_kill_takes_none(stored):
    for do, lost in (("power-off", ["update"]), ("kill", [])):
        symbols = story_of(
            stored(transfer(fault(do, "b", after="send WORK_DONE")))
        ).symbols.values()
        assert [m.label for m in symbols if m.lost and m.step.verb == "log"] == lost


@pytest.mark.parametrize("name", ["a.1", "A.1", "a"])
def test_at_a_site_only_the_logs_that_a_fault_names_are_shown_as_damaged(name, stored):
    corrupt = fault("corrupt", name, after="a.1: send YES")
    databases = {database: {"protocol": "3pc", "replicas": 2} for database in "abc"}
    run = read_run(stored(transfer(corrupt, protocol="merged-3pc", databases=databases)))
    diagram = Diagram(run)
    shown = {node: records for node in run.logs if (records := damaged(diagram, node))}
    assert shown == {node: [log.last + 1] for node, log in run.logs.items() if log.damage}
    assert sum(step.verb == "crash" for step in run.trace) > 1 and "a.1" in shown


def test_a_log_that_a_soak_has_put_back_is_damaged_only_until_its_node_starts():
    steps = [
        Step("a", "log", "prepared", txn="t1", detail={"forced": True}, ref=2),
        Step("a", "force", ref=2),
        Step("a", "log", "update", txn="t2", detail={"forced": False}, ref=3),
        Step("a", "crash", ref=3),
        Step("a", "start", detail={"incarnation": 2}, ref=3),
    ]
    records = NodeHistory(list(enumerate(steps)), corrupting_crashes={3}).records
    assert [(r.damaged, r.restored) for r in records] == [(None, None), (3, 4), (None, None)]


def test_on_real_processes_a_fault_is_linked_to_the_very_step_that_set_it_off(tmp_path):
    faults = [
        fault("duplicate", on="coordinator: send PREPARE to a"),
        fault("clock-skew", "b", by="1s", after="coordinator: send COMMIT to a"),
    ]
    diagram = story_of(Path(harness.run(transfer(*faults), out=tmp_path).run_dir))
    links = {x.relation: diagram.symbols[x.target].line.text for x in fault_links(diagram.trace)}
    assert links["struck"] == "coordinator: send PREPARE to a of t1"
    assert links["came after"] == "coordinator: send COMMIT to a of t1"
    assert links["ended by"].startswith("REPAIR release")


def test_of_two_partitions_each_ends_at_its_own_heal(stored):
    long = fault("partition", groups=[["a"]], at="1ms", lasting="900ms")
    short = fault("partition", groups=[["b"]], at="100ms", lasting="100ms")
    diagram = story_of(stored(transfer(long, short)))
    walls = [span for span in diagram.spans if span.condition is Condition.PARTITION]
    assert [round(diagram.trace[span.end].time, 1) for span in walls] == [0.9, 0.2]


def test_an_agent_is_in_doubt_in_place_of_its_database(stored):
    diagram = story_of(stored(transfer(protocol="2pc-agent")))
    assert diagram.groups[:2] == [("", ["coordinator"]), ("a", ["a.agent", "a.1"])]
    assert {span.node for span in diagram.spans} == {"a.agent", "b.agent", "c.agent"}


def test_an_export_of_one_transaction_has_no_step_of_another(stored):
    folder = stored("2pc/locks-retaken")
    for form in ("svg", "mermaid"):
        assert "PREPARE t1" in rendered(folder, form)
        assert "PREPARE t1" not in (text := rendered(folder, form, "T2"))
        assert "commit t2" in text


def test_mermaid_shows_losses_doubt_and_evidence(stored):
    lines = [
        line.strip() for line in rendered(stored("3pc/partition-splits"), "mermaid").split("\n")
    ]
    assert {"n0->>n1: PRECOMMIT", "n0-xn2: PRECOMMIT (lost)", "Note over n2: ! force abort"} < {
        *lines
    }
    assert lines.index("activate n2") < lines.index("n2->>n0: YES") < lines.index("deactivate n2")


def test_hostile_words_stay_text_in_both_exports(stored):
    folder = make_hostile(stored(transfer()))
    picture = ElementTree.fromstring(rendered(folder, "svg"))
    assert HOSTILE in picture.find(f"{SVG}title").text
    assert not [e for e in picture.iter() if e.tag.endswith(("img", "script"))]
    statements = rendered(folder, "mermaid").split("\n", 1)[1].replace("->>", "")
    assert "gossips wildly" in statements
    assert not re.search(r"[<>\"{}%;#&\x00\x1b]", re.sub(r"#[0-9]+;", "", statements))


def test_the_picture_in_the_readme_is_what_report_draws(stored):
    file, drawn = ROOT / "docs/3pc-splits.svg", rendered(stored("3pc/partition-splits"), "svg")
    if os.environ.get("INDOUBT_REWRITE_GOLDEN"):
        file.write_text(drawn, encoding="utf-8")
    assert file.read_text(encoding="utf-8") == drawn
