"""`report`, `--report`, `--junit`, completion and `--version`, and folders that are not whole."""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest

from harness import HarnessError
from harness.report.diagram.drawing import for_script
from harness.report.diagram.model import Diagram
from harness.report.stored import read_run
from harness.running import runner
from harness.scenario.write import dump
from tests.conftest import COMMAND, PATIENCE_SECONDS, ROOT, environment
from tests.harness.report.conftest import STORED, rendered
from tests.support.broken_protocols import DividesByZero, Flawed
from tests.support.registry import ship
from tests.support.transfers import fault, transfer
from tests.support.waiting import wait_until

SIM = ("--runtime", "sim")
MISSED = transfer(expect={"outcome": {"t1": "abort"}})


@pytest.mark.parametrize(
    ("scenario", "sentence"),
    [
        ("2pc/commit", "No property is violated: t1 committed."),
        ("2pc/blocks", "No property is violated: t1 stayed undecided, and a and b are blocked"),
        ("3pc/partition-splits", "As the scenario expects, agreement is violated: coord"),
        (MISSED, "The run failed: t1: expected abort, got commit."),
    ],
)
def test_report_says_the_verdict_and_writes_the_page(scenario, sentence, cli, stored):
    folder = stored(scenario)
    done = cli("report", folder)
    assert (done.returncode, done.stdout.startswith(sentence)) == (0, True)
    assert sentence in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run 2pc/commit --runtime sim", "simulated nodes · seed 0"),
        ("soak --protocol 2pc --runtime sim --runs 3", "Transactions in doubt"),
        (
            "soak --protocol 3pc --runtime sim --faults partition --databases 2 --clients 1",
            "step forced evidence",
        ),
        (
            "explore 2pc/veto --no-restart",
            "(kill), without restarts and heals, violates a property. A running node can",
        ),
        ("explore 3pc/commit --max-faults 5 --for 1ms", "The time ran out before all runs with"),
        ("compare 2pc 3pc", "forced writes"),
        ("compare 2pc --autonomy --databases 1", "<td>prepare, vote</td>"),
    ],
)
def test_every_command_writes_a_report_and_keeps_its_json_clean(command, words, cli):
    done = cli(*command.split(), "--report", "--json")
    assert all(map(json.loads, done.stdout.splitlines()))
    file = Path(done.stderr.split()[-1])
    assert words in (page := file.read_text(encoding="utf-8"))
    file.unlink()
    assert cli("report").stdout.endswith(f"Wrote {file}\n")
    assert file.read_text(encoding="utf-8") == page


def test_report_without_a_folder_takes_the_newest_even_if_it_is_a_search(cli):
    cli("run", "2pc/commit", *SIM)
    cli("soak", "--protocol", "2pc", "--runs", 2, *SIM)
    cli("report", "indoubt-runs/latest")
    assert "soak-2pc-1/report.html" in cli("report").stdout


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("naive-splits-1", "database b"),
        ("soak-3pc-1", "The soak failed at seed 3"),
        ("explore-commit-1", "A running node can stay in doubt"),
        ("compare-1", "2pc-kill: blocking"),
    ],
)
def test_a_folder_from_before_there_were_reports_opens(name, words):
    assert words in rendered(STORED / name)


def test_a_report_never_runs_the_protocol_that_a_scenario_names(cli, stored, tmp_path):
    run, search = stored(transfer()), shutil.copytree(STORED / "soak-3pc-1", tmp_path / "moved")
    for file in (run / "scenario.toml", search / "counterexample.toml"):
        file.write_text(dump(transfer(protocol="my.py:Proto")))
        file.with_name("my.py").write_text("open('ran', 'w')")
        assert cli("report", file.parent).returncode == 0
        assert "my.py:Proto" in file.with_name("report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "ran").exists()


def test_a_run_whose_protocol_raises_gets_a_report_and_a_junit_failure(cli, monkeypatch):
    ship(monkeypatch, "flawed", Flawed(DividesByZero))
    Path("mine.toml").write_text(dump(transfer(protocol="flawed")))
    assert cli("run", "mine.toml", *SIM, "--report", "--junit", "out.xml").returncode == 1
    page = Path("indoubt-runs/mine-1/report.html").read_text(encoding="utf-8")
    assert "Protocol code failed" in page and "ZeroDivisionError" in page
    assert "ZeroDivisionError" in ElementTree.parse("out.xml").find(".//failure").text


def test_a_run_that_was_killed_opens_and_has_no_verdict(cli, tmp_path):
    waits = transfer(fault("kill", "b", after="send YES", restart="1h"))
    (tmp_path / "slow.toml").write_text(dump(waits))
    trace = tmp_path / "indoubt-runs/slow-1/trace"
    with subprocess.Popen([*COMMAND, "run", "slow.toml"], env=environment()) as run:
        try:
            wait_until(lambda: trace.exists() and b"crash" in trace.read_bytes())
        finally:
            run.kill()
    logs, report = cli("log"), cli("report", "-o", "killed.mmd")
    assert (logs.returncode, report.returncode) == (0, 0)
    assert "has no verdict" in logs.stdout and "prepared" in logs.stdout
    assert report.stdout.startswith("This run has no verdict")
    assert "FAULT kill b" in Path("killed.mmd").read_text()
    assert "has no verdict" in cli("log", "--json").stderr


@pytest.mark.parametrize(
    "name", ["result.json", "run.json", "trace", "nodes/a/trace", "nodes/a/log"]
)
def test_a_file_that_is_cut_or_damaged_anywhere_still_gives_a_diagram(name, stored):
    folder = stored(transfer(fault("kill", "a", after="send YES", restart="10ms")))
    whole = (folder / name).read_bytes()
    for end in range(0, len(whole) - 1, len(whole) // 12):
        for rest in (b"", b"\xc1" + whole[end + 1 :], b"x" + whole[end + 1 :]):
            (folder / name).write_bytes(whole[:end] + rest)
            run = read_run(folder)
            assert for_script(Diagram(run))["steps"]
            assert rest or (run.result is None) == (name == "result.json")


def test_a_page_says_so_if_it_had_to_do_without_the_description_of_the_run(stored):
    (folder := stored(transfer())).joinpath("run.json").write_text('{"scenario": "tra')
    assert "run.json is cut short or damaged" in rendered(folder)


def test_a_simulated_run_that_was_killed_has_neither_verdict_nor_logs(cli, stored):
    folder = stored("3pc/partition-splits")
    for file in (folder / "result.json", *folder.glob("nodes/*/log")):
        file.unlink()
    for file in folder.glob("nodes/*/trace"):
        file.write_bytes(b"")
    for command in ("log", "report"):
        done = cli(command, folder)
        assert (done.returncode, "has no verdict" in done.stdout) == (0, True)
    assert "nodes/a/trace is missing, empty or damaged" in rendered(folder)


def test_a_search_that_was_killed_has_no_verdict(cli, stored, tmp_path):
    (folder := tmp_path / "soak-2pc-1").mkdir()
    stored(transfer()).rename(folder / "seed-0-1")
    assert cli("report", folder).stdout.startswith("This search has no verdict")
    assert "The last round of seed 0" in rendered(folder)
    (folder / "seed-0-1/result.json").unlink()
    assert "one seed of the soak in soak-2pc-1" in cli("log", folder / "seed-0-1").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("report nowhere", "there is no run or search here"),
        ("report mine.toml", "indoubt run mine.toml --report"),
        ("report . --format sgv", "Did you mean 'svg'"),
        ("report . -o picture.png", "no format goes with .png"),
        ("report . --txn t11", "Did you mean 't1'"),
        ("report . -o mine.toml --format html", "is left as it is"),
        ("report . -o mine.toml/page.html", "cannot be written"),
        ("run --junit mine.toml 2pc/commit", "is left as it is"),
    ],
)
def test_bad_input_is_named_and_destroys_nothing(arguments, words, cli, stored):
    stored(transfer())
    Path("mine.toml").write_text("mine")
    done = cli(*arguments.split())
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert Path("mine.toml").read_text() == "mine"


