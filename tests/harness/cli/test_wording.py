"""What the commands print can be read without the manual, and says each thing once."""

import json

import pytest

from harness.scenario.shipped import shipped
from tests.conftest import ROOT

FLAWED = f"{ROOT}/examples/flaws/flaws.py:FalseYes"


@pytest.mark.parametrize(
    "command",
    [
        ("soak", FLAWED, "--runtime=sim", "--runs=200", "--faults=local-abort"),
        ("explore", ROOT / "examples/flaws/false-yes.toml", "--faults=local-abort"),
    ],
    ids=["soak", "explore"],
)
def test_a_search_states_its_failure_once_and_last(cli, command):
    done = cli(*command)
    before, after = done.stdout.split("\nFAILED  ")
    assert "The counterexample has 1 transaction" in before and "agreement" not in before
    reasons = after.splitlines()[1:]
    assert "agreement" in after and len(set(reasons)) == len(reasons)
    assert all("committed" in reason for reason in reasons)


def test_a_run_states_a_violation_once_and_its_other_problems_last(cli, tmp_path):
    split = shipped()["3pc/partition-splits"].read_text(encoding="utf-8").partition("[expect]")[0]
    (tmp_path / "split.toml").write_text(f'{split}[expect]\noutcome = {{ t1 = "commit" }}\n')
    before, after = cli("run", "split.toml", "--runtime=sim").stdout.split("\nFAILED  ")
    assert before.count("agreement is violated") == 1
    assert after.splitlines()[1:] == ["  t1: expected commit, got split"]
    problems = json.loads(cli("run", "split.toml", "--runtime=sim", "--json").stdout)["problems"]
    assert problems == ["agreement is violated", "t1: expected commit, got split"]


def test_a_search_states_the_error_of_a_role_once(cli, variant):
    cli("new", "mine.toml", "--protocol", variant("1 / 0"))
    printed = cli("explore", "mine.toml").stdout
    assert printed.count("raised an exception") == printed.count("ZeroDivisionError") == 1


def test_compare_explains_the_cells_that_it_shows(cli):
    printed = cli("compare", "2pc", "--faults=kill", "--databases=1").stdout
    assert "  blocks  No property is violated, but" in printed and "splits" not in printed


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (("run", FLAWED), "that is Python code, and not a scenario. Search a protocol with"),
        (("explore", FLAWED), "`indoubt new --protocol FILE.py:CLASS`"),
        (("explore", "3pc"), "scenarios. Name one, like 3pc/"),
    ],
)
def test_a_protocol_in_place_of_a_scenario_gets_the_way_to_one(cli, command, words):
    done = cli(*command)
    assert done.returncode == 2 and words in done.stderr
