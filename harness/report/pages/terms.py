"""The legend of each page: the words that it uses, as docs/glossary.md means them."""

from collections.abc import Mapping, Sequence

from harness.checks.properties import CHECKS
from harness.report.comparison import Comparison
from harness.report.verdict import ViolationText
from harness.running.result import Result
from harness.words.terms import Outcome

_IN_DOUBT = {"in doubt": "A node has voted yes and does not know the decision."}
_PROPERTY = {"property": "A rule that every run must keep, such as that all nodes decide alike."}
_NEVER_REACHED = {
    "steps never reached": "Messages, records and timers that the protocol declares, "
    "but that no run used. They were not tested."
}
_STATE = {"state": "All nodes, their logs and the messages under way, at one point of a run."}

OF_A_DIAGRAM = {
    **_IN_DOUBT,
    "forced record": "A log record that is on disk before its node goes on.",
    "trigger": "The step at which a scenario's fault fires.",
}
OF_A_COUNTEREXAMPLE = {
    "counterexample": "A scenario that shows the failure. The search has removed what the failure "
    "does not need, so its names may differ from those in the verdict."
}
_OUTCOMES = {
    Outcome.SPLIT: "Some nodes committed the transaction, and others aborted it.",
    Outcome.UNDECIDED: "No node decided the transaction.",
}
OF_EVERY_SOAK = {
    **_PROPERTY,
    "round": "One batch of random transactions and faults.",
    "seed": "The number that fixes all random choices.",
}
OF_A_SOAK = {
    "split": _OUTCOMES[Outcome.SPLIT],
    "undecided": "No node had decided the transaction before its round's faults were repaired.",
    "steered runs": "Random runs made by changing earlier ones that reached a rare state.",
    "elections": "How often a node was elected to take over from a coordinator.",
    "recoveries": "How often a node restarted from its log.",
    "latency": "From a global transaction's submission to the first decision to commit it.",
    **_IN_DOUBT,
    "p50": "The median. Likewise, 90% took no longer than p90, and 99% no longer than p99.",
    "no fault injected at": "Steps that occurred, but at which no fault ever fired. "
    "A longer soak leaves fewer.",
    **_NEVER_REACHED,
}
OF_A_CHECK = {
    "explored to the end": "Workloads, or small sets of transactions, of which every run "
    "within the bounds was tried.",
    **_STATE,
    **_NEVER_REACHED,
    "left out": "What the check did not try. Its verdict says nothing about that.",
}
OF_AN_EXPLORATION = {**_PROPERTY, **_STATE, **_IN_DOUBT}

_VERDICTS = {
    "safe": "No run within the bounds violates a property or blocks.",
    "blocks": "No property is violated, but a running node can stay in doubt, "
    "with its locks held, until the fault is repaired.",
    "splits": "One node can commit a transaction that another aborts, which violates agreement.",
    "breaks": "Some run violates the property that is named.",
    "fails": "Some run fails without a violation, as when protocol code raises an exception.",
    "unknown": "The search stopped before it found anything.",
}
_COSTS = {
    "commit, abort, read-only": "The transaction commits, or is aborted after all have voted yes, "
    "or only reads.",
    "messages": "The commit protocol's messages, without those that carry the work.",
    "log writes": "The log records of all nodes, without the updates.",
    "forced writes": "The log records for which a node waits until they are on disk.",
    "delays": "The longest chain of messages that leads to any node's decision.",
}
_AUTONOMY = {
    "denied": "What a database may no longer do by itself, such as abort after its vote.",
    "imposed": "What a database must do for the protocol, such as prepare and vote.",
    "access to data denied": "The reads and writes, by local or global transactions, "
    "that the protocol refuses.",
}


def used_in(terms: Mapping[str, str], figures: Mapping[str, str]) -> dict[str, str]:
    text = " ".join([*figures, *figures.values()])
    return {term: meaning for term, meaning in terms.items() if term in text}


def of_violations(violations: Sequence[ViolationText]) -> dict[str, str]:
    violated = {violation.property for violation in violations}
    return {
        check.property: f"The property that {check.meaning.replace('`', '')}."
        for check in CHECKS
        if check.property in violated
    }


def of_result(result: Result) -> dict[str, str]:
    outcomes = set(result.outcomes.values())
    terms = {str(outcome): text for outcome, text in _OUTCOMES.items() if outcome in outcomes}
    if result.blocked:
        terms["blocked"] = "The node is running, and still in doubt when the run ends."
    return terms


def of_comparison(result: Comparison) -> dict[str, str]:
    first = result.rows[0]
    if first.autonomy:
        return dict(_AUTONOMY)
    if first.cost:
        latency = {"commit latency": "How long the client waits to hear of the commit."}
        return _COSTS | (latency if first.latency() else {})
    searches = [search for row in result.rows for search in row.faults.values()]
    found = {search.verdict.partition(" ")[0] for search in searches}
    terms = {word: meaning for word, meaning in _VERDICTS.items() if word in found}
    if not all(search.complete for search in searches):
        terms["out of time"] = "The search did not finish, so worse is possible. Raise --for."
    return terms
