"""A check, from its flags to its saved result."""

import os
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from faults.nemesis import drawable, survivable
from harness.errors import ScenarioError
from harness.extensions.naming import entry_points, names_a_protocol
from harness.history.folder import DEFAULT_PARENT, claim
from harness.running.runner import check_determinism
from harness.scenario import AnyScenario, ProgramScenario, Scenario, load, schema
from harness.scenario.shipped import shipped
from harness.scenario.waiving import waiving
from harness.search.check.campaign import Campaign
from harness.search.check.plan import OWN_WORKLOAD, Plan, plan
from harness.search.check.result import CheckResult
from harness.search.commands import flags
from harness.search.commands.listener import SILENT, Listener, ShowProgress
from harness.search.commands.saving import save
from harness.search.failure import Failure
from harness.search.soak.config import applicable, of_protocol, of_scenario
from harness.search.soak.workload import FEW_CLIENTS
from harness.search.workers import cores, workers_of

_SHRINKING_SECONDS = 10.0
_SHRINKING_WHEN_LATE_SECONDS = 3.0


def check(
    target: str,
    *,
    duration: str = "30s",
    faults: str | None = None,
    seed: int = 0,
    jobs: int | None = None,
    cluster: str | None = None,
    waive: Sequence[str] | None = None,
    out: Path = Path(DEFAULT_PARENT),
    listener: Listener = SILENT,
) -> CheckResult:
    began, seconds = time.monotonic(), flags.duration(duration)
    flags.not_both("--jobs", jobs, "--cluster", cluster)
    if scenario := scenario_named(target):
        scenario = waiving(scenario, waive or ())
    if isinstance(scenario, ProgramScenario):
        from harness.search.commands import program  # Protocols start without it.

        program.refuse(cluster=cluster)
        return program.check(scenario, faults, seconds, flags.seed(seed), jobs, out, listener)
    count = cores() if jobs is None else flags.jobs(jobs)
    planned = _plan(target, scenario, faults, flags.seed(seed), listener, waive or ())
    name = planned.sample.protocol.name
    with workers_of(count, cluster) as workers:
        folder = claim(out, f"check-{name}")
        result = CheckResult(protocol=name, seed=seed, run_dir=str(folder))
        result.waived = planned.sample.waived
        campaign = Campaign(planned, result, began + seconds)
        with listener.progress() as show:
            campaign.run(workers, partial(_show, show, began, seconds))
    if campaign.failure:
        _explain(campaign.failure, result, began + seconds)
    result.seconds = round(time.monotonic() - began, 3)
    listener.result(result)
    save(folder, asdict(result))
    return result


def _plan(
    target: str,
    scenario: Scenario | None,
    faults: str | None,
    seed: int,
    listener: Listener,
    waive: Sequence[str] = (),
) -> Plan:
    if scenario:
        listener.loaded(target, scenario)
        listener.simulating(scenario)
        config = of_scenario(scenario, FEW_CLIENTS, "sim")
        config = replace(config, timeout=scenario.settings.timeout)
    else:
        config = of_protocol(target, None, FEW_CLIENTS, "sim", flag=target).waiving(waive)
        config = replace(config, timeout=schema.TIMEOUT_SECONDS)
    planned = plan(config, scenario, seed)
    if OWN_WORKLOAD in planned.workloads:
        check_determinism(planned.workloads[OWN_WORKLOAD])
    kinds = survivable(planned.sample)
    if faults is not None:
        kinds = applicable(planned.sample, flags.fault_kinds(faults, drawable()))
    return replace(planned, config=replace(config, faults=kinds))


def scenario_named(target: str) -> AnyScenario | None:
    """None if the target is meant as a protocol, even if it is a misspelt one."""
    if names_a_protocol(target):
        return None
    try:
        return load(target)
    except ScenarioError:
        looks_like_a_scenario = os.sep in target or target.endswith(".toml") or target in shipped()
        if looks_like_a_scenario or (os.path.exists(target) and target not in entry_points()):
            raise
        return None


def _explain(failure: Failure, result: CheckResult, time_up: float) -> None:
    """However late a failure comes, there are a few seconds to shrink it."""
    now = time.monotonic()
    deadline = min(now + _SHRINKING_SECONDS, max(now, time_up) + _SHRINKING_WHEN_LATE_SECONDS)
    try:
        result.explain(failure, deadline)
    except KeyboardInterrupt:
        result.interrupted = True
        Path(result.run_dir, "counterexample.toml").unlink(missing_ok=True)  # It is not replayed.


def _show(show: ShowProgress, began: float, seconds: float, so_far: CheckResult) -> None:
    elapsed = time.monotonic() - began
    show(elapsed, f"{so_far.runs:,} random runs, {so_far.states:,} states", elapsed / seconds)
