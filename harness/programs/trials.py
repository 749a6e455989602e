"""Learning a program from a fault-free run, and then judging its runs under faults."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from harness.errors import HarnessError, ScenarioError
from harness.programs import mistakes
from harness.programs.command import Command
from harness.programs.databases.database import ask_all
from harness.programs.judge import Judgement
from harness.programs.player import Player
from harness.programs.reference import Reference, State, footprints_in
from harness.programs.sandbox import Sandbox
from harness.programs.trial import Trial
from harness.scenario.program import PROGRAM, ProgramScenario
from harness.words.spelling import suggest
from harness.words.terms import Told

_FAULT_FREE_RUNS = 8
"""So many are compared before rows that are neither a commit's nor an abort's count as wrong."""
MOST_ORDERS_TRIED = 25
_widening = threading.Lock()


def learn(sandbox: Sandbox, scenario: ProgramScenario) -> Reference:
    """Raises `ScenarioError` if the fault-free run leaves nothing to judge by."""
    trial = _fault_free(sandbox, scenario)
    hints = sandbox.hints(scenario)
    shown = {key: found for key in ("start", "run") if (found := trial.last(key))}
    _check_commands(trial, shown, hints)
    if not any(sent.node == PROGRAM and not sent.is_scan for sent in trial.sent):
        raise mistakes.unseen(scenario, shown, hints)
    _check_ignored(sandbox, trial)
    reference = Reference(trial)
    has_written = any(footprint.tables for footprint in reference.footprints.values())
    if not has_written and not any(held.prepared for held in trial.holdings.values()):
        cause = "it exited with 0, but changed no database"
        fix = "Have it commit a write, since the data is what tells a commit from an abort."
        raise mistakes.unfit(scenario, "run", cause, fix, shown, hints)
    return reference


def _check_commands(trial: Trial, shown: dict[str, Command], hints: list[str]) -> None:
    scenario, service, run = trial.scenario, trial.last("start"), trial.last("run")
    if service and not service.was_killed:
        raise mistakes.failed(scenario, "start", service, hints)
    if run is None:
        fix = "Give a command that exits with 0 once the service is up."
        raise mistakes.unfit(scenario, "ready", trial.stuck[0], fix, dict(trial.commands), hints)
    if trial.told is not Told.COMMIT:
        cause, fix = f"it {run.ending}, with no fault", "Make it commit and exit with 0 first."
        raise mistakes.unfit(scenario, "run", cause, fix, shown, hints)
    for key, command in trial.commands:
        if command.is_overdue:
            raise mistakes.failed(scenario, key, command, hints)


def _check_ignored(sandbox: Sandbox, trial: Trial) -> None:
    for database in trial.scenario.databases:
        made = (table for stage in trial.stages[database.name] for table in stage.changes)
        tables = {*sandbox.databases[database.name].ask("table_names"), *made}
        for table in database.ignore:
            if table not in tables:
                cause = f"databases.{database.name}.ignore: there is no table {table!r}"
                raise ScenarioError(
                    cause, suggest(table, sorted(tables)), place=trial.scenario.place
                )


def attempt(sandbox: Sandbox, scenario: ProgramScenario, reference: Reference) -> Judgement:
    """Runs the program under the scenario's faults."""
    trial = Trial(scenario, idle_sql=reference.trial.idle_sql)
    _play(sandbox, trial, lambda so_far: _is_final(Judgement.of(so_far, reference)))
    if trial.last("run") is None:
        raise HarnessError(f"{scenario.place}: {trial.stuck[0]} before any fault, unlike at first")
    judgement = Judgement.of(trial, reference)
    # Times and ids differ from run to run. More fault-free runs show where, so the first one
    # need not. There is always one more, as the date may have changed since the last.
    while judgement.having(State.OTHER):
        _widen(sandbox, scenario, reference)
        judgement = Judgement.of(trial, reference)
        if reference.runs >= _FAULT_FREE_RUNS:
            break
    return judgement


def replay(sandbox: Sandbox, scenario: ProgramScenario, reference: Reference) -> Judgement:
    """As `attempt`, until the program takes its branches in the order that the faults name."""
    for _ in range(MOST_ORDERS_TRIED):
        judgement = attempt(sandbox, scenario, reference)
        broken, expected = set(judgement.broken), scenario.expect.violates
        # In another order, the same faults may break something else than the file expects.
        is_telling = broken == expected if expected else bool(broken)
        if is_telling or not judgement.trial.strayed:
            break
    return judgement


def _widen(sandbox: Sandbox, scenario: ProgramScenario, reference: Reference) -> None:
    skips_ids = reference.runs % 2 == 0
    trial = _fault_free(sandbox, scenario, skips_ids)
    with _widening:
        reference.runs += 1
        if trial.told is Told.COMMIT:
            # A program that counts on its ids may act otherwise when they are skipped.
            reference.widen(trial, columns_only=skips_ids)


def _fault_free(sandbox: Sandbox, scenario: ProgramScenario, skips_ids: bool = False) -> Trial:
    def is_final(so_far: Trial) -> bool:
        return so_far.told is not Told.COMMIT or bool(footprints_in(so_far))

    trial = Trial(replace(scenario, faults=()))
    _play(sandbox, trial, is_final, learns=True, skips_ids=skips_ids)
    return trial


def _play(
    sandbox: Sandbox,
    trial: Trial,
    is_final: Callable[[Trial], bool],
    learns: bool = False,
    skips_ids: bool = False,
) -> None:
    began = time.monotonic()
    sandbox.go_on()
    sandbox.reset()
    if skips_ids:
        ask_all(sandbox.databases.values(), "skip_ids")
    Player(sandbox, trial, is_final, learns).play()
    trial.seconds = time.monotonic() - began


def _is_final(judgement: Judgement) -> bool:
    """A service may yet repair what is wrong by writes of its own, but no committed branch."""
    footprints = judgement.reference.footprints.values()
    is_beyond_repair = bool(judgement.changed) and all(each.has_branch for each in footprints)
    return is_beyond_repair or not judgement.violations
