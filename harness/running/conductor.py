"""The main loop of a run, and the decision that it is over."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from actors.core.steps import Stop
from faults.kinds import Fault
from faults.triggers import Triggers
from harness.running.agenda import Agenda
from harness.running.client import Client
from harness.running.cutoff import check_cutoff
from harness.running.injector import Injector
from harness.running.limits import Limits
from harness.running.quiescence import STUCK_AFTER_ROUNDS, Quiescence
from harness.runtimes.cluster import Cluster
from harness.scenario import Transaction


class Conductor:
    """Plays transactions and faults on a cluster whose nodes are up."""

    def __init__(self, cluster: Cluster, pack: Callable[[], None] | None = None) -> None:
        """`pack` is called whenever enough steps have gathered to be packed."""
        self._pack = pack
        self._scenario = cluster.scenario
        self._cluster = cluster
        self._recorder = cluster.recorder
        self._triggers = Triggers()
        self._agenda = Agenda()
        self._quiescence = Quiescence(cluster)
        self._limits = Limits(cluster)
        self.injector = Injector(cluster, self._triggers, self._agenda)
        self._client = Client(cluster, self._scenario.clients, self.injector.returning)

    def play(self, txns: Sequence[Transaction], faults: Sequence[Fault]) -> None:
        """Run until all has settled, or is stuck."""
        cluster = self._cluster
        start = cluster.now()
        for fault in faults:
            self.injector.plan(fault, start)
        self._client.plan(txns, self._triggers, self._agenda, start)
        self._recorder.progress(start)
        self._limits.start_again()
        for node in cluster.links.running():
            cluster.arm(node, self._triggers.gates(node))
        cluster.thaw()
        self._loop()

    def close(self) -> None:
        """Faults that never fired refer to the whole run, which only the collector could free."""
        self._triggers.clear()

    def _loop(self) -> None:
        cluster, agenda = self._cluster, self._agenda
        stuck_after_seconds = STUCK_AFTER_ROUNDS * self._scenario.settings.timeout
        while True:
            check_cutoff()
            if self._pack and self._recorder.steps.is_due:
                self._pack()
            now, appointment = cluster.now(), agenda.next_time()
            overdue = appointment is not None and appointment <= now
            # On a busy machine, a restart could otherwise come before anyone has seen the crash.
            if overdue and cluster.has_caught_up():
                self._perform(agenda.take_due(now))
                cluster.thaw()
                continue
            calm_at = self._recorder.last_progress + stuck_after_seconds
            quiet = cluster.is_quiet()
            stuck = quiet and self._is_stuck(now, calm_at, appointment)
            if self._client.take_turns(stuck):
                self._limits.start_again()
                continue
            if stuck and appointment is None:
                return
            if quiet and self._is_undisturbed() and cluster.timers():
                self._recorder.note_idle()
            self._limits.enforce(now, appointment is not None)
            wake_at = appointment if calm_at <= now else min(calm_at, appointment or calm_at)
            if event := cluster.advance(None if overdue else wake_at):
                if isinstance(event, Stop):
                    self._on_stop(event)
                else:
                    self._perform([partial(self.injector.on_disk_failure, event.node)])
                cluster.thaw()

    def _is_stuck(self, now: float, calm_at: float, appointment: float | None) -> bool:
        """What is on the agenda may free a transaction, and so may a heartbeat or its absence."""
        if now < calm_at and (appointment is not None or self._awaits_heartbeats()):
            return False
        return self._quiescence.has_come(self._limits.horizon(now))

    def _awaits_heartbeats(self) -> bool:
        """Whether a node holds a transaction, or has yet to learn who is up."""
        if not self._scenario.heartbeats:
            return False
        links = self._cluster.links
        running = links.running()
        for node in running:
            state = self._recorder.nodes[node]
            silent = {p for p in links.nodes if p not in running or not links.reaches(p, node)}
            if state.holding or state.suspects != silent:
                return True
        return False

    def _is_undisturbed(self) -> bool:
        """No fault is in force, and no schedule holds anything back."""
        cluster = self._cluster
        is_skewed = any(cluster.machines.skews.values())
        return cluster.links.whole and not is_skewed and self._recorder.missed_turn is None

    def _on_stop(self, stop: Stop) -> None:
        cluster, node = self._cluster, stop.step.node
        actions = self._triggers.reach(stop)
        self._perform(partial(action, stop.step) for action in actions)
        if node in cluster.links.up:
            cluster.arm(node, self._triggers.gates(node))
        cluster.release(stop)

    def _perform(self, actions: Iterable[Callable[[], None]]) -> None:
        self.injector.begin_batch()
        for action in actions:
            action()
        # Even a match that was only counted: a trigger's `#7` is worth waiting for.
        self._recorder.progress(self._cluster.now())
        self._limits.start_again()
