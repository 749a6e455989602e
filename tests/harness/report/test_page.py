"""The page, in a real browser. `show` also fails a test whose page makes a request."""

import json
import re
import tomllib
from pathlib import Path

import pytest

import harness
from actors.core import tracefile
from actors.core.steps import Step
from harness.report.stored import read_run
from tests.harness.report.conftest import NARROW_WINDOW, STORED, WIDE_WINDOW, rendered
from tests.support.broken_protocols import Flawed, TellsNobody
from tests.support.odd_runs import HOSTILE, LONG, WIDE, make_hostile
from tests.support.registry import ship
from tests.support.searches import search_in
from tests.support.transfers import fault, simulated, transfer

OVERLAPS = """selector => {
  const boxes = [...document.querySelectorAll(selector)].map((e) => [e, e.getBoundingClientRect()]);
  const meet = (a, b) => a.left < b.right - 1 && b.left < a.right - 1
    && a.top < b.bottom - 2 && b.top < a.bottom - 2;
  return boxes.flatMap(([one, a], n) => boxes.slice(0, n).filter(([, b]) => meet(a, b))
    .map(([other]) => [one.textContent, other.textContent]));
}"""
COLOURS = """() => [getComputedStyle(document.body).backgroundColor,
  ...[...document.querySelectorAll(".body :is(.message, .aside, .election, .crash) text")]
    .map((text) => getComputedStyle(text).fill)]"""
IS_SEEN = """element => {
  const box = element.getBoundingClientRect();
  const top = document.elementFromPoint(box.left + box.width / 2, box.top + box.height / 2);
  return element.closest(".step, .heads, .panel").contains(top);
}"""
FIRST_IN_VIEW = """() => {
  const edge = document.querySelector(".heads").getBoundingClientRect().bottom;
  const below = (step) => step.getCTM().f + step.parentNode.getBoundingClientRect().top >= edge;
  return [...document.querySelectorAll(".body .step")].find(below).dataset.step;
}"""
MIDDLE_OF_LINE = """path => {
  const point = path.getPointAtLength(path.getTotalLength() * 0.7);
  const { x, y } = point.matrixTransform(path.getScreenCTM());
  return [x, y];
}"""
SCROLL_TO_THE_END = """async () => {
  document.querySelector(".scroller").scrollTop = 1e6;
  window.scrollBy(0, document.querySelector(".stage").getBoundingClientRect().top + 200);
  await new Promise(requestAnimationFrame);
}"""
WINDOWS = pytest.mark.parametrize("window", [WIDE_WINDOW, NARROW_WINDOW], ids=["wide", "narrow"])
LOCKED_KEY = "savings_of_alice_and_bob"


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """A run of several screens: t1 loses a message, t2 waits for its lock, and c is killed."""
    scenario = transfer(
        fault("drop", on="coordinator: send COMMIT to b"),
        fault("kill", "c", after="send YES of t3", restart="50ms"),
        timeout="1s",
        clients=2,
        transactions=[{"ops": [f"b.{LOCKED_KEY} += 1", "a.x += 1", "c.x += 1"]}] * 6,
    )
    return Path(harness.run(scenario, runtime="sim", out=tmp_path_factory.mktemp("busy")).run_dir)


@pytest.fixture(scope="module")
def soak(tmp_path_factory):
    options = ("--protocol", "2pc", "--runtime", "sim", "--runs", 8, "--faults", "kill")
    return Path(search_in(tmp_path_factory.mktemp("soak"), "soak", *options)["run_dir"])


def step(page, text):
    title = page.locator("title", has_text=re.compile(f"^{re.escape(text)}$"))
    return page.locator(".body .step").filter(has=title)


def titles(page, selector=".step"):
    return page.locator(f".body {selector} > title").all_text_contents()


def panel(page):
    return " ".join(page.inner_text(".panel").split())


def is_seen(locator):
    """Its middle is on the screen, and nothing covers it."""
    return locator.evaluate(IS_SEEN)


def definitions(page, selector):
    terms, meanings = (page.locator(f"{selector} > {tag}") for tag in ("dt", "dd"))
    return dict(zip(terms.all_inner_texts(), meanings.all_inner_texts(), strict=True))


