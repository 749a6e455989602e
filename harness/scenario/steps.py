"""A step in a scenario, checked against the nodes and the protocol that the scenario has."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from actors.core.protocol import NodeSpec, Protocol
from actors.core.steps import Pattern, Phase, StoreEvent, Verb
from actors.core.timers import LOCK_TIMER
from actors.core.vocabulary import DUMMY, Kind, Record
from faults import notation
from faults.triggers import Trigger
from harness.words.spelling import KeyPath, Mistake, choose, tidy

_LONGEST_SHOWN = 80


@dataclass(frozen=True)
class Cast:
    """All that a step, a fault or an expectation can name."""

    protocol: Protocol
    nodes: Sequence[NodeSpec]
    txns: Sequence[str]

    @cached_property
    def names(self) -> list[str]:
        return [node.name for node in self.nodes]

    @cached_property
    def _ids(self) -> frozenset[str]:
        """Each of a thousand faults may name one of ten thousand transactions."""
        return frozenset(self.txns)

    def txn(self, text: str, path: KeyPath) -> str:
        return text if text in self._ids else choose(text, self.txns, "transaction", path)

    def node(self, text: object, path: KeyPath) -> str:
        """One process."""
        name = self.node_or_database(text, path)
        if name not in self.names:
            processes = ", ".join(spec.name for spec in self.processes(name))
            raise Mistake(path, f"{name} is several processes", f"Name one of: {processes}.")
        return name

    def node_or_database(self, text: object, path: KeyPath) -> str:
        databases = (spec.part_of for spec in self.nodes if spec.part_of)
        return choose(text, dict.fromkeys((*self.names, *databases)), "node", path)

    def processes(self, name: str) -> list[NodeSpec]:
        """A node, or all those of a database."""
        return [spec for spec in self.nodes if name in (spec.name, spec.part_of)]

    def trigger(self, text: str, phase: Phase, path: KeyPath, node: str = "") -> Trigger:
        """`node` is the one that is meant if the step names none."""
        try:
            typed, nth = notation.parse(tidy(text))
        except notation.NotationError as error:
            raise Mistake(path, error.cause, error.fix) from None
        if not typed.node and not node:
            fix = f'Start with the node, like "{self.names[0]}: {tidy(text)[:_LONGEST_SHOWN]}".'
            raise Mistake(path, "the step does not say at which node", fix)
        noun, kinds = self._kinds(typed.verb)
        txn = typed.txn
        pattern = Pattern(
            self.node(typed.node or node, path),
            typed.verb,
            typed.kind and str(choose(typed.kind, kinds, noun, path)),
            typed.peer and self.node(typed.peer, path),
            txn if txn in ("", DUMMY) else self.txn(txn, path),
        )
        if pattern.peer == pattern.node:
            fix = 'Name the node that takes the step first, like "NODE: ...".'
            raise Mistake(path, f"this is a step of {pattern.node}, which is its peer too", fix)
        return Trigger(phase, pattern, nth)

    def has(self, step: Pattern) -> bool:
        """Whether a file could name this step."""
        _, kinds = self._kinds(step.verb)
        return (
            step.node in self.names
            and step.peer in ("", *self.names)
            and (step.txn in ("", DUMMY) or step.txn in self._ids)
            and (not step.kind or step.kind in kinds)
        )

    def _kinds(self, verb: str) -> tuple[str, Sequence[str]]:
        """What an error calls the object of this verb, and what that can be."""
        protocol = self.protocol
        if verb == Verb.LOG:
            return f"{protocol.name} record", (*protocol.records, Record.UPDATE)
        if verb == Verb.REPLY:
            return "reply", (Kind.COMMIT, Kind.ABORT)
        if verb == Verb.STORE:
            return "step of a store", (StoreEvent.WAIT,)
        if verb == Verb.TIMEOUT:
            return f"{protocol.name} timer", (*protocol.timers, LOCK_TIMER)
        return f"{protocol.name} message", protocol.messages


def is_detection(step: Trigger) -> bool:
    """Whether it is a step of the failure detector."""
    return step.pattern.verb in (Verb.SUSPECT, Verb.TRUST)
