"""Forks a run's nodes, and outlives the harness just long enough to kill them.

It has imported all that a node needs, and has no thread and no ZeroMQ context, so a fork is quick
and safe. Each request is one byte with a node's control socket attached; the answer is its pid.
"""

import contextlib
import gc
import os
import resource
import shutil
import signal
import socket
import sys

import actors.protocols  # noqa: F401  # Imported once here, rather than by each node.
from actors.process import node
from actors.process.control import PID

_WANTED_OPEN_FILES = 4096


def serve(descriptor: int, sockets_folder: str) -> None:
    requests = socket.socket(fileno=descriptor)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _WANTED_OPEN_FILES:
        wanted = min(hard, _WANTED_OPEN_FILES) if hard >= 0 else _WANTED_OPEN_FILES
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    gc.freeze()
    children: set[int] = set()  # Not yet reaped, so their pids cannot have been reused.
    try:
        while controls := socket.recv_fds(requests, 1, 1)[1]:
            children = {pid for pid in children if not os.waitpid(pid, os.WNOHANG)[0]}
            if (pid := os.fork()) == 0:
                _become_node(requests, controls[0])
            children.add(pid)
            os.close(controls[0])
            requests.sendall(PID.pack(pid))
    except ConnectionError:
        pass  # The harness died in the middle of a request.
    finally:
        for pid in children:
            os.kill(pid, signal.SIGKILL)  # A paused node cannot notice the end by itself.
        for pid in children:
            os.waitpid(pid, 0)
        shutil.rmtree(sockets_folder, ignore_errors=True)
    os._exit(0)


def _become_node(requests: socket.socket, control: int) -> None:
    try:
        requests.close()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        # Should this server be killed too, the system hangs up on a stopped, orphaned group.
        os.setpgid(0, 0)
        node.main(socket.socket(fileno=control))
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(1)
