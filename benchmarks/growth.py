"""Whether time and memory grow faster than the messages, at ten times the size.

Exits with 1 if one does, by more than the noise of a measurement, or if a longer run takes too
much memory for each further message. It takes about five minutes.
"""

import argparse
import contextlib
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import tomli_w
from commands import INDOUBT, indoubt, scratch_folder
from endurance import MEMORY, MOST_GROWTH, samples_of
from transfers import scenario

LONGER = 10
_TRANSACTIONS = 1_000
_TRANSACTIONS_AT_MANY_NODES = 200
_NODES = 5
_KILLS = 100
_TRANSACTIONS_PER_KILL = 5
_SOAK_SECONDS = 4
_SAMPLE_SECONDS = 0.1
_MOST_BYTES_PER_MESSAGE = 1_750
"""A message stands for 7.5 steps, which would take 1,600 bytes more if they were not packed."""


class Cost(NamedTuple):
    messages: int
    seconds: float
    megabytes: float
    """The most that was resident at once, in all processes."""


def cost_of_run(runtime: str, document: dict[str, Any]) -> Cost:
    folder = Path(tempfile.mkdtemp(dir="."))
    file, output = folder / "transfers.toml", folder / "result.json"
    file.write_text(tomli_w.dumps(document), encoding="utf-8")
    command, peak = [*INDOUBT, "run", str(file), "--runtime", runtime, "--json"], 0
    with output.open("wb") as sink, subprocess.Popen(command, stdout=sink) as run:
        harness = psutil.Process(run.pid)
        while run.poll() is None:
            with contextlib.suppress(psutil.Error):  # Nodes come and go.
                family = [harness, *harness.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(_SAMPLE_SECONDS)
    if run.returncode:
        sys.exit(f"The run ended with code {run.returncode}: {output.read_text()[:2000]}")
    result = json.loads(output.read_bytes())
    messages = sum(cost["messages"] for cost in result["cost"].values())
    return Cost(messages, result["seconds"], peak / 1e6)


def more_transactions(runtime: str, share: float, times: int) -> Cost:
    return cost_of_run(runtime, scenario(round(_TRANSACTIONS * share) * times, databases=3))


def more_nodes(runtime: str, share: float, times: int) -> Cost:
    transactions = round(_TRANSACTIONS_AT_MANY_NODES * share)
    return cost_of_run(runtime, scenario(transactions, databases=_NODES * times - 1))


def with_kills(kills: int, protocol: str) -> dict[str, Any]:
    """The databases are killed in turn, each time in doubt about a transaction."""
    faults = [
        {
            "do": "kill",
            "node": f"d{number % 3}",
            "after": f"log prepared of t{number * _TRANSACTIONS_PER_KILL + 1}",
            "restart": "5ms",
        }
        for number in range(kills)
    ]
    transfers = scenario(kills * _TRANSACTIONS_PER_KILL, databases=3)
    return transfers | {"protocol": protocol, "faults": faults}


def more_kills(runtime: str, protocol: str, share: float, times: int) -> Cost:
    """A restart reads the log back to its checkpoint, so even the shortest run must have one."""
    document = with_kills(round(_KILLS * share) * times, protocol)
    return cost_of_run(runtime, document | {"checkpoint-every": round(1_000 * share)})


def longer_soak(share: float, times: int) -> Cost:
    """A soak counts no messages, so its transactions stand for them.

    With faults, a short soak's rate would depend on the few that it drew. See endurance.py.
    """
    samples, summary = samples_of(_SOAK_SECONDS * share * times, "2pc", "--faults", "none")
    peak = max(figures[MEMORY] for figures in samples)
    return Cost(summary["transactions"], summary["seconds"], peak / 1000)


CASES: dict[str, Callable[[float, int], Cost]] = {
    "transactions-sim": partial(more_transactions, "sim"),
    "transactions-process": partial(more_transactions, "process"),
    "databases-sim": partial(more_nodes, "sim"),
    "databases-process": partial(more_nodes, "process"),
    "kills-sim": partial(more_kills, "sim", "presumed-abort"),
    "kills-sim-3pc": partial(more_kills, "sim", "3pc"),
    "kills-process": partial(more_kills, "process", "presumed-abort"),
    "soak": longer_soak,
}


def side_by_side(case: Callable[[float, int], Cost], share: float) -> tuple[Cost, Cost]:
    """The short run is repeated while the long one lasts, so both meet the same load."""
    with ThreadPoolExecutor() as pool:
        large = pool.submit(case, share, LONGER)
        small = [case(share, 1)]
        while not large.done():
            small.append(case(share, 1))
    small = small[:-1] or small  # The last one has had the machine to itself for a while.
    messages = round(statistics.mean(cost.messages for cost in small))
    seconds = statistics.mean(cost.seconds for cost in small)
    return small[0]._replace(messages=messages, seconds=seconds), large.result()


def measure(name: str, share: float) -> bool:
    is_longer_run = name.startswith(("transactions", "kills"))
    if name.startswith("databases"):
        small, large = (CASES[name](share, times) for times in (1, LONGER))
    else:
        small, large = side_by_side(CASES[name], share)
    most = MOST_GROWTH * large.messages / small.messages
    print(name)
    met = True
    for label, before, after in zip(Cost._fields, small, large, strict=True):
        met &= (within := after / before <= most)
        word = "" if label == "messages" else "ok" if within else "MISSED"
        figures = "".join(f"{round(figure, 2):12,}" for figure in (before, after))
        print(f"  {label:10}{figures}{after / before:8.2f} times   {word}".rstrip(), flush=True)
    if is_longer_run:
        size = (large.megabytes - small.megabytes) * 1e6 / (large.messages - small.messages)
        met &= (within := size <= _MOST_BYTES_PER_MESSAGE)
        target = f"at most {_MOST_BYTES_PER_MESSAGE:,}   {'ok' if within else 'MISSED'}"
        print(f"  {size:,.0f} bytes for each further message, {target}", flush=True)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--quick", action="store_true", help="a tenth of the work")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in CASES]:
        parser.error(f"no case is called {unknown[0]!r}. Choose from {', '.join(CASES)}.")
    with scratch_folder():
        indoubt("list")  # Compiles the bytecode.
        met = [measure(name, 0.1 if arguments.quick else 1) for name in arguments.cases or CASES]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
