"""The trace file: a versioned header, then one msgpack array a step."""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgpack

from actors.core import packing
from actors.core.steps import Step

_HEADER = ("indoubt trace", 1)


def create(path: Path) -> None:
    path.write_bytes(msgpack.packb(_HEADER))


def pack(steps: Iterable[Step]) -> bytes:
    """One array after the other: a list of them without its header, which is faster to make."""
    steps = list(steps)
    header = 1 if len(steps) < 2**4 else 3 if len(steps) < 2**16 else 5
    return packing.pack(steps)[header:]


def unpack(packed: bytes) -> list[Step]:
    return list(map(Step._make, packing.unpacker(io.BytesIO(packed))))


def read(path: Path) -> Iterator[Step]:
    """The complete steps in a file. A kill may have cut the last one short."""
    with path.open("rb") as file:
        items = packing.unpacker(file)
        if next(items, None) != _HEADER:
            raise ValueError(f"{path} is not a trace of format {_HEADER[1]}")
        yield from map(Step._make, items)
