"""A promise is on disk before it is made."""

from collections.abc import Iterator

from actors.core.steps import Step, Verb
from actors.core.vocabulary import NOTHING
from harness.checks.check import Check, Violation
from harness.checks.observer import Observer
from harness.words.terms import Property


class WriteAhead(Check):
    property = Property.WRITE_AHEAD
    meaning = "no vote or other promise is sent before the log record that backs it is forced"
    watches = (Verb.SEND,)

    def on_step(self, step: Step, observer: Observer) -> Iterator[Violation]:
        promises, body = observer.promises, step.detail or NOTHING
        if body.get("presumed") and step.txn not in observer.holding:
            return  # An answer from no record. If it is wrong, agreement or validity will say so.
        record = promises.get((step.kind, step.peer)) or promises.get(step.kind)
        if "protocol" in body and not record:
            record = promises.get((step.kind, body["protocol"]))
        if record and record not in observer.about(step.txn).forced:
            message = f"{step.node} sent {step.kind} for {step.txn} before it forced `{record}`"
            yield self.violation(step.txn, message, [step.node], [step])
