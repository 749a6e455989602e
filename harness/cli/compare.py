"""`indoubt compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli import completion
from harness.cli.options import Json, MaxFaults, NoRestart, Out, Report
from harness.cli.report import add_report
from harness.cli.searching import Printer
from harness.history.folder import DEFAULT_PARENT
from harness.report.terminal import say


def compare(
    protocols: Annotated[
        list[str] | None,
        Argument(
            metavar="[PROTOCOL...]",
            help="By default all. Options follow a colon: 2pc:cooperative,recovery=revote.",
            autocompletion=completion.protocols,
        ),
    ] = None,
    databases: Annotated[int, Option(metavar="N", help="How many databases take part.")] = 2,
    faults: Annotated[
        str | None,
        Option(
            metavar="KINDS",
            help="Show the worst that each of these faults can do, like kill,partition.",
        ),
    ] = None,
    autonomy: Annotated[
        bool,
        Option("--autonomy", help="Show what each protocol forbids a database, or makes it do."),
    ] = False,
    network: Annotated[
        str | None,
        Option(metavar="DURATION", help="The time of one message. Adds a column of latency."),
    ] = None,
    disk: Annotated[
        str | None,
        Option(metavar="DURATION", help="The time of one forced write. Adds a column of latency."),
    ] = None,
    max_faults: MaxFaults = 1,
    no_restart: NoRestart = False,
    duration: Annotated[
        str,
        Option("--for", metavar="DURATION", help="With --faults: the time limit of each search."),
    ] = "1m",
    out: Out = Path(DEFAULT_PARENT),
    as_lines: Json = False,
    with_report: Report = False,
) -> None:
    """Put protocols side by side: their costs, or with --faults what they survive."""
    # Imported here, so that `indoubt run` starts without them.
    from harness.report.comparison import comparison_of, comparison_text
    from harness.report.pages import terms
    from harness.search.commands import compare as command

    rows, folder = command.compare(
        protocols,
        databases=databases,
        faults=faults,
        autonomy=autonomy,
        network=network,
        disk=disk,
        max_faults=max_faults,
        no_restart=no_restart,
        duration=duration,
        out=out,
        always_save=with_report,
        listener=Printer(as_lines),
    )
    if not as_lines:
        table = comparison_of(rows, max_faults, not no_restart)
        say("\n".join(comparison_text(table, terms.of_comparison(table), folder)))
    if with_report and folder:
        add_report(folder, as_lines)
