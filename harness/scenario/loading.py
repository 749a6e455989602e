"""From a path, a shipped name or a dict to a scenario."""

import os
import select
import stat
import time
import tomllib
from collections import deque
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from harness.errors import ScenarioError
from harness.extensions.naming import names_a_file
from harness.scenario.build import build, check_format
from harness.scenario.explaining import GUESSED, explain, explain_syntax
from harness.scenario.program import ProgramScenario
from harness.scenario.program_file import has_program, read_program_scenario
from harness.scenario.scenario import Scenario
from harness.scenario.schema import MAX_FILE_BYTES
from harness.scenario.shipped import shipped
from harness.scenario.text import TextError, check_nesting, decode, line_of
from harness.words.spelling import Mistake, fold, quote

AnyScenario = Scenario | ProgramScenario
Source = str | os.PathLike[str] | Mapping[str, Any] | AnyScenario

RUN_MARKER = "run.json"
"""A folder with this file is a run's output."""

PIPE_PATIENCE_SECONDS = 10.0


def load(source: Source) -> AnyScenario:
    """Validate a path, a shipped name, or a dict in the shape of a file. Raises ScenarioError."""
    if isinstance(source, AnyScenario):
        return source
    if isinstance(source, Mapping):
        try:
            return _build(source, "scenario", "scenario")
        except Mistake as mistake:
            raise explain("scenario", mistake) from None
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(f"{quote(source)} is no scenario", "Pass a path, a name or a dict.")
    files = find(os.fspath(source))
    if len(files) > 1:
        name = next((name for name, file in shipped().items() if file == files[0]), files[0])
        raise ScenarioError(f"{source} holds {len(files)} scenarios", f"Name one, like {name}.")
    return _load_file(files[0])


def load_protocol(source: Source, user: str = "this") -> Scenario:
    """As `load`, for a `user` that cannot take a real program."""
    if isinstance(scenario := load(source), ProgramScenario):
        cause = f"{user} is for protocols, and the scenario has [program]"
        raise ScenarioError(cause, "Search it with `indoubt check`.", place=scenario.place)
    return scenario


def _build(
    raw: Mapping[str, Any],
    label: str,
    place: str,
    text: str | None = None,
    home: Path | None = None,
) -> AnyScenario:
    if not has_program(raw):
        return build(raw, label, text, home)
    check_format(raw)
    return read_program_scenario(raw, label, home or Path(), place)


def find(target: str, warn: Callable[[str], None] = lambda _: None) -> list[Path]:
    """The files that a path, a folder, a shipped name or a shipped family stands for.

    `warn` is told of each link in a folder that is not followed.
    """
    if os.path.isdir(target):
        if files := _scenarios_under(Path(target), warn):
            return files
        raise ScenarioError("the folder has no .toml file", "Name a scenario file.", place=target)
    if names_a_file(target):
        fix = (
            "Search a protocol with `indoubt check FILE.py:CLASS`, or get a scenario from"
            " `indoubt new --protocol FILE.py:CLASS` or `indoubt new --program`."
        )
        raise ScenarioError("that is Python code, and not a scenario", fix, place=target)
    if os.path.lexists(target):
        return [Path(target)]
    names = shipped()
    wanted = fold(target).removesuffix(".toml").rstrip("/")
    if files := [file for name, file in names.items() if wanted in (name, name.split("/")[0])]:
        return files
    close = get_close_matches(wanted[:100], [*names, *_neighbours(target)], n=1)
    fix = f"Did you mean {close[0]}?" if close else "`indoubt list` shows the shipped ones."
    raise ScenarioError("there is no such file or shipped scenario", fix, place=target)


