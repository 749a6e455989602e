"""When the machine or a node fails the testbed itself, there is a message and no verdict."""

import errno
import resource
import subprocess
from pathlib import Path

import psutil
import pytest

import harness
from harness import __main__ as entry
from harness.runtimes import RUNTIMES, node_processes, process
from tests.conftest import COMMAND, PATIENCE_SECONDS, environment
from tests.harness.runtimes.test_life_cycle import addresses
from tests.support.transfers import transfer
from tests.support.waiting import is_alive


@pytest.fixture
def limited(tmp_path):
    """Runs the command under a soft and a hard limit."""

    def call(kind, limits, command):
        return subprocess.run(
            [*COMMAND, *command.split()],
            cwd=tmp_path,
            env=environment(PYTHONDONTWRITEBYTECODE="1"),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=PATIENCE_SECONDS,
            check=False,
            preexec_fn=lambda: resource.setrlimit(kind, limits),
        )

    return call


def assert_no_verdict(done, fix):
    assert (done.returncode, done.stdout) == (3, "")
    assert fix in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "command", ["run 3pc/commit", "soak --protocol 2pc --runs 1 --faults none --timeout 20s"]
)
def test_too_few_open_files_are_refused_with_a_number_that_is_enough(limited, command):
    done = limited(resource.RLIMIT_NOFILE, (16, 16), command)
    assert_no_verdict(done, "the limit is 16. Raise it, with `ulimit -n ")
    enough = int(done.stderr.partition("ulimit -n ")[2].partition("`")[0])
    assert limited(resource.RLIMIT_NOFILE, (16, enough), command).returncode == 0


@pytest.mark.parametrize(
    ("command", "size"),
    [
        ("run 2pc/commit", 0),
        ("run 2pc/concurrent-clients", 2500),
        ("run 2pc/concurrent-clients --runtime sim", 2500),
        ("run 2pc/concurrent-clients --runtime lockstep", 2500),
        ("soak --protocol 2pc", 2500),
        ("explore 2pc/commit", 0),
    ],
)
def test_a_disk_that_takes_no_more_is_no_disk_fault_and_no_verdict(limited, command, size):
    assert_no_verdict(limited(resource.RLIMIT_FSIZE, (size, size), command), "ulimit -f")


def test_a_disk_that_is_full_from_the_start_is_no_bad_input(monkeypatch, tmp_path):
    def refuse(path, *_, **__):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(harness.HarnessError, match="left on device\\. Free some space"):
        harness.run("2pc/commit", out=tmp_path)


def process_of(node):
    family = psutil.Process().children(recursive=True)
    opened = f"/nodes/{node}/trace"
    (found,) = [p for p in family if any(f.path.endswith(opened) for f in p.open_files())]
    return found


def transfer_on(testbed):
    with testbed.open().begin() as txn:
        txn.write("a.x", 1)
        txn.write("b.y", 1)


@pytest.mark.parametrize("runtime", ["process", "lockstep"])
def test_a_node_that_hangs_is_named_though_the_others_talk_on(runtime, tmp_path, monkeypatch):
    monkeypatch.setattr(process, "_PING_SECONDS", 0.05)
    with harness.init(transfer(), runtime=runtime, out=tmp_path) as testbed:
        monkeypatch.setattr(node_processes, "PATIENCE_SECONDS", 2)
        (victim := process_of("b")).suspend()
        with pytest.raises(
            harness.HarnessError, match=rf"no answer from b \(pid {victim.pid}\) in"
        ):
            transfer_on(testbed)
    assert not is_alive(victim)
    assert not (tmp_path / "latest" / "result.json").exists()


def test_a_node_whose_socket_is_gone_is_not_blamed_on_the_protocol(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "_PING_SECONDS", 0.05)
    with harness.init(transfer() | {"transactions": []}, out=tmp_path) as testbed:
        monkeypatch.setattr(process, "PATIENCE_SECONDS", 1)
        addresses(process_of("b"))[0].unlink()
        with pytest.raises(harness.HarnessError, match="a message for b has been under way"):
            transfer_on(testbed)


@pytest.mark.parametrize(
    "line",
    [
        "while True: pass",
        "while True: self.send('b', 'NO')",
        "all(True for _ in iter(int, 1))",
        "while True:\n        try: self.options.get(1)\n        except Exception: pass",
    ],
)
def test_a_handler_that_never_returns_is_stopped_at_its_line(line, variant, tmp_path):
    with pytest.raises(
        harness.ProtocolError, match=r"does not return in Odd\.on_prepare"
    ) as caught:
        harness.run(transfer(protocol=variant(line)), out=tmp_path)
    assert f'File "{tmp_path}/my.py", line ' in str(caught.value)


@pytest.mark.parametrize("line", ["time.sleep(1e6)", "queue.Queue().get()", "input()"])
def test_a_handler_that_would_wait_is_stopped_before_it_does(line, variant, tmp_path):
    waits = variant(line, top="import queue, time")
    with pytest.raises(harness.ProtocolError, match=r"does not return in Odd") as caught:
        harness.run(transfer(protocol=waits), out=tmp_path)
    assert f'File "{tmp_path}/my.py", line 7' in str(caught.value)


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_a_flood_is_the_protocols_fault(variant, runtime, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "harness.running.runner.check_determinism", lambda _: None
    )  # It floods first.
    doubling = variant("self.broadcast('ab', 'PREPARE'); return")
    with pytest.raises(harness.ProtocolError, match="runs on and on"):
        harness.run(transfer(protocol=doubling), runtime=runtime, out=tmp_path)


def test_ctrl_c_during_the_imports_is_an_interruption(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("gc.set_threshold", lambda _: None)
    with pytest.raises(SystemExit, match="130"), monkeypatch.context() as patch:
        patch.setattr("builtins.__import__", interrupt)
        entry.main()
