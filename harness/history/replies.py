"""What the client was told, read from a trace alone."""

from collections.abc import Iterable, Sequence

from actors.core.steps import Step, Verb
from harness.words.terms import Told

CLIENT_VERBS = frozenset((Verb.SUBMIT, Verb.CRASH, Verb.REPLY))
"""No other step matters here."""


class Connections:
    """The client waits for a reply until the node that took its request crashes."""

    def __init__(self) -> None:
        self._waiting: dict[str, set[str]] = {}
        """For each node, the requests that it has taken since it last started."""

    def follow(self, step: Step) -> None:
        if step.verb == Verb.SUBMIT:
            self._waiting.setdefault(step.node, set()).add(step.txn)
        elif step.verb == Verb.CRASH:
            self._waiting.pop(step.node, None)

    def is_open(self, txn: str) -> bool:
        return any(txn in requests for requests in self._waiting.values())


def told_in(trace: Iterable[Step]) -> dict[str, Told]:
    return {txn: Told(reply.kind.lower()) for txn, reply in _first_replies(trace).items()}


def latency_ms(trace: Sequence[Step]) -> dict[str, float]:
    """For each transaction that got a reply, the time from its submission."""
    submitted = {step.txn: step.time for step in trace if step.verb == Verb.SUBMIT}
    replies = _first_replies(trace).items()
    return {txn: round((reply.time - submitted[txn]) * 1000, 3) for txn, reply in replies}


def _first_replies(trace: Iterable[Step]) -> dict[str, Step]:
    """Those that reached the client."""
    connections = Connections()
    replies: dict[str, Step] = {}
    for step in trace:
        if step.verb != Verb.REPLY:
            connections.follow(step)
        elif connections.is_open(step.txn):
            replies.setdefault(step.txn, step)
    return replies
