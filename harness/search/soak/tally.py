"""What a soak has done so far, in bounded memory. Tallies of different seeds add up."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields

from actors.step import GATED, Pattern, Step, StoreEvent, Verb
from actors.vocabulary import ELECTED, NOTHING, Record
from faults.notation import spell
from harness.search.soak.histogram import bucket, milliseconds
from harness.search.soak.series import Series


@dataclass
class Tally:
    runs: int = 0
    rounds: int = 0
    elections: int = 0
    recoveries: int = 0
    outcomes: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    latency: Counter[int] = field(default_factory=Counter)
    """From a submission to the first commit record, as a histogram."""
    doubt: Counter[int] = field(default_factory=Counter)
    """From a database's being prepared to its knowing the outcome."""
    taken: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    """Steps by node, verb and kind."""
    struck: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    series: Series = field(default_factory=Series)

    def add(self, other: "Tally") -> None:
        for name in (item.name for item in fields(self)):
            if isinstance(own := getattr(self, name), Counter):
                own.update(getattr(other, name))
            elif isinstance(own, Series):
                own.append(other.series)
            else:
                setattr(self, name, own + getattr(other, name))

    def count(self, trace: Sequence[Step]) -> None:
        """Add a round's steps."""
        self.series.count(trace)
        submitted: dict[str, float] = {}
        prepared: dict[tuple[str, str], float] = {}
        latest: dict[str, tuple[str, str, str]] = {}
        for step in trace:
            verb, detail = step.verb, step.detail or NOTHING
            if verb in GATED:
                latest[step.node] = step[:3]
                self.taken[step[:3]] += 1
                if step.kind == Record.COMMIT and step.txn in submitted:
                    self.latency[bucket(step.time - submitted.pop(step.txn))] += 1
            elif verb == Verb.STORE and step.kind == StoreEvent.PREPARED:
                prepared[step.node, step.txn] = step.time
            elif verb == Verb.STORE and step.kind in (StoreEvent.COMMITTED, StoreEvent.ABORTED):
                if (since := prepared.pop((step.node, step.txn), None)) is not None:
                    self.doubt[bucket(step.time - since)] += 1
            elif verb == Verb.SUBMIT:
                submitted[step.txn] = step.time
            elif verb == Verb.FAULT and "node" in detail:
                where = (
                    tuple(detail["before"][:3]) if "before" in detail else latest[detail["node"]]
                )
                self.struck[where] += 1
            self.elections += verb == Verb.NOTE and step.kind == ELECTED
            self.recoveries += verb == Verb.START and detail["incarnation"] > 1

    def never_struck(self) -> list[str]:
        """The kinds of step that occurred, but never with a fault."""
        spared = sorted(self.taken.keys() - self.struck.keys())
        return [spell(Pattern(*step)).strip() for step in spared]

    def never_taken(self, declared: Sequence[tuple[str, str]]) -> list[str]:
        seen = {step[1:] for step in self.taken}
        return [f"{verb} {kind}" for verb, kind in declared if (verb, kind) not in seen]

    def latency_ms(self) -> dict[str, float]:
        return milliseconds(self.latency)

    def in_doubt_ms(self) -> dict[str, float]:
        return milliseconds(self.doubt)
