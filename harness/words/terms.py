"""The names of outcomes, properties, isolation levels and anomalies."""

from actors.core.enums import FastStrEnum


class Outcome(FastStrEnum):
    COMMIT = "commit"
    ABORT = "abort"
    SPLIT = "split"
    UNDECIDED = "undecided"


class Told(FastStrEnum):
    """What the client has heard of a transaction."""

    COMMIT = "commit"
    ABORT = "abort"
    UNKNOWN = "unknown"


class Level(FastStrEnum):
    """Of isolation, the strongest first."""

    SERIALIZABLE = "serializable"
    SNAPSHOT = "snapshot"
    READ_COMMITTED = "read-committed"
    NONE = "none"


class Anomaly(FastStrEnum):
    """By the names of Adya and of Elle."""

    G0 = "G0"
    G1A = "G1a"
    G1B = "G1b"
    G1C = "G1c"
    G_SINGLE = "G-single"
    G_NONADJACENT = "G-nonadjacent"
    G2_ITEM = "G2-item"


class Property(FastStrEnum):
    AGREEMENT = "agreement"
    IRREVOCABILITY = "irrevocability"
    VALIDITY = "validity"
    NON_TRIVIALITY = "non-triviality"
    TERMINATION = "termination"
    NON_BLOCKING = "non-blocking"
    QUORUM_PROGRESS = "quorum-progress"
    DURABILITY = "durability"
    CONVERGENCE = "convergence"
    WRITE_AHEAD = "write-ahead"
    FORGETTING = "forgetting"
    SERIALIZABILITY = "serializability"
    ISOLATION = "isolation"
    AXIOMS = "axioms"
    ATOMICITY = "atomicity"
    HONESTY = "honesty"
