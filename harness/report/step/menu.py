"""The numbered moves of one state.

The ordinary ones come first. The faults within one move are too many to list with the rest, so they
share a number, which lists them under further numbers.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

from faults.kinds import Do
from harness.report.step.account import moment_of, title_of
from harness.report.step.wording import Wording
from harness.report.terminal import WIDTH, columns
from harness.search.explore.state import environment_of, nodes_of
from harness.search.step.moves import Choice, Pending, Side
from harness.search.step.walk import Walk

_MESSAGE_FAULTS = (Do.DROP, Do.DELAY, Do.DUPLICATE)
_WITHIN = "fault within"
_MOST_SITES_FOR_ONE_LIST = 5
"""They can be split in 15 ways. With more, the sites to cut off are chosen one by one."""


class _Item(NamedTuple):
    row: str
    label: str
    target: "Choice | _Group"
    order: int = 0


class _Group(NamedTuple):
    title: str
    items: Callable[[], list[_Item]]


class Menu:
    def __init__(self, walk: Walk) -> None:
        self._model, self._state = walk.model, walk.state
        self._words = Wording(walk.scenario)
        self._targets: list[Choice | _Group] = []
        self._opened: dict[int, list[str]] = {}
        self.lines = [] if walk.error else [*self._moves(), *self._faults(), *self._waits()]

    def __len__(self) -> int:
        """The highest number so far."""
        return len(self._targets)

    def choose(self, number: int) -> Choice | list[str]:
        """The move, or the lines that list the further moves for which the number stands."""
        target = self._targets[number - 1]
        if isinstance(target, Choice):
            return target
        if number not in self._opened:
            rows = list(self._rows(target.items())) or ["  none"]
            self._opened[number] = [target.title, *rows]
        return self._opened[number]

    def _number(self, target: Choice | _Group) -> str:
        self._targets.append(target)
        return str(len(self._targets))

    def _moves(self) -> Iterator[str]:
        """A table, in which each input has the numbers of the faults that can strike it."""
        model, state = self._model, self._state
        inputs = [*model.inputs(state), *model.timeouts(state)]
        choices = [*map(model.handled, inputs), *model.restarts(state), *model.heals(state)]
        titles = [f"{self._number(c):>3}  {title_of(c.move, self._words)}" for c in choices]
        cells: list[dict[str, str]] = [{} for _ in choices]
        for row, pending in zip(cells, inputs, strict=False):
            for choice in model.message_faults(state, pending):
                row[choice.move.fault] = self._number(choice)
            if group := self._within(pending):
                row[_WITHIN] = f"{self._number(group)}..."
        heads = [head for head in (*_MESSAGE_FAULTS, _WITHIN) if any(head in row for row in cells)]
        table = [
            (title, *(row.get(head, "") for head in heads))
            for title, row in zip(titles, cells, strict=True)
        ]
        if table:
            yield from columns([("Moves", *heads), *table], indent="")

    def _within(self, pending: Pending) -> _Group | None:
        model, words = self._model, self._words

        def item(choice: Choice, label: str) -> _Item:
            order, moment = moment_of(choice.move, words)
            return _Item(moment, label, choice, order)

        def cuts(side: Side, name: str) -> list[_Item]:
            return [item(c, f"partition {name}") for c in model.partitions_during(pending, side)]

        items = [item(choice, choice.move.fault) for choice in model.faults_during(pending)]
        usual = model.handled(pending).move.reaction
        if usual and usual.sends:
            items += self._splits(cuts)
        title = f"Faults within `{words.event(pending.event)}`"
        return _Group(title, lambda: items) if items else None

    def _faults(self) -> Iterator[str]:
        model, state, words = self._model, self._state, self._words

        def cuts(side: Side, name: str) -> list[_Item]:
            return [_Item(Do.PARTITION, name, choice) for choice in model.partitions(state, side)]

        if environment_of(state).urgent:
            return
        items = [_Item(c.move.fault, words.nodes(c.move.nodes), c) for c in model.crashes(state)]
        for choice in model.rollbacks(state):
            order = choice.move.event
            assert order
            label = f"{order.input.txn} at {words.names[order.to]}"
            items.append(_Item(Do.LOCAL_ABORT, label, choice))
        if items := items + self._splits(cuts):
            yield "Faults"
            yield from self._rows(items)

    def _splits(
        self, cuts: Callable[[Side, str], list[_Item]], chosen: Sequence[int] = ()
    ) -> list[_Item]:
        """Each partition, named by its side with fewer sites. Those sides begin with `chosen`."""
        sites = self._model.separable
        count, most = len(sites), len(sites) // 2
        is_one_list = count <= _MOST_SITES_FOR_ONE_LIST
        if is_one_list:
            sides = [side for n in range(most) for side in combinations(range(count), n + 1)]
        else:
            sides = [(*chosen, site) for site in range(chosen[-1] + 1 if chosen else 0, count)]
        items, groups = [], []
        for side in sides:
            nodes = frozenset().union(*(sites[site] for site in side))
            name = self._words.nodes(nodes)
            if 2 * len(side) < count or side[0] == 0:  # Two halves are one partition.
                items += cuts(self._model.side_of(nodes), f"{name}|rest")
            if not is_one_list and len(side) < most and side[-1] < count - 1:
                group = _Group(
                    f"Partitions with {name} on the smaller side", partial(self._splits, cuts, side)
                )
                groups.append(_Item("other partitions", f"{name}+...", group))
        return items + groups

    def _rows(self, items: Iterable[_Item]) -> Iterator[str]:
        rows: dict[str, list[_Item]] = {}
        for item in sorted(items, key=lambda item: (isinstance(item.target, _Group), item.order)):
            rows.setdefault(item.row, []).append(item)
        margin = max(map(len, rows), default=0) + 2
        for heading, members in rows.items():
            line = f"  {heading}".ljust(margin)
            for item in members:
                cell = f"  {self._number(item.target):>2} {item.label}"
                if len(line) > margin and len(line + cell) > WIDTH:
                    yield line
                    line = " " * margin
                line += cell
            yield line

    def _waits(self) -> Iterator[str]:
        """Why a move that one would look for is not there yet."""
        model, state = self._model, self._state
        if environment_of(state).urgent:
            yield "All other moves wait for these."
            return
        restartable = {node for choice in model.restarts(state) for node in choice.move.nodes}
        down = {node.local.index for node in nodes_of(state) if node.down} - restartable
        if down:
            names = ", ".join(self._words.names[node] for node in sorted(down))
            yield f"A restart of {names} waits for what is under way."
        if environment_of(state).partitions and not model.heals(state):
            yield "A heal waits for what is under way across the partition."
