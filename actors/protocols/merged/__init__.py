"""Commit across distributed databases that each keep their own commit protocol.

After Papadopoulos, "On the Heterogeneity of Distributed Databases Integrating Commit Protocols".
Added here: the rules that its algorithms leave out, a repair of its merged 3PC, and the
acknowledgements that let every node forget. docs/protocols/merging.md lists each departure.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from actors.core.protocol import Database, NodeSpec, Promises, Protocol
from actors.core.vocabulary import Kind, Record
from actors.protocols import replicated
from actors.protocols.local import LocalTransaction
from actors.protocols.merged import electors
from actors.protocols.merged.agent import Agent, DecentralizedAgent, LinearAgent
from actors.protocols.merged.auxiliary import PollingAuxiliary, WithholdingAuxiliary
from actors.protocols.merged.cohort import POLL, POLL_ANSWER
from actors.protocols.merged.gatekeepers import ChainEnd, LastVoter
from actors.protocols.merged.layout import Layout, Rules
from actors.protocols.merged.manager import Manager
from actors.protocols.role import Role
from actors.protocols.three_phase import ThreePhaseCommit
from actors.protocols.two_phase import TwoPhaseCommit
from actors.protocols.two_phase.decentralized import DecentralizedCommit
from actors.protocols.two_phase.hierarchical import HierarchicalCommit, default_tree
from actors.protocols.two_phase.linear import LinearCommit


class Local(NamedTuple):
    """A protocol that a database can run, and the roles that it needs beside its participants."""

    protocol: TwoPhaseCommit
    first_replica: type[Role]
    gatekeeper: type[Role] | None = None


_LOCALS = {
    local.protocol.name: local
    for local in (
        Local(TwoPhaseCommit(), replicated.FirstReplica),
        Local(HierarchicalCommit(), replicated.HierarchicalFirst),
        Local(DecentralizedCommit(), replicated.DecentralizedFirst, LastVoter),
        Local(LinearCommit(), replicated.LinearFirst, ChainEnd),
        Local(ThreePhaseCommit(), replicated.ThreePhaseFirst),
    )
}


class MergedTwoPhaseCommit(Protocol):
    name = "merged-2pc"
    summary = "global 2PC, through agents, over databases that each run some kind of 2PC"
    messages: ClassVar[tuple[str, ...]] = TwoPhaseCommit.messages
    records: ClassVar[tuple[str, ...]] = TwoPhaseCommit.records
    timers: ClassVar[tuple[str, ...]] = TwoPhaseCommit.timers
    promises: ClassVar[Promises] = TwoPhaseCommit.promises
    replicated = True

    manager: ClassVar[type[Role]] = Manager
    agents: ClassVar[Mapping[str, type[Role]]] = {
        TwoPhaseCommit.name: Agent,
        HierarchicalCommit.name: Agent,
        DecentralizedCommit.name: DecentralizedAgent,
        LinearCommit.name: LinearAgent,
    }
    joins: ClassVar[tuple[str, ...]] = tuple(agents)
    auxiliary: ClassVar[type[Role] | None] = None
    """What runs at each site of a 3PC database."""
    shares_sites: ClassVar[bool] = False
    """Whether an auxiliary crashes together with the replica of its number."""
    rules: ClassVar[Rules] = Rules()

    def nodes(
        self, coordinators: Sequence[str], databases: Sequence[Database], options: Mapping[str, Any]
    ) -> list[NodeSpec]:
        layouts = {database.name: self._layout(database) for database in databases}
        config = {"layouts": layouts, "rules": self.rules}
        inside = (node for one in layouts.values() for node in (one.agent, *one.auxiliaries))
        cohort = frozenset((*coordinators, *inside))
        nodes = [
            NodeSpec(name, self.manager, promises=self.promises, config=config, watches=cohort)
            for name in coordinators
        ]
        for database in databases:
            layout, own = layouts[database.name], {**config, "database": database.name}
            nodes.append(self._agent(database, layout, own, cohort))
            nodes += self._replicas(database, layout)
            nodes += self._auxiliaries(database, layout, own, cohort)
        return nodes

    def _layout(self, database: Database) -> Layout:
        name, local = database.name, _LOCALS[database.protocol]
        numbers = range(1, database.replicas + 1)
        replicas = tuple(f"{name}.{number}" for number in numbers)
        parents = default_tree(replicas) if local.protocol.forms_tree else {}
        if database.tree is not None:
            parents = {f"{name}.{n}": f"{name}.{up}" for n, up in database.tree.items() if up}
        everywhere = self.auxiliary and local.protocol.non_blocking
        return Layout(
            f"{name}.agent",
            replicas,
            parents,
            gatekeeper=f"{name}.aux1" if local.gatekeeper else "",
            auxiliaries=tuple(f"{name}.aux{number}" for number in numbers if everywhere),
        )

    def _agent(
        self, database: Database, layout: Layout, config: Mapping[str, Any], cohort: frozenset[str]
    ) -> NodeSpec:
        # A YES to a replica opens the local vote, as a PREPARE does elsewhere.
        openings: Promises = {(Kind.YES, replica): Record.BEGIN for replica in layout.replicas}
        return NodeSpec(
            layout.agent,
            self.agents[database.protocol],
            promises={**self.promises, **openings},
            serves=database.name,
            config=config,
            watches=cohort.union(layout.processes),
        )

    def _replicas(self, database: Database, layout: Layout) -> list[NodeSpec]:
        local = _LOCALS[database.protocol]
        _, participant = local.protocol.roles({})
        first, *others = layout.replicas
        leader = local.first_replica if others else LocalTransaction
        config = {"others": tuple(others), "parents": layout.parents}
        return [
            NodeSpec(
                replica,
                participant,
                database.name,
                local_role=leader if replica == first else None,
                promises=local.protocol.promises,
                site=replica if self.shares_sites else "",
                relies_on=(
                    layout.auxiliaries[index : index + 1]
                    if local.protocol.non_blocking
                    else _rest_of_database(layout, replica)
                ),
                config=config if replica == first else {},
                watches=frozenset(layout.processes),
            )
            for index, replica in enumerate(layout.replicas)
        ]

    def _auxiliaries(
        self, database: Database, layout: Layout, config: Mapping[str, Any], cohort: frozenset[str]
    ) -> list[NodeSpec]:
        gatekeeper = _LOCALS[database.protocol].gatekeeper
        role = gatekeeper or self.auxiliary
        names = (layout.gatekeeper,) if gatekeeper else layout.auxiliaries
        return [
            NodeSpec(
                name,
                role,
                promises={} if gatekeeper else self.promises,
                site=replica if self.shares_sites else "",
                serves=database.name,
                relies_on=_rest_of_database(layout, name) if gatekeeper else (),
                config=config,
                watches=frozenset() if gatekeeper else cohort,
            )
            for name, replica in zip(names, layout.replicas, strict=False)
            if role
        ]


def _rest_of_database(layout: Layout, node: str) -> tuple[str, ...]:
    return tuple(other for other in layout.processes if other != node)


class MergedThreePhaseCommit(MergedTwoPhaseCommit):
    name = "merged-3pc"
    summary = "global 3PC over 3PC and 2PC databases; a crash in one never blocks another"
    messages = (*ThreePhaseCommit.messages, Kind.PREPARE_TO_PREPARE, Kind.PREPARE_TO_PREPARE_ACK)
    records = ThreePhaseCommit.records
    timers = ThreePhaseCommit.timers
    promises: ClassVar[Promises] = {**ThreePhaseCommit.promises, Kind.PRECOMMIT: Record.PRECOMMIT}
    non_blocking = True
    survives_partitions = False

    manager = electors.FirstManager
    agents: ClassVar[Mapping[str, type[Role]]] = {
        ThreePhaseCommit.name: electors.ThreePhaseAgent,
        TwoPhaseCommit.name: electors.TwoPhaseAgent,
        HierarchicalCommit.name: electors.TwoPhaseAgent,
        DecentralizedCommit.name: electors.DecentralizedTwoPhaseAgent,
        LinearCommit.name: electors.LinearTwoPhaseAgent,
    }
    joins = tuple(agents)
    auxiliary: ClassVar[type[Role] | None] = WithholdingAuxiliary
    shares_sites = True


class NaiveMerge(MergedThreePhaseCommit):
    name = "merged-3pc-naive"
    summary = "UNSAFE: global 3PC with no auxiliaries, so a database without its agent goes alone"
    messages = ThreePhaseCommit.messages
    unsafe = True
    non_blocking = False
    auxiliary: ClassVar[type[Role] | None] = None
    rules = Rules(extra_round=False, adopts=False)


class PollingMerge(NaiveMerge):
    name = "merged-3pc-polling"
    summary = "UNSAFE: auxiliaries poll the cohort for a precommit, but the answers bind nobody"
    messages = (*ThreePhaseCommit.messages, POLL, POLL_ANSWER)
    auxiliary = PollingAuxiliary


class PrintedMerge(PollingMerge):
    name = "merged-3pc-as-printed"
    summary = "UNSAFE: has the extra round, but auxiliaries poll and a dead agent is skipped"
    messages = (*MergedThreePhaseCommit.messages, POLL, POLL_ANSWER)
    rules = Rules(extra_round=True, adopts=False)
