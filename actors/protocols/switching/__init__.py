"""Switching between presumptions, after Al-Houmaily and Chrysanthis, "Dealing with Incompatible
Presumptions of Commit Protocols in Multidatabase Systems".

An agent makes its DBMS look as if it ran another presumption. The paper has the two crash together
and leaves open whether links keep their order. docs/protocols/presumptions.md lists the rules
that are added here so that neither matters.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from actors.core.protocol import Database, NodeSpec, Option, Promises, Protocol
from actors.core.vocabulary import Kind, Record
from actors.protocols.presumed import READ_ONLY, PresumedAny, database_node, table
from actors.protocols.role import Role
from actors.protocols.switching.coordinator import (
    AgentTable,
    PeriodCoordinator,
    SwitchingCoordinator,
    agent_of,
)
from actors.protocols.switching.dbms import Dbms, LogProgress
from actors.protocols.switching.per_participant import EchoingAgent, ProposingAgent, WatchfulPeriods
from actors.protocols.switching.per_transaction import LoggingAgent
from actors.protocols.switching.periods import Periods
from actors.protocols.switching.words import FLUSH_TIMER, OWN, SwitchRecord, Word

RoleAndSteward = tuple[type[Role], type[Role] | None]

_CHOICES = (table.COMMIT, table.ABORT, table.NOTHING, OWN)
_BY_THE_COORDINATOR: Promises = {
    (Kind.PREPARE, table.COMMIT): Record.BEGIN,
    Kind.COMMIT: Record.COMMIT,
}
_BY_THE_AGENT: Promises = {(Kind.YES, name): Record.PREPARED for name in table.PRESUMPTIONS}


class PerTransaction(Protocol):
    name = "switch-per-transaction"
    summary = "agents log each transaction that they show to the coordinator in another presumption"
    messages = PresumedAny.messages
    records = PresumedAny.records
    timers = PresumedAny.timers
    options: ClassVar[Mapping[str, Option]] = {
        **READ_ONLY,
        "coordinator": Option(_CHOICES, "the presumption to switch each database to", drawn=True),
    }
    joins = PresumedAny.joins
    presumptions: ClassVar[tuple[str, ...]] = _CHOICES
    coordinator: ClassVar[RoleAndSteward] = (SwitchingCoordinator, None)
    agent: ClassVar[RoleAndSteward] = (LoggingAgent, None)
    dbms: ClassVar[RoleAndSteward] = (Dbms, None)

    def nodes(
        self, coordinators: Sequence[str], databases: Sequence[Database], options: Mapping[str, Any]
    ) -> list[NodeSpec]:
        role, steward = self.coordinator
        config = {"protocols": {agent_of(db.name): db.protocol for db in databases}}
        nodes = [
            NodeSpec(name, role, promises=_BY_THE_COORDINATOR, config=config, steward=steward)
            for name in coordinators
        ]
        agent_role, agent_steward = self.agent
        dbms_role, dbms_steward = self.dbms
        for database in databases:
            dbms = database_node(f"{database.name}.1", database, dbms_role, options)
            agent = NodeSpec(
                agent_of(database.name),
                agent_role,
                promises=_BY_THE_AGENT,
                serves=database.name,
                config={"protocol": database.protocol, "dbms": dbms.name},
                watches=frozenset([dbms.name] if agent_steward else []),
                steward=agent_steward,
                relays=True,
            )
            nodes += [agent, replace(dbms, steward=dbms_steward)]
        return nodes


class PerParticipant(PerTransaction):
    name = "switch-per-participant"
    summary = "agents switch presumption for whole runs of transactions, on the coordinator's order"
    messages = (
        *PerTransaction.messages,
        *(Word.ECHO, Word.SWITCH_BACK, Word.SWITCH_ACK, Kind.SCAN, Kind.BRANCHES),
    )
    records = (*PerTransaction.records, *SwitchRecord)
    timers = (*PerTransaction.timers, FLUSH_TIMER)
    coordinator = (PeriodCoordinator, AgentTable)
    agent: ClassVar[RoleAndSteward] = (EchoingAgent, Periods)
    dbms = (Dbms, LogProgress)


class PerCoordinator(PerParticipant):
    name = "switch-per-coordinator"
    summary = "as per participant, but each agent proposes the switch from the abort rate it sees"
    messages = (*PerParticipant.messages, Word.PROPOSE)
    options: ClassVar[Mapping[str, Option]] = {
        **READ_ONLY,
        "coordinator": Option(
            (OWN, *_CHOICES[:-1]), "the presumption until an agent proposes one", drawn=True
        ),
    }
    presumptions = ()
    agent = (ProposingAgent, WatchfulPeriods)
