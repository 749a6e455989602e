"""Whether a soak on real processes stays flat: its size at one length, and at ten times that.

Usage: endurance.py [PROTOCOL [SECONDS]]. Exits with 1 if a soak fails or a peak grows too much.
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

MOST_GROWTH = 1.2
LONGER = 10
_SAMPLE_SECONDS = 0.1
_LOG = "mean largest log, bytes"
"""A restart reads the whole log, so this stands for its time."""
_SOAK = (sys.executable, "-m", "harness", "soak", "--json")


def sample(harness: psutil.Process, folder: Path) -> Counter[str]:
    family = [harness, *harness.children(recursive=True)]
    sizes = {file: file.stat().st_size for file in folder.glob("*/seed-*/**/*") if file.is_file()}
    logs = [size for file, size in sizes.items() if file.name == "log"]
    return Counter(
        {
            "peak memory, kB": sum(process.memory_info().rss for process in family) // 1000,
            "peak disk, kB": sum(sizes.values()) // 1000,
            "peak open files": sum(process.num_fds() for process in family),
            _LOG: max(logs, default=0),
        }
    )


def peaks_of(protocol: str, seconds: float) -> tuple[Counter[str], dict[str, Any]]:
    peaks: Counter[str] = Counter()
    logs = []
    with tempfile.TemporaryDirectory() as temporary:
        options = ["--protocol", protocol, "--for", f"{seconds}s", "--out", temporary]
        with subprocess.Popen([*_SOAK, *options], stdout=subprocess.PIPE) as soak:
            harness = psutil.Process(soak.pid)
            while soak.poll() is None:
                with contextlib.suppress(psutil.Error, FileNotFoundError):  # Nodes come and go.
                    peaks |= (figures := sample(harness, Path(temporary)))
                    logs.append(figures[_LOG])
                time.sleep(_SAMPLE_SECONDS)
            output = soak.communicate()[0].decode()
    if soak.returncode:
        sys.exit(f"The soak ended with code {soak.returncode}: {output}")
    peaks[_LOG] = sum(logs) // len(logs)
    return peaks, json.loads(output)


def main(protocol: str = "3pc", seconds: str = "60") -> int:
    short, _ = peaks_of(protocol, float(seconds))
    long, summary = peaks_of(protocol, LONGER * float(seconds))
    print(json.dumps(summary))
    print(f"{protocol:28}{seconds + ' s':>10}{f'{LONGER} times':>10}")
    for name in short:
        ratio = long[name] / short[name]
        verdict = "ok" if ratio <= MOST_GROWTH else "MISSED"
        print(f"{name:28}{short[name]:10,}{long[name]:10,}   {ratio:.2f}   {verdict}")
    return int(any(long[name] > MOST_GROWTH * short[name] for name in short))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
