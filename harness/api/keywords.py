"""Python's values for a command's flags, and errors that name the keyword and not the flag."""

import inspect
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from harness.errors import ScenarioError
from harness.words.spelling import quote, suggest

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_FLAG = re.compile(r"(?<![\w/'\"-])--([a-z]+(?:-[a-z]+)*)")

Duration = str | float
"""Like "20s", or a number of seconds."""
Names = str | Iterable[str]
"""Like "kill,drop", or `["kill", "drop"]`."""
Place = str | os.PathLike[str]


def in_python_terms(search: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Refuses a keyword that the search lacks, and respells the flags in its errors."""
    keywords = list(inspect.signature(search).parameters)

    @wraps(search)
    def call(*arguments: _Arguments.args, **given: _Arguments.kwargs) -> _Result:
        __tracebackhide__ = True
        for name in given:
            if name not in keywords:
                fix = suggest("duration" if name.rstrip("_") == "for" else name, keywords)
                raise TypeError(f"{search.__name__}() has no keyword {name!r}. {fix}")
        try:
            return search(*arguments, **given)
        except ScenarioError as error:
            place, cause, fix = (
                _respelled(part, keywords) for part in (error.place, error.cause, error.fix)
            )
            raise ScenarioError(cause, fix, place=place) from None

    return call


def _respelled(text: str, keywords: Collection[str]) -> str:
    def keyword_for(flag: re.Match[str]) -> str:
        name = "duration" if flag[1] == "for" else flag[1].replace("-", "_")
        return name if name in keywords else flag[0]

    return _FLAG.sub(keyword_for, text)


def read(given: Mapping[str, object]) -> dict[str, Any]:
    """The values as the commands take them. None is left out, so it stands for the default."""
    return {name: _READERS[name](name, value) for name, value in given.items() if value is not None}


def _target(name: str, value: object) -> str:
    if isinstance(value, type):
        cause = f"{value.__name__} is a class, and other processes must find it by its file"
        file = os.path.basename(getattr(inspect.getmodule(value), "__file__", None) or "mine.py")
        raise ScenarioError(cause, f'Name it like "{file}:{value.__name__}".', place=name)
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    return _expect(name, value, str, "a name or a path")


def _expect(name: str, value: object, kind: type[_Result], wanted: str) -> _Result:
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise ScenarioError(f"expected {wanted}, got {quote(value)}", place=name)
    return value


def _text(name: str, value: object) -> str:
    return _expect(name, value, str, "a string")


def _whole(name: str, value: object) -> int:
    return _expect(name, value, int, "a whole number")


def _switch(name: str, value: object) -> bool:
    return _expect(name, value, bool, "True or False")


def _duration(name: str, value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value}s" if isinstance(value, int) else f"{value:.9f}s"
    return _expect(name, value, str, 'a duration like "20s", or a number of seconds')


def _size(name: str, value: object) -> str:
    return _expect(name, value, str, 'a size like "4GB"')


def _names(name: str, value: object) -> list[str]:
    items = value if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]
    return [_expect(name, item, str, "a name or a list of names") for item in items]


def _faults(name: str, value: object) -> str:
    names = _names(name, value)
    return ",".join(names) if names else "none"


def _folder(name: str, value: object) -> Path:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    return Path(_expect(name, value, str, "a folder's path"))


_READERS: dict[str, Callable[[str, object], object]] = {
    **dict.fromkeys(("cluster", "protocol", "runtime"), _text),
    **dict.fromkeys(("clients", "databases", "jobs", "max_faults", "runs", "seed"), _whole),
    **dict.fromkeys(("autonomy", "no_restart", "report", "require_complete"), _switch),
    **dict.fromkeys(("disk", "duration", "network", "timeout"), _duration),
    **dict.fromkeys(("protocols", "waive"), _names),
    "faults": _faults,
    "max_memory": _size,
    "out": _folder,
    "target": _target,
}
