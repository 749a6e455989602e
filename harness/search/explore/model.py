"""The transition system: every move besides delivering the head of a queue.

Nodes are known by their indices. A site is a set of nodes that crash together.
"""

from collections.abc import Collection, Hashable, Iterable, Iterator
from functools import cache
from itertools import chain, combinations
from operator import attrgetter

from actors.core.steps import Input, Verb
from faults.kinds import Do
from harness.scenario import Scenario, Transaction
from harness.search.explore.detector import Detector
from harness.search.explore.events import NO_LINK, RECOVER, Event, bits
from harness.search.explore.local_states import LocalStates
from harness.search.explore.state import (
    ANYWHERE,
    NETWORK,
    Environment,
    Move,
    Patch,
    State,
    States,
    environment_of,
    is_quiescent,
    nodes_of,
)

EARLY_TIMEOUT = "timeout"
CRASHES = (Do.KILL, Do.POWER_OFF)
_IN_A_STORE = (Do.LOCAL_ABORT, Do.STORE_ERROR)
_AT_A_NODE = (*CRASHES, Do.DROP, Do.DELAY, Do.DUPLICATE, *_IN_A_STORE, EARLY_TIMEOUT)
_IN_THE_NETWORK = (Do.PARTITION, Do.RESTART)
FAULTS: tuple[str, ...] = (*_AT_A_NODE, *_IN_THE_NETWORK)
"""Time-outs and restarts are free while no message is under way, and faults otherwise."""

Moves = Iterator[tuple[Move, State]]


