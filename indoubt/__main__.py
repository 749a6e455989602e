"""Where the `indoubt` command, or `python -m indoubt`, begins."""

import sys

from indoubt import _namesakes

_BAD_INPUT = 2


def main() -> None:
    if complaint := _namesakes.complaint():
        print(f"error: {complaint}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    from harness.__main__ import main as command

    command()


if __name__ == "__main__":
    main()
