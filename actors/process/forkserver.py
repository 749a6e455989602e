"""Forks a run's nodes, and outlives the harness just long enough to kill them.

It has imported all that a node needs, and has no thread and no ZeroMQ context, so a fork is quick
and safe. Each request names a module, and has a control socket attached. The new process calls
that module's `main` with the socket, and the answer is its pid.
"""

import contextlib
import gc
import os
import resource
import shutil
import signal
import socket
import sys
import time
from collections.abc import Iterable
from importlib import import_module

from actors.process import node
from actors.process.control import PID, READ_BYTES

_WANTED_OPEN_FILES = 4096
_EXIT_SECONDS = 25.0
"""Longer than a supervisor waits for its server, and shorter than the harness waits for us."""
_POLL_SECONDS = 0.001
_OBJECTS_BETWEEN_COLLECTIONS = 10_000
"""A node makes few cycles, so frequent collections find nothing."""


def serve(descriptor: int, sockets_folder: str, modules: str) -> None:
    """`modules` names what else this run's processes need, such as roles and drivers."""
    requests = socket.socket(fileno=descriptor)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _WANTED_OPEN_FILES:
        wanted = min(hard, _WANTED_OPEN_FILES) if hard >= 0 else _WANTED_OPEN_FILES
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    for module in modules.split():
        with contextlib.suppress(ImportError):  # The process that needs it will say why.
            import_module(module)
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()  # It was off for the imports, which leave no garbage.
    # The signal that ends each. They are not yet reaped, so their pids cannot have been reused.
    children: dict[int, int] = {}
    try:
        while True:
            request, controls, *_ = socket.recv_fds(requests, READ_BYTES, 1)
            if not controls:
                break
            entry = request.decode()
            children = {pid: end for pid, end in children.items() if not _has_exited(pid)}
            if (pid := os.fork()) == 0:
                _run_child(entry, requests, controls[0])
            # A paused node cannot notice the end by itself. Any other child has to clean up.
            children[pid] = signal.SIGKILL if entry == node.__name__ else signal.SIGTERM
            os.close(controls[0])
            requests.sendall(PID.pack(pid))
    except ConnectionError:
        pass  # The harness died in the middle of a request.
    finally:
        for pid, end in children.items():
            os.kill(pid, end)
        for pid in _reap(children):
            os.kill(pid, signal.SIGKILL)
        shutil.rmtree(sockets_folder, ignore_errors=True)
    os._exit(0)


def _has_exited(pid: int) -> bool:
    """Reaps it if so."""
    return os.waitpid(pid, os.WNOHANG)[0] != 0


def _reap(children: Iterable[int]) -> list[int]:
    """Returns those that have not ended in time."""
    deadline, left = time.monotonic() + _EXIT_SECONDS, list(children)
    while True:
        left = [pid for pid in left if not _has_exited(pid)]
        if not left or time.monotonic() > deadline:
            return left
        time.sleep(_POLL_SECONDS)


def _run_child(entry: str, requests: socket.socket, control: int) -> None:
    try:
        requests.close()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        # Should this server be killed too, the system hangs up on a stopped, orphaned group.
        os.setpgid(0, 0)
        import_module(entry).main(socket.socket(fileno=control))
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(1)