def test_the_verdict_comes_first_and_the_steps_behind_it_are_marked(show, stored):
    page = show(stored("3pc/partition-splits"))
    assert "agreement is violated" in page.inner_text("body").splitlines()[0]
    assert titles(page, ".evidence") == ["coordinator: log commit of t1", "b: log abort of t1"]
    assert page.locator(".body .evidence text").all_text_contents() == ["! commit", "! abort"]
    counts = [page.locator(f".body {kind}").count() for kind in (".doubt", ".cross", ".wall")]
    assert (counts, titles(page, ".election")) == ([3, 6, 1], ["b is elected"])
    page.click(".violations button >> nth=1")
    assert titles(page, ".chosen") == ["b: log abort of t1"]
    assert "cannot reach a, coordinator" in panel(page)


def test_a_click_shows_the_state_and_the_log_of_that_moment(show, stored):
    page = show(stored(transfer(fault("power-off", "b", after="send YES", restart="50ms"))))
    step(page, "b: send WORK_DONE to coordinator of t1").click()
    assert re.search(r"store t1: x=10 .* 2 update t1 .* not synced$", panel(page))
    step(page, "b: log prepared of t1").click()
    assert re.search(r"in doubt t1 .* on disk 3 prepared t1 coordinator=.* on disk$", panel(page))
    step(page, "b crashes").click()
    assert "is down state none in doubt t1" in panel(page)
    step(page, "b: log commit of t1").click()
    assert "in doubt" not in panel(page) and "4 commit t1" in panel(page)
    page.keyboard.press("ArrowUp")
    assert titles(page, ".chosen") != ["b: log commit of t1"]


def test_a_copied_trigger_strikes_that_very_step(show, stored):
    lost = fault("drop", on="coordinator: send COMMIT to b")
    page = show(stored(transfer(lost, timeout="1s")))
    step(page, "coordinator: send COMMIT to b of t1 #2").locator("text").click()
    page.click(".trigger >> nth=2")
    page.wait_for_selector("h3:has-text('Copied')")
    copied = tomllib.loads(page.evaluate("navigator.clipboard.readText()"))
    trace = simulated(transfer(lost, fault("drop", **copied), timeout="1s")).trace
    assert sum(step.verb == "lost" and step.kind == "COMMIT" for step in trace) == 2


def test_the_filter_shows_what_an_export_of_that_transaction_shows(show, stored):
    folder = stored("2pc/locks-retaken")
    page = show(folder)
    tall = page.locator(".body").bounding_box()["height"]
    page.select_option("[name=txn]", "t2")
    assert page.locator(".body").bounding_box()["height"] < tall
    assert not [text for text in titles(page) if text.endswith("of t1")]
    assert len(titles(page)) == rendered(folder, "svg", "t2").count('class="step')
    page.check("[name=every]")
    assert "b: log update of t2" in titles(page)


def brightness(colour):
    parts = [(int(part) / 255) ** 2.2 for part in re.findall(r"\d+", colour)[:3]]
    return 0.05 + sum(p * w for p, w in zip(parts, (0.2126, 0.7152, 0.0722), strict=True))


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_text_stands_out_in_both_schemes(scheme, show, stored):
    paper, *inks = map(brightness, show(stored("3pc/second-election"), scheme).evaluate(COLOURS))
    assert (paper > 0.5) == (scheme == "light")
    assert min(max(ink / paper, paper / ink) for ink in inks) >= 4.5


def test_with_25_processes_no_words_overlap_and_the_names_stay_in_view(show, stored):
    page = show(stored(WIDE))
    assert page.locator(".heads .name").count() == 25
    assert page.locator(".heads .group").all_text_contents() == [f"database {d}" for d in "abcd"]
    assert page.evaluate(OVERLAPS, ".heads text") == page.evaluate(OVERLAPS, ".body text") == []
    top = page.locator(".heads").bounding_box()["y"]
    page.evaluate("document.querySelector('.scroller').scrollTop = 1500")
    assert page.locator(".heads").bounding_box()["y"] == top
    page.select_option("[name=zoom]", "fit")
    assert page.eval_on_selector(".scroller", "s => s.scrollWidth <= s.clientWidth")


def test_of_10_000_steps_only_those_near_the_screen_are_drawn(show, stored):
    folder = stored(LONG)
    assert len(read_run(folder).trace) >= 10_000
    page = show(folder)
    assert len(titles(page)) < 300
    page.eval_on_selector(".scroller", "s => s.scrollTop = s.scrollHeight")
    step(page, "coordinator: log end of t112").click()
    assert "end t112" in panel(page) and len(titles(page)) < 300
    page.select_option("[name=txn]", "t77")
    assert {text.split()[-1] for text in titles(page) if " of " in text} == {"t77"}


