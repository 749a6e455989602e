"""A scenario that runs a real program, after validation. See docs/reference/programs.md."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from actors.core.steps import Pattern, Phase, Verb
from actors.stores.kinds import StoreKind
from faults.notation import spell
from harness.scenario.model import Expectation
from harness.words.terms import Property

TXN = "t1"
"""One execution of `run`."""
PROGRAM, RECOVERY = "program", "recovery"
"""The nodes that send statements."""
DATABASE = "database"
"""As a fault's node, whichever database the step goes to. The order of branches may vary."""
VERIFY = "verify"
PROPERTIES: tuple[str, ...] = (
    Property.AGREEMENT.value,
    Property.HONESTY.value,
    VERIFY,
    Property.ATOMICITY.value,
    Property.TERMINATION.value,
)
"""The gravest comes first."""
DOWN_SECONDS = 1.0

Words = tuple[str, ...]
"""A command, with its placeholders not filled in yet. It is empty if the file has none."""


class Kind(StrEnum):
    """Of a statement."""

    BEGIN = "BEGIN"
    WORK = "WORK"
    END = "END"
    PREPARE = "PREPARE"
    COMMIT = "COMMIT"
    """Of a prepared branch."""
    ABORT = "ABORT"
    """Of a prepared branch."""
    LOCAL_COMMIT = "LOCAL_COMMIT"
    LOCAL_ABORT = "LOCAL_ABORT"
    RECOVER = "RECOVER"


class Do(StrEnum):
    KILL = "kill"
    DISCONNECT = "disconnect"
    STORE_ERROR = "store-error"


@dataclass(frozen=True)
class Send:
    """The step `NODE: send KIND [to DATABASE] #N`. With no database, N counts across all."""

    node: str
    kind: Kind
    database: str = ""
    nth: int = 1

    def __str__(self) -> str:
        numbered = spell(Pattern(self.node, Verb.SEND, self.kind, self.database))
        return f"{numbered} #{self.nth}"


@dataclass(frozen=True)
class ProgramFault:
    do: Do
    node: str
    """What it strikes: `PROGRAM`, `RECOVERY`, a database's name, or `DATABASE`."""
    phase: Phase
    step: Send
    down_seconds: float = DOWN_SECONDS
    """A killed database is back after this time, or as soon as the command has ended."""
    database: str = ""
    """Where the step is meant to go. A run in which it goes elsewhere is repeated."""

    def __str__(self) -> str:
        victim = "" if self.node == DATABASE and self.do is not Do.KILL else f" of {self.node}"
        return f"{self.do}{victim} {self.phase} {self.step}"


@dataclass(frozen=True)
class Program:
    run: Words
    recover: Words
    start: Words
    ready: Words
    setup: Words
    verify: Words
    aborted: frozenset[int]
    folder: Path
    env: Mapping[str, str]
    timeout: float
    recover_within: float

    @property
    def is_service(self) -> bool:
        return bool(self.start)


@dataclass(frozen=True)
class ProgramDatabase:
    name: str
    store: StoreKind
    setup: str = ""
    """As the file gives it: SQL, or the name of a file."""
    sql: str = ""
    ignore: tuple[str, ...] = ()
    """Tables whose contents say nothing of the outcome."""


@dataclass(frozen=True)
class ProgramScenario:
    """A validated scenario with `[program]`, from `indoubt.load`. Pass it to `indoubt.run`."""

    name: str
    program: Program
    databases: tuple[ProgramDatabase, ...]
    description: str = ""
    faults: tuple[ProgramFault, ...] = ()
    expect: Expectation = field(default_factory=Expectation)
    counterexample: bool = False
    seed: int = 0
    """Only reported: nothing that indoubt does to a program is random."""
    place: str = field(default="scenario", compare=False)
    """The file, for errors that show only when it runs."""

    @property
    def names(self) -> tuple[str, ...]:
        senders = (PROGRAM, RECOVERY) if self.program.recover else (PROGRAM,)
        return (*senders, *(database.name for database in self.databases))

    @property
    def is_regression_test(self) -> bool:
        return self.counterexample and not self.expect.violates


def variable_prefix(database: str) -> str:
    return f"INDOUBT_{database.upper().replace('-', '_')}"
