"""`explore`, `check`, the reports and the plugin on a real program."""

import json
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest

import harness
from harness.search.commands.check import check
from harness.search.commands.explore import explore
from tests.support.installed import require
from tests.support.programs import bank, document, written

LOST_ANSWER = {"do": "disconnect", "after": "send COMMIT #1"}


def faults_in(file):
    return tomllib.loads(Path(file).read_text())["faults"]


def test_check_stops_at_a_failure_whose_file_replays(cli, shared_servers, tmp_path):
    file = written(tmp_path, document("records-late"))
    done = cli("check", file, "--jobs", 1, "--json", "--report")
    found = json.loads(done.stdout)
    assert (done.returncode, found["runs"], found["covered"]) == (1, 2, [])
    assert found["counterexamples"]["agreement"] == found["counterexample"]
    assert faults_in(found["counterexample"]) == [
        LOST_ANSWER | {"after": "program: send COMMIT #1", "database": "b"}
    ]
    page = Path(found["run_dir"], "report.html").read_text()
    assert "b committed, but c aborted" in page and "xa commit" in page

    replayed = cli("run", found["counterexample"])
    assert replayed.returncode == 0
    for words in ("agreement is violated, as expected", "xa commit '", "transfer failed: "):
        assert words in replayed.stdout


def test_a_failed_run_is_told_in_junit_and_on_its_page(cli, shared_servers, tmp_path):
    file = written(tmp_path, document("says-aborted", faults=[LOST_ANSWER]))
    assert cli("run", file, "--junit", "junit.xml", "--report").returncode == 1
    failure = ElementTree.parse(tmp_path / "junit.xml").find(".//failure").text
    page = (tmp_path / "indoubt-runs/latest/report.html").read_text()
    for words in ("the client was told abort", "gained (1, 90)", "xa commit", "transfer failed"):
        assert words in failure and words in page
    assert (
        "program: send COMMIT to b" in (tmp_path / "indoubt-runs/latest/timeline.txt").read_text()
    )
    assert "COMMIT" in cli("report", "--format", "mermaid", "-o", "-").stdout


def test_the_plugin_runs_a_program_as_a_test(pytester, shared_servers):
    written(pytester.path, document("says-aborted", faults=[LOST_ANSWER]))
    pytester.makeini("[pytest]\nindoubt_scenarios = bank.toml")
    done = pytester.runpytest_inprocess("-p", "no:pytest_indoubt", "-p", "pytest_indoubt")
    done.assert_outcomes(failed=1)
    done.stdout.fnmatch_lines(["honesty is violated*", "*transfer failed*", "To repeat it: *"])


def test_explore_goes_on_to_every_property_that_breaks(cli, shared_servers, tmp_path):
    contents = document("says-aborted", recover=None)
    done = cli("explore", written(tmp_path, contents), "--faults", "store-error", "--json")
    found = json.loads(done.stdout)
    assert (found["complete"], found["trials"], len(found["steps"])) == (True, 11, 10)
    assert list(found["counterexamples"]) == ["honesty", "termination"]
    assert (done.returncode, found["counterexample"]) == (1, found["counterexamples"]["honesty"])


def test_a_search_that_tried_nothing_is_no_pass(shared_servers, tmp_path):
    file = written(tmp_path, document(run="sleep 60"))
    result = check(str(file), duration="200ms", jobs=1, out=tmp_path)
    assert not result.ok
    assert "nothing was tried" in result.problems[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("soak",), "indoubt check"),
        (("explore", "--faults", "partition"), "disconnect"),
        (("explore", "--no-restart"), "--no-restart: it is for protocols"),
        (("check", "--cluster", "tcp://127.0.0.1:1"), "--cluster: it is for protocols"),
        (("run", "--runtime", "sim"), "real processes"),
    ],
)
def test_what_is_for_protocols_is_refused(cli, tmp_path, arguments, words):
    done = cli(*arguments, written(tmp_path, document()))
    assert (done.returncode, words in done.stderr) == (2, True)


@pytest.mark.long
def test_a_hang_is_no_pass_when_the_search_has_less_time_than_the_program(shared_servers, tmp_path):
    result = check(str(written(tmp_path, document("hangs"))), duration="15s", jobs=1, out=tmp_path)
    assert not result.ok
    assert "the program may hang" in result.problems[0]


@pytest.mark.long
@pytest.mark.timeout(600)
def test_a_failure_that_takes_one_order_of_branches_always_replays(shared_servers, tmp_path):
    file = written(tmp_path, document("shuffles", "forgets-if-c-fails"))
    result = explore(str(file), faults="disconnect", out=tmp_path)
    assert result.complete
    # A lost answer from c splits the transfer if c came first, and else only misleads the client.
    assert list(result.counterexamples) == ["agreement", "honesty"]
    assert result.violations[0]["property"] == "agreement"
    replays = [harness.run(result.counterexample, out=tmp_path) for _ in range(10)]
    assert [(run.ok, run.outcomes["t1"]) for run in replays] == [(True, "split")] * 10
    replays = [harness.run(result.counterexamples["honesty"], out=tmp_path) for _ in range(10)]
    assert [run.problems for run in replays if not run.ok] == []
    assert len({run.outcomes["t1"] for run in replays}) == 1


@pytest.mark.long
@pytest.mark.timeout(600)
def test_jobs_share_one_setup_and_find_a_flaw_that_takes_two_faults(tmp_path):
    require("postgres", "mariadb")
    setup = "sh -c 'echo once >> setups'"
    file = written(tmp_path, document("forgets-early", setup=setup, verify=bank("audit")))
    result = check(str(file), duration="8m", jobs=2, out=tmp_path)
    assert (result.covered[0].max_faults, len(faults_in(result.counterexample))) == (1, 2)
    assert (tmp_path / "setups").read_text() == "once\n"
