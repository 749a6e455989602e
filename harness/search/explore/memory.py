"""How much memory this process has, and how much it can have before the system ends it."""

import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_SHARE_OF_AVAILABLE = 0.8
_VERSION_1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
_VERSION_2 = ("memory.max", "memory.current", "inactive_file")


def in_use() -> int:
    return psutil.Process().memory_info().rss


def usual_limit(root: Path = Path("/")) -> int:
    """What it has, and most of the least that the machine, a cgroup or `ulimit -v` leaves it."""
    rooms = [psutil.virtual_memory().available, *_room_in_cgroups(root)]
    if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        rooms.append(most - psutil.Process().memory_info().vms)
    return in_use() + int(_SHARE_OF_AVAILABLE * max(0, min(rooms)))


def _room_in_cgroups(root: Path) -> Iterator[int]:
    """A group's ancestors bound it too. In a container, the topmost is the container's own."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        top = root / "sys/fs/cgroup" / ("memory" if controllers else "")
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # No such file, or the limit is "max".
                yield _room(top / folder, *(_VERSION_1 if controllers else _VERSION_2))


def _room(group: Path, limit: str, usage: str, idle_cache: str) -> int:
    room = int((group / limit).read_text()) - int((group / usage).read_text())
    with suppress(OSError, ValueError, KeyError):  # The system gives that cache up first.
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        room += int(counts[idle_cache])
    return room
