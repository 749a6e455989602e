"""`indoubt run`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from harness import runner
from harness.cli.exits import Exit
from harness.cli.options import Json, Out
from harness.errors import ProtocolError, ScenarioError
from harness.folder import DEFAULT_PARENT
from harness.report.run import show_run, show_verdict
from harness.report.terminal import complain, inform, say
from harness.result import as_json
from harness.runtimes import RUNTIMES
from harness.scenario import Scenario
from harness.scenario.loading import find


def run(
    targets: Annotated[
        list[str], Argument(metavar="FILE|FOLDER|NAME...", help="A NAME is like 2pc/commit.")
    ],
    runtime: Annotated[
        str | None,
        Option(help=f"{', '.join(RUNTIMES)}. By default process, or lockstep for a schedule."),
    ] = None,
    seed: Annotated[int | None, Option(help="Replaces the scenario's seed.")] = None,
    out: Out = Path(DEFAULT_PARENT),
    as_lines: Json = False,
    verbose: Annotated[bool, Option("--verbose", "-v", help="Show every step.")] = False,
) -> None:
    """Run scenarios and judge them."""
    runtime = None if runtime is None else runner.runtime_named(runtime)
    scenarios = _load_all(targets, None if seed is None else runner.checked_seed(seed))
    failures = 0
    for label, scenario in scenarios:
        if scenario.schedule and runtime == "process":
            inform(f"{label}: only sim and lockstep keep to a schedule")
        try:
            result = runner.run(scenario, runtime=runtime, out=out)
        except ProtocolError as error:
            failures += 1
            complain(f"{label}: {error}")
            if as_lines:
                say(json.dumps({"scenario": scenario.name, "ok": False, "problems": [str(error)]}))
            continue
        failures += not result.ok
        if as_lines:
            say(json.dumps(as_json(result)))
        elif len(scenarios) == 1:
            show_run(label, scenario, result, verbose)
        elif result.ok and not verbose:
            show_verdict(result, label)
        else:
            say()
            show_run(label, scenario, result, verbose)
            say()
    if len(scenarios) > 1 and not as_lines:
        say(f"{len(scenarios) - failures} ok, {failures} failed", "red" if failures else "green")
    raise typer.Exit(Exit.FAILED if failures else Exit.OK)


def _load_all(targets: list[str], seed: int | None) -> list[tuple[str, Scenario]]:
    """Validate every file before the first process starts, and report all that are wrong."""
    scenarios, errors = [], []
    for target in targets:
        try:
            files = find(target)
        except ScenarioError as error:
            errors.append(str(error))
            continue
        for file in files:
            label = str(file) if os.path.lexists(target) else f"{file.parent.name}/{file.stem}"
            try:
                scenarios.append((label, runner.prepare(file, seed)))
            except ScenarioError as error:
                errors.append(str(error))
    for message in errors:
        complain(message)
    if errors:
        raise typer.Exit(Exit.BAD_INPUT)
    return scenarios
