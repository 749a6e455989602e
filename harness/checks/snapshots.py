"""What work on a snapshot has read, by the observer's own account of who committed what."""

from collections import ChainMap
from collections.abc import Mapping
from typing import cast

from actors.core.vocabulary import Body, public
from actors.stores.multiversion import KEPT_VERSIONS
from harness.checks.facts import Facts
from harness.checks.intent import Writes
from harness.checks.observer import Observer

_REMEMBERED = 2 * KEPT_VERSIONS  # With room for commits that a power-off takes from the store.


def remember_replaced(observer: Observer, writes: Writes) -> None:
    """Call it before a commit's writes take effect."""
    if observer.replaced is None:
        return
    for key in public(writes):
        replaced = (observer.writers.get(key, ""), observer.values.get(key))
        observer.replaced[key] = (*observer.replaced.get(key, ()), replaced)[-_REMEMBERED:]


def committed_values(observer: Observer, done: Body) -> dict[str, int | None]:
    """The value of each version that a `done` step names. One that nobody committed is left out."""
    values = {}
    for key, writer in done["versions"].items():
        by_writer = dict(observer.replaced.get(key, ()) if observer.replaced else ())
        by_writer[observer.writers.get(key, "")] = observer.values.get(key)
        if writer in by_writer:
            values[key] = by_writer[writer]
    return values


def view_of(observer: Observer, facts: Facts) -> Mapping[str, int | None]:
    """The values on which the client's operations are to be run.

    An old value counts only for a key whose read is traced, and so is judged for isolation. A
    protocol that works out a write from a copy of its own is held to the latest value.
    """
    if not facts.snapshot:
        return observer.values
    return ChainMap(dict(facts.snapshot), cast(dict[str, int | None], observer.values))
