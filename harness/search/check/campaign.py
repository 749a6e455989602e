"""A whole check: keep the workers busy until something fails or the time is up."""

import time
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

from harness.errors import HarnessError
from harness.search.check.plan import Plan, faults_left_out, workloads_named
from harness.search.check.queue import Queue, Task, explore
from harness.search.check.result import CheckResult
from harness.search.failure import Failure
from harness.search.fuzz.job import Fuzzing, fuzz
from harness.search.soak.tally import Tally
from harness.search.under_way import UnderWay
from harness.search.workers import Workers

_JOB_SECONDS = 0.5
"""Of random runs. After that, a worker reports and may be given an exhaustive search."""
_SHARE_EXHAUSTIVE = 0.4
_GRACE_SECONDS = 1.0
_FIRST_RESULT_SECONDS = 4.0
"""Beyond the time, for workers that are slow to start. Without a result there is no verdict."""
_RECALL_SECONDS = 3.0
_HANG_SECONDS = 15.0
"""On a busy machine, a job with a long run can be late by less than this."""

RANDOM = "a random run"


class _Job(NamedTuple):
    task: Task | None
    """None for random runs."""
    since: float


class Campaign:
    def __init__(self, plan: Plan, result: CheckResult, deadline: float) -> None:
        """It fills in the result. `deadline` is a value of `time.monotonic()`."""
        self.failure: Failure | None = None
        self._plan = plan
        self._result = result
        self._deadline = deadline
        self._fuzzing = Fuzzing(plan.config, tuple(plan.workloads.values()))
        self._seeds = count(result.seed * 1000)
        explorable = {} if plan.config.heartbeats else plan.workloads
        self._queue = Queue(explorable, plan.config.faults)
        self._tally = Tally()
        self._seconds_exhaustive = self._seconds_random = 0.0

    def run(self, workers: Workers, progress: Callable[[CheckResult], None]) -> None:
        running = UnderWay(workers, self._take)
        try:
            while not (self.failure or self._is_overdue()):
                self._hand_out(running, workers.size())
                if not running:
                    break
                running.collect()
                self._count()
                progress(self._result)
        except KeyboardInterrupt:
            self._result.interrupted = True
        if running:
            running.recall(_RECALL_SECONDS, is_enough=lambda: self.failure is not None)
            self._count()
        self._result.covered = self._queue.covered()
        if not self.failure:
            self._describe_the_gaps()
            self._result.problems = list(filter(None, [self._shortfall(running)]))
            self._result.ok = not self._result.problems

    def _is_overdue(self) -> bool:
        grace = _GRACE_SECONDS if self._tally.runs else _FIRST_RESULT_SECONDS
        return time.monotonic() > self._deadline + grace

    def _hand_out(self, running: UnderWay[_Job], size: int) -> None:
        while len(running) < size:
            now = time.monotonic()
            left = self._deadline - now
            if left <= 0 and (self._tally.runs or running):
                return
            task = self._queue.take(left) if self._is_exhaustive_due(running, now, size) else None
            job = _Job(task, now)
            if task:
                running.submit(job, explore, task, min(left, task.patience), size)
            else:
                running.submit(job, fuzz, self._fuzzing, next(self._seeds), _JOB_SECONDS)

    def _is_exhaustive_due(self, running: UnderWay[_Job], now: float, size: int) -> bool:
        """They get their share of the time, and never most of the workers."""
        under_way = [now - job.since for job in running if job.task]
        if len(under_way) >= max(1, size // 2) or not (running or self._seconds_random):
            return False
        exhaustive = self._seconds_exhaustive + sum(under_way)
        return exhaustive <= _SHARE_EXHAUSTIVE * (exhaustive + self._seconds_random)

    def _take(self, job: _Job, result: Callable[[], Any]) -> None:
        try:
            done, seconds = result(), time.monotonic() - job.since
        except HarnessError:
            if self.failure:  # One worker's trouble must not hide what another has found.
                return
            raise
        if job.task:
            self._seconds_exhaustive += seconds
            self._queue.finish(job.task, done)
        else:
            self._seconds_random += seconds
            self._tally.add(done.tally)
        if done.failure and not self.failure:
            self.failure = done.failure
            self._result.found_by = f"exploring {job.task.workload}" if job.task else RANDOM

    def _count(self) -> None:
        result, tally = self._result, self._tally
        result.runs, result.states = tally.runs, self._queue.states
        result.faults = {kind: tally.faults[kind] for kind in self._plan.config.faults}

    def _shortfall(self, running: UnderWay[_Job]) -> str | None:
        """Why a check that has found nothing is still no pass."""
        if self._result.interrupted:
            return None
        now = time.monotonic()
        if any(job.task is None and now - job.since > _HANG_SECONDS for job in running):
            return "a run had not ended when the time was up. Does a handler hang? Raise --for"
        if not self._tally.runs:
            return "the time ran out before a run was over, so nothing is shown. Raise --for"
        if not self._tally.distributed_commits:
            return "no distributed transaction committed, so the check shows nothing"
        if self._plan.config.faults and not self._tally.faults.total():
            return "none of the faults fired"
        return None

    def _describe_the_gaps(self) -> None:
        result, plan = self._result, self._plan
        result.never_taken = self._tally.unused(plan.sample.protocol)
        result.left_out = dict(plan.left_out)
        searched = {covered.workload for covered in result.covered}
        if plan.config.heartbeats:
            result.left_out["exhaustive"] = "exhaustive searches, which need the perfect detector"
        elif unsearched := [name for name in plan.workloads if name not in searched]:
            result.left_out["exhaustive"] = f"an exhaustive search of {workloads_named(unsearched)}"
        if others := faults_left_out(plan.sample, plan.config.faults):
            result.left_out["other-faults"] = f"other kinds of fault ({', '.join(others)})"
        result.left_out["real-nodes"] = "real processes and databases"
