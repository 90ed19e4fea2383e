"""Each race that src/pg/index/README names, with its order forced."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import rows, value, wait_until
from psycopg.errors import QueryCanceled
from sketch_index import EVENTS, check, compare, info, make_events, paused, vacuum
from sketch_index import probe, server  # noqa: F401

ONE_ROW = EVENTS.format(1, 1)


def page_of_new_row(db):
    return value(db, f"{ONE_ROW} RETURNING (ctid::text::point)[0]")


def test_an_insert_between_reading_a_page_and_publishing_it(db, other):
    """The candidate bit."""
    make_events(db, 50)
    db.execute(ONE_ROW)
    vacuum(db, "(INDEX_CLEANUP off)")
    with paused(db, other, "space_store", lambda: db.execute("SELECT hll_summarize('i')")):
        assert page_of_new_row(other) == 0
    vacuum(db, "(INDEX_CLEANUP off)")
    assert check(db) == (1, 0, 1)


def test_the_map_grows_during_a_statement(db, other):
    """An insert may not remember that its region had no map page."""
    db.execute("""CREATE TABLE t (at timestamptz, k int, kind text, u bigint, other text);
        ALTER TABLE t ALTER other SET STORAGE PLAIN;
        CREATE INDEX i ON t USING hll (at, k, kind, u hll_distinct_ops);
        CREATE FUNCTION gate(g int) RETURNS int LANGUAGE plpgsql AS
            'BEGIN IF g = 2 THEN PERFORM pg_advisory_xact_lock(1); END IF; RETURN g; END';
        INSERT INTO t (u, other) VALUES (0, repeat('x', 4500))""")
    vacuum(db, "(INDEX_CLEANUP off)")

    # The first row fills a new page, so the second goes to the old one.
    insert = """INSERT INTO t (u, other) SELECT gate(g), repeat('x', (ARRAY[8000, 2000])[g])
        FROM generate_series(1, 2) g RETURNING (ctid::text::point)[0]"""
    with paused(db, other, "", lambda: rows(db, insert)) as pages:
        vacuum(other, "(TRUNCATE off)")
        assert info(other).summarized_pages == 1
    assert pages.result() == [(1,), (0,)]
    vacuum(db, "(INDEX_CLEANUP off)")
    assert check(db) == (1, 1, 1)


@pytest.mark.parametrize("step", ["map_copy", "map_copied"])
def test_a_vacuum_between_the_visibility_map_and_the_summary(db, other, step):
    """The visibility map comes first.  The summary's blocks stay intact meanwhile."""
    make_events(db, 300)
    db.execute("DELETE FROM t WHERE ctid = '(0,7)'")
    with paused(db, other, step, lambda: compare(db)):
        vacuum_without_clean_up(other)


def vacuum_without_clean_up(db):
    """Stops after ambulkdelete and the heap's second pass."""
    db.execute("SET probe.fail = 'space_store'")
    with pytest.raises(QueryCanceled):
        vacuum(db, "(INDEX_CLEANUP on)")
    db.execute("SET probe.fail = ''")


def test_a_dead_row_ends_its_summary_before_its_page_is_all_visible(db):
    make_events(db)
    db.execute("DELETE FROM t WHERE ctid = '(9,7)'")
    vacuum_without_clean_up(db)
    assert check(db).pages == 4
    vacuum(db)
    assert check(db) == (2, 0, 0)


def test_a_new_row_takes_a_held_row_s_number_during_a_query(db, other):
    make_events(db, 50)
    db.execute("DELETE FROM t WHERE ctid = '(0,7)'")
    with paused(db, other, "map_copied", lambda: compare(db)) as pieces:
        vacuum_without_clean_up(other)
        assert value(other, f"{ONE_ROW} RETURNING ctid") == "(0,7)"
    assert pieces.result() == (0, 1, 0)


@pytest.mark.parametrize("step", ["map_copied", "summary_cells"])
@pytest.mark.parametrize("count", [400, 5000])
def test_blocks_are_reused_during_a_query(db, other, step, count):
    """The stamps."""
    make_events(db, count, "pages_per_range = 4")
    db.execute("UPDATE t SET kind = repeat(md5((u % 20)::text), 30)")
    db.execute("VACUUM FULL t")
    vacuum(db)
    with paused(db, other, step, lambda: compare(db)):
        # A change that the query's snapshot does not see, and that leaves it no summary.
        other.execute("UPDATE t SET u = -u WHERE u % 4 = 0")
        for _ in range(2):
            vacuum(other)
    check(db)


