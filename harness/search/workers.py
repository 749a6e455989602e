"""Running tasks side by side, on local processes or on the workers of a dask cluster."""

import concurrent.futures
import os
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

from harness.errors import HarnessError, ProtocolError, ScenarioError
from harness.running.cutoff import cut_off_when
from harness.search.pool import Pool

Future = Any
"""Of `concurrent.futures`, or of dask."""

_CONNECT_SECONDS = 5
_WORKERLESS_SECONDS = 30
_POLL_SECONDS = 0.2
_RECALL_SECONDS = 2

_recalled: set[str] = set()
"""In a dask worker, the ids of the `Workers` that were recalled. It may serve several at once."""


class Workers(ABC):
    @abstractmethod
    def size(self) -> int:
        """How many tasks they run at a time."""

    @abstractmethod
    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        """Both must be picklable."""

    @abstractmethod
    def wait(self, futures: Collection[Future]) -> None:
        """Returns when any of them is done, or after a moment."""

    def result(self, future: Future) -> Any:
        with self._explained():
            return future.result()

    @abstractmethod
    def recall(self) -> None:
        """Cut off every task: its run raises `CutOff`, and it may return what it has finished."""

    def _explained(self) -> AbstractContextManager[None]:
        """Turns the trouble of the workers themselves into a `HarnessError`."""
        return nullcontext()


def cores() -> int:
    """Those that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def workers_of(jobs: int, cluster: str | None) -> AbstractContextManager[Workers]:
    return local_processes(jobs) if cluster is None else dask_workers(cluster)


@contextmanager
def local_processes(count: int) -> Iterator[Workers]:
    with Pool(count) as pool:
        yield _LocalWorkers(pool, count)


@contextmanager
def dask_workers(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        fix = "Install it with: pip install distributed"
        raise ScenarioError(f"--cluster needs dask.distributed. {fix}") from None
    connect: Callable[..., Any] = Client
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        fix = "Start one with `dask scheduler`, and give its address, like tcp://HOST:8786."
        raise ScenarioError(f"--cluster: no scheduler at {address!r} ({error}). {fix}") from None
    with client:
        yield _DaskWorkers(client, address)


@dataclass
class _LocalWorkers(Workers):
    _pool: Pool
    _count: int

    def size(self) -> int:
        return self._count

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        return self._pool.submit(task, *arguments)

    def wait(self, futures: Collection[Future]) -> None:
        concurrent.futures.wait(futures, _POLL_SECONDS, FIRST_COMPLETED)

    def recall(self) -> None:
        self._pool.recall()


class _DaskWorkers(Workers):
    """The scheduler gives the task of a worker that dies to another."""

    def __init__(self, client: Any, address: str) -> None:
        self._name = uuid.uuid4().hex
        self._client = client
        self._address = address
        self._last_had_workers = time.monotonic()

    def size(self) -> int:
        with self._explained():
            threads: int = sum(self._client.nthreads().values())
        if threads:
            self._last_had_workers = time.monotonic()
        elif time.monotonic() - self._last_had_workers > _WORKERLESS_SECONDS:
            raise self._workerless()
        return max(1, threads)

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        with self._explained():
            return self._client.submit(_run_task, self._name, task, *arguments, pure=False)

    def wait(self, futures: Collection[Future]) -> None:
        import distributed

        wait_for: Callable[..., Any] = distributed.wait
        with self._explained(), suppress(TimeoutError), self._client.as_current():
            wait_for(list(futures), _POLL_SECONDS, FIRST_COMPLETED)

    def recall(self) -> None:
        with self._explained(), suppress(TimeoutError):  # Those that heard it will still answer.
            if not self._client.nthreads():
                raise self._workerless()
            patience = {"on_error": "ignore", "callback_timeout": _RECALL_SECONDS}
            self._client.run(_note_recall, self._name, **patience)

    def _workerless(self) -> HarnessError:
        cause = f"has had no worker for {time.monotonic() - self._last_had_workers:.0f} s"
        fix = f"Start one with: dask worker {self._address}"
        return HarnessError(f"the scheduler at {self._address} {cause}. {fix}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (HarnessError, ProtocolError, ScenarioError):
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            fix = "Is it still up, and do its scheduler and workers have this version of indoubt?"
            raise HarnessError(f"the cluster at {self._address} failed ({cause}). {fix}") from None


def _run_task(name: str, task: Callable[..., Any], *arguments: Any) -> Any:
    with cut_off_when(lambda: name in _recalled):
        return task(*arguments)


def _note_recall(name: str) -> None:
    _recalled.add(name)
