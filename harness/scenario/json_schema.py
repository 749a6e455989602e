"""The JSON schema of a scenario file, for editors. `harness/scenario.schema.json` is its output.

It knows only the standard spelling of keys and keywords, and nothing that depends on another part
of the file, such as the names of nodes. `load` remains the judge.
"""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import msgspec

from actors.core.protocol import KEY_CLASSES, Option
from actors.core.steps import GATED
from actors.protocols import PROTOCOLS
from actors.stores.kinds import StoreKind
from faults.fault import NODE, Form, Key
from faults.kinds import KINDS, Kind
from harness.scenario import program_schema, schema
from harness.scenario.fault_table import fault_keys, fault_shape
from harness.scenario.key_meanings import MEANINGS
from harness.scenario.program import PROPERTIES, TXN, Do
from harness.scenario.program import Kind as StatementKind
from harness.words.terms import Level, Outcome, Property, Told

Json = dict[str, Any]

_LENGTH = r"([0-9]+(\.[0-9]*)?|\.[0-9]+) ?(ms|s|sec|m|min|h)$"
_DURATION = {"pattern": f"^{_LENGTH}"}
_STEP = {"pattern": rf"^([^\s:]+ *: *)?(({'|'.join(sorted(GATED))}) +\S|store +wait)"}
_OPERATION = {"pattern": r"^((read|delete|require) +[^\s.]+\.\S|[^\s.]+\.[^\s=]+ *[+-]?= *[^\s=])"}
_INTEGER = {"type": "integer"}
_FORMS = {
    Form.STEP: _STEP,
    Form.DURATION: _DURATION,
    Form.SIGNED_DURATION: {"pattern": f"^[+-]? ?{_LENGTH}"},
}
_HEADER = r"\[+[a-z.]+\]+"
"""The example of a key that is written as a table's header."""


def json_schema() -> Json:
    of_program, of_protocol = _of_program(), _of_protocol()
    keys = {**of_program["properties"], **of_protocol["properties"]}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "indoubt scenario",
        "type": "object",
        # For an editor to offer before the file shows which of the two it is.
        "properties": {key: {"description": rule["description"]} for key, rule in keys.items()},
        "if": {"required": ["program"]},
        "then": of_program,
        "else": of_protocol,
    }


def _of_protocol() -> Json:
    times: Json = {"network": _DURATION, "disk": _DURATION}
    times["links"] = {"additionalProperties": {"type": "string", **_DURATION}}
    top = _table(
        schema.ScenarioTable,
        {
            "protocol": _protocol(),
            "databases": {"additionalProperties": _database()},
            "transactions": {"items": _transaction(), "maxItems": schema.MAX_TRANSACTIONS},
            "faults": {"items": _fault(), "maxItems": schema.MAX_FAULTS},
            "latency": _table(schema.LatencyTable, times),
            "expect": _expectation(),
            "format": {"enum": [schema.FORMAT]},
            "timeout": _DURATION,
            "isolation": _words(Level),
            "detector": {"enum": ["perfect", "timeout"]},
            "schedule": {"items": {"type": "string", **_STEP}, "maxItems": schema.MAX_SCHEDULE},
        },
    )
    # Editors built on JavaScript cannot hold this bound exactly.
    del top["properties"]["seed"]["maximum"]
    return {**top, "allOf": list(_rules_of_protocols())}


def _of_program() -> Json:
    command = {"type": ["string", "array"], "items": {"type": "string"}, "minItems": 1}
    keys: Json = dict.fromkeys(program_schema.COMMANDS, command)
    keys |= {"timeout": _DURATION, "recover-within": _DURATION}
    keys["env"] = {"additionalProperties": {"type": ["string", "integer"]}}
    needs = {"ready": ["start"]}
    step = {"pattern": rf"^((program|recovery) *: *)?send +({'|'.join(StatementKind)})\b"}
    fault = _table(
        program_schema.FaultTable,
        {"do": _words(Do), "before": step, "after": step, "restart": _DURATION},
    )
    fault["oneOf"] = [{"required": ["before"]}, {"required": ["after"]}]
    only_t1 = {"propertyNames": _words([TXN])}
    expectation = {
        "outcome": _for_each_transaction(Outcome) | only_t1,
        "told": _for_each_transaction(Told) | only_t1,
        "violates": {"items": _words(PROPERTIES)},
    }
    database = _table(program_schema.DatabaseTable, {"store": _words(program_schema.STORES)})
    return _table(
        program_schema.ScenarioTable,
        {
            "program": _table(program_schema.ProgramTable, keys) | {"dependencies": needs},
            "databases": {"additionalProperties": database},
            "faults": {"items": fault, "maxItems": schema.MAX_FAULTS},
            "expect": _table(program_schema.ExpectTable, expectation),
            "format": {"enum": [schema.FORMAT]},
        },
    )


