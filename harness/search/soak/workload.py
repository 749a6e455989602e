"""Random transfers between accounts. Whatever commits, the total stays the same."""

import random
from collections.abc import Sequence

from actors.core.vocabulary import Action, Op
from harness.scenario import Transaction

Account = tuple[str, str]
"""A database and a key."""

_FEW_ACCOUNTS = 6
FEW_CLIENTS = 4
_ACCOUNTS_PER_FURTHER_CLIENT = 8
_MOST_ACCOUNTS = 32_000
"""In all databases together, so that a round fits into a scenario file."""
_BALANCE = 1000
_SHARES = {"transfer": 14, "refused": 2, "read-only": 2, "local": 1, "vetoed": 1}
_MOST_DATABASES = 4
TOO_MUCH = 10**15


def accounts(clients: int, databases: int = 1) -> dict[str, int]:
    """Each database's. Transactions should conflict, but not all end in a deadlock."""
    count = _FEW_ACCOUNTS + _ACCOUNTS_PER_FURTHER_CLIENT * max(0, clients - FEW_CLIENTS)
    return first_accounts(min(count, _MOST_ACCOUNTS // databases))


def first_accounts(count: int) -> dict[str, int]:
    return {f"k{number}": _BALANCE for number in range(count)}


def is_distributed(txn: Transaction, databases: int) -> bool:
    """Whether it has a coordinator and writes at two databases, or at the only one there is."""
    written = [database for database in txn.work if txn.written(database)]
    return not txn.local and len(written) >= min(2, databases)


def transaction(
    dice: random.Random,
    txn: str,
    databases: Sequence[str],
    keys: Sequence[str],
    coordinators: Sequence[str],
) -> Transaction:
    (kind,) = dice.choices(list(_SHARES), list(_SHARES.values()))
    most = min(len(databases), _MOST_DATABASES)
    count = 1 if kind == "local" else max(dice.randint(1, most), dice.randint(min(2, most), most))
    places = dice.sample(databases, count)
    if count == 1:
        places *= 2  # A transfer takes two accounts.
    chosen = [(place, dice.choice(keys)) for place in places]
    ops = _transfer(dice, chosen)
    if kind == "local":
        return Transaction(txn, tuple(ops), local=True)
    if kind == "read-only":
        ops = list(map(read, chosen))
    elif kind == "refused":
        ops.append(require_at_least(dice.choice(chosen), TOO_MUCH))
    return Transaction(txn, tuple(ops), dice.choice(coordinators), veto=kind == "vetoed")


def _transfer(dice: random.Random, chosen: Sequence[Account]) -> list[tuple[str, Op]]:
    """The first account pays the others. Now and then one after the second is only read."""
    payer, *payees = chosen
    amounts = [dice.randint(1, 9), *(dice.randint(0, 9) for _ in payees[1:])]
    ops = [add(payer, -sum(amounts)), require_at_least(payer, 0)]
    for payee, amount in zip(payees, amounts, strict=True):
        ops.append(add(payee, amount) if amount else read(payee))
    return ops


def read(account: Account) -> tuple[str, Op]:
    database, key = account
    return database, Op(Action.READ, key)


def add(account: Account, amount: int) -> tuple[str, Op]:
    database, key = account
    return database, Op(Action.ADD, key, amount)


def require_at_least(account: Account, amount: int) -> tuple[str, Op]:
    database, key = account
    return database, Op(Action.REQUIRE, key, amount, ">=")
