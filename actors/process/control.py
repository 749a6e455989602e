"""What the harness and a node say to each other, on a socket pair of their own.

The harness sends commands as arrays. A node sends reports as maps of one key, and before each the
bytes that it has added to its trace since the last. Either side learns of the other's death when
the socket closes.
"""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from actors.core.protocol import NodeSpec, Settings
from actors.stores.kinds import Place
from actors.usercode.package import Package

READ_BYTES = 1 << 16
PID = struct.Struct("=q")
"""The fork server's answer."""


class Command(StrEnum):
    HOLD = "hold"  # Answer, then do nothing but handle commands.
    GO = "go"  # The end of a HOLD. A node is born held.
    PASS = "pass"  # Go on from a gate. Says whether to transmit the send at which it stopped.
    ARM = "arm"
    LINKS = "links"  # The address of each peer that can be reached.
    DELIVER = "deliver"
    RELAY = "relay"  # Messages that ZeroMQ may or may not deliver too.
    INTERVENE = "intervene"  # A pickled `Intervention`, and whether to answer.
    AUDIT = "audit"
    PING = "ping"
    STEP = "step"  # In lockstep: work on these inputs at this time, up to the end or a gate.


class Report(StrEnum):
    ANSWER = "answer"
    IDLE = "idle"  # With the count of commands handled, and the running timers.
    STOP = "stop"
    REFUSED = "refused"  # Its log is damaged. After this and those below, the node exits.
    DISK_FAILED = "disk-failed"
    ROLE_FAILED = "role-failed"
    FAILED = "failed"


@dataclass(frozen=True)
class Launch:
    """The first thing that a node reads, pickled."""

    code: Package | None = field(default=None, kw_only=True)
    """The files of a user's protocol. It comes first, since `spec` names their classes."""
    spec: NodeSpec
    settings: Settings
    folder: Path
    address: str
    incarnation: int
    clock: int
    origin: float
    """The reading of the machine's monotonic clock at which the run began."""
    heartbeat_peers: tuple[str, ...]
    virtual_time: float | None
    """In lockstep, when the node starts. It then stays held, and works only on a STEP."""
    place: Place | None = None
    """Of its real database, if it has one. The server is up."""
    traced: int = 0
    """The clock of the node's last step before this start."""
    delays: Mapping[str, float] = field(default_factory=dict)
    """The seconds that are added to each peer's messages."""
    jitter: float = 0.0
