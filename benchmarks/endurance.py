"""Whether a soak on real processes stays flat: its size in each sixth of its time.

Usage: endurance.py [PROTOCOL [SECONDS]]. Exits with 1 if the soak fails, or if a figure of the last
sixth is too far above that of the first.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import psutil
from commands import INDOUBT

MOST_GROWTH = 1.2
_PARTS = 6
_SAMPLES = 3_600
_SHORTEST_PAUSE_SECONDS = 0.1
MEMORY = "memory, kB"
_LOG = "largest log, bytes"
"""A restart reads the whole log, so this stands for its time."""


def sample(harness: psutil.Process, folder: Path) -> Counter[str]:
    """Without the worker for steered runs: it has a lower priority, and stops after 20,000."""
    children = [
        child for child in harness.children(recursive=True) if child.nice() <= harness.nice()
    ]
    family = [harness, *children]
    sizes = {file: file.stat().st_size for file in folder.glob("*/seed-*/**/*") if file.is_file()}
    logs = [size for file, size in sizes.items() if file.name == "log"]
    return Counter(
        {
            MEMORY: sum(process.memory_info().rss for process in family) // 1000,
            "disk, kB": sum(sizes.values()) // 1000,
            "open files": sum(process.num_fds() for process in family),
            _LOG: max(logs, default=0),
        }
    )


def samples_of(seconds: float, *arguments: str) -> tuple[list[Counter[str]], dict[str, Any]]:
    """Those of one soak with these arguments, and its summary."""
    samples = []
    with tempfile.TemporaryDirectory(prefix="benchmark-", dir=Path.cwd()) as temporary:
        options = ("--json", "--for", f"{seconds}s", "--out", temporary)
        command = [*INDOUBT, "soak", *arguments, *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as soak:
            harness = psutil.Process(soak.pid)
            while soak.poll() is None:
                with contextlib.suppress(psutil.Error, FileNotFoundError):  # Nodes come and go.
                    samples.append(sample(harness, Path(temporary)))
                time.sleep(max(_SHORTEST_PAUSE_SECONDS, seconds / _SAMPLES))
            output = soak.communicate()[0].decode()
        if soak.returncode:
            evidence = Path(temporary).rename(f"failed-soak-{soak.pid}")
            sys.exit(f"The soak ended with code {soak.returncode}. See {evidence}\n{output}")
    return samples, json.loads(output)


def main(protocol: str = "3pc", seconds: str = "3600") -> int:
    samples, summary = samples_of(float(seconds), protocol)
    print(json.dumps(summary))
    size = len(samples) // _PARTS
    parts = [samples[number * size : (number + 1) * size] for number in range(_PARTS)]
    met = True
    for name in samples[0]:
        means = [sum(figures[name] for figures in part) / size for part in parts]
        peak, ratio = max(figures[name] for figures in samples), means[-1] / means[0]
        met &= (is_flat := ratio <= MOST_GROWTH)
        row = "".join(f"{mean:10,.0f}" for mean in means)
        print(f"{name:20}{row}   peak {peak:,}   {ratio:.2f}   {'ok' if is_flat else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
