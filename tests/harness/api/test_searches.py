"""The searches as Python functions."""

import inspect
import json
import re
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path

import pytest
import typer.main

import indoubt
from harness.cli import app
from harness.search.commands.listener import Listener
from tests.conftest import PATIENCE_SECONDS, ROOT, environment

SCRIPT = f"""
import threading, psutil, indoubt
print("once")
found = []
def search():
    flawed = {str(ROOT / "examples/flaws/flaws.py:FalseYes")!r}
    found.append(indoubt.soak(flawed, runs=50, jobs=2, runtime="sim"))
thread = threading.Thread(target=search)
thread.start()
thread.join()
print(found[0].ok, bool(found[0].counterexample), psutil.Process().children(recursive=True))
"""


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["check", "compare", "explore", "soak"])
def test_the_keywords_and_their_defaults_are_those_of_the_commands_flags(name):
    options = typer.main.get_command(app).commands[name].params[1:]
    flags = {option.opts[0][2:].replace("-", "_"): str(option.default) for option in options}
    flags["duration"] = flags.pop("for")
    del flags["json"]
    _, *keywords = inspect.signature(getattr(indoubt, name)).parameters.values()
    assert {keyword.name: str(keyword.default) for keyword in keywords} == flags


def test_a_result_has_what_the_command_prints_as_json_and_nothing_is_printed(cli, capsys):
    found = indoubt.explore("2pc/commit", faults=["drop"], duration=60, report=True)
    assert capsys.readouterr() == ("", "")
    assert Path(found.run_dir, "report.html").exists()
    printed = json.loads(cli("explore", "2pc/commit", "--faults=drop", "--json").stdout)
    varying = {"seconds": 0, "run_dir": ""}
    assert json.loads(json.dumps(asdict(found))) | varying == printed | varying


@pytest.mark.parametrize("keywords", [{"network": "1ms"}, {"faults": "kill", "databases": 1}])
def test_a_comparison_has_a_row_for_each_line_of_json(cli, keywords):
    table = indoubt.compare("2pc", **keywords)
    flags = [f"--{name}={value}" for name, value in keywords.items()]
    printed = json.loads(
        cli("compare", "2pc", *flags, "--json").stdout.replace("compare-2", "compare-1")
    )
    assert list(table) == table.rows == [table[0]]
    assert {key: getattr(table[0], key) for key in printed} == printed


def test_a_check_finds_a_flaw_and_its_counterexample_runs():
    found = indoubt.check(f"{ROOT}/examples/flaws/flaws.py:FalseYes", jobs=1, out=Path("runs"))
    assert not found.ok
    assert indoubt.run(found.counterexample, runtime="sim").violations


def test_a_script_needs_no_guard_and_a_thread_leaves_no_process(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-Werror", "script.py"],
        env=environment(),
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE_SECONDS,
        check=False,
    )
    assert (done.stdout, done.stderr) == ("once\nFalse True []\n", "")


def test_an_interrupted_search_returns_no_result_that_could_pass(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(Listener, "progress", lambda _: nullcontext(interrupt))
    with pytest.raises(KeyboardInterrupt):
        indoubt.explore("2pc/commit", max_faults=2)
    (saved,) = Path().glob("*/explore-*/result.json")
    assert json.loads(saved.read_text(encoding="utf-8"))["stopped"] == "interrupted"


@pytest.mark.parametrize(("wrong", "meant"), [("for_", "duration"), ("job", "jobs")])
def test_an_unknown_keyword_gets_the_right_one(wrong, meant):
    with pytest.raises(TypeError, match=f"no keyword '{wrong}'. Did you mean '{meant}'"):
        indoubt.check("2pc", **{wrong: 1})


@pytest.mark.parametrize(
    ("search", "target", "keywords", "words"),
    [
        ("check", indoubt.TwoPhaseCommit, {}, ':TwoPhaseCommit".'),
        ("check", 7, {}, "target: expected a name or a path, got 7"),
        ("check", "2pc", {"seed": "1"}, "seed: expected a whole number, got '1'"),
        ("check", "2pc", {"jobs": True}, "jobs: expected a whole number, got True"),
        ("check", "2pc", {"duration": 0}, "duration: that leaves no time"),
        ("check", "2pc", {"duration": float("nan")}, "duration: "),
        ("check", "2pc", {"faults": ["kil"]}, "faults: unknown fault 'kil'. Did you mean 'kill'?"),
        ("check", "2pc", {"waive": [1]}, "waive: expected a name or a list of names, got 1"),
        ("explore", "2pc/commit", {"max_faults": -1}, "max_faults: -1 is out of range"),
        ("explore", "2pc/commit", {"no_restart": "no"}, "no_restart: expected True or False"),
        ("soak", "2pc", {"runs": 1, "duration": 1}, "duration and runs do not go together"),
        ("compare", [], {}, "protocols: the list is empty"),
    ],
)
def test_a_wrong_value_is_refused_by_the_name_of_its_keyword(search, target, keywords, words):
    with pytest.raises(indoubt.ScenarioError, match=re.escape(words)):
        getattr(indoubt, search)(target, **keywords)
    assert not list(Path().iterdir())
