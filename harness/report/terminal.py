"""Writing to a terminal or a pipe. Colour appears only on a terminal, and obeys NO_COLOR."""

import contextlib
import os
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TextIO

import typer

from harness.errors import HarnessError

WIDTH = 96
# Descriptions and file names are the user's text, and must not be able to steer the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str = "", colour: str | None = None, stream: TextIO | None = None) -> None:
    """If the reader has left, the command goes on, so that its exit code is still the verdict."""
    try:
        _write(stream or sys.stdout, text, colour)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise HarnessError(f"the output cannot be written ({error.strerror})") from None


def inform(text: str) -> None:
    with contextlib.suppress(OSError):
        _write(sys.stderr, text, None)


def complain(text: str) -> None:
    with contextlib.suppress(OSError):
        _write(sys.stderr, f"error: {text}", "red")


def _write(stream: TextIO | None, text: str, colour: str | None) -> None:
    if stream is None:  # It was closed before Python started.
        return
    text = _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    if colour and stream.isatty() and not plain:
        text = typer.style(text, fg=colour)
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        # Python flushes again as it exits, and a second failure would replace the exit code.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def wrapped(text: str, indent: str = "", width: int = WIDTH) -> list[str]:
    return [indent + line for line in textwrap.wrap(text, width, break_on_hyphens=False)]


def definitions(meanings: Mapping[str, str]) -> Iterator[str]:
    """Each term, with its lines of text wrapped beside it."""
    room = WIDTH - max(map(len, meanings), default=0) - 4
    rows = []
    for term, text in meanings.items():
        lines = [line for part in text.splitlines() for line in wrapped(part, width=room)]
        rows += [("" if number else term, line) for number, line in enumerate(lines)]
    return columns(rows)


def columns(rows: Iterable[Sequence[str]], indent: str = "  ") -> Iterator[str]:
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield (indent + "  ".join(cells)).rstrip()
