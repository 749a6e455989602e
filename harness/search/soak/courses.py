"""The steps that a transaction takes when nothing fails, which the nemesis aims at.

They depend only on the nodes and on the transaction's shape, so each shape is simulated once.
"""

from dataclasses import replace

from actors.core.vocabulary import Action, Op
from faults.nemesis import Course
from harness.errors import HarnessError, ProtocolError, ScenarioError
from harness.running.run import Run
from harness.scenario import Scenario, Transaction, derive
from harness.search.soak.workload import TOO_MUCH

_MOST_KNOWN = 2_000
_KEY = "k0"
_NEVER = 10**6
_known: dict[tuple[object, ...], Course] = {}


def course_of(txn: Transaction, topology: Scenario) -> Course:
    """The same in every process, whatever has been simulated there before."""
    stand_in = _stand_in(txn)
    settings = topology.settings
    shape = (
        str(topology.reference),
        type(topology.protocol),
        repr(topology.databases),
        repr(settings.options),
        settings.timeout,
        topology.heartbeats,
        topology.coordinators,
        (stand_in.ops, stand_in.home, stand_in.local, stand_in.veto, stand_in.presumption),
    )
    if (course := _known.get(shape)) is None:
        if len(_known) >= _MOST_KNOWN:
            _known.clear()
        course = _known[shape] = _simulate(stand_in, topology)
    return course


def _stand_in(txn: Transaction) -> Transaction:
    """A transaction that writes, reads and is refused at the same databases."""
    ops = set[tuple[str, Op]]()
    for database, op in txn.ops:
        if op.amount == TOO_MUCH:
            ops.add((database, op._replace(key=_KEY)))
        elif op.action != Action.REQUIRE:
            ops.add((database, Op(op.action, _KEY, 1 if op.amount else 0)))
    ordered = tuple(sorted(ops, key=lambda item: (item[0], item[1].action)))
    return Transaction("t0", ordered, txn.home, txn.local, txn.veto, presumption=txn.presumption)


def _simulate(txn: Transaction, topology: Scenario) -> Course:
    """Nothing is judged. A protocol that breaks off here does so in the round too."""
    settings = replace(topology.settings, checkpoint_every=_NEVER)
    txns = [txn, *topology.transactions]  # The latter keep its coordinators among the nodes.
    scenario = derive(topology, seed=0, settings=settings, data={}, transactions=txns)
    try:
        with Run(scenario) as run:
            run.submit(scenario.transactions[:1])
            run.settle()
    except (HarnessError, ProtocolError, ScenarioError):
        return Course([])
    return Course(run.trace)