def _table(shape: type[msgspec.Struct], refinements: Mapping[str, Json]) -> Json:
    plain = msgspec.json.schema_components([shape])[1][shape.__name__]
    keys = {}
    for key, rule in plain["properties"].items():
        (example,) = rule.pop("examples")
        for choice in rule.pop("anyOf", ()):  # TOML has no null.
            rule |= choice if choice != {"type": "null"} else {}
        if rule.get("default") in (None, "", [], {}):
            rule.pop("default", None)
        if not re.fullmatch(_HEADER, example):
            rule["examples"] = [tomllib.loads(f"example = {example}")["example"]]
        meaning = rule.get("description") or MEANINGS[shape][key]
        keys[key] = {"description": meaning, **rule, **refinements.get(key, {})}
    required = {"required": plain["required"]} if plain["required"] else {}
    return {"type": "object", "properties": keys, **required, "additionalProperties": False}


def _described(meanings: Mapping[str, str]) -> list[Json]:
    """An `enum` cannot say what each of its words means."""
    return [{"const": str(word), "description": meaning} for word, meaning in meanings.items()]


def _words(words: Iterable[str]) -> Json:
    return {"enum": list(dict.fromkeys(map(str, words)))}


def _when(key: str, words: Iterable[str], rule: Json) -> Json:
    return {"if": {"properties": {key: _words(words)}, "required": [key]}, "then": rule}


def _protocol() -> Json:
    shipped = _described({name: protocol.summary for name, protocol in PROTOCOLS.items()})
    own = {"pattern": r"\.py:[^\s:]+$", "description": "A class in a file, relative to this one."}
    installed = {"pattern": r"^[\w.-]+$", "not": {"pattern": r"\.py$"}}
    return {"anyOf": [*shipped, own, {**installed, "description": "An entry point's name."}]}


def _rules_of_protocols() -> Iterator[Json]:
    """A user's protocol may take any option and add checks. A shipped one has only its own."""
    violates = {"properties": {"violates": {"items": _words(Property)}}}
    yield _when("protocol", PROTOCOLS, {"properties": {"expect": violates}})
    for name, protocol in PROTOCOLS.items():
        options = {key: _option(option) for key, option in protocol.options.items()}
        keys: Json = {"options": {"properties": options, "additionalProperties": False}}
        if protocol.joins:
            own = {"properties": {"protocol": _words(protocol.joins)}, "required": ["protocol"]}
            keys["databases"] = {"additionalProperties": own}
        yield _when("protocol", [name], {"properties": keys})


def _option(option: Option) -> Json:
    default = option.choices[0]
    values = {"type": "boolean"} if isinstance(default, bool) else _words(map(str, option.choices))
    return {"description": option.meaning, **values, "default": default}


def _database() -> Json:
    return _table(
        schema.DatabaseTable,
        {
            "data": {"additionalProperties": _INTEGER},
            "tree": {"additionalProperties": _INTEGER, "propertyNames": {"pattern": "^[0-9]+$"}},
            "store": _words(StoreKind),
            "classes": {"additionalProperties": _words(KEY_CLASSES)},
        },
    )


def _transaction() -> Json:
    presumptions = [name for protocol in PROTOCOLS.values() for name in protocol.presumptions]
    table = _table(
        schema.TransactionTable,
        {
            "ops": {"items": {"type": "string", **_OPERATION}, "maxItems": schema.MAX_OPS},
            "at": _DURATION,
            "after": _STEP,
            "decide": _words([Outcome.ABORT]),
            "presumption": {"examples": _words(presumptions)["enum"]},
        },
    )
    return {**table, "not": {"required": ["at", "after"]}}


def _fault() -> Json:
    refinements = {name: _value_of(key) for name, key in fault_keys().items()}
    refinements["do"] = {"anyOf": _described({do: kind.meaning for do, kind in KINDS.items()})}
    rules = [_when("do", [do], _keys_of(kind)) for do, kind in KINDS.items()]
    return {**_table(fault_shape(), refinements), "allOf": rules}


def _value_of(key: Key) -> Json:
    return _words(key.choices) if key.choices else _FORMS.get(key.form, {})


def _keys_of(kind: Kind) -> Json:
    allowed = [key.name for key in (NODE, *kind.keys, *kind.moments)]
    required = [key.name for key in kind.required]
    rule: Json = {"propertyNames": _words(["do", *allowed]), "required": ["do", *required]}
    if one_of := kind.one_of if kind.on_message else kind.moments:
        rule["oneOf"] = [{"required": [key.name]} for key in one_of]
    return rule


def _for_each_transaction(words: Iterable[str]) -> Json:
    one = _words(words)
    several = {"type": "array", "items": one, "minItems": 1}
    return {"additionalProperties": {"anyOf": [one, several]}}


def _expectation() -> Json:
    values = {"type": "object", "additionalProperties": _INTEGER}
    return _table(
        schema.ExpectTable,
        {
            "outcome": _for_each_transaction(Outcome),
            "told": _for_each_transaction(Told),
            "data": {"patternProperties": {r"\.": _INTEGER}, "additionalProperties": values},
            "violates": {"items": {"type": "string", "examples": list(map(str, Property))}},
        },
    )
