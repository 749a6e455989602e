"""Making sure of a run's descriptors beforehand, since ZeroMQ aborts or stalls without them."""

import resource

import psutil

from actors.stores.kinds import MOST_BRANCHES
from harness.errors import HarnessError
from harness.scenario import Scenario

_PER_PROCESS = 24
_PER_PEER = 4  # A node's socket, its mailbox, the peer's connection, and one that is closing.


def reserve(scenario: Scenario) -> None:
    """Raises this process's soft limit if that is too low. The nodes inherit it."""
    needed = psutil.Process().num_fds() + _PER_PROCESS + _PER_PEER * len(scenario.nodes)
    needed += MOST_BRANCHES if scenario.stores else 0
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < needed:
        raise HarnessError(
            f"{scenario.name}: its {len(scenario.nodes)} nodes need up to {needed} open files in a"
            f" process, and the limit is {hard}. Raise it, with `ulimit -n {needed}`, or use"
            " `--runtime sim`."
        )
    if 0 <= soft < needed:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