def _scenarios_under(root: Path, warn: Callable[[str], None]) -> list[Path]:
    """Each file once, however many links lead to it, and if possible by a path with no link."""
    files: list[Path] = []
    seen: set[str] = set()
    above_root = Path(os.path.realpath(root)).parents
    queue = deque([root])
    while queue:
        path = queue.popleft()
        real = os.path.realpath(path)
        is_folder = os.path.isdir(path)
        if real in seen or (is_folder and path != root and is_run(path)):
            continue
        if Path(real) in above_root:
            warn(f"{path}: this link leads to a folder above {root}, so it is not followed.")
        elif is_folder:
            seen.add(real)
            for child in _children(path):
                if os.path.islink(child):
                    queue.append(child)
                else:
                    queue.appendleft(child)
        elif path.name.lower().endswith(".toml") and path.name != "pyproject.toml":
            seen.add(real)
            files.append(path)
        elif not os.path.exists(path):
            warn(f"{path}: this link leads nowhere, so no scenario behind it is run.")
    return sorted(files)


def _children(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as entries:
            return sorted(folder / entry.name for entry in entries if entry.name[0] != ".")
    except OSError as error:
        raise _unreadable(folder, error) from None


def is_run(folder: Path) -> bool:
    """The marker alone is no proof, since a user's folder may have a file of that name."""
    return all(os.path.exists(folder / name) for name in (RUN_MARKER, "scenario.toml", "trace"))


def _neighbours(target: str) -> list[str]:
    try:
        return [str(file) for file in Path(target).parent.glob("*.toml")]
    except (OSError, ValueError):
        return []


def _load_file(file: Path) -> AnyScenario:
    data = _read(file)
    try:
        text, guessed = decode(data)
        check_nesting(text)
        document = tomllib.loads(text)
    except TextError as error:
        raise ScenarioError(error.cause, error.fix, place=f"{file}:{error.line}") from None
    except tomllib.TOMLDecodeError as error:
        raise explain_syntax(file, text, guessed, str(error)) from None
    except (RecursionError, ValueError):
        cause = "a value is too deeply nested or too long"
        raise ScenarioError(cause, "`indoubt new` prints a valid file.", place=file) from None
    try:
        return _build(document, file.stem, str(file), text, _home(file))
    except Mistake as mistake:
        line = line_of(text, mistake.path) or 1
        if line in guessed:
            mistake.fix += f" {GUESSED}"
        raise explain(f"{file}:{line}", mistake) from None


def _home(file: Path) -> Path:
    """A link's paths start beside its target. A pipe has no folder, so its paths start here."""
    return Path(os.path.realpath(file)).parent if file.is_file() else Path()


def _read(file: Path) -> bytes:
    try:
        mode = file.stat().st_mode
        if stat.S_ISFIFO(mode):
            data = _drain(file)
        elif stat.S_ISREG(mode):
            with file.open("rb") as stream:
                data = stream.read(MAX_FILE_BYTES + 1)
        else:
            raise ScenarioError("it is a device or a socket", "Name a scenario file.", place=file)
    except OSError as error:
        raise _unreadable(file, error) from None
    if len(data) > MAX_FILE_BYTES:
        cause = f"it is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB"
        raise ScenarioError(cause, "Split the scenario into several.", place=file)
    return data


def _drain(pipe: Path) -> bytes:
    """Read `<(command)` or `/dev/stdin`, but never wait without end for a writer."""
    data, deadline = bytearray(), time.monotonic() + PIPE_PATIENCE_SECONDS
    fix = "Save the scenario in a file, and name that."
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as stream:
        while len(data) <= MAX_FILE_BYTES and (chunk := stream.read(1 << 16)) != b"":
            if chunk:
                data += chunk
            elif not select.select([stream], [], [], max(0, deadline - time.monotonic()))[0]:
                cause = f"the pipe was still open after {PIPE_PATIENCE_SECONDS:g} s"
                raise ScenarioError(cause, fix, place=pipe)
    if not data:
        raise ScenarioError("it is a pipe to which nothing was written", fix, place=pipe)
    return bytes(data)


def _unreadable(path: Path, error: OSError) -> ScenarioError:
    cause = f"it cannot be read ({error.strerror})"
    return ScenarioError(cause, "Check the path and its permissions.", place=path)
