"""A judged run in the user's terms: statements, rows, branches and standard error."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

from harness.programs.databases.contents import Changes, Row
from harness.programs.judge import Judgement
from harness.programs.mistakes import output_of, shell_syntax, shortened
from harness.programs.reference import Reference, State
from harness.programs.trial import Sent, Trial
from harness.scenario.program import VERIFY, ProgramFault
from harness.words.phrases import listing

_MOST_ROWS = 3
_MOST_TABLES = 5
_LONGEST_VALUE = 40
_LONGEST_SQL = 300
_STATES = {
    State.COMMIT: "committed",
    State.ABORT: "aborted",
    State.OTHER: "holds the rows of neither a commit nor an abort",
    State.PREPARED: "is in doubt",
    State.UNKNOWN: "does not show the outcome",
}


def account(judgement: Judgement, with_errors: bool = True) -> list[str]:
    trial = judgement.trial
    lines: list[str] = []
    for number, sent in trial.fired.items():
        lines += _fault(trial.scenario.faults[number], sent)
    for database in trial.scenario.databases:
        lines += _database(judgement, database.name, database.store.product)
    run = trial.last("run")
    assert run
    lines.append(f"`run` {run.ending}, so the client was told {trial.told}")
    if with_errors:
        lines += _errors(trial)
    return lines


def remarks(judgement: Judgement) -> list[str]:
    """What a reader must know so as not to trust a pass too far."""
    trial, lines = judgement.trial, blind_spots(judgement.reference)
    lines += shell_syntax(trial.scenario.program)
    for name in judgement.having(State.OTHER):
        if name not in judgement.odd:
            why = "`verify` decides" if trial.scenario.program.verify else "it may be a log"
            lines.append(f"the rows of {name} are not held against the program: {why}")
    for number in () if judgement.violations else trial.strayed:
        meant, struck = trial.scenario.faults[number].database, trial.fired[number].database
        lines.append(
            f"fault {number + 1} was meant for {meant}, but its step kept going to {struck}"
        )
    recover = trial.last("recover")
    if recover and recover.exit and recover.exit.code and not recover.is_overdue:
        lines.append(f"`recover` never succeeded: at last it {recover.ending}")
    return lines


def blind_spots(reference: Reference) -> list[str]:
    trial, lines = reference.trial, []
    for database in trial.scenario.databases:
        name = database.name
        if not (footprint := reference.footprints.get(name)):
            is_used = any(sent.database == name for sent in trial.sent if not sent.is_scan)
            why = "leaves it as it was" if is_used else "sends it nothing"
            lines.append(f"the rows of {name} are not judged: the fault-free run {why}")
        elif footprint.tables is not None:
            changed = trial.holdings[name].changes or {}
            if others := sorted(changed.keys() - footprint.tables - set(database.ignore)):
                tables = listing(others, _MOST_TABLES)
                lines.append(f"not judged at {name}, as written outside the transaction: {tables}")
    return lines


def rows_changed(changes: Changes | None) -> list[str]:
    """A line for each table."""
    if changes is None:
        return ["a prepared branch has locked a table against reading"]
    lines = []
    for table, change in islice(changes.items(), _MOST_TABLES):
        sides = {"lost": change.removed, "gained": change.added}
        parts = [f"{verb} {_rows(rows)}" for verb, rows in sides.items() if rows]
        lines.append(f"{table} {', and '.join(parts)}")
    return lines


def sql_of(sent: Sent) -> str:
    return shortened(" ".join(sent.statement.sql[: 10 * _LONGEST_SQL].split()), _LONGEST_SQL)


def _fault(fault: ProgramFault, sent: Sent) -> Iterator[str]:
    yield f"{fault}, at this statement to {sent.database}:"
    yield f"    {sql_of(sent)}"


def _database(judgement: Judgement, name: str, product: str) -> Iterator[str]:
    changes, prepared = judgement.trial.holdings[name]
    state = judgement.states[name]
    yield f"{name} ({product}) {_STATES[state]}"
    yield from (f"    {line}" for line in rows_changed(changes) or ["no row has changed"])
    if state is State.OTHER:
        wanted = judgement.reference.trial.holdings[name].changes
        yield from (f"    with no fault, {line}" for line in rows_changed(wanted))
    if prepared:
        yield f"    left prepared: {listing(prepared, _MOST_ROWS)}"


def _errors(trial: Trial) -> Iterator[str]:
    """Of each command, the last execution that wrote any."""
    for key in ("start", "run", "recover", VERIFY):
        own = [command for name, command in trial.commands if name == key]
        outputs = [list(output_of(key, command, with_stdout=key == VERIFY)) for command in own]
        yield from next(filter(None, reversed(outputs)), ())


def _rows(rows: Counter[Row]) -> str:
    shown = [f"({', '.join(map(_value, row))})" for row in islice(rows.elements(), _MOST_ROWS)]
    rest = rows.total() - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")


def _value(value: bytes | None) -> str:
    if value is None:
        return "NULL"
    return shortened(" ".join(value.decode(errors="backslashreplace").split()), _LONGEST_VALUE)
