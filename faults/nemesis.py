"""Random faults, aimed at the steps of one transaction.

The first fault of a chain is tied to a step that the transaction takes when nothing fails. What
happens after that is not known in advance. So the further faults are spread over all the steps that
the protocol declares, those of elections and recovery too, and only some of them fire.
"""

import random
from collections import Counter
from collections.abc import Sequence

from actors.core.protocol import Protocol
from actors.core.steps import GATED, Pattern, Phase, Step, Verb
from actors.core.timers import LOCK_TIMER
from actors.core.vocabulary import STEWARD, Record
from actors.core.vocabulary import Kind as Message
from faults.fault import Fault
from faults.kinds import KINDS
from faults.kinds.kind import Draw, Kind, Topology
from faults.notation import pattern_of
from faults.triggers import Trigger

_DURATIONS_IN_TIMEOUTS = (0.02, 0.1, 0.1, 0.5, 1.3, 2.6)
_BRIEF_DURATIONS_IN_TIMEOUTS = (0.02, 0.04, 0.06, 0.1)
_FURTHER_FAULTS = (0, 0, 1, 1, 2, 3)
"""How many are meant to fire after the first of a chain."""
_TRIES_FOR_A_LATER_STEP = 3
"""About a third of a transaction's steps can still be hit once its first fault has fired."""
_MOST_TRIES_FOR_A_FAULT = 20
_REPEATS = (1, 1, 1, 2, 3)
"""Which of a node's next messages or time-outs of one kind is meant."""
_SHARE_OF_KINDS = 0.6
_SHARE_TIMED = 0.1
_SHARE_PERMANENT = 0.3
_SHARE_FOR_STEWARDS = 0.3
_LONGEST_SECONDS = 24 * 3600
"""No scenario file may hold a longer duration."""

Sort = tuple[str, str]
"""A sort of step: its verb and its kind."""


def drawable() -> tuple[str, ...]:
    """The kinds that a soak can be asked for."""
    return tuple(name for name, kind in KINDS.items() if not kind.is_repair)


def survivable(topology: Topology) -> tuple[str, ...]:
    """The kinds that the protocol claims to survive."""
    return tuple(name for name in drawable() if KINDS[name].is_default(topology))


def rounded(seconds: float) -> float:
    """To a tenth of a millisecond: exactly what the loader makes of a text like "12.3ms"."""
    return round(min(seconds, _LONGEST_SECONDS) * 1000, 1) * 0.001


class Course:
    """The steps that a transaction takes when nothing fails, sorted for aiming at them."""

    def __init__(self, trace: Sequence[Step]) -> None:
        self.steps = [step for step in trace if step.verb in GATED]
        self.places = {(step.node, step.verb, step.kind) for step in self.steps}
        self.nodes = list(dict.fromkeys(step.node for step in self.steps))


