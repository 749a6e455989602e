"""Faults that cut links, or that strike one message."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from actors.core.protocol import NodeSpec
from actors.core.steps import Step, Verb
from faults.fault import ALONE, FOR, GROUPS, ON, UNTIL, Fault, Form, Key, flag_key
from faults.injection import Injection, Obstacle, Target
from faults.kinds.kind import Draw, InvalidFault, Kind, Topology, with_round_durations
from faults.links import cut_between
from faults.triggers import Trigger

ONE_WAY = flag_key(
    "one-way", "Lose only the messages from an earlier group to a later one.", "one_way"
)
TIMES = Key("times", Form.COUNT, "How many matching messages are lost.", "2", 1, "times")


class Partition(Kind):
    """Messages between the groups are lost. Unlisted nodes form a last group. With `one-way =
    true`, only messages from an earlier group to a later one are lost."""

    name = "partition"
    meaning = "cut the links between groups of nodes"
    required = (GROUPS,)
    optional = (FOR, ONE_WAY, ALONE)
    repair = "heal"
    weight = 2

    def validate(self, fault: Fault, processes: Sequence[NodeSpec]) -> None:
        """Here `alone` is about the groups, so it goes with any `node`."""

    def apply(self, injection: Injection, target: Target) -> None:
        def heal() -> None:
            target.freeze()
            if target.links.heal(injection.number):
                target.repaired(injection, nodes=[])

        fault = injection.fault
        target.links.partition(injection.number, cut_between(fault.groups, fault.one_way))
        _announce_groups(injection, target, one_way=fault.one_way)
        target.later(fault.duration, heal)

    def is_default(self, topology: Topology) -> bool:
        return topology.protocol.survives_partitions

    def is_possible(self, topology: Topology) -> bool:
        return len(_sites(topology)) > 1

    def draw(self, fault: Fault, draw: Draw) -> Fault:
        dice, names, sites = draw.dice, draw.topology.names, _sites(draw.topology)
        one_way = dice.random() < 0.2
        side = dice.sample(sites, dice.randint(1, len(sites) - 1))
        chosen = {node for site in side for node in site}
        first = tuple(node for node in names if node in chosen)
        second = tuple(node for node in names if node not in chosen)
        return replace(fault, groups=(first, second), one_way=one_way, duration=draw.repair_after)

    def ended_at(self, fault: Fault, step: Trigger, seconds: float) -> Sequence[Fault]:
        return replace(fault, duration=None), Fault(Heal.name, trigger=step, groups=fault.groups)

    def merged(self, fault: Fault, repair: Fault) -> Iterator[Fault]:
        if repair.do == Heal.name and repair.groups in ((), fault.groups):
            yield from with_round_durations(fault, FOR)


class Heal(Kind):
    """The partition between these groups ends. Without `groups`, all partitions end."""

    name = "heal"
    meaning = "end every partition, or the one between these groups"
    optional = (GROUPS,)
    is_repair = True

    def apply(self, injection: Injection, target: Target) -> None:
        groups = injection.fault.groups
        partitions = target.links.partitions(groups)
        if not partitions and groups:
            raise Obstacle("no partition between these groups was in force")
        if not partitions:
            raise Obstacle("no link was cut")
        for number in partitions:
            target.links.heal(number)
        _announce_groups(injection, target, ends=tuple(partitions))


def _sites(topology: Topology) -> list[tuple[str, ...]]:
    return list(dict.fromkeys(map(topology.site_of, topology.names)))


def _announce_groups(injection: Injection, target: Target, **detail: object) -> None:
    groups = injection.fault.groups
    wall = " >| " if injection.fault.one_way else " | "
    what = wall.join(" ".join(group) for group in groups)
    nodes = [node for group in groups for node in group]
    target.announce(injection, nodes, what, groups=groups, **detail)


class MessageKind(Kind):
    """Strikes the message that its trigger sends."""

    required = (ON,)
    on_message = True
    freezes = False

    def validate(self, fault: Fault, processes: Sequence[NodeSpec]) -> None:
        if fault.trigger and fault.trigger.pattern.verb != Verb.SEND:
            cause = f"{self.name} works on a send, not a {fault.trigger.pattern.verb}"
            raise InvalidFault(ON, cause, 'Name the send, like "coordinator: send COMMIT to b".')

    def announce(self, injection: Injection, target: Target) -> Step:
        """Returns the send."""
        send = injection.step
        assert send
        target.announce(injection, [send.peer], f"{send.kind} to {send.peer}")
        return send


class Drop(MessageKind):
    """The message is lost. With `times = 3`, so are the next two that match."""

    name = "drop"
    meaning = "lose a message"
    optional = (TIMES,)

    def apply(self, injection: Injection, target: Target) -> None:
        assert injection.step
        was_in_flight = target.intercept(injection.step)
        send = self.announce(injection, target)
        if was_in_flight:
            target.lose(send)

    def draw(self, fault: Fault, draw: Draw) -> Fault:
        return replace(fault, times=draw.dice.choice((1, 1, 3)))

    def ended_at(self, fault: Fault, step: Trigger, seconds: float) -> Sequence[Fault]:
        return [Fault(Delay.name, trigger=fault.trigger, until=step)]


class Duplicate(MessageKind):
    """The message is delivered, and a copy follows. `for` or `until` delays the copy."""

    name = "duplicate"
    meaning = "deliver a copy of a message later"
    optional = (FOR, UNTIL)
    repair = "release"

    def validate(self, fault: Fault, processes: Sequence[NodeSpec]) -> None:
        given = [key for key in (FOR, UNTIL) if key.is_set(fault)]
        if len(given) > 1 or (self.one_of and not given):
            fix = 'Give exactly one of: for = "DURATION", until = "STEP".'
            raise InvalidFault(None, "it is not clear when the message arrives", fix)
        super().validate(fault, processes)

    def apply(self, injection: Injection, target: Target) -> None:
        def release() -> None:
            what = f"{send.kind} from {send.node} to {send.peer}"
            target.repaired(injection, [send.node, send.peer], what)
            target.deliver(send)

        send = self.announce(injection, target)
        if injection.fault.until and not injection.until_reached:
            injection.held.append(release)
        else:
            target.later(injection.fault.duration or 0.0, release)

    def draw(self, fault: Fault, draw: Draw) -> Fault:
        return replace(fault, duration=draw.seconds)

    def ended_at(self, fault: Fault, step: Trigger, seconds: float) -> Sequence[Fault]:
        return [replace(fault, duration=None, until=step)]

    def simpler(self, fault: Fault) -> Iterator[Fault]:
        yield from super().simpler(fault)
        if fault.until:
            yield from with_round_durations(replace(fault, until=None), FOR)


class Delay(Duplicate):
    """The message is held back `for` a time, or `until` a step has been taken."""

    name = "delay"
    meaning = "deliver a message later; others overtake it"
    one_of = (FOR, UNTIL)
    plainer = Drop.name

    def apply(self, injection: Injection, target: Target) -> None:
        """Only the late copy arrives."""
        assert injection.step
        target.intercept(injection.step)
        super().apply(injection, target)
