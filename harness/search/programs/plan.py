"""Which faults to try on a program, and in which order."""

import heapq
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import count, product

from actors.core.steps import Phase
from harness.programs.judge import Judgement
from harness.programs.reference import Reference, State
from harness.programs.trial import Sent, Trial
from harness.programs.trials import MOST_ORDERS_TRIED
from harness.scenario.program import DATABASE, PROGRAM, RECOVERY, Do, Kind, ProgramFault

Faults = tuple[ProgramFault, ...]

_MOST_ATTEMPTS = 6
"""At faults that do not fire. A step may be there in only one order of branches."""
_SENDER = ""
# Both lists have the likeliest to break a program first.
_KINDS = (
    (Kind.COMMIT, Kind.LOCAL_COMMIT, Kind.ABORT),
    (Kind.PREPARE,),
    (Kind.WORK, Kind.END),
    (Kind.RECOVER, Kind.BEGIN, Kind.LOCAL_ABORT),
)
_FAULTS = (
    (Do.DISCONNECT, DATABASE, Phase.AFTER),
    (Do.KILL, _SENDER, Phase.AFTER),
    (Do.STORE_ERROR, DATABASE, Phase.BEFORE),
    (Do.KILL, _SENDER, Phase.BEFORE),
    (Do.DISCONNECT, DATABASE, Phase.BEFORE),
    (Do.KILL, DATABASE, Phase.AFTER),
    (Do.KILL, DATABASE, Phase.BEFORE),
)


@dataclass(order=True)
class Planned:
    priority: tuple[int, ...]
    faults: Faults = field(compare=False)
    attempts: int = field(default=0, compare=False)


