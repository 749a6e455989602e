"""The start of a run that is driven by hand, from its target and its flags."""

import random
from dataclasses import replace

from harness.errors import ScenarioError
from harness.running.runner import check_determinism, prepare
from harness.scenario import ProgramScenario, Scenario, derive, schema
from harness.search.commands import flags
from harness.search.commands.check import scenario_named
from harness.search.explore.model import FAULTS
from harness.search.fuzz.workloads import ONE_TRANSFER
from harness.search.soak.config import of_protocol


def fault_kinds(faults: str) -> tuple[str, ...]:
    return flags.fault_kinds(faults, FAULTS)


def starting_point(target: str) -> Scenario:
    """A protocol's name stands for one transfer between two databases."""
    named = scenario_named(target)
    scenario = prepare(named) if named else _one_transfer(target)
    if isinstance(scenario, ProgramScenario):
        cause = "a real program cannot be driven by hand, and the scenario has [program]"
        raise ScenarioError(cause, "Search it with `indoubt check`.", place=target)
    check_determinism(scenario)
    return scenario


def _one_transfer(protocol: str) -> Scenario:
    """With each option at its default."""
    config = of_protocol(protocol, ONE_TRANSFER.databases, clients=1, runtime="sim", flag=protocol)
    config = replace(
        config, timeout=schema.TIMEOUT_SECONDS, checkpoint_every=schema.CHECKPOINT_EVERY
    )
    drawn = config.topology(random.Random(0), most_replicas=1).databases
    databases = tuple(database._replace(classes=()) for database in drawn)
    scenario = ONE_TRANSFER.scenario(replace(config, databases=databases), random.Random(0))
    (transfer,) = scenario.transactions
    used = {database: {op.key: scenario.data[database][op.key]} for database, op in transfer.ops}
    return derive(scenario, databases=databases, data=used)
