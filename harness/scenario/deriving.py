"""Making a scenario from typed parts, as searches and the client do.

The nodes and each transaction's cast are worked out here, and the limits are kept. That each name
in a fault or a step exists is up to the caller, who can ask `is_consistent`.

Both `compose` and `derive` raise ScenarioError, which is a `TooLarge` if a limit is the reason.
"""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from actors.core.protocol import Database, NodeSpec, Settings
from actors.core.vocabulary import DUMMY
from actors.stores.kinds import StoreKind
from faults.kinds import Fault
from faults.triggers import Trigger
from harness.extensions.naming import OwnProtocol, find_protocol
from harness.extensions.own_checks import own_checks
from harness.scenario import schema
from harness.scenario.database_table import check_versions
from harness.scenario.explaining import TooLarge, explain
from harness.scenario.fields import TooMany, at_most
from harness.scenario.latency_table import Latency
from harness.scenario.model import Expectation, Transaction
from harness.scenario.scenario import Scenario
from harness.scenario.steps import Cast, is_detection
from harness.words.spelling import Mistake, fold
from harness.words.terms import Level


class Parts(TypedDict, total=False):
    """The fields of `Scenario` that can be given."""

    name: str
    description: str
    settings: Settings
    seed: int
    heartbeats: bool
    isolation: Level | None
    quorum_progress: bool
    clients: int
    databases: Sequence[Database]
    store_kinds: Mapping[str, StoreKind]
    data: Mapping[str, Mapping[str, int]]
    transactions: Sequence[Transaction]
    faults: Sequence[Fault]
    schedule: Sequence[Trigger]
    latency: Latency | None
    expect: Expectation
    counterexample: bool
    waive: Mapping[str, str]


def compose(
    reference: str,
    options: Mapping[str, Any] | None = None,
    timeout: float = schema.TIMEOUT_SECONDS,
    **parts: Unpack[Parts],
) -> Scenario:
    """A new scenario, which needs at least `databases`.

    `reference` is from `find_protocol`. An option that is not given has its default.
    """
    try:
        protocol, reference = find_protocol(reference)
        own_checks(protocol)
    except Mistake as mistake:
        raise explain("scenario", mistake) from None
    defaults = {key: option.choices[0] for key, option in protocol.options.items()}
    settings = Settings(timeout, {**defaults, **(options or {})}, schema.CHECKPOINT_EVERY)
    return derive(Scenario("scenario", reference, protocol, settings), **parts)


def derive(scenario: Scenario, **parts: Unpack[Parts]) -> Scenario:
    """The same scenario with other parts, and with no file behind it."""
    changes: dict[str, Any] = {**parts, "given": None, "text": None}
    for key in changes.keys() & {"databases", "transactions", "faults", "schedule"}:
        changes[key] = tuple(changes[key])
    derived = replace(scenario, **changes)
    try:
        check_limits(derived.databases, derived.transactions, derived.faults, derived.schedule)
        if parts.keys() & {"databases", "settings", "data", "store_kinds", "transactions"}:
            return _arranged(derived, scenario)
    except TooMany as mistake:
        raise explain("scenario", mistake, TooLarge) from None
    except Mistake as mistake:
        raise explain("scenario", mistake) from None
    return derived


def skeleton(scenario: Scenario) -> Scenario:
    """Only the protocol, its settings, detector and latency, and the databases with their data."""
    return compose(
        scenario.reference,
        settings=scenario.settings,
        heartbeats=scenario.heartbeats,
        isolation=scenario.isolation,
        quorum_progress=scenario.quorum_progress,
        latency=scenario.latency,
        databases=scenario.databases,
        store_kinds=scenario.store_kinds,
        data=scenario.data,
        waive=scenario.waive,
    )


def is_consistent(scenario: Scenario) -> bool:
    """Whether its faults and steps name only what it has, so that its file would load."""
    cast = Cast(scenario.protocol, scenario.nodes, [txn.id for txn in scenario.transactions])
    steps = [*scenario.schedule, *(txn.after for txn in scenario.transactions)]
    for fault in scenario.faults:
        steps += [fault.trigger, fault.until]
        is_known_txn = fault.txn in ("", DUMMY, *cast.txns)
        if (fault.node and not cast.processes(fault.node)) or not is_known_txn:
            return False
        members = {node for group in fault.groups for node in group}
        if fault.groups and (len(fault.groups) < 2 or members != set(cast.names)):
            return False
    if scenario.heartbeats and any(map(is_detection, scenario.schedule)):
        return False
    return all(cast.has(step.pattern) for step in steps if step)


def check_limits(databases: Sized, transactions: Sized, faults: Sized, schedule: Sized) -> None:
    at_most(len(databases) + 1, schema.MAX_NODES, "nodes", ("databases",))
    at_most(len(transactions), schema.MAX_TRANSACTIONS, "transactions", ("transactions",))
    at_most(len(faults), schema.MAX_FAULTS, "faults", ("faults",))
    at_most(len(schedule), schema.MAX_SCHEDULE, "scheduled steps", ("schedule",))


def nodes_of(scenario: Scenario, coordinators: Sequence[str]) -> tuple[NodeSpec, ...]:
    """The processes that the scenario's protocol starts for its databases."""
    protocol, databases = scenario.protocol, list(scenario.databases)
    options = scenario.settings.options
    if isinstance(scenario.reference, OwnProtocol):
        from harness.extensions.declaration import guarded_nodes  # Only users' protocols need it.

        nodes = guarded_nodes(protocol, coordinators, databases, options)
    else:
        nodes = protocol.nodes(list(coordinators), databases, options)
    path = ("transactions",) if len(coordinators) > 1 else ("databases",)
    at_most(len(nodes), schema.MAX_NODES, "nodes", path)
    _refuse_namesakes(nodes, scenario)
    return tuple(nodes)


def _arranged(new: Scenario, old: Scenario) -> Scenario:
    """Brings up to date all that follows from the databases and the transactions."""
    names = [database.name for database in new.databases]
    nodes = old.nodes
    if _shape(new) != _shape(old):  # Checking a user's nodes is slow.
        nodes = nodes_of(new, new.coordinators)
    check_versions(nodes, new.store_kinds, new.protocol.name)
    for index, txn in enumerate(new.transactions):
        at_most(len(txn.ops), schema.MAX_OPS, "operations", ("transactions", index, "ops"))
    return replace(
        new,
        nodes=nodes,
        data={name: new.data.get(name, {}) for name in names},
        store_kinds={name: kind for name, kind in new.store_kinds.items() if name in names},
        transactions=tuple(txn.placed(names, nodes) for txn in new.transactions),
    )


def _shape(scenario: Scenario) -> object:
    """All on which its nodes depend."""
    return scenario.coordinators, scenario.databases, scenario.settings.options


def _refuse_namesakes(nodes: Sequence[NodeSpec], scenario: Scenario) -> None:
    """A protocol may add a node of its own, such as a backup, under a name that the user took."""
    folded = [fold(node.name) for node in nodes]
    paths = {fold(db.name): ("databases", db.name) for db in scenario.databases}
    for node, name in zip(nodes, folded, strict=True):
        if folded.count(name) > 1:
            cause = f"{scenario.protocol.name} has a node {node.name!r} of its own"
            raise Mistake(paths.get(name, ("transactions",)), cause, "Use another name.")
