"""How long a run takes from command to verdict, and how much memory a node needs.

Exits with 1 if either is over its limit.
"""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import psutil

REPEATS = 15
MOST_TIMES_BASELINE = 6
MOST_NODE_MB = 35

BASELINE = (sys.executable, "-c", "import zmq, msgpack, pykka")
RUN = (str(Path(sys.executable).with_name("indoubt")), "run")
THREE_DATABASES = ("2pc/commit", "3pc/commit")

_PATIENCE_SECONDS = 60
_SAMPLE_SECONDS = 0.05
_HELD_OPEN_NODES = 4
_HELD_OPEN = """
protocol = "3pc"
databases = { a = {}, b = {}, c = {} }
transactions = [
    { ops = ["a.x += 1", "b.x += 1", "c.x += 1"] },
    { ops = ["a.x += 1", "b.x += 1", "c.x += 1"], at = "1s" },
]
"""


def seconds_of(command: Sequence[str], folder: Path) -> float:
    began = time.perf_counter()
    # With a pipe, the end is seen at once. Without one, a wait with a time-out polls.
    subprocess.run(
        command, cwd=folder, check=True, stdout=subprocess.PIPE, timeout=_PATIENCE_SECONDS
    )
    return time.perf_counter() - began


def median_seconds(commands: Sequence[Sequence[str]], folder: Path) -> list[float]:
    """The commands take turns, so that a change in the machine's load falls on all alike."""
    rounds = [[seconds_of(command, folder) for command in commands] for _ in range(1 + REPEATS)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]  # One warms up.


def largest_node_mb(folder: Path) -> float:
    """The most resident memory seen in any node of a run that a timed transaction holds open."""
    (folder / "held-open.toml").write_text(_HELD_OPEN, encoding="utf-8")
    peaks: dict[int, int] = {}
    deadline = time.monotonic() + _PATIENCE_SECONDS
    with subprocess.Popen([*RUN, "held-open.toml"], cwd=folder, stdout=subprocess.DEVNULL) as run:
        harness = psutil.Process(run.pid)
        while run.poll() is None:
            if time.monotonic() > deadline:
                run.kill()
            with contextlib.suppress(psutil.NoSuchProcess):
                for node in (node for server in harness.children() for node in server.children()):
                    peaks[node.pid] = max(peaks.get(node.pid, 0), node.memory_info().rss)
            time.sleep(_SAMPLE_SECONDS)
    if run.returncode or len(peaks) != _HELD_OPEN_NODES:
        sys.exit(f"The run ended with code {run.returncode}, and {len(peaks)} nodes were seen.")
    return max(peaks.values()) / 1e6


def report(label: str, figure: str, ratio: str, met: bool) -> bool:
    print(f"{label:28}{figure:>9}   {ratio}   {'ok' if met else 'MISSED'}")
    return met


def main() -> int:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        # Both sides run from bytecode, as an installed package does, whatever the shell says.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
        commands = [BASELINE, *((*RUN, name) for name in THREE_DATABASES)]
        baseline, *runs = median_seconds(commands, folder)
        node_mb = largest_node_mb(folder)

    print(f"{BASELINE[-1]:28}{baseline * 1000:6.0f} ms   medians of {REPEATS}")
    met = []
    for name, seconds in zip(THREE_DATABASES, runs, strict=True):
        ratio = f"{seconds / baseline:.2f} times that, limit {MOST_TIMES_BASELINE}"
        within = seconds <= MOST_TIMES_BASELINE * baseline
        met.append(report(f"indoubt run {name}", f"{seconds * 1000:.0f} ms", ratio, within))
    ratio = f"{node_mb / MOST_NODE_MB:.2f} of the {MOST_NODE_MB} MB limit"
    met.append(report("largest node, resident", f"{node_mb:.1f} MB", ratio, node_mb < MOST_NODE_MB))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
