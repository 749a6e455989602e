"""From a parsed document to a `Scenario`."""

from collections.abc import Mapping, Sequence
from typing import Any

from actors.protocol import Protocol, Settings
from actors.protocols import PROTOCOLS
from actors.step import Phase, Verb
from faults.triggers import Trigger
from harness.scenario import schema
from harness.scenario.database_table import read_databases
from harness.scenario.expect_table import read_expectation
from harness.scenario.fault_table import read_fault
from harness.scenario.fields import (
    KeyPath,
    Mistake,
    at_most,
    choose,
    claim,
    fold,
    known_keys,
    name,
    quote,
    read_table,
    seconds,
)
from harness.scenario.model import COORDINATOR, Outcome, Scenario, Transaction
from harness.scenario.operations import Keys, read_work
from harness.scenario.schema import ScenarioTable, TransactionTable
from harness.scenario.steps import Cast


def build(raw: Mapping[str, Any], label: str, text: str | None = None) -> Scenario:
    _check_format(raw)
    top, document = read_table(raw, ScenarioTable, ())
    at_most(len(top.databases) + 1, schema.MAX_NODES, "nodes", ("databases",))
    at_most(len(top.transactions), schema.MAX_TRANSACTIONS, "transactions", ("transactions",))
    at_most(len(top.faults), schema.MAX_FAULTS, "faults", ("faults",))
    protocol = PROTOCOLS[choose(top.protocol, PROTOCOLS, "protocol", ("protocol",))]
    settings = Settings(
        _timeout(top.timeout), _options(top.options, protocol), top.checkpoint_every
    )
    databases, data = read_databases(top.databases, protocol)
    keys = Keys(data)

    read = [
        read_table(table, TransactionTable, ("transactions", index))
        for index, table in enumerate(top.transactions)
    ]
    tables = [table for table, _ in read]
    homes = _coordinators(tables, data, protocol)
    nodes = protocol.nodes(list(dict.fromkeys([COORDINATOR, *homes])), databases, settings.options)
    blame = "transactions" if set(homes) - {COORDINATOR} else "databases"
    at_most(len(nodes), schema.MAX_NODES, "nodes", (blame,))
    _refuse_namesakes([node.name for node in nodes], protocol, data)
    cast = Cast(protocol, nodes, _ids(tables))
    transactions = [
        _transaction(table, index, homes[index], cast, keys) for index, table in enumerate(tables)
    ]
    faults = [read_fault(table, cast, ("faults", index)) for index, table in enumerate(top.faults)]
    expect, document["expect"] = read_expectation(top.expect, cast, keys)
    document["transactions"] = [given for _, given in read]
    document["faults"] = [given for _, given in faults]
    detector = choose(top.detector, ("perfect", "timeout"), "detector", ("detector",))
    return Scenario(
        name=label,
        description=top.description,
        protocol=protocol,
        nodes=tuple(nodes),
        settings=settings,
        seed=top.seed,
        heartbeats=detector == "timeout",
        clients=top.clients,
        data=data,
        transactions=tuple(transactions),
        faults=tuple(fault for fault, _ in faults),
        schedule=_schedule(top.schedule, cast, heartbeats=detector == "timeout"),
        expect=expect,
        document=document,
        text=text,
    )


def _refuse_namesakes(nodes: Sequence[str], protocol: Protocol, data: Mapping[str, object]) -> None:
    """A protocol may add nodes of its own, such as a backup."""
    folded = list(map(fold, nodes))
    for node in (node for node in nodes if folded.count(fold(node)) > 1):
        path = next((("databases", db) for db in data if fold(db) == fold(node)), ("transactions",))
        raise Mistake(path, f"{protocol.name} has a node {node!r} of its own", "Use another name.")


def _check_format(raw: Mapping[str, Any]) -> None:
    """First of all, since a later format may have keys that would be reported as unknown."""
    for key, value in raw.items():
        if fold(str(key)) == "format" and type(value) is int and value != schema.FORMAT:
            fix = f"This indoubt reads format {schema.FORMAT}. Upgrade it, or correct the number."
            raise Mistake((key,), f"the file has format {value}", fix)


def _timeout(text: str) -> float:
    if (timeout := seconds(text, ("timeout",))) < schema.MIN_TIMEOUT_SECONDS:
        raise Mistake(("timeout",), f"{quote(text)} is too short", 'Use at least "1ms".')
    return timeout


