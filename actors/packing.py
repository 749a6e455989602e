"""msgpack's `packb`, without the cost of a new packer for each value."""

import threading

import msgpack


class _Packers(threading.local):
    """A packer has a buffer, so threads that run simulations side by side cannot share one."""

    def __init__(self) -> None:
        self.pack = msgpack.Packer().pack


_packers = _Packers()


def pack(value: object) -> bytes:
    packed: bytes = _packers.pack(value)
    return packed
