"""The shape of a file with `[program]`. Each key has an example for errors, and its meaning."""

from typing import Annotated, Any

from msgspec import Meta, Struct

from actors.stores.kinds import StoreKind
from harness.scenario.schema import FORMAT, Table

STORES = (StoreKind.POSTGRES, StoreKind.MARIADB)
COMMANDS = ("run", "recover", "start", "ready", "setup", "verify")
MAX_DATABASES = 16


def _key(example: str, meaning: str, **bounds: Any) -> Meta:
    return Meta(examples=[example], description=meaning, **bounds)


Command = str | list[str]
ExitCode = Annotated[int, Meta(ge=1, le=255)]


class ProgramTable(Struct, rename="kebab"):
    run: Annotated[
        Command,
        _key('"python app.py transfer"', "Does one transaction. Exit code 0 means commit."),
    ]
    recover: Annotated[
        Command | None,
        _key('"python app.py recover"', "What an operator would run after a failure."),
    ] = None
    aborted: Annotated[list[ExitCode], _key("[3]", "The exit codes of `run` that mean abort.")] = []
    start: Annotated[
        Command | None,
        _key('"python service.py {port}"', "Starts a service, of which `run` is the client."),
    ] = None
    ready: Annotated[
        Command | None,
        _key('"curl -fs localhost:{port}/health"', "Exits with 0 once the service is up."),
    ] = None
    recover_within: Annotated[str, _key('"10s"', "How long a service may take to recover.")] = "10s"
    setup: Annotated[
        Command | None, _key('"alembic upgrade head"', "Makes the schema. It runs once.")
    ] = None
    verify: Annotated[
        Command | None, _key('"python app.py audit"', "Your own check of the data after recovery.")
    ] = None
    folder: Annotated[str, _key('".."', "Where commands start and .sql files are found.")] = "."
    env: Annotated[Table, _key('{ ORDERS_DB = "{a.url}" }', "Extra environment variables.")] = {}
    timeout: Annotated[str, _key('"60s"', "The longest that any command may take.")] = "60s"


class DatabaseTable(Struct, rename="kebab"):
    store: Annotated[str, _key('"postgres"', "The server: `postgres` or `mariadb`.")]
    setup: Annotated[str, _key('"schema.sql"', "SQL, or the name of a .sql file.")] = ""
    ignore: Annotated[
        list[str], _key('["audit_log"]', "Tables to leave out when the outcome is judged.")
    ] = []


class FaultTable(Struct, rename="kebab"):
    do: Annotated[str, _key('"kill"', "The kind of fault.")]
    node: Annotated[
        str | None,
        _key('"program"', 'program, recovery, a database, or "database" for that of the step.'),
    ] = None
    before: Annotated[
        str | None, _key('"send COMMIT #1"', "The server has not seen this statement.")
    ] = None
    after: Annotated[
        str | None, _key('"send COMMIT #1"', "It is executed, and the answer is not delivered.")
    ] = None
    database: Annotated[
        str | None, _key('"b"', "If the step goes to another database, the run is repeated.")
    ] = None
    restart: Annotated[
        str | None, _key('"1s"', "How long a killed database is down while the command runs on.")
    ] = None


class ExpectTable(Struct, rename="kebab"):
    outcome: Annotated[Table, _key('{ t1 = "commit" }', "How the transaction ends.")] = {}
    told: Annotated[Table, _key('{ t1 = "unknown" }', "What the exit code of `run` says.")] = {}
    blocked: Annotated[
        list[str] | None, _key('["b"]', "Exactly the databases that keep a prepared branch.")
    ] = None
    violates: Annotated[list[str], _key('["agreement"]', "Exactly the properties that break.")] = []


class ScenarioTable(Struct, rename="kebab"):
    program: Annotated[Table, _key("[program]", "A real program, in place of a protocol.")]
    databases: Annotated[Table, _key("[databases.a]", "A table for each database.", min_length=1)]
    faults: Annotated[list[Any], _key("[[faults]]", "What goes wrong, and when.")] = []
    expect: Annotated[Table, _key("[expect]", "What must hold at the end.")] = {}
    description: Annotated[
        str, _key('"What this scenario shows."', "A sentence that is printed with the run.")
    ] = ""
    format: Annotated[int, _key("1", "The version of this file format.")] = FORMAT
    counterexample: Annotated[
        bool, _key("true", "Without `violates`, a fault at a step that is gone is skipped.")
    ] = False
