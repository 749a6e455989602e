"""Finding a user's `actors`, `faults` or `harness` that Python would import in place of ours."""

import os
import sys
from importlib.util import find_spec

PACKAGES = ("actors", "faults", "harness")
_HOME = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


def complaint() -> str | None:
    """Names each file that is in the way, and the fix. It imports none of them."""
    hidden = {name: file for name in PACKAGES if (file := _namesake(name))}
    if not hidden:
        return None
    causes = ", and ".join(f"{file} hides indoubt's package `{n}`" for n, file in hidden.items())
    it = "it" if len(hidden) == 1 else "them"
    return f"{causes}. Rename {it}, or keep {it} off Python's path where you use indoubt."


def refuse() -> None:
    if text := complaint():
        raise ImportError(text, name="indoubt") from None


def _namesake(name: str) -> str | None:
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        file = spec.origin if (spec := find_spec(name)) else None
    ours = os.path.join(_HOME, name, "__init__.py")
    if file is None or file == ours or os.path.realpath(file) == os.path.realpath(ours):
        return None
    return str(file)
