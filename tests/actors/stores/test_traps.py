"""Where one database does what a client would not expect."""

import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from actors.core.vocabulary import Op
from actors.stores.kinds import MOST_BRANCHES
from actors.stores.sql.session import Receipt, Refusal, Row
from tests.actors.stores.conftest import DATA
from tests.actors.stores.test_real_store import ADD_X, ADD_Y, READ_X, READ_Y, events
from tests.support.waiting import is_alive, wait_until


def assert_nothing_is_left_and_work_goes_on(bench):
    assert (bench.store.committed(), bench.store.holdings()) == (DATA, {})
    bench.vote("next", ADD_X)
    assert events(bench.store.commit("next")) == [("next", "committed")]
    assert bench.store.committed() == DATA | {"x": 11}


@pytest.mark.parametrize(("kind", "code"), [("postgres", "55P03"), ("mariadb", "1205")])
def test_a_servers_lock_time_out_fails_the_whole_branch(bench_for, kind, code):
    bench = bench_for(kind)
    other = bench.client()
    other.begin("other")
    other.add("new")  # No INSERT can skip the lock on a row that is being inserted.
    failed = bench.run("t1", ADD_X, Op("set", "new", 1))
    assert failed.event == "failed"
    assert f"says {code}: " in failed.detail["why"]
    other.roll_back("other")
    assert_nothing_is_left_and_work_goes_on(bench)


@pytest.mark.parametrize(("kind", "code"), [("postgres", "40P01"), ("mariadb", "1213")])
def test_the_victim_of_a_servers_deadlock_fails_and_its_connection_serves_on(bench_for, kind, code):
    bench = bench_for(kind)
    bench.run("t1", ADD_X)
    other, watcher = bench.client(), bench.client()
    if kind == "postgres":  # The victim is whoever looks first, and nobody may time out sooner.
        bench.session_of("t1")[0].query("SET lock_timeout = 0; SET deadlock_timeout = '1ms'")
        other.query("SET lock_timeout = 0; SET deadlock_timeout = '1h'")
        waits = "SELECT 1 FROM pg_locks WHERE NOT granted"
    else:
        other.query("SET innodb_lock_wait_timeout = 60")
        waits = "SHOW STATUS WHERE variable_name = 'innodb_row_lock_current_waits' AND value > 0"
    other.begin("other")
    other.sign(Receipt("other", 0))
    for number in range(20):  # MariaDB's victim is the one that has written less.
        other.add(str(number))
    with ThreadPoolExecutor(1) as pool:
        rival = pool.submit(other.write, "x", Row(0, ""), "other")
        wait_until(lambda: watcher.query(waits))
        (failed,) = bench.store.commit("t1")
        rival.result()
    assert failed.event == "failed"
    assert f"says {code}: " in failed.detail["why"]
    other.roll_back("other")
    assert_nothing_is_left_and_work_goes_on(bench)


def test_postgres_finding_write_skew_at_the_prepare_is_a_no(bench_for):
    bench = bench_for("postgres")
    bench.run("t0", READ_X)
    session, other = bench.session_of("t0")[0], bench.client()
    bench.store.abort("t0")
    for one in (session, other):  # The store's own level and locks never let it come to this.
        one.query("SET default_transaction_isolation = serializable")
    bench.run("t1", ADD_X)
    other.begin("other")
    assert session.data()["y"] == other.data()["y"]
    other.write("y", Row(0, ""), "other")
    other.prepare("other")
    (answer,) = bench.store.precommit("t1")
    assert answer.event == "refused"
    assert "says 40001: " in answer.detail["why"]
    bench.store.abort("t1")
    other.finish("other", commit=False)
    assert_nothing_is_left_and_work_goes_on(bench)


@pytest.mark.parametrize(("call", "event"), [("precommit", "refused"), ("commit", "failed")])
def test_postgres_rolling_back_with_only_a_tag_to_say_so_is_a_no(bench_for, call, event):
    bench = bench_for("postgres")
    bench.run("t1", READ_X)
    with pytest.raises(Refusal, match="division by zero"):
        bench.session_of("t1")[0].query("SELECT 1 / 0")
    (answer,) = getattr(bench.store, call)("t1")
    assert (answer.event, answer.detail) == (event, {"why": "PostgreSQL has rolled it back"})


def test_postgres_with_no_slot_left_votes_no(bench_for):
    bench = bench_for("postgres")
    other = bench.client()
    for number in range(MOST_BRANCHES):
        other.begin(str(number))
        other.prepare(str(number))
    bench.run("t1", ADD_X)
    (answer,) = bench.store.precommit("t1")
    assert answer.event == "refused"
    assert "maximum number of prepared transactions" in answer.detail["why"]
    assert events(bench.store.abort("t1")) == [("t1", "aborted")]
    assert other.locked() == []


def test_postgres_votes_no_for_an_id_that_is_in_use_and_leaves_the_other_alone(bench_for):
    bench = bench_for("postgres")
    bench.run("t1", ADD_X)
    other, (_, xid) = bench.client(), bench.session_of("t1")
    other.begin(xid)
    other.prepare(xid)
    assert "already in use" in bench.store.precommit("t1")[0].detail["why"]
    bench.store.abort("t1")
    assert (other.prepared(), other.locked()) == ([xid], [])


def test_postgres_commits_once_when_another_connection_races_the_store(bench_for):
    bench = bench_for("postgres")
    other = bench.client()
    with ThreadPoolExecutor(1) as pool:
        for _ in range(10):
            bench.vote("t1", ADD_X)
            rival = pool.submit(other.finish, bench.session_of("t1")[1], commit=True)
            assert events(bench.store.commit("t1")) == [("t1", "committed")]
            rival.result()
    assert other.data()["x"] == DATA["x"] + 10


