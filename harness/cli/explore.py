"""`indoubt explore`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli import searching
from harness.cli.options import Json, Out
from harness.folder import DEFAULT_PARENT, claim
from harness.report.progress import Progress
from harness.runner import prepare

_MOST_FAULTS = 20


def explore(
    target: Annotated[
        str, Argument(metavar="FILE|NAME", help="Its own faults and expectations are ignored.")
    ],
    faults: Annotated[
        str,
        Option(
            metavar="KINDS",
            help="Any of kill, power-off, drop, delay, duplicate, local-abort, partition, and an"
            " early timeout or restart, with commas. Or all, or none.",
        ),
    ] = "kill",
    max_faults: Annotated[int, Option(metavar="N", help="How many faults in one run.")] = 1,
    no_restart: Annotated[
        bool, Option("--no-restart", help="Nodes stay down, and partitions stay.")
    ] = False,
    duration: Annotated[
        str | None, Option("--for", metavar="DURATION", help="Stop after this long.")
    ] = None,
    out: Out = Path(DEFAULT_PARENT),
    as_lines: Json = False,
) -> None:
    """Try every placement of faults and every order of messages."""
    # Imported here, so that `indoubt run` starts without them.
    from harness.report.search import show_exploration
    from harness.search.explore import exploration
    from harness.search.explore.model import FAULTS

    bounds = exploration.Bounds(
        searching.fault_kinds(faults, FAULTS),
        searching.within("--max-faults", max_faults, 0, _MOST_FAULTS),
        not no_restart,
        None if duration is None else searching.duration(duration),
    )
    scenario = prepare(target)
    exploration.check_explorable(scenario, bounds, target)
    folder = claim(out, f"explore-{scenario.name}")
    with Progress() as progress:

        def report(so_far: exploration.Exploration) -> None:
            under_way = 0 if so_far.covered is None else so_far.covered + 1
            progress.show(so_far.seconds, f"{so_far.states:,} states, faults: {under_way}")

        result = exploration.explore(scenario, bounds, folder, report)
    interrupted = result.stopped is exploration.Stopped.INTERRUPTED
    searching.conclude(
        result, as_lines, lambda: show_exploration(target, bounds, result), interrupted
    )
