"""What makes two states of a node the same: all that can matter to its future or to a check."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import fields
from enum import Enum

from actors.host import Host
from actors.role import Role
from actors.step import Step
from harness.checks.facts import Facts
from harness.checks.witness import Witness

_PLAIN = (str, int, float, bool, bytes, type(None), type, Enum)
_ABSENT = object()
# The search tracks `hindered` for a whole path, so that a mere time-out makes no new state.
_LEFT_OUT = ("decisions", "breaching", "hindered")
_FACTS = [field.name for field in fields(Facts) if field.name not in _LEFT_OUT]
_REPEATS_TOLD_APART = 2


def frozen(value: object) -> Hashable:
    """A hashable copy. A dict's order counts, since code may go through it."""
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, tuple | list):
        return tuple(map(frozen, value))
    if isinstance(value, Mapping):
        return (dict, *((key, frozen(item)) for key, item in value.items()))
    if isinstance(value, set | frozenset):
        return frozenset(map(frozen, value))
    return type(value).__qualname__, frozen(vars(value))


def of_host(host: Host) -> Hashable:
    """All but its log, and its clocks: a search has no time."""
    context = host.context
    return (
        tuple((txn, _of_role(role)) for txn, role in host.roles.items()),
        frozen(host.store),
        frozenset(host.timers.running()),
        frozenset(context.suspected),
        context.tokens_issued,
        host.checkpoint_at,
        host.recovered,
    )


def of_witness(witness: Witness) -> Hashable:
    """All but the steps that it keeps as evidence."""
    blank = _of_facts(Facts())
    facts = ((txn, _of_facts(facts)) for txn, facts in witness.facts.items())
    return (
        frozenset(item for item in facts if item[1] != blank),
        frozenset(witness.values.items()),
        tuple((step.kind, step.txn) for step in witness.unforced),
        tuple(_of_watched(witness.watched)),
    )


def of_votes(witness: Witness) -> Hashable:
    votes = ((txn, facts.voted_yes, facts.prepared) for txn, facts in witness.facts.items())
    return frozenset(vote for vote in votes if any(vote[1:]))


def _of_watched(steps: Iterable[Step]) -> Iterator[Hashable]:
    """A node in doubt asks for ever, so a step's later repeats must make no new state."""
    counts: Counter[Hashable] = Counter()
    for step in steps:
        counts[key := (step.verb, step.kind, step.peer, step.txn, frozen(step.detail))] += 1
        if counts[key] <= _REPEATS_TOLD_APART:
            yield key


def _of_role(role: Role) -> Hashable:
    state = vars(role).items()
    changed = ((k, frozen(v)) for k, v in state if v != getattr(type(role), k, _ABSENT))
    return type(role).__qualname__, frozenset(changed)


def _of_facts(facts: Facts) -> Hashable:
    return tuple(facts.decisions), *(frozen(getattr(facts, name)) for name in _FACTS)
