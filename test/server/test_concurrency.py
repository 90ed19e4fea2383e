"""The direct scan beside other sessions, at every isolation level."""

import threading

import psycopg
import pytest
from helpers import LOOKUP, assert_direct_and_same, assert_same_with, value, wait_until

pytestmark = pytest.mark.usefixtures("direct_scan")

QUERY = "SELECT count(*), hll_add_agg(x) FROM t"

CHANGES = """INSERT INTO t SELECT 1, -g FROM generate_series(1, 500) g;
    UPDATE t SET x = x + 100000 WHERE x % 3 = 0; DELETE FROM t WHERE x % 10 = 1"""


@pytest.fixture(autouse=True)
def table(db):
    db.execute("""CREATE TABLE t WITH (fillfactor = 70) AS
        SELECT g % 2 AS k, g AS x FROM generate_series(1, 20000) g""")
    db.execute("VACUUM ANALYZE t")


@pytest.mark.parametrize("level", ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"])
def test_snapshots(db, other, level):
    db.execute(f"BEGIN ISOLATION LEVEL {level}")
    before = assert_direct_and_same(db, QUERY)

    other.execute(f"BEGIN; {CHANGES}")
    assert assert_direct_and_same(db, QUERY) == before
    after = assert_direct_and_same(other, QUERY)
    assert after != before

    other.execute("ROLLBACK")
    assert assert_direct_and_same(db, QUERY) == before

    other.execute(CHANGES)
    other.execute("VACUUM t")
    assert assert_direct_and_same(db, QUERY) == (after if level == "READ COMMITTED" else before)


def test_a_cursor_keeps_its_snapshot(db):
    before = assert_direct_and_same(db, QUERY)
    db.execute(f"BEGIN; DECLARE c CURSOR FOR {QUERY}; {CHANGES}")
    assert db.execute("FETCH ALL c").fetchall() == before


@pytest.mark.parametrize("read_first", [True, False])
def test_write_skew_is_caught(db, other, read_first):
    """By the scan's predicate lock if it comes first, or else by the rows that it meets."""
    def read():
        for side in db, other:
            side.execute(QUERY)

    def write():
        for side in db, other:
            side.execute("INSERT INTO t VALUES (0, 0)")

    assert_direct_and_same(db, QUERY)
    for side in db, other:
        side.execute("BEGIN ISOLATION LEVEL SERIALIZABLE")
    with pytest.raises(psycopg.errors.SerializationFailure):
        for step in (read, write) if read_first else (write, read):
            step()
        db.execute("COMMIT")
        other.execute("COMMIT")
    for side in db, other:
        side.execute("ROLLBACK")


@pytest.fixture
def paused_scan(db, other):
    """Runs a scan that waits halfway for a lock that "other" holds."""
    db.execute("""CREATE FUNCTION gate(x int) RETURNS bool STABLE LANGUAGE plpgsql AS
        'BEGIN IF x = 10000 THEN PERFORM pg_advisory_xact_lock(1); END IF; RETURN true; END'""")
    query = f"{QUERY} WHERE gate(x)"
    outcome = [assert_direct_and_same(db, query)]

    def run():
        try:
            outcome.append(db.execute(query).fetchall())
        except psycopg.Error as error:
            outcome.append(error)

    other.execute("SELECT pg_advisory_lock(1)")
    thread = threading.Thread(target=run)
    thread.start()
    wait_until(lambda: value(other, "SELECT count(*) FROM pg_locks WHERE NOT granted"))

    def finish():
        other.execute("SELECT pg_advisory_unlock(1)")
        thread.join()
        return outcome

    return finish


def test_changes_and_vacuum_in_the_middle_of_a_scan(other, paused_scan):
    other.execute(CHANGES)
    other.execute("VACUUM t")
    before, during = paused_scan()
    assert during == before


def test_a_session_goes_on_after_a_cancelled_scan(db, other, paused_scan):
    db.cancel()
    wait_until(lambda: not value(other, "SELECT count(*) FROM pg_locks WHERE NOT granted"))
    before, error = paused_scan()
    assert isinstance(error, psycopg.errors.QueryCanceled)
    assert assert_direct_and_same(db, QUERY) == before


def test_a_scan_that_a_join_leaves_early_gives_up_its_pins(db):
    db.execute("CREATE TABLE u AS SELECT g AS x FROM generate_series(1, 100) g; ANALYZE u")
    warnings = []
    db.add_notice_handler(warnings.append)
    assert_same_with(db, """SELECT (SELECT hll_add_agg(k) FROM t JOIN u USING (x)
        WHERE u.x % 9 + d < 0) FROM generate_series(1, 3) d""", LOOKUP)
    assert not warnings
