"""The moves that the search may make, besides delivering the head of a queue."""

from collections.abc import Collection, Hashable, Iterable, Iterator
from functools import cache
from itertools import chain, combinations, combinations_with_replacement

from actors.step import Verb
from faults.kinds import Do
from harness.scenario import Scenario, Transaction
from harness.search.explore.letters import NO_LINK, Letter, bits
from harness.search.explore.news import News
from harness.search.explore.nodes import Nodes, Reaction
from harness.search.explore.state import (
    ANYWHERE,
    NETWORK,
    Jump,
    Move,
    State,
    States,
    World,
    is_quiet,
)

EARLY_TIMEOUT = "timeout"
_CRASHES = (Do.KILL, Do.POWER_OFF)
_AT_A_NODE = (*_CRASHES, Do.DROP, Do.DELAY, Do.DUPLICATE, Do.LOCAL_ABORT, EARLY_TIMEOUT)
_IN_THE_NETWORK = (Do.PARTITION, Do.RESTART)
FAULTS: tuple[str, ...] = (*_AT_A_NODE, *_IN_THE_NETWORK)
"""Time-outs and restarts are free while no message is under way, and faults otherwise."""

Moves = Iterator[tuple[Move, State]]


class Model:
    def __init__(self, scenario: Scenario, faults: Collection[str], repairs: bool) -> None:
        self.scenario = scenario
        self.nodes = Nodes(scenario)
        self.states = States(self.nodes, len(scenario.nodes))
        self.everyone = range(len(scenario.nodes))
        self.sites = [
            frozenset(map(scenario.names.index, scenario.site_of(name))) for name in scenario.names
        ]
        """For each node, those that share its fate."""
        self._faults = faults
        self._crashes = [do for do in _CRASHES if do in faults]
        self._only_crashes = not set(faults).intersection(_AT_A_NODE).difference(_CRASHES)
        self._repairs = repairs
        self._places = [min(site) for site in self.sites]
        self._mates = [sorted(site - {node}) for node, site in enumerate(self.sites)]
        self._jumps: dict[Hashable, list[Jump]] = {}
        self._batches = _batches(scenario)
        self._submissions = {
            txn.id: self.nodes.letters.letter(scenario.names.index(txn.home), txn.submission())
            for txn in scenario.transactions
        }
        self._distinct_sites = {site: sorted(site) for site in self.sites}
        self.with_options = cache(self._with_options)
        self._less_urgent = cache(self._new_less_urgent)
        self._news = News(scenario, self.nodes.letters)

    def start(self, faults: tuple[int, ...]) -> State:
        """All nodes are up, and these faults may happen. A steward may have work to begin with."""
        nodes, ready, urgent = self.nodes, [], []
        for local in nodes.unborn():
            started, letter = nodes.start(local).after, self._news.recovery(local.index)
            reaction = nodes.react(started, letter)
            if reaction.steps or reaction.error:
                urgent.append(letter)
            ready.append(started if letter in urgent else reaction.after)
        excused = frozenset(txn.id for txn in self.scenario.transactions if faults)
        state = self.states.at_rest(ready)
        return self.states.changed(state, faults=faults, urgent=tuple(urgent), hindered=excused)

    def plans(self, count: int) -> Iterator[tuple[int, ...]]:
        """The ways to share so many faults among the places."""
        places = [NETWORK] if any(do in self._faults for do in _IN_THE_NETWORK) else []
        if any(do in self._faults for do in _AT_A_NODE):
            places += dict.fromkeys(self._places)
        return combinations_with_replacement(places, count)

    def may_fail(self, state: State, node: int) -> bool:
        faults = state[-1].faults
        return bool(faults) and (self._places[node] in faults or ANYWHERE in faults)

    def submission(self, txn: Transaction) -> Letter:
        return self._submissions[txn.id]

    def started(self, state: State) -> list[Transaction]:
        txns = (txn for batch in self._batches[: state[-1].submitted] for txn in batch)
        return [txn for txn in txns if self.submission(txn) not in state[-1].loose]

    # What can happen at any time.

    def urgent(self, state: State) -> Moves:
        letter = state[-1].urgent[0]
        return self._take((*state[:-1], self._less_urgent(state[-1])), letter)

    def _with_options(self, world: World) -> list[int]:
        """The only nodes that may have any."""
        places = self._places if ANYWHERE in world.faults else world.faults
        late = {letter.to for letter in world.loose}
        return [node for node in self.everyone if node in late or self._places[node] in places]

    def options(self, state: State, node: int) -> Iterable[tuple[Move, State]]:
        """What may happen at a node, though it need not."""
        key = self._surroundings(state, node)
        if (jumps := self._jumps.get(key)) is None:
            jumps = self._jumps[key] = _distinct(self._crashes_at(state, node))
        crashes = self.states.land(state, jumps)
        if self._only_crashes and not state[-1].loose:
            return crashes
        return chain(self._arrivals(state, node), crashes, self._mishaps(state, node))

    def _arrivals(self, state: State, node: int) -> Moves:
        for letter in dict.fromkeys(self.arrivable(state)):
            if letter.to == node:
                loose = list(state[-1].loose)
                loose.remove(letter)
                yield from self._take(self.states.changed(state, loose=tuple(loose)), letter)

    def _crashes_at(self, state: State, node: int) -> Iterator[Jump]:
        if state[node].local.up and self.may_fail(state, node):
            yield from self._crash(state, node, None)
            for delivery in self.states.deliveries(state[node]):
                yield from self._crash(state, node, delivery.letter)  # Its queues go with it.

    def _mishaps(self, state: State, node: int) -> Moves:
        local = state[node].local
        if not (local.up and self.may_fail(state, node)):
            return
        spent = self._spend(state, self._places[node])
        for delivery in self.states.deliveries(state[node]):
            if delivery.letter.input.verb == Verb.RECV:
                yield from self._tamper(spent, delivery.letter)
        for letter in local.timers if EARLY_TIMEOUT in self._faults else ():
            yield from self._take(spent, letter)
        for letter in local.abandons if Do.LOCAL_ABORT in self._faults else ():
            yield from self._take(spent, letter)

    def upsets(self, state: State) -> Moves:
        """The faults that strike no single node."""
        if (spent := self._in_the_network(state)) is None:
            return
        for side in self._sides():
            yield Move(fault=Do.PARTITION, nodes=side), self._partition(spent, side)
        for site in state[:-1]:
            for delivery in self.states.deliveries(site):
                popped = self.states.pop(spent, delivery.letter)
                yield from self._cut_short(popped, delivery.letter, delivery.reaction)
        if Do.RESTART in self._faults and not is_quiet(state):
            yield from self._restarts(spent)

    def arrivable(self, state: State) -> Iterator[Letter]:
        world, indices = state[-1], self.nodes.letters.indices
        for letter in world.loose:
            sender = indices[letter.input.peer] if letter.input.peer else letter.to
            if state[letter.to].local.up and not world.cuts(sender, letter.to):
                yield letter

    # What can happen only while no message is under way.

    def stimuli(self, state: State) -> Moves:
        yield from self.next_batch(state)
        for site in state[:-1]:
            for timer in site.local.timers:
                yield from self._take(state, timer)
        yield from self._restarts(state)
        if self._repairs and state[-1].sides:
            news = self._news.of_heal(state)
            yield Move(fault=Do.HEAL), self.states.changed(state, sides=(), urgent=tuple(news))

    def next_batch(self, state: State) -> Moves:
        world = state[-1]
        if world.submitted == len(self._batches) or any(not x.input.peer for x in world.loose):
            return
        letters = map(self.submission, self._batches[world.submitted])
        loose = _sorted((*world.loose, *letters))
        yield Move(), self.states.changed(state, submitted=world.submitted + 1, loose=loose)

    def _restarts(self, state: State) -> Moves:
        for site, nodes in self._distinct_sites.items() if self._repairs else ():
            if state[nodes[0]].local.up:
                continue
            if any(x.queues[node] for x in state[:-1] if x.queued for node in nodes):
                continue  # Not all have heard of its crash.
            key = (state[-1], *[x.local if x.local.index in site else x.down for x in state[:-1]])
            if (jumps := self._jumps.get(key)) is None:
                jumps = self._jumps[key] = [self._restart(state, nodes)]
            yield from self.states.land(state, jumps)

    def _restart(self, state: State, nodes: list[int]) -> Jump:
        news = self._news.of_restart(state, nodes)
        return self.states.jump(
            self.states.changed(state, urgent=tuple(news)),
            Move(fault=Do.RESTART, nodes=frozenset(nodes)),
            [self.nodes.start(state[node].local) for node in nodes],
        )

    # One input, with or without a fault in the middle.

    def _take(self, state: State, letter: Letter) -> Moves:
        node, world = letter.to, state[-1]
        key = (letter, self._surroundings(state, node))
        if (jumps := self._jumps.get(key)) is None:
            reaction = self.nodes.react(state[node].local, letter)
            jumps = [self.states.jump(state, Move(letter, reaction), [reaction])]
            jumps += self._crash(state, node, letter) if self.may_fail(state, node) else ()
            self._jumps[key] = jumps
        moves = iter(self.states.land(state, jumps))
        if world.faults and not world.urgent and (spent := self._in_the_network(state)):
            reaction = self.nodes.react(state[node].local, letter)
            return chain(moves, self._cut_short(spent, letter, reaction))
        return moves

    def _surroundings(self, state: State, node: int) -> Hashable:
        """All that a move at a node depends on."""
        if not (mates := self._mates[node]):
            return state[node], state[-1]
        return state[node], state[-1], *[state[mate].local for mate in mates]

    def _crash(self, state: State, node: int, letter: Letter | None) -> Iterator[Jump]:
        site = self.sites[node]
        news = self._news.of_crash(site)
        urgent = tuple(item for item in state[-1].urgent if item.to not in site)
        state = self.states.changed(self._spend(state, self._places[node]), urgent=urgent)
        for do in self._crashes:
            idle = [self.nodes.interrupt(state[m].local, None, do)[0] for m in self._mates[node]]
            for reaction in self.nodes.interrupt(state[node].local, letter, do):
                move = Move(letter, reaction, do, site)
                yield self.states.jump(state, move, [reaction, *idle], news)

    def _cut_short(self, state: State, letter: Letter, reaction: Reaction) -> Moves:
        """A partition that begins between two sends of one handler."""
        for side in self._sides():
            for sent, send in enumerate(reaction.sends[:-1], 1):
                if (send.to in side) != (letter.to in side):
                    cut = self.states.changed(
                        self.states.apply(state, reaction, sent), sides=(*state[-1].sides, side)
                    )
                    after = self.states.post(cut, reaction.sends[sent:])
                    after = self._partition(self.states.changed(after, sides=state[-1].sides), side)
                    yield Move(letter, reaction, Do.PARTITION, side, sent), after

    def _tamper(self, state: State, head: Letter) -> Moves:
        if Do.DROP in self._faults:
            yield Move(head, fault=Do.DROP), self.states.pop(state, head)
        for do in (Do.DELAY, Do.DUPLICATE):
            if do in self._faults:
                late = self.nodes.letters.letter(head.to, head.input._replace(ref=NO_LINK))
                after = self.states.changed(state, loose=_sorted((*state[-1].loose, late)))
                yield (
                    Move(head, fault=do),
                    self.states.pop(after, head) if do is Do.DELAY else after,
                )

    def _partition(self, state: State, side: frozenset[int]) -> State:
        told = self.states.post(state, self._news.of_partition(state, side))
        return self.states.changed(told, sides=(*state[-1].sides, side))

    def _sides(self) -> Iterator[frozenset[int]]:
        """Each way to split the sites in two, as the side without the first."""
        sites = list(self._distinct_sites)[1:] if Do.PARTITION in self._faults else []
        for size in range(1, len(sites) + 1):
            yield from (frozenset().union(*side) for side in combinations(sites, size))

    def _in_the_network(self, state: State) -> State | None:
        faults = state[-1].faults
        return self._spend(state, NETWORK) if faults and faults[0] < 0 else None

    def _spend(self, state: State, place: int) -> State:
        faults = list(state[-1].faults)
        faults.remove(place if place in faults else ANYWHERE)
        return self.states.changed(state, faults=tuple(faults))

    def _new_less_urgent(self, world: World) -> World:
        calmer: World = self.states.changed((world,), urgent=world.urgent[1:])[-1]
        return calmer

    def sent_in(self, move: Move, after: State) -> int:
        """The set of the letters that a move may have put on their way, and perhaps more."""
        queued = bits(move.reaction.sends) if move.reaction else 0
        for site in after[:-1] if move.fault else ():
            queued |= site.queued
        return queued


def _distinct(jumps: Iterable[Jump]) -> list[Jump]:
    """The first of those that lead to the same state, and any that a check has objected to."""
    kept: dict[Hashable, Jump] = {}
    for jump in jumps:
        reaction = jump.move.reaction
        kept.setdefault((jump[1:], reaction if reaction and reaction.violations else None), jump)
    return list(kept.values())


def _batches(scenario: Scenario) -> list[list[Transaction]]:
    """Runs of transactions that may overlap. Each run starts when no message is under way."""
    batches: list[list[Transaction]] = []
    for txn in scenario.transactions:
        if batches and (scenario.clients > 1 or txn.at is not None or txn.after):
            batches[-1].append(txn)
        else:
            batches.append([txn])
    return batches


def _sorted(letters: tuple[Letter, ...]) -> tuple[Letter, ...]:
    return tuple(sorted(letters, key=lambda letter: letter.bit))
