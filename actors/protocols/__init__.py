"""The shipped protocols. They do no I/O, and have no clock or randomness of their own."""

from actors.protocol import Protocol
from actors.protocols import emulated, merged, presumed, switching
from actors.protocols.four_phase import FourPhaseCommit
from actors.protocols.three_phase import ThreePhaseCommit
from actors.protocols.three_phase.own_log import OwnLogCommit
from actors.protocols.two_phase import TwoPhaseCommit
from actors.protocols.two_phase.decentralized import DecentralizedCommit
from actors.protocols.two_phase.hierarchical import HierarchicalCommit
from actors.protocols.two_phase.linear import LinearCommit
from actors.protocols.xa import XOpen

PROTOCOLS: dict[str, Protocol] = {
    protocol.name: protocol
    for protocol in (
        TwoPhaseCommit(),
        HierarchicalCommit(),
        DecentralizedCommit(),
        LinearCommit(),
        ThreePhaseCommit(),
        OwnLogCommit(),
        FourPhaseCommit(),
        XOpen(),
        merged.MergedTwoPhaseCommit(),
        merged.MergedThreePhaseCommit(),
        merged.NaiveMerge(),
        merged.PollingMerge(),
        merged.PrintedMerge(),
        presumed.PresumedNothing(),
        presumed.PresumedAbort(),
        presumed.PresumedCommit(),
        presumed.PresumedAny(),
        presumed.ForgetfulMix(),
        presumed.HoardingMix(),
        switching.PerTransaction(),
        switching.PerParticipant(),
        switching.PerCoordinator(),
        emulated.TwoPhaseAgent(),
        emulated.CommitGraph(),
        emulated.EmulatedCommit(),
        emulated.SchemeOne(),
        emulated.SchemeTwo(),
        emulated.AbortBased(),
    )
}
