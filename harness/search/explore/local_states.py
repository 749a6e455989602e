"""The local states of nodes, each kept once, and what each event does to them.

A local state has three parts: its host's memory, its log, and its observer. Real hosts and
observers run only once for each state of their own part. The search itself deals in the results,
as small objects that compare by identity.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from actors.core.steps import Step
from actors.log import wal
from actors.stores.restart import checkpoint_of, warm_restart
from faults.damage import DeadLog
from faults.kinds import Do
from harness.checks.check import Violation
from harness.checks.checker import observers_for
from harness.checks.observer import Observer
from harness.history.history import FinalState
from harness.scenario import Scenario
from harness.search.explore.events import Event, Events
from harness.search.explore.hosts import EMPTY_LOG, Hosts, Memory, StoreFault, Turn
from harness.search.explore.observers import Observers, ObserverState

_IDLE = Turn()


@dataclass(eq=False, repr=False)
class LogState:
    """One state of a log."""

    data: bytes
    contents: wal.Contents
    last: int
    records: object
    """The same object for all logs that hold the same records."""

    @cached_property
    def committed(self) -> dict[str, int]:
        return warm_restart(self.contents.entries).data


@dataclass(eq=False, repr=False)
class LocalState:
    """One state of one node."""

    index: int
    up: bool
    incarnation: int
    memory: Memory | None
    log: LogState
    observed: ObserverState
    observer: Observer
    knowledge: object
    timers: tuple[Event, ...]
    abandons: tuple[Event, ...]
    hosts: Hosts
    reactions: dict[Event, "Reaction"] = field(default_factory=dict)
    crashes: dict[tuple[Event | None, Do], list["Reaction"]] = field(default_factory=dict)
    rollbacks: dict[Event, list["Reaction"]] = field(default_factory=dict)
    store_errors: dict[tuple[Event, int], list["Reaction"]] = field(default_factory=dict)
    restarted: "Reaction | None" = None
    commutes: dict[Hashable, bool] = field(default_factory=dict)
    """These six are caches. The last is the reduction's."""

    @cached_property
    def final_state(self) -> FinalState:
        if self.memory is None:
            return FinalState(False, {}, {}, None, self.log.committed)
        return FinalState(True, *self.hosts.audit(self.memory), self.log.committed)

    @cached_property
    def ending(self) -> Hashable:
        """The same for all states of its node that look the same to the last checks."""
        return self.knowledge, repr((*self.final_state, self.observer.writers))


@dataclass(eq=False, slots=True)
class Reaction:
    """What a node does with one input, up to the end or up to a crash."""

    after: LocalState
    sends: tuple[Event, ...] = ()
    steps: tuple[Step, ...] = ()
    """The gated ones."""
    violations: tuple[Violation, ...] = ()
    decides: bool = False
    votes: bool = False
    """It changes a vote, which is the one thing that can make a wrong decision look right."""
    excuses: frozenset[str] = frozenset()
    """The transactions to which it gives a reason to abort."""
    crash_before: Step | None = None
    """The step that it was about to take when it crashed."""
    error: str = ""
    """What a role did that no role may do."""
    store_fault: StoreFault | None = None
    all_steps: tuple[Step, ...] = ()
    matters: bool = field(init=False)
    """Its order among others may matter to a check."""

    def __post_init__(self) -> None:
        self.matters = bool(self.votes or self.violations or self.error)


