"""The explorer tells all states of a node apart, whatever plain data its roles keep."""

import random
import threading
from collections import Counter, OrderedDict, defaultdict, deque
from dataclasses import dataclass, field
from decimal import Decimal
from types import SimpleNamespace

import pytest

from actors.core.steps import GATED
from actors.core.vocabulary import NOTHING, Kind
from actors.host.host import Host
from actors.log import wal
from actors.log.disk import MemoryDisk
from actors.protocols.two_phase.participant import Participant
from faults.kinds import Do
from harness import ProtocolError, load
from harness.search.explore.events import ABANDON, RECOVER
from harness.search.explore.model import Model
from harness.search.explore.plain import NotPlainError, Snapshots, fingerprint
from harness.search.explore.search import Found
from tests.support import searches
from tests.support.transfers import OPS, transfer

ONE = {"databases": {"a": {}}, "transactions": [{"ops": OPS[:1]}]}
RIVALS = ONE | {"clients": 2, "transactions": [{"ops": OPS[:1]}, {"ops": ["a.y += 1"]}]}


@dataclass(slots=True)
class Tally:
    count: int = 0


@dataclass(frozen=True, slots=True)
class Box:
    items: list = field(default_factory=list)


class Bare:
    __slots__ = ("count",)

    def __init__(self, count):
        self.count = count


class Secretive:
    def __init__(self):
        self.hidden = 1

    def __getstate__(self):
        return {}


def searched(scenario, faults=("kill",)):
    return searches.searched(Model(load(scenario), faults, repairs=True), 1)


def different_values():
    one, other = [], []
    return [
        *(0, False, 0.0, -0.0, "", b"", None, NOTHING, Decimal(0), Decimal(1)),
        *("COMMIT", Kind.COMMIT, Kind.ABORT, Tally, Box, len, min),
        *((), [], {}, set(), frozenset(), deque(), deque(maxlen=1), bytearray(), bytearray(1)),
        *((1,), (True,), [1], {1}, {True}, deque([1]), deque([1, 2]), deque([2, 1])),
        *({"a": 1, "b": 2}, {"b": 2, "a": 1}, {"a": 2, "b": 1}, Counter(a=1), OrderedDict(a=1)),
        *(defaultdict(int), defaultdict(list), defaultdict(lambda: 1), defaultdict(int, a=0)),
        *(Tally(0), Tally(1), Box(), Box([1]), Bare(0), Bare(1), SimpleNamespace(count=0)),
        *([one, one], [one, other], {Bare(2)}, {Bare(2), Bare(2)}),
    ]


def test_values_that_code_can_tell_apart_are_not_alike():
    values = different_values()
    assert len({fingerprint(value, {}) for value in values}) == len(values)


def test_a_copy_is_like_its_original():
    snapshots, loop = Snapshots([]), []
    loop.append(loop)
    for value in (*different_values(), loop):
        assert fingerprint(snapshots.load(snapshots.dump(value)), {}) == fingerprint(value, {})


def test_the_order_of_attributes_and_of_sets_makes_no_new_state():
    assert fingerprint(SimpleNamespace(a=1, b=2), {}) == fingerprint(SimpleNamespace(b=2, a=1), {})
    assert fingerprint({0, 8}, {}) == fingerprint({8, 0}, {})


@pytest.mark.parametrize(
    "value",
    [(n for n in ()), threading.Lock(), {}.keys(), Secretive(), lambda seen=[]: seen],
    ids=["generator", "lock", "view", "hidden attribute", "function with a default"],
)
def test_what_cannot_be_compared_is_refused(value):
    with pytest.raises(NotPlainError):
        fingerprint([value], {})


def _raised(holder):
    holder.count += 1
    return holder.count


