"""Reads a run's steps, in causal order, and shows them to the observers and the checks."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Sized
from itertools import islice

from actors.core.steps import Step, Verb
from harness.checks import events, stalls
from harness.checks.check import Case, Check, FinishedRun, Rank, Violation
from harness.checks.executions import commit_untraced
from harness.checks.facts import Facts
from harness.checks.observer import Observer
from harness.checks.own_checks import own_violations
from harness.checks.properties import CHECKS
from harness.checks.rules import Rules
from harness.history.history import Ending
from harness.scenario import Scenario, Transaction
from harness.words.terms import Outcome, Property

_WATCHERS = {str(verb): [check for check in CHECKS if verb in check.watches] for verb in Verb}
_DISTURBANCES = frozenset(map(str, (Verb.FAULT, Verb.CRASH, Verb.LOST)))


def _overriding(method: str) -> list[Check]:
    return [check for check in CHECKS if getattr(type(check), method) is not getattr(Check, method)]


_ON_DECISION = _overriding("on_decision")
_ON_TRANSACTION = _overriding("on_transaction")
_ON_NODE = _overriding("on_node")
_ON_RUN = _overriding("on_run")
_CONSEQUENCES = {check.property for check in CHECKS if check.follows_from_a_split}


def observers_for(scenario: Scenario) -> dict[str, Observer]:
    data, rules = scenario.data, Rules.of(scenario)
    observers = {
        spec.name: Observer(
            spec.name, rules, spec.promises, spec.voter, dict(data.get(spec.database or "", {}))
        )
        for spec in scenario.nodes
    }
    for spec in scenario.nodes:
        if spec.multiversion:
            observers[spec.name].replaced = {}
    for txn in scenario.transactions:
        _note_operations(observers, txn)
    return observers


def _note_operations(observers: Mapping[str, Observer], txn: Transaction) -> None:
    for node, database in txn.copies.items():
        observers[node].submitted[txn.id] = txn.work[database]


def check_step(observer: Observer, step: Step) -> list[Violation]:
    """Show an observer one step of its node. Returns what that step alone violates."""
    violations: list[Violation] = []
    for check in _WATCHERS[step.verb]:
        if check.property not in observer.rules.waived:
            violations += check.on_step(step, observer)
    events.follow(observer, step)
    return violations


class Checker:
    def __init__(self, observers: Mapping[str, Observer]) -> None:
        self.observers = observers
        self._rules = next(iter(observers.values())).rules
        self.txns: dict[str, Transaction] = {}
        self._stalls = stalls.Stalls(observers)
        self._violations: dict[Rank, dict[tuple[str, str], Violation]] = {rank: {} for rank in Rank}
        self._revocable: dict[str, Transaction] = {}
        """Retired, but a power-off could still put them back in doubt."""
        self._has_retired = False
        self._txns_read = self._steps_read = 0
        self._crashes: dict[str, Step] = {}

    @classmethod
    def of(cls, scenario: Scenario) -> "Checker":
        return cls(observers_for(scenario))

    def is_behind(self, steps: Sized) -> bool:
        return self._steps_read < len(steps)

    def read(self, submitted: Iterable[Transaction], steps: Sequence[Step]) -> None:
        """Go on from where the last call has left off."""
        for txn in islice(submitted, self._txns_read, None):
            self._txns_read += 1
            if txn.id not in self.txns:
                self.expect(txn)
        for step in steps[self._steps_read :] if self._steps_read else steps:
            self._steps_read += 1
            self.observe(step)

    def expect(self, txn: Transaction) -> None:
        """The client has submitted this."""
        self.txns[txn.id] = txn
        _note_operations(self.observers, txn)

    def forget_all_but(self, kept: Collection[str]) -> None:
        """Drop what is known of the other transactions. The next `read` gets a new trace."""
        observers = self.observers.values()
        known = [item for observer in observers for item in observer.facts.items()]
        retired = {*self.txns, *self._revocable, *(txn for txn, _ in known)}.difference(kept)
        revocable = {txn for txn, facts in known if facts.undo}
        self._revocable |= {txn: self.txns.pop(txn) for txn in retired if txn in self.txns}
        self._revocable = {txn: old for txn, old in self._revocable.items() if txn in revocable}
        self._has_retired, self._txns_read, self._steps_read = True, 0, 0
        for observer in observers:
            observer.retire(retired, revocable)
        self._stalls.retire(retired)
        for rank, found in self._violations.items():
            self._violations[rank] = {key: v for key, v in found.items() if v.promised}

    def facts_of(self, txn: str) -> dict[str, Facts]:
        return {node: one.facts[txn] for node, one in self.observers.items() if txn in one.facts}

    def case(self, txn: str) -> Case:
        return Case(self.txns.get(txn) or self._revocable[txn], self.facts_of(txn))

    def outcome(self, txn: str) -> Outcome:
        return self.case(txn).outcome if txn in self.txns else Outcome.UNDECIDED

    def observe(self, step: Step) -> None:
        if self._stalls.stalled:
            self._stalls.end_stall(step)
        if step.verb in stalls.VERBS:
            self._stalls.observe(step)
        if step.verb in _DISTURBANCES:
            self._disturb(step)
        if step.node:
            observer = self.observers[step.node]
            if violations := check_step(observer, step):
                self.report(violations)
            while observer.decided:
                self.judge(observer.decided.pop())

    def _disturb(self, step: Step) -> None:
        if step.verb == Verb.CRASH:
            self._crashes[step.node] = step
        if step.verb != Verb.LOST:
            for observer in self.observers.values():
                observer.excuse_all()
        elif not step.node:  # A submission to a dead node.
            self.observers[step.peer].about(step.txn).excused = True

    def judge(self, txn: str) -> None:
        """Run the checks that hold in every state."""
        if txn in self.txns or txn in self._revocable:
            case = self.case(txn)
            if found := [one for check in _ON_DECISION for one in check.on_decision(case)]:
                self.report(found)
        elif self._has_retired:
            self.report(self._revivals(txn))

    def _revivals(self, txn: str) -> Iterator[Violation]:
        """Whether it had committed or aborted is forgotten, but either way it may write no more."""
        for node, observer in self.observers.items():
            if txn in observer.facts and observer.facts[txn].overwrote:
                message = f"{node} applied {txn} long after it had ended everywhere"
                yield Violation(Property.DURABILITY, txn, message, (node,))

    def finish(self, ending: Ending) -> None:
        """Run the checks that hold once nothing more will happen."""
        for node, final in ending.nodes.items():
            if final.committed:  # As the node's next `start` step would say.
                crash = self._crashes.get(node, Step(node, Verb.CRASH))
                commit_untraced(self.observers[node], final.committed, crash)
                while self.observers[node].decided:
                    self.judge(self.observers[node].decided.pop())
        cases = list(map(self.case, self.txns))
        for case in cases:
            for check in _ON_TRANSACTION:
                self.report(check.on_transaction(case, ending))
        for observer in self.observers.values():
            for check in _ON_NODE:
                self.report(check.on_node(observer, ending))
        broken = self._violations[Rank.AMONG_NODES].keys()
        run = FinishedRun(cases, self.observers, ending, self._rules, broken, self._stalls)
        for check in _ON_RUN:
            if check.property not in self._rules.waived:  # It may be too hard to decide.
                self.report(check.on_run(run))
        self.report(own_violations(run))

    def report(self, violations: Iterable[Violation]) -> None:
        """What is waived is dropped here, before it can outrank or explain any other."""
        for violation in violations:
            if violation.property in self._rules.waived:
                continue
            found, key = self._violations[violation.rank], (violation.property, violation.txn)
            if key not in found or (violation.promised and not found[key].promised):
                found[key] = violation

    @property
    def failures(self) -> list[Violation]:
        """The violations that a search is after."""
        return [violation for violation in self.violations if violation.promised]

    @property
    def violations(self) -> list[Violation]:
        """The first violation of each property by each transaction, in the first `Rank`."""
        found = next(filter(None, self._violations.values()), {})
        harmed = {v.txn for v in found.values() if v.property != Property.AXIOMS and v.promised}

        def is_consequence(violation: Violation) -> bool:
            if violation.property == Property.AXIOMS:
                return violation.txn in harmed
            is_split = (Property.AGREEMENT, violation.txn) in found
            return is_split and violation.property in _CONSEQUENCES

        return [violation for violation in found.values() if not is_consequence(violation)]
