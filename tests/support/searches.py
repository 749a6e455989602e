"""Runs the search commands in this process, where a test can register a flawed protocol."""

import json
from functools import partial
from itertools import combinations_with_replacement

import pytest
from typer.testing import CliRunner

from harness.cli import app
from harness.scenario.write import dump
from harness.search.explore.search import Search
from harness.search.explore.state import ANYWHERE
from tests.support.broken_protocols import Flawed
from tests.support.registry import ship


def search_in(folder, *arguments):
    """Returns the command's JSON. An argument that is a dict is written as a scenario file."""
    words = []
    for argument in arguments:
        if isinstance(argument, dict):
            (file := folder / "given.toml").write_text(dump(argument), encoding="utf-8")
        words.append(str(file if isinstance(argument, dict) else argument))
    options = ["--json", "--out", str(folder / "runs")]
    done = CliRunner().invoke(app, [*words, *options], catch_exceptions=False)
    report = json.loads(done.stdout)
    assert done.exit_code == (0 if report["ok"] else 1)
    return report


def searched(model, count, reduce=True):
    """A search that has covered the runs with up to so many faults, and kept all their states."""
    search = Search(model, lambda: None, reduce)
    places = model.fault_places() if reduce else [ANYWHERE]
    for faults in range(count + 1):
        for chosen in combinations_with_replacement(places, faults):
            search.cover_placement(chosen)
    return search


@pytest.fixture
def search(tmp_path):
    return partial(search_in, tmp_path)


@pytest.fixture
def register(monkeypatch):
    """Makes 2PC with this role the protocol `flawed`."""

    def call(role, non_blocking=False):
        ship(monkeypatch, "flawed", Flawed(role, non_blocking))
        return "flawed"

    return call
