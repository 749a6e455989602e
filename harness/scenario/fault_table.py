"""One `[[faults]]` table, read and written. Its keys and their rules are in `faults.kinds`."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any

from msgspec import Meta, Struct, defstruct

from actors.core.protocol import Protocol
from actors.core.steps import Phase, is_lock_wait
from actors.core.vocabulary import DUMMY
from actors.protocols import PROTOCOLS
from faults.fault import AFTER, AT, BEFORE, GROUPS, NODE, Fault, Form, Key
from faults.kinds import KINDS, Kind
from faults.kinds.kind import InvalidFault
from faults.notation import spell
from harness.scenario.fields import read_table, seconds, write_seconds
from harness.scenario.steps import Cast
from harness.words.spelling import KeyPath, Mistake, choose

_MOST_COUNTED = 1_000_000


def fault_keys() -> dict[str, Key]:
    """The keys of all kinds, by name."""
    keys = (key for kind in KINDS.values() for key in kind.keys)
    return {key.name: key for key in (NODE, BEFORE, AFTER, AT, *keys)}


def fault_shape() -> type[Struct]:
    """The struct of a `[[faults]]` table, like those that `schema` has for the other tables."""
    return _shape(tuple(KINDS.values()))


@cache
def _shape(kinds: tuple[Kind, ...]) -> type[Struct]:
    """`kinds` is only the key of the cache."""
    do = Annotated[str, Meta(examples=['"kill"'], description="The kind of fault.")]
    fields: list[Any] = [("do", do), *map(_field, fault_keys().values())]
    return defstruct("FaultTable", fields, rename="kebab")


def _field(key: Key) -> tuple[str, Any, Any]:
    """The name, the type and the default."""
    name, meta = key.name.replace("-", "_"), Meta(examples=[key.example], description=key.meaning)
    match key.form:
        case Form.FLAG:
            return name, Annotated[bool, meta], key.default
        case Form.COUNT:
            return name, Annotated[int, meta, Meta(ge=1, le=_MOST_COUNTED)], key.default
        case Form.GROUPS:
            return name, Annotated[list[list[str]], meta], []
        case Form.CHOICE if key.default:
            return name, Annotated[str, meta], key.default
    return name, Annotated[str | None, meta], None


def read_fault(raw: object, cast: Cast, path: KeyPath) -> tuple[Fault, dict[str, Any]]:
    """The fault, and its table with the keys in their standard spelling."""
    _, given = read_table(raw, fault_shape(), path)
    kind = KINDS[choose(given["do"], KINDS, "fault", (*path, "do"))]
    _check_keys(kind, given, path)
    if refusal := unsupported(kind, cast.protocol):
        raise Mistake((*path, "do"), *refusal)
    fault = Fault(kind.name)
    for key in _keys_in_order(kind):
        if key.name in given:
            fault = key.set(fault, _read(key, given, fault.node, cast, (*path, key.name)))
    if BEFORE.name in given and fault.trigger and is_lock_wait(fault.trigger.pattern):
        cause = "a fault can follow the start of a lock wait, but not precede it"
        raise Mistake((*path, BEFORE.name), cause, "Write `after`, or name an earlier step.")
    try:
        kind.validate(fault, cast.processes(fault.node) if fault.node else [])
    except InvalidFault as invalid:
        place = (*path, invalid.key.name) if invalid.key else path
        raise Mistake(place, invalid.cause, invalid.fix) from None
    return fault, given


def write_fault(fault: Fault) -> dict[str, Any]:
    """The table that `read_fault` reads as this fault. Defaults are left out."""
    kind = KINDS[fault.do]
    table = {"do": kind.name}
    is_before = fault.trigger is not None and fault.trigger.phase == Phase.BEFORE
    for key in _keys_in_order(kind):
        if key is (AFTER if is_before else BEFORE):
            continue  # Both stand for `fault.trigger`.
        if key.is_set(fault) or key in kind.required:
            table[key.name] = _written(key, key.get(fault))
    return table


def unsupported(kind: Kind, protocol: Protocol) -> tuple[str, str] | None:
    """The cause and the fix, if a protocol cannot be given this kind of fault."""
    cause = kind.unsupported(protocol)
    if not cause:
        return None
    able = " or ".join(name for name, other in PROTOCOLS.items() if not kind.unsupported(other))
    return cause, f"Use the protocol {able}."


@cache
def _keys_in_order(kind: Kind) -> tuple[Key, ...]:
    """Where, when, and then how. Any fault may have a `node`, as the default for its steps."""
    where = (NODE, GROUPS) if GROUPS in kind.keys else (NODE,)
    return tuple(dict.fromkeys((*where, *kind.moments, *kind.keys)))


def _check_keys(kind: Kind, given: Mapping[str, Any], path: KeyPath) -> None:
    allowed = dict.fromkeys(key.name for key in (*kind.keys, *kind.moments))
    for name, value in given.items():
        if value is None:
            raise Mistake((*path, name), f"{name!r} has no value", "Leave the key out.")
        if name not in (*allowed, "do", NODE.name):
            fix = f"Its keys are: {', '.join(allowed)}."
            raise Mistake((*path, name), f"{kind.name} takes no {name!r}", fix)
    for key in kind.required:
        if key.name not in given:
            fix = f"Add a line that starts with: {key.name} ="
            raise Mistake(path, f"{kind.name} needs {key.name!r}", fix)
    if sum(key.name in given for key in kind.moments) != 1:
        fix = 'Give exactly one of: before = "STEP", after = "STEP", at = "DURATION".'
        raise Mistake(path, f"it is not clear when this {kind.name} happens", fix)


def _read(key: Key, given: Mapping[str, Any], node: str, cast: Cast, path: KeyPath) -> Any:
    value = given[key.name]
    match key.form:
        case Form.NODE:
            return cast.node_or_database(value, path)
        case Form.TRANSACTION:
            return DUMMY if value == DUMMY else cast.txn(value, path)
        case Form.STEP:
            return cast.trigger(value, Phase.BEFORE if key is BEFORE else Phase.AFTER, path, node)
        case Form.DURATION:
            return seconds(value, path)
        case Form.SIGNED_DURATION:
            return seconds(value, path, signed=True)
        case Form.GROUPS:
            return _groups(value, given.get("alone", False), cast, path)
        case Form.CHOICE:
            return choose(value, key.choices, key.noun or key.name, path)
    return value


def _written(key: Key, value: Any) -> Any:
    match key.form:
        case Form.STEP:
            return spell(value.pattern, value.nth)
        case Form.DURATION:
            return write_seconds(value)
        case Form.SIGNED_DURATION:
            return ("-" if value < 0 else "+") + write_seconds(abs(value))
        case Form.GROUPS:
            return [list(group) for group in value]
    return value


def _groups(
    given: list[list[str]], alone: bool, cast: Cast, path: KeyPath
) -> tuple[tuple[str, ...], ...]:
    """A node that is not listed goes with the first of its site that is."""
    listed = [
        [spec for text in group for spec in cast.processes(cast.node_or_database(text, path))]
        for group in given
    ]
    members = [spec.name for group in listed for spec in group]
    for node in cast.names:
        if members.count(node) > 1:
            raise Mistake(path, f"{node} is listed twice", "Put each node in one group.")
    groups = []
    for group in listed:
        sites = {spec.site for spec in group if spec.site and not alone}
        mates = [s.name for s in cast.nodes if s.site in sites and s.name not in members]
        members += mates
        groups.append((*(spec.name for spec in group), *mates))
    groups.append(tuple(node for node in cast.names if node not in members))
    if sum(map(bool, groups)) < 2:
        fix = "List the nodes to cut off. Those that you leave out form one more group."
        raise Mistake(path, "all nodes are on one side, so no link is cut", fix)
    return tuple(filter(None, groups))
