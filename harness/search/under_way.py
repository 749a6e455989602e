"""The jobs that workers have been given, until their results are taken."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Generic, TypeVar

from harness.search.workers import Future, Workers

Label = TypeVar("Label")


class UnderWay(Generic[Label]):
    """Each job has a label, by which its owner knows it."""

    def __init__(self, workers: Workers, take: Callable[[Label, Callable[[], Any]], None]) -> None:
        """`take` gets the label of each finished job, and a call that returns its result.

        That call raises what kept the job from finishing.
        """
        self._workers = workers
        self._take = take
        self._labels: dict[Future, Label] = {}

    def __len__(self) -> int:
        return len(self._labels)

    def __iter__(self) -> Iterator[Label]:
        return iter(self._labels.values())

    def submit(self, label: Label, task: Callable[..., Any], *arguments: Any) -> None:
        self._labels[self._workers.submit(task, *arguments)] = label

    def collect(self) -> None:
        """Wait a moment for a job to finish, and take all that have."""
        self._workers.wait(list(self._labels))
        self.take_finished()

    def take_finished(self) -> None:
        for future in [future for future in self._labels if future.done()]:
            self._take(self._labels[future], partial(self._workers.result, future))
            del self._labels[future]  # Last, so that Ctrl-C cannot lose a failure.

    def recall(self, seconds: float, is_enough: Callable[[], bool] = lambda: False) -> None:
        """Cut the jobs off, and take what they return in time. One may just have failed."""
        self._workers.recall()
        end = time.monotonic() + seconds
        while self._labels and not is_enough() and time.monotonic() < end:
            self.collect()
