"""The sketch index's summaries, and its reader, through every kind of change to a table."""

import random

import psycopg
import pytest
from helpers import rows, value
from sketch_index import (BLOCK_SIZE, EVENTS, HOUR, check, compare, file_of, info, make_events,
                          notices_of, vacuum)
from sketch_index import probe, server  # noqa: F401


def is_covered(db):
    figures = info(db)
    return figures.summarized_pages == figures.table_pages


def test_the_coarsest_level_that_answers_is_read(db):
    make_events(db)
    pages = info(db).table_pages
    ranges = -(-pages // 4)
    regions = -(-ranges // 32)
    assert is_covered(db) and regions == 2
    assert compare(db, dimensions=()) == (regions, 0, 0)
    assert compare(db) == (regions * 9, 0, 0)
    assert compare(db, only=1) == (regions * 3, 0, 0)

    days = compare(db, dimensions=(), width=24 * HOUR)
    assert ranges < days.cells < ranges + 20 and days[1:] == (0, 0)
    hours = compare(db, width=HOUR)
    assert hours.cells > 9 * 111 and hours[1:] == (0, 0)

    # Only the two slices at the ends are read, with 180 rows each.
    cut = compare(db, width=10**17, first="2025-01-02 03:10", last="2025-01-02 22:10")
    assert cut.pages == 0 and 0 < cut.rows <= 360 and cut.cells > 0
    assert compare(db, width=HOUR, first="2030-01-01", last="2031-01-01") == (0, 0, 0)
    assert compare(db, width=1).pages > pages * 0.9
    check(db)


def test_an_insert_costs_its_page(db):
    make_events(db)
    db.execute("DELETE FROM t WHERE ctid = '(5,1)'")
    vacuum(db, "(INDEX_CLEANUP on)")
    (page,) = rows(db, f"{EVENTS.format(1, 1)} RETURNING (ctid::text::point)[0]")[0]
    assert page < info(db).table_pages - 1
    assert check(db) == (2, 0, 1)

    # The page is all-visible again, and the summary still lacks the row.
    vacuum(db, "(INDEX_CLEANUP off)")
    assert check(db) == (2, 0, 1)
    assert value(db, "SELECT hll_summarize('i')") == 1
    assert check(db) == (2, 0, 0)
    assert value(db, "SELECT hll_summarize('i')") == 0


def test_inserts_at_the_end_write_nothing(db, server):  # noqa: F811
    make_events(db)
    db.execute(EVENTS.format(1, 5000))
    before = file_of(server, db).read_bytes()
    db.execute(EVENTS.format(1, 30000))
    assert file_of(server, db).read_bytes() == before
    assert check(db).pages > 200
    vacuum(db)
    assert check(db)[1:] == (0, 0)


def test_a_hot_update_costs_its_page_and_ends_no_summary(db):
    make_events(db)

    # From PostgreSQL 19 on, a query that prunes the page also makes it all-visible again.
    lost_pages = 1 if db.info.server_version < 190000 else 0
    for _ in range(2):
        db.execute("UPDATE t SET other = other + 1 WHERE at = '2025-01-01 07:10'")
        assert value(db, "SELECT (ctid::text::point)[1] FROM t WHERE other > 0") > 100
        assert check(db) == (2, 0, 0)
        assert info(db).summarized_pages == info(db).table_pages - lost_pages
        vacuum(db)
        assert is_covered(db)

    # Vacuum names the root of the chain, here a redirect.
    db.execute("REINDEX INDEX i; DELETE FROM t WHERE other > 0")
    vacuum(db, "(INDEX_CLEANUP on)")
    assert check(db) == (2, 0, 0)


@pytest.mark.parametrize("change", ["DELETE FROM t", "UPDATE t SET u = -1", "UPDATE t SET k = 7"])
def test_a_delete_costs_its_range_and_after_a_vacuum_its_page(db, change):
    make_events(db)
    db.execute(f"{change} WHERE ctid = '(9,3)'")
    assert check(db).pages == 4
    assert compare(db, width=HOUR, first="2025-01-04", last="2025-01-05").pages == 0

    # With so few dead rows, vacuum leaves them, and does not call ambulkdelete.
    vacuum(db)
    assert check(db).pages == 1
    vacuum(db, "(INDEX_CLEANUP on)")
    assert check(db) == (2, 0, 0)


def test_the_estimate_counts_a_range_with_a_deleted_row_as_read(db):
    make_events(db)
    pages = info(db).table_pages
    assert [value(db, f"SELECT probe_estimate('i', {level})") for level in range(4)] == [pages] * 4
    db.execute("DELETE FROM t WHERE ctid = '(9,3)'")
    assert value(db, "SELECT probe_estimate('i', 0)") == pytest.approx(pages - 4)


def test_the_visibility_map_is_read_as_the_server_reads_it(db):
    """At any alignment, across the map's pages, and beyond its end."""
    db.execute("CREATE TEMP TABLE noise ()")
    map_page = (BLOCK_SIZE - 24) * 4
    for start in 0, map_page - 50, map_page - 1020, 2 * map_page - 50:
        for first in range(start, start + 9):
            for count in 7, 8, 61, 1024:
                ours, servers = value(
                    db, f"SELECT probe_visibility('noise', {first}, {count})").split()
                assert ours == servers and (count < 61 or set(ours) == {"0", "1"})


def test_an_old_snapshot_and_uncommitted_changes(db, other):
    make_events(db)
    other.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    check(other)
    db.execute(f"BEGIN; DELETE FROM t WHERE u % 500 = 0; {EVENTS.format(1, 3000)}")
    assert check(db).pages > 50
    assert check(other).cells == 2
    db.execute("COMMIT")
    vacuum(db)
    assert check(other).cells > 0
    other.execute("COMMIT")
    vacuum(db, "(INDEX_CLEANUP on)")
    assert check(other)[1:] == (0, 0)


def test_a_serializable_transaction_reads_the_heap_unless_it_is_safe(db):
    make_events(db)
    pages = info(db).table_pages
    db.execute("BEGIN ISOLATION LEVEL SERIALIZABLE")
    assert compare(db) == (0, pages, 0)
    db.execute("COMMIT; BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY DEFERRABLE")
    assert compare(db).pages == 0


def test_a_partial_index(db):
    where = "other = 0 AND u > 3000"
    make_events(db, where=where)
    assert check(db, where=where)[1:] == (0, 0)
    for change in "other = 1 WHERE u = 4000", "other = 0", "u = 5000 WHERE u = 17":
        db.execute(f"UPDATE t SET {change}")
        check(db, where=where)
        vacuum(db, "(INDEX_CLEANUP on)")
        assert check(db, where=where)[1:] == (0, 0)


def test_expressions_and_several_counted_columns(db):
    make_events(db)
    db.execute("""DROP INDEX i; CREATE INDEX i ON t USING hll (u hll_distinct_ops, upper(kind),
        (at AT TIME ZONE 'UTC'), (u % 100 || kind) hll_distinct_ops) WITH (precision = 8)""")
    assert check(db, dimensions=["upper(kind)"], counted="mod(u, 100) || kind",
                 precision=8) == (1, 0, 0)


@pytest.mark.parametrize("columns, dimensions, cells", [
    ("", (), 1), ("at,", (), 1), ("k,", ("k",), 3)])
def test_time_and_dimensions_are_optional(db, columns, dimensions, cells):
    make_events(db)
    db.execute(f"DROP INDEX i; CREATE INDEX i ON t USING hll ({columns} u hll_distinct_ops)")
    assert compare(db, dimensions) == (cells, 0, 0)
    db.execute("SELECT hll_index_check('i')")


def test_null_infinite_and_extreme_times(db):
    make_events(db, 2000)
    db.execute("""INSERT INTO t SELECT at::timestamptz, 1, 'view', g FROM generate_series(1, 3) g,
        unnest('{NULL, infinity, -infinity, 4713-01-01 BC, 294276-12-31 23:59:59,
            1999-12-31 23:59:59.999999, 2000-01-01}'::text[]) at""")
    vacuum(db)
    assert compare(db, width=HOUR)[1:] == (0, 0)
    assert compare(db, width=HOUR, first="-infinity", last="infinity")[1:] == (0, 0)
    check(db)


@pytest.mark.parametrize("expression", [
    "g % 2 = 0", "(g % 3)::smallint", "g % 3 / 2.0", "g % 3 * interval '1 day'", "(g % 3)::name",
    "md5((g % 3)::text)::uuid", "ARRAY[g % 3, NULL]", "jsonb_build_object('a', g % 3)",
    "repeat('x', g % 3 * 1000)", "(g % 3)::float8", "int4range(0, g % 3)", "(g % 3)::text::bytea"])
def test_types(db, expression):
    db.execute(f"""CREATE TABLE t AS SELECT now() AS at, {expression} AS x
        FROM generate_series(1, 300) g;
        CREATE INDEX i ON t USING hll (x, x hll_distinct_ops)""")
    vacuum(db)
    assert compare(db, dimensions=["format('%%s', x)"], counted="x")[1:] == (0, 0)
    db.execute("SELECT hll_index_check('i')")


def test_a_level_that_one_range_leaves_out_is_not_in_its_region(db):
    make_events(db, 5000)
    db.execute("INSERT INTO t SELECT '2025-02-01', g, 'view', g FROM generate_series(1, 2000) g")
    db.execute("DELETE FROM t WHERE k > 2 AND (ctid::text::point)[0] NOT BETWEEN 48 AND 51")
    vacuum(db)
    by_key = compare(db)
    assert by_key.cells > 0 and by_key.pages > 0
    assert check(db) == (1, 0, 0)


def test_no_value_makes_an_insert_or_a_vacuum_fail(db):
    db.execute("""CREATE TABLE t (at timestamptz, kind text, u text, j jsonb);
        CREATE INDEX i ON t USING hll (kind, j hll_distinct_ops, u hll_distinct_ops)""")
    noise = "(SELECT string_agg(md5(g::text), '') FROM generate_series(1, 5000) g)"
    filler = "INSERT INTO t (kind, u) SELECT 'a', g FROM generate_series(1, 500) g"
    db.execute(f"""INSERT INTO t (kind) VALUES ({noise}); {filler};
        INSERT INTO t (kind) VALUES (repeat('x', 100000)); {filler};
        INSERT INTO t (j) VALUES ((repeat('[', 3000) || repeat(']', 3000))::jsonb); {filler};
        INSERT INTO t (u) VALUES ({noise}), (repeat('y', 10000000)); {filler}""")
    db.execute("SET max_stack_depth = '100kB'")
    vacuum(db)
    db.execute("RESET max_stack_depth")
    assert compare(db, dimensions=["kind"]).pages == 3
    db.execute("SELECT hll_index_check('i')")


def test_an_expression_that_fails_on_an_unvacuumed_row_fails_the_build(db):
    db.execute("CREATE TABLE t AS SELECT generate_series(0, 9) AS u")
    for definition in "((1 / u) hll_distinct_ops)", "(u hll_distinct_ops) WHERE 1 / u > 0":
        for how in "", "CONCURRENTLY":
            with pytest.raises(psycopg.errors.DivisionByZero):
                db.execute(f"CREATE INDEX {how} ON t USING hll {definition}")
    vacuum(db)


def test_a_parallel_vacuum_skips_an_unsafe_expression(db):
    make_events(db, 2000)
    db.execute("""CREATE FUNCTION careful(x bigint) RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS
            'BEGIN RETURN x; EXCEPTION WHEN others THEN RETURN 0; END';
        CREATE INDEX unsafe ON t USING hll (careful(u) hll_distinct_ops);
        CREATE INDEX ON t (u); CREATE INDEX ON t (at); SET min_parallel_index_scan_size = 0;
        DELETE FROM t WHERE u % 10 = 0""")
    vacuum(db, "(PARALLEL 2)")
    assert is_covered(db) and info(db, "unsafe").summarized_pages == 0
    vacuum(db, "(PARALLEL 0)")
    assert info(db, "unsafe").summarized_pages == info(db).table_pages


def test_an_expression_cannot_start_a_second_writer(db):
    make_events(db, 10)
    db.execute("""CREATE FUNCTION f(x bigint) RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS
            'BEGIN RETURN x; END';
        CREATE INDEX j ON t USING hll (f(u) hll_distinct_ops); UPDATE t SET u = 1;
        CREATE OR REPLACE FUNCTION f(x bigint) RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS
            $$BEGIN RETURN public.hll_summarize('public.j'); END$$""")
    with pytest.raises(psycopg.errors.ObjectInUse):
        vacuum(db)


def test_a_range_that_outgrows_the_memory_is_summarized_in_part(db):
    make_events(db, 40000)
    db.execute("DROP INDEX i; SET maintenance_work_mem = '1MB'")
    ((_, detail, _),) = notices_of(
        db, "CREATE INDEX i ON t USING hll (at, k, kind, u hll_distinct_ops)")
    assert "maintenance_work_mem" in detail
    missing = check(db).pages
    assert 0 < missing < info(db).table_pages
    db.execute("RESET maintenance_work_mem")
    assert value(db, "SELECT hll_summarize('i')") == missing


@pytest.mark.parametrize("statements", [
    ["TRUNCATE t"], ["VACUUM FULL t"], ["CREATE INDEX b ON t (u)", "CLUSTER t USING b"],
    ["REINDEX INDEX i"], ["REINDEX INDEX CONCURRENTLY i"], ["ALTER TABLE t SET UNLOGGED"],
    ["ALTER TABLE t ALTER u TYPE numeric"], ["DELETE FROM t", "VACUUM t"],
    ["BEGIN; TRUNCATE t; INSERT INTO t VALUES (now()); TRUNCATE t; ROLLBACK"],
    ["ALTER TABLE t DROP other, ADD other int DEFAULT 5"]])
def test_maintenance(db, statements):
    make_events(db, 5000)
    for statement in [*statements, EVENTS.format(1, 1000)]:
        db.execute(statement)
        check(db)
    vacuum(db)

    # Later servers extend a table in bulk, and an unused page is never all-visible.
    used = value(db, "SELECT count(DISTINCT (ctid::text::point)[0]) FROM t")
    assert check(db)[1:] == (info(db).table_pages - used, 0)


def test_a_concurrent_build_trusts_what_it_holds(db):
    make_events(db)
    db.execute("REINDEX INDEX CONCURRENTLY i")
    assert check(db) == (2, 0, 0) and is_covered(db)


def test_a_temporary_table_that_is_emptied_in_place(db):
    db.execute("""CREATE TEMP TABLE t (at timestamptz, k int, kind text, u bigint, other int)
        ON COMMIT DELETE ROWS; CREATE INDEX i ON t USING hll (at, k, kind, u hll_distinct_ops)""")
    for _ in range(2):
        with db.transaction():
            db.execute(f"{EVENTS.format(1, 500)}; SELECT hll_summarize('i'); {EVENTS.format(1, 9)}")
            assert check(db).cells == 0


def test_copy_freeze_adds_to_an_all_visible_page(db):
    make_events(db, 10)
    db.execute("BEGIN; TRUNCATE t")
    for number in range(2):
        with db.cursor().copy("COPY t (u) FROM STDIN (FREEZE)") as copy:
            copy.write(f"{number}\n" * 300)
        check(db)
        db.execute("SELECT hll_summarize('i')")
        assert check(db) == (1, 0, 0)


def test_the_size_levels_off(db):
    make_events(db, 10000)
    sizes = []
    for step in range(30):
        db.execute(f"UPDATE t SET u = u + 1 WHERE (u + {step}) % 40 = 0")
        vacuum(db, "(INDEX_CLEANUP on)")
        sizes.append(info(db).bytes)
    assert max(sizes[15:]) <= max(sizes[:15]) * 1.1 and sizes[-1] < 2 * sizes[0]
    assert check(db).cells > 0


@pytest.mark.parametrize("is_still_seen", [False, True])
def test_vacuum_erases_what_it_frees(db, other, server, is_still_seen):  # noqa: F811
    make_events(db)
    db.execute("INSERT INTO t SELECT now(), 1, 'secret', g FROM generate_series(1, 5000) g")
    vacuum(db)
    assert b"secret" in file_of(server, db).read_bytes()
    if is_still_seen:
        other.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
    db.execute("DELETE FROM t WHERE kind = 'secret'")
    vacuum(db)
    assert b"secret" not in file_of(server, db).read_bytes()


@pytest.mark.parametrize("seed", range(2))
def test_random_changes(db, other, seed):
    choose = random.Random(seed)
    make_events(db, 5000, "pages_per_range = 1" if seed else "pages_per_range = 3")
    for _ in range(60):
        some = f"WHERE u % {choose.choice([50, 900, 4000])} = {choose.randrange(50)}"
        start = choose.randrange(9000)
        change = choose.choice([
            f"DELETE FROM t {some}", f"UPDATE t SET other = other + 1 {some}",
            f"UPDATE t SET u = u + 1 {some}", f"SELECT FROM t {some} FOR UPDATE",
            EVENTS.format(start, start + choose.choice([0, 5, 300]))])
        db.execute(choose.choice([
            change, change, f"BEGIN; {change}; ROLLBACK", "VACUUM t", "VACUUM (INDEX_CLEANUP on) t",
            "VACUUM (INDEX_CLEANUP off) t", "SELECT hll_summarize('i')"]))
        if choose.random() < 0.3:
            other.execute("COMMIT; BEGIN ISOLATION LEVEL REPEATABLE READ")
        check(choose.choice([db, other]))
    other.execute("COMMIT")
    vacuum(db, "(INDEX_CLEANUP on)")
    assert check(db)[1:] == (0, 0)
