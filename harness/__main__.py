"""Starts the command, for `indoubt` and for `python -m harness`."""

import gc
import signal
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""Modules and traces are many small objects that stay, so frequent collections find nothing."""


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        from harness import cli
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    gc.freeze()
    cli.main()


if __name__ == "__main__":
    main()
