"""The write-ahead log: its format, reading it back after a crash, and appending to it."""

import struct
from collections.abc import Sequence
from typing import NamedTuple
from zlib import crc32

from actors.core.packing import pack, unpack
from actors.core.vocabulary import Entry
from actors.log.disk import Disk

MAGIC = b"indoubt log\n"
VERSION = 1
_HEADER = struct.Struct(">12sHQ")  # Magic, version, records that precede this file's first.
_WORD = struct.Struct(">I")
# The length has a checksum of its own. Otherwise damage to it could pass for a torn tail,
# and recovery would drop forced records without a word.
_FRAME = struct.Struct(">III")  # Length, checksum of the length, checksum of the payload.
_HEADER_BYTES = _HEADER.size + _WORD.size


class CorruptLogError(Exception):
    """A log holds something that no crash could have left."""


class Contents(NamedTuple):
    """What could be read from a log."""

    base: int
    """Records are numbered from `base + 1`."""
    entries: list[Entry]
    forced: list[bool]
    offsets: list[int]
    """Where each record starts, and then where the last one ends."""
    torn_bytes: int = 0
    damage: str = ""
    """Why reading stopped early, unless it was a torn tail."""

    @property
    def last(self) -> int:
        return self.base + len(self.entries)


class Scanner:
    """Scans one log again and again, and skips the records whose bytes are as they were."""

    def __init__(self) -> None:
        self._data = b""
        self._contents = scan(b"")

    def scan(self, data: bytes) -> Contents:
        known = self._contents
        if known.damage or not data.startswith(self._data[: known.offsets[-1]]):
            contents = scan(data)
        else:
            copy = Contents(known.base, [*known.entries], [*known.forced], [*known.offsets])
            contents = _scan_on(data, copy)
        self._data, self._contents = data, contents
        return contents


def scan(data: bytes) -> Contents:
    """Read records up to the end, a torn tail or the first damage."""
    if damage := _header_damage(data):
        return Contents(0, [], [], [0], damage=damage)
    return _scan_on(data, Contents(_HEADER.unpack_from(data)[2], [], [], [_HEADER_BYTES]))


def _scan_on(data: bytes, contents: Contents) -> Contents:
    """Add the records that follow those in `contents`."""
    start = contents.offsets[-1]
    while start + _FRAME.size <= len(data):
        length, length_sum, payload_sum = _FRAME.unpack_from(data, start)
        end = start + _FRAME.size + length
        length_is_sound = crc32(_WORD.pack(length)) == length_sum
        if length_is_sound and end > len(data):
            break
        payload = data[start + _FRAME.size : end]
        if not length_is_sound or crc32(payload) != payload_sum:
            damage = f"record {contents.last + 1}, at byte {start}, has a bad checksum"
            return contents._replace(damage=damage)
        if (record := _unpack(payload)) is None:
            damage = f"record {contents.last + 1}, at byte {start}, is not in the form of a record"
            return contents._replace(damage=damage)
        contents.entries.append(record[0])
        contents.forced.append(record[1])
        contents.offsets.append(end)
        start = end
    return contents._replace(torn_bytes=len(data) - start)


def _unpack(payload: bytes) -> tuple[Entry, bool] | None:
    try:
        kind, txn, body, forced = unpack(payload)
    except (ValueError, TypeError):
        return None
    is_sound = type(kind) is type(txn) is str and type(body) is dict
    return (Entry(kind, txn, body), forced) if is_sound else None


def _header_damage(data: bytes) -> str:
    if not data.startswith(MAGIC) or len(data) < _HEADER_BYTES:
        return "it does not start like an indoubt log"
    if crc32(data[: _HEADER.size]) != _WORD.unpack_from(data, _HEADER.size)[0]:
        return "its header has a bad checksum"
    if (version := _HEADER.unpack_from(data)[1]) != VERSION:
        return f"it has format {version}, and this indoubt reads {VERSION}: upgrade indoubt"
    return ""


def image(entries: Sequence[Entry], base: int = 0) -> bytes:
    """The bytes of a log that holds these records, all forced."""
    header = _HEADER.pack(MAGIC, VERSION, base)
    return b"".join([header, _WORD.pack(crc32(header)), *(_frame(e, True) for e in entries)])


def _frame(entry: Entry, forced: bool) -> bytes:
    payload = pack((*entry, forced))
    length = len(payload)
    return _FRAME.pack(length, crc32(_WORD.pack(length)), crc32(payload)) + payload


class Log:
    """An open log. A record is appended, then written, and perhaps forced."""

    def __init__(self, disk: Disk) -> None:
        data = disk.read()
        contents = scan(data)
        if contents.damage:
            raise CorruptLogError(contents.damage)
        # What survived a kill may be in the page cache only, and the node is about to act on it.
        if contents.torn_bytes:
            disk.replace(data[: contents.offsets[-1]])
        else:
            disk.sync()
        self.disk = disk
        self.entries = contents.entries
        self.last = contents.last
        self.torn_bytes = contents.torn_bytes
        self.unwritten: list[bytes] = []

    def append(self, entry: Entry, forced: bool) -> int:
        """Add a record in memory, and return its number."""
        self.unwritten.append(_frame(entry, forced))
        self.entries.append(entry)
        self.last += 1
        return self.last

    def write(self) -> None:
        """Hand the appended records to the system: they now survive a kill, not a power-off."""
        if self.unwritten:
            self.disk.append(b"".join(self.unwritten))
            self.unwritten.clear()

    def force(self) -> None:
        self.write()
        self.disk.sync()

    def rewrite(self, entries: list[Entry]) -> None:
        """Replace a fully forced log by fewer records. The last keeps its number."""
        assert not self.unwritten
        self.disk.replace(image(entries, self.last - len(entries)))
        self.entries = entries
