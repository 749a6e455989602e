"""Running a command of a benchmark in a process of its own, and what that cost."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

INDOUBT = (sys.executable, "-m", "harness")
_BYTES_PER_UNIT_OF_RSS = 1 if sys.platform == "darwin" else 1024


class Done(NamedTuple):
    output: str
    seconds: float
    """From the command to its exit, on the wall clock."""
    peak_bytes: int
    """Resident, in its largest process."""

    @property
    def report(self) -> dict[str, Any]:
        return dict(json.loads(self.output))


def run(*command: object) -> Done:
    """A command that fails ends the benchmark: a figure counts only with a good verdict."""
    words = list(map(str, command))
    began = time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(words)} ended with code {process.returncode}:\n{output}")
    return Done(output, time.perf_counter() - began, usage.ru_maxrss * _BYTES_PER_UNIT_OF_RSS)


def indoubt(*arguments: object) -> Done:
    return run(*INDOUBT, *arguments, "--json")


def script(name: str, *arguments: object) -> Done:
    return run(sys.executable, Path(__file__).parent / name, *arguments)


@contextlib.contextmanager
def scratch_folder() -> Iterator[None]:
    """Work in a new folder inside this one, since a system's temporary one may have no fsync."""
    with (
        tempfile.TemporaryDirectory(prefix="benchmark-", dir=Path.cwd()) as folder,
        contextlib.chdir(folder),
    ):
        # Both sides run from bytecode, as an installed package does, whatever the shell says.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        # An example's `python` is this one, even if its environment is not activated.
        os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        yield
