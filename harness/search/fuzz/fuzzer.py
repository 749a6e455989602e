"""The loop of the steered search: pick a scenario, vary it, and keep what reaches something new."""

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from faults.fault import Fault
from faults.kinds import KINDS
from harness.errors import ScenarioError
from harness.scenario import Scenario, derive
from harness.scenario.latency_table import Latency
from harness.scenario.schema import MAX_SEED
from harness.search.fuzz.corpus import Corpus
from harness.search.fuzz.coverage import SLOW_MOTION_SECONDS, Situation, situations
from harness.search.fuzz.mutations import Mutation
from harness.search.fuzz.untried import Untried
from harness.search.fuzz.workloads import WORKLOADS
from harness.search.soak.config import Config
from harness.search.soak.rounds import Rounds
from harness.search.trial import Trial, attempt

_CHAINS_FROM_A_PARENT = 5
_SHARE_THAT_GO_ON = 0.4
_SHARE_OF_NEW_STARTS = 0.25
_SHARE_OF_SOAK_ROUNDS = 0.3
_SHARE_WITH_SLOW_DISKS = 0.3
_SHARE_IN_SLOW_MOTION = 0.1


class Fuzzer:
    def __init__(self, config: Config, given: Sequence[Scenario], seed: int) -> None:
        """It starts from the `given` scenarios, and from those that it draws for the config."""
        self._config = config
        self._given = given
        self._dice = random.Random(seed)
        self._corpus = Corpus()
        self._untried = Untried()
        self._reached: dict[Situation, int] = {}
        """What the latest run has reached, and where."""

    def trials(self) -> Iterator[Trial | None]:
        """Runs without end. None is one that could not be made, or not be finished."""
        for scenario in self._given:
            yield from self._vary(scenario)
        while True:
            if self._corpus and self._dice.random() > _SHARE_OF_NEW_STARTS:
                entry = self._corpus.pick(self._dice)
                yield from self._vary(entry.scenario, entry.situation)
            elif start := self._start():
                yield from self._vary(start)
            else:
                yield None

    def _start(self) -> Scenario | None:
        dice, config = self._dice, self._config
        if dice.random() < _SHARE_IN_SLOW_MOTION and not config.heartbeats:
            config = replace(config, timeout=SLOW_MOTION_SECONDS)
        with suppress(ScenarioError):
            if dice.random() < _SHARE_OF_SOAK_ROUNDS:
                rounds = Rounds(config, dice.randrange(MAX_SEED))
                return rounds.draw(rounds.scenario.data)
            scenario = dice.choice(WORKLOADS).scenario(config, dice)
            if dice.random() < _SHARE_WITH_SLOW_DISKS:
                scenario = derive(scenario, latency=_slow_disks(min(config.timeout, 1)))
            # Early, so that a checkpoint falls inside one of these few transactions.
            every = config.checkpoint_every or dice.choice((1, 3, 1000, 1000))
            return derive(scenario, settings=replace(scenario.settings, checkpoint_every=every))
        return None

    def _vary(self, scenario: Scenario, aim: Situation | None = None) -> Iterator[Trial | None]:
        """Its own run, and then chains of mutations, of which the first is made near `aim`."""
        parent = self._play(scenario)
        yield parent
        position = self._reached.get(aim) if aim else None
        for _ in range(_CHAINS_FROM_A_PARENT):
            trial, focus, previous = parent, position, None
            while trial:
                mutation = Mutation(self._dice, self._config.faults, self._untried, trial, focus)
                trial = self._play(mutation.draw(previous))
                yield trial
                focus, previous = None, mutation
                if not mutation.is_first_half and self._dice.random() > _SHARE_THAT_GO_ON:
                    break

    def _play(self, scenario: Scenario) -> Trial | None:
        trial = attempt(scenario)
        if trial is None:
            return None
        played = _as_played(trial)
        self._reached = situations(scenario, trial.trace)
        self._corpus.add(played, len(trial.trace), self._reached)
        if trial.fails and (again := attempt(played)) and again.fails:
            return again
        return trial


def _slow_disks(timeout: float) -> Latency:
    """A force takes as long as a few messages, which pile up behind it and overtake the next."""
    return Latency(network=timeout / 2000, disk=timeout / 500, jitter=0.9)


def _as_played(trial: Trial) -> Scenario:
    """The scenario without the parts whose steps never came."""
    if trial.findings is None:
        return trial.scenario
    history, scenario = trial.findings.history, trial.scenario
    submitted = {txn.id for txn in history.submitted}
    txns = [
        txn if txn.id in submitted else replace(txn, after=None) for txn in scenario.transactions
    ]
    faults: list[Fault] = []
    for fault, report in zip(scenario.faults, history.faults, strict=True):
        if report.fired and not report.awaits:
            faults.append(fault)
        elif report.fired and (plainer := KINDS[fault.do].plainer):  # Held for ever is lost.
            faults.append(Fault(plainer, trigger=fault.trigger))
    if (tuple(txns), tuple(faults)) == (scenario.transactions, scenario.faults):
        return scenario
    return derive(scenario, transactions=txns, faults=faults)
