"""The loop of `indoubt step`: show the state, read a command, carry it out."""

import io
import os
import re
import shlex
import sys
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from harness.errors import ScenarioError
from harness.report.run import about_stores
from harness.report.step import account
from harness.report.step.menu import Menu
from harness.report.step.nodes import state_text
from harness.report.step.wording import Wording
from harness.report.terminal import say
from harness.report.verdict import waivers
from harness.scenario import Scenario
from harness.search.step.moves import Choice
from harness.search.step.replaying import missed_by
from harness.search.step.saving import save
from harness.search.step.walk import Walk
from harness.search.trial import Trial
from harness.words.phrases import counted, listing
from harness.words.spelling import fold

_COMMANDS = "`undo`, `save FILE` or `quit`"
_NUMBER = re.compile(r"([0-9]{1,9})\.*")


class Prompt:
    def __init__(self, scenario: Scenario, faults: Collection[str]) -> None:
        self._opening = list(_opening(scenario))
        self._walk = Walk(scenario, faults)
        self._words = Wording(scenario)
        self._menu = Menu(self._walk)

    def run(self) -> None:
        _say_all(self._opening)
        self._show()
        for line in _lines():
            word, *rest = line.split(maxsplit=1) or [""]
            command, number = fold(word), _NUMBER.fullmatch(line)
            if command in ("quit", "q", "exit") and not rest:
                return
            if number and 1 <= int(number[1]) <= len(self._menu):
                self._choose(int(number[1]))
            elif command in ("undo", "u") and not rest:
                self._undo()
            elif command == "save" and rest:
                self._save(rest[0])
            elif command == "save":
                say("Name the file, like `save lesson.toml`.")
            elif len(self._menu):
                say(f"Type a number from 1 to {len(self._menu)}, {_COMMANDS}.")
            else:
                say(f"No move is left. Type {_COMMANDS}.")

    def _choose(self, number: int) -> None:
        chosen = self._menu.choose(number)
        if not isinstance(chosen, Choice):
            _say_all(chosen)
            return
        walk, before = self._walk, self._walk.state
        walk.take(chosen)
        say(f"Move {walk.length}: {account.title_of(chosen.move, self._words)}", "cyan")
        _say_all(account.steps_of(before, chosen.move, self._words))
        self._menu = Menu(walk)
        self._show()

    def _undo(self) -> None:
        if not self._walk.undo():
            say("There is no move to undo.")
            return
        say(f"Move {self._walk.length + 1} is undone.", "cyan")
        self._menu = Menu(self._walk)
        self._show()

    def _show(self) -> None:
        """The verdict comes last, just above the prompt, where it cannot scroll away."""
        walk = self._walk
        _say_all(["", *state_text(walk), *self._menu.lines])
        if walk.error:
            _say_all([f"Protocol code fails: {walk.error}"], "red")
        elif walk.is_at_rest():
            say("Nothing more will change, unless there is a fault or a repair.")
            self._judge_the_end()
        else:
            _say_all(account.violation_lines(walk.violations()), "red")

    def _judge_the_end(self) -> None:
        """By a replay, so that the verdict is the one that a saved file would get."""
        walk = self._walk
        trial = walk.replay()
        if trial and not missed_by(walk.path, trial):
            _say_ending(trial)
            return
        _say_all(account.violation_lines(walk.violations()), "red")
        say("The simulator cannot repeat these moves, so there is no verdict on the end.", "red")

    def _save(self, name: str) -> None:
        if len(name) > 2 and name[0] == name[-1] and name[0] in "'\"":
            name = name[1:-1]
        try:
            file = Path(os.path.expanduser(name))
            trial = save(self._walk, file)
        except (ScenarioError, ValueError) as error:
            say(f"Not saved. {error}", "red")
            return
        moves, argument = counted(self._walk.length, "move"), shlex.quote(str(file))
        say(f"Saved {moves}. To replay: indoubt run {argument}")
        if trial is None:
            say("But the simulator cannot finish that run.", "red")
        elif missed := missed_by(self._walk.path, trial):
            say(f"But the replay takes another course: {missed}.", "red")
        elif not (self._walk.error or self._walk.is_at_rest()):
            say("After these moves, that run goes on by itself to this end:")
            _say_ending(trial)


def _opening(scenario: Scenario) -> Iterator[str]:
    yield f"{scenario.protocol.name}, by hand. Type a move's number, {_COMMANDS}."
    yield "A record in brackets is not yet forced. A number with dots lists further moves."
    own = {
        "faults": scenario.faults,
        "schedule": scenario.schedule,
        "start times": any(txn.after or txn.at is not None for txn in scenario.transactions),
        "latency": scenario.latency,
    }
    if ignored := [name for name, given in own.items() if given]:
        yield f"Ignored, since you make every move: the scenario's {listing(ignored)}."
    if scenario.heartbeats:
        yield "The perfect failure detector stands in for heartbeats. A partition makes it err."
    if stores := about_stores(scenario, real=False):
        yield stores
    yield from waivers(scenario.waived)


def _lines() -> Iterator[str]:
    """What comes from a pipe is shown after the prompt, so that the output reads as a dialogue."""
    if sys.stdin is None:
        return
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(errors="surrogateescape")
    is_typed = sys.stdin.isatty() and sys.stdout.isatty()
    while True:
        try:
            line = input("> " if is_typed else "").strip()
        except EOFError:
            if is_typed:
                say()
            return
        if not is_typed:
            say(f"> {line}")
        yield line


def _say_ending(trial: Trial) -> None:
    lines, is_bad = account.ending_of(trial)
    _say_all(lines, "red" if is_bad else "green")


def _say_all(lines: Iterable[str], colour: str | None = None) -> None:
    for line in lines:
        say(line, colour)
