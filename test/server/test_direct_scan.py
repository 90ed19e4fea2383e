"""The direct scan against the ordinary plan, in the cases that need a table of their own."""

import psycopg
import pytest
from helpers import (
    DIRECT_SCAN, FORCE_PARALLEL, assert_direct_and_same, ordinary, plan, rows, value,
)

pytestmark = pytest.mark.usefixtures("direct_scan")


@pytest.fixture
def events(db):
    db.execute("""CREATE TABLE events AS
        SELECT g AS id, g % 10 AS day, g % 7000 AS user_id FROM generate_series(1, 30000) g;
        ANALYZE events""")


def test_a_sessions_first_query_is_direct(events, other):
    assert DIRECT_SCAN in plan(other, "SELECT hll_count_distinct(user_id) FROM events")


def scan_report(db, query):
    scan = value(db, f"EXPLAIN (ANALYZE, FORMAT JSON) {query}")[0]["Plan"]
    assert scan["Plans"][0]["Custom Plan Provider"] == DIRECT_SCAN
    return scan


def test_spilling_in_several_rounds_stays_within_hash_mem(db):
    db.execute("""CREATE TABLE t AS SELECT g % 40000 AS many, g / 4000 AS large, g AS x
        FROM generate_series(1, 200000) g; ANALYZE t;
        SET work_mem = '64kB'; SET hash_mem_multiplier = 2""")
    for key in "many", "large":
        query = f"SELECT {key}, count(*), hll_add_agg(x) FROM t GROUP BY 1"
        assert sorted(rows(db, query)) == sorted(ordinary(db, query))
        scan = scan_report(db, query)
        assert scan["Disk Usage"] > 0 and scan["Memory Usage"] < 192

    # Leaving early must close the files without a warning.
    warnings = []
    db.add_notice_handler(warnings.append)
    assert len(rows(db, "SELECT many, hll_add_agg(x) FROM t GROUP BY 1 LIMIT 3")) == 3
    assert not warnings


def test_many_small_groups_are_partitioned_in_memory(db):
    db.execute("""CREATE TABLE t AS SELECT nullif(g % 120000 - 500, 7) AS k, nullif(g % 7, 0) AS x
        FROM generate_series(1, 400000) g;
        ALTER TABLE t ALTER k SET (n_distinct = 120000); ANALYZE t; SET hash_mem_multiplier = 1""")
    query = "SELECT k, count(*), hll_add_agg(x), hll_add_agg(hll_hash_integer(x)) FROM t GROUP BY 1"
    expected = sorted(ordinary(db, query), key=repr)

    # The groups alone would take over 30 MB.
    db.execute("SET work_mem = '24MB'")
    scan = scan_report(db, query)
    assert "Disk Usage" not in scan and scan["Memory Usage"] < 14 * 1024
    assert sorted(rows(db, query), key=repr) == expected

    # Statistics that promise too few rows leave each partition partly on disk.
    db.execute("UPDATE pg_class SET reltuples = 120000 WHERE relname = 't'; SET work_mem = '10MB'")
    scan = scan_report(db, query)
    assert 0 < scan["Disk Usage"] < 5 * 1024 < scan["Memory Usage"] < 10 * 1024
    assert sorted(rows(db, query), key=repr) == expected


def test_groups_that_only_start_fast_are_not_partitioned(db):
    db.execute("""CREATE TABLE t AS SELECT g % 30000 AS k, g % 4 AS x
        FROM generate_series(1, 2000000) g; ANALYZE t; SET work_mem = '64MB'""")
    scan = scan_report(db, "SELECT hll_count_distinct(x) FROM t GROUP BY k")

    # The rows alone would take 34 MB.
    assert scan["Memory Usage"] < 24 * 1024


