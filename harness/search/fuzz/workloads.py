"""Small sets of transactions, each for one thing that a commit protocol must get right."""

import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from actors.core.vocabulary import Action, Op
from harness.errors import ScenarioError
from harness.scenario import Scenario, Transaction, derive
from harness.search.soak.config import Config, second_coordinator
from harness.search.soak.workload import TOO_MUCH, accounts, add, read, require_at_least

_KEY, _OTHER_KEY, *_ = accounts(clients=1)


def _transfer(txn: str, payer: str, payee: str, amount: int = 10, key: str = _KEY) -> Transaction:
    return Transaction(txn, (add((payer, key), -amount), add((payee, key), amount)))


def _one_transfer(a: str, b: str) -> list[Transaction]:
    return [_transfer("t1", a, b)]


def _a_refusal(a: str, b: str) -> list[Transaction]:
    return [Transaction("t1", (*_transfer("t1", a, b).ops, require_at_least((b, _KEY), TOO_MUCH)))]


def _a_veto(a: str, b: str) -> list[Transaction]:
    return [replace(_transfer("t1", a, b), veto=True)]


def _one_database(a: str) -> list[Transaction]:
    return [Transaction("t1", (add((a, _KEY), -10), add((a, _OTHER_KEY), 10)))]


def _a_local_transaction(a: str) -> list[Transaction]:
    return [replace(*_one_database(a), local=True)]


def _a_local_refusal(a: str) -> list[Transaction]:
    ops = (add((a, _KEY), -10), require_at_least((a, _KEY), TOO_MUCH))
    return [Transaction("t1", ops, local=True)]


def _one_only_reads(a: str, b: str) -> list[Transaction]:
    return [Transaction("t1", (add((a, _KEY), 10), read((b, _KEY))))]


def _two_writers(a: str) -> list[Transaction]:
    return [Transaction("t1", (add((a, _KEY), 10),)), Transaction("t2", (add((a, _KEY), 3),))]


def _two_that_conflict(a: str, b: str) -> list[Transaction]:
    return [_transfer("t1", a, b), _transfer("t2", b, a, amount=3)]


def _a_writer_and_a_reader(a: str, b: str) -> list[Transaction]:
    return [_transfer("t1", a, b), Transaction("t2", (read((a, _KEY)), read((b, _KEY))))]


def _each_reads_what_the_other_writes(a: str, b: str) -> list[Transaction]:
    first = Transaction("t1", (read((a, _KEY)), add((b, _KEY), 10)))
    return [first, Transaction("t2", (read((b, _KEY)), add((a, _KEY), 3)))]


def _a_local_writer(a: str, b: str) -> list[Transaction]:
    return [_transfer("t1", a, b), replace(*_one_database(a), id="t2", local=True)]


def _two_coordinators(a: str) -> list[Transaction]:
    second = Transaction("t2", (add((a, _OTHER_KEY), 3),), second_coordinator([a]))
    return [Transaction("t1", (add((a, _KEY), 10),)), second]


def _a_transfer_and_a_second_coordinator(a: str, b: str) -> list[Transaction]:
    brief = Transaction("t2", (add((b, _OTHER_KEY), 3),), second_coordinator([a, b]))
    return [_transfer("t1", a, b), brief]


def _a_third_database(a: str, b: str, c: str) -> list[Transaction]:
    return [Transaction("t1", (add((a, _KEY), -10), add((b, _KEY), 7), add((c, _KEY), 3)))]


class Workload(NamedTuple):
    name: str
    databases: int
    transactions: Callable[..., list[Transaction]]
    """It is given the names of so many databases."""
    clients: int = 1

    def scenario(self, config: Config, dice: random.Random, most_replicas: int = 3) -> Scenario:
        """On nodes that the config draws. Raises ScenarioError if it has none that suit."""
        config = replace(config, database_count=config.database_count or self.databases)
        topology = config.topology(dice, most_replicas)
        if len(topology.data) < self.databases:
            raise ScenarioError("there are too few databases")
        txns = self.transactions(*list(topology.data)[: self.databases])
        if topology.protocol.central and len({txn.home for txn in txns}) > 1:
            raise ScenarioError("the protocol has one coordinator")
        data = dict.fromkeys(topology.data, accounts(clients=1))
        return derive(topology, data=data, transactions=txns, clients=self.clients)


ONE_TRANSFER = Workload("one transfer", 2, _one_transfer)
WORKLOADS = (
    ONE_TRANSFER,
    Workload("a refusal", 2, _a_refusal),
    Workload("a veto", 2, _a_veto),
    Workload("one database", 1, _one_database),
    Workload("a local transaction", 1, _a_local_transaction),
    Workload("a local refusal", 1, _a_local_refusal),
    Workload("a database that only reads", 2, _one_only_reads),
    Workload("two writers of one key", 1, _two_writers, clients=2),
    Workload("two in turn", 2, _two_that_conflict),
    Workload("two that conflict", 2, _two_that_conflict, clients=2),
    Workload("a writer and a reader", 2, _a_writer_and_a_reader, clients=2),
    Workload("a local writer", 2, _a_local_writer, clients=2),
    Workload("two coordinators", 1, _two_coordinators),
    Workload("a transfer and a second coordinator", 2, _a_transfer_and_a_second_coordinator),
    Workload("a third database", 3, _a_third_database),
)
WRITE_SKEW = Workload("write skew", 2, _each_reads_what_the_other_writes, clients=2)
"""For a protocol that reads snapshots, and yet is to be serializable."""


def variation(dice: random.Random, scenario: Scenario, name: str) -> Transaction:
    """One more transaction, on keys that another of the scenario uses, so that the two meet."""
    model = dice.choice(scenario.transactions)
    used = list(dict.fromkeys((database, op.key) for database, op in model.ops))
    some = dice.sample(used, dice.randint(1, len(used)))
    ops = _some_ops(dice, dice.choice((used, some)))
    if len({database for database, _ in ops}) == 1 and dice.random() < 0.5:
        return Transaction(name, ops, local=True)
    presumption = dice.choice(("", *scenario.protocol.presumptions))
    homes = list(scenario.coordinators)
    if len(homes) == 1 and not scenario.protocol.central:
        homes.append(second_coordinator([*scenario.names, *scenario.data]))
    home, veto = dice.choice(homes), dice.random() < 0.1
    return Transaction(name, ops, home, veto=veto, presumption=presumption)


def _some_ops(dice: random.Random, used: Sequence[tuple[str, str]]) -> tuple[tuple[str, Op], ...]:
    share_of_reads = dice.choice((0, 0.5, 1))
    ops = []
    for database, key in used:
        if dice.random() < share_of_reads:
            ops.append(read((database, key)))
        else:
            action = dice.choice((Action.ADD, Action.SET))
            ops.append((database, Op(action, key, dice.randint(1, 9))))
    if dice.random() < 0.1:
        ops.append(require_at_least(dice.choice(used), TOO_MUCH))
    return tuple(ops)
