"""The `indoubt` command."""

import signal
import sys
from typing import Annotated

import typer

from actors.process import shortage
from harness.cli.check import check
from harness.cli.compare import compare
from harness.cli.exits import Exit
from harness.cli.explore import explore
from harness.cli.inspect import list_, log, schema
from harness.cli.new import new
from harness.cli.report import report
from harness.cli.run import run
from harness.cli.soak import soak
from harness.cli.step import step
from harness.errors import HarnessError, ProtocolError, ScenarioError
from harness.report.terminal import complain, say

app = typer.Typer(
    help="Find out whether a commit protocol survives a failure.",
    subcommand_metavar="COMMAND [ARGS]...",
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run)
app.command()(check)
app.command()(soak)
app.command()(explore)
app.command()(step)
app.command()(compare)
app.command("list")(list_)
app.command()(new)
app.command()(log)
app.command()(report)
app.command()(schema)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata  # Slow to import.

        try:
            say(f"indoubt {metadata.version('indoubt')}")
        except metadata.PackageNotFoundError:
            say("indoubt, run from a checkout that is not installed")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Holds the options that belong to no command."""
    # Not `no_args_is_help`, after which some releases of typer print an error box with no text.
    if context.invoked_subcommand is None:
        if text := context.get_help():  # With rich, typer prints it and returns nothing.
            say(text)
        raise typer.Exit(Exit.BAD_INPUT)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # End the nodes as Ctrl-C does.
    try:
        app(prog_name="indoubt")
    except (ScenarioError, ProtocolError, HarnessError) as error:
        complain(str(error))
        sys.exit(Exit.of(error))
    except KeyboardInterrupt:
        sys.exit(Exit.INTERRUPTED)
    except Exception as error:
        if not (lack := shortage.explain(error)):
            sys.excepthook(*sys.exc_info())
        complain(lack or "indoubt itself failed, so there is no verdict. Please report the above.")
        sys.exit(Exit.HARNESS_FAILED)
