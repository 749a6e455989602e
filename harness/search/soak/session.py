"""One seed of a soak: one set of nodes, and round after round on them.

A round is judged as it ends, and again when all has been repaired. Only then is its trace
put aside, so a failure comes with the whole of its round.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from actors.core import tracefile
from actors.core.steps import Verb
from actors.core.vocabulary import NOTHING
from faults.kinds import Do, Fault
from faults.nemesis import rounded
from harness.checks.check import Violation
from harness.checks.ordering.anomalies import allows
from harness.checks.ordering.serial_order import UndecidedError
from harness.errors import ProtocolError
from harness.history.folder import RunFolder
from harness.history.pinning import pinned
from harness.running.findings import Findings
from harness.running.run import Run
from harness.scenario import Scenario, derive
from harness.scenario.write import to_toml
from harness.search.failure import Failure
from harness.search.soak.excerpts import excerpts
from harness.search.soak.rounds import Data, Rounds
from harness.search.soak.tally import Tally
from harness.words.terms import Anomaly, Level, Property

ROUNDS_KEPT = 8
_LATE_IN_TIMEOUTS = 100


class Session:
    def __init__(self, rounds: Rounds, run: Run) -> None:
        self.tally = Tally()
        self._rounds = rounds
        self._run = run
        run.check_meanwhile()
        self._voters = {node.voter or node.name for node in rounds.scenario.nodes if node.database}
        self._data = rounds.scenario.data
        self._total = _total(self._data)
        self._round = rounds.scenario
        self._repairs: list[Fault] = []
        self._steps_before_repairs: int | None = None
        self._earlier: deque[tuple[int, Scenario, bytes]] = deque(maxlen=ROUNDS_KEPT)
        """The number, scenario and packed trace of the last rounds: a failure may stem from one."""

    def play_round(self) -> Failure | None:
        if self.tally.rounds:
            self._put_round_aside()
        self._round = self._rounds.draw(self._data)
        self._repairs, self._steps_before_repairs = [], None
        try:
            first = self._run.play(self._round)
            last = first if first.checker.failures else self._repair(first)
        except ProtocolError as error:
            return self.failure(str(error))
        except UndecidedError as error:
            if not self._run.checker().failures:
                raise UndecidedError(f"seed {self._round.seed}: {error}") from None
            return self.failure()
        self.tally.rounds += 1
        self.tally.count_outcomes(first)
        self.tally.count(self._run.trace, self._voters)
        if not last.checker.failures:
            self._data = last.data()
            self._check_total()
        return self.failure()

    def failure(self, error: str = "") -> Failure | None:
        """What has gone wrong so far, if anything has."""
        violations, trace = self._run.checker().failures, self._run.trace
        if not violations and not error:
            return None
        # Times and counts that were drawn mean little in another run, but the steps do.
        drawn, steps = self._round.faults, trace[: self._steps_before_repairs]
        numbers = {(step.detail or NOTHING)["fault"] for step in steps if step.verb == Verb.FAULT}
        fired = [fault for number, fault in enumerate(drawn) if number in numbers]
        scenarios = [self._with_repairs(faults) for faults in (fired, pinned(drawn, steps))]
        failure = Failure(self._round.seed, violations, error, scenarios, trace)
        if violations and self._run.runtime == "process":
            parts = excerpts(self._round, steps, violations[0])
            failure.excerpts = [self._with_repairs(part.faults, part) for part in parts]
        return failure

    def leave_evidence(self) -> None:
        """Write the files of this round and the last few. That is too slow to do for all."""
        if not (folder := self._run.folder):
            return
        folder.write("scenario.toml", to_toml(self._round))
        folder.write_timeline(self._run.trace)
        for number, scenario, packed in self._earlier:
            earlier = RunFolder(folder.path / "earlier" / str(number))
            earlier.path.mkdir(parents=True)
            earlier.write("scenario.toml", to_toml(scenario))
            earlier.write_timeline(tracefile.unpack(packed))

    def _repair(self, findings: Findings) -> Findings:
        """Do what an operator would, even put back a damaged log, and let all come to rest."""
        links = self._run.cluster.links
        self._run.disarm()
        if links.whole:
            return findings
        self._steps_before_repairs = len(self._run.trace)
        self._repairs = [Fault(Do.HEAL, at=0.0)] if links.partitioned else []
        dead = {self._round.site_of(node): node for node in links.nodes if node not in links.up}
        self._repairs += (Fault(Do.RESTART, node, at=0.0) for node in dead.values())
        return self._run.play(replace(self._round, transactions=(), faults=tuple(self._repairs)))

    def _with_repairs(self, faults: Sequence[Fault], part: Scenario | None = None) -> Scenario:
        """The round, or a part of it, with these faults, and long after them its repairs."""
        if self._repairs:
            late = rounded(self._round.settings.timeout * _LATE_IN_TIMEOUTS)
            faults = [*map(_log_put_back, faults), *(replace(r, at=late) for r in self._repairs)]
        return derive(part or self._round, faults=faults)

    def _check_total(self) -> None:
        """The sum of all accounts. Only a lost update that the level allows may change it."""
        expected, found = self._total, _total(self._data)
        if Property.ATOMICITY in self._round.waived:
            return  # Half a transfer changes the sum, though nothing is lost.
        if found != expected and self._has_allowed_lost_update():
            self._total = found
        elif found != expected:
            message = f"the accounts hold {found:,} in all, but transfers keep it at {expected:,}"
            violation = Violation(Property.DURABILITY, "", message, tuple(self._data))
            self._run.checker().report([violation])

    def _has_allowed_lost_update(self) -> bool:
        level = self._round.isolation_level
        judge = Property.SERIALIZABILITY if level is Level.SERIALIZABLE else Property.ISOLATION
        if not (allows(level, Anomaly.G_SINGLE) or judge in self._round.waived):
            return False
        known = (self._run.checker().facts_of(txn.id) for txn in self._round.transactions)
        return any(facts.has_lost_an_update for at_nodes in known for facts in at_nodes.values())

    def _put_round_aside(self) -> None:
        """Its facts stay for one more round, since a restart may bring its records up."""
        if self._run.folder:
            packed = tracefile.pack(self._run.trace)
            self._earlier.append((self.tally.rounds, self._round, packed))
        self._run.disarm()
        self._run.forget_all_but({txn.id for txn in self._round.transactions})


def _log_put_back(fault: Fault) -> Fault:
    """A log that the repair put back was as good as never damaged."""
    return replace(fault, do=Do.KILL, restart=None) if fault.do == Do.CORRUPT else fault


def _total(data: Data) -> int:
    return sum(sum(values.values()) for values in data.values())
