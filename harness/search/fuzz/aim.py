"""Choosing the step of a run at which a mutation adds something."""

import random
from collections.abc import Container, Sequence

from actors.core.steps import Step, Verb

STEPS_THAT_ARE_NEAR = 4
_SHARE_NEAR = 0.6


class Aim:
    def __init__(self, dice: random.Random, trace: Sequence[Step], focus: int | None) -> None:
        """`focus` is a position in the trace that is worth a closer look."""
        self.fired: dict[int, int] = {}
        """For each fault that fired, its position in the trace."""
        for position, step in enumerate(trace):
            if step.verb == Verb.FAULT and step.detail:
                self.fired.setdefault(step.detail["fault"], position)
        self.last_fault = max(self.fired.values(), default=0)
        self._dice = dice
        self._trace = trace
        self._focus = focus

    def start(self) -> int:
        """Where to add something. Mostly after the faults, or they would miss their steps."""
        if self._focus is not None:
            return self._focus
        return self.last_fault if self._dice.random() < 0.8 else 0

    def step_from(self, start: int, verbs: Container[str], nodes: Container[str]) -> int | None:
        """One of the next few steps, or else any, with each sort of step equally likely."""
        dice, trace = self._dice, self._trace
        positions = [
            position
            for position in range(start, len(trace))
            if trace[position].verb in verbs and trace[position].node in nodes
        ]
        if not positions:
            return None
        if start == self._focus and dice.random() < _SHARE_NEAR:
            return dice.choice(positions[:STEPS_THAT_ARE_NEAR])
        by_sort: dict[tuple[str, str], list[int]] = {}
        for position in positions:
            by_sort.setdefault((trace[position].verb, trace[position].kind), []).append(position)
        return dice.choice(dice.choice(list(by_sort.values())))
