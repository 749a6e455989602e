"""A program that moves 10 from database b to c by XA: `bank.py COMMAND [TRAIT...]`.

With no trait it is correct. Each trait is a flaw, or a harmless habit that could mislead a judge.
"""

import os
import random
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pymysql

COMMAND, *TRAITS = sys.argv[1:]
RECORD = Path(os.environ["INDOUBT_STATE"], "committed")
AMOUNTS = {"b": -10, "c": 10}
ABORTED = 3
TURN = threading.Condition()
"""Scans and transfers take turns. Each scan notifies as it ends."""


def connect(name):
    def part(key):
        return os.environ[f"INDOUBT_{name.upper()}_{key.upper()}"]

    address = {key: part(key) for key in ("host", "user", "password", "database")}
    return pymysql.connect(**address, port=int(part("port")), autocommit=True, ssl_disabled=True)


def ask(name, sql):
    with connect(name) as connection, connection.cursor() as cursor:
        cursor.execute(sql)
        return cursor.fetchall()


def decide(xid):
    if "logs-in-b" in TRAITS:
        ask("b", f"update log set state = 'commit' where xid = '{xid}'")
    else:
        RECORD.write_text(xid)


def has_decided(xid):
    if "logs-in-b" in TRAITS:
        return bool(ask("b", f"select 1 from log where xid = '{xid}' and state = 'commit'"))
    return RECORD.exists() and RECORD.read_text() == xid


def work(cursor, name, xid):
    cursor.execute(f"xa start '{xid}'")
    if "stamps" in TRAITS:
        cursor.execute(f"insert into entries (at, xid) values (now(6), '{xid}')")
    cursor.execute(f"update accounts set balance = balance + {AMOUNTS[name]}")
    cursor.execute(f"xa end '{xid}'")


def two_phases(xid, cursors):
    for name, cursor in cursors.items():
        work(cursor, name, xid)
    for cursor in cursors.values():
        cursor.execute(f"xa prepare '{xid}'")
    if "records-late" not in TRAITS:
        decide(xid)
    for name, cursor in cursors.items():
        if name == "c" and "drops-c" in TRAITS:
            cursor.execute(f"xa rollback '{xid}'")
            continue
        try:
            cursor.execute(f"xa commit '{xid}'")
        except pymysql.Error:
            if name == "c" and "forgets-if-c-fails" in TRAITS:
                RECORD.unlink()
            raise
        if "records-late" in TRAITS:
            decide(xid)


def transfer():
    """The exit code."""
    xid, names, connections = os.urandom(8).hex(), list(AMOUNTS), []
    if "shuffles" in TRAITS:
        random.shuffle(names)
    try:
        if "makes-a-table" in TRAITS:
            ask("b", "create table made (n int)")
        if "logs-in-b" in TRAITS:
            ask("b", f"insert into log values ('{xid}', 'begun')")
        connections += map(connect, names)
        two_phases(xid, {n: each.cursor() for n, each in zip(names, connections, strict=True)})
    except pymysql.Error as error:
        print(f"transfer failed: {error}", file=sys.stderr, flush=True)
        if "hangs" in TRAITS:
            threading.Event().wait()
        if "says-aborted" in TRAITS or "says-committed" in TRAITS:
            return ABORTED if "says-aborted" in TRAITS else 0
        return 0 if has_decided(xid) else ABORTED
    finally:
        for connection in connections:
            connection.close()
    return 0


def recover():
    in_doubt = [(name, row[-1].decode()) for name in AMOUNTS for row in ask(name, "xa recover")]
    verbs = {xid: "commit" if has_decided(xid) else "rollback" for _, xid in in_doubt}
    if "forgets-early" in TRAITS:
        RECORD.unlink(missing_ok=True)
    for name, xid in in_doubt:
        ask(name, f"xa {verbs[xid]} '{xid}'")


def run():
    code = transfer()
    if code and "retries" in TRAITS:
        recover()
        return transfer()
    return code


def scan():
    with connect("b") as connection, connection.cursor() as cursor:
        for sql in ("begin", f"select * from log where {time.time_ns()}", "commit"):
            cursor.execute(sql)
        if "never-recovers" not in TRAITS:
            recover()


def scan_forever():
    while True:
        with TURN:
            with suppress(pymysql.Error):
                scan()
            TURN.notify()
        time.sleep(0.05)


def serve():
    threading.Thread(target=scan_forever, daemon=True).start()
    with socket.create_server(("127.0.0.1", int(os.environ["INDOUBT_PORT"]))) as server:
        while True:
            with server.accept()[0] as client:
                if client.recv(1):
                    with TURN:
                        TURN.wait()  # So that a whole scan comes first.
                        client.send(bytes([run()]))


def call():
    with socket.create_connection(("127.0.0.1", int(os.environ["INDOUBT_PORT"]))) as service:
        if "ping" in TRAITS:
            return 0
        service.send(b"!")
        return service.recv(1)[0]


def audit():
    total = sum(ask(name, "select balance from accounts")[0][0] for name in AMOUNTS)
    return None if total == 200 else f"the total is {total}"


sys.exit({each.__name__: each for each in (run, recover, serve, call, audit)}[COMMAND]())
