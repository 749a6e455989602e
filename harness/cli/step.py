"""`indoubt step`."""

from typing import Annotated

import typer
from typer import Argument, Option

from harness.cli import completion
from harness.cli.exits import Exit
from harness.cli.warning import warn_of_slips
from harness.report.terminal import say


def step(
    target: Annotated[
        str,
        Argument(
            metavar="FILE|NAME",
            help="A scenario, whose own faults, schedule and expectations are ignored."
            " Or a protocol's name or FILE.py:CLASS, for one transfer.",
            autocompletion=completion.scenarios,
        ),
    ],
    faults: Annotated[
        str,
        Option(
            metavar="KINDS",
            help="The faults to offer: any of kill, power-off, drop, delay, duplicate, local-abort,"
            " store-error, partition, and an early timeout or restart, with commas. Or none.",
        ),
    ] = "all",
) -> None:
    """Drive a protocol by hand, one move at a time.

    It reads a move's number, `undo`, `save FILE` or `quit` from standard input.
    """
    # Imported here, so that `indoubt run` starts without them.
    from harness.cli.step_prompt import Prompt
    from harness.search.commands import step as command

    kinds = command.fault_kinds(faults)
    scenario = command.starting_point(target)
    warn_of_slips(target, scenario)
    try:
        Prompt(scenario, kinds).run()
    except KeyboardInterrupt:
        say()
        raise typer.Exit(Exit.INTERRUPTED) from None