class Plan:
    """`take` a trial, and hand its judgement to `finish`, which may plan more."""

    def __init__(
        self, reference: Reference, kinds: Collection[str], max_faults: int, fewest_first: bool
    ) -> None:
        """Unless `fewest_first`, the likeliest pairs go before the least likely single faults."""
        self.steps = _steps_of_transaction(reference.trial)
        self.unfired: list[Faults] = []
        self._reference, self._kinds = reference, kinds
        self._max_faults = max_faults
        self._waiting: list[Planned] = []
        self._open = Counter[int]()
        """By their number of faults, the trials that are waiting or under way."""
        self._serial = count()
        self._destinations = {sent.name: {sent.database} for sent in self.steps}
        """The databases to which each step has been seen to go, before any fault."""
        self._placed: set[ProgramFault] = set()
        """The single faults that have fired at a database, or are planned for one."""
        self._recoveries: set[object] = set()
        self._alike = Counter[object]()
        if max_faults:
            for sent in self.steps:
                for rank, fault in self._faults_at(sent):
                    is_likely = _rank(sent) <= 1 or fewest_first
                    self._add((fault,), 0 if is_likely else 2, _rank(sent), rank)

    @property
    def left(self) -> int:
        return self._open.total()

    @property
    def covered(self) -> int:
        """Every trial with up to so many faults has been judged."""
        unfinished = [*(+self._open), *map(len, self.unfired)]
        return min(unfinished, default=self._max_faults + 1) - 1

    def take(self) -> Planned | None:
        return heapq.heappop(self._waiting) if self._waiting else None

    def finish(self, planned: Planned, judgement: Judgement) -> None:
        trial = judgement.trial
        self._note_destinations(trial)
        has_missed = bool(trial.unfired or trial.strayed)
        most_attempts = _MOST_ATTEMPTS if trial.unfired else MOST_ORDERS_TRIED
        if has_missed and not trial.stuck and planned.attempts + 1 < most_attempts:
            heapq.heappush(self._waiting, replace(planned, attempts=planned.attempts + 1))
            return
        self._open[len(planned.faults)] -= 1
        if has_missed:
            self.unfired.append(planned.faults)
        elif len(planned.faults) < self._max_faults and not trial.stuck:
            self._add_further(judgement)
        if len(planned.faults) == 1 and trial.fired:
            self._placed.add(replace(planned.faults[0], database=trial.fired[0].database))
        if not self._open[1]:
            self._fill_gaps()

    def _note_destinations(self, trial: Trial) -> None:
        end = min(map(trial.sent.index, trial.fired.values()), default=len(trial.sent))
        for sent in trial.sent[: end + 1]:
            if sent.name in self._destinations and not sent.is_scan:
                self._destinations[sent.name].add(sent.database)

    def _fill_gaps(self) -> None:
        """If the order of branches varies, a step needs its faults at each of its databases."""
        for sent in self.steps:
            databases = sorted(self._destinations[sent.name])
            if len(databases) == 1:
                continue
            for (rank, fault), database in product(self._faults_at(sent), databases):
                if (exact := replace(fault, database=database)) not in self._placed:
                    self._placed.add(exact)
                    self._add((exact,), 0, _rank(sent), rank)

    def _add_further(self, judgement: Judgement) -> None:
        trial = judgement.trial
        last = max(map(trial.sent.index, trial.fired.values()))
        later = [sent for sent in trial.sent[last + 1 :] if not sent.is_scan]
        states = self._reference.states(trial.before_recovery)
        if self._repeats_a_recovery(judgement, states):
            later = [sent for sent in later if sent.node != RECOVERY]
        is_in_doubt = any(held.prepared for held in trial.before_recovery.values())
        is_half_done = State.COMMIT in states.values()
        outline = (*states.values(), judgement.outcome)
        earlier_alike = self._alike[outline]
        self._alike[outline] += bool(later)
        for sent in later:
            is_resolving = is_in_doubt and (sent.node == RECOVERY or trial.scenario.program.start)
            tier = 3 if is_resolving else 4
            if is_resolving and _rank(sent) == 0 and not earlier_alike:
                tier = 1
            tier += 4 * (len(trial.fired) - 1)
            for rank, fault in self._faults_at(sent):
                order = (tier, earlier_alike, not is_half_done, _rank(sent), rank)
                self._add((*trial.scenario.faults, fault), *order)

    def _repeats_a_recovery(self, judgement: Judgement, states: dict[str, State]) -> bool:
        """An earlier trial left the same for `recover` to find, and that then did the same."""
        trial = judgement.trial
        if trial.scenario.program.is_service:
            return False  # What it remembers cannot be seen.
        if any(sent.node == RECOVERY for sent in trial.fired.values()):
            return False
        steps = tuple(
            (sent.name_with_database, sent.succeeded)
            for sent in trial.sent
            if sent.node == RECOVERY
        )
        found = (len(trial.fired), *states.values(), trial.told, trial.state_digest)
        key = (found, steps, *judgement.states.values())
        is_repeat = key in self._recoveries
        self._recoveries.add(key)
        return is_repeat

    def _faults_at(self, sent: Sent) -> Iterator[tuple[int, ProgramFault]]:
        for rank, (do, node, phase) in enumerate(_FAULTS):
            if do in self._kinds and (phase is Phase.BEFORE or sent.answer):
                yield rank, ProgramFault(do, node or sent.node, phase, sent.name)

    def _add(self, faults: Faults, *priority: int) -> None:
        self._open[len(faults)] += 1
        heapq.heappush(self._waiting, Planned((*priority, next(self._serial)), faults))


def _steps_of_transaction(fault_free: Trial) -> list[Sent]:
    """They include those of `recover` only if the program leaves its second phase to that."""
    is_unfinished = any(held.prepared for held in fault_free.before_recovery.values())
    senders = (PROGRAM, RECOVERY) if is_unfinished else (PROGRAM,)
    return [sent for sent in fault_free.sent if sent.node in senders and not sent.is_scan]


def _rank(sent: Sent) -> int:
    return next(rank for rank, kinds in enumerate(_KINDS) if sent.statement.kind in kinds)
