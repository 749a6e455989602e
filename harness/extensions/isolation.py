"""The isolation level that a protocol promises."""

from actors.core.protocol import Protocol
from harness.extensions.mistakes import KEY
from harness.words.spelling import choose
from harness.words.terms import Level


def isolation_of(protocol: Protocol) -> Level:
    """Text must name a level. Anything else is the author's own use of the name, and no promise."""
    given: object = protocol.isolation
    if not isinstance(given, str):
        return Level.SERIALIZABLE
    return choose(given, Level, f"level in {type(protocol).__name__}.isolation:", KEY)