def _schedule(texts: Sequence[str], cast: Cast, heartbeats: bool) -> tuple[Trigger, ...]:
    at_most(len(texts), schema.MAX_SCHEDULE, "scheduled steps", ("schedule",))
    steps = []
    for index, text in enumerate(texts):
        steps.append(cast.trigger(text, Phase.BEFORE, ("schedule", index)))
        if heartbeats and steps[-1].pattern.verb in (Verb.SUSPECT, Verb.TRUST):
            cause = 'with detector = "timeout", heartbeats decide when this happens'
            raise Mistake(("schedule", index), cause, "Leave the step or the detector out.")
    return tuple(steps)


def _options(raw: Mapping[str, Any], protocol: Protocol) -> dict[str, bool | str]:
    given = known_keys(raw, protocol.options, f"{protocol.name} option", ("options",))
    options: dict[str, bool | str] = {}
    for key, option in protocol.options.items():
        value = given.get(key, option.choices[0])
        if not isinstance(option.choices[0], bool):
            options[key] = choose(value, map(str, option.choices), key, ("options", key))
        elif isinstance(value, bool):
            options[key] = value
        else:
            cause = f"expected true or false, got {quote(value)}"
            raise Mistake(("options", key), cause, f"Write it like: {key} = true")
    return options


def _ids(tables: Sequence[TransactionTable]) -> list[str]:
    taken: dict[str, str] = {}
    for index, table in enumerate(tables):
        path = ("transactions", index, "id")
        txn = f"t{index + 1}" if table.id is None else name(table.id, "transaction", path)
        claim(txn, taken, "transaction", path)
    return list(taken.values())


def _coordinators(
    tables: Sequence[TransactionTable], data: Mapping[str, object], protocol: Protocol
) -> list[str]:
    """Each transaction's coordinator."""
    databases = set(map(fold, data))
    spellings = {COORDINATOR: COORDINATOR}
    homes = []
    for index, table in enumerate(tables):
        path = ("transactions", index, "coordinator")
        home = COORDINATOR if table.coordinator is None else name(table.coordinator, "node", path)
        if fold(home) in databases:
            fix = "A coordinator is a process of its own: give it a new name."
            raise Mistake(path, f"{home!r} is a database", fix)
        if protocol.central and fold(home) != COORDINATOR:
            cause = f"under {protocol.name} one coordinator schedules every transaction"
            raise Mistake(path, cause, "Leave the key out.")
        homes.append(spellings.setdefault(fold(home), home))
    return homes


def _transaction(
    table: TransactionTable, index: int, home: str, cast: Cast, keys: Keys
) -> Transaction:
    path: KeyPath = ("transactions", index)
    work = read_work(table.ops, keys, (*path, "ops"))
    if table.at is not None and table.after is not None:
        raise Mistake((*path, "after"), "it has both 'at' and 'after'", "Keep one of the two.")
    if table.decide is not None:
        choose(table.decide, (Outcome.ABORT,), "decision", (*path, "decide"))
    if table.local:
        if len(work) > 1:
            cause = f"a local transaction runs at one database, not at {' and '.join(work)}"
            raise Mistake((*path, "local"), cause, "Split it, or leave 'local' out.")
        for key in ("decide", "coordinator", "presumption"):
            if getattr(table, key) is not None:
                cause = "a local transaction has no coordinator"
                raise Mistake((*path, key), cause, f"Leave {key!r} or 'local' out.")
        specs = [spec for spec in cast.nodes if spec.database in work]
        home = specs[0].name
    else:
        specs = [spec for spec in cast.nodes if spec.name == home or spec.part_of in work]
    at = None if table.at is None else seconds(table.at, (*path, "at"))
    after = None
    if table.after is not None:
        after = cast.trigger(table.after, Phase.AFTER, (*path, "after"))
    veto = table.decide is not None
    presumption = _presumption(table, cast.protocol, (*path, "presumption"))
    txn = cast.txns[index]
    return Transaction(txn, work, home, tuple(specs), table.local, veto, at, after, presumption)


def _presumption(table: TransactionTable, protocol: Protocol, path: KeyPath) -> str:
    if table.presumption is None:
        return ""
    if not protocol.presumptions:
        able = " or ".join(other.name for other in PROTOCOLS.values() if other.presumptions)
        cause = f"under {protocol.name} a transaction cannot choose its presumption"
        raise Mistake(path, cause, f"Leave the key out, or use {able}.")
    return choose(table.presumption, protocol.presumptions, "presumption", path)