def test_hostile_words_stay_text_and_unknown_steps_are_drawn(show, stored):
    page = show(make_hostile(stored(transfer())))
    assert HOSTILE in page.inner_text("h1") and HOSTILE in page.inner_text(".description")
    assert {f"a gossips wildly {HOSTILE}", "a store vacuumed t1"} < set(titles(page))
    assert len(titles(page, ".evidence")) == 2
    page.select_option("[name=txn]", "__proto__")
    page.click(".body .message text")
    assert HOSTILE in page.inner_text(".panel")
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_a_soak_plots_three_charts_with_its_faults(show, soak):
    page = show(soak)
    heights = "paths => paths.map((p) => [p.dataset.curve ?? p.dataset.fault, p.getBBox().height])"
    drawn = dict(page.eval_on_selector_all("[data-curve], [data-fault]", heights))
    assert list(drawn) == ["committed", "aborted", "median", "p99", "mean", "peak", "kill"]
    assert min(drawn.values()) > 2


def test_in_a_narrow_window_the_labels_of_the_charts_can_be_read(show, soak):
    page = show(soak, window=NARROW_WINDOW)
    boxes = page.eval_on_selector_all(
        ".chart text:visible", "labels => labels.map((l) => l.getBoundingClientRect().toJSON())"
    )
    assert min(box["height"] for box in boxes) >= 12
    assert all(0 <= box["left"] < box["right"] <= NARROW_WINDOW["width"] for box in boxes)
    assert page.evaluate(OVERLAPS, ".chart text") == []


def test_a_soak_explains_its_figures_and_lists_all_steps_that_met_no_fault(show, soak):
    page = show(soak)
    terms = definitions(page, ".terms")
    assert definitions(page, ".figures").keys() - terms.keys() == {"transactions", "faults"}
    assert "no fault ever fired" in terms["no fault injected at"]
    page.click(".figures summary")
    spared = json.loads((soak / "result.json").read_text())["never_struck"]
    assert page.locator(".figures li:visible").all_inner_texts() == spared


def test_the_time_in_doubt_of_a_failed_soak_counts_doubts_that_never_ended(show, cli, monkeypatch):
    ship(monkeypatch, "flawed", Flawed(TellsNobody))
    done = cli("soak", "--protocol", "flawed", "--runtime", "sim", "--faults", "none", "--runs", 1)
    folder = Path("indoubt-runs/soak-flawed-1")
    result = json.loads((folder / "result.json").read_text())
    longest, count = result["in_doubt_ms"]["max"], result["doubts_never_ended"]
    assert longest >= 100 and count > 1
    page = show(folder)
    for text in (definitions(page, ".figures")["in doubt"], done.stdout):
        assert f"max {longest:,g} ms" in text and f"{count} doubts that never ended" in text
    assert "as expected" not in page.inner_text("body")
    assert "termination" in definitions(page, ".terms")


def test_a_comparison_explains_its_verdicts_and_a_cell_opens_the_run_behind_it(show, cli):
    cli("compare", "2pc", "3pc", "--faults", "kill,partition", "--databases", 1)
    page = show(Path("indoubt-runs/compare-1"))
    verdicts = set(page.locator(".grid td:not(:first-child)").all_inner_texts())
    assert verdicts == {"safe", "blocks", "splits"} < definitions(page, ".terms").keys()
    assert "Left out: " in page.inner_text("main")
    page.click("td a:text('blocks')")
    page.wait_for_selector(".body .crash")
    assert titles(page, ".crash") == ["coordinator crashes"]
    assert page.locator(".found[open] h2").all_inner_texts() == ["2pc under kill: blocks"]
    page.click("td a:text('splits')")
    page.wait_for_selector(".body .evidence")
    for button in page.locator("[name=fault]:visible").all():
        button.click()
    assert page.locator(".panel:visible").count() == 1


def test_the_key_of_a_lock_is_not_cut_off(show, busy):
    labels = show(busy).locator(".body .event text").all_text_contents()
    assert f"makes t2 wait for {LOCKED_KEY}, locked by t1" in labels


def test_a_record_is_shown_as_damaged_from_the_fault_on(show, stored):
    page = show(stored("2pc/corrupt-log"))
    step(page, "b: send YES to coordinator of t1").locator("text").click()
    assert panel(page).endswith("3 prepared t1 on disk")
    for later in ("FAULT corrupt  b", "b crashes", "b refuses to start"):
        page.locator(".body .step", has_text=later).locator("text").last.click()
        assert panel(page).endswith("on disk 3 prepared t1 damaged")
    assert "data of b cannot be read" in " ".join(page.inner_text("main").split())