class LocalStates:
    def __init__(self, scenario: Scenario) -> None:
        self.events = Events(scenario.names)
        self._scenario = scenario
        self._hosts = Hosts(scenario, self.events)
        self._observers = Observers()
        self._locals: dict[Hashable, LocalState] = {}
        self._log_states: dict[bytes, LogState] = {}
        self._records: dict[str, object] = {}

    def unborn(self) -> Iterator[LocalState]:
        """Each node before its first start."""
        scenario = self._scenario
        for index, observer in enumerate(observers_for(scenario).values()):
            data = scenario.data.get(scenario.nodes[index].database or "", {})
            log = self._log_state(wal.image([checkpoint_of(data)]))
            yield self._intern(index, 0, None, log, self._observers.intern(observer))

    def start(self, local: LocalState) -> Reaction:
        """Start a dead node. It has yet to take the RECOVER event."""
        if local.restarted is None:
            turn = self._hosts.start(local.index, local.incarnation + 1, local.log.data)
            local.restarted = self._complete(local, turn, True, local.incarnation + 1)
        return local.restarted

    def react(self, local: LocalState, event: Event) -> Reaction:
        reaction = local.reactions.get(event)
        if reaction is None:
            assert local.memory
            turn = self._for_any_log(local, event)
            reads_log = turn is None
            turn = turn or self._hosts.turn(local.memory, event, local.log.data)
            reaction = self._complete(local, turn, reads_log, local.incarnation)
            local.reactions[event] = reaction
        return reaction

    def interrupt(self, local: LocalState, event: Event | None, do: Do) -> list[Reaction]:
        """Each different way to crash while handling this input, or with None while idle."""
        crashes = local.crashes.get((event, do))
        if crashes is None:
            distinct: dict[Hashable, Reaction] = {}
            turns, reads_log = self._beginnings(local, event) if event else ([_IDLE], False)
            for turn in turns:
                reaction = self._crash(local, turn, reads_log, do)
                distinct.setdefault((reaction.after, reaction.sends), reaction)
            crashes = local.crashes[event, do] = list(distinct.values())
        return crashes

    def roll_back_during(self, local: LocalState, event: Event) -> list[Reaction]:
        """Each different way to handle this input while the database rolls work back by itself."""
        if self.react(local, event).error:
            return []
        if event not in local.rollbacks:
            assert local.memory
            turns = self._hosts.rollbacks(local.memory, event, local.log.data)
            local.rollbacks[event] = list(self._distinct(local, turns).values())
        return local.rollbacks[event]

    def fail_calls_during(self, local: LocalState, event: Event, times: int) -> list[Reaction]:
        """Each way to handle this input while so many calls to the store fail in a row.

        Errors that change nothing, as when the role just tries again, are left out: the run with
        fewer faults has been explored.
        """
        usual = self.react(local, event)
        if usual.error or not self._scenario.nodes[local.index].database:
            return []
        if (event, times) not in local.store_errors:
            distinct = self.with_store_errors(local, event, times)
            distinct.pop(_effect(usual), None)
            local.store_errors[event, times] = list(distinct.values())
        return local.store_errors[event, times]

    def with_store_errors(
        self, local: LocalState, event: Event, times: int
    ) -> dict[Hashable, Reaction]:
        """The same, by their effects, and with the errors that change nothing."""
        assert local.memory
        turns = self._hosts.store_errors(local.memory, event, local.log.data, times)
        return self._distinct(local, turns)

    def _distinct(
        self, local: LocalState, turns: Iterable[tuple[StoreFault, Turn]]
    ) -> dict[Hashable, Reaction]:
        distinct: dict[Hashable, Reaction] = {}
        for fault, turn in turns:
            reaction = self._complete(local, turn, True, local.incarnation)
            reaction.store_fault = fault
            distinct.setdefault(_effect(reaction), reaction)
        return distinct

    def _for_any_log(self, local: LocalState, event: Event) -> Turn | None:
        """The turn as it goes on an empty log. None if this node's log makes a difference."""
        memory, held = local.memory, len(local.log.contents.entries)
        assert memory
        if held >= memory.reads_log_at:
            return None
        if (turn := memory.turns.get(event)) is None:
            turn = memory.turns[event] = self._hosts.turn(memory, event, EMPTY_LOG)
        return turn if held + turn.records < memory.reads_log_at else None

    def _beginnings(self, local: LocalState, event: Event) -> tuple[list[Turn], bool]:
        memory = local.memory
        assert memory
        if self.react(local, event).error:
            return [], False
        if self._for_any_log(local, event) is None:
            return list(self._hosts.beginnings(memory, event, local.log.data)), True
        if event not in memory.beginnings:
            memory.beginnings[event] = list(self._hosts.beginnings(memory, event, EMPTY_LOG))
        return memory.beginnings[event], False

    def _complete(
        self, local: LocalState, turn: Turn, reads_log: bool, incarnation: int
    ) -> Reaction:
        if turn.error:
            return Reaction(local, steps=turn.named, error=turn.error)
        log, earlier = self._log_after(local, turn, reads_log)
        seen, violations, decides, excuses = self._observers.observe(local.observed, turn, earlier)
        after = self._intern(local.index, incarnation, turn.after, log, seen)
        votes = seen.votes != local.observed.votes
        return Reaction(
            after, turn.sends, turn.named, violations, decides, votes, excuses, all_steps=turn.steps
        )

    def _crash(self, local: LocalState, turn: Turn, reads_log: bool, do: Do) -> Reaction:
        log, earlier = self._log_after(local, turn, reads_log)
        alive = self._observers.observe(local.observed, turn, earlier)
        if do is Do.POWER_OFF:
            forced = alive.after.observer.forced_through - log.contents.base
            on_disk = DeadLog(log.data, log.contents.offsets, forced)
            on_disk.power_off(torn=False)
            log = self._log_state(on_disk.data)
        dead = self._observers.observe_crash(alive.after, log.last)
        return Reaction(
            self._intern(local.index, local.incarnation, None, log, dead.after),
            turn.sends,
            turn.named,
            alive.violations + dead.violations,
            decides=alive.decides or dead.decides,
            votes=dead.after.votes != local.observed.votes,
            excuses=alive.excuses | dead.excuses,
            crash_before=turn.next_step,
            all_steps=turn.steps,
        )

    def _log_after(self, local: LocalState, turn: Turn, reads_log: bool) -> tuple[LogState, int]:
        """The new log, and the offset to add to the turn's numbers of records."""
        if reads_log:
            return self._log_state(turn.log), 0
        if not turn.records:
            return local.log, local.log.last
        return self._log_state(local.log.data + turn.log[len(EMPTY_LOG) :]), local.log.last

    def _log_state(self, data: bytes) -> LogState:
        if (log := self._log_states.get(data)) is None:
            contents = wal.scan(data)
            records = self._records.setdefault(repr(contents.entries), object())
            log = self._log_states[data] = LogState(data, contents, contents.last, records)
        return log

    def _intern(
        self,
        index: int,
        incarnation: int,
        memory: Memory | None,
        log: LogState,
        observed: ObserverState,
    ) -> LocalState:
        observer, knowledge = observed.observer, observed.knowledge
        unforced = log.last - observer.forced_through if memory else 0
        key = (index, incarnation, memory, log.records, unforced, knowledge)
        if (local := self._locals.get(key)) is None:
            inputs = (memory.timers, memory.abandons) if memory else ((), ())
            parts = (memory, log, observed, observer, knowledge)
            local = LocalState(index, memory is not None, incarnation, *parts, *inputs, self._hosts)
            self._locals[key] = local
        return local


def _effect(reaction: Reaction) -> Hashable:
    return reaction.after, reaction.sends, reaction.error, bool(reaction.violations)