def test_waiting_partitions_keep_no_large_state_in_memory(db):
    db.execute("""CREATE TABLE t AS SELECT g / 15000 AS k, g FROM generate_series(0, 899999) g;
        ANALYZE t; SET work_mem = '2200kB'; SET hash_mem_multiplier = 1""")
    query = "SELECT k, hll_add_agg(hll_hash_integer(g), 17, 8, 0) FROM t GROUP BY k"
    assert scan_report(db, query)["Disk Usage"] > 0
    with db.transaction():
        db.execute(f"DECLARE c CURSOR FOR {query}; FETCH 1 FROM c")
        held = "SELECT total_bytes FROM pg_backend_memory_contexts WHERE name = 'hll partitions'"
        assert value(db, held) < 512 * 1024
    assert sorted(rows(db, query)) == sorted(ordinary(db, query))


def test_nulls_in_many_keys_keep_apart_from_the_values(db):
    count = 70
    keys = ", ".join(f"k{i}" for i in range(count))
    values = ", ".join(f"CASE g % 70 WHEN {i} THEN NULL ELSE -(g % 3) END" for i in range(count))
    db.execute(f"CREATE TABLE t (g, {keys}) AS SELECT g, {values} FROM generate_series(1, 2000) g")
    query = f"SELECT {keys}, hll_add_agg(g) FROM t GROUP BY {keys}"
    assert_direct_and_same(db, f"SELECT * FROM ({query}) s ORDER BY s::text")


def test_equal_keys_with_different_bytes_are_one_group(db):
    db.execute("""CREATE TABLE t AS SELECT g, (ARRAY[0, '-0']::float8[])[1 + g % 2] AS zero,
        (ARRAY['1 day', '24 hours']::interval[])[1 + g % 2] AS day
        FROM generate_series(1, 5000) g; ANALYZE t""")
    assert len(assert_direct_and_same(db, "SELECT hll_add_agg(g) FROM t GROUP BY zero, day")) == 1


def test_rescans_follow_their_parameters(db, events):
    query = """SELECT d, s.* FROM (VALUES (3), (NULL), (99), (5), (3)) v (d), LATERAL (
        SELECT id % d, hll_add_agg(user_id) FROM events WHERE day <= d GROUP BY 1 ORDER BY 1) s"""
    assert_direct_and_same(db, query)
    assert_direct_and_same(db, """SELECT (SELECT hll_count_distinct(user_id) FROM events
        WHERE day = d AND id NOT IN (SELECT generate_series(1, 100)))
        FROM generate_series(1, 3) d""")


@pytest.mark.parametrize("settings", ["", FORCE_PARALLEL], ids=["serial", "parallel"])
@pytest.mark.parametrize("work_mem, readings", [("4MB", 1), ("64kB", 3)])
def test_rescans_read_the_table_again_only_if_groups_spilled(
    db, events, settings, work_mem, readings
):
    db.execute(f"""{settings}; SET enable_material = off; SET work_mem = '{work_mem}';
        SET hash_mem_multiplier = 1; SET cpu_tuple_cost = 1""")
    query = """SELECT d, count(*), sum(n) FROM (VALUES (1), (2), (3)) v (d)
        LEFT JOIN (SELECT hll_count_distinct(id, 16) n FROM events GROUP BY day) s ON n > d
        GROUP BY d ORDER BY d"""
    reader = "Gather" if settings else DIRECT_SCAN
    assert f"loops={readings})" in plan(db, query, "ANALYZE").split(reader)[1].splitlines()[0]
    assert_direct_and_same(db, query)


def test_prepared_statements_follow_parameters_and_ddl(db, events):
    db.execute("""SET plan_cache_mode = force_generic_plan;
        PREPARE q (int) AS SELECT hll_add_agg(user_id) FROM events WHERE day < $1""")
    for change in "", "ALTER TABLE events DROP id", "ALTER TABLE events ALTER user_id TYPE text":
        db.execute(change)
        assert DIRECT_SCAN in plan(db, "EXECUTE q (1)")
        for day in 2, 7, "NULL":
            query = f"SELECT hll_add_agg(user_id) FROM events WHERE day < {day}"
            assert rows(db, f"EXECUTE q ({day})") == ordinary(db, query)


