"""indoubt beside bare baselines. Exits with 1 if a ratio misses its target.

The two sides of a pair take turns, so that a change in load falls on both alike, and each figure
is a median. indoubt runs with fsync, traces and checks on. All pairs take about eight minutes.
A target is about three quarters of the usual ratio: noise passes, and a regression does not.
"""

import argparse
import shutil
import statistics
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from commands import indoubt, run, scratch_folder, script

_TURNS = 5
_SOAK_SECONDS = 4
_SIMULATED_TRANSACTIONS = 2_000
_MORE_FOR_SIMPY = 10
"""So that it runs for about as long as the simulator, and meets as much noise."""
_SHARED_RUNS = 1_000
_KILLING_SECONDS = 12
_MOST_COMMITS_FOR_A_KILL = 10
_ABSTRACT_STATES = 296_448
_MODEL = Path(__file__).parent / "baselines" / "two_phase.pml"


class Turn(NamedTuple):
    ours: float
    theirs: float
    remark: str = ""


class Pair(NamedTuple):
    ours: str
    theirs: str
    unit: str
    """Seconds, of which fewer are better, or a rate."""
    target: float
    """How many times as fast as the baseline indoubt is to be."""
    turn: Callable[[float], Turn]
    """Runs each side once. It is given the share of the usual work to do."""


def soak(clients: int, share: float) -> Turn:
    """Only commits count, though the soak also draws refusals, and its transfers conflict."""
    seconds = _SOAK_SECONDS * share
    nodes = ("--protocol", "presumed-abort", "--databases", 3, "--faults", "none")
    ours = indoubt("soak", *nodes, "--clients", clients, "--for", f"{seconds}s").report
    theirs = script("baselines/zeromq_commit.py", clients, seconds).report
    remark = f"{ours['committed']:,} of the soak's {ours['transactions']:,} transactions committed"
    rates = (side["committed"] / side["seconds"] for side in (ours, theirs))
    return Turn(next(rates), next(rates), remark)


def killing(share: float) -> Turn:
    """A soak could commit more by killing less, so it must keep up a rate of kills."""
    options = ("--faults", "kill,power-off", "--for", f"{_KILLING_SECONDS * share}s")
    ours = indoubt("soak", "2pc", *options).report
    theirs = script("baselines/zeromq_commit.py", 1, _SOAK_SECONDS * share).report
    if ours["committed"] > _MOST_COMMITS_FOR_A_KILL * ours["faults_fired"]:
        sys.exit(f"The soak had only {ours['faults_fired']} kills for {ours['committed']} commits.")
    rates = (side["committed"] / side["seconds"] for side in (ours, theirs))
    return Turn(next(rates), next(rates), f"{ours['faults_fired'] / ours['seconds']:.0f} kills/s")


def simpy(transactions: int) -> dict[str, Any]:
    return script("baselines/simpy_commit.py", transactions * _MORE_FOR_SIMPY).report


def simulated_faults(share: float) -> Turn:
    """The baseline has no faults, so its messages stand for the speed of the machine."""
    ours = indoubt("soak", "3pc", "--runtime", "sim", "--runs", round(500 * share)).report
    theirs = simpy(round(_SIMULATED_TRANSACTIONS * share))
    return Turn(ours["faults_fired"] / ours["seconds"], theirs["messages"] / theirs["seconds"])


def simulation(share: float) -> Turn:
    transactions = round(_SIMULATED_TRANSACTIONS * share)
    ours = script("transfers.py", transactions).report
    theirs = simpy(transactions)
    if (messages := ours["messages"]) * _MORE_FOR_SIMPY != theirs["messages"]:
        sys.exit(f"indoubt passed {messages:,} messages, and SimPy {theirs['messages']:,}.")
    remark = f"{messages / ours['seconds_with_files']:,.0f} with a run's folder written as well"
    return Turn(messages / ours["seconds"], theirs["messages"] / theirs["seconds"], remark)


