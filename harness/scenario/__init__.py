"""From a file to a typed, validated scenario."""

from harness.scenario.loading import Source as Source
from harness.scenario.loading import load as load
from harness.scenario.model import Scenario as Scenario
from harness.scenario.model import Transaction as Transaction
