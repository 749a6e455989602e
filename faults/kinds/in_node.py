"""Faults inside a node that goes on running: in its database, or in its clock."""

from collections.abc import Sequence
from dataclasses import replace

from actors.core import vocabulary
from actors.core.interventions import Interrupt, RollBack
from actors.core.protocol import NodeSpec, Protocol
from faults.fault import NODE, Fault, Form, Key
from faults.injection import Injection, Obstacle, Target, running
from faults.kinds.kind import Draw, InvalidFault, Kind, Topology

TXN = Key(
    "txn",
    Form.TRANSACTION,
    "The transaction that it affects. By default that of the step.",
    example='"t1"',
    default="",
    attribute="txn",
)
DECISION = Key(
    "decision",
    Form.CHOICE,
    "What the operator decides.",
    example='"abort"',
    default="",
    attribute="decision",
    choices=("commit", "abort"),
)
BY = Key(
    "by", Form.SIGNED_DURATION, "How far the clock moves. It may be negative.", '"-2s"', 0.0, "by"
)


class StoreKind(Kind):
    """Strikes a transaction in a database. The rest of the site has stores of its own."""

    required: tuple[Key, ...] = (NODE,)
    optional: tuple[Key, ...] = (TXN,)
    action: str
    """It completes "a node holds no data to ..."."""

    def validate(self, fault: Fault, processes: Sequence[NodeSpec]) -> None:
        if not any(spec.database for spec in processes):
            cause = f"{fault.node} holds no data to {self.action}"
            raise InvalidFault(NODE, cause, "Name a database.")

    def victims(self, injection: Injection, target: Target) -> tuple[list[str], str]:
        """The nodes, and the transaction. An empty one stands for all."""
        fault, step = injection.fault, injection.step
        nodes = running(target, target.nodes(fault.node, alone=True))
        return nodes, fault.txn or (step.txn if step else "")

    def aims_at(self, topology: Topology) -> Sequence[str]:
        return [node.name for node in topology.nodes if node.database]

    def draw(self, fault: Fault, draw: Draw) -> Fault:
        stores = self.aims_at(draw.topology)
        return replace(fault, node=draw.node if draw.node in stores else draw.dice.choice(stores))


class LocalAbort(StoreKind):
    """The database rolls back `txn` by itself. The default is the step's transaction, or with `at`
    all of them. Prepared work is spared, unless an [agent](../protocols/agents.md) only emulates
    the prepared state."""

    name = "local-abort"
    meaning = "the database rolls a transaction back by itself"
    action = "roll back"

    def apply(self, injection: Injection, target: Target) -> None:
        nodes, txn = self.victims(injection, target)
        nodes = [node for node in nodes if target.intervene(node, RollBack(txn))]
        if not nodes:
            work = f"work of {txn}" if txn else "work"
            raise Obstacle(f"{injection.fault.node} had no {work} to roll back")
        target.announce(injection, nodes)


class Heuristic(StoreKind):
    """An operator decides `"commit"` or `"abort"` for a transaction in doubt. The protocol must
    allow this, as XA does."""

    name = "heuristic"
    meaning = "an operator decides a transaction that is in doubt"
    required = (NODE, DECISION)
    action = "decide on"

    def unsupported(self, protocol: Protocol) -> str:
        if protocol.heuristics:
            return ""
        return f"{protocol.name} has no way to report a heuristic decision"

    def apply(self, injection: Injection, target: Target) -> None:
        fault = injection.fault
        nodes, txn = self.victims(injection, target)
        decision = vocabulary.Kind(fault.decision.upper())
        call = Interrupt(txn, "on_operator", (decision,), only_if="can_be_overruled")
        nodes = [node for node in nodes if target.intervene(node, call)]
        if not nodes:
            about = f" about {txn}" if txn else ""
            raise Obstacle(f"{fault.node} was not in doubt{about}")
        target.announce(injection, nodes, f"{fault.decision} at {' '.join(nodes)}")

    def is_default(self, topology: Topology) -> bool:
        return False

    def draw(self, fault: Fault, draw: Draw) -> Fault:
        return replace(super().draw(fault, draw), decision=draw.dice.choice(DECISION.choices))


class StoreError(StoreKind):
    """The node's next call to its database fails and has no effect. The fault counts as fired only
    once a call has failed."""

    name = "store-error"
    meaning = "the next call to a database fails, and has no effect"
    optional = ()
    action = "make a call for"

    def apply(self, injection: Injection, target: Target) -> None:
        def on_failure() -> None:
            injection.fired, injection.obstacle = True, ""

        nodes, _ = self.victims(injection, target)
        nodes = [node for node in nodes if target.fail_store_call(node, on_failure)]
        if not nodes:
            raise Obstacle(f"no process of {injection.fault.node} that holds data was running")
        target.announce(injection, nodes)
        injection.fired = False
        injection.obstacle = f"{injection.fault.node} made no call to its database afterwards"


class ClockSkew(Kind):
    """The node's clock shifts by a duration such as `"-2s"`, and stays shifted after a restart.
    Timers are not affected."""

    name = "clock-skew"
    meaning = "shift a node's clock for the rest of the run"
    required = (NODE, BY)

    def apply(self, injection: Injection, target: Target) -> None:
        fault = injection.fault
        nodes = list(target.nodes(fault.node, alone=True))
        for node in nodes:
            target.skew(node, fault.by)
        target.announce(injection, nodes, f"{' '.join(nodes)} by {fault.by:+g} s")

    def is_default(self, topology: Topology) -> bool:
        return topology.protocol.reads_clock

    def draw(self, fault: Fault, draw: Draw) -> Fault:
        return replace(fault, node=draw.victim(), by=draw.dice.choice((1, -1)) * draw.seconds)
