"""`indoubt check`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli import completion
from harness.cli.options import Cluster, Json, Out, Report, SurvivableFaults, Waive
from harness.cli.searching import Printer
from harness.history.folder import DEFAULT_PARENT


def check(
    target: Annotated[
        str,
        Argument(
            metavar="TARGET",
            help="A protocol's name, FILE.py:CLASS, or a scenario, which may be that of a program.",
            autocompletion=completion.protocols,
        ),
    ],
    duration: Annotated[
        str, Option("--for", metavar="DURATION", help="Stop after this long.")
    ] = "30s",
    faults: SurvivableFaults = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the random runs.")] = 0,
    jobs: Annotated[
        int | None,
        Option(metavar="N", help="Search in this many processes. By default, one a core."),
    ] = None,
    cluster: Cluster = None,
    waive: Waive = None,
    out: Out = Path(DEFAULT_PARENT),
    as_lines: Json = False,
    with_report: Report = False,
) -> None:
    """Look for a bug, with exhaustive searches and random runs. Start here."""
    # Imported here, so that `indoubt run` starts without them.
    from harness.report.search import show_check
    from harness.search.commands import check as command

    printer = Printer(as_lines, show_check)
    result = command.check(
        target,
        duration=duration,
        faults=faults,
        seed=seed,
        jobs=jobs,
        cluster=cluster,
        waive=waive,
        out=out,
        listener=printer,
    )
    printer.end(result.run_dir, result.ok, result.interrupted, with_report)
