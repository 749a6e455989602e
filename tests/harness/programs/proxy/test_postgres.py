"""psycopg, through the proxy, on a real PostgreSQL."""

import threading

import psycopg
import pytest

from harness.programs.proxy import Action, Cause, Kind
from tests.harness.programs.proxy.servers import PATIENCE_SECONDS
from tests.support.waiting import wait_until


@pytest.fixture
def server(postgres):
    return postgres


def test_two_phase_commit_is_seen_with_its_branch(connect, script):
    connection = connect()
    connection.tpc_begin("it's; commit")
    for n in range(7):  # From the sixth on, it has a name and no text.
        connection.execute("insert into t values (%s)", (n,))
    connection.tpc_prepare()
    connection.tpc_commit()
    assert script.kinds == f"BEGIN {'WORK ' * 7}PREPARE COMMIT"
    assert script.sent[7].sql == "insert into t values ($1)"
    assert script.sent[-1].branch == "it's; commit"
    assert [answer.ok for _, answer in script.answered] == [True] * 10


def test_a_pipeline_stops_exactly_after_its_prepare(connect, script, server):
    script.at("after", Kind.PREPARE, Action.DISCONNECT)
    connection = connect(autocommit=True)
    with pytest.raises(psycopg.OperationalError), connection.pipeline():
        connection.execute("begin")
        connection.execute("insert into t values (1)")
        connection.execute("prepare transaction 'x'")
        connection.execute("commit prepared 'x'")
    assert server.prepared() == ["x"]


def test_the_commit_of_a_failed_transaction_is_no_success(connect, script):
    connection = connect()
    with pytest.raises(psycopg.DataError):
        connection.execute("insert into t values (1 / 0)")
    connection.commit()
    (_, failed), (_, committed) = script.answered[1:]
    assert (failed.error, committed.rolled_back, committed.ok) == ("22012", True, False)


@pytest.mark.parametrize("extended", [False, True])
def test_a_store_error_really_fails_the_transaction(connect, script, server, extended):
    script.at("before", Kind.WORK, Action.STORE_ERROR, number=2)
    connection = connect()
    connection.execute("insert into t values (1)")
    with pytest.raises(psycopg.errors.OutOfMemory, match="injected"):
        connection.execute("insert into t values (2)", binary=extended)
    connection.commit()
    assert server.ask("select n from t") == []


@pytest.mark.parametrize("extended", [False, True])
@pytest.mark.parametrize(
    ("kind", "sql"), [(Kind.PREPARE, "prepare transaction 'x'"), (Kind.LOCAL_COMMIT, "commit")]
)
def test_a_store_error_at_the_end_rolls_back(connect, script, server, kind, sql, extended):
    script.at("before", kind, Action.STORE_ERROR)
    connection = connect(autocommit=True)
    connection.execute("begin; insert into t values (1)")
    with pytest.raises(psycopg.errors.OutOfMemory):
        connection.execute(sql, binary=extended)
    assert connection.info.transaction_status is psycopg.pq.TransactionStatus.IDLE
    assert connection.execute("select n from t").fetchall() == server.prepared() == []


def test_a_store_error_leaves_a_branch_prepared(connect, script, server):
    script.at("before", Kind.COMMIT, Action.STORE_ERROR)
    connection = connect(autocommit=True)
    connection.execute("begin; insert into t values (1); prepare transaction 'x'")
    with pytest.raises(psycopg.errors.OutOfMemory):
        connection.execute("commit prepared 'x'")
    connection.execute("commit prepared 'x'")
    assert server.ask("select n from t") == [(1,)]


@pytest.mark.parametrize("megabytes", [2, pytest.param(50, marks=pytest.mark.long)])
def test_copy_and_large_results_pass(connect, script, megabytes):
    cursor = connect(autocommit=True).cursor()
    rows = (b"x" * 9999 + b"\n") * 100 * megabytes
    cursor.execute("create temp table big (line text)")
    with cursor.copy("copy big from stdin") as copy:
        copy.write(rows)
    with cursor.copy("copy big to stdout") as copy:
        assert b"".join(copy) == rows
    assert len(cursor.execute("select line from big").fetchall()) == 100 * megabytes
    assert [answer.ok for _, answer in script.answered] == [True] * 4


def test_a_cancel_request_is_forwarded(connect, server):
    connection = connect()

    def cancel():
        wait_until(
            lambda: server.ask("select 1 from pg_stat_activity where wait_event = 'PgSleep'")
        )
        connection.cancel_safe()

    (thread := threading.Thread(target=cancel)).start()
    with pytest.raises(psycopg.errors.QueryCanceled):
        connection.execute("select pg_sleep(60)")
    thread.join()


def test_a_demand_for_tls_is_reported(connect, proxy):
    with pytest.raises(psycopg.OperationalError):
        connect(sslmode="require")
    assert proxy.wait_until_idle(PATIENCE_SECONDS)
    assert [problem.cause for problem in proxy.problems] == [Cause.TLS_DEMANDED]


def test_it_is_not_idle_while_a_backend_waits_for_a_lock(connect, proxy, server):
    with server.connect(None) as holder:
        holder.execute("lock table t")
        connect().pgconn.send_query(b"insert into t values (1)")
        wait_until(lambda: server.ask("select 1 from pg_locks where not granted"))
        proxy.disconnect_all()
        assert not proxy.wait_until_idle(0.05)
    assert proxy.wait_until_idle(PATIENCE_SECONDS)
