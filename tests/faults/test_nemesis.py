"""Faults that are drawn without playing the round first still fire, and reach the rare steps."""

import random
from dataclasses import replace

from faults.nemesis import Nemesis
from harness.scenario import Transaction
from harness.search.soak import courses
from harness.search.soak.config import of_protocol
from harness.search.soak.job import Job, work
from harness.search.soak.workload import add, transaction

CONFIG = replace(of_protocol("3pc", 2, 1, "sim"), faults=("kill",))


def test_a_chain_starts_at_a_step_of_its_own_transaction():
    dice = random.Random(0)
    topology = CONFIG.topology(dice)
    course = courses.course_of(Transaction("t7", (add(("a", "k3"), 5),)), topology)
    nemesis = Nemesis(dice, topology, CONFIG.faults)
    firsts = [nemesis.chain("t7", course, 1, last=False)[0].trigger for _ in range(100)]
    aimed_at = {(first.pattern.node, first.pattern.txn) for first in firsts if first}
    assert aimed_at == {("coordinator", "t7"), ("a", "t7")}


def test_further_faults_reach_elections_and_recovery():
    tally = work(Job(CONFIG, range(120), None, None)).tally
    hit = {(verb, kind) for _, verb, kind in tally.steps_with_fault}
    assert {("send", "STATE_REQ"), ("recv", "STATE_REQ"), ("suspect", ""), ("trust", "")} <= hit
    assert tally.faults.total() > tally.outcomes.total()


def test_a_course_does_not_depend_on_what_was_simulated_before(monkeypatch):
    dice = random.Random(1)
    topology = CONFIG.topology(dice)
    txns = [transaction(dice, f"t{n}", "ab", ["k0", "k1"], ["coordinator"]) for n in range(30)]

    def steps_of(order):
        monkeypatch.setattr(courses, "_known", {})
        return {txn.id: courses.course_of(txn, topology).steps for txn in order}

    assert steps_of(txns) == steps_of(reversed(txns))
    assert len(courses._known) < len(txns) / 2
