"""One run of a scenario. Every front end starts, drives and judges its nodes through here."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Self

from actors.core.interventions import FailDisk, FailStoreCall
from actors.core.steps import Step
from actors.process import shortage
from faults.kinds import Fault
from harness.checks.checker import Checker
from harness.errors import HarnessError
from harness.history.folder import RunFolder
from harness.history.history import History
from harness.running.conductor import Conductor
from harness.running.ending import ending_of
from harness.running.findings import Findings
from harness.runtimes import RUNTIMES, simulated
from harness.runtimes.recorder import Recorder
from harness.scenario import Scenario, Transaction


@contextmanager
def on_this_machine() -> Iterator[None]:
    """A full disk or a lack of descriptors is no verdict."""
    try:
        yield
    except OSError as error:
        cause = shortage.explain(error) or error
        raise HarnessError(f"the run could not go on: {cause}") from error


class Run:
    """Call `start`, then `submit`, `inject`, `settle` and `judge` as needed, and `close`.

    A `with` block starts and closes it. The checks only read what has happened: nothing that
    drives the nodes depends on them.
    """

    def __init__(
        self,
        scenario: Scenario,
        runtime: str = "sim",
        folder: RunFolder | None = None,
        packs_steps: bool = False,
    ) -> None:
        """Only the simulator can do without a folder.

        With `packs_steps` a long trace takes little memory, but is only quick to read in order.
        """
        self.scenario = scenario
        self.runtime = runtime
        self.folder = folder
        self._recorder = Recorder(scenario, folder.keep if folder else None)
        if folder:
            self.cluster = RUNTIMES[runtime](scenario, self._recorder, folder)
        else:
            self.cluster = simulated(scenario, self._recorder, None)
        self._conductor = Conductor(self.cluster, self._pack if packs_steps else None)
        self._txns: list[Transaction] = []
        self._faults: list[Fault] = []
        self._checker: Checker | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def trace(self) -> Sequence[Step]:
        return self._recorder.trace

    def start(self) -> None:
        """Start every node for the first time. If that fails, none is left behind."""
        try:
            self.cluster.freeze()
            if refusals := self.cluster.start(self.scenario.names):
                raise HarnessError(f"new nodes refuse to start: {refusals}")
        except BaseException:
            self.close()
            raise

    def submit(self, txns: Iterable[Transaction]) -> None:
        self._txns += txns

    def inject(self, faults: Iterable[Fault]) -> None:
        """One that does not fire during the next `settle` stays armed."""
        self._faults += faults

    def settle(self) -> None:
        """Let the nodes work until all has settled or is stuck, and leave them standing still."""
        txns, self._txns = self._txns, []
        faults, self._faults = self._faults, []
        self._conductor.play(txns, faults)
        self.cluster.freeze()

    def play(self, scenario: Scenario | None = None) -> Findings:
        """Do all of the scenario, or of another one with the same nodes, and judge that."""
        scenario = scenario or self.scenario
        self.inject(scenario.faults)
        self.submit(scenario.transactions)
        self.settle()
        return self.judge(scenario)

    def history(self) -> History:
        recorder, injector = self._recorder, self._conductor.injector
        ending = ending_of(self.cluster, injector.corrupted)
        submitted = list(recorder.submitted.values())
        return History(submitted, self.trace, ending, injector.reports(), recorder.missed_turn)

    def checker(self) -> Checker:
        """It has read every step so far, and has not yet run the checks that wait for the end."""
        self._checker = self._checker or Checker.of(self.scenario)
        self._checker.read(self._recorder.submitted.values(), self.trace)
        return self._checker

    def judge(self, scenario: Scenario) -> Findings:
        """`scenario` has the transactions to report on, and what is expected of them."""
        history, checker = self.history(), self.checker()
        checker.finish(history.ending)
        return Findings(scenario, history, checker)

    def close(self) -> None:
        self._conductor.close()
        self.cluster.close()

    def _pack(self) -> None:
        if self.runtime != "process":  # On the wall clock, the nodes might have to wait for it.
            self.checker()  # It then need not unpack these steps.
        self._recorder.steps.pack()

    # For a soak, whose nodes play round after round.

    def check_meanwhile(self) -> None:
        """Let the checks read steps whenever the harness would only wait for real nodes."""
        self.cluster.meanwhile = self._catch_up

    def _catch_up(self) -> bool:
        is_behind = self._checker is None or self._checker.is_behind(self.trace)
        if is_behind:
            self.checker()
        return is_behind

    def disarm(self) -> None:
        """Drop the faults that have not fired, and put back each log that one has damaged."""
        for node in self.cluster.links.running():
            self.cluster.intervene(node, FailDisk(0))
            if due := self._recorder.nodes[node].on_store_errors:
                self.cluster.intervene(node, FailStoreCall(cancel=True))
                due.clear()
        for node, log in self._conductor.injector.corrupted.items():
            self.cluster.machines.disk(node).replace(log)
        self._conductor.close()
        self._conductor = Conductor(self.cluster)

    def forget_all_but(self, txns: Collection[str]) -> None:
        """Drop the steps so far, and what the checks know of any other transaction."""
        self.checker().forget_all_but(txns)
        self._recorder.start_over()
        self.cluster.machines.drop_traces()
