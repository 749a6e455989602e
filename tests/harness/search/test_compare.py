"""`indoubt compare` measures costs, and puts a scenario behind each bad cell."""

import json
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

import harness
from harness.cli import app
from tests.support.traces import broken


@pytest.fixture
def compare(tmp_path):
    def call(words):
        arguments = ["compare", *words.split(), "--json", "--out", str(tmp_path)]
        done = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert done.exit_code == 0
        return {row["protocol"]: row for row in map(json.loads, done.stdout.splitlines())}

    return call


@pytest.mark.parametrize("n", [1, 2, 5])
def test_costs_grow_with_the_databases_as_the_textbooks_say(compare, n):
    rows = compare(f"2pc 3PC 2pc:cooperative --databases {n}")
    two = {"messages": 4 * n, "log_writes": 2 * n + 3, "forced_writes": 2 * n + 2, "delays": 3}
    assert rows["2pc"]["cost"] == {"commit": two, "abort": two, "read-only": two}
    assert rows["2pc:cooperative"]["cost"]["commit"]["messages"] == 5 * n
    three = rows["3pc"]["cost"]
    assert [three["commit"]["delays"], three["abort"]["delays"]] == [5, 3]


def test_a_chain_takes_longer_with_each_link(compare):
    delays = [
        compare(f"linear-2pc --databases {n}")["linear-2pc"]["cost"]["commit"]["delays"]
        for n in (2, 3, 4)
    ]
    assert delays == [4, 6, 8]


def test_each_bad_cell_has_a_scenario_that_shows_it(compare, tmp_path):
    rows = compare("2pc 3pc --faults kill,partition")
    cells = {(name, kind): cell for name in rows for kind, cell in rows[name]["faults"].items()}
    assert {key: cell["verdict"] for key, cell in cells.items()} == {
        ("2pc", "kill"): "blocks",
        ("2pc", "partition"): "blocks",
        ("3pc", "kill"): "safe",
        ("3pc", "partition"): "splits",
    }
    assert cells.pop(("3pc", "kill"))["file"] is None
    for (_, kind), cell in cells.items():
        result = harness.run(cell["file"], runtime="sim", out=tmp_path)
        assert (result.ok, [fault["do"] for fault in result.faults]) == (True, [kind])
        assert result.blocked if cell["verdict"] == "blocks" else broken(result) == {"agreement"}


def test_a_search_that_ran_out_of_time_is_not_called_safe(compare):
    cell = compare("3pc --faults kill --max-faults 3 --for 1ms")["3pc"]["faults"]["kill"]
    assert (cell["verdict"], cell["complete"]) == ("unknown", False)


def test_a_row_names_the_protocols_of_its_databases(compare):
    rows = compare("2pc merged-3pc merged-3pc:2pc,3pc --databases 3")
    assert [row["members"] for row in rows.values()] == [[], ["3pc"] * 3, ["2pc", "3pc", "2pc"]]


def test_readers_get_the_read_only_option_unless_it_is_turned_off(compare):
    rows = compare("presumed-abort presumed-abort:read-only=false")
    assert [row["cost"]["read-only"]["forced_writes"] for row in rows.values()] == [0, 5]


def test_the_autonomy_table_is_the_one_in_the_manual(cli):
    page = (
        Path(__file__).parents[3].joinpath("docs/protocols/agents.md").read_text(encoding="utf-8")
    )
    command, table = re.search(r"\$ indoubt (compare --autonomy .*)\n([^`]+)```", page).groups()
    done = cli(*command.split())
    assert (done.returncode, done.stdout.strip()) == (0, table.strip())


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("2pcc", "Did you mean '2pc'"),
        ("2pc:coperative", "Did you mean 'cooperative'"),
        ("2pc:recovery=vote", "Did you mean 'revote'"),
        ("2pc --databases 0", "--databases: 0 is out of range"),
        ("2pc --faults none", "leaves no column"),
    ],
)
def test_bad_input_is_refused(compare, words, error):
    with pytest.raises(harness.ScenarioError, match=re.escape(error)):
        compare(words)
