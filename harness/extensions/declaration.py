"""Checking what a user's protocol declares, before any of it runs."""

import inspect
import pickle
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import Any

from actors import Role
from actors.core.protocol import Database, NodeSpec, Option, Protocol
from actors.core.role import BaseRole
from actors.core.timers import LOCK_TIMER
from actors.core.vocabulary import Kind, Record
from actors.protocols import PROTOCOLS
from actors.usercode.guard import Guard
from actors.usercode.local_default import DefaultLocalTransaction
from harness.extensions.clashes import find_clashes
from harness.extensions.handlers import check_handlers
from harness.extensions.isolation import isolation_of
from harness.extensions.mistakes import invalid, is_shipped, their_code
from harness.extensions.votes import votes_of
from harness.extensions.waivers import waivers_of
from harness.words.spelling import NAME, fold, keyword, quote, suggest

_EXAMPLES = {"messages": '("PREPARE", "YES")', "records": '("commit",)', "timers": '("retry",)'}
_RESERVED = {"records": (Record.UPDATE, Record.CHECKPOINT), "timers": (LOCK_TIMER,)}
_ROLE_FIELDS = ("role", "local_role", "steward")
_NODE_NAME = re.compile(rf"{NAME}(?:\.{NAME})*")


def declared(kind: type[Protocol], entry_point: str | None) -> Protocol:
    """An instance, with a name and a summary of its own rather than those of its parent."""
    title, own = kind.__name__, vars(kind)
    with their_code(f"{title}() fails"):
        protocol = kind()
    name = entry_point or own.get("name") or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", title).lower()
    if not (isinstance(name, str) and re.fullmatch(NAME, name)):
        raise invalid(protocol, f"its name is {quote(name)}", "Use letters, digits, - and _.")
    if PROTOCOLS.reserves(keyword(name)):
        raise invalid(protocol, f"{name} is a shipped protocol", 'Add a line like: name = "mine"')
    summary = own.get("summary") or (own.get("__doc__") or "").strip().partition("\n")[0]
    vars(protocol).update(name=name, summary=str(summary), timers=getattr(protocol, "timers", ()))
    theirs = (vars(ancestor) for ancestor in kind.__mro__ if not is_shipped(ancestor))
    # A variant departs from the rules of its parent on purpose, so its axioms are not inherited.
    vars(protocol)["axioms"] = next((body["axioms"] for body in theirs if "axioms" in body), "")
    for attribute in _EXAMPLES:
        _check_kinds(protocol, attribute)
    of_local_transactions = (Record.COMMIT, Record.ABORT)
    vars(protocol)["records"] = tuple(dict.fromkeys((*protocol.records, *of_local_transactions)))
    _check_options(protocol)
    isolation_of(protocol)
    votes_of(protocol)
    waivers_of(protocol)
    if not (_is_list(protocol.joins, str) and set(protocol.joins) <= PROTOCOLS.keys()):
        raise invalid(
            protocol, "`joins` is no tuple of shipped protocols", 'Write it like: ("2pc",)'
        )
    if not (_is_list(protocol.overrides, type) and all(map(_is_role, protocol.overrides))):
        raise invalid(
            protocol, "`overrides` is no tuple of roles", "Write it like: (MyParticipant,)"
        )
    if kind.nodes is Protocol.nodes:
        fix = "Add `def nodes(self, coordinators, databases, options)`, which returns NodeSpecs."
        raise invalid(protocol, "it does not say which nodes it has", fix)
    return protocol


def guarded_nodes(
    protocol: Protocol,
    coordinators: Sequence[str],
    databases: Sequence[Database],
    options: Mapping[str, Any],
) -> list[NodeSpec]:
    """Its nodes, with its overriding roles in place, and each under a guard."""
    title = type(protocol).__name__
    # A shipped protocol may look its rules up by what a database runs, so that stays its name.
    ancestors = (vars(ancestor).get("name") for ancestor in type(protocol).__mro__)
    parent = next((name for name in ancestors if name in PROTOCOLS), None)
    if parent and not protocol.joins:
        databases = [database._replace(protocol=parent) for database in databases]
    with their_code(f"{title}.nodes fails"):
        nodes = protocol.nodes(list(coordinators), list(databases), dict(options))
    if not _is_list(nodes, NodeSpec):
        raise invalid(protocol, f"`nodes` returns {quote(nodes)}", "Return a list of NodeSpecs.")
    for override in protocol.overrides:
        nodes = _overridden(protocol, nodes, override)
    for node in nodes:
        _check_node(protocol, node)
    roles = dict.fromkeys(getattr(node, field) for node in nodes for field in _ROLE_FIELDS)
    check_handlers(protocol, [role for role in roles if role])
    _check_names(protocol, nodes, coordinators, [database.name for database in databases])
    messages, records, timers = (tuple(map(str, getattr(protocol, key))) for key in _EXAMPLES)
    clashes = find_clashes(protocol, nodes, coordinators)
    guard = Guard(messages, records, timers, tuple(node.name for node in nodes), clashes)
    nodes = [replace(node, local_role=_local_role(node), guard=guard) for node in nodes]
    with their_code(f"{title} has a role or a `config` that cannot be sent to a process"):
        pickle.dumps(nodes)
    return nodes


def _local_role(node: NodeSpec) -> type[BaseRole] | None:
    """A soak runs local transactions too, and a commit protocol need not care about those."""
    return node.local_role or (DefaultLocalTransaction if node.database else None)


