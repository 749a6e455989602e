"""The rounds of one seed, each an ordinary scenario of random transfers and faults."""

import random
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import Any

from harness.scenario import load
from harness.scenario.model import COORDINATOR
from harness.search.soak import workload
from harness.search.soak.mischief import Mischief
from harness.search.soak.order import Order
from harness.search.trial import Document

Data = Mapping[str, Mapping[str, int]]

_TRANSACTIONS_PER_CLIENT = 6
_TRANSACTIONS_PER_CHAIN = 4
_MOST_CHAINS = 8
_SHARE_THAT_SWITCH = 0.3
_SECONDS_PER_TRANSACTION = 0.003


class Rounds:
    def __init__(self, order: Order, seed: int) -> None:
        self._order = order
        self._dice = random.Random(seed)
        self._topology: dict[str, Any] = order.topology(self._dice) | {"seed": seed}
        self._ids = (f"t{number}" for number in count(1))
        self.opening: Data = dict.fromkeys(self._topology["databases"], workload.ACCOUNTS)
        first = load(self._scenario(self.opening, self._roll_call()))
        self.scenario = replace(first, name=f"seed-{seed}")
        """The nodes, with the data that they start from."""

    def draw(self, data: Data, short: bool) -> Document:
        """A `short` round is a whole run, and there many small cases beat a few large ones."""
        dice, order = self._dice, self._order
        size = order.clients * _TRANSACTIONS_PER_CLIENT
        size = dice.randint(1, order.clients + 2) if short else size
        txns = [
            workload.transaction(dice, next(self._ids), list(data), order.coordinators)
            for _ in range(size)
        ]
        if presumptions := self.scenario.protocol.presumptions:
            for txn in txns:
                if not txn.get("local") and dice.random() < _SHARE_THAT_SWITCH:
                    txn["presumption"] = dice.choice(presumptions)
        roll_call = self._roll_call()
        mischief = Mischief(dice, self.scenario, order.faults)
        chains = min(_MOST_CHAINS, -(-size // _TRANSACTIONS_PER_CHAIN))
        victims = sorted(dice.sample(range(size), chains))
        faults = []
        for index in victims:
            rehearsal = self._scenario(data, [txns[index], *roll_call])
            seconds = size * _SECONDS_PER_TRANSACTION
            faults += mischief.chain(rehearsal, seconds, last=index == victims[-1])
        return {**self._scenario(data, txns + roll_call), "faults": faults}

    def _roll_call(self) -> list[dict[str, Any]]:
        """A further coordinator is a node of a scenario only if a transaction names it."""
        ops = [f"read {next(iter(self.opening))}.{next(iter(workload.ACCOUNTS))}"]
        others = (name for name in self._order.coordinators if name != COORDINATOR)
        return [{"id": next(self._ids), "ops": ops, "coordinator": name} for name in others]

    def _scenario(self, data: Data, txns: list[dict[str, Any]]) -> dict[str, Any]:
        tables = self._topology["databases"].items()
        databases = {name: {**table, "data": dict(data[name])} for name, table in tables}
        return {**self._topology, "databases": databases, "transactions": txns}
