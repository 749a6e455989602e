"""Reads of a version that its writer had not committed at that node.

A version is named by its writer alone. So only the value tells whether the reader saw what the
writer went on to commit, or something that it changed again.
"""

from actors.core.vocabulary import Body
from harness.checks.facts import DirtyRead, Facts
from harness.checks.intent import Writes
from harness.checks.observer import Observer


def note_dirty_reads(observer: Observer, reader: str, done: Body) -> None:
    """An execution has run. Its reads replace those of an earlier one."""
    for key, writer in done["versions"].items():
        source = observer.facts.get(writer) if writer else None  # The first version has no writer.
        if source is None or source.compensated or (source.commits and not source.dirty_reads):
            continue
        kept = [read for read in source.dirty_reads if (read.reader, read.key) != (reader, key)]
        if writer != reader and not source.commits:
            kept.append(DirtyRead(reader, key, done["read"][key]))
        source.dirty_reads = tuple(kept)


def mark_intermediate_reads(facts: Facts, writes: Writes) -> None:
    """The writer commits these."""
    facts.dirty_reads = tuple(
        read._replace(is_intermediate=read.value != (writes.get(read.key, read.value) or 0))
        for read in facts.dirty_reads
    )
