"""The rounds of one seed, each an ordinary scenario of random transfers and faults."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, cycle, islice
from typing import NamedTuple

from faults.kinds import Fault
from faults.nemesis import Nemesis
from harness.scenario import Scenario, Transaction, derive
from harness.scenario.schema import MAX_FILE_BYTES
from harness.search.soak import workload
from harness.search.soak.config import Config
from harness.search.soak.contention import Contention
from harness.search.soak.courses import course_of

Data = Mapping[str, Mapping[str, int]]


class Pace(NamedTuple):
    """How hard a round is on the nodes."""

    transactions_per_client: int
    transactions_per_chain: int
    is_harsh: bool
    """Its transactions share a few accounts, and its faults outlast time-outs, or the round."""


_SHORT = Pace(transactions_per_client=1, transactions_per_chain=1, is_harsh=True)
_HARSH = Pace(transactions_per_client=6, transactions_per_chain=4, is_harsh=True)
_MILD = Pace(transactions_per_client=45, transactions_per_chain=20, is_harsh=False)
_PACES_IN_TURN = (_HARSH, *[_MILD] * 5)
"""Real nodes spend a harsh round waiting for locks and time-outs, so most rounds are mild."""

_ACCOUNTS_IN_A_MILD_ROUND = 100
_MOST_PER_CLIENT = 60
_MOST_IN_A_ROUND = 1_000
_BYTES_FOR_TRANSACTIONS = MAX_FILE_BYTES * 2 // 3
"""The rest of a round's file is for its accounts and its faults."""
_NAMES_IN_A_TRANSACTION, _OTHER_BYTES_IN_A_TRANSACTION = 7, 210
_MOST_CHAINS = 12
_SHARE_ONE_AT_A_TIME = 0.5
"""One fault aborts most transactions under way, which then never reach their own faults."""
_SHARE_THAT_SWITCH = 0.3
_SHARE_CONTENDED = 0.5
_TRANSACTIONS_PER_BURST = 9
_SECONDS_PER_TRANSACTION = 0.003


class Rounds:
    def __init__(self, config: Config, seed: int, is_continuous: bool = False) -> None:
        """Unless it `is_continuous`, a seed is one short round: many small cases find the most."""
        self._is_continuous = is_continuous
        self._config = config
        self._dice = random.Random(seed)
        topology = config.topology(self._dice)
        accounts = workload.accounts(config.clients, len(topology.databases))
        self._few_keys = list(accounts)
        self._paces = cycle([_SHORT])
        if is_continuous and config.faults:
            self._paces = cycle(_PACES_IN_TURN)
            accounts |= workload.first_accounts(_ACCOUNTS_IN_A_MILD_ROUND)
        elif is_continuous:
            self._paces = cycle([_HARSH])
        self._all_keys = list(accounts)
        data = dict.fromkeys(topology.data, accounts)
        clients = config.clients
        if config.faults and not is_continuous and self._dice.random() < _SHARE_ONE_AT_A_TIME:
            clients = 1
        self.scenario = derive(topology, name=f"seed-{seed}", seed=seed, data=data, clients=clients)
        """The nodes, with the data that they start from."""
        self._ids = (f"t{number}" for number in count(len(topology.transactions) + 1))
        self._size = 0
        self._contention = None
        if any(node.voter for node in topology.nodes):
            self._contention = Contention(self._dice, topology, config.coordinators, config.faults)

    def draw(self, data: Data) -> Scenario:
        """The next round, which starts from these data."""
        dice, faults, pace = self._dice, list[Fault](), next(self._paces)
        if self._contention and dice.random() < _SHARE_CONTENDED:
            txns, faults = self._contention.burst(list(islice(self._ids, _TRANSACTIONS_PER_BURST)))
            targets = txns[:1] if dice.random() < _SHARE_CONTENDED else []
        else:
            keys = self._few_keys if pace.is_harsh else self._all_keys
            txns = self._transactions(self._next_size(pace), keys)
            chains = min(_MOST_CHAINS, math.ceil(len(txns) / pace.transactions_per_chain))
            targets = [txns[index] for index in sorted(dice.sample(range(len(txns)), chains))]
        if self._config.faults:
            nemesis = Nemesis(dice, self.scenario, self._config.faults, pace.is_harsh)
            seconds = len(txns) * _SECONDS_PER_TRANSACTION
            for target in targets:
                course = course_of(target, self.scenario)
                faults += nemesis.chain(target.id, course, seconds, last=target is targets[-1])
        # The topology's own transactions keep its coordinators among the nodes.
        extra = [replace(txn, id=next(self._ids)) for txn in self.scenario.transactions]
        return derive(self.scenario, data=data, transactions=txns + extra, faults=faults)

    def _next_size(self, pace: Pace) -> int:
        """With no fault to repair, rounds grow, so that less time goes to stopping the nodes."""
        config = self._config
        usual = config.clients * pace.transactions_per_client
        if not self._is_continuous:
            return self._dice.randint(1, usual + 2)
        if not pace.is_harsh:
            self._size = min(usual, _MOST_IN_A_ROUND)
        elif config.faults:
            self._size = usual
        else:
            most = min(config.clients * _MOST_PER_CLIENT, _MOST_IN_A_ROUND)
            self._size = max(usual, min(self._size + usual, most))
        longest = max(len(name.encode()) for name in (*self.scenario.data, *config.coordinators))
        each = _NAMES_IN_A_TRANSACTION * longest + _OTHER_BYTES_IN_A_TRANSACTION
        return min(self._size, _BYTES_FOR_TRANSACTIONS // each)

    def _transactions(self, size: int, keys: Sequence[str]) -> list[Transaction]:
        dice, databases, homes = self._dice, list(self.scenario.data), self._config.coordinators
        txns = []
        for txn_id in islice(self._ids, size):
            if self._contention and dice.random() < _SHARE_CONTENDED:
                txns.append(self._contention.transaction(txn_id))
            else:
                txns.append(workload.transaction(dice, txn_id, databases, keys, homes))
        presumptions = self.scenario.protocol.presumptions
        for index, txn in enumerate(txns):
            if presumptions and not txn.local and dice.random() < _SHARE_THAT_SWITCH:
                txns[index] = replace(txn, presumption=dice.choice(presumptions))
        return txns