@pytest.mark.parametrize(
    ("make", "count"),
    [
        (Tally, _raised),
        (lambda: Bare(0), _raised),
        (set, lambda kept: kept.add(len(kept)) or len(kept)),
        (deque, lambda kept: kept.append(None) or len(kept)),
        (Box, lambda kept: kept.items.append(None) or len(kept.items)),
        (lambda: defaultdict(lambda: Tally()), lambda kept: _raised(kept["asked"])),
    ],
    ids=["slotted dataclass", "slots", "set", "deque", "frozen dataclass", "defaultdict"],
)
@pytest.mark.parametrize("slots", [(), ("kept",)], ids=["attribute", "slot"])
def test_a_flaw_that_hides_in_data_changed_in_place_is_found(register, make, count, slots):
    class AbortsAtTheThirdTimeout(Participant):
        __slots__ = slots

        def on_inquire_timeout(self):
            if not hasattr(self, "kept"):
                self.kept = make()
            if count(self.kept) < 3:
                super().on_inquire_timeout()
            else:
                self.apply(Kind.ABORT)

    with pytest.raises(Found) as raised:
        searched(transfer(protocol=register(AbortsAtTheThirdTimeout), **ONE))
    assert "agreement" in {violation.property for violation in raised.value.violations}


def test_a_role_that_empties_a_message_does_not_spoil_it_for_other_runs(register):
    class Consumes(Participant):
        def on_prepare(self, message):
            super().on_prepare(message._replace(body=dict(message.body)))
            message.body.clear()

    consuming = searched(transfer(protocol=register(Consumes), **ONE), ["duplicate"])
    assert consuming.finals == searched(transfer(**ONE), ["duplicate"]).finals > 0


class KeepsAGenerator(Participant):
    def run(self, work):
        self.steps = (op for op in work["ops"])
        super().run(work)


class FillsItsClass(Participant):
    seen = set()  # noqa: RUF012

    def run(self, work):
        self.seen.add(self.txn)
        super().run(work)


class CountsInItsClass(Participant):
    runs = 0

    def run(self, work):
        type(self).runs += 1
        super().run(work)


@pytest.mark.parametrize(
    ("role", "words"),
    [
        (KeepsAGenerator, "KeepsAGenerator.steps holds an object of type generator"),
        (FillsItsClass, "a role at a changed FillsItsClass.seen, which it shares"),
        (CountsInItsClass, "a role at a changed CountsInItsClass.runs, which it shares"),
    ],
)
def test_state_that_a_search_cannot_follow_is_refused_by_name(register, role, words):
    FillsItsClass.seen.clear()
    with pytest.raises(ProtocolError, match=words):
        searched(transfer(protocol=register(role), **ONE))


@pytest.mark.parametrize("every", [2, 3, 5, 1000])
@pytest.mark.parametrize("protocol", ["2pc", "xa"])
def test_a_node_put_together_from_shared_parts_does_what_a_whole_host_does(protocol, every):
    """Random inputs and kills, with checkpoints at every length of the log."""
    scenario = load(transfer(protocol=protocol, **RIVALS) | {"checkpoint-every": every})
    model, dice, kinds = Model(scenario, [], repairs=True), random.Random(every), set()
    searches.searched(model, 0)
    nodes, events = model.local_states, model.local_states.events
    for local in [*nodes.unborn()] * 8:
        inputs = list(events.among(events.inboxes[local.index]))
        recover = next(event for event in inputs if event.input.verb == RECOVER)
        inputs = [event for event in inputs if event.input.verb not in (RECOVER, ABANDON)]
        disk = MemoryDisk(local.log.data)
        for _ in range(3):
            host = Host(scenario.nodes[local.index], scenario.settings, disk, local.incarnation + 1)
            local = nodes.start(local).after
            for event in [recover, *dice.choices(inputs, k=12)]:
                if (reaction := nodes.react(local, event)).error:
                    continue
                host.inbox += [] if event is recover else [event.input]
                host.advance(float)
                steps, local = host.take_steps(), reaction.after
                kinds.update(step.verb for step in steps)
                assert [s[:6] for s in reaction.steps] == [s[:6] for s in steps if s.verb in GATED]
                assert local.log.contents.entries == wal.scan(disk.read()).entries
                assert local.final_state[1:4] == host.audit()
            local = nodes.interrupt(local, None, Do.KILL)[0].after
    assert ("checkpoint" in kinds) == (every < 1000)
