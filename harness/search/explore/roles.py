"""What a node's roles keep, and a watch on the places where a search would not see it."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from actors.protocol import NodeSpec, Settings
from actors.role import Context, Role
from harness.errors import ProtocolError
from harness.search.explore.plain import NotPlainError, Seen, likeness, meet

_ABSENT = object()


def of_roles(context: Context, seen: Seen) -> Hashable:
    """Raises `ProtocolError` if a role keeps what cannot be compared."""
    meet(context, seen)
    for role in context.roles.values():
        meet(role, seen)
    return tuple([(txn, _of_role(role, seen)) for txn, role in context.roles.items()])


def _of_role(role: Role, seen: Seen) -> Hashable:
    """An attribute that has its starting value again is as good as never assigned."""
    kind: type = type(role)
    defaults = _defaults(kind)
    parts: Any = object.__getstate__(role)
    attributes, kept = {**(parts[0] or {}), **parts[1]}, []
    del attributes["_context"]
    for name in sorted(attributes):
        try:
            like = likeness(attributes[name], seen)
        except NotPlainError as error:
            raise ProtocolError(
                f"{kind.__name__}.{name} holds {error}, so explore cannot tell its states apart."
                " Keep plain data there: numbers, text, enums, containers and dataclasses."
            ) from None
        if like != defaults.get(name, _ABSENT):
            kept.append((name, like))
    return kind, tuple(kept)


@cache
def _defaults(kind: type) -> Mapping[str, Hashable]:
    """Those that nothing can change in place."""
    return {name: like for name, like, changeable in _class_data(kind) if not changeable}


def _class_data(kind: type) -> Iterator[tuple[str, Hashable, bool]]:
    for name in dir(kind):
        value = getattr(kind, name, None)
        if not name.startswith("__") and not hasattr(type(value), "__get__"):
            with suppress(NotPlainError):
                seen: Seen = {}
                yield name, likeness(value, seen), bool(seen)


class Constants:
    """What all copies of a node share: its roles' classes, its `config` and the `options`.

    A role that changed one would carry knowledge from one run of the search into another.
    """

    def __init__(self, spec: NodeSpec, settings: Settings) -> None:
        self._node = spec.name
        self._bound: list[tuple[type, str, object]] = []
        self._changeable: list[tuple[str, object, Hashable]] = []
        self._watch("config", spec.config)
        self._watch("options", settings.options)
        for kind in filter(None, (spec.role, spec.local_role, spec.steward)):
            for name, _, changeable in _class_data(kind):
                self._bound.append((kind, name, getattr(kind, name)))
                if changeable:
                    self._watch(f"{kind.__name__}.{name}", getattr(kind, name))

    def check(self) -> None:
        for kind, name, value in self._bound:
            if getattr(kind, name) is not value:
                raise self._complaint(f"{kind.__name__}.{name}")
        for label, value, before in self._changeable:
            with suppress(NotPlainError):
                if likeness(value, {}) == before:
                    continue
            raise self._complaint(label)

    def _watch(self, label: str, value: object) -> None:
        with suppress(NotPlainError):
            self._changeable.append((label, value, likeness(value, {})))

    def _complaint(self, label: str) -> ProtocolError:
        return ProtocolError(
            f"a role at {self._node} changed {label}, which it shares with others, so explore"
            " cannot follow it. Assign a copy to an attribute of the role, and change that."
        )
