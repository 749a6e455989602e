"""An exploration, from its flags to its saved result."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from harness.history.folder import DEFAULT_PARENT, claim
from harness.running.runner import prepare
from harness.scenario import ProgramScenario
from harness.scenario.waiving import waiving
from harness.search.commands import flags
from harness.search.commands.listener import SILENT, Listener, ShowProgress
from harness.search.commands.saving import save
from harness.search.explore import exploration
from harness.search.explore.exploration import Bounds, Exploration
from harness.search.explore.model import FAULTS


def explore(
    target: str,
    *,
    faults: str | None = None,
    max_faults: int = 1,
    no_restart: bool = False,
    duration: str | None = None,
    max_memory: str | None = None,
    require_complete: bool = False,
    jobs: int | None = None,
    waive: Sequence[str] | None = None,
    out: Path = Path(DEFAULT_PARENT),
    listener: Listener = SILENT,
) -> Exploration:
    most = flags.most_faults(max_faults)
    seconds = None if duration is None else flags.duration(duration)
    memory = None if max_memory is None else flags.size("--max-memory", max_memory)
    scenario = waiving(prepare(target), waive or ())
    if isinstance(scenario, ProgramScenario):
        from harness.search.commands import program  # Protocols start without it.

        program.refuse(no_restart=no_restart, max_memory=memory)
        return program.explore(
            scenario, faults, most, seconds, jobs, require_complete, out, listener
        )
    count = 1 if jobs is None else flags.jobs(jobs)
    kinds = flags.fault_kinds("kill" if faults is None else faults, FAULTS)
    bounds = Bounds(kinds, most, not no_restart, seconds, memory)
    listener.loaded(target, scenario)
    exploration.check_explorable(scenario, bounds, target)
    listener.simulating(scenario)
    folder = claim(out, f"explore-{scenario.name}")
    with listener.progress() as show:
        progress = partial(show_states, show, "")
        result = exploration.explore(scenario, bounds, folder, progress, jobs=count)
    if require_complete:
        result.require_complete()
    listener.result(result)
    save(folder, {"faults": bounds.faults, "repairs": bounds.repairs, **asdict(result)})
    return result


def show_states(show: ShowProgress, prefix: str, so_far: Exploration) -> None:
    show(so_far.seconds, f"{prefix}{so_far.states:,} states, faults: {so_far.under_way}", None)