class Model:
    def __init__(self, scenario: Scenario, faults: Collection[str], repairs: bool) -> None:
        self.scenario = scenario
        self.local_states = LocalStates(scenario)
        self.states = States(self.local_states, len(scenario.nodes))
        self.everyone = range(len(scenario.nodes))
        self.sites = [
            frozenset(map(scenario.names.index, scenario.site_of(name))) for name in scenario.names
        ]
        """The site of each node."""
        self.placements_are_disjoint = set(faults) <= set(CRASHES)
        """No state belongs to two placements of faults, since a node's state counts its crashes."""
        self.fault_kinds = faults
        self._crashes = [do for do in CRASHES if do in faults]
        self._only_crashes = not set(faults).intersection(_AT_A_NODE).difference(CRASHES)
        self._stores_may_fail = any(do in faults for do in _IN_A_STORE)
        self._repairs = repairs
        self._places = [min(site) for site in self.sites]
        """The place of each node's faults: the first node of its site."""
        self._mates = [sorted(site - {node}) for node, site in enumerate(self.sites)]
        self._patches: dict[Hashable, list[Patch]] = {}
        self.batches = batches(scenario)
        self._ranks = {txn.id: rank for rank, txn in enumerate(scenario.transactions)}
        self.submissions = {
            txn.id: self.local_states.events.event(scenario.names.index(txn.home), txn.submission())
            for txn in scenario.transactions
        }
        self.distinct_sites = {site: sorted(site) for site in self.sites}
        self.nodes_with_options = cache(self._nodes_with_options)
        self.detector = Detector(scenario, self.local_states.events)

    def start(self, faults: tuple[int, ...]) -> State:
        """All nodes are up, and these faults may happen. A steward may have work to begin with."""
        local_states, ready, urgent = self.local_states, [], []
        for local in local_states.unborn():
            started = local_states.start(local).after
            recover = local_states.events.event(local.index, Input(RECOVER))
            reaction = local_states.react(started, recover)
            if reaction.steps or reaction.error:
                urgent.append(recover)
            ready.append(started if recover in urgent else reaction.after)
        excused = frozenset(txn.id for txn in self.scenario.transactions if faults)
        return self.states.initial(ready, faults=faults, urgent=tuple(urgent), excused=excused)

    def fault_places(self) -> list[int]:
        """Where its kinds of fault can strike: the network, and each site."""
        places = [NETWORK] if any(do in self.fault_kinds for do in _IN_THE_NETWORK) else []
        if any(do in self.fault_kinds for do in _AT_A_NODE):
            places += dict.fromkeys(self._places)
        return places

    def may_fail(self, state: State, node: int) -> bool:
        faults = environment_of(state).faults
        return bool(faults) and (self._places[node] in faults or ANYWHERE in faults)

    def started(self, state: State) -> list[Transaction]:
        env = environment_of(state)
        txns = chain.from_iterable(self.batches[: env.submitted])
        return [txn for txn in txns if self.submissions[txn.id] not in env.unordered]

    # What can happen at any time.

    def urgent(self, state: State) -> Moves:
        env = environment_of(state)
        first = env.urgent[0]
        yield from self._take(self.states.changed(state, urgent=env.urgent[1:]), first)
        may_be_cut = Do.PARTITION in self.fault_kinds and env.network_may_fail()
        if may_be_cut and first.input.verb == Verb.TRUST:
            # Whose answer to a repair a partition cuts off depends on who has heard of it first.
            for index, event in enumerate(env.urgent):
                if index and all(other.to != event.to for other in env.urgent[:index]):
                    rest = (*env.urgent[:index], *env.urgent[index + 1 :])
                    yield from self._take(self.states.changed(state, urgent=rest), event)

    def _nodes_with_options(self, env: Environment) -> list[int]:
        """The only nodes that may have optional moves."""
        places = self._places if ANYWHERE in env.faults else env.faults
        late = {event.to for event in env.unordered}
        return [node for node in self.everyone if node in late or self._places[node] in places]

    def optional_moves(self, state: State, node: int) -> Iterable[tuple[Move, State]]:
        """The faults at a node, and the arrivals of unordered events there."""
        key = self._cache_key(state, node)
        if (patches := self._patches.get(key)) is None:
            patches = self._patches[key] = _distinct(self._crashes_at(state, node))
        crashes = self.states.apply_patches(state, patches)
        if self._only_crashes and not environment_of(state).unordered:
            return crashes
        return chain(self._arrivals(state, node), crashes, self._other_faults_at(state, node))

    def _arrivals(self, state: State, node: int) -> Moves:
        for event in dict.fromkeys(self.arrivable(state)):
            if event.to == node:
                yield from self._take(self.without_unordered(state, event), event)

    def _crashes_at(self, state: State, node: int) -> Iterator[Patch]:
        if state[node].local.up and self.may_fail(state, node):
            yield from self.crash_patches(state, node, None)
            for delivery in self.states.deliveries(state[node]):
                yield from self.crash_patches(state, node, delivery.event)  # Its queues go with it.

    def _other_faults_at(self, state: State, node: int) -> Moves:
        local = state[node].local
        if not (local.up and self.may_fail(state, node)):
            return
        spent = self._spend(state, self._places[node])
        for delivery in self.states.deliveries(state[node]):
            if delivery.event.input.verb == Verb.RECV:
                yield from self.message_fault_moves(spent, delivery.event)
            if self._stores_may_fail:
                popped = self.states.pop(state, delivery.event)
                yield from self._store_faults(popped, delivery.event)
        if EARLY_TIMEOUT in self.fault_kinds:
            for timer in local.timers:
                yield from self._take(spent, timer)
        if Do.LOCAL_ABORT in self.fault_kinds:
            for abandon in local.abandons:
                yield from self._take(spent, abandon)

    def network_faults(self, state: State) -> Moves:
        """The faults that strike no single node."""
        if not environment_of(state).network_may_fail():
            return
        spent = self._spend(state, NETWORK)
        for side in self._splits(state):
            yield Move(fault=Do.PARTITION, nodes=side), self.partitioned(spent, side)
        for node in nodes_of(state):
            for delivery in self.states.deliveries(node):
                popped = self.states.pop(spent, delivery.event)
                yield from self._partitions_during(popped, delivery.event, queued=True)
        if Do.RESTART in self.fault_kinds and not is_quiescent(state):
            yield from self.restart_moves(spent)

    def arrivable(self, state: State) -> Iterator[Event]:
        env, indices = environment_of(state), self.local_states.events.indices
        for event in env.unordered:
            sender = indices[event.input.peer] if event.input.peer else event.to
            if state[event.to].local.up and not env.cuts(sender, event.to):
                yield event

    # What can happen only while no message is under way.

    def quiescent_moves(self, state: State) -> Moves:
        yield from self.next_batch(state)
        for node in nodes_of(state):
            for timer in node.local.timers:
                yield from self._take(state, timer)
        yield from self.restart_moves(state)
        yield from self.heal_moves(state)
        yield from self._losses(state)

    def heal_moves(self, state: State) -> Moves:
        """Partitions end all together, or one by one."""
        sides = environment_of(state).partitions if self._repairs else ()
        if sides:
            yield Move(fault=Do.HEAL), self._healed(state, ())
        if len(sides) > 1:
            for side in sides:
                rest = tuple(other for other in sides if other != side)
                yield Move(fault=Do.HEAL, nodes=side), self._healed(state, rest)

    def _healed(self, state: State, remaining: tuple[frozenset[int], ...]) -> State:
        healed = self.states.changed(state, partitions=remaining)
        return self.states.changed(healed, urgent=tuple(self.detector.of_heal(state, healed)))

    def _losses(self, state: State) -> Moves:
        """A late message or a submission is lost if it comes while its node is out of reach."""
        arrivable = set(self.arrivable(state))
        for event in dict.fromkeys(environment_of(state).unordered):
            is_all_the_work = not event.input.peer and len(self.submissions) == 1
            if event not in arrivable and not is_all_the_work:
                yield Move(event), self.without_unordered(state, event)

    def with_unordered(self, state: State, events: Iterable[Event]) -> State:
        unordered = sorted((*environment_of(state).unordered, *events), key=attrgetter("order"))
        return self.states.changed(state, unordered=tuple(unordered))

    def without_unordered(self, state: State, event: Event) -> State:
        unordered = list(environment_of(state).unordered)
        unordered.remove(event)
        return self.states.changed(state, unordered=tuple(unordered))

    def next_batch(self, state: State) -> Moves:
        env = environment_of(state)
        if env.submitted == len(self.batches):
            return
        batch = self.batches[env.submitted]
        waiting = [self._ranks[event.input.txn] for event in env.unordered if not event.input.peer]
        if any(rank < self._ranks[batch[0].id] for rank in waiting):
            return  # The client keeps to the order of the file.
        after = self.with_unordered(state, [self.submissions[txn.id] for txn in batch])
        yield Move(), self.states.changed(after, submitted=env.submitted + 1)

    def restart_moves(self, state: State) -> Moves:
        if not self._repairs:
            return
        for site, members in self.distinct_sites.items():
            if state[members[0]].local.up:
                continue
            nodes = nodes_of(state)
            if any(node.queues[dead] for node in nodes if node.queued for dead in members):
                continue  # Not all have heard of its crash.
            # A restart depends on the site's own state, and on which other nodes are down.
            relevant = [node.local if node.local.index in site else node.down for node in nodes]
            key = (environment_of(state), *relevant)
            if (patches := self._patches.get(key)) is None:
                patches = self._patches[key] = [self._restart(state, members)]
            yield from self.states.apply_patches(state, patches)

    def _restart(self, state: State, nodes: list[int]) -> Patch:
        urgent, suspicions = self.detector.of_restart(state, nodes)
        patch = self.states.patch(
            self.states.changed(state, urgent=tuple(urgent)),
            Move(fault=Do.RESTART, nodes=frozenset(nodes)),
            [self.local_states.start(state[node].local) for node in nodes],
            suspicions,
        )
        return patch._replace(sends=tuple(suspicions))  # No partition keeps these from their node.

    # One input, with or without a fault in the middle.

    def _take(self, state: State, event: Event) -> Moves:
        node, env = event.to, environment_of(state)
        key = (event, self._cache_key(state, node))
        if (patches := self._patches.get(key)) is None:
            reaction = self.local_states.react(state[node].local, event)
            patches = [self.states.patch(state, Move(event, reaction), [reaction])]
            if self.may_fail(state, node):
                patches += self.crash_patches(state, node, event)
            self._patches[key] = patches
        moves: Moves = iter(self.states.apply_patches(state, patches))
        if self._stores_may_fail and self.may_fail(state, node):
            moves = chain(moves, self._store_faults(state, event))
        if env.faults and env.network_may_fail():
            spent = self._spend(state, NETWORK)
            moves = chain(moves, self._partitions_during(spent, event, queued=False))
        return moves

    def _cache_key(self, state: State, node: int) -> Hashable:
        """All that a move at a node depends on."""
        if not (mates := self._mates[node]):
            return state[node], environment_of(state)
        return state[node], environment_of(state), *[state[mate].local for mate in mates]

    def crash_patches(self, state: State, node: int, event: Event | None) -> Iterator[Patch]:
        """The node's site crashes while the node handles the event, or with None while idle."""
        site, interrupt = self.sites[node], self.local_states.interrupt
        suspicions = self.detector.of_crash(site)
        urgent = tuple(item for item in environment_of(state).urgent if item.to not in site)
        state = self.states.changed(self._spend(state, self._places[node]), urgent=urgent)
        for do in self._crashes:
            idle = [interrupt(state[mate].local, None, do)[0] for mate in self._mates[node]]
            for reaction in interrupt(state[node].local, event, do):
                move = Move(event, reaction, do, site)
                yield self.states.patch(state, move, [reaction, *idle], suspicions)

    def _store_faults(self, state: State, event: Event) -> Moves:
        """A database rolls work back, or calls to it fail, while its node handles the event."""
        node, local = event.to, state[event.to].local
        if Do.LOCAL_ABORT in self.fault_kinds:
            spent = self._spend(state, self._places[node])
            for reaction in self.local_states.roll_back_during(local, event):
                move = Move(event, reaction, Do.LOCAL_ABORT, frozenset([node]))
                yield move, self.states.apply(spent, reaction)
        spent, times = state, 0
        while Do.STORE_ERROR in self.fault_kinds and self.may_fail(spent, node):
            spent, times = self._spend(spent, self._places[node]), times + 1
            for reaction in self.local_states.fail_calls_during(local, event, times):
                move = Move(event, reaction, Do.STORE_ERROR, frozenset([node]))
                yield move, self.states.apply(spent, reaction)

    def _partitions_during(self, state: State, event: Event, queued: bool) -> Moves:
        """A partition that begins in a handler, and costs one of its messages or more.

        A `queued` event arrives after a partition too, so one ahead of its first send is no new
        case. A timer, though, could not fire between that partition and its suspicions.
        """
        reaction = self.local_states.react(state[event.to].local, event)
        for side in self._splits(state):
            sends = enumerate(reaction.sends)
            crossing = [index for index, send in sends if (send.to in side) != (event.to in side)]
            for sent in crossing[1:] if queued else crossing:
                begun = self.states.apply(state, reaction, sent)
                after = self.states.post(self.partitioned(begun, side), reaction.sends[sent:])
                yield Move(event, reaction, Do.PARTITION, side, sent), after

    def message_fault_moves(self, state: State, head: Event) -> Moves:
        if Do.DROP in self.fault_kinds:
            yield Move(head, fault=Do.DROP), self.states.pop(state, head)
        for do in (Do.DELAY, Do.DUPLICATE):
            if do in self.fault_kinds:
                late = self.local_states.events.event(head.to, head.input._replace(ref=NO_LINK))
                after = self.with_unordered(state, [late])
                if do is Do.DELAY:
                    after = self.states.pop(after, head)
                yield Move(head, fault=do), after

    def partitioned(self, state: State, side: frozenset[int]) -> State:
        told = self.states.post(state, self.detector.of_partition(state, side))
        sides = sorted((*environment_of(state).partitions, side), key=sorted)
        return self.states.changed(told, partitions=tuple(sides))

    def _splits(self, state: State) -> Iterator[frozenset[int]]:
        """Each new way to split the sites in two, as the side without the first."""
        sites = list(self.distinct_sites)[1:] if Do.PARTITION in self.fault_kinds else []
        for size in range(1, len(sites) + 1):
            for chosen in combinations(sites, size):
                if (side := frozenset().union(*chosen)) not in environment_of(state).partitions:
                    yield side

    def _spend(self, state: State, place: int) -> State:
        faults = list(environment_of(state).faults)
        faults.remove(place if place in faults else ANYWHERE)
        return self.states.changed(state, faults=tuple(faults))

    def sent_in(self, move: Move, after: State) -> int:
        """The set of the events that a move may have put on their way, and perhaps more."""
        queued = bits(move.reaction.sends) if move.reaction else 0
        if move.fault:
            for node in nodes_of(after):
                queued |= node.queued
        return queued


def _distinct(patches: Iterable[Patch]) -> list[Patch]:
    """The first of those that lead to the same state, and any that a check has objected to."""
    kept: dict[Hashable, Patch] = {}
    for patch in patches:
        reaction = patch.move.reaction
        violating = reaction if reaction and reaction.violations else None
        kept.setdefault((patch.nodes, patch.sends, patch.environment, violating), patch)
    return list(kept.values())


def batches(scenario: Scenario) -> list[list[Transaction]]:
    """Groups of transactions that may overlap. Each group starts when no message is under way.

    One with a moment of its own may overlap any other, so it is in the first.
    """
    groups: list[list[Transaction]] = []
    for txn in scenario.transactions:
        if groups and (scenario.clients > 1 or txn.at is not None or txn.after):
            groups[0].append(txn)
        else:
            groups.append([txn])
    return groups
