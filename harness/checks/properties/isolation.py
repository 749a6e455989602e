"""The committed transactions show no anomaly that a level below serializable forbids.

The anomalies are those of Adya, "Weak Consistency", as Kingsbury and Alvaro's Elle names them.
"""

from collections.abc import Iterator

from harness.checks.check import Check, FinishedRun, Violation
from harness.checks.ordering.anomalies import forbidden_cycle, name_of
from harness.checks.ordering.committed import Committed
from harness.words.terms import Level, Property


class Isolation(Check):
    property = Property.ISOLATION
    meaning = "at a weaker level than serializable, no anomaly occurs that the level forbids"
    follows_from_a_split = True

    def on_run(self, run: FinishedRun) -> Iterator[Violation]:
        level = run.rules.isolation
        if level in (Level.SERIALIZABLE, Level.NONE):
            return
        committed = Committed(run, self.property)
        if wrong := list(committed.uncommitted_reads()):
            yield from (_forbidden(read, level) for read in wrong)
        elif cycle := forbidden_cycle(committed.graph, level):
            anomaly = name_of(cycle)
            gloss = ", here a lost update" if committed.is_lost_update(cycle) else ""
            violation = committed.shown(f"{level} forbids {anomaly}{gloss}", cycle)
            yield violation._replace(anomaly=anomaly)
        else:
            yield from (_forbidden(read, level) for read in committed.dirty_reads())


def _forbidden(read: Violation, level: Level) -> Violation:
    name = read.anomaly or "a dirty read"
    return read._replace(message=f"{level} forbids {name}: {read.message}")
