"""Tying faults and a schedule to the exact steps of a run, so that another run repeats it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from actors.core.steps import GATED, Pattern, Phase, Step, Verb, is_nameable
from faults.kinds import KINDS, Fault
from faults.triggers import Trigger

INPUTS = (Verb.RECV, Verb.TIMEOUT, Verb.SUSPECT, Verb.TRUST)


class Namer:
    """Counts the steps of one run, and gives each the trigger that finds it."""

    def __init__(self) -> None:
        self._taken: Counter[Pattern] = Counter()
        self._reached: Counter[Pattern] = Counter()
        """A `before` counts the times that a node stood at a step, whether or not it took it."""

    def taken(self, step: Step) -> Trigger:
        pattern, matching = _pattern(step), _matching(step)
        self._taken.update(matching)
        self._reached.update(matching)
        return Trigger(Phase.AFTER, pattern, self._taken[pattern])

    def prevented(self, step: Step | Pattern) -> Trigger:
        trigger = self.upcoming(step)
        self._reached.update(_matching(step))
        return trigger

    def upcoming(self, step: Step | Pattern) -> Trigger:
        pattern = _pattern(step)
        return Trigger(Phase.BEFORE, pattern, self._reached[pattern] + 1)


def _pattern(step: Step | Pattern) -> Pattern:
    """A scenario cannot name a node as its own peer, so there any peer is meant."""
    peer = "" if step.peer == step.node else step.peer
    return Pattern(step.node, step.verb, step.kind, peer, step.txn)


def _matching(step: Step | Pattern) -> set[Pattern]:
    """A trigger that leaves out the peer or the transaction counts this step too."""
    return {
        Pattern(step.node, step.verb, step.kind, peer, txn)
        for peer in (step.peer, "")
        for txn in (step.txn, "")
    }


def triggers_of(trace: Sequence[Step]) -> Iterator[Trigger]:
    """For each gated step, the trigger that fires just after it."""
    namer = Namer()
    return (namer.taken(step) for step in trace if step.verb in GATED)


def before(trigger: Trigger) -> Trigger:
    return trigger._replace(phase=Phase.BEFORE)


def inputs_of(trace: Sequence[Step]) -> list[Trigger]:
    """The schedule that repeats a run."""
    return [before(step) for step in triggers_of(trace) if step.pattern.verb in INPUTS]


def moved(fault: Fault, trigger: Trigger | None) -> Fault:
    """The same fault at another step, or else at the start."""
    return replace(fault, trigger=trigger, at=None if trigger else 0.0)


def pinned(
    faults: Sequence[Fault],
    trace: Sequence[Step],
    stays: Callable[[Pattern], bool] = lambda _: True,
) -> list[Fault]:
    """The faults that fired, each tied to one exact step.

    One that was timed, or whose step does not stay, follows the last step before it that stays.
    One that strikes a message cannot move, so it goes with its step.
    """
    exact: dict[int, Fault] = {}
    namer = Namer()
    taken: list[tuple[Step, Trigger]] = []
    for step in trace:
        if is_nameable(step):
            taken.append((step, namer.taken(step)))
        if step.verb != Verb.FAULT or not step.detail or step.detail["fault"] in exact:
            continue
        number = step.detail["fault"]
        fault, own = faults[number], None
        if "before" in step.detail:
            own = namer.upcoming(Pattern(*step.detail["before"]))
        elif "node" in step.detail and fault.trigger:  # A step set it off, and has been taken.
            wanted = fault.trigger.pattern
            own = next(trigger for earlier, trigger in reversed(taken) if wanted.matches(earlier))
        if own and stays(own.pattern):
            exact[number] = moved(fault, own)
        elif not KINDS[fault.do].on_message:
            gated = (trigger for earlier, trigger in reversed(taken) if earlier.verb in GATED)
            staying = (trigger for trigger in gated if stays(trigger.pattern))
            exact[number] = moved(fault, next(staying, None))
    return list(exact.values())
