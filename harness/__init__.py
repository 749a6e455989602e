"""indoubt: a testbed that tells you whether a commit protocol survives a failure."""

from harness.errors import HarnessError, ProtocolError, ScenarioError
from harness.result import Result
from harness.runner import run
from harness.scenario import Scenario, load

__all__ = ["HarnessError", "ProtocolError", "Result", "Scenario", "ScenarioError", "load", "run"]
