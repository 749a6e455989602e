"""What a machine runs out of, and what to do about it. None of it says anything of a protocol."""

import errno

_SPACE = "Free some space, or name a folder on another disk with --out."
_FIXES = {
    errno.ENOSPC: _SPACE,
    errno.EDQUOT: _SPACE,
    errno.EFBIG: "Raise the limit on the size of a file, with `ulimit -f`.",
    errno.EMFILE: "Raise the limit on open files, with `ulimit -n 4096`.",
    errno.ENFILE: "The whole machine is out of open files: close some programs.",
    errno.ENOMEM: "Free some memory, or use fewer nodes.",
}


def explain(error: BaseException) -> str | None:
    """The error with its fix, or None if it is no shortage. ZeroMQ's errors have an errno too."""
    fix = _FIXES.get(getattr(error, "errno", None) or 0)
    if fix is None:
        return None
    cause, file = getattr(error, "strerror", error), getattr(error, "filename", None)
    return f"{file}: {cause}. {fix}" if file else f"{cause}. {fix}"
