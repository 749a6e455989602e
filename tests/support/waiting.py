"""Waiting for other processes, with a limit."""

import os
from multiprocessing.connection import wait

import psutil

from actors.core import polling
from tests.conftest import PATIENCE_SECONDS

_POLL_SECONDS = 0.01


def wait_until(condition):
    """Returns what it found. Only for what sends no event, such as a wait for a lock in SQL."""
    found = None

    def holds():
        nonlocal found
        return bool(found := condition())

    assert polling.wait_until(holds, PATIENCE_SECONDS, _POLL_SECONDS), "it never happened"
    return found


def wait_for_exit(*processes):
    """They need not be children of this process, and nobody need reap them."""
    for process in processes:
        _wait_for_exit(process)


def _wait_for_exit(process):
    try:
        handle = os.pidfd_open(process.pid)
    except (AttributeError, OSError):  # It is gone already, or this system has no such event.
        wait_until(lambda: not is_alive(process))
        return
    try:
        if process.is_running():  # If not, the id may be another's by now.
            assert wait([handle], PATIENCE_SECONDS), f"{process} never ended"
    finally:
        os.close(handle)


def is_alive(process):
    """In a container, nobody may be there to reap an orphan."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
