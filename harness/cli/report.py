"""`indoubt report`, and the `--report` of other commands."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli.completion import among
from harness.errors import ScenarioError
from harness.history.folder import DEFAULT_PARENT
from harness.report.saving import add_page, save
from harness.report.terminal import inform, say
from harness.words.spelling import fold, suggest

_FILES = {"html": "report.html", "svg": "diagram.svg", "mermaid": "diagram.mmd"}
_SUFFIXES = {".html": "html", ".htm": "html", ".svg": "svg", ".mmd": "mermaid"}


def report(
    run: Annotated[
        Path, Argument(help="A run folder, or a folder of them, of which the newest is taken.")
    ] = Path(DEFAULT_PARENT),
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "-o",
            metavar="FILE",
            help="The file to write, or - to print. By default in the run folder.",
        ),
    ] = None,
    form: Annotated[
        str | None,
        Option(
            "--format",
            help=f"{', '.join(_FILES)}. By default that of FILE's suffix, or html.",
            autocompletion=among(_FILES.keys),
        ),
    ] = None,
    txn: Annotated[str, Option(metavar="ID", help="Show one transaction.")] = "",
    verbose: Annotated[
        bool, Option("--verbose", "-v", help="Show states and store steps too.")
    ] = False,
) -> None:
    """Write a run or a search as a page, or its diagram as SVG or Mermaid."""
    # Imported here, so that `indoubt run` starts without them.
    from harness.report.pages import contents
    from harness.report.pages.render import SIGNATURE, render

    form = _format(form, out)
    folder = contents.locate(run)
    page = contents.read(folder)
    text = render(page, form, txn, verbose)
    if str(out) == "-":
        say(text.removesuffix("\n"))
        return
    file = out or folder / _FILES[form]
    save(file, text, SIGNATURE, "--out")
    say("\n".join([page.verdict.headline, *page.verdict.waivers, f"Wrote {file}"]))


def add_report(folder: Path, as_lines: bool) -> None:
    file = add_page(folder)
    (inform if as_lines else say)(f"Wrote {file}")


def _format(word: str | None, out: Path | None) -> str:
    if word is not None and fold(word) not in _FILES:
        raise ScenarioError(f"{word!r} is unknown", suggest(word, _FILES), place="--format")
    suffix = out.suffix.lower() if out else ""
    if word is None and suffix and suffix not in _SUFFIXES:
        fix = "End the name in .html, .svg or .mmd, or give --format."
        raise ScenarioError(f"no format goes with {suffix}", fix, place="--out")
    return fold(word) if word else _SUFFIXES.get(suffix, "html")
