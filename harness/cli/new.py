"""`indoubt new`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from actors.core.protocol import Protocol
from actors.core.vocabulary import Kind
from harness.cli import completion
from harness.errors import ScenarioError
from harness.extensions.naming import named_protocol, seen_from
from harness.extensions.votes import votes_of
from harness.report.terminal import say
from harness.scenario import load_protocol
from harness.scenario.schema import FORMAT

_STARTER = """\
format = {format}
description = "{victim} loses power {when}, and finishes the transfer \
when it is back."
protocol = {protocol}

[databases.a]
{a}data = {{ alice = 100 }}

[databases.b]
{b}data = {{ bob = 0 }}

[[transactions]]
id = "t1"
ops = ["a.alice -= 10", "require a.alice >= 0", "b.bob += 10"]

# `indoubt list faults` shows what else can go wrong.
# `indoubt run -v` prints every step: copy one into `before` or `after`.
[[faults]]
do = "power-off"
node = "{victim}"
{trigger}
restart = "200ms"

[expect]
outcome = {{ t1 = "commit" }}
blocked = []
data = {{ a.alice = 90, b.bob = 10 }}
"""


_PROGRAM_STARTER = f"""\
format = {FORMAT}
description = "Our transfer, over PostgreSQL and MariaDB."

# indoubt runs these commands, in this file's folder and with no shell.
[program]
run = "python app.py transfer"     # One distributed transaction. Exit code 0 means commit.
recover = "python app.py recover"  # What an operator would run after a failure.
# aborted = [3]                    # The exit codes that mean abort.
# verify = "python app.py audit"   # Your own check of the data after recovery.

# Set every variable from which your program takes a database. There are also {{a.jdbc}},
# {{a.host}}, {{a.port}}, {{a.user}}, {{a.password}} and {{a.database}}.
[program.env]
ORDERS_DB = "{{a.url}}"
STOCK_DB = "{{b.url}}"
LOG_DIR = "{{state}}"  # It outlives kills, and is emptied between trials.

[databases.a]
store = "postgres"
setup = '''
create table accounts (id int primary key, balance int);
insert into accounts values (1, 100);
'''

[databases.b]
store = "mariadb"  # Its setup can also be the name of a .sql file.
setup = '''
create table accounts (id int primary key, balance int);
insert into accounts values (1, 100);
'''

# `indoubt explore` tries faults at every statement. To try one with `indoubt run`:
# [[faults]]
# do = "kill"
# node = "program"
# after = "send COMMIT #1"
"""


def _starter(protocol: Protocol, reference: str, folder: Path) -> str:
    own = [f'protocol = "{name}"\n' for name in protocol.joins] or [""]
    replicas = "replicas = 2\n" if protocol.replicated else ""
    first = {"protocol": protocol.joins[0]} if protocol.joins else {}
    nodes = load_protocol({"protocol": reference, "databases": {"a": first}}).nodes
    vote = votes_of(protocol)[0]
    if vote not in protocol.messages:
        cause = f"the starter's fault follows a YES, and {protocol.name} has no such message"
        raise ScenarioError(cause, "Start from `indoubt new`, and edit that.", place="--protocol")
    database = next(spec for spec in nodes if spec.database)
    when, trigger = f"just after its {vote}", f'after = "send {vote}"'
    if database.quorum and Kind.COMMIT in protocol.messages:
        # A vote that has reached only one of a quorum may yet be overruled.
        when, trigger = "while it is in doubt", 'before = "recv COMMIT"'
    return _STARTER.format(
        format=FORMAT,
        when=when,
        trigger=trigger,
        protocol=json.dumps(seen_from(reference, folder), ensure_ascii=False),
        victim=database.voter or database.name,
        a=own[0] + replicas,
        b=own[-1] + replicas,
    )


def new(
    file: Annotated[
        Path | None, Argument(help="The file to write. By default it is printed.")
    ] = None,
    protocol: Annotated[
        str,
        Option(
            help="A name from `indoubt list protocols`, or FILE.py:CLASS.",
            autocompletion=completion.protocols,
        ),
    ] = "2pc",
    program: Annotated[
        bool, Option("--program", help="For a real program of yours, in place of a protocol.")
    ] = False,
) -> None:
    """Write a starter scenario."""
    if not program:
        text = _starter(*named_protocol(protocol, "--protocol"), file.parent if file else Path())
    elif protocol == "2pc":
        text = _PROGRAM_STARTER
    else:
        raise ScenarioError("--program and --protocol do not go together", "Keep one of the two.")
    if file is None:
        say(text.rstrip())
        return
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise ScenarioError(f"{file} exists, and is left as it is. Choose another name.") from None
    except OSError as error:
        fix = "Name a file in a folder that you can write to."
        raise ScenarioError(f"{file} cannot be written ({error.strerror})", fix) from None
    first = "put your commands and tables in it, and then " if program else ""
    say(f"Wrote {file}. Next: {first}indoubt run {shlex.quote(str(file))}")
