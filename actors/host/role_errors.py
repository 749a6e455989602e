"""Telling the author of a role what it did wrong, in terms of their code and of the trace."""

import os
import re
import traceback
from collections.abc import Sequence

from actors.core.role import BaseRole
from actors.core.vocabulary import Message

PACKAGE_PREFIX = "indoubt_own_"
"""Starts the name under which a user's folder is imported. No message shows that name."""

_ACTORS = os.path.dirname(os.path.dirname(__file__))
_HOME = os.path.dirname(_ACTORS)
_OUR_CODE = (
    *(os.path.join(_HOME, package, "") for package in ("actors", "harness", "indoubt")),
    "<frozen importlib",
    "msgpack/",  # Its compiled code, which refuses a body that is not plain data.
    os.path.join(os.path.dirname(os.__file__), "importlib", ""),
)
_SHIPPED_ROLES = os.path.join(_ACTORS, "protocols", "")
_BASE_CLASS = os.path.join(_SHIPPED_ROLES, "role.py")


class RoleError(Exception):
    """A role is at fault. An exception that it raised or provoked is this one's cause."""

    def explain(self) -> tuple[str, str]:
        """A summary in one line, and the traceback if there is one."""
        return str(self), "" if self.__cause__ is None else detail_of(self.__cause__)


class BrokenRuleError(Exception):
    """A handler has returned, but has broken a rule for roles."""

    def __init__(self, what: str, detail: str) -> None:
        super().__init__(what, detail)
        self.what, self.detail = what, detail


def describe(role: BaseRole, handler: str, arguments: Sequence[object], error: Exception) -> str:
    what = error.what if isinstance(error, BrokenRuleError) else "raised an exception"
    if handler == "on_store_result" and type(role).on_store_result is BaseRole.on_store_result:
        handler = "on_store_done"  # The author has written this one, and may not know the other.
    where = f"{type(role).__name__}.{handler} for {role.txn or 'the node'}"
    return f"{role.node} {what} in {where}, {_occasion(role, handler, arguments)}"


def _occasion(role: BaseRole, handler: str, arguments: Sequence[object]) -> str:
    """A step is spelled as a trigger, so that it can be found in a timeline."""
    name = handler.removeprefix("on_")
    first = arguments[0] if arguments else None
    of = f" of {role.txn}" if role.txn else ""
    if isinstance(first, Message):
        step = f"recv {first.kind} from {first.sender}{of}"
    elif name.endswith("_timeout"):
        step = f"timeout {name.removesuffix('_timeout')}{of}"
    elif name in ("suspect", "trust"):
        step = f"{name} {first}"
    elif name.startswith("store_"):
        return "on an answer from its store"
    else:
        others = {"request": "on the client's request", "recover": "during its recovery"}
        return others.get(name, "on a signal")
    return f"at the step `{role.node}: {step}`"


def detail_of(error: BaseException) -> str:
    """Its traceback without indoubt's frames, but for a shipped role's line that raised it."""
    if isinstance(error, BrokenRuleError):
        return error.detail
    report = traceback.TracebackException.from_exception(error)
    link: traceback.TracebackException | None = report
    while link:
        last = link.stack[-1] if link.stack else None
        link.stack[:] = [
            frame
            for frame in link.stack
            if not frame.filename.startswith(_OUR_CODE)
            or (frame is last and _is_shipped_role(frame.filename))
        ]
        link = link.__cause__ or link.__context__
    return re.sub(rf"{PACKAGE_PREFIX}[0-9a-f]+\.?", "", "".join(report.format()).rstrip())


def _is_shipped_role(file: str) -> bool:
    return file.startswith(_SHIPPED_ROLES) and file != _BASE_CLASS
