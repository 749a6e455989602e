"""Faults that stop a node's process, and may damage its log."""

import errno
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from faults.damage import DeadLog
from faults.fault import ALONE, FOR, NODE, Fault, Form, Key, duration_key, flag_key
from faults.injection import Injection, Obstacle, Target, running
from faults.kinds.kind import Draw, Kind, Topology, with_round_durations
from faults.triggers import Trigger

_ERRNOS = {"io": errno.EIO, "full": errno.ENOSPC}

RESTART = duration_key(
    "restart", "The node returns after this long. Without it, the node stays down.", "restart"
)
TORN = flag_key("torn", "Leave half a record after the last force.", "torn")
ERROR = Key(
    "error",
    Form.CHOICE,
    "How the disk fails.",
    example='"full"',
    default="io",
    attribute="error",
    choices=tuple(_ERRNOS),
    noun="disk error",
)


class Crash(Kind):
    """Kills the nodes of a site, and restarts them after `restart`."""

    required = (NODE,)
    optional: tuple[Key, ...] = (RESTART, ALONE)
    freezes = False  # The kill comes first, so that a timed one strikes at any instruction.

    def apply(self, injection: Injection, target: Target) -> None:
        self.crash(injection, target, injection.fault.node)

    def crash(self, injection: Injection, target: Target, name: str) -> None:
        fault = injection.fault
        nodes = [node for node in target.nodes(name, fault.alone) if node in target.links.up]
        if not nodes:
            raise Obstacle(f"{fault.node} was already down")
        for node in nodes:
            target.kill(node)
        target.freeze()
        target.announce(injection, nodes)
        named = target.nodes(name, alone=True)
        for node in nodes:
            target.record_crash(node, partial(self.damage, fault, node in named))
        if fault.restart is not None:
            target.returning.update(nodes)
            _unless_restarted(target, nodes, fault.restart, target.start)

    def damage(self, fault: Fault, is_named: bool, log: DeadLog) -> None:
        """Change the log of a node that the fault names, or of another at its site."""

    def draw(self, fault: Fault, draw: Draw) -> Fault:
        return replace(fault, node=draw.victim(), restart=draw.repair_after)

    def ended_at(self, fault: Fault, step: Trigger, seconds: float) -> Sequence[Fault]:
        restart = Fault(Restart.name, fault.node, step, alone=fault.alone)
        return replace(fault, restart=None), restart


class Kill(Crash):
    """The node gets SIGKILL. It comes back only if `restart` gives a delay."""

    name = "kill"
    meaning = "crash a node with SIGKILL; without `restart` it stays down"
    weight = 8

    def merged(self, fault: Fault, repair: Fault) -> Iterator[Fault]:
        if repair.do == Restart.name and repair.node == fault.node:
            yield from with_round_durations(fault, RESTART)


class PowerOff(Kill):
    """The node is killed, and loses the log records that it has not forced. `torn = true` leaves
    half a record behind."""

    name = "power-off"
    meaning = "a kill that also loses the log records that were not forced"
    optional = (RESTART, TORN, ALONE)
    weight = 3
    plainer = Kill.name

    def damage(self, fault: Fault, is_named: bool, log: DeadLog) -> None:
        log.power_off(fault.torn)

    def draw(self, fault: Fault, draw: Draw) -> Fault:
        return replace(super().draw(fault, draw), torn=draw.dice.random() < 0.5)


class Corrupt(Crash):
    """The node is killed and its last forced record is damaged, so it refuses to restart."""

    name = "corrupt"
    meaning = "kill a node, and damage a forced record in its log"
    plainer = Kill.name

    def damage(self, fault: Fault, is_named: bool, log: DeadLog) -> None:
        if is_named:  # The rest of the site has disks of its own.
            log.corrupt()


class DiskError(Crash):
    """The node's next write or force fails with the error `"io"` (the default) or `"full"`, and the
    node stops."""

    name = "disk-error"
    meaning = "the next write or force fails"
    optional = (ERROR, RESTART, ALONE)
    freezes = True
    plainer = Kill.name

    def apply(self, injection: Injection, target: Target) -> None:
        def on_failure(node: str) -> None:
            injection.step, injection.obstacle = None, ""
            self.crash(injection, target, node)

        fault = injection.fault
        nodes = running(target, target.nodes(fault.node, alone=True))
        code = _ERRNOS[fault.error]
        armed = [node for node in nodes if target.fail_disk(node, code, partial(on_failure, node))]
        if not armed:
            raise Obstacle(f"the disk of {fault.node} was about to fail already")
        raise Obstacle(f"{fault.node} wrote nothing afterwards")  # Until its disk does fail.

    def draw(self, fault: Fault, draw: Draw) -> Fault:
        return replace(super().draw(fault, draw), error=draw.dice.choice(ERROR.choices))


class Restart(Kind):
    """A dead node starts again from its files."""

    name = "restart"
    meaning = "start a dead node from its files"
    required = (NODE,)
    optional = (ALONE,)
    is_repair = True

    def apply(self, injection: Injection, target: Target) -> None:
        fault = injection.fault
        site = target.nodes(fault.node, fault.alone)
        nodes = [node for node in site if node not in target.links.up]
        if not nodes:
            raise Obstacle(f"{fault.node} was not down")
        target.announce(injection, nodes)
        target.start(nodes)


class Pause(Kind):
    """The node gets SIGSTOP, and SIGCONT after the time given by `for`."""

    name = "pause"
    meaning = "stop a node with SIGSTOP, and continue it later"
    required = (NODE,)
    optional = (FOR, ALONE)
    repair = "resume"

    def apply(self, injection: Injection, target: Target) -> None:
        def resume(nodes: Sequence[str]) -> None:
            if paused := [node for node in nodes if node in target.links.paused]:
                target.freeze()
                for node in paused:
                    target.resume(node)
                target.repaired(injection, paused)

        fault = injection.fault
        nodes = running(target, target.nodes(fault.node, fault.alone))
        for node in nodes:
            target.pause(node)
        target.announce(injection, nodes)
        _unless_restarted(target, nodes, fault.duration, resume)

    def is_default(self, topology: Topology) -> bool:
        """Under heartbeats a paused node is wrongly suspected, as one behind a partition is."""
        return topology.protocol.survives_partitions or not topology.heartbeats

    def draw(self, fault: Fault, draw: Draw) -> Fault:
        return replace(fault, node=draw.victim(), duration=draw.seconds)

    def ended_at(self, fault: Fault, step: Trigger, seconds: float) -> Sequence[Fault]:
        return [replace(fault, duration=seconds)]


def _unless_restarted(
    target: Target, nodes: Sequence[str], seconds: float | None, repair: Callable[[list[str]], None]
) -> None:
    """Plan a repair, for those of the nodes that another fault has not restarted by then."""
    incarnations = target.links.incarnations
    struck = {node: incarnations[node] for node in nodes}

    def repair_the_rest() -> None:
        if same := [node for node, number in incarnations.items() if struck.get(node) == number]:
            repair(same)

    target.later(seconds, repair_the_rest)
