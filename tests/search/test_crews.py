"""Seeds give the same results in one process, in several, and on a dask cluster."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client

from tests.conftest import COMMAND, PATIENCE_SECONDS, environment
from tests.harness.test_life_cycle import wait_until

CLEAN = ("soak", "--protocol", "2pc", "--runtime", "sim", "--runs", "100", "--clients", "1")
SPLIT = ("soak", "--protocol", "3pc", "--faults", "partition", "--runs", "200", "--runtime")


def figures(stdout, tmp_path):
    report = json.loads(stdout)
    del report["seconds"], report["run_dir"]
    if report["counterexample"]:
        report["counterexample"] = Path(tmp_path, report["counterexample"]).read_text()
    return report


@pytest.mark.parametrize("command", [CLEAN, (*SPLIT, "sim")], ids=["clean", "failing"])
def test_local_processes_give_the_results_of_one(indoubt, tmp_path, command):
    alone = indoubt(*command, "--json", PYTHONHASHSEED="1")
    shared = indoubt(*command, "--json", "--jobs", 3, PYTHONHASHSEED="2")
    assert (shared.returncode, shared.stderr.count("Traceback")) == (alone.returncode, 0)
    assert figures(shared.stdout, tmp_path) == figures(alone.stdout, tmp_path)


def test_local_processes_each_soak_real_nodes_of_their_own(indoubt):
    done = indoubt("soak", "--protocol", "2pc", "--for", "1s", "--jobs", 2, "--json")
    assert (done.returncode, json.loads(done.stdout)["runs"] >= 2) == (0, True)


@pytest.fixture
def dask(tmp_path):
    """A scheduler on loopback with two workers: its address, a client, and the workers."""
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"],
                env=environment(DASK_TEMPORARY_DIRECTORY=str(tmp_path)),
                stderr=stack.enter_context((tmp_path / "dask.log").open("a")),
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        file = str(tmp_path / "scheduler.json")
        quiet = ("--dashboard-address", "127.0.0.1:0", "--scheduler-file", file)
        start("scheduler", "--port", "0", *quiet)
        workers = [start("worker", "--no-nanny", "--nthreads", "1", *quiet) for _ in range(2)]
        client = stack.enter_context(Client(scheduler_file=file, timeout=PATIENCE_SECONDS))
        client.wait_for_workers(2, timeout=PATIENCE_SECONDS)
        yield client.scheduler.address, client, workers


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed_midway(dask, indoubt, tmp_path):
    address, client, workers = dask

    arguments = [*COMMAND, *CLEAN, "--json", "--cluster", address]
    with subprocess.Popen(
        arguments, cwd=tmp_path, env=environment(), stdout=subprocess.PIPE, encoding="utf-8"
    ) as soak:
        try:
            wait_until(lambda: all(client.processing().values()))
            workers[0].kill()
            stdout, _ = soak.communicate(timeout=PATIENCE_SECONDS)
        finally:
            soak.kill()
    assert (soak.returncode, len(client.nthreads())) == (0, 1)
    assert figures(stdout, tmp_path) == figures(indoubt(*CLEAN, "--json").stdout, tmp_path)


def test_a_cluster_sends_back_the_evidence_of_a_failure_on_real_processes(dask, indoubt, tmp_path):
    address = dask[0]
    remote = indoubt(*SPLIT, "lockstep", "--seed", 10, "--json", "--cluster", address)
    local = indoubt(*SPLIT, "sim", "--seed", 10, "--json")
    expected = figures(local.stdout, tmp_path) | {"runtime": "lockstep"}
    assert (remote.returncode, figures(remote.stdout, tmp_path)) == (1, expected)
    folder = tmp_path / json.loads(remote.stdout)["run_dir"]
    assert len(list(folder.glob("seed-*/nodes/*/log"))) == 4


def test_an_unreachable_scheduler_is_a_clear_error(indoubt):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # Ours, and it listens to nobody.
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        done = indoubt(*CLEAN, "--cluster", address)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: --cluster: no scheduler at '{address}'")
    assert "Traceback" not in done.stderr
