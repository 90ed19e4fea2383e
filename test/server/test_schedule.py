"""The manual's recipe for keeping a rollup current, with the real pg_cron."""

from helpers import rows, skip_if_not_packaged, value, wait_until
from manual import code, run_examples
from servers import Server

PAGE = "docs/recipes.md"


def set_up(db):
    db.execute(code(PAGE, section="The events"))
    db.execute(code(PAGE, section="A rollup"))
    run_examples(db, PAGE, "Keeping it current")


def add_late_event(db, user_id):
    db.execute(f"INSERT INTO events VALUES ('2025-01-02 12:00+00', 1, 'view', {user_id})")


def is_current(db):
    return rows(db, "SELECT * FROM daily ORDER BY 1, 2") == rows(db, """
        SELECT at::date, site, hll_add_agg(user_id) FROM events GROUP BY 1, 2 ORDER BY 1, 2""")


def test_a_row_that_commits_after_a_later_one_is_not_missed(db, other):
    set_up(db)
    with other.transaction():
        add_late_event(other, 5001)
        add_late_event(db, 5002)
        db.execute("CALL roll_up()")
    assert not is_current(db)
    db.execute("CALL roll_up()")
    assert is_current(db)

    # It does not read the old rows again.
    db.execute("CALL roll_up(); TRUNCATE daily")
    add_late_event(db, 5003)
    db.execute("CALL roll_up()")
    assert rows(db, "SELECT hll_count(users) FROM daily") == [(1,)]


def test_pg_cron_runs_it():
    with Server() as server:
        with skip_if_not_packaged():
            server.control("install-debian", "cron")
        server.control("start", code(PAGE, "ini"), "cron.database_name = postgres")
        with server.connect() as db:
            db.execute("CREATE EXTENSION hll")
            set_up(db)
            db.execute(code(PAGE, "sql pg_cron"))

            # So as not to wait for the clock.
            db.execute("SELECT cron.alter_job(jobid, schedule => '@reboot') FROM cron.job")
            add_late_event(db, 5001)
            assert not is_current(db)
        server.control("stop")
        server.start(timezone="Asia/Tokyo")
        with server.connect() as db:
            db.execute("SET TimeZone = UTC")
            finished = "SELECT max(status) FROM cron.job_run_details WHERE end_time IS NOT NULL"
            wait_until(lambda: value(db, finished))
            assert value(db, finished) == "succeeded"
            assert is_current(db)
