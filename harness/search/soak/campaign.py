"""A whole soak: share out the seeds, add up what comes back, and explain a failure."""

import io
import json
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from itertools import count, islice
from pathlib import Path

from actors.core.protocol import Protocol
from harness.errors import HarnessError, ProtocolError, ScenarioError
from harness.running.cutoff import CutOff, cut_off_when
from harness.running.result import violation_json
from harness.running.run import on_this_machine
from harness.scenario.write import to_toml
from harness.search.failure import Failure
from harness.search.shrink import counterexample
from harness.search.soak.config import Config
from harness.search.soak.job import Job, JobResult, Results, work
from harness.search.soak.series import SERIES_FILE
from harness.search.soak.summary import Summary
from harness.search.soak.tally import Tally
from harness.search.trial import cut_off_after, has_passed
from harness.search.under_way import UnderWay
from harness.search.workers import Workers, workers_of
from harness.words.terms import Outcome

_SIMULATED_SEEDS_A_JOB = 25
_SHARED_JOB_SECONDS = 15.0
"""Workers report only between jobs, so they change their seed and their nodes this often."""
_LAST_ROUND_SECONDS = 1.5
"""How long a round that is under way may go on when the time is up."""
_FIRST_ROUND_SECONDS = 6.0
"""The same for the first round, which also starts the nodes. Without it there is no verdict."""
_RECALL_SECONDS = 4.0
_SHRINKING_SECONDS = 3.0
_LAST_REPLAY_SECONDS = 3.0
"""The shrinker finishes the replay that it has begun, and that of a large round is long."""
_MOST_WAITING = 1_000

Progress = Callable[[Tally, float], None]


@dataclass(frozen=True)
class Budget:
    """Which seeds to try, for how long, and on how many workers."""

    seed: int
    runs: int | None
    seconds: float | None
    """One of `runs` and `seconds` is given."""
    jobs: int = 1
    cluster: str | None = None


