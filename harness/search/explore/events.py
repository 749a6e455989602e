"""An event is an input for one node: a message, a time-out, a suspicion or a submission."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from actors.core.steps import Input

RECOVER = "recover"
ABANDON = "abandon"
NO_LINK = -1


@dataclass(eq=False, slots=True)
class Event:
    """Interned: equal events are the same object."""

    bit: int
    """A set of events is a bit mask, and this is the event's bit."""
    to: int
    link: int
    """The sender in whose FIFO queue it waits, or NO_LINK."""
    input: Input
    order: tuple[bool, int, str]
    """Sorts events alike in every process, which `bit` does not: it tells which was met first."""


class Events:
    def __init__(self, names: Sequence[str]) -> None:
        self.indices = {name: index for index, name in enumerate(names)}
        self.inboxes = [0] * len(names)
        """The set of all events to each node."""
        self.links = [[0] * len(names) for _ in names]
        """The same, for each of its links."""
        self._all: list[Event] = []
        self._known: dict[Hashable, Event] = {}

    def event(self, to: int, item: Input) -> Event:
        """A message whose `ref` is negative is a late one, which no link keeps in order."""
        # A body holds only what a wire carries. Its text tells 1 from True, which `==` does not.
        key = (to, item.verb, item.kind, item.peer, item.txn, repr(item.body), item.ref)
        if (event := self._known.get(key)) is None:
            link = NO_LINK if item.ref < 0 else self.indices.get(item.peer, NO_LINK)
            # Submissions are all met before the search begins, in the order of the file.
            order = (True, to, repr(item)) if item.peer else (False, len(self._all), "")
            event = self._known[key] = Event(1 << len(self._all), to, link, item, order)
            self._all.append(event)
            self.inboxes[to] |= event.bit
            if link != NO_LINK:
                self.links[to][link] |= event.bit
        return event

    def among(self, events: int) -> Iterator[Event]:
        while events:
            event = self._all[events.bit_length() - 1]
            events ^= event.bit
            yield event


def bits(events: Iterable[Event]) -> int:
    """The set of these events, as a bit mask."""
    union = 0
    for event in events:
        union |= event.bit
    return union
