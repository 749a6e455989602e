"""No wait for another process lasts for ever, and a node that cannot start says so at once."""

import errno
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing
from unittest.mock import Mock

import psutil
import pykka
import pytest

from actors.process import forkserver
from actors.process.actor import NodeActor
from actors.stores.kinds import ServerError
from harness.runtimes import supervisors
from harness.servers import process_tree
from tests.conftest import PATIENCE_SECONDS
from tests.support.waiting import wait_for_exit

TRACER = """
import ctypes, os, sys
if (pid := os.fork()) == 0:
    ctypes.CDLL(None).ptrace(0, 0, 0, 0)  # PTRACE_TRACEME
    print(os.getpid(), flush=True)
sys.stdin.read()
if pid:
    os.waitpid(pid, 0)
"""


@pytest.fixture
def idler():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as child:
        yield child
        child.kill()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(process_tree, "_PATIENCE_SECONDS", 0.05)


@pytest.mark.skipif(sys.platform != "linux", reason="ptrace differs elsewhere")
def test_a_traced_server_is_stopped_and_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", TRACER], **pipes) as tracer:
        server = psutil.Process(int(tracer.stdout.readline()))
        try:
            assert process_tree.stop(server) == [server]
            process_tree.kill(server, lambda: server.status() == psutil.STATUS_ZOMBIE)
            assert server.status() == psutil.STATUS_ZOMBIE
        finally:
            server.kill()


def test_a_server_that_obeys_no_signal_is_named(idler, impatient, monkeypatch):
    monkeypatch.setattr(process_tree, "_send", lambda *_: None)
    server = psutil.Process(idler.pid)
    with pytest.raises(ServerError, match=rf"pid {idler.pid}\) has not obeyed SIGSTOP"):
        process_tree.stop(server)
    with pytest.raises(ServerError, match=rf"pid {idler.pid}\) has not obeyed SIGKILL"):
        process_tree.kill(server, lambda: idler.poll() is not None)


def test_a_dead_server_that_cannot_be_reaped_counts_as_killed(idler, impatient):
    server = psutil.Process(idler.pid)
    server.kill()
    wait_for_exit(server)
    assert server.status() == psutil.STATUS_ZOMBIE
    process_tree.kill(server, lambda: False)


def test_the_fork_server_gives_up_on_a_child_that_does_not_end(idler, monkeypatch):
    monkeypatch.setattr(forkserver, "_EXIT_SECONDS", 0.05)
    os.kill(idler.pid, signal.SIGSTOP)
    assert forkserver._reap([idler.pid]) == [idler.pid]


def test_a_send_to_a_supervisor_that_does_not_read_times_out(monkeypatch):
    monkeypatch.setattr(supervisors, "PATIENCE_SECONDS", 0.05)
    ours, theirs = socket.socketpair()
    with (
        theirs,
        closing(supervisors._connection_on(ours)) as connection,
        pytest.raises(BlockingIOError),
    ):
        connection.send(bytes(10_000_000))


def test_an_exception_as_the_actor_starts_ends_the_node_with_its_cause():
    full, end = OSError(errno.ENOSPC, "No space left on device"), pykka.ThreadingFuture()
    launch = Mock(heartbeat_peers=(), delays={}, virtual_time=0.0, settings=Mock(timeout=1.0))
    host = Mock(start=Mock(side_effect=full))
    actor = NodeActor.start(launch, host, Mock(), Mock(), Mock(), Mock(), end)
    try:
        assert end.get(timeout=PATIENCE_SECONDS) is full
    finally:
        actor.stop()
