"""A share of a soak. The same function does it in this process, a local worker or a remote one."""

import io
import shutil
import tempfile
import time
import zipfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from harness.folder import RunFolder
from harness.runner import on_this_machine
from harness.runtimes import RUNTIMES, simulated
from harness.runtimes.recorder import Recorder
from harness.search.soak.order import Order
from harness.search.soak.rounds import Rounds
from harness.search.soak.session import Failure, Session
from harness.search.soak.tally import Tally


@dataclass(frozen=True)
class Job:
    order: Order
    seeds: range
    seconds: float | None
    """How long each seed goes on. Without it, a seed is one short round."""
    folder: Path | None
    """Where real nodes keep their files. A remote worker is given none."""


@dataclass
class Yield:
    tally: Tally = field(default_factory=Tally)
    failure: Failure | None = None
    interrupted: bool = False
    evidence: bytes = b""
    """From a remote worker, the folder of the seed that failed, zipped."""


def work(job: Job, progress: Callable[[Tally], None] = lambda _: None) -> Yield:
    """Stops at the first seed that fails. `progress` gets the tally of the seed under way."""
    if job.folder is None and job.order.runtime != "sim":
        with tempfile.TemporaryDirectory(prefix="indoubt-soak-") as temporary:
            result = work(Job(job.order, job.seeds, job.seconds, Path(temporary)), progress)
            result.evidence = _zipped(Path(temporary)) if result.failure else b""
            return result
    result = Yield()
    try:
        for seed in job.seeds:
            with on_this_machine():
                _run(job, seed, result, progress)
            if result.failure:
                break
    except KeyboardInterrupt:
        result.interrupted = True
    return result


def _run(job: Job, seed: int, result: Yield, progress: Callable[[Tally], None]) -> None:
    rounds = Rounds(job.order, seed)
    scenario, runtime = rounds.scenario, job.order.runtime
    if job.folder is None or runtime == "sim":
        folder, cluster = None, simulated(scenario, Recorder(scenario), None)
    else:
        folder = RunFolder.create(job.folder, scenario, runtime)
        cluster = RUNTIMES[runtime](scenario, Recorder(scenario, folder.keep), folder)
    with closing(cluster):
        session = Session(rounds, cluster, folder)
        end, is_clean = time.monotonic() + (job.seconds or 0.0), False
        try:
            while not (failure := session.play_round(short=job.seconds is None)):
                progress(session.tally)
                if time.monotonic() >= end:
                    break
            result.failure, is_clean = failure, not failure
        except KeyboardInterrupt:
            result.failure = session.failure()
            raise
        finally:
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
