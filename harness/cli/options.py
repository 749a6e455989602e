"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Json = Annotated[bool, Option("--json", help="Print JSON, one object a line.")]
MaxFaults = Annotated[int, Option(metavar="N", help="The most faults in one run.")]
NoRestart = Annotated[
    bool, Option("--no-restart", help="Never restart a node or heal a partition.")
]
Report = Annotated[bool, Option("--report", help="Also write report.html in the run folder.")]
Out = Annotated[Path, Option(metavar="DIR", help="Where to make the run folder.")]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the workers of this dask scheduler.")
]
SurvivableFaults = Annotated[
    str | None,
    Option(
        metavar="KINDS",
        help="The faults to inject, like kill,partition, or all, or none. By default, those that"
        " the protocol claims to survive.",
    ),
]
Waive = Annotated[
    list[str] | None,
    Option(metavar="PROPERTY", help="Do not judge this property. Separate several by commas."),
]
