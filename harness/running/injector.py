"""Setting off each fault at its moment, and giving its kind the means to act on the cluster."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from actors.core.interventions import FailDisk, FailStoreCall, Intervention, SkewClock
from actors.core.steps import Input, Phase, Step, Verb
from actors.log import wal
from faults.damage import DeadLog
from faults.fault import Fault
from faults.injection import Injection, Obstacle
from faults.kinds import KINDS
from faults.triggers import Triggers
from harness.errors import HarnessError
from harness.history.history import FaultReport
from harness.running.agenda import Agenda
from harness.runtimes.cluster import Cluster


class Injector:
    def __init__(self, cluster: Cluster, triggers: Triggers, agenda: Agenda) -> None:
        self.links = cluster.links
        self.returning: set[str] = set()
        self.corrupted: dict[str, bytes] = {}
        """Each log that a fault has damaged, as it was before."""
        self._injections: list[Injection] = []
        self._cluster = cluster
        self._recorder = cluster.recorder
        self._triggers = triggers
        self._agenda = agenda
        self._failing_disks: dict[str, Callable[[], None]] = {}
        self._scanners: defaultdict[str, wal.Scanner] = defaultdict(wal.Scanner)
        self._instant = 0.0

    def plan(self, fault: Fault, start: float) -> None:
        injection = Injection(fault, len(self._injections))
        self._injections.append(injection)
        if fault.trigger:
            self._triggers.watch(fault.trigger, partial(self._apply, injection), fault.times)
        else:
            self._agenda.add(start + (fault.at or 0.0), partial(self._apply, injection, None))
        if fault.until:
            self._triggers.watch(fault.until, partial(_reach_until, injection))

    def reports(self) -> list[FaultReport]:
        return list(map(_report, self._injections))

    def begin_batch(self) -> None:
        """The faults of one step happen at one instant, so equal delays end together too."""
        self._instant = self._cluster.now()

    def on_disk_failure(self, node: str) -> None:
        self._failing_disks[node]()

    def _apply(self, injection: Injection, step: Step | None) -> None:
        kind = KINDS[injection.fault.do]
        injection.step = step
        if kind.freezes:
            self.freeze()
        try:
            kind.apply(injection, self)
        except Obstacle as obstacle:
            injection.obstacle = str(obstacle)

    def _note(
        self, verb: Verb, kind: str, nodes: Sequence[str], what: str, **detail: object
    ) -> None:
        detail |= {"nodes": tuple(nodes), "what": what or " ".join(nodes)}
        self._recorder.note(self._cluster.now(), verb, kind, detail)

    # The rest implements `faults.injection.Target`, which documents it.

    def nodes(self, name: str, alone: bool) -> Sequence[str]:
        return self._cluster.scenario.struck_by(Fault("", name, alone=alone))

    def announce(
        self, injection: Injection, nodes: Sequence[str], what: str = "", **detail: object
    ) -> None:
        fault, step = injection.fault, injection.step
        injection.fired = True
        if step and fault.trigger:
            detail["node"] = step.node
            if fault.trigger.phase is Phase.BEFORE:
                detail["before"] = (step.node, step.verb, step.kind, step.peer, step.txn)
        self._note(Verb.FAULT, str(fault.do), nodes, what, fault=injection.number, **detail)

    def repaired(self, injection: Injection, nodes: Sequence[str], what: str = "") -> None:
        repair = KINDS[injection.fault.do].repair
        self._note(Verb.REPAIR, repair, nodes, what, ends=(injection.number,))

    def later(self, seconds: float | None, action: Callable[[], None]) -> None:
        if seconds is not None:
            self._agenda.add(self._instant + seconds, action)

    def freeze(self) -> None:
        self._cluster.freeze()

    def kill(self, node: str) -> None:
        self._failing_disks.pop(node, None)
        self._cluster.kill(node)

    def record_crash(self, node: str, damage: Callable[[DeadLog], None]) -> None:
        disk = self._cluster.machines.disk(node)
        data = disk.read()
        contents = self._scanners[node].scan(data)
        forced_through = self._recorder.nodes[node].forced_through
        if contents.damage or contents.last < forced_through:
            cause = contents.damage or "forced records are missing"
            raise HarnessError(f"the log of {node} is damaged, though by no fault: {cause}")
        log = DeadLog(data, contents.offsets, forced_through - contents.base)
        damage(log)
        if log.data != data:
            disk.replace(log.data)
        if log.is_corrupt:
            self.corrupted[node] = data
        self._recorder.crashed(node, self._cluster.now(), contents.last - log.lost)

    def start(self, nodes: Sequence[str]) -> None:
        self.freeze()
        self.returning.difference_update(nodes)
        refusals = self._cluster.start(nodes)
        for node in nodes:
            if node in refusals:
                what = f"{node} refuses to start: {refusals[node]}"
                self._note(Verb.REPAIR, "refused", [node], what)
            else:
                self._cluster.arm(node, self._triggers.gates(node))

    def pause(self, node: str) -> None:
        self._cluster.set_paused(node, True)

    def resume(self, node: str) -> None:
        self._cluster.set_paused(node, False)

    def fail_disk(self, node: str, code: int, then: Callable[[], None]) -> bool:
        if node in self._failing_disks:
            return False
        self._failing_disks[node] = then
        self.intervene(node, FailDisk(code))
        return True

    def fail_store_call(self, node: str, then: Callable[[], None]) -> bool:
        if not self.intervene(node, FailStoreCall()):
            return False
        self._recorder.nodes[node].on_store_errors.append(then)
        return True

    def intervene(self, node: str, intervention: Intervention) -> bool:
        return self._cluster.intervene(node, intervention)

    def skew(self, node: str, seconds: float) -> None:
        self._cluster.machines.skews[node] += seconds
        if node in self.links.up:
            self.intervene(node, SkewClock(self._cluster.machines.skews[node]))

    def intercept(self, send: Step) -> bool:
        wire = self._recorder.wire
        if (send.node, send.clock) not in wire:
            return False
        if not wire.recall(send):
            raise Obstacle("another fault had already sent the message on its way")
        return True

    def lose(self, send: Step) -> None:
        self._recorder.lose(send, self._cluster.now(), "dropped")

    def deliver(self, send: Step) -> None:
        late = send._replace(clock=-send.clock)
        if self._recorder.dispatch(late, self._cluster.now()):
            self._cluster.deliver(send.peer, Input.receiving(late))


def _reach_until(injection: Injection, step: Step) -> None:
    injection.until_reached = True
    while injection.held:
        injection.held.pop(0)()


def _report(injection: Injection) -> FaultReport:
    fault, awaits = injection.fault, None
    if not injection.fired:
        awaits = fault.trigger
    elif injection.held:
        awaits = fault.until
    return FaultReport(str(fault.do), fault.node, injection.fired, injection.obstacle, awaits)
