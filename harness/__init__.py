"""indoubt: a testbed that tells you whether a commit protocol survives a failure."""

from harness.errors import HarnessError, ProtocolError, ScenarioError, TransactionError
from harness.result import Result
from harness.runner import run
from harness.scenario import Scenario, load
from harness.tm.dialogue import init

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
