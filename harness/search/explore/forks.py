"""Searching placements of faults side by side, in forks of this process.

A fork starts at once, with the user's protocol loaded and with all that the model has worked out.
"""

import multiprocessing
import signal
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from harness.errors import HarnessError
from harness.search.explore import memory
from harness.search.explore.searcher import Placement, Report, Searcher
from harness.search.explore.tally import Tally

_POLL_SECONDS = 0.2
_INTERRUPTS = (signal.SIGINT, signal.SIGTERM)


@dataclass
class _Worker:
    process: BaseProcess
    pipe: Connection
    is_idle: bool = True
    memory: int = 0

    def give(self, placement: Placement) -> None:
        self.is_idle = False
        try:
            self.pipe.send(placement)
        except OSError:
            raise self._death() from None

    def receive(self) -> Report:
        try:
            report: Report | MemoryError = self.pipe.recv()
        except (EOFError, OSError):
            raise self._death() from None
        if isinstance(report, MemoryError):
            raise report
        self.is_idle, self.memory = report.done, report.memory
        return report

    def _death(self) -> HarnessError:
        fix = "If the system killed it for lack of memory, lower --jobs or --max-memory."
        return HarnessError(
            f"worker process {self.process.pid} died, so there is no verdict. {fix}"
        )


def search_in_forks(
    searcher: Searcher, tally: Tally, jobs: int, watch: Callable[[int], None]
) -> None:
    """Go on until the tally is settled.

    `watch` is called now and then with the bytes that all processes need. It may raise an
    exception to end the search.
    """
    workers: list[_Worker] = []
    try:
        while not tally.is_settled:
            watch(memory.in_use() + sum(worker.memory for worker in workers))
            _hand_out(searcher, tally, jobs, workers)
            ready = wait([worker.pipe for worker in workers], _POLL_SECONDS)
            for worker in workers:
                if worker.pipe in ready:
                    tally.note(worker.receive())
    finally:
        for worker in workers:
            worker.process.kill()
        for worker in workers:
            worker.pipe.close()
            worker.process.join()
            worker.process.close()


def _hand_out(searcher: Searcher, tally: Tally, jobs: int, workers: list[_Worker]) -> None:
    for worker in workers:
        if worker.is_idle and (placement := tally.take()):
            worker.give(placement)
    while len(workers) < jobs and (placement := tally.take()):
        _add_worker(searcher, workers)
        workers[-1].give(placement)


def _add_worker(searcher: Searcher, workers: list[_Worker]) -> None:
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    inherited = [ours, *(worker.pipe for worker in workers)]
    process = context.Process(target=_work, args=(searcher, theirs, inherited))
    # The fork keeps these signals blocked, and so leaves Ctrl-C to this process. Here one waits
    # until the fork is on the list of those to end.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, _INTERRUPTS)
    try:
        with theirs:
            process.start()
        workers.append(_Worker(process, ours))
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _work(searcher: Searcher, pipe: Connection, inherited: Iterable[Connection]) -> None:
    """If the parent dies, the pipe breaks, and the next report ends this process."""
    for parents_end in inherited:
        parents_end.close()
    with suppress(EOFError, ConnectionError):
        with suppress(MemoryError):
            while True:
                searcher.search(pipe.recv(), pipe.send)
        searcher.forget()  # Makes room for the message.
        pipe.send(MemoryError())
        pipe.recv()
