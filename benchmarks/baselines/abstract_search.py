"""A bare breadth-first search of the abstract two-phase commit of Gray and Lamport.

Usage: abstract_search.py PARTICIPANTS. With 7 there are 296,448 states. The messages are a set
that only grows, and nothing crashes. Prints the states, and the time that they took, as JSON.
"""

import json
import sys
import time
from collections import deque
from collections.abc import Iterator

WORKING, PREPARED, COMMITTED, ABORTED = range(4)

State = tuple[tuple[int, ...], int, int, int]
"""Each participant's state, the manager's, the votes that it has counted, and those sent.
Votes are sets of bits. A decision has been sent exactly when the manager has taken it."""


def successors(state: State) -> Iterator[State]:
    """Without the steps that change nothing."""
    participants, manager, counted, sent = state
    if manager == WORKING:
        if counted + 1 == 1 << len(participants):
            yield participants, COMMITTED, counted, sent
        yield participants, ABORTED, counted, sent
    for index, own in enumerate(participants):
        if manager == WORKING and (sent & ~counted) >> index & 1:
            yield participants, manager, counted | 1 << index, sent
        if own == WORKING or WORKING != manager != own:
            left, right = participants[:index], participants[index + 1 :]
            if manager != WORKING:
                yield (*left, manager, *right), manager, counted, sent
            if own == WORKING:
                yield (*left, PREPARED, *right), manager, counted, sent | 1 << index
                yield (*left, ABORTED, *right), manager, counted, sent


def main(participants: str) -> None:
    began = time.perf_counter()
    start: State = ((WORKING,) * int(participants), WORKING, 0, 0)
    seen, frontier = {start}, deque([start])
    while frontier:
        state = frontier.popleft()
        if COMMITTED in state[0] and ABORTED in state[0]:
            sys.exit(f"Agreement breaks in {state}.")
        for successor in successors(state):
            if successor not in seen:
                seen.add(successor)
                frontier.append(successor)
    print(json.dumps({"states": len(seen), "seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    main(*sys.argv[1:])
