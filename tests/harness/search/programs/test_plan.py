"""Which trials a search of a program makes, and when it may call itself complete."""

from collections import Counter
from dataclasses import replace
from itertools import chain, cycle, repeat

from actors.core.steps import Step
from harness.programs.databases.contents import Holdings
from harness.programs.judge import Judgement
from harness.programs.proxy import Answer, Statement
from harness.programs.reference import Reference
from harness.programs.trial import Sent, Trial
from harness.scenario import load
from harness.scenario.program import Do, Kind
from harness.search.programs.plan import Plan
from tests.support.programs import document

USUAL = ("program WORK b", "program COMMIT b", "program COMMIT c")
SWAPPED = (USUAL[0], USUAL[2], USUAL[1])


def trial_of(statements, faults=(), **fields):
    """A fault fires if its step is among the statements."""
    trial = Trial(replace(load(document()), faults=faults), **fields)
    trial.stages, counts = {name: [] for name in "abc"}, Counter()
    for node, kind, database in map(str.split, statements):
        counts.update([(node, kind), (node, kind, database)])
        statement = Statement(Kind(kind), "", None, 1)
        numbers = counts[node, kind], counts[node, kind, database]
        trial.sent.append(sent := Sent(node, database, statement, Step("", ""), *numbers, Answer()))
        for number, fault in enumerate(faults):
            if fault.step in (sent.name, sent.name_with_database):
                trial.fired[number] = sent
    return trial


def search(play, kinds=(Do.STORE_ERROR,), max_faults=1, fewest_first=False):
    """`play` makes a trial from faults. Returns the plan, and the faults of each trial."""
    reference = Reference(trial_of(USUAL))
    plan, tried = Plan(reference, kinds, max_faults, fewest_first), []
    while planned := plan.take():
        tried.append(planned.faults)
        plan.finish(planned, Judgement.of(play(planned.faults), reference))
    return plan, tried


def in_doubt(faults, digest=b""):
    left = {"before_recovery": {"c": Holdings({}, ["x"])}, "state_digest": digest}
    return trial_of([*USUAL, "recovery COMMIT c"], faults, **left)


def in_recovery(tried):
    return [faults for faults in tried if faults[-1].step.node == "recovery"]


def test_each_step_gets_seven_faults_and_the_likeliest_comes_first():
    plan, tried = search(lambda faults: trial_of(USUAL, faults), list(Do))
    assert (len(set(tried)), plan.covered) == (21, 1)
    assert str(tried[0][0]) == "disconnect after program: send COMMIT #1"


def test_a_fault_that_never_fires_leaves_the_search_incomplete():
    plan, _ = search(lambda faults: trial_of(USUAL[:-1], faults))
    assert [str(fault.step) for (fault,) in plan.unfired] == ["program: send COMMIT #2"]
    assert plan.covered == 0


def test_a_step_whose_database_varies_gets_its_fault_at_each_of_them():
    orders, struck = cycle([USUAL, SWAPPED, SWAPPED]), set()

    def play(faults):
        trial = trial_of(next(orders), faults)
        struck.add((str(trial.fired[0].name), trial.fired[0].database))
        return trial

    plan, _ = search(play)
    commits = {(f"program: send COMMIT #{nth}", database) for nth in (1, 2) for database in "bc"}
    assert (struck, plan.covered) == ({("program: send WORK #1", "b"), *commits}, 1)


def test_an_order_that_never_comes_again_leaves_the_search_incomplete():
    orders = chain([USUAL, SWAPPED], repeat(USUAL))
    plan, _ = search(lambda faults: trial_of(next(orders), faults))
    missed = [(str(fault.step), fault.database) for (fault,) in plan.unfired]
    assert (missed, plan.covered) == ([("program: send COMMIT #1", "c")], 0)


def test_a_recovery_is_searched_once_for_each_state_that_it_finds():
    _, alike = search(in_doubt, max_faults=2)
    _, distinct = search(lambda faults: in_doubt(faults, str(faults[0]).encode()), max_faults=2)
    assert (len(in_recovery(alike)), len(in_recovery(distinct))) == (1, 3)


def test_only_a_check_keeps_the_likeliest_pair_behind_all_single_faults():
    sizes = {
        fewest_first: list(map(len, search(in_doubt, max_faults=2, fewest_first=fewest_first)[1]))
        for fewest_first in (False, True)
    }
    assert (sizes[False][:4], sizes[True][:4]) == ([1, 1, 2, 1], [1, 1, 1, 2])
