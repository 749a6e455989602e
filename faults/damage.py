"""What a power failure or a bad disk does to the bytes of a log.

`offsets` holds where each record starts, and then where the last one ends. The first `forced`
records are known to be on disk.
"""

from collections.abc import Sequence


def power_off(data: bytes, offsets: Sequence[int], forced: int, torn: bool) -> bytes:
    """Lose all that followed the last force. With `torn`, half a record stays behind it."""
    kept = data[: offsets[forced]]
    if not torn:
        return kept
    victim = min(forced, len(offsets) - 2)  # With no unforced record, tear a copy of the last.
    start, end = offsets[victim], offsets[victim + 1]
    return kept + data[start : (start + end) // 2]


def corrupt(data: bytes, offsets: Sequence[int], forced: int) -> bytes:
    """Flip the last bytes of the last forced record."""
    end = offsets[forced]
    return data[: end - 2] + bytes(byte ^ 0xFF for byte in data[end - 2 : end]) + data[end:]
