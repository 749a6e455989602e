"""A scenario after validation. Every name in it is spelled as the run will spell it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from actors.core.protocol import Database, NodeSpec, Protocol, Settings
from actors.stores.kinds import StoreKind
from faults.kinds import Fault
from faults.notation import spell
from faults.triggers import Trigger
from harness.extensions.isolation import isolation_of
from harness.extensions.naming import find_protocol
from harness.extensions.waivers import waivers_of
from harness.scenario import schema
from harness.scenario.database_table import write_database
from harness.scenario.expect_table import write_expectation
from harness.scenario.fault_table import write_fault
from harness.scenario.fields import without_defaults, write_seconds
from harness.scenario.latency_table import Latency, write_latency
from harness.scenario.model import Expectation, Transaction, coordinators_of
from harness.scenario.transaction_table import write_transaction
from harness.words.terms import Level


@dataclass(frozen=True)
class Scenario:
    """A validated scenario, from `indoubt.load`. Pass it to `indoubt.run`."""

    name: str
    reference: str
    """The protocol as a file names it. For a user's own, this is an `OwnProtocol` with its code."""
    protocol: Protocol
    settings: Settings
    description: str = ""
    seed: int = 0
    heartbeats: bool = False
    clients: int = 1
    databases: tuple[Database, ...] = ()
    store_kinds: Mapping[str, StoreKind] = field(default_factory=dict)
    """The store of each database that does not use the built-in one."""
    data: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    nodes: tuple[NodeSpec, ...] = ()
    transactions: tuple[Transaction, ...] = ()
    faults: tuple[Fault, ...] = ()
    schedule: tuple[Trigger, ...] = ()
    latency: Latency | None = None
    """Without it, the simulator draws short delays, and its forces take no time."""
    expect: Expectation = field(default_factory=Expectation)
    counterexample: bool = False
    """A search wrote it."""
    waive: Mapping[str, str] = field(default_factory=dict)
    """What its `waive` or the flag has waived, each with the reason. `waived` has all."""
    quorum_progress: bool = False
    """That property is judged even if the protocol does not promise it."""
    given: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)
    """The tables from which it was loaded, if it was. Read `document` instead."""
    text: str | None = None
    """The file as its author wrote it, if there was one."""
    isolation: Level | None = None
    """The level to which it holds its protocol, in place of the protocol's own."""

    def __getstate__(self) -> dict[str, Any]:
        """A user's protocol need not be picklable, since `reference` makes it again.

        That comes before `nodes`, whose roles can be unpickled only once their code has arrived.
        """
        return {key: value for key, value in vars(self).items() if key != "protocol"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, protocol=find_protocol(state["reference"])[0])

    @property
    def document(self) -> Mapping[str, Any]:
        """The same scenario in the shape of a file, with its keys in their standard spelling."""
        if self.given is None:
            return _write_scenario(self)
        if self.given.get("seed", 0) == self.seed:
            return self.given
        return {**self.given, "seed": self.seed}

    @property
    def is_regression_test(self) -> bool:
        """It is a counterexample that no longer expects its bug."""
        return self.counterexample and not self.expect.violates

    @property
    def isolation_level(self) -> Level:
        """The one that is judged."""
        return self.isolation or isolation_of(self.protocol)

    @property
    def waived(self) -> dict[str, str]:
        """The properties that are not judged, each with the reason."""
        return {**self.waive, **waivers_of(self.protocol)}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.nodes)

    @property
    def coordinators(self) -> tuple[str, ...]:
        return coordinators_of(self.transactions)

    @cached_property
    def stores(self) -> Mapping[str, StoreKind]:
        """The real database of each node that has one."""
        return {
            node.name: self.store_kinds[node.database]
            for node in self.nodes
            if node.database and node.database in self.store_kinds
        }

    def site_of(self, name: str) -> tuple[str, ...]:
        """The nodes that crash and restart with this one, itself included."""
        site = self.nodes[self.names.index(name)].site
        return tuple(node.name for node in self.nodes if node.site == site) if site else (name,)

    def struck_by(self, fault: Fault) -> tuple[str, ...]:
        """The nodes that a fault's `node` stands for."""
        if fault.node not in self.names:
            return tuple(node.name for node in self.nodes if node.part_of == fault.node)
        return (fault.node,) if fault.alone else self.site_of(fault.node)


def _write_scenario(scenario: Scenario) -> dict[str, Any]:
    protocol, settings = scenario.protocol, scenario.settings
    top = {
        "description": scenario.description,
        "protocol": scenario.reference,
        "counterexample": scenario.counterexample,
        "quorum-progress": scenario.quorum_progress,
        "detector": "timeout" if scenario.heartbeats else "perfect",
        "isolation": str(scenario.isolation) if scenario.isolation else None,
        "timeout": write_seconds(settings.timeout),
        "checkpoint-every": settings.checkpoint_every,
        "clients": scenario.clients,
        "schedule": [spell(step.pattern, step.nth) for step in scenario.schedule],
        "seed": scenario.seed,
        "waive": list(scenario.waive),
        "latency": write_latency(scenario.latency, scenario.names) if scenario.latency else {},
        "options": {
            key: value
            for key, value in settings.options.items()
            if value != protocol.options[key].choices[0]
        },
    }
    databases = {
        db.name: write_database(db, scenario.data[db.name], scenario.store_kinds, protocol)
        for db in scenario.databases
    }
    return {
        **without_defaults(top, schema.ScenarioTable),
        "databases": databases,
        "transactions": [write_transaction(txn) for txn in scenario.transactions],
        "faults": [write_fault(fault) for fault in scenario.faults],
        "expect": write_expectation(scenario.expect, scenario.names),
    }
