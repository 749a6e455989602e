"""`indoubt soak`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli import completion
from harness.cli.options import Cluster, Json, Out, Report, SurvivableFaults, Waive
from harness.cli.searching import Printer
from harness.history.folder import DEFAULT_PARENT
from harness.runtimes import RUNTIMES


def soak(
    target: Annotated[
        str | None,
        Argument(
            metavar="TARGET",
            help="A protocol's name, FILE.py:CLASS, or a scenario whose protocol and databases"
            " to use.",
            autocompletion=completion.scenarios,
        ),
    ] = None,
    protocol: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A protocol, in place of TARGET.",
            autocompletion=completion.protocols,
        ),
    ] = None,
    duration: Annotated[
        str | None, Option("--for", metavar="DURATION", help="Stop after this long. By default 1m.")
    ] = None,
    runs: Annotated[
        int | None, Option(metavar="N", help="In place of --for: this many short runs, one a seed.")
    ] = None,
    faults: SurvivableFaults = None,
    databases: Annotated[
        int | None, Option(metavar="N", help="How many databases, if no scenario gives them.")
    ] = None,
    clients: Annotated[int, Option(metavar="N", help="How many transactions run at a time.")] = 4,
    timeout: Annotated[
        str | None, Option(metavar="DURATION", help="How long a node waits before it times out.")
    ] = None,
    runtime: Annotated[
        str,
        Option(
            help=f"What runs the nodes: {', '.join(RUNTIMES)}.", autocompletion=completion.runtimes
        ),
    ] = "process",
    seed: Annotated[int, Option(metavar="N", help="The first seed.")] = 0,
    jobs: Annotated[int, Option(metavar="N", help="Search in this many processes.")] = 1,
    cluster: Cluster = None,
    waive: Waive = None,
    out: Out = Path(DEFAULT_PARENT),
    as_lines: Json = False,
    with_report: Report = False,
) -> None:
    """Run random transfers under random faults."""
    # Imported here, so that `indoubt run` starts without them.
    from harness.report.search import show_soak
    from harness.search.commands import soak as command

    printer = Printer(as_lines, show_soak)
    summary = command.soak(
        target,
        protocol=protocol,
        duration=duration,
        runs=runs,
        faults=faults,
        databases=databases,
        clients=clients,
        timeout=timeout,
        runtime=runtime,
        seed=seed,
        jobs=jobs,
        cluster=cluster,
        waive=waive,
        out=out,
        listener=printer,
    )
    printer.end(summary.run_dir, summary.ok, summary.interrupted, with_report)
