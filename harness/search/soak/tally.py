"""What a soak has done so far, in bounded memory. Tallies of different seeds add up."""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any

from actors.core.protocol import Protocol
from actors.core.steps import GATED, Pattern, Step, Verb, is_nameable
from actors.core.vocabulary import ELECTED, NOTHING
from faults.notation import spell
from harness.history.doubt import Window, windows
from harness.running.findings import Findings
from harness.search.soak.histogram import bucket, milliseconds
from harness.search.soak.series import Series
from harness.search.soak.workload import is_distributed
from harness.words.terms import Outcome

_place_of = attrgetter("node", "verb", "kind")
_COUNTED = frozenset(map(str, (Verb.FAULT, Verb.NOTE, Verb.START)))


@dataclass
class Tally:
    runs: int = 0
    rounds: int = 0
    unfinished: int = 0
    """Rounds that were ended midway. Only a violation counts from them."""
    distributed_commits: int = 0
    """Only these put the protocol to the test. See `workload.is_distributed`."""
    elections: int = 0
    recoveries: int = 0
    outcomes: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    doubt: Counter[int] = field(default_factory=Counter)
    """From a database's being prepared to its knowing the outcome, as a histogram."""
    doubts_never_ended: int = 0
    """The histogram has these too, each as long as it had lasted when its round ended."""
    steps: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    """Each step that a fault could be tied to, by node, verb and kind."""
    steps_with_fault: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    series: Series = field(default_factory=Series)

    def add(self, other: "Tally") -> None:
        for name in (item.name for item in fields(self)):
            if isinstance(own := getattr(self, name), Counter):
                own.update(getattr(other, name))
            elif isinstance(own, Series):
                own.append(other.series)
            else:
                setattr(self, name, own + getattr(other, name))

    def count_outcomes(self, findings: Findings) -> None:
        scenario, outcomes = findings.scenario, findings.outcomes()
        self.outcomes.update(outcomes.values())
        committed = (txn for txn in scenario.transactions if outcomes[txn.id] == Outcome.COMMIT)
        self.distributed_commits += sum(is_distributed(t, len(scenario.data)) for t in committed)
        self.faults.update(fault.do for fault in findings.history.faults if fault.fired)

    def count_steps(self, trace: Sequence[Step]) -> None:
        for (node, verb, kind), count in Counter(map(_place_of, trace)).items():
            if verb in GATED:
                self.steps[node, verb, kind] += count

    def count(self, trace: Sequence[Step], voters: Container[str]) -> None:
        """Add a round's steps. `voters` are the databases, or the agents that vote for them."""
        doubts = [window for window in windows(trace) if window.node in voters]
        self.series.count(trace, doubts)
        self._count_doubts(trace, doubts)
        self.count_steps(trace)
        for index, step in enumerate(trace):
            if step.verb not in _COUNTED:
                continue
            detail = step.detail or NOTHING
            if step.verb == Verb.FAULT and "node" in detail:
                node, verb, kind, *_ = _trigger_of(trace, index)
                self.steps_with_fault[node, verb, kind] += 1
            elif step.verb == Verb.NOTE and step.kind == ELECTED:
                self.elections += 1
            elif step.verb == Verb.START and detail["incarnation"] > 1:
                self.recoveries += 1

    def _count_doubts(self, trace: Sequence[Step], doubts: Sequence[Window]) -> None:
        spans = [trace[w.end].time - trace[w.start].time for w in doubts if w.end is not None]
        if starts := [trace[w.start].time for w in doubts if w.end is None]:
            end = max(step.time for step in trace)
            spans += (end - start for start in starts)
            self.doubts_never_ended += len(starts)
        self.doubt.update(map(bucket, spans))

    def steps_without_fault(self) -> list[str]:
        """The steps that occurred, but at which no fault was ever injected."""
        spared = sorted(self.steps.keys() - self.steps_with_fault.keys())
        return [spell(Pattern(*step)).strip() for step in spared]

    def unused(self, protocol: Protocol) -> list[str]:
        """The messages, records and timers that the protocol declares, but that never occurred."""
        seen = {(verb, kind) for _, verb, kind in self.steps}
        declared = [(Verb.SEND, kind) for kind in protocol.messages]
        declared += [(Verb.LOG, kind) for kind in protocol.records]
        declared += [(Verb.TIMEOUT, kind) for kind in protocol.timers]
        return [f"{verb} {kind}" for verb, kind in declared if (verb, kind) not in seen]

    def latency_ms(self) -> dict[str, float]:
        return milliseconds(self.series.latency())

    def in_doubt_ms(self) -> dict[str, float]:
        return milliseconds(self.doubt)


def _trigger_of(trace: Sequence[Step], fault: int) -> Sequence[Any]:
    """The step before or after which the fault at this place in the trace was injected."""
    detail = trace[fault].detail or NOTHING
    earlier = (trace[index] for index in reversed(range(fault)))
    own = (step for step in earlier if step.node == detail["node"] and is_nameable(step))
    return detail.get("before") or next(own)