class Campaign:
    def __init__(
        self,
        config: Config,
        budget: Budget,
        protocol: Protocol,
        folder: Path,
        steered: Callable[[], Failure | None] = lambda: None,
    ) -> None:
        """`steered` is asked all the time what the steered runs beside the soak have found."""
        self._steered = steered
        self._config = config
        self._budget = budget
        self._protocol = protocol
        self._folder = folder
        self._began = time.monotonic()
        self._has_workers = budget.jobs > 1 or budget.cluster is not None
        self._is_continuous = config.runtime == "process" and budget.seconds is not None
        self._results = Results(in_order=budget.runs is not None and config.runtime != "process")
        self._tally = self._results.tally
        self._rounds_seen = 0
        """Also those of a job that is still under way in this process."""
        self._interrupted = False
        self._error: Exception | None = None
        """The first that kept a worker from finishing its job."""

    def run(self, progress: Progress) -> Summary:
        try:
            if self._has_workers:
                with workers_of(self._budget.jobs, self._budget.cluster) as workers:
                    self._distribute(workers, progress)
            else:
                self._work_alone(progress)
        except KeyboardInterrupt:
            self._interrupted = True
        self._results.stop_waiting()
        failed = self._results.failed
        failure = failed.failure if failed else self._steered()
        if self._error and not failure and not self._interrupted:
            raise self._error
        summary = self._summary()
        with on_this_machine():
            plot = json.dumps(asdict(self._tally.series.plot()))
            (self._folder / SERIES_FILE).write_text(plot + "\n", encoding="utf-8")
            if failed and failed.evidence:
                zipfile.ZipFile(io.BytesIO(failed.evidence)).extractall(self._folder)
        if failure:
            summary.steered = not failed
            self._explain(failure, summary)
        elif shortfall := self._shortfall():
            summary.problems.append(shortfall)
        summary.ok = not summary.problems
        summary.seconds = round(self._elapsed(), 3)
        return summary

    def _shortfall(self) -> str | None:
        """Why a soak that has found nothing is still no pass."""
        tally = self._tally
        if self._error:
            return str(self._error)
        if not tally.rounds and not self._interrupted:
            fix = "Raise --for, or lower --clients or --timeout"
            return f"the time ran out before a round was over, so the soak shows nothing. {fix}"
        if not tally.outcomes[Outcome.COMMIT]:
            return "nothing committed, so the soak shows nothing"
        if not tally.distributed_commits:
            return "no distributed transaction committed, so the soak shows nothing"
        if self._config.faults and not tally.faults.total():
            return "none of the requested faults fired"
        return None

    def _elapsed(self) -> float:
        return time.monotonic() - self._began

    def _must_end(self) -> bool:
        """Whether even the rounds that are under way are to be cut off."""
        if self._steered():
            return True
        if self._budget.seconds is None:
            return False
        has_begun = max(self._rounds_seen, self._tally.rounds) >= self._budget.jobs
        grace = _LAST_ROUND_SECONDS if has_begun else _FIRST_ROUND_SECONDS
        return self._elapsed() >= self._budget.seconds + grace

    def _work_alone(self, progress: Progress) -> None:
        def after_a_round(tally: Tally) -> None:
            self._rounds_seen += 1
            if self._is_continuous:
                progress(tally, self._elapsed())

        for number, job in enumerate(self._jobs()):
            with cut_off_when(self._must_end):
                result = work(job, after_a_round)
            self._results.add(number, result)
            self._interrupted = result.interrupted
            progress(self._tally, self._elapsed())
            if result.failure or result.interrupted or self._steered():
                return

    def _distribute(self, workers: Workers, progress: Progress) -> None:
        results, jobs = self._results, enumerate(self._jobs())
        running = UnderWay(workers, self._take)
        # A job is told how much time is left, so under --for none may wait in a queue.
        backlog = 2 if self._budget.seconds is None else 1
        try:
            with self._keeping_the_error():
                while not (results.is_decided or self._error or self._must_end()):
                    room = max(0, workers.size() * backlog - len(running))
                    if not results.failed and len(results.waiting) < _MOST_WAITING:
                        for number, job in islice(jobs, room):
                            running.submit(number, work, job)
                    if not running:
                        break
                    running.collect()
                    progress(self._tally, self._elapsed())
        except KeyboardInterrupt:
            self._interrupted = True
        results.stop_waiting()
        if running:  # Those jobs have finished rounds too.
            running.take_finished()
            with self._keeping_the_error():
                running.recall(_RECALL_SECONDS)

    def _take(self, number: int, result: Callable[[], JobResult]) -> None:
        with self._keeping_the_error():
            self._results.add(number, result())

    @contextmanager
    def _keeping_the_error(self) -> Iterator[None]:
        """One worker's trouble must not hide the failure that another has found."""
        try:
            yield
        except (HarnessError, ProtocolError, ScenarioError) as error:
            self._error = self._error or error

    def _jobs(self) -> Iterator[Job]:
        budget = self._budget
        folder = None if budget.cluster is not None else self._folder.absolute()
        size = _SIMULATED_SEEDS_A_JOB if self._config.runtime == "sim" else 1
        for first in count(0, size):
            last, seconds = first + size, None
            if budget.runs is not None:
                last = min(last, budget.runs)
            elif budget.seconds is not None:
                seconds = budget.seconds - self._elapsed()
                if first and seconds <= 0:
                    return
                if self._is_continuous and self._has_workers:
                    seconds = min(seconds, _SHARED_JOB_SECONDS)
            if last <= first:
                return
            seeds = range(budget.seed + first, budget.seed + last)
            yield Job(self._config, seeds, seconds, folder, self._is_continuous)

    def _summary(self) -> Summary:
        tally = self._tally
        return Summary(
            protocol=self._protocol.name,
            runtime=self._config.runtime,
            seed=self._budget.seed,
            interrupted=self._interrupted,
            runs=tally.runs,
            rounds=tally.rounds,
            unfinished_rounds=tally.unfinished,
            transactions=tally.outcomes.total(),
            committed=tally.outcomes[Outcome.COMMIT],
            distributed_commits=tally.distributed_commits,
            aborted=tally.outcomes[Outcome.ABORT],
            faults_fired=tally.faults.total(),
            faults={do: tally.faults[do] for do in self._config.faults},
            elections=tally.elections,
            recoveries=tally.recoveries,
            latency_ms=tally.latency_ms(),
            in_doubt_ms=tally.in_doubt_ms(),
            doubts_never_ended=tally.doubts_never_ended,
            never_struck=tally.steps_without_fault(),
            never_taken=tally.unused(self._protocol),
            run_dir=str(self._folder),
        )

    def _explain(self, failure: Failure, summary: Summary) -> None:
        summary.failed_seed = failure.seed
        summary.violations = list(map(violation_json, failure.violations))
        summary.problems = [failure.error] if failure.error else []
        summary.problems += dict.fromkeys(f"{v.property} is violated" for v in failure.violations)
        (self._folder / "round.toml").write_text(to_toml(failure.scenarios[0]), encoding="utf-8")
        file = self._folder / "counterexample.toml"
        try:
            self._shrink(failure, file, summary)
        except CutOff:
            summary.shrinking_cut_short = True
        except KeyboardInterrupt:
            summary.shrinking_cut_short = summary.interrupted = True
        if summary.counterexample is None:
            file.unlink(missing_ok=True)  # It may have been written, but its replay was cut off.

    def _shrink(self, failure: Failure, file: Path, summary: Summary) -> None:
        symptom = failure.symptom
        trace, seconds, deadline = failure.trace, self._budget.seconds, None
        if self._interrupted:
            deadline = time.monotonic() + _SHRINKING_SECONDS
        elif seconds is not None:
            deadline = max(time.monotonic(), self._began + seconds) + _SHRINKING_SECONDS
        with cut_off_after(deadline, _LAST_REPLAY_SECONDS):
            for scenario in (*failure.excerpts, *failure.scenarios):
                if found := counterexample.write(file, scenario, symptom, trace, deadline=deadline):
                    summary.counterexample = str(file)
                    summary.replayed_on, summary.fails_on = found.replayed_on, found.fails_on
                    break
        summary.shrinking_cut_short = has_passed(deadline)
