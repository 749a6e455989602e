"""A whole soak: share out the seeds, add up what comes back, and explain a failure."""

import io
import json
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path

from actors.protocol import Protocol
from actors.step import Verb
from harness.result import violation_json
from harness.runner import on_this_machine
from harness.scenario.model import Outcome
from harness.scenario.write import dump
from harness.search import counterexample
from harness.search.soak import crews
from harness.search.soak.job import Job, work
from harness.search.soak.order import Order
from harness.search.soak.series import SERIES_FILE
from harness.search.soak.session import Failure
from harness.search.soak.summary import Summary
from harness.search.soak.tally import Tally
from harness.search.trial import ERROR

_SIMULATED_SEEDS_A_JOB = 25
_SHARED_JOB_SECONDS = 15.0
"""Workers report only between jobs, so they change their seed and their nodes this often."""

Progress = Callable[[Tally, float], None]


@dataclass(frozen=True)
class Effort:
    seed: int
    runs: int | None
    seconds: float | None
    """One of `runs` and `seconds` is given."""
    jobs: int = 1
    cluster: str | None = None


class Campaign:
    def __init__(self, order: Order, effort: Effort, protocol: Protocol, folder: Path) -> None:
        self._order = order
        self._effort = effort
        self._protocol = protocol
        self._folder = folder
        self._tally = Tally()
        self._began = time.monotonic()
        self._is_endurance = order.runtime == "process" and effort.seconds is not None

    def run(self, progress: Progress) -> Summary:
        failure, interrupted = None, False
        try:
            with closing(self._yields(progress)) as yields:
                for result in yields:
                    self._tally.add(result.tally)
                    progress(self._tally, self._elapsed())
                    failure, interrupted = result.failure, result.interrupted
                    if result.evidence:
                        zipfile.ZipFile(io.BytesIO(result.evidence)).extractall(self._folder)
                    if failure or interrupted:
                        break
        except KeyboardInterrupt:
            interrupted = True
        summary = self._summary(interrupted)
        with on_this_machine():
            plot = json.dumps(asdict(self._tally.series.plot()))
            (self._folder / SERIES_FILE).write_text(plot + "\n", encoding="utf-8")
        if failure:
            self._explain(failure, summary)
        elif not summary.committed:
            summary.problems.append("nothing committed, so the soak shows nothing")
        elif self._order.faults and not summary.faults_fired:
            summary.problems.append("none of the requested faults fired")
        summary.ok = not summary.problems
        summary.seconds = round(self._elapsed(), 3)
        return summary

    def _elapsed(self) -> float:
        return time.monotonic() - self._began

    def _yields(self, progress: Progress) -> crews.Yields:
        effort, backlog = self._effort, 1 if self._is_endurance else 2
        if effort.cluster is not None:
            return crews.dask_workers(self._jobs(), effort.cluster, backlog)
        if effort.jobs > 1:
            return crews.local_processes(self._jobs(), effort.jobs, backlog)

        def within_a_job(tally: Tally) -> None:
            if self._is_endurance:
                progress(tally, self._elapsed())

        return (work(job, within_a_job) for job in self._jobs())

    def _jobs(self) -> Iterator[Job]:
        effort = self._effort
        folder = None if effort.cluster is not None else self._folder.absolute()
        size = _SIMULATED_SEEDS_A_JOB if self._order.runtime == "sim" else 1
        for first in count(0, size):
            last, seconds = first + size, None
            if effort.runs is not None:
                last = min(last, effort.runs)
            elif effort.seconds is not None:
                if first and self._elapsed() >= effort.seconds:
                    return
                if self._is_endurance:
                    seconds = effort.seconds - self._elapsed()
                if seconds and (effort.jobs > 1 or effort.cluster is not None):
                    seconds = min(seconds, _SHARED_JOB_SECONDS)
            if last <= first:
                return
            yield Job(self._order, range(effort.seed + first, effort.seed + last), seconds, folder)

    def _summary(self, interrupted: bool) -> Summary:
        tally, protocol = self._tally, self._protocol
        declared = [
            *((Verb.SEND, kind) for kind in protocol.messages),
            *((Verb.LOG, kind) for kind in protocol.records),
            *((Verb.TIMEOUT, kind) for kind in protocol.timers),
        ]
        return Summary(
            protocol=protocol.name,
            runtime=self._order.runtime,
            seed=self._effort.seed,
            interrupted=interrupted,
            runs=tally.runs,
            rounds=tally.rounds,
            transactions=tally.outcomes.total(),
            committed=tally.outcomes[Outcome.COMMIT],
            aborted=tally.outcomes[Outcome.ABORT],
            faults_fired=tally.faults.total(),
            faults={do: tally.faults[do] for do in self._order.faults},
            elections=tally.elections,
            recoveries=tally.recoveries,
            latency_ms=tally.latency_ms(),
            in_doubt_ms=tally.in_doubt_ms(),
            never_struck=tally.never_struck(),
            never_taken=tally.never_taken(declared),
            run_dir=str(self._folder),
        )

    def _explain(self, failure: Failure, summary: Summary) -> None:
        symptom = ERROR if failure.error else failure.violations[0].property
        summary.failed_seed = failure.seed
        summary.violations = list(map(violation_json, failure.violations))
        summary.problems = [failure.error] if failure.error else []
        summary.problems += dict.fromkeys(f"{v.property} is violated" for v in failure.violations)
        (self._folder / "round.toml").write_text(dump(failure.drafts[0]), encoding="utf-8")
        file = self._folder / "counterexample.toml"
        for draft in failure.drafts:
            if counterexample.write(file, draft, symptom, failure.trace):
                summary.counterexample = str(file)
                break
