"""Ending simulated and real runs midway, for a search that is out of time or was told to stop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class CutOff(BaseException):
    """Like Ctrl-C, it is no error of the run, so no `except Exception` may take it for one."""


_is_due: ContextVar[Callable[[], bool] | None] = ContextVar("is_due", default=None)


@contextmanager
def cut_off_when(is_due: Callable[[], bool]) -> Iterator[None]:
    """Holds for every run that this thread plays meanwhile, replays included."""
    token = _is_due.set(is_due)
    try:
        yield
    finally:
        _is_due.reset(token)


def check_cutoff() -> None:
    is_due = _is_due.get()
    if is_due is not None and is_due():
        raise CutOff
