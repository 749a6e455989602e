"""The rounds of one seed, each an ordinary scenario of random transfers and faults."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, islice

from actors.core.steps import Step
from faults.kinds import Fault
from faults.nemesis import Nemesis, Rehearse
from harness.errors import HarnessError, ProtocolError, ScenarioError
from harness.running.run import Run
from harness.scenario import Scenario, Transaction, derive
from harness.scenario.schema import MAX_FILE_BYTES
from harness.search.soak import workload
from harness.search.soak.config import Config
from harness.search.soak.contention import Contention

Data = Mapping[str, Mapping[str, int]]

_TRANSACTIONS_PER_CLIENT = 6
_MOST_PER_CLIENT = 60
_MOST_IN_A_ROUND = 1_000
_BYTES_FOR_TRANSACTIONS = MAX_FILE_BYTES * 2 // 3
"""The rest of a round's file is for its accounts and its faults."""
_NAMES_IN_A_TRANSACTION, _OTHER_BYTES_IN_A_TRANSACTION = 7, 210
_TRANSACTIONS_PER_CHAIN = 4
_MOST_CHAINS = 8
_SHARE_THAT_SWITCH = 0.3
_SHARE_CONTENDED = 0.5
_TRANSACTIONS_PER_BURST = 9
_SECONDS_PER_TRANSACTION = 0.003


class Rounds:
    def __init__(self, config: Config, seed: int) -> None:
        self._config = config
        self._dice = random.Random(seed)
        topology = config.topology(self._dice)
        accounts = workload.accounts(config.clients, len(topology.databases))
        data = dict.fromkeys(topology.data, accounts)
        self.scenario = derive(topology, name=f"seed-{seed}", seed=seed, data=data)
        """The nodes, with the data that they start from."""
        self._keys = list(accounts)
        self._ids = (f"t{number}" for number in count(len(topology.transactions) + 1))
        self._size = 0
        self._contention = None
        if any(node.voter for node in topology.nodes):
            self._contention = Contention(self._dice, topology, config.coordinators, config.faults)

    def draw(self, data: Data, short: bool) -> Scenario:
        """A `short` round is a whole run, and there many small cases beat a few large ones."""
        dice, faults = self._dice, list[Fault]()
        is_burst = self._contention is not None and dice.random() < _SHARE_CONTENDED
        if self._contention and is_burst:
            txns, faults = self._contention.burst(list(islice(self._ids, _TRANSACTIONS_PER_BURST)))
        else:
            size = dice.randint(1, self._config.clients + 2) if short else self._next_size()
            txns = self._transactions(size)
        # The topology's own transactions keep its coordinators among the nodes.
        extra = [replace(txn, id=next(self._ids)) for txn in self.scenario.transactions]
        nemesis = Nemesis(dice, self.scenario, self._config.faults)
        if is_burst:
            targets = [replace(txns[0], at=None)] if dice.random() < _SHARE_CONTENDED else []
        else:
            chains = min(_MOST_CHAINS, math.ceil(len(txns) / _TRANSACTIONS_PER_CHAIN))
            targets = [txns[index] for index in sorted(dice.sample(range(len(txns)), chains))]
        seconds = len(txns) * _SECONDS_PER_TRANSACTION
        for target in targets:
            rehearse = self._rehearsal(data, [target, *extra])
            faults += nemesis.chain(rehearse, seconds, last=target is targets[-1])
        return derive(self.scenario, data=data, transactions=txns + extra, faults=faults)

    def _next_size(self) -> int:
        """With no fault to repair, rounds grow, so that less time goes to stopping the nodes."""
        config = self._config
        usual = config.clients * _TRANSACTIONS_PER_CLIENT
        most = 0 if config.faults else min(config.clients * _MOST_PER_CLIENT, _MOST_IN_A_ROUND)
        self._size = max(usual, min(self._size + usual, most))
        longest = max(len(name.encode()) for name in (*self.scenario.data, *config.coordinators))
        each = _NAMES_IN_A_TRANSACTION * longest + _OTHER_BYTES_IN_A_TRANSACTION
        return min(self._size, _BYTES_FOR_TRANSACTIONS // each)

    def _transactions(self, size: int) -> list[Transaction]:
        dice, databases, homes = self._dice, list(self.scenario.data), self._config.coordinators
        txns = []
        for txn_id in islice(self._ids, size):
            if self._contention and dice.random() < _SHARE_CONTENDED:
                txns.append(self._contention.transaction(txn_id))
            else:
                txns.append(workload.transaction(dice, txn_id, databases, self._keys, homes))
        presumptions = self.scenario.protocol.presumptions
        for index, txn in enumerate(txns):
            if presumptions and not txn.local and dice.random() < _SHARE_THAT_SWITCH:
                txns[index] = replace(txn, presumption=dice.choice(presumptions))
        return txns

    def _rehearsal(self, data: Data, txns: Sequence[Transaction]) -> Rehearse:
        """Without the idle accounts, since thousands take far longer to load than this to play."""
        named = {op.key for txn in txns for _, op in txn.ops}
        used = sorted(named.union(workload.accounts(clients=1)))
        few = {db: {key: held[key] for key in used if key in held} for db, held in data.items()}
        scenario = derive(self.scenario, data=few, transactions=txns)

        def rehearse(faults: Sequence[Fault]) -> Sequence[Step] | None:
            """Only the steps are wanted, so nothing is judged."""
            try:
                with Run(scenario) as run:
                    run.inject(faults)
                    run.submit(scenario.transactions)
                    run.settle()
            except (HarnessError, ProtocolError, ScenarioError):
                return None
            return run.trace

        return rehearse
