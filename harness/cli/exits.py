"""Exit codes."""

from enum import IntEnum

from harness.errors import ProtocolError, ScenarioError


class Exit(IntEnum):
    OK = 0
    FAILED = 1
    BAD_INPUT = 2
    HARNESS_FAILED = 3
    INTERRUPTED = 130

    @classmethod
    def of(cls, error: Exception) -> "Exit":
        if isinstance(error, ScenarioError):
            return cls.BAD_INPUT
        return cls.FAILED if isinstance(error, ProtocolError) else cls.HARNESS_FAILED
