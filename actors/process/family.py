"""Signalling a server together with all that it has started.

PostgreSQL's children leave its process group, and a busy one outlives a SIGKILL of its parent
long enough to prepare a transaction. So the parent is stopped first, and can start no more.
"""

import contextlib
import ctypes
import os
import signal
import sys
import time
from collections.abc import Callable

import psutil

_POLL_SECONDS = 0.001
_SET_PARENT_DEATH_SIGNAL, _SET_CHILD_SUBREAPER = 1, 36


def adopt_orphans() -> None:
    """Have this process reap them. In a container there may be nobody else to do it."""
    _prctl(_SET_CHILD_SUBREAPER, 1)


def die_with_parent() -> None:
    _prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)


def stop(process: psutil.Process) -> list[psutil.Process]:
    """Returns the whole family, parents first."""
    _send(process, signal.SIGSTOP)
    _await(lambda: _status(process) in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE))
    family = [process]
    with contextlib.suppress(psutil.NoSuchProcess):
        family += process.children(recursive=True)
    for member in family[1:]:
        _send(member, signal.SIGSTOP)
    return family


def resume(family: list[psutil.Process]) -> None:
    for member in reversed(family):
        _send(member, signal.SIGCONT)


def kill(process: psutil.Process, reap: Callable[[], object]) -> None:
    """On return none of them runs. `reap` waits for the process itself."""
    family = stop(process)
    for member in reversed(family):
        _send(member, signal.SIGKILL)
    reap()
    for member in family[1:]:
        try:
            os.waitpid(member.pid, 0)
        except ChildProcessError:  # Not adopted.
            _await_death(member)


def _await_death(process: psutil.Process) -> None:
    _await(lambda: _status(process) == psutil.STATUS_ZOMBIE)


def _await(condition: Callable[[], bool]) -> None:
    while not condition():
        time.sleep(_POLL_SECONDS)


def _status(process: psutil.Process) -> str:
    try:
        return process.status() if process.is_running() else psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return psutil.STATUS_ZOMBIE


def _send(process: psutil.Process, number: int) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        process.send_signal(number)


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))
