"""The explorer's short cuts lose nothing, and its model agrees with the simulator."""

import random

import pytest

from actors.core.steps import Verb, is_lock_wait
from actors.core.vocabulary import Kind
from actors.protocols.rounds import State
from actors.protocols.two_phase.participant import Participant
from harness import load
from harness.running.expectations import unplayed
from harness.scenario.write import to_toml
from harness.search.explore.model import FAULTS, Model
from harness.search.explore.search import Found, Path
from harness.search.explore.state import environment_of, nodes_of
from harness.search.explore.to_scenario import to_scenario
from harness.search.trial import attempt
from tests.support import broken_protocols as roles
from tests.support.searches import searched
from tests.support.sweeps import sized
from tests.support.traces import triggers
from tests.support.transfers import OPS, VARIANTS, fault, simulated, transfer

TWO = {"databases": {"a": {}, "b": {}}, "transactions": [{"ops": OPS[:2]}]}
ONE = {"databases": {"a": {}}, "transactions": [{"ops": OPS[:1]}]}
REFUSED = TWO | {"transactions": [{"ops": [*OPS[:2], "require a.x > 0"]}]}
RIVALS = TWO | {"clients": 2, "transactions": [{"ops": OPS[:2]}, {"ops": OPS[:1], "local": True}]}
SLIPPING = {"clients": 2, "transactions": [{"ops": OPS[:1]}, {"ops": OPS[:1], "local": True}]}
PRESUMES = {"protocol": "presumed-abort"}
HARMLESS = [kind for kind in FAULTS if kind != "partition"]


def quiescent_states(search):
    """Without the faults still to come, which the two searches keep in different forms."""
    parts = ((nodes_of(state), environment_of(state)) for state in search.quiescent)
    return {
        (nodes, env.partitions, env.unordered, env.submitted, env.excused) for nodes, env in parts
    }


def fates(observers):
    return tuple(tuple(o.facts["t1"].decisions) if "t1" in o.facts else () for o in observers)


@pytest.mark.parametrize(
    ("variant", "shape", "faults", "count"),
    [
        *((variant, TWO, HARMLESS, 1) for variant in VARIANTS),
        pytest.param("2pc", TWO, ["kill"], 2, marks=pytest.mark.long),
        pytest.param("3pc", TWO, ["kill"], 2, marks=pytest.mark.long),
        pytest.param("3pc", {}, ["kill"], 1, marks=pytest.mark.long),
        ("3pc", REFUSED, ["kill", "delay", "timeout"], 1),
        ("2pc", RIVALS, ["power-off", "duplicate"], 1),
        ("2pc-cooperative", TWO, ["partition"], 1),
        ("2pc", ONE, FAULTS, 2),
        pytest.param("3pc", ONE, HARMLESS, 2, marks=pytest.mark.long),
        ("merged-3pc", ONE | {"databases": {"a": {"protocol": "3pc"}}}, ["kill"], 1),
        ("xa", TWO, ["power-off", "delay"], 1),
        ("switch-per-participant", ONE | {"databases": {"a": PRESUMES}}, ["power-off"], 1),
        ("2pc-agent", ONE, HARMLESS, 1),
        ("commit-graph", ONE, ["kill", "local-abort"], 1),
        ("abort-based-e2pc", ONE | SLIPPING, ["local-abort"], 1),
    ],
)
def test_the_reduced_search_reaches_the_same_quiescent_states_as_the_full_one(
    variant, shape, faults, count
):
    protocol = VARIANTS.get(variant, {"protocol": variant})
    model = Model(load(transfer(**protocol, **shape)), faults, repairs=True)
    reduced, full = searched(model, count), searched(model, count, reduce=False)
    assert quiescent_states(reduced) == quiescent_states(full)
    assert (reduced.finals, bool(reduced.blocking)) == (full.finals, bool(full.blocking))


def test_the_reduction_leaves_out_most_states():
    model = Model(load(transfer(protocol="3pc")), ["kill"], repairs=False)
    assert 2 * len(searched(model, 1).futures) < len(searched(model, 1, reduce=False).futures)


@pytest.mark.parametrize(
    "role",
    [
        roles.AbortsWhenImpatient,
        roles.CommitsOnTheFirstYes,
        roles.NeverGivesUpWork,
        roles.VotesBeforeItLogs,
        roles.TakesItsCommitBack,
    ],
)
@pytest.mark.parametrize("kind", FAULTS)
def test_both_searches_need_the_same_number_of_faults_to_find_a_flaw(register, role, kind):
    model = Model(load(transfer(protocol=register(role), **TWO)), [kind], repairs=True)

    def needed(reduce):
        for count in range(2):
            try:
                searched(model, count, reduce)
            except Found:
                return count
        return None

    assert needed(reduce=True) == needed(reduce=False)


