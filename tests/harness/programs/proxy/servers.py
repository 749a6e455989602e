"""The session's servers as the proxy's tests use them, and hooks that follow a script."""

from contextlib import closing

import psycopg
import pymysql

from harness.programs.databases.servers import DATABASE_NAMES, USER
from harness.programs.proxy import Action, Hooks
from harness.programs.proxy.proxy import LOOPBACK

PATIENCE_SECONDS = 30


class Script(Hooks):
    """Records statements. `at` gives an action, or a function that returns one, to one of them."""

    def __init__(self):
        self.sent, self.answered, self.faults = [], [], {}

    def at(self, moment, kind, action, number=1):
        already = self.sent if moment == "before" else [each for each, _ in self.answered]
        self.faults[moment, kind, number + sum(each.kind is kind for each in already)] = action

    @property
    def kinds(self):
        return " ".join(statement.kind for statement in self.sent)

    def before(self, statement):
        self.sent.append(statement)
        return self._act("before", statement.kind, self.sent)

    def after(self, statement, answer):
        self.answered.append((statement, answer))
        return self._act("after", statement.kind, [each for each, _ in self.answered])

    def _act(self, moment, kind, seen):
        number = sum(each.kind is kind for each in seen)
        action = self.faults.pop((moment, kind, number), Action.PASS)
        return action() if callable(action) else action


class Server:
    def __init__(self, sandbox, name):
        self.database, self.password = sandbox.databases[name], sandbox.password
        self.kind = self.database.store
        self.account = {"user": USER, "database": DATABASE_NAMES[self.kind]}

    def ask(self, sql):
        """Directly, and not through a proxy."""
        with closing(self.connect(None, autocommit=True)) as connection:
            cursor = connection.cursor()
            cursor.execute(sql)
            return list(cursor.fetchall()) if cursor.description else []

    def prepared(self):
        return self.database.ask("read").prepared


class Postgres(Server):
    jdbc = "jdbc:postgresql"

    def connect(self, port, **options):
        host = LOOPBACK if port else str(self.database.socket.parent)
        login = {"user": USER, "password": self.password, "dbname": self.account["database"]}
        return psycopg.connect(host=host, port=port or 5432, **login, **options)


class MariaDB(Server):
    jdbc = "jdbc:mariadb"

    def connect(self, port, **options):
        if port:
            options |= {"host": LOOPBACK, "port": port}
        else:
            options["unix_socket"] = str(self.database.socket)
        options.setdefault("ssl_disabled", "ssl" not in options)
        return pymysql.connect(password=self.password, **self.account, **options)
