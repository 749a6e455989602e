"""Writing a scenario file."""

from collections.abc import Mapping, Set
from typing import Any

import tomli_w

from harness.scenario.model import Scenario
from harness.scenario.schema import FORMAT


def to_toml(scenario: Scenario) -> str:
    """The file that repeats a run, so with the seed that was used, and else as it was written."""
    document, text = scenario.document, scenario.text
    if scenario.seed == document.get("seed", 0):
        return dump(document) if text is None else text
    if text is None or "seed" in document:
        return dump({**document, "seed": scenario.seed})
    return f"seed = {scenario.seed}\n{text}"


def dump(document: Mapping[str, Any]) -> str:
    """A document as a scenario file, laid out as people write them."""
    tables = ("options", "databases", "transactions", "faults", "expect")
    given = {key: value for key, value in document.items() if value not in (None, [], {})}
    top = {key: value for key, value in given.items() if key not in tables}
    sections = [_lines({**top, "format": FORMAT})]
    for key in filter(given.__contains__, tables):
        if key == "databases":
            sections += [f"[{key}.{_key(db)}]\n{_lines(table)}" for db, table in given[key].items()]
        elif key in ("transactions", "faults"):
            sections += [f"[[{key}]]\n{_lines(table)}" for table in given[key]]
        else:
            sections.append(f"[{key}]\n{_lines(given[key])}")
    return "\n".join(sections)


def _lines(table: Mapping[str, Any]) -> str:
    return "".join(f"{_key(k)} = {_inline(v)}\n" for k, v in table.items() if v is not None)


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, Set):
        return _inline(sorted(value))
    if isinstance(value, list | tuple):
        items = list(map(_inline, value))
        if sum(map(len, items)) > 80:
            return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
        return f"[{', '.join(items)}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")
