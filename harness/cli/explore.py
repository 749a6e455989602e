"""`indoubt explore`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli import completion
from harness.cli.options import Json, MaxFaults, NoRestart, Out, Report, Waive
from harness.cli.searching import Printer
from harness.history.folder import DEFAULT_PARENT


def explore(
    target: Annotated[
        str,
        Argument(
            metavar="FILE|NAME",
            help="A scenario, like 2pc/commit. Its own faults and expectations are ignored.",
            autocompletion=completion.scenarios,
        ),
    ],
    faults: Annotated[
        str | None,
        Option(
            metavar="KINDS",
            help="The faults to inject, like kill,drop, or all, or none. For a protocol: kill (the"
            " default), power-off, drop, delay, duplicate, local-abort, store-error, partition,"
            " and timeout and restart, which make those come early. For a program: kill,"
            " disconnect and store-error, by default all.",
        ),
    ] = None,
    max_faults: MaxFaults = 1,
    no_restart: NoRestart = False,
    duration: Annotated[
        str | None, Option("--for", metavar="DURATION", help="Stop after this long.")
    ] = None,
    max_memory: Annotated[
        str | None,
        Option(
            metavar="SIZE", help="The memory limit, like 4GB. By default, most of what is free."
        ),
    ] = None,
    require_complete: Annotated[
        bool, Option("--require-complete", help="Exit with 1 unless the search is complete.")
    ] = False,
    jobs: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Search in this many processes. For a program: trials at a time, on separate"
            " servers. By default 1.",
        ),
    ] = None,
    waive: Waive = None,
    out: Out = Path(DEFAULT_PARENT),
    as_lines: Json = False,
    with_report: Report = False,
) -> None:
    """Try every placement of faults and every order of messages."""
    # Imported here, so that `indoubt run` starts without them.
    from harness.report.search import show_exploration
    from harness.search.commands import explore as command
    from harness.search.explore.exploration import Stopped

    printer = Printer(as_lines, lambda result: show_exploration(target, result))
    result = command.explore(
        target,
        faults=faults,
        max_faults=max_faults,
        no_restart=no_restart,
        duration=duration,
        max_memory=max_memory,
        require_complete=require_complete,
        jobs=jobs,
        waive=waive,
        out=out,
        listener=printer,
    )
    printer.end(result.run_dir, result.ok, result.stopped is Stopped.INTERRUPTED, with_report)
