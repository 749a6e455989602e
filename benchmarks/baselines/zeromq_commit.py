"""The messages and forces of presumed abort at three databases, and nothing else.

Usage: zeromq_commit.py IN_FLIGHT SECONDS. Four processes keep their logs in the current folder.
Each takes all that has arrived, forces its log once, and sends one frame to each peer.
Prints the transactions that ended, and the time that they took, as JSON.
"""

import json
import multiprocessing
import os
import sys
import tempfile
import time
from itertools import count
from typing import Any

import msgpack
import zmq

DATABASES = ("a", "b", "c")
_ANSWERS = {"WORK": "WORK_DONE", "PREPARE": "YES", "COMMIT": "ACK"}
_RECORDS = {"WORK": "update", "PREPARE": "prepared", "COMMIT": "commit"}
_PATIENCE_MS = 10_000


class Node:
    def __init__(self, sockets: str, name: str, peers: tuple[str, ...]) -> None:
        self._context = zmq.Context()
        self._inlet = self._context.socket(zmq.PULL)
        self._inlet.setsockopt(zmq.RCVTIMEO, _PATIENCE_MS)  # So that no node outlives the rest.
        self._inlet.bind(f"ipc://{sockets}/{name}")
        self._outlets = [self._context.socket(zmq.PUSH) for _ in peers]
        for outlet, peer in zip(self._outlets, peers, strict=True):
            outlet.connect(f"ipc://{sockets}/{peer}")
        self._log = os.open(f"{name}.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND)

    def receive(self) -> list[Any]:
        messages: list[Any] = msgpack.unpackb(self._inlet.recv())
        try:
            while True:
                messages += msgpack.unpackb(self._inlet.recv(zmq.NOBLOCK))
        except zmq.Again:
            return messages

    def finish_turn(self, records: list[Any], force: bool, messages: list[Any]) -> None:
        if records:
            os.write(self._log, b"".join(map(msgpack.packb, records)))
        if force:
            getattr(os, "fdatasync", os.fsync)(self._log)
        if messages:
            frame = msgpack.packb(messages)
            for outlet in self._outlets:
                outlet.send(frame)


def database(sockets: str, name: str) -> None:
    node = Node(sockets, name, ("coordinator",))
    node.finish_turn([], False, [("READY", 0)])
    while True:
        messages = node.receive()
        node.finish_turn(
            [(_RECORDS[kind], txn) for kind, txn in messages],
            any(kind != "WORK" for kind, _ in messages),
            [(_ANSWERS[kind], txn) for kind, txn in messages],
        )


def coordinate(sockets: str, in_flight: int, seconds: float) -> dict[str, float]:
    node = Node(sockets, "coordinator", DATABASES)
    ready: list[Any] = []
    while len(ready) < len(DATABASES):
        ready += node.receive()
    ids, ended, began = count(), 0, time.perf_counter()
    replies = {next(ids): 0 for _ in range(in_flight)}
    node.finish_turn([], False, [("WORK", txn) for txn in replies])
    while (elapsed := time.perf_counter() - began) < seconds:
        records, force, messages = [], False, []
        for kind, txn in node.receive():
            replies[txn] += 1
            if replies[txn] % len(DATABASES):
                continue
            if kind == "WORK_DONE":
                messages.append(("PREPARE", txn))
            elif kind == "YES":
                records.append(("commit", txn))
                messages.append(("COMMIT", txn))
                force = True
            else:
                records.append(("end", txn))
                del replies[txn]
                replies[new := next(ids)] = 0
                messages.append(("WORK", new))
                ended += 1
        node.finish_turn(records, force, messages)
    return {"committed": ended, "seconds": elapsed}


def main(in_flight: str, seconds: str) -> None:
    with tempfile.TemporaryDirectory() as sockets:
        nodes = [multiprocessing.Process(target=database, args=(sockets, n)) for n in DATABASES]
        for node in nodes:
            node.start()
        try:
            print(json.dumps(coordinate(sockets, int(in_flight), float(seconds))), flush=True)
        finally:
            for node in nodes:
                node.kill()
                node.join()
    os._exit(0)  # ZeroMQ would wait for the dead to take the last frames.


if __name__ == "__main__":
    main(*sys.argv[1:])
