"""One host with the 2PC participant in it, driven by hand."""

import errno

import pytest

from actors.core.protocol import NodeSpec, Settings
from actors.core.steps import Input, Phase, Verb
from actors.host.host import Host
from actors.log import wal
from actors.log.disk import InjectedDiskError, MemoryDisk
from actors.protocols.two_phase.participant import Participant
from actors.stores.restart import checkpoint_of
from faults.notation import parse


class CountingDisk(MemoryDisk):
    syncs = 0

    def _sync(self):
        self.syncs += 1


class Bench:
    def __init__(self, checkpoint_every=1000):
        self.disk = CountingDisk(wal.image([checkpoint_of({"x": 0})]))
        self.settings = Settings(1.0, {}, checkpoint_every)
        self.incarnation = 0
        self.restart()

    def restart(self):
        self.incarnation += 1
        self.steps = []
        self.host = Host(
            NodeSpec("a", Participant, "a"), self.settings, self.disk, self.incarnation
        )
        self.host.start(0.0)

    def post(self, kind, txn, **body):
        self.host.inbox.append(Input(Verb.RECV, kind, "coordinator", txn, body))

    def post_prepare(self, txn):
        done = next(s for s in reversed(self.steps) if (s.kind, s.txn) == ("WORK_DONE", txn))
        self.post("PREPARE", txn, execution=done.detail["execution"], cohort=("a",))

    def work(self, txn, key="x"):
        self.post("WORK", txn, ops=[("add", key, 1)])
        self.advance()

    def vote(self, txn, key="x"):
        self.work(txn, key)
        self.post_prepare(txn)
        self.advance()

    def advance(self):
        try:
            return self.host.advance(lambda: 0.0)
        finally:
            self.steps += self.host.take_steps()

    def arm(self, phase, text):
        self.host.gates = frozenset([(phase, parse(text)[0])])

    def sent(self, kind):
        return [step.txn for step in self.steps if (step.verb, step.kind) == (Verb.SEND, kind)]

    def on_disk(self):
        return [entry.kind for entry in wal.scan(self.disk.read()).entries]


def test_a_message_is_held_until_the_force_before_it_is_done():
    bench = Bench()
    bench.work("t1")
    bench.post_prepare("t1")
    syncs, seen = bench.disk.syncs, []

    def publish():
        seen.extend((step.kind, bench.disk.syncs - syncs) for step in bench.host.take_steps())

    bench.host.advance(lambda: 0.0, publish)
    publish()
    assert ("prepared", 0) in seen, "the trace must be ahead of the disk"
    assert [count for kind, count in seen if kind == "YES"] == [1]


def test_a_message_behind_a_failed_force_never_leaves():
    bench = Bench()
    bench.work("t1")
    bench.post_prepare("t1")
    bench.disk.fail_next(errno.EIO)
    with pytest.raises(InjectedDiskError):
        bench.advance()
    assert bench.sent("YES") == []


def test_transactions_that_prepare_in_one_turn_share_one_fsync():
    bench, txns = Bench(), [f"t{n}" for n in range(10)]
    for txn in txns:
        bench.work(txn, key=txn)
    syncs = bench.disk.syncs
    for txn in txns:
        bench.post_prepare(txn)
    bench.advance()
    assert bench.sent("YES") == txns
    assert bench.disk.syncs == syncs + 1


def test_a_role_sees_no_input_until_its_held_effects_are_applied():
    bench = Bench()
    bench.work("t1")
    bench.post_prepare("t1")
    bench.post("ABORT", "t1")
    bench.advance()
    kinds = [step.kind for step in bench.steps if step.verb in (Verb.SEND, Verb.RECV)]
    assert kinds[-4:] == ["PREPARE", "YES", "ABORT", "ACK"]


def test_checkpoints_bound_the_log_and_keep_what_is_in_doubt():
    bench = Bench(checkpoint_every=10)
    bench.vote("old", key="y")
    for number in range(100):
        bench.vote(f"t{number}")
        bench.post("COMMIT", f"t{number}")
        bench.advance()
        assert len(bench.on_disk()) < 25
    bench.restart()
    bench.advance()
    assert bench.sent("DECISION_REQ") == ["old"]
    assert bench.host.audit().data == {"x": 100}
    bench.post("COMMIT", "old")
    bench.advance()
    assert bench.host.audit() == ({}, {}, {"x": 100, "y": 1})


def test_work_that_waits_at_a_restart_finds_the_locks_already_retaken():
    bench = Bench()
    bench.vote("t1")
    bench.restart()
    bench.work("t2")
    assert bench.sent("WORK_DONE") == []
    bench.post("COMMIT", "t1")
    bench.advance()
    assert bench.sent("WORK_DONE") == ["t2"]


@pytest.mark.parametrize(
    ("phase", "text", "received", "logged", "forced", "voted"),
    [
        (Phase.BEFORE, "a: recv PREPARE", False, False, False, False),
        (Phase.AFTER, "a: recv PREPARE", True, False, False, False),
        (Phase.BEFORE, "a: log prepared", True, False, False, False),
        (Phase.AFTER, "a: log prepared", True, True, True, False),
        (Phase.BEFORE, "a: send YES", True, True, True, False),
        (Phase.AFTER, "a: send YES", True, True, True, True),
    ],
)
def test_a_gate_stops_the_host_exactly_at_its_step(phase, text, received, logged, forced, voted):
    bench = Bench()
    bench.work("t1")
    syncs = bench.disk.syncs
    bench.arm(phase, text)
    bench.post_prepare("t1")
    assert bench.advance().phase == phase
    assert any(step.kind == "PREPARE" for step in bench.steps) == received
    assert ("prepared" in bench.on_disk()) == logged
    assert (bench.disk.syncs > syncs) == forced
    assert bool(bench.sent("YES")) == voted
    assert bench.advance() is None
    assert bench.sent("YES") == ["t1"]


def test_a_gate_for_another_transaction_does_not_stop_the_host():
    bench = Bench()
    bench.arm(Phase.BEFORE, "a: send YES of t2")
    bench.vote("t1")
    assert bench.sent("YES") == ["t1"]


def test_a_cancelled_timer_that_was_already_due_is_ignored():
    bench = Bench()
    bench.vote("t1")
    bench.host.inbox.append(Input(Verb.TIMEOUT, "idle", txn="t1"))
    bench.advance()
    assert bench.host.audit().table == {"t1": ("in doubt", ("coordinator",))}


def test_a_message_about_an_unknown_transaction_leaves_no_table_entry():
    bench = Bench()
    bench.post("COMMIT", "t1")
    bench.post("UNHEARD_OF", "t2")
    bench.advance()
    assert bench.sent("ACK") == ["t1"]
    assert bench.host.audit().table == {}
