"""A job is a range of a soak's seeds. `work` runs it, in this process or on a worker."""

import io
import math
import shutil
import tempfile
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from harness.history.folder import RunFolder
from harness.running.cutoff import CutOff, check_cutoff
from harness.running.run import Run, on_this_machine
from harness.search.failure import Failure
from harness.search.soak.config import Config
from harness.search.soak.rounds import Rounds
from harness.search.soak.session import Session
from harness.search.soak.tally import Tally

Progress = Callable[[Tally], None]
"""Called after each round, with the tally of its seed."""


@dataclass(frozen=True)
class Job:
    config: Config
    seeds: range
    seconds: float | None
    """After so long, it begins no further round."""
    folder: Path | None
    """Where real nodes keep their files. A remote worker is given none."""
    is_continuous: bool = False
    """A seed plays round after round for all of `seconds`. Otherwise it is one short round."""


@dataclass
class JobResult:
    tally: Tally = field(default_factory=Tally)
    failure: Failure | None = None
    interrupted: bool = False
    evidence: bytes = b""
    """From a remote worker, the folder of the seed that failed, zipped."""


class Results:
    """Adds up the results of jobs, in whatever order they finish."""

    def __init__(self, in_order: bool) -> None:
        """`in_order` makes the figures and the failure those of one process, whoever was faster."""
        self.tally = Tally()
        self.waiting: dict[int, JobResult] = {}
        """Those that have finished ahead of their turn."""
        self._in_order = in_order
        self._failed: dict[int, JobResult] = {}
        self._counted = 0

    @property
    def failed(self) -> JobResult | None:
        """Of the jobs that have failed, the one with the first seeds."""
        return self._failed[min(self._failed)] if self._failed else None

    @property
    def is_decided(self) -> bool:
        """There is a failure, and no job under way is worth waiting for."""
        return bool(self._failed) and (not self._in_order or self._counted > min(self._failed))

    def add(self, number: int, result: JobResult) -> None:
        """Jobs are numbered from 0, in the order of their seeds."""
        if result.failure:
            self._failed[number] = result
        self.waiting[number] = result
        self._count()

    def stop_waiting(self) -> None:
        """The soak is being ended. What has finished counts, and what finishes from now on."""
        if not self.is_decided:
            self._in_order = False
            self._count()

    def _count(self) -> None:
        for number in sorted(self.waiting):
            if self._in_order and (number != self._counted or self.is_decided):
                return
            self.tally.add(self.waiting.pop(number).tally)
            self._counted += 1


def work(job: Job, progress: Progress = lambda _: None) -> JobResult:
    """Stops at the first seed that fails, or in the middle of a round if it is cut off."""
    if job.folder is None and job.config.runtime != "sim":
        with tempfile.TemporaryDirectory(prefix="indoubt-soak-") as temporary:
            result = work(replace(job, folder=Path(temporary)), progress)
            result.evidence = _zipped(Path(temporary)) if result.failure else b""
            return result
    result = JobResult()
    end = math.inf if job.seconds is None else time.monotonic() + job.seconds
    try:
        with suppress(CutOff), on_this_machine():
            for seed in job.seeds:
                check_cutoff()
                _play_seed(job, seed, end, result, progress)
                if result.failure or time.monotonic() >= end:
                    break
    except KeyboardInterrupt:
        result.interrupted = True
    return result


def _play_seed(job: Job, seed: int, end: float, result: JobResult, progress: Progress) -> None:
    rounds = Rounds(job.config, seed, job.is_continuous)
    scenario, runtime = rounds.scenario, job.config.runtime
    folder = None
    if job.folder and runtime != "sim":
        folder = RunFolder.create(job.folder, scenario, runtime)
    with Run(scenario, runtime, folder) as run:
        session = Session(rounds, run)
        is_clean = False
        try:
            while not (failure := session.play_round()):
                progress(session.tally)
                if not job.is_continuous or time.monotonic() >= end:
                    break
            result.failure, is_clean = failure, not failure
        except CutOff:
            result.failure = session.failure()
            is_clean = not result.failure
            session.tally.unfinished += 1
        except KeyboardInterrupt:
            result.failure = session.failure()
            session.tally.unfinished += 1
            raise
        finally:
            if session.tally.rounds or result.failure:
                session.tally.runs = 1
            result.tally.add(session.tally)
            if not is_clean:
                session.leave_evidence()
    if folder and not result.failure:
        shutil.rmtree(folder.path)
        (folder.path.parent / "latest").unlink(missing_ok=True)


def _zipped(folder: Path) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in filter(Path.is_file, folder.glob("seed-*/**/*")):
            archive.write(file, file.relative_to(folder))
    return buffer.getvalue()
