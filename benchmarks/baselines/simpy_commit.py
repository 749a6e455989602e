"""The messages of a commit at three databases in SimPy, with no log, lock or check.

Usage: simpy_commit.py TRANSACTIONS. Prints the messages, and the CPU time they took, as JSON.
"""

import json
import random
import sys
import time
from collections.abc import Generator
from typing import Any

import simpy

DATABASES = ("a", "b", "c")
_ROUNDS = {"WORK": "WORK_DONE", "PREPARE": "YES", "COMMIT": "ACK"}
_MOST_DELAY_SECONDS = 0.0005

Process = Generator[simpy.Event, Any, None]


class Network:
    def __init__(self) -> None:
        self.world = simpy.Environment()
        self.inboxes = {name: simpy.Store(self.world) for name in ("coordinator", *DATABASES)}
        self.messages = 0
        self._random = random.Random(0).random

    def send(self, to: str, kind: str, txn: int) -> None:
        self.messages += 1
        self.world.process(self._carry(to, (kind, txn)))

    def _carry(self, to: str, message: tuple[str, int]) -> Process:
        yield self.world.timeout(_MOST_DELAY_SECONDS * self._random())
        self.inboxes[to].put(message)


def database(network: Network, name: str) -> Process:
    while True:
        kind, txn = yield network.inboxes[name].get()
        network.send("coordinator", _ROUNDS[kind], txn)


def coordinator(network: Network, transactions: int) -> Process:
    for txn in range(transactions):
        for kind in _ROUNDS:
            for name in DATABASES:
                network.send(name, kind, txn)
            for _ in DATABASES:
                yield network.inboxes["coordinator"].get()


def main(transactions: str) -> None:
    began = time.process_time()
    network = Network()
    for name in DATABASES:
        network.world.process(database(network, name))
    network.world.run(network.world.process(coordinator(network, int(transactions))))
    print(json.dumps({"messages": network.messages, "seconds": time.process_time() - began}))


if __name__ == "__main__":
    main(*sys.argv[1:])
