"""`indoubt run`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from harness.cli import completion
from harness.cli.exits import Exit
from harness.cli.options import Json, Out, Report, Waive
from harness.cli.report import add_report
from harness.cli.warning import warn, warn_of_slips
from harness.errors import ProtocolError, ScenarioError
from harness.history.folder import DEFAULT_PARENT
from harness.report.junit import JunitFile
from harness.report.run import show_run, show_run_briefly
from harness.report.terminal import complain, inform, say
from harness.report.verdict import of_run
from harness.running import runner
from harness.running.result import as_json
from harness.runtimes import RUNTIMES
from harness.scenario import AnyScenario, Scenario
from harness.scenario.loading import find
from harness.scenario.waiving import waiving


def run(
    targets: Annotated[
        list[str],
        Argument(
            metavar="FILE|FOLDER|NAME...",
            help="Scenario files, folders of them, or shipped ones like 2pc/commit.",
            autocompletion=completion.scenarios,
        ),
    ],
    runtime: Annotated[
        str | None,
        Option(
            help=f"What runs the nodes: {', '.join(RUNTIMES)}. By default process, or lockstep if"
            " the scenario has a schedule.",
            autocompletion=completion.runtimes,
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="Use this seed in place of the scenario's.")
    ] = None,
    waive: Waive = None,
    out: Out = Path(DEFAULT_PARENT),
    as_lines: Json = False,
    verbose: Annotated[bool, Option("--verbose", "-v", help="Show every step.")] = False,
    with_report: Report = False,
    junit: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the verdicts as JUnit XML.")
    ] = None,
) -> None:
    """Run scenarios and judge them."""
    with JunitFile(junit) as cases:
        runtime = None if runtime is None else runner.runtime_named(runtime)
        seed = None if seed is None else runner.checked_seed(seed)
        scenarios = _load_all(targets, seed, waive or [], cases)
        cases.labels = [label for label, _ in scenarios]
        failures = 0
        for label, scenario in scenarios:
            if isinstance(scenario, Scenario) and scenario.schedule and runtime == "process":
                inform(f"{label}: only sim and lockstep keep to a schedule")
            try:
                result = runner.run(scenario, runtime=runtime, out=out)
            except ProtocolError as error:
                cases.add_error(error)
                _show_error(label, scenario, error, as_lines)
                ok, folder = False, error.run_dir
            else:
                verdict = of_run(result, scenario.expect.violates)
                cases.add(result, verdict)
                if as_lines:
                    say(json.dumps(as_json(result)))
                elif len(scenarios) == 1:
                    show_run(label, scenario, result, verdict, verbose)
                elif result.ok and not verbose:
                    show_run_briefly(label, result, verdict)
                else:
                    say()
                    show_run(label, scenario, result, verdict, verbose)
                    say()
                ok, folder = result.ok, Path(result.run_dir)
            failures += not ok
            if with_report and folder:
                add_report(folder, as_lines)
    if len(scenarios) > 1 and not as_lines:
        say(f"{len(scenarios) - failures} ok, {failures} failed", "red" if failures else "green")
    raise typer.Exit(Exit.FAILED if failures else Exit.OK)


def _show_error(label: str, scenario: AnyScenario, error: ProtocolError, as_lines: bool) -> None:
    complain(f"{label}: {error}")
    if as_lines:
        say(json.dumps({"scenario": scenario.name, "ok": False, "problems": [str(error)]}))


def _load_all(
    targets: list[str], seed: int | None, waive: list[str], cases: JunitFile
) -> list[tuple[str, AnyScenario]]:
    """Validate every file before the first process starts, and report all that are wrong."""
    scenarios, errors = [], []
    warned_of: set[str] = set()
    for target in targets:
        try:
            files = find(target, warn)
        except ScenarioError as error:
            errors.append(str(error))
            continue
        for file in files:
            label = str(file) if os.path.lexists(target) else f"{file.parent.name}/{file.stem}"
            try:
                scenario = waiving(runner.prepare(file, seed), waive)
            except ScenarioError as error:
                errors.append(str(error))
                continue
            scenarios.append((label, scenario))
            if isinstance(scenario, Scenario) and (real := os.path.realpath(file)) not in warned_of:
                warned_of.add(real)
                warn_of_slips(str(file), scenario)
    for message in dict.fromkeys(errors):  # A wrong flag is wrong for each file.
        complain(message)
    if errors:
        cases.stop_reason = "\n".join(errors)
        raise typer.Exit(Exit.BAD_INPUT)
    return scenarios
