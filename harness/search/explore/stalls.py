"""Time-outs that abort a transaction though no fault has caused them."""

from harness.search.explore.model import Model
from harness.search.explore.search import Found, Search
from harness.search.explore.state import State, environment_of, nodes_of
from harness.search.explore.to_scenario import to_scenario
from harness.search.trial import attempt
from harness.words.terms import Outcome, Property


def judge_stalls(search: Search) -> None:
    """Raises `Found` if a time-out that no fault has caused aborts a transaction.

    The search has no clock, so it cannot tell which timer would fire first. Wherever a fault-free
    run is quiescent with a transaction that should have committed, the simulator takes over.
    """
    for quiescent in search.quiescent:
        if not _has_stalled(search.model, quiescent):
            continue
        search.report()
        path = search.path_to(quiescent)
        trial = attempt(to_scenario(search.model.scenario, path))
        if trial and Property.NON_TRIVIALITY in trial.symptoms:
            raise Found(path, trial.violations)


def _has_stalled(model: Model, state: State) -> bool:
    observers = [node.local.observer for node in nodes_of(state)]
    for txn in model.started(state):
        known = [observer.facts[txn.id] for observer in observers if txn.id in observer.facts]
        has_committed = any(Outcome.COMMIT in facts.decisions for facts in known)
        if not (has_committed or txn.veto or txn.id in environment_of(state).excused):
            return True
    return False
