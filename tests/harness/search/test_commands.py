"""What `soak` and `explore` print, refuse, and do on Ctrl-C."""

import json
import os
import pty
import re
import select
import signal
import subprocess
from importlib import import_module
from inspect import signature
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

from harness import ScenarioError
from harness.cli import app
from harness.search.commands.soak import soak
from tests.conftest import COMMAND, PATIENCE_SECONDS, environment
from tests.harness.runtimes.test_life_cycle import as_from_a_terminal
from tests.support.waiting import wait_for_exit


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("soak", "Give either a scenario or --protocol"),
        ("soak 2pc/commit --protocol 2pc", "Give either a scenario or --protocol"),
        ("soak --protocol 3pcc", "Did you mean '3pc'"),
        ("soak --protocol 2pc --for 10", "--for: '10' is not a duration"),
        ("soak --protocol 2pc --for 0s", "--for: that leaves no time"),
        ("soak --protocol 2pc --for 1s --runs 1", "--for and --runs do not go together"),
        ("soak --protocol 2pc --timeout 0.1ms", "--timeout: that leaves no time"),
        ("soak --protocol 2pc --runs 0", "--runs: 0 is out of range"),
        ("soak --protocol 2pc --jobs 0", "--jobs: 0 is out of range"),
        ("soak --protocol 2pc --seed -1", "--seed: -1 is out of range"),
        ("soak --protocol 2pc --clients 0", "--clients: 0 is out of range"),
        ("soak --protocol 2pc --databases 500", "--databases: 500 is out of range"),
        ("soak --protocol 2pc --faults kill,parition", "Did you mean 'partition'"),
        ("soak --protocol 2pc --faults ,", "--faults: unknown fault"),
        ("soak --protocol 2pc --runtime simm", "Did you mean 'sim'"),
        ("soak 2pc/commit --databases 2", "a scenario and --databases do not go together"),
        ("explore 2pc/comit", "Did you mean 2pc/commit"),
        ("explore 2pc/commit --faults pause", "--faults: unknown fault 'pause'"),
        ("explore 2pc/commit --max-faults -1", "--max-faults: -1 is out of range"),
        ("explore 2pc/commit --faults restart", "no node would be down to restart"),
        ("explore 2pc/commit --faults kill,restart --no-restart", "do not go together"),
        ("explore 3pc/heartbeats", "explore knows only the perfect one"),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(command, words, tmp_path):
    with pytest.raises(ScenarioError, match=re.escape(words)):
        CliRunner().invoke(app, [*command.split(), "--out", str(tmp_path)], catch_exceptions=False)
    assert list(tmp_path.iterdir()) == []


def test_a_failure_is_printed_with_the_command_that_shows_it(cli, tmp_path):
    done = cli("soak", "--protocol", "3PC", "--runtime", "sim", "--faults", "Partition, kill")
    assert done.returncode == 1
    for words in (
        "transactions",
        "elections",
        "latency",
        "in doubt",
        "no fault injected at",
        "FAILED",
    ):
        assert words in done.stdout
    replay = cli(*re.search(r"indoubt (run .*)", done.stdout)[1].split())
    assert (replay.returncode, "agreement is violated, as expected" in replay.stdout) == (0, True)
    saved = json.loads((tmp_path / "indoubt-runs/soak-3pc-1/result.json").read_text())
    assert (saved["format"], saved["ok"]) == (1, False)


def test_an_exploration_says_complete_only_when_it_was(cli):
    whole = cli("explore", "3pc/commit", "--no-restart").stdout
    assert "up to 1 fault (kill), without restarts" in whole
    assert "\nok  complete  " in whole
    part = cli("explore", "3pc/commit", "--max-faults", 5, "--for", "1ms").stdout
    assert "The time ran out" in part
    assert ("\nINCOMPLETE  " in part, "\nok" in part) == (True, False)
    assert re.search(r"nothing found so far: [0-9,]+ states", part)
    assert "a failure detector that errs" in " ".join(whole.split())


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("--max-faults 5 --for 1ms", 0),
        ("--max-faults 5 --for 1ms --require-complete", 1),
        ("--faults none --require-complete", 0),
    ],
)
def test_an_incomplete_exploration_fails_only_if_it_had_to_be_complete(cli, options, code):
    assert cli("explore", "3pc/commit", *options.split()).returncode == code


@pytest.mark.parametrize(
    ("command", "progress"),
    [
        ("soak --protocol 3pc --for 1h", rb"\([1-9][0-9,]* distributed.* [1-9][0-9,]* faults"),
        ("soak --protocol 3pc --for 1h --runtime sim --jobs 2", rb"\([1-9][0-9,]* distributed"),
        ("explore 3pc/commit --max-faults 9", rb"faults: 2"),
    ],
)
def test_ctrl_c_gives_the_verdict_so_far_and_leaves_no_process(command, progress, tmp_path):
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, *command.split(), "--json"],
        cwd=tmp_path,
        env=environment(TERM="xterm", COLUMNS="200"),
        stdout=subprocess.PIPE,
        stderr=terminal,
        start_new_session=True,
        preexec_fn=as_from_a_terminal,
    ) as search:
        try:
            shown = b""
            while not re.search(progress, shown):
                assert select.select([screen], [], [], PATIENCE_SECONDS)[0], shown
                shown += os.read(screen, 4096)
            family = psutil.Process(search.pid).children(recursive=True)
            os.killpg(search.pid, signal.SIGINT)
            report = json.loads(search.communicate(timeout=PATIENCE_SECONDS)[0])
        finally:
            search.kill()
            os.close(screen)
            os.close(terminal)
    assert (search.returncode, report["ok"]) == (130, True)
    assert report.get("committed") or (report["complete"], report["covered"]) == (False, 1)
    wait_for_exit(*family)


@pytest.mark.parametrize("name", ["check", "soak", "explore", "compare"])
def test_a_search_as_a_function_has_the_flags_and_defaults_of_its_command(name):
    def defaults(package, *own):
        function = getattr(import_module(f"{package}.{name}"), name)
        return {k: p.default for k, p in signature(function).parameters.items() if k not in own}

    flags = defaults("harness.cli", "as_lines", "with_report")
    assert defaults("harness.search.commands", "listener", "always_save") == flags


def test_a_search_as_a_function_saves_its_result_and_prints_nothing(tmp_path, capsys):
    summary = soak(protocol="2pc", runs=2, runtime="sim", out=tmp_path)
    saved = json.loads(Path(summary.run_dir, "result.json").read_text())
    assert (saved["runs"], capsys.readouterr()) == (2, ("", ""))
