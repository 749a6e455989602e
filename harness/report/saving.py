"""Writing a file that the user has named, without destroying one that is theirs."""

import os
from pathlib import Path

from harness.errors import HarnessError, ScenarioError

_SIGNED_WITHIN_BYTES = 400


def save(file: Path, text: str, signature: str, flag: str) -> None:
    """An existing file is replaced only if it is empty or starts like what would replace it."""
    try:
        if os.path.isfile(file):
            with file.open("rb") as old:
                start = old.read(_SIGNED_WITHIN_BYTES)
            if start and signature.encode() not in start:
                cause = f"{file} exists and is no earlier report, so it is left as it is"
                raise ScenarioError(cause, "Choose another name.", place=flag)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8")
    except OSError as error:
        fix = f"Give {flag} a file in a folder that you can write to."
        raise ScenarioError(f"{file} cannot be written ({error.strerror})", fix) from None


def add_page(folder: Path) -> Path:
    """What `--report` does: write the page of a run or a search into its folder."""
    from harness.report.pages import contents  # `indoubt run` starts without them.
    from harness.report.pages.render import render

    file, text = folder / "report.html", render(contents.read(folder))
    try:
        file.write_text(text, encoding="utf-8")
    except OSError as error:
        raise HarnessError(f"{file} cannot be written ({error.strerror})") from None
    return file
