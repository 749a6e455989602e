"""A scenario file as text: decoding it, parsing it, and finding the line of a key."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from harness.scenario.fields import KeyPath, fold

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRING_OR_COMMENT = (
    r'''"""(?:\\.|[^\\])*?"{3,5} | \'\'\'.*?'{3,5} | "(?:\\.|[^"\\\n])*" | '[^'\n]*' | \#[^\n]*'''
)
_STRUCTURE = re.compile(_STRING_OR_COMMENT + r"| [][{}\n]", re.VERBOSE | re.DOTALL)
_BLEMISHES = re.compile(
    _STRING_OR_COMMENT + r"| (?P<space> [^\S\n\t\ ] ) | (?P<flag> =\s*(?i:true|false)\b )",
    re.VERBOSE | re.DOTALL,
)


def decode(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 with or without a mark, else Windows-1252. Raises UnicodeError."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or data.startswith(codecs.BOM_UTF8):
            raise
        text = data.decode("cp1252")
    text = re.sub(r"\r+\n?(?<=\n)|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    return _BLEMISHES.sub(_mend, text)


def _mend(match: re.Match[str]) -> str:
    """Outside strings, TOML takes only plain spaces and lower-case booleans."""
    if match["space"]:
        return " "
    return match[0].lower() if match["flag"] else match[0]


def line_of(text: str, path: KeyPath) -> int | None:
    """The line that gives this key, or else as much of its path as the file has."""
    wanted = _folded(path)
    best, best_depth = None, 0
    for line, keys in _statements(text):
        depth = 0
        while depth < min(len(keys), len(wanted)) and keys[depth] == wanted[depth]:
            depth += 1
        if depth > best_depth:
            best, best_depth = line, depth
    return best


def _folded(path: KeyPath) -> KeyPath:
    return tuple(fold(key).replace("_", "-") if isinstance(key, str) else key for key in path)


def _statements(text: str) -> Iterator[tuple[int, KeyPath]]:
    """The first line and the full path of each header and each assignment of valid TOML."""
    table: KeyPath = ()
    lengths: dict[KeyPath, int] = {}
    for line, statement in _split(text):
        keys = _folded(_first_keys(tomllib.loads(statement)))
        if statement.startswith("[["):
            lengths[keys] = lengths.get(keys, 0) + 1
            table = (*keys, lengths[keys] - 1)
        elif statement.startswith("["):
            table = keys
        yield line, table if statement.startswith("[") else table + keys


def _split(text: str) -> Iterator[tuple[int, str]]:
    start, line, depth = 0, 1, 0
    for token in _STRUCTURE.finditer(text + "\n"):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if token[0] == "\n" and depth == 0:
            statement = text[start : token.end()]
            if statement.strip()[:1] not in ("", "#"):
                yield line, statement.lstrip()
            start, line = token.end(), line + statement.count("\n")


def _first_keys(value: Any) -> KeyPath:
    keys: list[str] = []
    while isinstance(value, dict) and value:
        key, value = next(iter(value.items()))
        keys.append(key)
    return tuple(keys)
