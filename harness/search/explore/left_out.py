"""The runs that a search leaves out. Its verdict names them, since it says nothing about them."""

from collections.abc import Collection, Iterator

from faults.kinds import Do
from harness.scenario import Scenario
from harness.search.explore.model import CRASHES, EARLY_TIMEOUT, batches
from harness.words.phrases import counted

_REPAIRS = (Do.RESTART, Do.HEAL)
_LATE_MESSAGES = (Do.DELAY, Do.DUPLICATE)


def left_out(
    scenario: Scenario, faults: Collection[str], max_faults: int, repairs: bool
) -> dict[str, str]:
    """Each bound that applies to this search: its name, and what lies beyond it."""
    if not faults or not max_faults:
        faults, max_faults = (), 0
    return {
        **dict(_of_faults(scenario, faults, max_faults)),
        **dict(_of_timing(faults, repairs)),
        **dict(_of_nodes(scenario)),
    }


def _of_faults(
    scenario: Scenario, faults: Collection[str], max_faults: int
) -> Iterator[tuple[str, str]]:
    if not max_faults:
        yield "more-faults", "runs with faults"
        return
    yield "more-faults", f"runs with more than {counted(max_faults, 'fault')}"
    others = [do for do in Do if do not in faults and do not in _REPAIRS]
    yield "other-faults", f"other kinds of fault ({', '.join(others)})"
    outages = any(do in faults for do in (*CRASHES, Do.PARTITION))
    if Do.PARTITION in faults:
        yield "one-way-partitions", "one-way partitions"
        yield "many-groups", "a single partition into three or more groups"
    if outages and any(len(scenario.site_of(name)) > 1 for name in scenario.names):
        yield "split-sites", "a fault at only part of a site"
    if outages and max_faults > 1 and any(do in faults for do in _LATE_MESSAGES):
        yield "revived-messages", "the late arrival of a message that a crash or a partition lost"
    if Do.STORE_ERROR in faults and max_faults > 1:
        yield "unnamed-calls", "a store error before a restarted node's first step"
        yield "errors-with-faults", "a store error and another fault while a node handles one event"


def _of_timing(faults: Collection[str], repairs: bool) -> Iterator[tuple[str, str]]:
    if EARLY_TIMEOUT in faults:
        yield "early-timeouts", "time-outs while a message is under way, except as faults"
    else:
        yield "early-timeouts", "time-outs while a message is under way"
    crashes, partitions = any(do in faults for do in CRASHES), Do.PARTITION in faults
    if not (crashes or partitions):
        return
    if not repairs:
        yield "repairs", "restarts and heals"
        return
    if Do.RESTART in faults:
        yield "early-restarts", "a restart before all nodes have noticed the crash"
    elif crashes:
        yield "early-restarts", "restarts while a message is under way"
    if partitions:
        yield "early-heals", "heals while a message is under way"
    yield "slow-news", "events between a restart or a heal and the nodes' noticing it"


def _of_nodes(scenario: Scenario) -> Iterator[tuple[str, str]]:
    if len(batches(scenario)) > 1:
        yield "early-starts", "a later transaction that starts while a message is under way"
    if len(scenario.transactions) > 1:
        yield "shared-forces", "a node that serves one transaction while it forces for another"
    yield "imperfect-detector", "a failure detector that errs"
    yield "moving-clock", "the passing of time on the nodes' clocks"
    if scenario.stores:
        yield "real-stores", "the real databases"