def search(share: float) -> Turn:
    """Of the searches of 2PC, that for three crashes is nearest in size to the baseline's.

    In a smaller one, running the real nodes weighs more, so the next smaller is shown too. Times
    include shrinking the run that blocks. Memory is what a search adds to the smallest of all.
    """
    counts = (0, 2, 3) if share == 1 else (0, 1, 2)
    least, smaller, larger = (indoubt("explore", "2pc/commit", "--max-faults", n) for n in counts)
    theirs = script("baselines/abstract_search.py", 7).report
    if not larger.report["complete"] or theirs["states"] != _ABSTRACT_STATES:
        sys.exit(f"A search was not complete: {larger.report}, {theirs}")
    bare, lines = theirs["states"] / theirs["seconds"], []
    for done in (smaller, larger):
        states = done.report["states"]
        rate, each = states / done.report["seconds"], (done.peak_bytes - least.peak_bytes) / states
        figures = f"{states:,} states, {each:,.0f} bytes each, {rate / bare:.3f} times as fast"
        lines.append(f"--max-faults {done.report['covered']}: {figures}")
    return Turn(rate, bare, "\n  ".join(lines))


def verdict(_: float) -> Turn:
    """Both run as they come. Spin's time is nearly all gcc's, so it is shown with -O0 too."""
    if not shutil.which("spin") or not shutil.which("gcc"):
        sys.exit("This pair needs spin and gcc. On Debian: apt install spin gcc")
    ours = indoubt("explore", "2pc/commit")
    shutil.copy(_MODEL, ".")
    usual, plain = (run("spin", "-run", *flags, _MODEL.name) for flags in ((), ("-O0",)))
    if not ours.report["complete"] or any("errors: 0" not in s.output for s in (usual, plain)):
        sys.exit(f"A search was not complete and clean:\n{ours.output}{usual.output}")
    against = f"{plain.seconds / ours.seconds:.3f} times as fast as that"
    return Turn(
        ours.seconds, usual.seconds, f"with -O0, Spin takes {plain.seconds:.2f} s: {against}"
    )


def jobs(share: float) -> Turn:
    runs = ("--protocol", "3pc", "--runtime", "sim", "--runs", round(_SHARED_RUNS * share))
    two, one = (indoubt("soak", *runs, "--jobs", count).seconds for count in (2, 1))
    return Turn(two, one)


def shared_search(share: float) -> Turn:
    search = ("explore", "3pc/commit", "--max-faults", 2 if share == 1 else 1)
    two, one = (indoubt(*search, "--jobs", count).seconds for count in (2, 1))
    return Turn(two, one)


PAIRS = {
    "one-client": Pair("soak, one client", "bare ZeroMQ", "commits/s", 0.25, partial(soak, 1)),
    "many-clients": Pair("soak, 64 clients", "bare ZeroMQ", "commits/s", 0.02, partial(soak, 64)),
    "kills": Pair("soak with kills", "bare ZeroMQ", "commits/s", 0.14, killing),
    "faults": Pair("soak's faults", "SimPy's messages", "a second", 0.0036, simulated_faults),
    "sim": Pair("simulator", "SimPy", "messages/s", 0.075, simulation),
    "states": Pair("explore", "bare search", "states/s", 0.18, search),
    "spin": Pair("explore 2pc/commit", "spin -run", "s", 2.4, verdict),
    "jobs": Pair("soak --jobs 2", "--jobs 1", "s", 1.45, jobs),
    "explore-jobs": Pair("explore --jobs 2", "--jobs 1", "s", 1.4, shared_search),
}


def measure(name: str, quick: bool) -> bool:
    pair = PAIRS[name]
    turns = [pair.turn(0.2)] if quick else [pair.turn(1) for _ in range(_TURNS)]
    ours = statistics.median(turn.ours for turn in turns)
    theirs = statistics.median(turn.theirs for turn in turns)
    ratio, digits = (theirs / ours, 2) if pair.unit == "s" else (ours / theirs, 0)
    met = ratio >= pair.target
    print(
        f"{name}: {ratio:.3g} times as fast, target {pair.target:g}   {'ok' if met else 'MISSED'}"
    )
    for label, figure in ((pair.ours, ours), (pair.theirs, theirs)):
        print(f"  {label:20}{figure:10,.{digits}f} {pair.unit}")
    if turns[-1].remark:
        print(f"  {turns[-1].remark}")
    sys.stdout.flush()
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", nargs="*", metavar="PAIR", help=f"any of {', '.join(PAIRS)}")
    parser.add_argument("--quick", action="store_true", help="one short turn, for a rough figure")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.pairs if name not in PAIRS]:
        parser.error(f"no pair is called {unknown[0]!r}. Choose from {', '.join(PAIRS)}.")
    with scratch_folder():
        indoubt("list")  # Compiles the bytecode.
        met = [measure(name, arguments.quick) for name in arguments.pairs or PAIRS]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
