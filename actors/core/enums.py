"""The base of the enums that are named at every step of a run."""

from enum import StrEnum


class FastStrEnum(StrEnum):
    """Before Python 3.12, `Verb.SEND` costs three calls. Here a member is a plain attribute."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, member in cls.__members__.items():
            type.__setattr__(cls, name, member)
