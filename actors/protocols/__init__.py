"""The shipped protocols. They do no I/O, and have no clock or randomness of their own."""

from actors.protocol import Protocol
from actors.protocols.three_phase import ThreePhaseCommit
from actors.protocols.three_phase.own_log import OwnLogCommit
from actors.protocols.two_phase import TwoPhaseCommit

PROTOCOLS: dict[str, Protocol] = {
    protocol.name: protocol for protocol in (TwoPhaseCommit(), ThreePhaseCommit(), OwnLogCommit())
}
