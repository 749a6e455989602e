"""A long sequence of tuples in little memory, such as the steps of a run."""

import io
import pickle
import zlib
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import chain, compress, islice, repeat
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar, overload

Row = TypeVar("Row", bound=tuple[Any, ...])

BLOCK_ROWS = 4096


class Packed(Sequence[Row]):
    """Holds its rows in compressed blocks, all but the latest.

    What is read is equal to what was added, and of the same types. Go through it in order:
    to read one row takes as long as to read its whole block.
    """

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        self.latest: list[Row] = []
        """The rows that follow the blocks. New ones are appended here."""
        self.rows_in_blocks = 0
        self._blocks: list[_Block] = []
        for rows_of_a_block in in_slices(rows):
            self.latest += rows_of_a_block
            self.pack()

    @property
    def is_due(self) -> bool:
        """Whether `pack` would make a block."""
        return len(self.latest) > BLOCK_ROWS

    def pack(self) -> None:
        """Move the oldest of the `latest` into blocks. At least one stays."""
        while self.is_due:
            self._blocks.append(_Block.of(self.latest[:BLOCK_ROWS]))
            del self.latest[:BLOCK_ROWS]
            self.rows_in_blocks += BLOCK_ROWS

    def fields(self, *names: str) -> Iterator[tuple[Any, ...]]:
        older = (block.fields(names) for block in self._blocks)
        return chain(chain.from_iterable(older), fields_of(self.latest, *names))

    def having(self, name: str, values: Container[object]) -> list[Row]:
        older = [row for block in self._blocks for row in block.having(name, values)]
        return older + rows_with(self.latest, name, values)

    def __len__(self) -> int:
        return self.rows_in_blocks + len(self.latest)

    def __iter__(self) -> Iterator[Row]:
        return chain(chain.from_iterable(map(_Block.rows, self._blocks)), self.latest)

    def __reversed__(self) -> Iterator[Row]:
        older = (reversed(list(block.rows())) for block in reversed(self._blocks))
        return chain(reversed(self.latest), chain.from_iterable(older))

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...

    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        if isinstance(index, slice):
            start, stop, step = index.indices(len(self))
            if step == 1 and start >= self.rows_in_blocks and stop >= start:
                return self.latest[start - self.rows_in_blocks : stop - self.rows_in_blocks]
            return list(self)[index]
        position = range(len(self))[index]
        if position >= self.rows_in_blocks:
            return self.latest[position - self.rows_in_blocks]
        number, offset = divmod(position, BLOCK_ROWS)
        rows: list[Row] = list(self._blocks[number].rows())
        return rows[offset]


def fields_of(rows: Iterable[Row], *names: str) -> Iterator[tuple[Any, ...]]:
    """Two or more fields of each row. Of packed rows, the other fields are not unpacked."""
    return rows.fields(*names) if isinstance(rows, Packed) else map(attrgetter(*names), rows)


def rows_with(rows: Sequence[Row], name: str, values: Container[object]) -> list[Row]:
    """Those whose field of this name has one of these values."""
    if isinstance(rows, Packed):
        return rows.having(name, values)
    return list(compress(rows, map(values.__contains__, map(attrgetter(name), rows))))


def in_slices(rows: Iterable[Row]) -> Iterator[list[Row]]:
    remaining = iter(rows)
    while some := list(islice(remaining, BLOCK_ROWS)):
        yield some


class _Column(NamedTuple):
    """Columns compress better than rows, and they are pickled without a call for each row."""

    pickled: bytes
    objects: list[object]
    """All in it that is not of a built-in type, such as the members of enums."""

    @classmethod
    def of(cls, values: tuple[object, ...]) -> "_Column":
        file = io.BytesIO()
        pickler = _Pickler(file)
        pickler.dump(values)
        return cls(zlib.compress(file.getbuffer(), 1), pickler.objects)

    def values(self) -> Any:
        return _Unpickler(zlib.decompress(self.pickled), self.objects).load()


class _Block(NamedTuple):
    row_type: Any
    columns: list[_Column]

    @classmethod
    def of(cls, rows: Sequence[tuple[Any, ...]]) -> "_Block":
        return cls(type(rows[0]), list(map(_Column.of, zip(*rows, strict=True))))

    def rows(self) -> Iterator[Any]:
        plain = zip(*map(_Column.values, self.columns), strict=True)
        return plain if self.row_type is tuple else map(tuple.__new__, repeat(self.row_type), plain)

    def having(self, name: str, values: Container[object]) -> Iterator[Any]:
        columns = list(map(_Column.values, self.columns))
        wanted = map(values.__contains__, columns[self.row_type._fields.index(name)])
        return map(self.row_type._make, compress(zip(*columns, strict=True), wanted))

    def fields(self, names: Iterable[str]) -> Iterator[tuple[Any, ...]]:
        columns = (self.columns[self.row_type._fields.index(name)] for name in names)
        return zip(*map(_Column.values, columns), strict=True)


class _Pickler(pickle.Pickler):
    """Refers to objects by number. A class in a user's file may not be found again by its name."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.objects: list[object] = []

    def reducer_override(self, value: object) -> Any:
        if value is _Unpickler:
            return NotImplemented
        self.objects.append(value)
        return _Unpickler, (len(self.objects) - 1,)


class _Unpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, objects: Sequence[object]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._objects = objects

    def find_class(self, module: str, name: str) -> Any:
        """The pickler names only one callable, which stands for looking up an object."""
        return self._objects.__getitem__
