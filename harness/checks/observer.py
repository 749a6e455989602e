"""What the checks know of one node. `events` keeps it up to date."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from actors.core.protocol import Promises
from actors.core.steps import Step
from actors.core.vocabulary import Op
from harness.checks.facts import Facts
from harness.checks.intent import Writes
from harness.checks.rules import Rules


@dataclass(eq=False)
class Observer:
    node: str
    rules: Rules
    promises: Promises
    voter: str
    """The agent that decides for it, if any. Then a rolled-back execution is no decision."""
    values: dict[str, int]
    """The last value committed to each key that exists."""
    writers: dict[str, str] = field(default_factory=dict)
    """The transaction that committed it."""
    replaced: dict[str, tuple[tuple[str, int | None], ...]] | None = None
    """If its store keeps versions: the writer and the value of each key's earlier ones."""
    restored: frozenset[str] = frozenset()
    """The keys of compensated steps. A store may still name such a step as their writer."""
    next_access: Mapping[str, int] = field(default_factory=dict)
    """For the literal test of M-serializability: the number of the next read of each key."""
    facts: dict[str, Facts] = field(default_factory=dict)
    executing: dict[str, None] = field(default_factory=dict)
    """The transactions whose facts have `writes`, so that a restart need not look at the rest."""
    submitted: dict[str, Sequence[Op]] = field(default_factory=dict)
    """The operations that the client meant for this node."""
    clients: set[str] = field(default_factory=set)
    """The requests that it has taken since it last started."""
    holding: set[str] = field(default_factory=set)
    """The transactions for which it has a role."""
    steward_is_busy: bool = False
    suspects: set[str] = field(default_factory=set)
    forced_through: int = 0
    """The number of the last record that is known to be on disk."""
    unforced: list[Step] = field(default_factory=list)
    watched: list[Step] = field(default_factory=list)
    """The steps that the protocol's own checks ask for."""
    decided: list[str] = field(default_factory=list)
    """Transactions with a new decision, until the checker takes them."""

    def about(self, txn: str) -> Facts:
        return self.facts.get(txn) or self.facts.setdefault(txn, Facts())

    def excuse_all(self) -> None:
        for txn in self.holding:
            self.about(txn).excused = True

    def write(self, writes: Writes) -> None:
        for key, value in writes.items():
            if value is None:
                self.values.pop(key, None)
            else:
                self.values[key] = value

    def retire(self, txns: Collection[str], revocable: Collection[str]) -> None:
        self.watched = [step for step in self.watched if step.txn and step.txn not in txns]
        for txn in txns:
            if txn not in revocable:
                self.facts.pop(txn, None)
                self.executing.pop(txn, None)
                self.submitted.pop(txn, None)
                self.clients.discard(txn)
