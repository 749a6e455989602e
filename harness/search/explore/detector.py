"""What the perfect failure detector tells which node."""

from collections.abc import Iterable

from actors.core.steps import Input, Verb
from harness.scenario import Scenario
from harness.search.explore.events import RECOVER, Event, Events
from harness.search.explore.state import State, environment_of


class Detector:
    """A notice that a host keeps from its roles is left out: when it arrives cannot matter."""

    def __init__(self, scenario: Scenario, events: Events) -> None:
        self.specs = scenario.nodes
        self._everyone = range(len(scenario.nodes))
        self.events = events
        self._known: dict[tuple[Verb, int, int], list[Event]] = {}

    def of_crash(self, site: frozenset[int]) -> list[Event]:
        others = [other for other in self._everyone if other not in site]
        return self.tell(Verb.SUSPECT, ((other, dead) for dead in site for other in others))

    def of_restart(self, state: State, nodes: list[int]) -> tuple[list[Event], list[Event]]:
        """What comes ahead of every message, and the suspicions, which any message may overtake."""
        urgent = [self.events.event(node, Input(RECOVER)) for node in nodes]
        suspicions = []
        for node in nodes:
            for peer in (peer for peer in self._everyone if peer not in nodes):
                if state[peer].local.up and not environment_of(state).cuts(peer, node):
                    urgent += self.tell(Verb.TRUST, [(peer, node)])
                else:
                    suspicions += self.tell(Verb.SUSPECT, [(node, peer)])
        return urgent, suspicions

    def of_partition(self, state: State, side: frozenset[int]) -> list[Event]:
        live = [node for node in self._everyone if state[node].local.up]
        apart = ((a, b) for a in live for b in live if (a in side) != (b in side))
        return self.tell(Verb.SUSPECT, apart)

    def of_heal(self, state: State, healed: State) -> list[Event]:
        """Nodes that another partition still keeps apart hear nothing."""
        live = [node for node in self._everyone if state[node].local.up]
        before, after = environment_of(state), environment_of(healed)
        apart = ((a, b) for a in live for b in live if before.cuts(a, b))
        return self.tell(Verb.TRUST, (pair for pair in apart if not after.cuts(*pair)))

    def tell(self, verb: Verb, pairs: Iterable[tuple[int, int]]) -> list[Event]:
        """For each node, a notice about its peer."""
        notices = []
        for node, peer in pairs:
            if (verb, node, peer) not in self._known:
                item = Input(verb, peer=self.specs[peer].name)
                hears = self.specs[node].hears_of(item.peer)
                self._known[verb, node, peer] = [self.events.event(node, item)] if hears else []
            notices += self._known[verb, node, peer]
        return notices
