"""Telling a message's handler from a hook of the same name.

A message RECOVER is handled by `on_recover`, and so is a restart. A hook is any `on_` method that
something other than a message calls: the host, a shipped role, a timer or a signal. Where a
declared message is named like one, the method's signature shows which of the two it is for.

A parameter that is named or typed like a message gets the message. A method that has the hook's
own parameter, or passes the call to `super()`, gets the hook's calls. One that tests its argument's
type, or shows neither sign, gets both.
"""

import inspect
from collections.abc import Collection, Iterator
from enum import Enum, auto
from typing import Any

from actors import Role
from actors.core.protocol import NodeSpec, Protocol
from actors.core.role import BaseRole
from actors.usercode.guard import Clash
from harness.extensions.handlers import signalled
from harness.extensions.mistakes import invalid, is_shipped
from harness.words.spelling import Mistake

_NAMES_OF_A_MESSAGE = ("message", "msg", "m")
_TESTS_OF_TYPE = frozenset({"isinstance", "hasattr", "getattr", "type", "Message"})


class Serves(Enum):
    MESSAGE = auto()
    HOOK = auto()
    BOTH = auto()  # Or its signature does not tell.


def find_clashes(
    protocol: Protocol, nodes: Collection[NodeSpec], coordinators: Collection[str]
) -> tuple[Clash, ...]:
    """Raises `Mistake` for one that would leave a hook with no method to call."""
    kinds = (role for node in nodes for role in (node.role, node.local_role, node.steward))
    roles = list(dict.fromkeys(filter(None, kinds)))
    timers = {f"on_{timer}_timeout": timer for timer in protocol.timers}
    hooks = timers.keys() | signalled(roles)
    submitted_to = {node.role for node in nodes if node.name in coordinators}
    submitted_to |= {node.local_role for node in nodes if node.local_role}
    with_store = {node.role for node in nodes if node.database}
    clashes = []
    for kind in protocol.messages:
        handler = f"on_{kind.lower()}"
        found = []
        for role in roles:
            if _shipped_hook(role, handler) or (handler in hooks and hasattr(role, handler)):
                found.append(_resolve(role, handler, role in submitted_to))
        for clash in found:
            if _hides_a_direct_call(clash, clash.role in with_store):
                raise _refusal(protocol, kind, clash, f"the shipped roles' own {handler}")
        if handler in timers and found and not any(clash.for_hook for clash in found):
            raise _refusal(protocol, kind, found[0], f"the timer {str(timers[handler])!r}")
        clashes += found
    return tuple(clashes)


def _resolve(role: type[BaseRole], handler: str, is_submitted_to: bool) -> Clash:
    """The message and the hook each get the nearest method that serves it."""
    shipped = _shipped_hook(role, handler)
    uses = [(owner, _serves(owner, method, shipped)) for owner, method in _methods(role, handler)]
    for_message = next((owner for owner, use in uses if use is not Serves.HOOK), None)
    for_hook = next((owner for owner, use in uses if use is not Serves.MESSAGE), None)
    nearest = uses[0][0]
    if handler == "on_request" and not is_shipped(nearest):
        if not is_submitted_to:
            for_message = nearest  # No client calls it, whatever its parameter is named.
        elif for_hook is BaseRole:
            for_hook = nearest  # It has no other method for the client.
    return Clash(role, handler, for_message, for_hook)


def _serves(owner: type, method: Any, shipped_hook: Any) -> Serves:
    if not inspect.isfunction(method):
        return Serves.BOTH
    if (parameter := _parameter(method)) is None:
        return Serves.HOOK
    if is_shipped(owner):
        return Serves.MESSAGE if _is_typed_as_message(parameter) else Serves.HOOK
    names = inspect.unwrap(method).__code__.co_names
    is_optional = parameter.default is not parameter.empty
    if is_optional or parameter.kind is parameter.VAR_POSITIONAL or _TESTS_OF_TYPE & set(names):
        return Serves.BOTH
    if shipped_hook and method.__name__ in names:  # It passes the call on to `super()`.
        return Serves.HOOK
    if method.__name__ == "on_request" and "work" in names:  # No message has that field.
        return Serves.HOOK
    is_named_so = parameter.name.strip("_") in _NAMES_OF_A_MESSAGE
    if _is_typed_as_message(parameter) or is_named_so:
        return Serves.MESSAGE
    of_hook = _parameter(shipped_hook) if shipped_hook else None
    if of_hook and parameter.name.strip("_") == of_hook.name:
        return Serves.HOOK
    gets_no_argument = not of_hook and (shipped_hook or method.__name__.endswith("_timeout"))
    return Serves.MESSAGE if gets_no_argument else Serves.BOTH


def _hides_a_direct_call(clash: Clash, has_store: bool) -> bool:
    """The host's calls can be led past a message's handler, and a shipped role's own cannot."""
    nearest, _ = next(_methods(clash.role, clash.handler))
    if clash.for_hook is nearest or not _shipped_hook(clash.role, clash.handler):
        return False
    if clash.handler == "on_store_done":
        return has_store
    return not (hasattr(Role, clash.handler) or clash.handler.endswith("_timeout"))


def _methods(role: type[BaseRole], handler: str) -> Iterator[tuple[type, Any]]:
    """Each class that defines it, nearest first."""
    return ((owner, vars(owner)[handler]) for owner in role.__mro__ if handler in vars(owner))


def _shipped_hook(role: type[BaseRole], handler: str) -> Any:
    for owner, method in _methods(role, handler):
        if is_shipped(owner) and _serves(owner, method, None) is Serves.HOOK:
            return method
    return None


def _parameter(method: Any) -> inspect.Parameter | None:
    """The first after `self`."""
    parameters = list(inspect.signature(method).parameters.values())
    if parameters and parameters[0].kind is inspect.Parameter.VAR_POSITIONAL:
        return parameters[0]
    return parameters[1] if len(parameters) > 1 else None


def _is_typed_as_message(parameter: inspect.Parameter) -> bool:
    return "Message" in str(parameter.annotation)


def _refusal(protocol: Protocol, kind: str, clash: Clash, rival: str) -> Mistake:
    method = f"{clash.role.__name__}.{clash.handler}"
    cause = f"the message {kind} clashes with {rival}: {method} would be called for both"
    return invalid(protocol, cause, "Give the message another name.")