def test_a_region_s_summary_ends_with_that_of_a_range(db):
    """The writer stops between publishing the one and making the other."""
    make_events(db, 2000)
    db.execute(EVENTS.format(1, 100))
    vacuum(db, "(INDEX_CLEANUP off)")
    db.execute("SET probe.fail = 'region_summarize'")
    with pytest.raises(QueryCanceled):
        db.execute("SELECT hll_summarize('i')")
    db.execute("SET probe.fail = ''")
    assert check(db) == (-(-info(db).table_pages // 4), 0, 0)


def test_the_table_is_truncated_and_grows_again_under_an_old_snapshot(db, other):
    """The pages at its end have new rows in the places of held ones."""
    make_events(db, 2000)
    pages = info(db).table_pages
    db.execute("DELETE FROM t WHERE ctid >= '(6,1)'")
    vacuum(db, "(INDEX_CLEANUP on)")
    assert info(db).table_pages == 6 < pages
    other.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    check(other)
    db.execute(EVENTS.format(5000, 7000))
    vacuum(db)
    assert check(other).cells > 0 and check(db).cells > 0


def test_a_row_is_deleted_before_vacuum_fetches_its_toasted_value(db, other):
    db.execute("""CREATE TABLE t (at timestamptz, u text);
        CREATE INDEX i ON t USING hll (u hll_distinct_ops);
        INSERT INTO t SELECT now(), string_agg(md5(g::text), '') FROM generate_series(1, 999) g""")
    toast = value(db, "SELECT reltoastrelid::regclass FROM pg_class WHERE relname = 't'")
    with paused(db, other, "toast_open_indexes", lambda: vacuum(db)):
        other.execute("DELETE FROM t")
        other.execute(f"VACUUM (TRUNCATE off) {toast}")
    assert compare(db, dimensions=()) == (0, 1, 0)


def test_changes_while_a_concurrent_build_takes_no_inserts(db, other):
    make_events(db, 50)
    db.execute("DROP INDEX i")
    create = "CREATE INDEX CONCURRENTLY i ON t USING hll (at, k, kind, u hll_distinct_ops)"
    with paused(db, other, "space_store", lambda: db.execute(create)):
        assert page_of_new_row(other) == 0
    vacuum(db, "(INDEX_CLEANUP off)")
    assert check(db) == (1, 0, 1)


def test_a_page_with_an_uncommitted_row_is_not_taken(db, other):
    make_events(db, 300)
    db.execute("DELETE FROM t WHERE ctid = '(0,1)'")
    other.execute("BEGIN; UPDATE t SET u = -1 WHERE ctid = '(1,1)'; PREPARE TRANSACTION 'pending'")
    db.execute("SELECT hll_summarize('i')")
    assert check(db) == (1, 2, 0)
    other.execute("ROLLBACK PREPARED 'pending'")
    vacuum(db, "(INDEX_CLEANUP on)")
    assert check(db) == (1, 0, 0)


def test_writers_wait_for_each_other(db, other, server):  # noqa: F811
    make_events(db, 50)
    db.execute(ONE_ROW)
    vacuum(db, "(INDEX_CLEANUP off)")
    with server.connect(db.info.dbname) as third, ThreadPoolExecutor(1) as pool:
        with paused(db, other, "space_store", lambda: db.execute("SELECT hll_summarize('i')")):
            other.execute("DELETE FROM t WHERE ctid = '(0,7)'")
            waiting = pool.submit(vacuum, third, "(INDEX_CLEANUP on)")
            wait_until(lambda: waiting.done() or value(
                other, "SELECT count(*) = 2 FROM pg_locks WHERE NOT granted"))
            assert not waiting.done()
        waiting.result()
    check(db)


def test_a_build_reports_its_progress(db, other):
    make_events(db)
    pages = info(db).table_pages
    with paused(db, other, "space_store", lambda: db.execute("REINDEX INDEX i")):
        assert rows(other, """SELECT blocks_done, blocks_total
            FROM pg_stat_progress_create_index""") == [(4, pages)]