def test_a_node_that_keeps_no_log_is_shown_with_none(show, stored):
    folder = stored(transfer())
    tracefile.create(trace := folder / "nodes/a/trace")
    trace.write_bytes(trace.read_bytes() + tracefile.pack([Step("a", "note", "exits", clock=1)]))
    (folder / "nodes/a/log").unlink()
    page = show(folder)
    step(page, "a exits").click()
    assert panel(page).endswith("a after this step is running state none")


@WINDOWS
def test_the_names_of_the_lanes_stay_in_view_when_the_page_scrolls_too(window, show, busy):
    page = show(busy, window=window)
    page.evaluate(SCROLL_TO_THE_END)
    assert page.locator(".scroller").bounding_box()["y"] < -50
    assert is_seen(page.locator(".heads .name").first)


def test_zooming_and_filtering_keep_the_place(show, busy):
    page = show(busy)
    page.eval_on_selector(".scroller", "s => s.scrollTop = 1000")
    first = page.evaluate(FIRST_IN_VIEW)
    assert int(first) > 100
    for zoom in ("1.25", "0.75", "fit"):
        page.select_option("[name=zoom]", zoom)
        assert page.evaluate(FIRST_IN_VIEW) == first
    page.check("[name=every]")
    assert is_seen(page.locator(f".step[data-step='{first}'] > :last-child"))


@WINDOWS
def test_the_panel_and_the_chosen_step_are_both_in_view(window, show, busy):
    page = show(busy, window=window)
    page.evaluate(SCROLL_TO_THE_END)
    step(page, "coordinator: log end of t6").click()
    for key in ("ArrowUp", "ArrowUp", "ArrowUp"):
        assert is_seen(page.locator(".panel .title"))
        assert is_seen(page.locator(".chosen > :last-child"))
        page.keyboard.press(key)
    page.click("[name=fault]")
    assert is_seen(page.locator(".panel .title")) and is_seen(page.locator(".chosen .pill"))


def test_the_arrow_keys_work_after_any_button_and_escape_closes_the_panel(show, busy):
    page = show(busy)
    presses = [
        ("[name=fault]", "ArrowUp", "coordinator: send COMMIT to b of t1"),
        (".trigger", "ArrowRight", "FAULT drop  COMMIT to b"),
        (".close", "ArrowUp", "coordinator: send COMMIT to b of t1"),
    ]
    for button, key, expected in presses:
        page.click(button)
        page.keyboard.press(key)
        assert titles(page, ".chosen") == [expected]
    page.focus("[name=zoom]")
    page.keyboard.press("Escape")
    assert (page.is_visible(".panel"), titles(page, ".chosen")) == (False, [])


def test_a_fault_shows_what_it_struck(show, busy):
    page = show(busy)
    page.click("[name=fault]")
    assert definitions(page, ".facts")["struck"] == "coordinator: send COMMIT to b of t1"
    page.click("[name=fault]")
    assert definitions(page, ".facts")["came after"] == "c: send YES to coordinator of t3"
    assert "c after this step is down state none in doubt t3" in panel(page)


def test_a_fault_in_a_folder_of_the_first_release_shows_what_it_struck(show):
    page = show(STORED / "naive-splits-1")
    page.click("[name=fault]")
    assert "after this step is down" in panel(page)


def test_a_click_on_the_line_of_a_message_or_on_a_band_chooses_its_step(show, busy):
    page = show(busy)
    line = page.locator(".body .wire .arrow").nth(2)
    x, y = line.evaluate(MIDDLE_OF_LINE)
    page.mouse.click(x, y + 3)
    assert titles(page, ".chosen") == ["coordinator: send WORK to c of t1"]
    facts = definitions(page, ".facts")
    assert facts["received"] == "c: recv WORK from coordinator of t1" and "x" in facts["carries"]
    page.click(".facts button")
    assert definitions(page, ".facts")["carries"] == facts["carries"]
    page.locator(".body .down").dispatch_event("click")
    assert titles(page, ".chosen") == ["c crashes"]


def test_the_panel_closes_when_a_filter_takes_its_step_away(show, busy):
    page = show(busy)
    step(page, "a: log prepared of t1").click()
    page.select_option("[name=txn]", "t1")
    assert page.is_visible(".panel")
    page.select_option("[name=txn]", "t6")
    assert not page.is_visible(".panel")
    page.check("[name=every]")
    step(page, "a: log update of t6").click()
    page.uncheck("[name=every]")
    assert not page.is_visible(".panel")
