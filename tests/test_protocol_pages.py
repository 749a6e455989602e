"""The pages of docs/protocols/ say what the registry says, and what `compare` measures."""

import json
import os
import re
from pathlib import Path

import pytest

from actors.protocols import PROTOCOLS

FOLDER = Path(__file__).resolve().parent.parent / "docs/protocols"
FAMILIES = {
    "two-phase.md": (("two_phase", "xa"), "commit at all databases or none"),
    "three-phase.md": (("three_phase", "four_phase"), "go on when the coordinator dies"),
    "quorums.md": (("quorum", "paxos"), "go on during a partition"),
    "presumptions.md": (("presumed", "switching"), "save forces and messages"),
    "merging.md": (("merged",), "join databases that run their own protocols"),
    "agents.md": (("emulated",), "include databases that cannot prepare"),
    "percolator.md": (("percolator",), "commit with no coordinator's log"),
    "parallel-commits.md": (("parallel_commits",), "commit in one round trip"),
    "saga.md": (("saga",), "hold no locks across databases"),
}
"""Each page, with the folders of `actors/protocols/` that it covers and what they are for."""
COSTS = {
    "messages": ("commit", "messages"),
    "forces": ("commit", "forced_writes"),
    "delays": ("commit", "delays"),
    "abort messages": ("abort", "messages"),
    "abort forces": ("abort", "forced_writes"),
}
FAULTS = {"kill": "crash", "power-off": "crash", "partition": "partition"}


def read(page):
    return (FOLDER / page).read_text(encoding="utf-8")


def protocols_of(page):
    folders, _ = FAMILIES[page]
    return [one for one in PROTOCOLS.values() if one.__module__.split(".")[2] in folders]


def measured_rows(page):
    """The row of each protocol in the page's table of costs, as a cell for each heading."""
    (table,) = re.findall(r"^\| protocol \| messages .*\n(?:\|.*\n)+", read(page), re.MULTILINE)
    heading, _, *lines = (line.strip("| ").split(" | ") for line in table.splitlines())
    return {
        name: dict(zip(heading[1:], cells, strict=True))
        for names, *cells in lines
        for name in re.findall(r"`(.+?)`", names)
    }


ROWS = {name: row for page in FAMILIES for name, row in measured_rows(page).items()}


def index_row(page):
    title = read(page).splitlines()[0].removeprefix("# ")
    names = ", ".join(f"`{one.name}`{'†' if one.unsafe else ''}" for one in protocols_of(page))
    _, aim = FAMILIES[page]
    return f"| [{title}]({page}) | {aim} | {names} |\n"


def test_the_index_is_made_from_the_registry():
    """After a change to `actors/protocols/`, run this with INDOUBT_REWRITE_GOLDEN=1."""
    head = "| family | aim | protocols |\n|---|---|---|\n"
    before, _, rest = read("README.md").partition(head)
    after = re.sub(r"\A(\|.*\n)*", "", rest)
    made = before + head + "".join(map(index_row, FAMILIES)) + after
    if os.environ.get("INDOUBT_REWRITE_GOLDEN") == "1":
        (FOLDER / "README.md").write_text(made, encoding="utf-8")
    assert read("README.md") == made


def test_each_protocol_is_on_its_familys_page():
    named = [
        one.name for page in FAMILIES for one in protocols_of(page) if f"`{one.name}`" in read(page)
    ]
    assert sorted(named) == sorted(PROTOCOLS)


def test_each_safe_protocol_has_its_costs_shown():
    assert [name for name, one in PROTOCOLS.items() if not one.unsafe and name not in ROWS] == []


@pytest.mark.parametrize("page", FAMILIES)
def test_the_costs_are_what_compare_counts(page, cli):
    rows = measured_rows(page)
    lines = cli("compare", *rows, "--json").stdout.splitlines()
    costs = {found["protocol"]: found["cost"] for found in map(json.loads, lines)}
    for name, row in rows.items():
        for heading in row.keys() - FAULTS.values():
            outcome, count = COSTS[heading]
            assert int(row[heading]) == costs[name][outcome][count], (name, heading)


@pytest.mark.long
@pytest.mark.timeout(900)
@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.parametrize("name", ROWS)
def test_what_a_fault_does_is_what_compare_finds(name, kind, cli):
    shown = ROWS[name][FAULTS[kind]]
    cut_short = shown.endswith("?")
    done = cli("compare", name, "--faults", kind, "--for", "30s" if cut_short else "10m", "--json")
    found = json.loads(done.stdout)["faults"][kind]
    assert found["verdict"] == shown.removesuffix("?")
    assert found["complete"] or cut_short


@pytest.mark.parametrize("page", FAMILIES)
def test_a_page_opens_with_scenarios_that_run(page, cli):
    (command,) = re.findall(r"^```sh\nindoubt (run .*)\n```$", read(page), re.MULTILINE)
    done = cli(*command.split(), "--runtime", "sim")
    assert done.returncode == 0, done.stdout + done.stderr