class Nemesis:
    def __init__(
        self, dice: random.Random, topology: Topology, kinds: Sequence[str], is_harsh: bool = True
    ) -> None:
        """Only some of the kinds are used. A few together reach what an even mix rarely does.

        Unless it `is_harsh`, every fault is over long before a time-out.
        """
        self._dice = dice
        self._topology = topology
        self._is_harsh = is_harsh
        possible = [KINDS[name] for name in kinds if KINDS[name].is_possible(topology)]
        self._kinds = [kind for kind in possible if dice.random() < _SHARE_OF_KINDS] or possible
        self._weights = [kind.weight for kind in self._kinds]
        self._aims = {kind.name: kind.aims_at(topology) for kind in self._kinds}
        self._sorts = _sorts_of(topology.protocol)
        self._sends = [sort for sort in self._sorts if sort[0] == Verb.SEND]
        self._stewards = {node.name for node in topology.nodes if node.steward}

    def chain(self, txn: str, course: Course, seconds: float, last: bool) -> list[Fault]:
        """Faults for one transaction, in a round of about so many seconds.

        Only the `last` chain of a round may leave damage, or little would run after it.
        """
        if not self._kinds:
            return []
        kind = self._kind()
        position = self._position(kind, course)
        if position is None or self._is_timed(kind):
            return [] if kind.on_message else [self._timed(kind, seconds)]
        trigger = trigger_at(course.steps, position, self._phase(kind))
        if trigger.pattern.txn != STEWARD:
            trigger = trigger._replace(pattern=trigger.pattern._replace(txn=txn))
        faults = [self._tied(kind, trigger, last)]
        taken = Counter((step.node, step.verb, step.kind) for step in course.steps[: position + 1])
        victim = faults[0].node or trigger.pattern.node
        for _ in range(self._dice.choice(_FURTHER_FAULTS)):
            if self._is_timed(kind := self._kind()):
                faults.append(self._timed(kind, seconds))
                continue
            for _ in range(self._tries(course)):
                if later := self._later_step(kind, txn, taken, victim):
                    faults.append(self._tied(kind, later, last))
        return faults

    def _kind(self) -> Kind:
        return self._dice.choices(self._kinds, self._weights)[0]

    def _is_timed(self, kind: Kind) -> bool:
        return not kind.on_message and self._dice.random() < _SHARE_TIMED

    def _phase(self, kind: Kind) -> Phase:
        return Phase.AFTER if kind.on_message else self._dice.choice((Phase.BEFORE, Phase.AFTER))

    def _position(self, kind: Kind, course: Course) -> int | None:
        """Each sort of step is equally likely, however frequent."""
        nodes = self._aims[kind.name]
        positions: dict[Sort, list[int]] = {}
        for position, step in enumerate(course.steps):
            if step.node in nodes and (step.verb == Verb.SEND or not kind.on_message):
                positions.setdefault((step.verb, step.kind), []).append(position)
        if not positions:
            return None
        of_one_sort = self._dice.choice(list(positions.values()))
        return self._dice.choice(of_one_sort)

    def _tries(self, course: Course) -> int:
        """So many steps must be picked blindly for one of them to be taken, on average."""
        declared = len(self._sorts) * len(course.nodes)
        tries = round(_TRIES_FOR_A_LATER_STEP * declared / len(course.places))
        return min(tries, _MOST_TRIES_FOR_A_FAULT)

    def _later_step(
        self, kind: Kind, txn: str, taken: Counter[tuple[str, str, str]], victim: str
    ) -> Trigger | None:
        """Any step that may follow those that are `taken`, and a fault at the `victim`."""
        dice = self._dice
        node = dice.choice(self._aims[kind.name])
        verb, what = dice.choice(self._sends if kind.on_message else self._sorts)
        if verb in (Verb.SUSPECT, Verb.TRUST):
            pattern = Pattern(node, verb, peer=victim)
            return Trigger(self._phase(kind), pattern) if node != victim else None
        if node in self._stewards and dice.random() < _SHARE_FOR_STEWARDS:
            txn = STEWARD
        repeats = 1 if verb in (Verb.LOG, Verb.REPLY) else dice.choice(_REPEATS)
        nth = taken[node, verb, what] + repeats
        return Trigger(self._phase(kind), Pattern(node, verb, what, "", txn), nth)

    def _timed(self, kind: Kind, seconds: float) -> Fault:
        fault = Fault(kind.name, at=rounded(self._dice.uniform(0, seconds)))
        return self._complete(fault, self._dice.choice(self._topology.names), False)

    def _tied(self, kind: Kind, trigger: Trigger, last: bool) -> Fault:
        is_permanent = last and self._is_harsh and self._dice.random() < _SHARE_PERMANENT
        return self._complete(Fault(kind.name, trigger=trigger), trigger.pattern.node, is_permanent)

    def _complete(self, fault: Fault, node: str, is_permanent: bool) -> Fault:
        durations = _DURATIONS_IN_TIMEOUTS if self._is_harsh else _BRIEF_DURATIONS_IN_TIMEOUTS
        seconds = rounded(self._dice.choice(durations) * self._topology.settings.timeout)
        draw = Draw(self._dice, self._topology, node, seconds, is_permanent)
        return KINDS[fault.do].draw(fault, draw)


def _sorts_of(protocol: Protocol) -> list[Sort]:
    """All that a scenario could name."""
    kinds: dict[str, Sequence[str]] = {
        Verb.SEND: protocol.messages,
        Verb.RECV: protocol.messages,
        Verb.LOG: (*protocol.records, Record.UPDATE),
        Verb.TIMEOUT: (*protocol.timers, LOCK_TIMER),
        Verb.REPLY: (Message.COMMIT, Message.ABORT),
        Verb.SUSPECT: ("",),
        Verb.TRUST: ("",),
    }
    return [(verb, str(kind)) for verb, names in kinds.items() for kind in names]


def trigger_at(trace: Sequence[Step], position: int, phase: Phase) -> Trigger:
    """The trigger that finds the step at this position again."""
    width = len(Pattern._fields)  # A step starts with the fields of a pattern. Slices are fastest.
    wanted = trace[position][:width]
    nth = sum(step[:width] == wanted for step in trace[: position + 1])
    return Trigger(phase, pattern_of(trace[position]), nth)
