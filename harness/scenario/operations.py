"""A transaction's operations, from text like `a.alice -= 10`."""

import re
from collections.abc import Mapping, Sequence

from actors.vocabulary import Action, Op
from harness.scenario.fields import (
    NAME,
    KeyPath,
    Mistake,
    at_most,
    choose,
    fold,
    integer,
    name,
    quote,
    tidy,
)
from harness.scenario.schema import MAX_OPS

_KEY = rf"(?P<database>{NAME}) ?\. ?(?P<key>{NAME}?)"
_NUMBER = r"(?P<number>[+-]? ?[0-9](?:_?[0-9]){0,30})"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_KEY} ?(?P<sign>[+-]?=) ?{_NUMBER}",
        rf"read {_KEY}",
        rf"require {_KEY} ?(?P<relation>[<>]=?|[=!]=) ?{_NUMBER}",
    )
]


class Keys:
    """The keys of each database. One that differs only in letter case is the same key."""

    def __init__(self, data: Mapping[str, Mapping[str, int]]) -> None:
        self._exact = {database: set(values) for database, values in data.items()}
        self.spellings = {db: {fold(key): key for key in values} for db, values in data.items()}

    def resolve(self, database: str, key: str) -> str:
        if key in self._exact[database]:
            return key
        return self.spellings[database].setdefault(fold(key), key)


def read_work(texts: Sequence[str], keys: Keys, path: KeyPath) -> dict[str, tuple[Op, ...]]:
    """Each database's operations. The databases come in the scenario's order."""
    at_most(len(texts), MAX_OPS, "operations", path)
    work: dict[str, list[Op]] = {}
    for index, text in enumerate(texts):
        database, op = _read_op(text, keys, (*path, index))
        work.setdefault(database, []).append(op)
    return {database: tuple(work[database]) for database in keys.spellings if database in work}


def _read_op(text: str, keys: Keys, path: KeyPath) -> tuple[str, Op]:
    tidied = tidy(text).replace("\N{MINUS SIGN}", "-")
    match = next((match for form in _FORMS if (match := form.fullmatch(tidied))), None)
    if match is None:
        fix = 'Write "a.x = 5", "a.x += 5", "a.x -= 5", "read a.x" or "require a.x >= 0".'
        raise Mistake(path, f"{quote(text)} is not an operation", fix)
    parts = match.groupdict()
    database = choose(parts["database"], keys.spellings, "database", path)
    key = keys.resolve(database, name(parts["key"], "key", path))
    if "number" not in parts:
        return database, Op(Action.READ, key)
    amount = int(parts["number"].replace(" ", ""))
    amount = integer(-amount if parts.get("sign") == "-=" else amount, path)
    if "relation" in parts:
        return database, Op(Action.REQUIRE, key, amount, parts["relation"])
    return database, Op(Action.SET if parts["sign"] == "=" else Action.ADD, key, amount)
