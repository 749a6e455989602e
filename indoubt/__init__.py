"""indoubt: a testbed that tells you whether a commit protocol survives a failure.

`run`, `load` and `init` play scenarios. `check`, `explore`, `soak` and `compare` search. The other
names are what a protocol of your own is made of. Each is imported on first use, so a node that
runs your protocol loads none of the harness.
"""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from indoubt import _namesakes

if TYPE_CHECKING:
    from actors import (
        Check,
        Coordinator,
        Database,
        Entry,
        Kind,
        Message,
        NodeSpec,
        Option,
        Participant,
        Protocol,
        Record,
        Request,
        Role,
        State,
        ThreePhaseCommit,
        ThreePhaseCoordinator,
        ThreePhaseParticipant,
        Timer,
        TwoPhaseCommit,
    )
    from harness import (
        HarnessError,
        ProtocolError,
        Result,
        Scenario,
        ScenarioError,
        TransactionError,
        init,
        load,
        run,
    )
    from harness.api.searches import check, compare, explore, soak

__all__ = [
    "Check",
    "Coordinator",
    "Database",
    "Entry",
    "HarnessError",
    "Kind",
    "Message",
    "NodeSpec",
    "Option",
    "Participant",
    "Protocol",
    "ProtocolError",
    "Record",
    "Request",
    "Result",
    "Role",
    "Scenario",
    "ScenarioError",
    "State",
    "ThreePhaseCommit",
    "ThreePhaseCoordinator",
    "ThreePhaseParticipant",
    "Timer",
    "TransactionError",
    "TwoPhaseCommit",
    "check",
    "compare",
    "explore",
    "init",
    "load",
    "run",
    "soak",
]

_SEARCHES = ("check", "compare", "explore", "soak")


def _home_of(name: str) -> str:
    if name in _SEARCHES:
        return "harness.api.searches"
    return "actors" if name in import_module("actors").__all__ else "harness"


def _may_be_starting_a_front_end() -> bool:
    """The command reports a namesake with no traceback, and the plugin only if it is used."""
    program = os.path.basename(sys.argv[0]) if sys.argv else ""
    return program in ("indoubt", "-m") or "pytest_indoubt" in sys.modules


if not _may_be_starting_a_front_end():
    _namesakes.refuse()

if not TYPE_CHECKING:  # Or a type checker would accept any name.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'indoubt' has no attribute {name!r}")
        _namesakes.refuse()
        value = globals()[name] = getattr(import_module(_home_of(name)), name)
        return value

    def __dir__() -> list[str]:
        return sorted(__all__)