def _check_kinds(protocol: Protocol, attribute: str) -> None:
    kinds = getattr(protocol, attribute, None)
    if kinds is None or not _is_list(kinds, str):
        cause = "missing" if kinds is None else f"{quote(kinds)}, which is no tuple of names"
        fix = f"Write it like: {attribute} = {_EXAMPLES[attribute]}"
        raise invalid(protocol, f"`{attribute}` is {cause}", fix)
    # The checks know a vote or a decision by its spelling, and a handler is found by its name.
    spell = str.upper if attribute == "messages" else str.lower
    unusable = r"[^\w-]" if attribute == "records" else r"\W"
    for kind in map(str, kinds):
        if kind in _RESERVED.get(attribute, ()):
            raise invalid(
                protocol, f"{kind!r} in `{attribute}` is the store's", "Use another name."
            )
        if kind != (usable := spell(re.sub(unusable, "_", kind)) or "x"):
            if usable in kinds:
                cause = f"`{attribute}` has {kind!r}, which clashes with {usable!r}"
                raise invalid(
                    protocol, cause, "Give the two names that differ in more than spelling."
                )
            raise invalid(protocol, f"`{attribute}` has {kind!r}", f"Spell it {usable!r}.")


def _check_options(protocol: Protocol) -> None:
    options: object = protocol.options
    if not isinstance(options, Mapping) or not all(
        isinstance(key, str)
        and isinstance(option, Option)
        and option.choices
        and (_is_list(option.choices, str) or _is_list(option.choices, bool))
        for key, option in options.items()
    ):
        fix = 'Give each flags or words, like: {"eager": Option((False, True), "its meaning")}'
        raise invalid(protocol, "`options` is malformed", fix)


def _overridden(
    protocol: Protocol, nodes: Sequence[NodeSpec], override: type[BaseRole]
) -> list[NodeSpec]:
    """It takes the place of its nearest ancestor that some node runs."""
    in_use = [getattr(node, field) for node in nodes for field in _ROLE_FIELDS]
    parent = next((ancestor for ancestor in override.__mro__ if ancestor in in_use), None)
    if parent is None:
        names = ", ".join(dict.fromkeys(role.__name__ for role in in_use if _is_role(role)))
        cause = f"{override.__name__} overrides none of the roles that run here ({names})"
        raise invalid(protocol, cause, "Subclass one of those, or change the scenario's options.")
    swapped = []
    for node in nodes:
        roles: dict[str, Any] = {f: override for f in _ROLE_FIELDS if getattr(node, f) is parent}
        swapped.append(replace(node, **roles))
    return swapped


def _check_node(protocol: Protocol, node: NodeSpec) -> None:
    if not (isinstance(node.name, str) and _NODE_NAME.fullmatch(node.name)):
        fix = "Use letters, digits, - and _. For a database, pass its `name`."
        raise invalid(protocol, f"a node is named {quote(node.name)}", fix)
    for field in _ROLE_FIELDS:
        role = getattr(node, field)
        if _is_role(role):
            _check_role(protocol, role)
        elif role is not None or field == "role":
            cause = f"the `{field}` of {node.name} is {quote(role)}"
            raise invalid(protocol, cause, "Give a subclass of indoubt.Role.")
    if not isinstance(node.promises, Mapping):
        fix = 'Write them like: {"YES": "prepared"}'
        raise invalid(protocol, f"the `promises` of {node.name} are no dict", fix)
    for key, record in node.promises.items():  # One that is misspelled would never be checked.
        message = key[0] if isinstance(key, tuple) else key
        for kind, known in ((message, (*protocol.messages, *Kind)), (record, protocol.records)):
            if kind not in known:
                cause = f"a promise of {node.name} names {str(kind)!r}, which is not declared"
                raise invalid(protocol, cause, suggest(str(kind), known))


def _check_role(protocol: Protocol, role: type[BaseRole]) -> None:
    if role.__init__ is not Role.__init__:
        fix = "Give attributes their starting values in the class body."
        raise invalid(protocol, f"{role.__name__} has an `__init__`", fix)
    if "<locals>" in role.__qualname__:
        fix = "Define it at the top of the file, where a node's process can find it."
        raise invalid(protocol, f"{role.__name__} is defined inside a function", fix)
    for ancestor in filterfalse(is_shipped, role.__mro__):
        for name, method in vars(ancestor).items():
            waits = inspect.iscoroutinefunction(method) or inspect.isgeneratorfunction(method)
            if name.startswith("on_") and waits:
                fix = "A handler never waits: make it a plain method, and set a timer."
                raise invalid(protocol, f"{role.__name__}.{name} is async or yields", fix)


def _check_names(
    protocol: Protocol,
    nodes: Sequence[NodeSpec],
    coordinators: Sequence[str],
    databases: Sequence[str],
) -> None:
    names = [node.name for node in nodes]
    for name in names:
        if names.count(name) > 1 and fold(name) not in map(fold, databases):
            raise invalid(protocol, f"two nodes are named {name!r}", "Give each a name of its own.")
    for name in coordinators:
        if name not in names:
            fix = "Return a NodeSpec for each name in `coordinators`."
            raise invalid(protocol, f"it has no node {name!r}, to which the client submits", fix)
    for node in nodes:
        peers = (*node.relies_on, *node.quorum, *(node.watches or ()), node.voter or node.name)
        homes = [home for home in (node.database, node.serves) if home is not None]
        for wanted, known, what in ((peers, names, "node"), (homes, databases, "database")):
            for name in (name for name in wanted if name not in known):
                cause = f"{node.name} refers to {quote(name)}, which is no {what}'s name"
                raise invalid(protocol, cause, suggest(str(name), known))
    for name in databases:
        if not any(node.database == name for node in nodes):
            fix = f"Return a NodeSpec with database={name!r}."
            raise invalid(protocol, f"no node holds the data of {name}", fix)


def _is_list(value: object, of: type) -> bool:
    return isinstance(value, tuple | list) and all(isinstance(item, of) for item in value)


def _is_role(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Role)
