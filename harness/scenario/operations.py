"""A transaction's operations, from text like `a.alice -= 10`."""

import re
from collections.abc import Iterable, Mapping, Sequence

from actors.core.vocabulary import WRITES, Action, Op
from actors.stores.operations import EXISTS
from harness.scenario.fields import at_most, integer, name
from harness.scenario.model import Transaction
from harness.scenario.schema import MAX_OPS
from harness.words.spelling import NAME, KeyPath, Mistake, choose, fold, keyword, quote, tidy

_KEY = rf"(?P<database>{NAME}) ?\. ?(?P<key>{NAME}?)"
_DIGITS = r"[0-9](?:_?[0-9]){0,30}"
_COMPARISON = rf"(?P<relation>[<>]=?|[=!]=) ?(?P<number>[+-]? ?{_DIGITS})"
_FORMS = {
    action: re.compile(form, re.IGNORECASE)
    for action, form in (
        (Action.SET, rf"{_KEY} ?(?P<sign>[+-]?=) ?(?P<sum>.+)"),
        (Action.READ, rf"read {_KEY}"),
        (Action.DELETE, rf"delete {_KEY}"),
        (Action.REQUIRE, rf"require {_KEY} ?{_COMPARISON}"),
    )
}
_IF = re.compile(rf" if (?={NAME} ?\.)", re.IGNORECASE)
_CONDITION = re.compile(rf"{_KEY}(?: {EXISTS}| ?{_COMPARISON})", re.IGNORECASE)
_SIGN = r" ?(?P<sign>[+-]?) ?"
_NUMBER_TERM = re.compile(rf"{_SIGN}(?P<number>{_DIGITS})(?= ?[+-]|$)")
# What looks like a fraction is never a key, since a key that is absent would count as 0.
_KEY_TERM = re.compile(rf"{_SIGN}(?![0-9]+\.[0-9]+\b){_KEY}(?= [+-]|\+|$)")


class Keys:
    """The keys of each database. One that differs only in letter case is the same key."""

    def __init__(
        self, data: Mapping[str, Mapping[str, int]], txns: Iterable[Transaction] = ()
    ) -> None:
        """`txns` have brought their own spellings of further keys."""
        self.ops: dict[str, tuple[str, Op]] = {}
        """What each text has been read as. A long scenario repeats most of them."""
        self._exact = {database: set(values) for database, values in data.items()}
        self.spellings = {db: {fold(key): key for key in values} for db, values in data.items()}
        for txn in txns:
            for database, op in txn.ops:
                for key in keys_of(op):
                    self.resolve(database, key)

    def resolve(self, database: str, key: str) -> str:
        if key in self._exact[database]:
            return key
        return self.spellings[database].setdefault(fold(key), key)


def keys_of(op: Op) -> list[str]:
    """Its own key, and those that its sum and its condition read."""
    keys = [op.key, *(key for _, key in op.terms)]
    return [*keys, op.condition[0]] if op.condition else keys


def read_ops(texts: Sequence[str], keys: Keys, path: KeyPath) -> tuple[tuple[str, Op], ...]:
    """Each operation with its database."""
    at_most(len(texts), MAX_OPS, "operations", path)
    for index, text in enumerate(texts):
        if text not in keys.ops:
            keys.ops[text] = read_op(text, keys, (*path, index))
    return tuple(keys.ops[text] for text in texts)


def read_op(text: str, keys: Keys, path: KeyPath) -> tuple[str, Op]:
    fix = (
        'Write "a.x = 5", "a.x += 5", "a.x -= 5", "read a.x" or "require a.x >= 0",'
        ' or one like "delete a.x", "a.x = a.y + a.z - 1" or "a.x += 1 if a.y exists".'
    )
    unreadable = Mistake(path, f"{quote(text)} is not an operation", fix)
    plain, *conditions = _IF.split(tidy(text).replace("\N{MINUS SIGN}", "-"))
    found = ((action, match) for action, form in _FORMS.items() if (match := form.fullmatch(plain)))
    action, match = next(found, (None, None))
    most_conditions = 1 if action in WRITES else 0
    if action is None or match is None or len(conditions) > most_conditions:
        raise unreadable
    database = choose(match["database"], keys.spellings, "database", path)

    def key_in(part: re.Match[str]) -> str:
        if choose(part["database"], keys.spellings, "database", path) != database:
            cause = f"{quote(text)} reads one database and writes another"
            raise Mistake(path, cause, "Each database runs its own operations: use its own keys.")
        return keys.resolve(database, name(part["key"], "key", path))

    op = Op(action, key_in(match))
    if action is Action.REQUIRE:
        op = op._replace(amount=integer(_number(match), path), relation=match["relation"])
    elif action is Action.SET:
        if not (parts := _terms(match["sum"], database)):
            raise unreadable
        flip = -1 if match["sign"] == "-=" else 1
        signed = [(-flip if part["sign"] == "-" else flip, part) for part in parts]
        op = op._replace(
            action=Action.SET if match["sign"] == "=" else Action.ADD,
            amount=integer(sum(sign * _number(part) for sign, part in signed), path),
            terms=tuple((sign, key_in(part)) for sign, part in signed if part.re is _KEY_TERM),
        )
    for condition in conditions:
        if not (test := _CONDITION.fullmatch(condition)):
            raise unreadable
        relation = test["relation"] or EXISTS
        op = op._replace(condition=(key_in(test), relation, integer(_number(test), path)))
    return database, op


def _terms(text: str, database: str) -> list[re.Match[str]]:
    """The numbers and keys of a sum. Empty if it is none."""
    terms: list[re.Match[str]] = []
    at = 0
    while at < len(text):
        term = _KEY_TERM.match(text, at)
        if not term or keyword(term["database"]) != keyword(database):  # As in "1-a.x".
            term = _NUMBER_TERM.match(text, at) or term
        if not term:
            return []
        terms.append(term)
        at = term.end()
    return terms


def _number(match: re.Match[str]) -> int:
    return int((match.groupdict().get("number") or "0").replace(" ", ""))


def spell(database: str, op: Op) -> str:
    """The text that reads as this operation."""
    key = f"{database}.{op.key}"
    if op.action == Action.REQUIRE:
        return f"require {key} {op.relation} {op.amount}"
    if op.action in (Action.READ, Action.DELETE):
        text = f"{op.action} {key}"
    elif op.action == Action.ADD and not op.terms:
        text = f"{key} {'-=' if op.amount < 0 else '+='} {abs(op.amount)}"
    else:
        text = f"{key} {'=' if op.action == Action.SET else '+='} {_spell_sum(database, op)}"
    if not op.condition:
        return text
    other, relation, amount = op.condition
    test = relation if relation == EXISTS else f"{relation} {amount}"
    return f"{text} if {database}.{other} {test}"


def _spell_sum(database: str, op: Op) -> str:
    if not op.terms:
        return str(op.amount)
    terms = [(sign, f"{database}.{key}") for sign, key in op.terms]
    if op.amount:
        terms.append((op.amount, str(abs(op.amount))))
    return " ".join(f"{'-' if sign < 0 else '+'} {term}" for sign, term in terms).removeprefix("+ ")
