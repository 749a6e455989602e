"""What the searching commands share: reading their options, and handing over the result."""

import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from harness.cli.exits import Exit
from harness.errors import HarnessError, ScenarioError
from harness.report.progress import Progress
from harness.report.terminal import say
from harness.scenario.fields import Mistake, choose, fold, seconds

if TYPE_CHECKING:
    from harness.search.explore.exploration import Exploration

FORMAT = 1
_MOST_FAULTS = 20
_LONGEST_SECONDS = 366 * 24 * 3600


@contextlib.contextmanager
def _option(flag: str) -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        raise ScenarioError(f"{flag}: {mistake.cause}. {mistake.fix}") from None


def duration(text: str) -> float:
    with _option("--for"):
        if not (length := seconds(text, (), _LONGEST_SECONDS)):
            raise Mistake((), "that leaves no time", 'Give a duration like "10s".')
        return length


def fault_kinds(text: str, known: Sequence[str]) -> tuple[str, ...]:
    """In the order of `known`, so that the same seed draws the same faults."""
    if fold(text) in ("none", "all"):
        return tuple(map(str, known)) if fold(text) == "all" else ()
    with _option("--faults"):
        words = text.replace(",", " ").split() or [text]
        chosen = {choose(word, known, "fault", ()) for word in words}
    return tuple(str(kind) for kind in known if kind in chosen)


def within(flag: str, number: int, least: int, most: int) -> int:
    if not least <= number <= most:
        raise ScenarioError(f"{flag}: {number} is out of range. Use {least} to {most:,}.")
    return number


def most_faults(number: int) -> int:
    return within("--max-faults", number, 0, _MOST_FAULTS)


def explored(progress: Progress, prefix: str = "") -> Callable[["Exploration"], None]:
    def report(so_far: "Exploration") -> None:
        text = f"{prefix}{so_far.states:,} states, faults: {so_far.under_way}"
        progress.show(so_far.seconds, text)

    return report


def conclude(result: Any, as_lines: bool, show: Callable[[], None], interrupted: bool) -> NoReturn:
    report = asdict(result)
    if as_lines:
        say(json.dumps(report))
    else:
        show()
    try:
        text = json.dumps({"format": FORMAT, **report}, indent=2)
        Path(result.run_dir, "result.json").write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        raise HarnessError(f"the result cannot be saved: {error}") from None
    raise typer.Exit(Exit.INTERRUPTED if interrupted else Exit.OK if result.ok else Exit.FAILED)