def test_partitions_are_pruned_at_run_time(db):
    db.execute("""CREATE TABLE t (k int, x int) PARTITION BY LIST (k);
        CREATE TABLE t0 PARTITION OF t FOR VALUES IN (0);
        CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
        INSERT INTO t SELECT g % 2, g FROM generate_series(1, 20000) g; ANALYZE t""")
    query = "SELECT hll_add_agg(x) FROM t WHERE k = (SELECT 1)"
    assert_direct_and_same(db, query)
    assert "on t0 t_1 (never executed)" in plan(db, query, "ANALYZE, COSTS OFF")


def test_inheritance_temporary_tables_and_materialized_views(db, events):
    db.execute("""CREATE TABLE child (extra text) INHERITS (events);
        INSERT INTO child SELECT g, 1, -g FROM generate_series(1, 999) g;
        CREATE TEMP TABLE scratch AS TABLE events; CREATE MATERIALIZED VIEW copy AS TABLE events""")
    for table in "events", "ONLY events", "scratch", "copy":
        assert_direct_and_same(db, f"SELECT count(*), hll_add_agg(user_id) FROM {table}")


def test_conditions_are_not_evaluated_early(db, events):
    assert_direct_and_same(db, """SELECT 10 / day, hll_add_agg(user_id) FROM events
        WHERE day <> 0 AND 10 / day > 1 GROUP BY 1 ORDER BY 1""")
    assert_direct_and_same(db, """SELECT hll_add_agg(user_id, 99) FROM events
        WHERE day > 50 AND id > 1 / (SELECT 0)""")


def test_row_security_and_privileges(db, events):
    role = f"{db.info.dbname}_reader"
    db.execute(f"""CREATE ROLE {role}; GRANT SELECT (day, user_id) ON events TO {role};
        ALTER TABLE events ENABLE ROW LEVEL SECURITY;
        CREATE POLICY visible ON events USING (id % 10 < 3);
        CREATE FUNCTION leak(int) RETURNS bool STABLE COST 0.001 LANGUAGE plpgsql
            AS 'BEGIN ASSERT $1 < 3; RETURN true; END';
        REVOKE EXECUTE ON FUNCTION hll_hash_integer FROM PUBLIC; SET ROLE {role}""")
    query = "SELECT count(*), hll_add_agg(user_id) FROM events WHERE leak(day) AND day > 0"
    assert assert_direct_and_same(db, query)[0][0] == 6000
    db.execute(f"""RESET ROLE; CREATE INDEX ON events (user_id); ANALYZE events;
        CREATE TABLE days AS SELECT generate_series(0, 9) AS day; ANALYZE days;
        GRANT SELECT ON days TO {role}; SET ROLE {role}""")
    assert assert_direct_and_same(db, f"{query} AND user_id < 100")[0][0] == 100
    assert assert_direct_and_same(db, query.replace("WHERE", "JOIN days USING (day) WHERE"))
    for argument in "id", "hll_hash_integer(user_id)":
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            db.execute(f"SELECT hll_add_agg({argument}) FROM events")


def test_table_statistics_count_every_row(db, events):
    counter = "SELECT pg_stat_get_xact_tuples_returned('events'::regclass)"
    with db.transaction():
        before = value(db, counter)
        db.execute("SELECT hll_add_agg(user_id) FROM events")
        assert value(db, counter) - before == 30000


def test_a_function_redefined_after_planning(db, events):
    db.execute("""CREATE FUNCTION f(int) RETURNS int STABLE LANGUAGE plpgsql
        AS 'BEGIN RETURN $1; END'""")
    query = "SELECT hll_add_agg(f(user_id)) FROM events"
    expected = assert_direct_and_same(db, query)
    db.execute(f"BEGIN; DECLARE c CURSOR FOR {query}; ALTER FUNCTION f VOLATILE")
    assert rows(db, "FETCH c") == expected


def test_wrapped_functions_and_columns_that_are_never_hashed(db, events):
    db.execute("""ALTER FUNCTION hll_hashval_in SET search_path = pg_catalog;
        ALTER TABLE events ADD rights aclitem""")
    for hashed in "hll_hash_integer(id)", "hll_hash_any(rights)":
        assert_direct_and_same(db, f"SELECT hll_add_agg({hashed}) FROM events")
