"""A node's steps, on their way to its trace file and to the harness.

The file gets each step before that step has any effect. The harness hears later and in batches,
since waking it costs more than a step does. If a node is killed, it reads the rest from the file.
"""

import socket
from collections.abc import Container, Sequence
from math import inf
from typing import Any, BinaryIO

from actors.core import tracefile
from actors.core.packing import pack
from actors.core.steps import Step
from actors.process.control import Report

_LONGEST_SILENCE_SECONDS = 0.002


class Reporter:
    def __init__(self, control: socket.socket, trace: BinaryIO) -> None:
        self.due = inf
        """The time by which the harness should be told that the node is idle."""
        self._control = control
        self._trace = trace
        self._untold: list[bytes] = []

    def record(self, steps: Sequence[Step], held: Container[str]) -> None:
        """`held` are the transactions that the node has not forgotten."""
        packed = tracefile.pack(steps)
        self._trace.write(packed)
        self._trace.flush()
        self._untold.append(packed)
        # The client submits a transaction once an earlier one is forgotten and its last message
        # has arrived, even if that comes late and is ignored.
        is_awaited = any(step.txn not in held for step in reversed(steps))
        self.owe(steps[0].time, is_awaited)

    def owe(self, now: float, is_awaited: bool) -> None:
        """Something has happened of which the harness must hear."""
        self.due = min(self.due, now if is_awaited else now + _LONGEST_SILENCE_SECONDS)

    def tell(self, report: Report | None = None, content: Any = None) -> None:
        """All the steps so far, and then the report."""
        message = pack(b"".join(self._untold)) if self._untold else b""
        self._untold.clear()
        if report:
            message += pack({report: content})
        if report is Report.IDLE:
            self.due = inf
        self._control.sendall(message)
