"""Writing to a terminal or a pipe. Colour appears only on a terminal, and obeys NO_COLOR."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

import typer

# Descriptions and file names are the user's text, and must not be able to steer the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str = "", colour: str | None = None, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    text = _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)
    if colour and stream.isatty() and not os.environ.get("NO_COLOR"):
        text = typer.style(text, fg=colour)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def complain(text: str) -> None:
    say(f"error: {text}", "red", sys.stderr)


def columns(rows: Iterable[Sequence[str]], indent: str = "  ") -> Iterator[str]:
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield (indent + "  ".join(cells)).rstrip()


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
