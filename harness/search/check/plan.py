"""What a check will search, worked out from its target alone."""

import random
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from faults.kinds import KINDS
from faults.nemesis import drawable
from harness.errors import ScenarioError
from harness.scenario import Scenario, derive, schema
from harness.scenario.model import Expectation
from harness.search.fuzz.workloads import WORKLOADS, WRITE_SKEW, Workload
from harness.search.soak.config import Config
from harness.words.phrases import listing
from harness.words.terms import Level

OWN_WORKLOAD = "the scenario's own transactions"


@dataclass
class Plan:
    config: Config
    workloads: dict[str, Scenario] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def sample(self) -> Scenario:
        return next(iter(self.workloads.values()))


def plan(config: Config, scenario: Scenario | None, seed: int) -> Plan:
    """A scenario brings its transactions, but as in any search not its faults or expectations."""
    result = Plan(config)
    if scenario and scenario.transactions:
        bare = derive(scenario, faults=(), schedule=(), expect=Expectation(), counterexample=False)
        result.workloads[OWN_WORKLOAD] = bare
    usual = replace(config, checkpoint_every=config.checkpoint_every or schema.CHECKPOINT_EVERY)
    unfit: dict[str, ScenarioError] = {}

    def add(workload: Workload) -> None:
        try:
            made = workload.scenario(usual, random.Random(seed), most_replicas=1)
            result.workloads[workload.name] = derive(made, seed=seed)
        except ScenarioError as error:
            unfit[workload.name] = error

    for workload in WORKLOADS:
        add(workload)
    if any(map(_could_skew, result.workloads.values())):
        add(WRITE_SKEW)
    if not result.workloads:
        raise next(iter(unfit.values()))
    if unfit:
        result.left_out["workloads"] = f"{workloads_named(unfit)}, for which there are no nodes"
    return result


def workloads_named(names: Collection[str]) -> str:
    """In quotes, since a name may itself have an "and" in it."""
    quoted = listing([f'"{name}"' for name in names])
    return f"the workload{'s' if len(names) > 1 else ''} {quoted}"


def _could_skew(scenario: Scenario) -> bool:
    reads_snapshots = any(node.multiversion for node in scenario.nodes)
    return reads_snapshots and scenario.isolation_level is Level.SERIALIZABLE


def faults_left_out(sample: Scenario, kinds: tuple[str, ...]) -> list[str]:
    possible = (name for name in drawable() if not KINDS[name].unsupported(sample.protocol))
    return [name for name in possible if name not in kinds]