def test_a_folder_of_a_later_format_asks_for_an_upgrade(cli, stored):
    (marker := stored(transfer()) / "run.json").write_text('{"format": 2}')
    done = cli("report", marker.parent)
    assert (done.returncode, "Upgrade indoubt" in done.stderr) == (2, True)


def test_the_format_follows_the_name_and_an_earlier_report_is_replaced(cli, stored):
    folder = stored(transfer())
    for name, start in (("a.SVG", "<svg"), ("b.mmd", "%%"), ("new/c.html", "<!DOCTYPE")):
        assert [cli("report", folder, "-o", name).returncode for _ in range(2)] == [0, 0]
        assert Path(name).read_text(encoding="utf-8").startswith(start)
    assert (
        cli("report", folder, "--format", "mermaid", "-o", "-").stdout == Path("b.mmd").read_text()
    )


def endings(file="out.xml"):
    cases = ElementTree.parse(file).iter("testcase")
    return {c.get("name"): [e.tag for e in c if e.tag != "system-out"] for c in cases}


def test_junit_has_a_case_for_each_scenario_with_the_reason_of_a_failure(cli):
    Path("<&\x01>.toml").write_text(dump(MISSED))
    assert cli("run", "2pc/commit", "<&\x01>.toml", *SIM, "--junit", "out.xml").returncode == 1
    assert endings() == {"2pc/commit": [], "<&\ufffd>.toml": ["failure"]}
    suite = ElementTree.parse("out.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["2", "1", "0"]
    assert suite.find("*/failure").get("message") == "t1: expected abort, got commit"


def test_junit_never_shows_a_pass_for_what_was_not_judged(cli, monkeypatch):
    cli("run", "2pc/commit", *SIM, "--junit", "out.xml")
    assert cli("run", "2pc/comit", "--junit", "out.xml").returncode == 2
    assert "Did you mean" in ElementTree.parse("out.xml").find(".//error").text
    real, meanwhile = runner.run, []

    def fail_at_veto(scenario, **options):
        meanwhile.extend(endings().values())
        if scenario.name == "veto":
            raise HarnessError("the disk is full")
        return real(scenario, **options)

    monkeypatch.setattr(runner, "run", fail_at_veto)
    done = cli("run", "2pc/commit", "2pc/veto", "2pc/blocks", *SIM, "--junit", "out.xml")
    assert (done.returncode, list(endings().values())) == (3, [[], ["error"], ["error"]])
    assert meanwhile == [["error"]] * 2


def test_version_is_that_of_the_project(cli):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert cli("--version").stdout == f"indoubt {project['version']}\n"


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("rep", ["report"]),
        ("run 2pc/blo", ["2pc/blocks"]),
        ("run --runtime lo", ["lockstep"]),
        ("soak --protocol 3pc-o", ["3pc-own-log"]),
    ],
)
def test_the_shell_completes_commands_and_names(typed, offered, cli, monkeypatch):
    monkeypatch.setenv("_INDOUBT_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"indoubt {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert cli().stdout.split() == offered


def test_the_command_starts_without_what_only_reports_need():
    code = "import sys, harness.cli; print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", code], env=environment(), text=True, timeout=PATIENCE_SECONDS
    )
    heavy = ("jinja2", "xml", "harness.report.pages", "harness.report.diagram")
    assert [name for name in loaded.split() if name.startswith(heavy)] == []
