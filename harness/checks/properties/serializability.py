"""The committed transactions read and left what they would have in some serial order.

The test is view serializability as Veijalainen and Wolski apply it to resubmitted work, and for a
protocol that redoes, also the M-serializability of Chrysanthis and Ramamritham at each site.
"""

from collections.abc import Iterator, Sequence

from harness.checks.check import Case, Check, FinishedRun, Violation
from harness.checks.ordering.anomalies import gravest_cycle_near, name_of
from harness.checks.ordering.committed import Committed, source
from harness.checks.ordering.precedence import Arc
from harness.checks.ordering.serial_order import UndecidedError, blocking_cycle
from harness.checks.ordering.versions import Versions, literal_conflicts, second_views
from harness.checks.rules import LITERAL
from harness.words.terms import Anomaly, Level, Outcome, Property


class Serializability(Check):
    property = Property.SERIALIZABILITY
    meaning = "some serial order of the committed transactions explains what they read and wrote"
    follows_from_a_split = True

    def on_run(self, run: FinishedRun) -> Iterator[Violation]:
        if run.rules.isolation is not Level.SERIALIZABLE:
            return
        committed = Committed(run, self.property)
        if wrong := [*self._second_views(committed), *committed.uncommitted_reads()]:
            yield from wrong
            return
        unserializable_sites = list(_sites(committed, run))
        try:
            yield from _cycles(committed, run)
        except UndecidedError:
            if not unserializable_sites:
                raise
        yield from unserializable_sites

    def _second_views(self, committed: Committed) -> Iterator[Violation]:
        for case in committed.members:
            txn = case.txn.id
            for item, first, second in second_views(case):
                if first not in committed.excluded and second not in committed.excluded:
                    views = f"{source(first)} and, when it ran again, {source(second)}"
                    cycle = f"{txn} -> {second or first} -> {txn}"
                    message = f"global view distortion: {cycle}, since {txn} read {item} {views}"
                    step = case.facts[item.node].decisions[Outcome.COMMIT]
                    violation = self.violation(txn, message, [item.node], [step])
                    yield violation._replace(anomaly=_name_of_second_view(committed, txn))


def _name_of_second_view(committed: Committed, txn: str) -> Anomaly | None:
    """Of two committed versions, it read one before the other's writer, and one after."""
    wrong = (found.anomaly for found in committed.uncommitted_reads() if found.txn == txn)
    return next(wrong, Anomaly.G_SINGLE)


def _cycles(committed: Committed, run: FinishedRun) -> Iterator[Violation]:
    history, rules = committed.versions.history, run.rules
    if not (cycle := blocking_cycle(history)):
        return
    if rules.m_serializability or rules.per_site:
        for node in run.observers:
            if own := blocking_cycle(history.at(node)):
                remark = f"; {node} is not M-serializable" if rules.m_serializability else ""
                yield _named(committed, _title(committed, own), own, remark)
                return
    remark = "; the protocol promises an order only for each site" if rules.per_site else ""
    violation = _named(committed, _title(committed, cycle), cycle, remark)
    yield violation._replace(promised=not rules.per_site)


def _sites(committed: Committed, run: FinishedRun) -> Iterator[Violation]:
    """M-serializability. A subtransaction that was voted on counts, even if it aborted."""
    if not (mode := run.rules.m_serializability):
        return
    for node in run.observers:
        counted = (case for case in committed.sound if case.at(node).counted_reads is not None)
        here = [Case(case.txn, {node: case.facts[node]}) for case in counted]
        if mode == LITERAL:
            graph = literal_conflicts(here, node)
        else:
            graph = Versions(here, committed.cases, run.observers).history.conflicts()
        if len(graph.order()) < len(here):
            yield _named(committed, f"{node} is not M-serializable ({mode})", graph.cycle())


def _named(committed: Committed, title: str, cycle: Sequence[Arc], remark: str = "") -> Violation:
    """With the gravest anomaly among these transactions, and its cycle if that is another."""
    violation = committed.shown(title, cycle, remark)
    if not (gravest := gravest_cycle_near(committed.graph, violation.txn)):
        return violation  # The cycle needs work that did not commit, which Adya leaves out.
    anomaly, message = name_of(gravest), violation.message
    if anomaly is not name_of(cycle):
        message += f"; {committed.shown(f'there is also {anomaly}', gravest).message}"
    return violation._replace(message=message, anomaly=anomaly)


def _title(committed: Committed, cycle: Sequence[Arc]) -> str:
    if committed.is_lost_update(cycle):
        return "lost update"
    known = (committed.cases[arc.first] for arc in cycle if arc.first in committed.cases)
    if any(case.txn.local for case in known):
        return "local view distortion"
    return "no serial order"
