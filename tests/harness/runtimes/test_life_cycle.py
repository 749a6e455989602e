"""However a run ends, it leaves no process and no socket."""

import contextlib
import os
import signal
import socket
import stat
import subprocess
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest

import harness
from harness.scenario.write import dump
from tests.conftest import COMMAND, PATIENCE_SECONDS, environment
from tests.support.transfers import fault, transfer
from tests.support.waiting import is_alive, wait_for_exit, wait_until

NODES = 4


class HeldRun(NamedTuple):
    command: subprocess.Popen
    server: psutil.Process
    nodes: list[psutil.Process]
    paused: psutil.Process
    sockets: Path

    def end(self):
        """The exit code and the output, once every process of the run is gone."""
        stdout, stderr = self.command.communicate(timeout=PATIENCE_SECONDS)
        wait_for_exit(self.server, *self.nodes)
        return self.command.returncode, stdout, stderr


def addresses(node):
    return [Path(link.laddr) for link in node.net_connections("unix") if link.laddr]


def as_from_a_terminal():
    """A shell's background job, or nohup, would hand these on as ignored."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


@pytest.fixture
def held(tmp_path):
    """The command, in the middle of a run that a paused node holds open."""
    scenario = transfer(fault("pause", "b", after="log prepared", lasting="10m"), timeout="10m")
    (tmp_path / "held.toml").write_text(dump(scenario))
    with subprocess.Popen(
        [*COMMAND, "run", "held.toml"],
        cwd=tmp_path,
        env=environment(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        umask=0,
        start_new_session=True,
        preexec_fn=as_from_a_terminal,
    ) as command:
        root, family = psutil.Process(command.pid), []

        def stopped():
            assert command.poll() is None, command.stderr.read()
            family[:] = root.children(recursive=True)
            return [process for process in family if process.status() == psutil.STATUS_STOPPED]

        try:
            (paused,) = wait_until(stopped)
            server = paused.parent()
            family[:] = [server, *server.children()]
            assert len(family[1:]) == NODES
            yield HeldRun(command, server, family[1:], paused, addresses(paused)[0].parent)
        finally:
            for process in (root, *family[1:]):
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_an_interrupted_run_ends_its_nodes_before_it_exits_with_130(held, number, tmp_path):
    os.killpg(held.command.pid, number)
    held.command.wait(PATIENCE_SECONDS)
    assert not any(map(is_alive, [held.server, *held.nodes]))
    assert not held.sockets.exists()
    code, stdout, stderr = held.end()
    assert (code, stdout) == (130, "")
    assert "Traceback" not in stderr
    folder = tmp_path / "indoubt-runs" / "latest"
    assert "FAULT pause" in (folder / "timeline.txt").read_text()
    assert not (folder / "result.json").exists()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGHUP], ids=lambda number: number.name)
def test_no_node_or_socket_survives_the_sudden_death_of_the_harness(held, number):
    os.killpg(held.command.pid, number)
    assert held.end() == (-number, "", "")
    assert not held.sockets.exists()


def test_no_node_survives_when_the_fork_server_is_killed_with_the_harness(held):
    held.server.suspend()
    held.command.kill()
    held.server.kill()
    assert held.end()[0] == -signal.SIGKILL
    for leftover in held.sockets.iterdir():
        leftover.unlink()
    held.sockets.rmdir()


@pytest.mark.parametrize("victim", ["paused", "server"])
def test_a_process_that_is_ended_from_outside_gives_exit_3_and_no_verdict(held, victim):
    getattr(held, victim).send_signal(signal.SIGKILL if victim == "paused" else signal.SIGTERM)
    code, stdout, stderr = held.end()
    assert (code, stdout) == (3, "")
    assert "died, though no fault killed it" in stderr
    assert not held.sockets.exists()


def test_sockets_are_reachable_by_this_user_only_whatever_the_umask(held):
    for process in (psutil.Process(held.command.pid), held.server, *held.nodes):
        assert {link.family for link in process.net_connections("all")} <= {socket.AF_UNIX}
    for node in held.nodes:
        assert {address.parent for address in addresses(node)} == {held.sockets}
    folder = held.sockets.stat()
    assert (folder.st_uid, stat.S_IMODE(folder.st_mode)) == (os.getuid(), 0o700)


def test_a_run_from_python_leaves_no_child_or_descriptor_though_a_node_ends_paused(tmp_path):
    me = psutil.Process()
    before = set(me.children(recursive=True)), me.num_fds()
    result = harness.run(transfer(fault("pause", "b", after="send ACK")), out=tmp_path)
    assert result.faults[0]["fired"]
    assert (set(me.children(recursive=True)), me.num_fds()) == before
