"""`import indoubt`: its names, what it loads, and a user's packages that are named like ours."""

import subprocess
import sys

import pytest

import actors
import harness
import indoubt
from tests.conftest import PATIENCE_SECONDS, environment
from tests.support.transfers import transfer

SEARCHES = {"check", "compare", "explore", "soak"}
OWN = """
import sys
import indoubt
from indoubt import Participant, TwoPhaseCommit

class Voter(Participant):
    def on_prepare(self, message):
        assert message.kind == indoubt.Kind.PREPARE
        assert "pytest" in sys.modules or "harness" not in sys.modules  # In a node's process.
        super().on_prepare(message)

class Mine(TwoPhaseCommit):
    overrides = (Voter,)
"""


def python(folder, *arguments):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment(),
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE_SECONDS,
        check=False,
    )


def test_it_has_the_public_names_of_both_packages_and_the_searches_and_no_other():
    assert set(dir(indoubt)) == {*actors.__all__, *harness.__all__, *SEARCHES}
    for package in (actors, harness):
        for name in package.__all__:
            assert getattr(indoubt, name) is getattr(package, name)
    assert {getattr(indoubt, name).__name__ for name in SEARCHES} == SEARCHES
    assert not hasattr(indoubt, "Rol")


def test_importing_it_loads_nothing_else_of_ours(tmp_path):
    loaded = python(tmp_path, "-c", "import indoubt, sys; print(*sys.modules)").stdout.split()
    assert "indoubt" in loaded
    assert not {"actors", "faults", "harness", "msgspec", "pytest"}.intersection(loaded)


@pytest.mark.parametrize("runtime", ["sim", "lockstep", "process"])
def test_a_protocol_that_imports_it_runs_and_its_nodes_load_no_harness(own, runtime, tmp_path):
    mine = own(OWN)
    result = indoubt.run(transfer(protocol=mine), runtime=runtime, out=tmp_path)
    assert (result.ok, result.outcomes) == (True, {"t1": "commit"})


def test_it_runs_as_the_command(tmp_path):
    assert python(tmp_path, "-m", "indoubt", "--version").stdout.startswith("indoubt")


@pytest.mark.parametrize("name", ["actors", "faults", "harness"])
def test_the_import_and_the_command_name_a_file_that_hides_ours_and_never_run_it(name, tmp_path):
    (tmp_path / f"{name}.py").write_text("print('theirs')", encoding="utf-8")
    words = f"{name}.py hides indoubt's package `{name}`. Rename it"
    imported = python(tmp_path, "-c", "import indoubt")
    assert words in imported.stderr.splitlines()[-1]
    command = python(tmp_path, "-m", "indoubt", "list")
    assert (command.returncode, command.stderr.count("\n")) == (2, 1)
    assert words in command.stderr
    assert imported.stdout == command.stdout == ""


def test_the_older_import_names_it_too(tmp_path):
    (tmp_path / "faults.py").touch()
    error = python(tmp_path, "-c", "import harness; harness.run").stderr
    assert "faults.py hides indoubt's package" in error and "faults.kinds" not in error


def test_a_folder_of_data_with_such_a_name_hides_nothing(tmp_path):
    (tmp_path / "faults").mkdir()
    assert python(tmp_path, "-c", "from indoubt import Kind").returncode == 0
