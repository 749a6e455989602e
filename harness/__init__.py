"""indoubt: a testbed that tells you whether a commit protocol survives a failure."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from harness.errors import HarnessError, ProtocolError, ScenarioError, TransactionError

__all__ = [
    "HarnessError",
    "ProtocolError",
    "Result",
    "Scenario",
    "ScenarioError",
    "TransactionError",
    "init",
    "load",
    "run",
]

_HOMES = {
    "Result": "running.result",
    "Scenario": "scenario",
    "init": "client.testbed",
    "load": "scenario",
    "run": "running.runner",
}


def _imported(module: str) -> ModuleType:
    """If a user's `actors` or `faults` hides ours, the error says so."""
    try:
        return import_module(f"{__name__}.{module}")
    except ImportError:
        from indoubt._namesakes import refuse

        refuse()
        raise


if TYPE_CHECKING:
    from harness.client.testbed import init
    from harness.running.result import Result
    from harness.running.runner import run
    from harness.scenario import Scenario, load
else:

    def __getattr__(name: str) -> object:
        """Imported on first use, so that the command starts with only what it needs."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_imported(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
