"""The search: depth-first while messages are under way, breadth-first among quiescent states."""

import sys
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

from harness.checks.check import Violation
from harness.checks.rules import Rules
from harness.search.explore.judge import EndlessError, Judge
from harness.search.explore.model import Model
from harness.search.explore.reduction import Reduction
from harness.search.explore.state import Delivery, Move, State, environment_of, nodes_of

_EVERYTHING = -1
"""The set of all nodes or events. It is the future of a state that is still being explored."""
_DEEPEST = 3_000
_STATES_BETWEEN_REPORTS = 1024
_RANK = attrgetter("rank")
_ENDING = attrgetter("local.ending")


class Path(NamedTuple):
    start: State
    moves: Sequence[tuple[Move, State]]


class Found(Exception):
    """A path to a violation, or to an error in protocol code."""

    def __init__(self, path: Path, violations: Sequence[Violation], error: str = "") -> None:
        super().__init__()
        self.path, self.violations, self.error = path, violations, error


class Search:
    def __init__(self, model: Model, report: Callable[[], None], reduce: bool = True) -> None:
        """`report` is called now and then, and may raise an exception to end the search."""
        self.futures: dict[State, int] = {}
        """Each state seen, and its future: the set of events that can be sent until quiescence."""
        self.quiescent: dict[State, tuple[State | None, tuple[tuple[Move, State], ...]]] = {}
        """Each quiescent state seen, with the one before it and the moves between."""
        self.finals = 0
        """How many of those can last for ever."""
        self.blocking: Path | None = None
        self.too_deep = False
        self.model = model
        self.report = report
        self._reduce = reduce
        self._judge = Judge(model)
        self._judges_quorums = Rules.of(model.scenario).quorum_progress
        self._reduction = Reduction(model)
        self._interned_futures: dict[int, int] = {}
        self._endings: set[Hashable] = set()
        self._first_ranks: dict[Delivery, int] = {}
        self._forgotten = 0
        self._frontier: deque[State] = deque()
        self._origin: State | None = None
        self._stack: list[tuple[Move, State]] = []

    @property
    def states(self) -> int:
        """How many it has visited."""
        return self._forgotten + len(self.futures)

    def forget(self) -> None:
        """Drop the states seen so far. One that is met again will be explored again."""
        self._forgotten += len(self.futures)
        self.futures.clear()
        self.quiescent.clear()
        self._judge.forget()

    def cover_placement(self, places: tuple[int, ...]) -> None:
        """Explore all runs whose faults strike at these places. Raises `Found`."""
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(limit + 5 * _DEEPEST)
        try:
            self._origin = None
            start = self.model.start(places)
            self._stack = [(Move(), start)]
            self._visit(start)
            self._stack = []
            while self._frontier:
                self._origin = self._frontier.popleft()
                self._try_all(self.model.quiescent_moves(self._origin))
        except EndlessError as endless:
            raise Found(self._path(), [], f"the protocol runs on and on: {endless}") from None
        finally:
            sys.setrecursionlimit(limit)
            self._reset_ranks()

    def _reset_ranks(self) -> None:
        """What one placement has taught must not change the order in which another is searched."""
        for delivery, rank in self._first_ranks.items():
            delivery.rank = rank
        self._first_ranks.clear()

    def _visit(self, state: State) -> int:
        """Explore a new state, and return its future."""
        futures, model, env = self.futures, self.model, environment_of(state)
        futures[state] = _EVERYTHING
        if not (self._forgotten + len(futures)) % _STATES_BETWEEN_REPORTS:
            self.report()
        if len(self._stack) > _DEEPEST:
            self._judge.drain(state)
            self.too_deep = True
            return _EVERYTHING
        deliveries: list[Delivery] = []
        for node in nodes_of(state):
            if node.queued:
                deliveries += node.deliveries or model.states.deliveries(node)
        if env.urgent:
            future = self._try_all(model.urgent(state))
        elif deliveries and self._reduce and not (env.faults and env.network_may_fail()):
            future = self._try_reduced(state, deliveries)
        else:
            if not deliveries:
                self._reach_quiescence(state)
            future = self._try_optional(state, _EVERYTHING)
            if env.faults:
                future |= self._try_all(model.network_faults(state))
            for delivery in deliveries:
                future |= self._deliver(state, delivery)
        futures[state] = self._interned_futures.setdefault(future, future)
        return future

    def _try_reduced(self, state: State, deliveries: list[Delivery]) -> int:
        """Try moves until every run from here equals one that starts with a tried move."""
        future, reduction, persistent = 0, self._reduction, _EVERYTHING
        if len(deliveries) > 1:
            deliveries.sort(key=_RANK)
        for delivery in deliveries:
            if not persistent >> delivery.to & 1:
                continue  # Its node is not in the persistent set.
            own = self._deliver(state, delivery)
            future |= own
            if own == _EVERYTHING:
                continue  # What may follow is not known yet, so any other move may race with it.
            if reduction.is_independent(state, delivery, own):
                return future
            smaller = reduction.persistent_set(state, delivery, own)
            if not smaller & ~persistent:  # It is a subset.
                persistent = smaller
            self._first_ranks.setdefault(delivery, delivery.rank)
            delivery.rank += smaller.bit_count()
        return future | self._try_optional(state, persistent)

    def _try_optional(self, state: State, nodes: int) -> int:
        future, model = 0, self.model
        for node in model.nodes_with_options(environment_of(state)):
            if nodes >> node & 1:
                future |= self._try_all(model.optional_moves(state, node))
        return future

    def _try_all(self, moves: Iterable[tuple[Move, State]]) -> int:
        future = 0
        for move, after in moves:
            future |= self._follow(move, after)
            future |= self.model.sent_in(move, after) if move.posted is None else move.posted
        return future

    def _deliver(self, state: State, delivery: Delivery) -> int:
        after = self.model.states.deliver(state, delivery)
        if not delivery.needs_check:  # The hot path: `_follow`, less what cannot apply.
            future = self.futures.get(after)
            if future is None:
                self._stack.append((delivery.move, after))
                future = self._visit(after)
                self._stack.pop()
                return future | delivery.sent
            if future != _EVERYTHING:
                return future | delivery.sent
        return self._follow(delivery.move, after) | delivery.sent

    def _follow(self, move: Move, after: State) -> int:
        reaction = move.reaction
        if reaction and (reaction.violations or reaction.error):
            self._stack.append((move, after))
            raise Found(self._path(), reaction.violations, reaction.error)
        future = self.futures.get(after)
        if future is not None and future != _EVERYTHING:
            return future
        self._stack.append((move, after))
        if future is not None:
            self._judge.drain(after)  # Messages go round in a cycle. Can they ever leave it?
        else:
            may_violate = move.fault or (reaction and reaction.decides)
            if may_violate and (violations := self._judge.safety(after)):
                raise Found(self._path(), violations)
            future = self._visit(after)
        self._stack.pop()
        return future

    def _reach_quiescence(self, state: State) -> None:
        self.quiescent[state] = (self._origin, tuple(self._stack))
        self._frontier.append(state)
        # With a fault unspent, it has been judged already as a state of a search for fewer.
        if not environment_of(state).faults and self._judge.is_final(state):
            self.finals += 1
            self._judge_ending(state)

    def _judge_ending(self, state: State) -> None:
        env = environment_of(state)
        # Only `quorum-progress` asks where a partition runs.
        partitions = env.partitions if self._judges_quorums else bool(env.partitions)
        ending = (env.submitted, env.unordered, env.excused, partitions)
        key = (ending, *map(_ENDING, nodes_of(state)))
        if key in self._endings:
            return
        violations, blocks = self._judge.progress(state)
        if violations:
            raise Found(self._path(), violations)
        if blocks and not self.blocking:
            self.blocking = self._path()
        self._endings.add(key)

    def _path(self) -> Path:
        return self.path_to(self._origin, self._stack)

    def path_to(self, quiescent: State | None, onward: Sequence[tuple[Move, State]] = ()) -> Path:
        moves = list(onward)
        while quiescent:
            quiescent, between = self.quiescent[quiescent]
            moves[:0] = between
        (_, start), *moves = moves
        return Path(start, moves)
