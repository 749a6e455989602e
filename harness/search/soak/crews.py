"""Who does a soak's jobs: local processes, or the workers of a dask.distributed cluster.

Results come back in the order of the jobs, so the verdict does not depend on who was faster.
"""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from harness.errors import HarnessError, ScenarioError
from harness.search.soak.job import Job, Yield, work

_Future = TypeVar("_Future")
Yields = Generator[Yield, None, None]

_CONNECT_SECONDS = 5
_WORKERLESS_SECONDS = 30
_POLL_SECONDS = 1


def local_processes(jobs: Iterator[Job], count: int, backlog: int) -> Yields:
    """`backlog` jobs for each worker are handed out ahead."""
    context = multiprocessing.get_context("spawn")
    theirs, lifeline = context.Pipe(duplex=False)
    # The lifeline closes first, which ends the workers in the middle of whatever they do.
    with theirs, ProcessPoolExecutor(count, context, _enlist, (theirs,)) as pool, lifeline:
        try:
            for future in _ahead(jobs, lambda job: pool.submit(work, job), lambda: count * backlog):
                yield future.result()
        except BrokenExecutor:
            raise HarnessError("a worker process died. Was it killed from outside?") from None


def dask_workers(jobs: Iterator[Job], address: str, backlog: int) -> Yields:
    """The scheduler gives the job of a worker that dies to another."""
    with _connect(address) as client:
        try:
            futures = _ahead(
                jobs,
                lambda job: client.submit(work, job, pure=False),
                lambda: backlog * max(1, sum(client.nthreads().values())),
            )
            for future in futures:
                yield _result(client, future, address)
        except (HarnessError, ScenarioError):
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            fix = "Is it still up, and do its scheduler and workers have this version of indoubt?"
            raise HarnessError(f"the cluster at {address} failed ({cause}). {fix}") from None


def _ahead(
    jobs: Iterator[Job], submit: Callable[[Job], _Future], width: Callable[[], int]
) -> Iterator[_Future]:
    futures: deque[_Future] = deque()
    while True:
        futures += map(submit, islice(jobs, max(0, width() - len(futures))))
        if not futures:
            return
        yield futures.popleft()


def _enlist(lifeline: Connection) -> None:
    """A worker leaves Ctrl-C to the harness, and ends when the harness does, however that is."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        wait([lifeline])
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        fix = "Install it with: pip install 'indoubt[cluster]'"
        raise ScenarioError(f"--cluster needs dask.distributed. {fix}") from None
    connect: Callable[..., Any] = Client
    try:
        return connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        fix = "Start one with `dask scheduler`, and give its address, like tcp://HOST:8786."
        raise ScenarioError(f"--cluster: no scheduler at {address!r} ({error}). {fix}") from None


def _result(client: Any, future: Any, address: str) -> Yield:
    last_staffed = time.monotonic()
    while True:
        try:
            result: Yield = future.result(timeout=_POLL_SECONDS)
            return result
        except TimeoutError:
            if client.nthreads():
                last_staffed = time.monotonic()
            elif time.monotonic() - last_staffed > _WORKERLESS_SECONDS:
                cause = f"has had no worker for {_WORKERLESS_SECONDS} s"
                fix = f"Start one with: dask worker {address}"
                raise HarnessError(f"the scheduler at {address} {cause}. {fix}") from None
