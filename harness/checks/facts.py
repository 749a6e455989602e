"""What is known of one node's part in one transaction. The checks judge nothing but this."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from actors.core.steps import Step
from actors.core.vocabulary import NOTHING
from harness.checks.intent import Intent
from harness.words.terms import Outcome

NO_NAMES: frozenset[str] = frozenset()


# Even an empty set takes 216 bytes. With these two, thousands of facts share a few sets.


@lru_cache(maxsize=1024)
def adding(names: frozenset[str], name: str) -> frozenset[str]:
    return names | {name}


@lru_cache(maxsize=1024)
def without(names: frozenset[str], unwanted: tuple[str, ...]) -> frozenset[str]:
    return names.difference(unwanted)


class Undo(NamedTuple):
    """What a decision changed, for as long as a power-off could put it back in doubt."""

    writes: Mapping[str, int | None]
    values: Mapping[str, int | None]
    writers: Mapping[str, str]
    commits: int


class DirtyRead(NamedTuple):
    reader: str
    key: str
    value: int
    is_intermediate: bool = False
    """The writer has since committed another value."""


class Change(NamedTuple):
    """What a step did to one key. None is an absent one."""

    key: str
    before: int | None
    after: int | None
    is_addition: bool


@dataclass(slots=True)
class Facts:
    """One node's part in one transaction.

    A late or repeated WORK can make a database run a transaction more than once. `writes`,
    `prepared` and `rerun` are about the latest execution.
    """

    decisions: dict[Outcome, Step] = field(default_factory=dict)
    forced: frozenset[str] = frozenset()
    """The kinds of record that are on disk."""
    voted_yes: bool = False
    writes: Mapping[str, int | None] | None = None
    """None unless an execution is under way."""
    prepared: bool = False
    rerun: bool = False
    """The execution began when the node was already bound to a decision."""
    bound: bool = False
    """The node has been asked or told, so its decision is final and no mere rolled-back try."""
    commits: int = 0
    """How many executions have committed."""
    excused: bool = False
    """There was a fault, a suspicion, a conflict or a refusal by the store."""
    said_no: bool = False
    timed_out: float | None = None
    """When the first of its timers fired."""
    crashed: bool = False
    released: bool = False
    """Its store ended an execution that had written nothing, so the outcome is nothing to it."""
    undo: Undo | None = None
    local: bool = False
    """Behind an agent: the transaction is the database's own."""
    reads: Mapping[str, str] | None = None
    """The writer of each version that the latest execution read, until it counts or ends."""
    snapshot: Mapping[str, int | None] | None = None
    """The values of those versions, if that execution ran on a snapshot."""
    counted_reads: Mapping[str, str] | None = None
    """The same for the execution that was voted on, or that committed without a vote."""
    later_reads: Mapping[str, str] | None = None
    """The same for a later one that committed in its place, if it read anything else."""
    overwrote: Mapping[str, str] | None = None
    """The writer of each version that its commit replaced."""
    dirty_reads: tuple[DirtyRead, ...] = ()
    """What others read of its writes before it committed them."""
    accesses: tuple[tuple[str, int], ...] = ()
    """For the literal test of a site: the place of each access to a key. Odd is a write."""
    events: frozenset[str] = frozenset()
    """For the axioms: what it has heard and done."""
    volatile_events: frozenset[str] = frozenset()
    """Those of them that a crash takes, since it has neither logged nor sent anything since."""
    broken_axiom: str = ""
    axiom_step: Step | None = None
    """The first step that went against an axiom."""
    is_home: bool = False
    """The client submitted the transaction here."""
    replies: dict[Outcome, Step] = field(default_factory=dict)
    """What it told the client with no final decision of its own behind it."""
    reports: frozenset[tuple[str, str, bool]] = frozenset()
    """Each heuristic decision that it reported: the node, the decision, and whether it did harm."""
    intent: Intent | None = None
    """Behind an agent: what the client's operations meant when the latest execution ran."""
    voted_intents: tuple[Intent, ...] = ()
    """The same for the executions that count, since a redo may repeat their writes later."""
    refusal: str = ""
    """Why the store would not prepare the latest execution."""
    objection: str = ""
    """Why the client's operations forbade the commit that took place here."""
    misapplied: str = ""
    """How that commit differed from the client's operations."""
    unread: frozenset[str] = frozenset()
    """The keys that those operations only read, and that it never did."""
    standing: tuple[Change, ...] | None = None
    """The effect of its step, if that has committed and is not compensated."""
    compensated: bool = False

    def all_reads(self) -> Mapping[str, str]:
        reads = self.counted_reads or NOTHING
        return {**self.later_reads, **reads} if self.later_reads else reads

    @property
    def has_lost_an_update(self) -> bool:
        """Whether its commit replaced another version of a key than the one that it had read."""
        reads = self.all_reads()
        replaced = (self.overwrote or NOTHING).items()
        return any(reads.get(key, writer) != writer for key, writer in replaced)

    @property
    def decision(self) -> Outcome | None:
        """The last one."""
        return next(reversed(self.decisions), None)

    @property
    def in_doubt(self) -> bool:
        if self.standing is not None or self.compensated:
            return False  # A step keeps no lock while it waits for the outcome.
        return (self.prepared or self.voted_yes) and not (self.decisions or self.released)
