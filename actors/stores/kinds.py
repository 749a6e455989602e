"""The stores that a scenario can name. Importing this loads no driver."""

from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

MOST_BRANCHES = 200
"""How many transactions a real database has room for at a time, prepared or not."""

WHOLE_FILE = "the file"
"""The one lock of a database that runs one transaction at a time. No key has a space."""


class StoreKind(StrEnum):
    BUILTIN = "builtin"
    SQLITE = "sqlite"
    POSTGRES = "postgres"
    MARIADB = "mariadb"

    @property
    def product(self) -> str:
        return _PRODUCTS[self]

    @property
    def module(self) -> str:
        """Holds a real database's `Session`, and imports its driver."""
        return f"actors.stores.sql.{self}"


_PRODUCTS = {
    StoreKind.BUILTIN: "the built-in store",
    StoreKind.SQLITE: "SQLite",
    StoreKind.POSTGRES: "PostgreSQL",
    StoreKind.MARIADB: "MariaDB",
}


class Place(NamedTuple):
    """Where one node's real database is."""

    kind: StoreKind
    files: Path
    sockets: Path
    """The folder in which its server listens."""


class ServerError(Exception):
    """A real database is missing, does not start, or has gone though no fault struck it."""