def test_a_busy_postgres_backend_does_not_outlive_a_kill(bench_for):
    bench = bench_for("postgres")
    busy, other = bench.client(), bench.client()
    backend = psutil.Process(busy.query("SELECT pg_backend_pid()")[0][0])
    work = "BEGIN; DO $$ BEGIN LOOP NULL; END LOOP; END $$; PREPARE TRANSACTION 'late'"
    busy._connection.pgconn.send_query(work.encode())
    state = "SELECT state FROM pg_stat_activity WHERE pid = %s"
    wait_until(lambda: other.query(state, backend.pid) == [("active",)])
    family = [backend.parent(), *backend.parent().children()]
    bench.server.kill()
    assert not any(map(is_alive, family))


def test_postgres_syncs_its_commits_once_it_has_recovered(bench_for):
    bench = bench_for("postgres")
    bench.crash()
    other = bench.client()
    assert wait_until(lambda: other.query("SHOW fsync") == [("on",)])


def test_postgres_ignores_the_environments_idea_of_where_a_server_is(bench_for, monkeypatch):
    bench = bench_for("postgres")
    monkeypatch.setenv("PGSERVICE", "no-such-service")
    assert bench.client().data() == DATA


def test_mariadb_calls_a_branch_unknown_while_its_owner_is_connected(bench_for):
    bench = bench_for("mariadb")
    bench.vote("t1", ADD_X)
    other, (_, xid) = bench.client(), bench.session_of("t1")
    assert not other.finish(xid, commit=True)
    assert other.prepared() == [xid]
    assert events(bench.store.commit("t1")) == [("t1", "committed")]
    assert other.data()["x"] == 11


def test_mariadb_fails_work_whose_id_is_in_use_and_leaves_the_other_alone(bench_for):
    bench = bench_for("mariadb")
    other, xid = bench.client(), "1.1:t1"
    other.begin(xid)
    other.write("y", Row(0, ""), xid)
    other.prepare(xid)
    assert "says 1440: " in bench.run("t1", ADD_X).detail["why"]
    assert (other.prepared(), bench.client().locked()) == ([xid], ["y"])
    other.finish(xid, commit=False)
    assert_nothing_is_left_and_work_goes_on(bench)


def test_a_mariadb_branch_that_is_unknown_but_listed_is_tried_again(bench_for, monkeypatch):
    bench = bench_for("mariadb")
    bench.vote("t1", ADD_X)
    owner, _ = bench.session_of("t1")
    bench.store._work["t1"].session = None
    listing, hung_up = bench.store._own.prepared, threading.Event()

    def hang_up_after_the_first_try():
        if not hung_up.is_set():
            hung_up.set()
            owner.close()
        return listing()

    monkeypatch.setattr(bench.store._own, "prepared", hang_up_after_the_first_try)
    assert events(bench.store.commit("t1")) == [("t1", "committed")]
    assert hung_up.is_set()
    assert bench.store.committed()["x"] == 11


def test_a_mariadb_branch_that_only_read_commits_after_its_connection_has_gone(bench_for):
    bench = bench_for("mariadb")
    bench.vote("t1", READ_X)
    bench.session_of("t1")[0].close()
    bench.store._work["t1"].session = None
    assert events(bench.store.commit("t1")) == [("t1", "committed")]
    assert bench.store.holdings() == {}


def test_mariadb_frees_read_locks_at_prepare_but_the_store_does_not(bench_for):
    bench = bench_for("mariadb")
    bench.vote("t1", READ_X, ADD_Y)
    assert bench.client().locked() == ["y"]
    assert bench.run("t2", ADD_X).event == "wait"


def test_a_mariadb_branch_in_the_wrong_state_is_refused_and_can_be_rolled_back(bench_for):
    bench = bench_for("mariadb")
    bench.run("t1", ADD_X)
    session, xid = bench.session_of("t1")
    session._xa("END", xid)
    (answer,) = bench.store.precommit("t1")
    assert answer.event == "refused"
    assert "says 1399: " in answer.detail["why"]
    bench.store.abort("t1")
    assert_nothing_is_left_and_work_goes_on(bench)


def test_work_for_which_a_server_has_no_room_fails_and_leaves_it_readable(bench_for):
    bench = bench_for("mariadb")
    ends = [bench.run(f"t{number}", READ_X) for number in range(MOST_BRANCHES + 1)]
    assert [end.event for end in ends] == ["done"] * MOST_BRANCHES + ["failed"]
    assert bench.client().locked() == ["x"]


def test_sqlite_runs_one_branch_at_a_time_even_readers(bench_for):
    bench = bench_for("sqlite", one_phase=True)
    bench.run("t1", READ_X)
    assert bench.run("t2", READ_Y).detail == {"key": "the file", "holders": ("t1",)}
    assert bench.store.holdings() == {"t1": (False, ("the file",)), "t2": (False, ())}
    with pytest.raises(Refusal, match="locked"):
        bench.client().begin("other")
    assert events(bench.store.commit("t1")) == [("t1", "committed"), ("t2", "done")]


def test_a_reader_cannot_make_sqlites_commit_fail(bench_for):
    bench = bench_for("sqlite", one_phase=True)
    reader = bench.client()
    reader.query("BEGIN")
    assert reader.data() == DATA
    bench.run("t1", Op("delete", "x"))
    assert events(bench.store.commit("t1")) == [("t1", "committed")]
    assert (reader.data(), bench.store.committed()) == (DATA, {"y": 20})


def test_sqlite_refuses_to_prepare(bench_for):
    bench = bench_for("sqlite")
    bench.run("t1", ADD_X)
    assert bench.store.precommit("t1")[0].detail == {"why": "SQLite has no prepared state"}
