"""`indoubt list`, `indoubt log` and `indoubt schema`."""

import json
import os
from pathlib import Path
from typing import Annotated

from typer import Argument

from harness.cli.completion import among
from harness.cli.options import Json
from harness.errors import ScenarioError
from harness.history.folder import DEFAULT_PARENT
from harness.report.catalogue import SECTIONS, section_text
from harness.report.log import find_logs, log_json, log_text, logs_of_run, read_log
from harness.report.terminal import inform, say
from harness.scenario.loading import is_run
from harness.words.spelling import fold, suggest

_LATEST = Path(DEFAULT_PARENT, "latest")


def list_(
    section: Annotated[
        str | None,
        Argument(help=f"One of: {', '.join(SECTIONS)}.", autocompletion=among(SECTIONS.keys)),
    ] = None,
    as_lines: Json = False,
) -> None:
    """Show the protocols, faults, properties and shipped scenarios."""
    if section is not None and fold(section) not in SECTIONS:
        raise ScenarioError(f"there is no list of {section!r}", suggest(section, SECTIONS))
    sections = list(SECTIONS) if section is None else [fold(section)]
    if as_lines:
        say(json.dumps({name: SECTIONS[name]() for name in sections}))
    else:
        say("\n\n".join("\n".join(section_text(name)) for name in sections))


def log(
    run: Annotated[
        Path, Argument(help="A run folder, a log file, or a node of the latest run.")
    ] = _LATEST,
    node: Annotated[
        str | None, Argument(help="Whose log to print. By default, every node's.")
    ] = None,
    as_lines: Json = False,
) -> None:
    """Print the nodes' write-ahead logs as text."""
    from harness.report.stored import no_verdict  # `indoubt run` starts without it.

    names_a_node = fold(str(run)) in map(fold, logs_of_run(_LATEST)) and not os.path.exists(run)
    if node is None and names_a_node:
        run, node = _LATEST, str(run)
    folder = run if is_run(run) else run / "latest"
    cause = no_verdict(folder) if is_run(folder) else ""
    if cause:
        (inform if as_lines else say)(f"{folder}: this run has no verdict: {cause}.")
        if not logs_of_run(folder):
            inform("It has no logs either: a simulated run writes them only as it ends.")
            return
    logs = {name: read_log(file, bool(cause)) for name, file in find_logs(run, node).items()}
    if as_lines:
        say("\n".join(json.dumps(log_json(*item), default=repr) for item in logs.items()))
    else:
        say("\n\n".join("\n".join(log_text(*item)) for item in logs.items()))


def schema() -> None:
    """Print the JSON schema of a scenario file, for editors."""
    from importlib import resources  # Slow to import.

    file = resources.files("harness") / "scenario.schema.json"
    say(file.read_text(encoding="utf-8").removesuffix("\n"))
