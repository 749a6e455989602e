"""A soak, from its flags to its saved summary."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from faults.nemesis import drawable, survivable
from harness.errors import ScenarioError
from harness.extensions.naming import entry_points, names_a_file, names_a_protocol
from harness.history.folder import DEFAULT_PARENT, claim
from harness.running.runner import runtime_named
from harness.scenario import Scenario, load_protocol
from harness.scenario.schema import MAX_NODES, MIN_TIMEOUT_SECONDS
from harness.search.commands import flags
from harness.search.commands.listener import SILENT, Listener, ShowProgress
from harness.search.commands.saving import save
from harness.search.fuzz.background import Background
from harness.search.soak.campaign import Budget, Campaign
from harness.search.soak.config import Config, applicable, of_protocol, of_scenario
from harness.search.soak.rounds import Rounds
from harness.search.soak.summary import Summary
from harness.search.soak.tally import Tally
from harness.search.soak.workload import FEW_CLIENTS
from harness.words.terms import Outcome

_MOST_CLIENTS = 1_000
_MOST_RUNS = 10**9
_LONGEST_TIMEOUT_SECONDS = 360
_NODES_OF_A_SMALL_CLUSTER = 4
_SECONDS_FOR_A_NODE = 0.04
_SECONDS_FOR_A_CLIENT = 0.004


def soak(
    target: str | None = None,
    *,
    protocol: str | None = None,
    duration: str | None = None,
    runs: int | None = None,
    faults: str | None = None,
    databases: int | None = None,
    clients: int = 4,
    timeout: str | None = None,
    runtime: str = "process",
    seed: int = 0,
    jobs: int = 1,
    cluster: str | None = None,
    waive: Sequence[str] | None = None,
    out: Path = Path(DEFAULT_PARENT),
    listener: Listener = SILENT,
) -> Summary:
    if (target is None) == (protocol is None):
        raise ScenarioError("it is not clear what to soak", "Give either a scenario or --protocol.")
    flag = "--protocol"
    if target is not None and _is_protocol(target):
        protocol = flag = target
        target = None
    flags.not_both("--for", duration, "--runs", runs)
    flags.not_both("--jobs", jobs if jobs != 1 else None, "--cluster", cluster)
    flags.not_both("a scenario", target, "--databases", databases)
    budget = Budget(
        flags.seed(seed),
        None if runs is None else flags.within("--runs", runs, 1, _MOST_RUNS),
        flags.duration(duration or "1m") if runs is None else None,
        flags.jobs(jobs),
        cluster,
    )
    flags.within("--clients", clients, 1, _MOST_CLIENTS)
    runtime = runtime_named(runtime)
    if target is not None:
        scenario = load_protocol(target, "`soak`")
        listener.loaded(target, scenario)
        config = of_scenario(scenario, clients, runtime)
    else:
        if databases is not None:
            flags.within("--databases", databases, 1, MAX_NODES - 1)
        config = of_protocol(protocol or "", databases, clients, runtime, flag)
    config = config.waiving(waive or ())
    sample = Rounds(config, seed).scenario
    config = replace(config, timeout=_timeout(timeout, config, sample), faults=survivable(sample))
    if faults is not None:
        config = replace(config, faults=applicable(sample, flags.fault_kinds(faults, drawable())))
    if runtime == "sim":
        listener.simulating(sample)
    folder = claim(out, f"soak-{sample.protocol.name}")
    with listener.progress() as show, Background(config, seed) as background:
        # The result of --runs must depend on the seeds alone.
        steered = background.poll if config.faults and runs is None else lambda: None
        campaign = Campaign(config, budget, sample.protocol, folder, steered)
        summary = campaign.run(partial(_show_tally, show, budget))
    summary.steered_runs, summary.waived = background.runs, sample.waived
    listener.result(summary)
    save(folder, asdict(summary))
    return summary


def _is_protocol(target: str) -> bool:
    if os.path.exists(target) and not names_a_file(target):
        return False
    return names_a_protocol(target) or (os.sep not in target and target in entry_points())


def _timeout(given: str | None, config: Config, sample: Scenario) -> float:
    if given is not None:
        return flags.duration(given, "--timeout", MIN_TIMEOUT_SECONDS, _LONGEST_TIMEOUT_SECONDS)
    if config.runtime != "process" or sample.heartbeats:
        return config.timeout
    # More work on the same cores is answered later, and a soak of time-outs alone shows little.
    more = max(0, len(sample.nodes) - _NODES_OF_A_SMALL_CLUSTER) * _SECONDS_FOR_A_NODE
    more += max(0, config.clients - FEW_CLIENTS) * _SECONDS_FOR_A_CLIENT
    return round(config.timeout + more, 3)


def _show_tally(show: ShowProgress, budget: Budget, tally: Tally, seconds: float) -> None:
    share = seconds / budget.seconds if budget.seconds else tally.runs / (budget.runs or 1)
    commits, aborts = tally.outcomes[Outcome.COMMIT], tally.outcomes[Outcome.ABORT]
    text = f"{commits:,} committed ({tally.distributed_commits:,} distributed)"
    show(seconds, f"{text}, {aborts:,} aborted, {tally.faults.total():,} faults", share)
