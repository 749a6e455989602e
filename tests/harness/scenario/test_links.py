"""A folder of scenarios may hold links."""

import json
from pathlib import Path

import pytest

from harness.scenario.loading import find
from harness.scenario.write import dump
from tests.support.transfers import transfer


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in map(Path, ("suite/own/one.toml", "other/two.toml")):
        file.parent.mkdir(parents=True)
        file.write_text(dump(transfer()), encoding="utf-8")


def test_a_linked_subfolder_is_run(cli):
    Path("suite/linked").symlink_to("../other")
    done = cli("run", "suite", "--runtime", "sim", "--json")
    assert [json.loads(line)["scenario"] for line in done.stdout.splitlines()] == ["two", "one"]


def test_a_file_is_found_once_and_by_its_own_path_whatever_else_leads_to_it():
    Path("suite/alias").symlink_to("own")
    Path("suite/alias.toml").symlink_to("own/one.toml")
    Path("suite/own/loop").symlink_to("..")
    Path("suite/x").symlink_to("../other")
    Path("suite/y").symlink_to("../other")
    Path("other/back").symlink_to("../suite")
    assert list(map(str, find("suite"))) == ["suite/own/one.toml", "suite/x/two.toml"]


@pytest.mark.parametrize(
    ("target", "why"), [("gone", "nowhere"), ("link", "nowhere"), ("..", "to a folder above")]
)
def test_a_link_that_is_not_followed_is_named(cli, target, why):
    Path("suite/link").symlink_to(target)
    done = cli("run", "suite", "--runtime", "sim", "--json")
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 1)
    assert done.stderr.startswith(f"warning: suite/link: this link leads {why}")


def test_a_broken_link_to_a_scenario_is_bad_input(cli):
    Path("suite/link.toml").symlink_to("gone.toml")
    assert cli("run", "suite", "--runtime", "sim").returncode == 2