@pytest.mark.parametrize("variant", VARIANTS)
def test_however_a_simulated_crash_ends_the_search_has_seen_that_ending(variant):
    """This holds the merging of node states, too, against runs that merge nothing."""
    scenario = transfer(**VARIANTS[variant], **TWO)
    search = searched(Model(load(scenario), ["power-off"], repairs=True), 1)
    seen = {
        (
            tuple(s.local.up for s in nodes_of(state)),
            fates(s.local.observer for s in nodes_of(state)),
        )
        for state in search.quiescent
    }
    endings = set()
    for seed, (node, step) in enumerate(triggers(simulated(scenario))):
        for moment in ({"before": step}, {"after": step}, {"after": step, "restart": "1h"}):
            crash = fault("power-off", node, **moment)
            draft = {**scenario, "timeout": "10m", "seed": seed, "faults": [crash]}
            findings = attempt(load(draft)).findings
            up = tuple(remains.running for remains in findings.history.ending.nodes.values())
            endings.add((up, fates(findings.checker.observers.values())))
    assert len(endings) > 6
    assert endings <= seen


@pytest.mark.parametrize(
    ("variant", "shape", "faults", "count"),
    [
        pytest.param("3pc", TWO, ["kill", "power-off"], 2, marks=pytest.mark.long),
        ("3pc", TWO, HARMLESS, 1),
        ("2pc-cooperative", TWO, ["partition"], 1),
        ("2pc", ONE, FAULTS, 2),
        ("2pc-agent", ONE, HARMLESS, 1),
        ("2pc", ONE | {"clients": 2, "transactions": [{"ops": OPS[:1]}] * 2}, HARMLESS, 1),
    ],
)
@sized("most", 40, 120)
def test_any_path_of_the_search_can_be_replayed_by_the_simulator(
    variant, shape, faults, count, most
):
    scenario = load(transfer(**VARIANTS.get(variant, {"protocol": variant}), **shape))
    search = searched(Model(scenario, faults, repairs=True), count)
    paths = [search.path_to(quiescent) for quiescent in search.quiescent]
    paths = [path for path in paths if any(move.event for move, _ in path.moves)]
    for path in random.Random(0).sample(paths, min(len(paths), most)):
        draft = to_scenario(scenario, path)
        findings = attempt(draft).findings
        assert list(unplayed(findings)) == [], to_toml(draft)
        for node in nodes_of(
            path.moves[-1][1]
        ):  # The run goes on from there, so it may decide more.
            found = node.local.observer
            for txn, facts in found.facts.items():
                replayed = findings.checker.observers[found.node].about(txn)
                assert facts.decisions.keys() <= replayed.decisions.keys(), to_toml(draft)


@pytest.mark.parametrize("is_local", [False, True])
@pytest.mark.parametrize("kind", ["kill", "power-off", "local-abort"])
def test_a_fault_just_after_work_has_begun_to_wait_is_replayed_there(kind, is_local):
    txns = [{"ops": OPS[:1]}, {"ops": OPS[:1], "local": is_local}]
    scenario = load(transfer(**ONE | {"clients": 2, "transactions": txns}))
    model, a = Model(scenario, [kind], repairs=False), 1
    start, moves = path_into_a_lock_wait(model, a)
    faults = list(model.optional_moves(moves[-1][1], a))
    assert faults
    for last in faults:
        trial = attempt(to_scenario(scenario, Path(start, [*moves, last])))
        assert trial.is_played_out
        struck = next(index for index, step in enumerate(trial.trace) if step.verb == Verb.FAULT)
        assert is_lock_wait(trial.trace[struck - 1])


def path_into_a_lock_wait(model, database):
    """Each transaction is submitted once the database has taken all that was sent to it."""
    start = model.start((database,))
    moves = list(model.next_batch(start))
    while len((state := moves[-1][1])[database].local.abandons) < 2:
        if waiting := model.states.deliveries(state[database]):
            moves.append((waiting[0].move, model.states.deliver(state, waiting[0])))
        else:
            submission = next(model.arrivable(state))
            moves.append(next(iter(model.optional_moves(state, submission.to))))
    return Path(start, moves)


class PollsItself(Participant):
    """While it is in doubt, its messages go round in a circle."""

    def on_store_prepared(self):
        super().on_store_prepared()
        self.send(self.node, Kind.FORGET)

    def on_forget(self, message):
        if self.state is State.IN_DOUBT:
            self.send(self.node, Kind.FORGET)


def test_a_circle_of_messages_makes_the_search_put_off_no_other_move(register):
    model = Model(load(transfer(protocol=register(PollsItself))), [], repairs=True)
    reduced, full = searched(model, 0), searched(model, 0, reduce=False)
    assert quiescent_states(reduced) == quiescent_states(full)
    assert reduced.finals == full.finals > 0
