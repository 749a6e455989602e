"""The states of observers, each kept once, and what each turn of a host does to them."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from enum import Enum
from operator import attrgetter
from typing import Any, NamedTuple

from actors.core.steps import Step, Verb
from harness.checks.check import Violation
from harness.checks.checker import check_step
from harness.checks.facts import Facts
from harness.checks.observer import Observer
from harness.search.explore.hosts import Turn
from harness.search.explore.plain import fingerprint

_NUMBERED = (Verb.LOG, Verb.FORCE)
_FIELDS = attrgetter(*(field.name for field in fields(Facts)))
_CHANGEABLE = frozenset({dict, list, set, Facts})
_PLAIN = (str, int, float, bool, bytes, type(None), type, Enum)
# The search tracks the last three for a whole path, so that a mere time-out makes no new state.
_LEFT_OUT = ("decisions", "replies", "axiom_step", "excused", "said_no", "timed_out")
_FACTS = [field.name for field in fields(Facts) if field.name not in _LEFT_OUT]
_REPEATS_TOLD_APART = 2


@dataclass(eq=False, repr=False, slots=True)
class ObserverState:
    """One state of an observer, exact to the numbers of its records."""

    observer: Observer
    knowledge: object
    """The same object for all observers that know the same."""
    votes: Hashable
    observations: dict[Hashable, "Observation"] = field(default_factory=dict)


class Observation(NamedTuple):
    after: ObserverState
    violations: tuple[Violation, ...]
    decides: bool
    excuses: frozenset[str]


class Observers:
    def __init__(self) -> None:
        self._observers: dict[Hashable, ObserverState] = {}
        self._knowledge: dict[Hashable, object] = {}

    def observe(self, observed: ObserverState, turn: Turn, earlier: int) -> Observation:
        """The turn's records are numbered as if the log had lacked so many `earlier` ones."""
        key = (turn.steps_id, earlier if turn.records else 0)
        if (observation := observed.observations.get(key)) is None:
            steps = (_renumbered(step, earlier) for step in turn.steps)
            observation = observed.observations[key] = self._feed(observed, steps)
        return observation

    def observe_crash(self, observed: ObserverState, last: int) -> Observation:
        if last not in observed.observations:
            crash = Step(observed.observer.node, Verb.CRASH, ref=last)
            observed.observations[last] = self._feed(observed, [crash])
        return observed.observations[last]

    def intern(self, observer: Observer) -> ObserverState:
        state = {**vars(observer), "promises": None, "rules": None, "submitted": None}  # Constant.
        state["facts"] = tuple([(txn, _FIELDS(facts)) for txn, facts in observer.facts.items()])
        key = fingerprint(tuple(state.values()), {})
        if (observed := self._observers.get(key)) is None:
            knowledge = self._knowledge.setdefault(_knowledge(observer), object())
            observed = ObserverState(observer, knowledge, _votes(observer))
            self._observers[key] = observed
        return observed

    def _feed(self, observed: ObserverState, steps: Iterable[Step]) -> Observation:
        observer = Observer.__new__(Observer)
        vars(observer).update(_copy(vars(observed.observer)))
        violations = tuple([found for step in steps for found in check_step(observer, step)])
        decides, observer.decided = bool(observer.decided), []
        excuses = frozenset([txn for txn, facts in observer.facts.items() if _take_excuses(facts)])
        is_same = vars(observer) == vars(observed.observer)
        after = observed if is_same else self.intern(observer)
        return Observation(after, violations, decides, excuses)


def with_excuses(observer: Observer, excused: frozenset[str]) -> Observer:
    """A copy that knows what the search tracks for a whole path."""
    copy = Observer.__new__(Observer)
    vars(copy).update(vars(observer))
    copy.facts = {txn: Facts(*_FIELDS(facts)) for txn, facts in observer.facts.items()}
    for txn in excused:
        copy.about(txn).excused = True
    return copy


def _renumbered(step: Step, earlier: int) -> Step:
    return step._replace(ref=step.ref + earlier) if step.verb in _NUMBERED else step


def _take_excuses(facts: Facts) -> bool:
    """With no clock, any timer may fire first. `stalls` sees to those that had no cause."""
    had_any = facts.excused or facts.said_no or facts.timed_out is not None
    facts.excused, facts.said_no, facts.timed_out = False, False, None
    return had_any


def _copy(value: Any) -> Any:
    """Of the containers that an observer changes in place. The rest is shared."""
    kind = type(value)
    if kind is dict:
        return {k: _copy(v) if type(v) in _CHANGEABLE else v for k, v in value.items()}
    parts = _FIELDS(value) if kind is Facts else value
    items: list[Any] = [_copy(v) if type(v) in _CHANGEABLE else v for v in parts]
    return Facts(*items) if kind is Facts else kind(items)


def _knowledge(observer: Observer) -> Hashable:
    """All that can matter to a check: no evidence, and nothing that follows from other state."""
    blank = _of_facts(Facts())
    known = ((txn, _of_facts(facts)) for txn, facts in observer.facts.items())
    return (
        frozenset((txn, facts) for txn, facts in known if facts != blank),
        frozenset(observer.values.items()),
        frozenset(observer.replaced.items()) if observer.replaced else None,
        frozenset(observer.clients),
        tuple((step.kind, step.txn) for step in observer.unforced),
        tuple(_of_watched(observer.watched)),
    )


def _votes(observer: Observer) -> Hashable:
    votes = ((txn, facts.voted_yes, facts.prepared) for txn, facts in observer.facts.items())
    return frozenset((txn, yes, prepared) for txn, yes, prepared in votes if yes or prepared)


def _of_watched(steps: Iterable[Step]) -> Iterator[Hashable]:
    """A node in doubt asks for ever, so a step's later repeats must make no new state."""
    counts: Counter[Hashable] = Counter()
    for step in steps:
        key = (step.verb, step.kind, step.peer, step.txn, _frozen(step.detail))
        counts[key] += 1
        if counts[key] <= _REPEATS_TOLD_APART:
            yield key


def _of_facts(facts: Facts) -> Hashable:
    others = (_frozen(getattr(facts, name)) for name in _FACTS)
    return tuple(facts.decisions), tuple(facts.replies), *others


def _frozen(value: object) -> Hashable:
    """A hashable copy. A dict's order counts, since code may go through it."""
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, tuple | list):
        return tuple(map(_frozen, value))
    if isinstance(value, Mapping):
        return (dict, *((key, _frozen(item)) for key, item in value.items()))
    if isinstance(value, set | frozenset):
        return frozenset(map(_frozen, value))
    return type(value).__qualname__, _frozen(vars(value))
