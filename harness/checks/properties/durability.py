"""What was committed stays, once."""

from collections.abc import Iterator, Mapping

from actors.core.steps import Step, StoreEvent, Verb
from actors.core.vocabulary import NOTHING, Body
from harness.checks.check import Case, Check, Violation
from harness.checks.observer import Observer
from harness.checks.snapshots import committed_values
from harness.history.history import Ending
from harness.words.terms import Outcome, Property


class Durability(Check):
    property = Property.DURABILITY
    meaning = "each key holds the last value committed to it, and no commit is applied twice"
    watches = (Verb.STORE,)
    follows_from_a_split = True

    def on_step(self, step: Step, observer: Observer) -> Iterator[Violation]:
        # Every read counts, or a later write would hide a lost one from the final comparison.
        if step.kind != StoreEvent.DONE:
            return
        done = step.detail or NOTHING
        latest = done["read"]
        if "snapshot" in done:
            # Only where it holds the lock can no commit be under way.
            latest = {key: latest[key] for key in done["wrote"] if key not in done["newer"]}
        for violation in self._compare(observer, latest, f"when {step.txn} reads it"):
            yield violation._replace(steps=(step,))
        if "snapshot" in done:
            yield from self._compare_versions(observer, step, done)

    def _compare_versions(self, observer: Observer, step: Step, done: Body) -> Iterator[Violation]:
        committed = committed_values(observer, done)
        for key, writer in done["versions"].items():
            if key not in committed or done["read"][key] != (committed[key] or 0):
                found = f"{observer.node}.{key} is {done['read'][key]} when {step.txn} reads it"
                message = f"{found}, but {writer or 'the start'} left no such version"
                yield self.violation(writer, message, [observer.node], [step])

    def on_decision(self, case: Case) -> Iterator[Violation]:
        for node, facts in case.facts.items():
            if facts.commits > 1:
                message = f"{node} applied {case.txn.id} {facts.commits} times"
                yield self.violation(case.txn.id, message, [node])

    def on_transaction(self, case: Case, ending: Ending) -> Iterator[Violation]:
        if case.outcome is not Outcome.COMMIT:
            return
        txn = case.txn.id
        for spec in case.txn.cast:
            writes = case.txn.written(spec.database or "", surely=True)
            if writes and not case.at(spec.name).commits and case.is_over_at(spec, ending):
                message = f"{txn} committed, but its writes at {spec.name} are gone"
                yield self.violation(txn, message, [spec.name])

    def on_node(self, observer: Observer, ending: Ending) -> Iterator[Violation]:
        final = ending.nodes[observer.node]
        for data, where in ((final.in_memory, "in the store"), (final.on_disk, "in the log")):
            if data is not None:
                found = {key: data.get(key, 0) for key in (*observer.values, *data)}
                yield from self._compare(observer, found, where)

    def _compare(
        self, observer: Observer, found: Mapping[str, int], where: str
    ) -> Iterator[Violation]:
        for key, value in found.items():
            if value != (expected := observer.values.get(key, 0)):
                writer = observer.writers.get(key, "")
                source = f"{writer} committed" if writer else "no commit has changed it from"
                message = f"{observer.node}.{key} is {value} {where}, but {source} {expected}"
                yield self.violation(writer, message, [observer.node])
