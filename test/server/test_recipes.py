"""The manual's recipes on awkward data, against exact counts."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import assert_direct_and_same, rows, value, wait_until
from manual import STATEMENT, code

PAGE = "docs/recipes.md"


def statements(section):
    return [text for text, _ in STATEMENT.findall(code(PAGE, section=section))]


@pytest.fixture
def db(db):
    """Few users, so that counts are exact; two days in three are missing, and a long stretch."""
    db.execute(code(PAGE, section="The events"))
    db.execute("""TRUNCATE events; INSERT INTO events
        SELECT timestamptz '2025-01-01 12:00+00' + day * interval '1 day', n % 2, 'view', day + n
        FROM generate_series(0, 80) day, generate_series(1, 20) n
        WHERE day % 3 < 1 + day / 50 AND day NOT BETWEEN 10 AND 45""")
    for section in "A rollup", "Keeping it current", "Changing or erasing events":
        for statement in statements(section):
            db.execute(statement)
    return db


def exact(days):
    return f"(SELECT count(DISTINCT user_id) FROM events WHERE at::date {days})"


def is_current(db):
    return rows(db, "SELECT * FROM daily ORDER BY 1, 2") == rows(db, """
        SELECT at::date, coalesce(site, -1), hll_add_agg(user_id) FROM events
        GROUP BY 1, 2 ORDER BY 1, 2""")


def test_nulls_do_not_stop_the_rollup(db):
    for user in "1", "2", "NULL":
        db.execute(f"INSERT INTO events VALUES ('2025-01-02', NULL, NULL, {user}); CALL roll_up()")
        assert is_current(db)
    db.execute(statements("A rollup")[-1] + "CALL rebuild('{2025-01-02}')")
    assert is_current(db)


def test_an_update_is_missed_until_its_days_are_rebuilt(db):
    db.execute("""UPDATE events SET at = at + '1 day', user_id = 777
        WHERE at::date = '2025-01-01' AND user_id = 3; CALL roll_up()""")
    assert not is_current(db)
    db.execute("CALL rebuild('{2025-01-01, 2025-01-02}')")
    assert is_current(db)


@pytest.mark.parametrize("first, second", [
    ("CALL roll_up()", "CALL erase_user(3)"), ("CALL erase_user(3)", "CALL roll_up()"),
    ("CALL roll_up()", "CALL roll_up()"),
])
def test_an_erasure_beside_a_running_job_loses_and_revives_no_one(db, other, first, second):
    db.execute("INSERT INTO events SELECT '2025-01-01', 0, 'view', n FROM generate_series(1, 99) n")
    waits = f"SELECT cardinality(pg_blocking_pids({other.info.backend_pid})) > 0"
    with ThreadPoolExecutor() as pool:
        with db.transaction():
            db.execute(first)
            running = pool.submit(other.execute, second)
            wait_until(lambda: running.done() or value(db, waits))
        running.result()
    assert is_current(db)


def test_the_sliding_window_has_a_row_for_a_quiet_day(db):
    view, query = statements("Sliding windows")
    db.execute(view)
    assert rows(db, query) == rows(db, f"""SELECT day, {exact("BETWEEN day - 29 AND day")}
        FROM generate_series(0, 89) n, LATERAL (SELECT date '2024-12-25' + n AS day) d""")


def test_cumulative_users(db):
    db.execute(statements("Sliding windows")[0])
    (query,) = statements("Cumulative users")
    assert rows(db, query) == rows(db, f"""SELECT day, {exact("<= day")}
        FROM daily GROUP BY day ORDER BY day""")

    # The plain count falls on the second day.
    db.execute("""TRUNCATE daily; INSERT INTO daily
        SELECT date '2025-01-01' + n / 3073, 0, hll_add_agg(n + 10000)
        FROM generate_series(1, 3073) n GROUP BY 1""")
    (before,), (after,) = rows(db, "SELECT hll_count(hll_union_agg(users) OVER (ORDER BY day))"
                                   " FROM daily")
    assert after < before
    assert [count for _, count in rows(db, query)] == [before, before]


def test_array_elements_get_the_fast_nodes(session, direct_scan):
    create, query = statements("The elements of an array column")
    session.execute(create + "INSERT INTO posts VALUES (NULL), ('{}'), ('{NULL, new}'); ANALYZE")
    assert assert_direct_and_same(session, query.strip()) == rows(
        session, "SELECT count(DISTINCT tag) FROM posts, unnest(tags) tag")
