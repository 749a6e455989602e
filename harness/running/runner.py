"""One scenario, from its file to its verdict."""

import dataclasses
import os
import time
from pathlib import Path

from harness.errors import ProtocolError, ScenarioError
from harness.extensions.naming import OwnProtocol
from harness.history import historyfile
from harness.history.folder import DEFAULT_PARENT, ERROR_FILE, RESULT_FILE, RunFolder
from harness.running.findings import Findings
from harness.running.result import Result, as_json, result_of
from harness.running.run import Run, on_this_machine
from harness.runtimes import RUNTIMES
from harness.scenario import AnyScenario, ProgramScenario, Scenario, Source, load
from harness.scenario.schema import MAX_SEED
from harness.words.spelling import fold, quote, suggest


def run(
    scenario: Source,
    *,
    runtime: str | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Result:
    """Run a scenario and judge it.

    `scenario` is a path, a shipped name, a dict in the shape of a file, or a `Scenario`. It runs
    on `process`, or on `lockstep` if it has a schedule, unless `runtime` names another. The run's
    folder is made inside `out`. Raises `ScenarioError` for bad input, `ProtocolError` if protocol
    code fails, and `HarnessError` if the run cannot be finished.
    """
    began = time.monotonic()
    loaded = prepare(scenario, seed)
    parent = Path(DEFAULT_PARENT if out is None else out)
    if isinstance(loaded, ProgramScenario):
        from harness.running import program  # Protocols start without it.

        return program.run(loaded, runtime and runtime_named(runtime), parent)
    usual = "lockstep" if loaded.schedule else "process"
    runtime = usual if runtime is None else runtime_named(runtime)
    with on_this_machine():
        check_determinism(loaded)
        folder = RunFolder.create(parent, loaded, runtime)
        return run_in(folder, loaded, runtime, began)


def run_in(folder: RunFolder, scenario: Scenario, runtime: str, began: float) -> Result:
    """Play a scenario on new nodes, and leave in the folder all that there is to know of it."""
    run = Run(scenario, runtime, folder, packs_steps=True)
    try:
        with run:
            findings = run.play()
    except ProtocolError as error:
        folder.write(ERROR_FILE, f"{error}\n")
        raise ProtocolError(error.summary, error.detail, run_dir=folder.path) from None
    finally:
        folder.write_timeline(run.trace)
    return store(folder, findings, runtime, began)


def store(folder: RunFolder, findings: Findings, runtime: str, began: float) -> Result:
    result = result_of(findings, runtime, time.monotonic() - began, str(folder.path))
    historyfile.write(folder, findings.scenario, runtime, findings.history)
    folder.write_json(RESULT_FILE, as_json(result))
    return result


def judge_again(run_dir: Path) -> Result:
    """The verdict of today's checks on a stored run. It starts no node, and writes no file."""
    scenario, runtime, history = historyfile.read(RunFolder(run_dir))
    return result_of(Findings.of(scenario, history), runtime, 0.0, str(run_dir))


def simulate(scenario: Scenario) -> Findings:
    """Play a scenario in the simulator, and write no file."""
    with Run(scenario) as run:
        return run.play()


def prepare(source: Source, seed: int | None = None) -> AnyScenario:
    """Load a scenario, and refuse one that would pass because nothing happens in it."""
    scenario = load(source)
    if isinstance(scenario, Scenario) and not scenario.transactions:
        place = f"{source}:1" if isinstance(source, str | os.PathLike) else scenario.name
        fix = 'Add [[transactions]] with a line like: ops = ["a.x += 1"]'
        raise ScenarioError(f"{place}: transactions: there is none, so nothing to judge. {fix}")
    return scenario if seed is None else dataclasses.replace(scenario, seed=checked_seed(seed))


def checked_seed(seed: int) -> int:
    if type(seed) is not int or not 0 <= seed <= MAX_SEED:
        raise ScenarioError(f"{quote(seed)} is no seed. Use a whole number from 0 to {MAX_SEED}.")
    return seed


def runtime_named(word: str) -> str:
    if (name := fold(str(word))) not in RUNTIMES:
        raise ScenarioError(f"unknown runtime {quote(word)}. {suggest(name, RUNTIMES)}")
    return name


def check_determinism(scenario: Scenario) -> None:
    """Raises ProtocolError if a user's protocol does not repeat itself in this scenario."""
    if isinstance(own := scenario.reference, OwnProtocol):
        from harness.running import determinism  # Shipped protocols start without it.

        determinism.check(scenario, own)
