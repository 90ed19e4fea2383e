"""The direct scan against the ordinary plan, in the cases that need a table of their own."""

import psycopg
import pytest
from helpers import (
    AGGREGATE, DIRECT_SCAN, FORCE_PARALLEL, assert_direct_and_same, assert_same_with, ordinary,
    plan, plan_node, plan_nodes, rows, value,
)

pytestmark = pytest.mark.usefixtures("direct_scan")


@pytest.fixture
def events(db):
    db.execute("""CREATE TABLE events AS
        SELECT g AS id, g % 10 AS day, g % 7000 AS user_id FROM generate_series(1, 30000) g;
        ANALYZE events""")


def test_a_sessions_first_query_is_direct(events, other):
    assert DIRECT_SCAN in plan(other, "SELECT hll_count_distinct(user_id) FROM events")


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


@pytest.mark.parametrize("scan, counter", [
    ("seqscan", "returned"), ("bitmapscan", "fetched"),
])
def test_table_statistics_count_every_row(db, other, events, scan, counter):
    """In a new session, where nothing has yet been counted for the table."""
    db.execute("CREATE INDEX ON events (id)")
    other.execute(f"""SET enable_seqscan = off; SET enable_indexscan = off;
        SET enable_bitmapscan = off; SET enable_{scan} = on""")
    query = "SELECT hll_add_agg(user_id) FROM events WHERE id BETWEEN 10001 AND 15000"
    with other.transaction():
        other.execute(query)
        count = value(other, f"SELECT pg_stat_get_xact_tuples_{counter}('events'::regclass)")
    assert count == (30000 if scan == "seqscan" else 5000)
    assert DIRECT_SCAN in plan(other, query)


def test_explain_counts_rows_as_the_ordinary_plan_does(db):
    db.execute("""CREATE TABLE t (k int, x int) PARTITION BY LIST (k);
        CREATE TABLE t0 PARTITION OF t FOR VALUES IN (0);
        CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
        INSERT INTO t SELECT g % 2, g FROM generate_series(1, 20000) g;
        CREATE INDEX ON t1 USING brin (x) WITH (pages_per_range = 1); ANALYZE t""")
    query = """SELECT x % 5, hll_add_agg(x) FROM t WHERE x <= 3000 AND x % 3 = 0
        GROUP BY 1 HAVING min(x) > 6"""
    counts = [
        (node["Node Type"], node["Actual Rows"], node.get("Rows Removed by Filter"))
        for node in plan_nodes(db, query)
    ]
    assert counts[:5] == [
        (AGGREGATE, 3, 2), ("HllProject", 1000, None), ("Append", 1000, None),
        (DIRECT_SCAN, 500, 9500), (DIRECT_SCAN, 500, 1000),
    ]

    # The bitmap gives whole pages, and its own recheck passes each page's first tuple.
    on_pages = value(db, """SELECT count(*) FROM t1 WHERE (ctid::text::point)[0] <=
        (SELECT (ctid::text::point)[0] FROM t1 WHERE x = 2999)""")
    assert counts[5][:2] == ("Bitmap Heap Scan", on_pages)
    scan = plan_node(db, "SELECT hll_add_agg(x) FROM t1 WHERE x <= 3000", DIRECT_SCAN)
    assert scan["Rows Removed by Index Recheck"] == on_pages - 1500 > 0


def test_a_cached_plan_notices_that_a_function_became_volatile(db, events):
    db.execute("""CREATE FUNCTION f(int) RETURNS int STABLE LANGUAGE plpgsql
        AS 'BEGIN RETURN $1; END'; PREPARE q AS SELECT hll_add_agg(f(user_id)) FROM events""")
    assert DIRECT_SCAN in plan(db, "EXECUTE q")
    db.execute("ALTER FUNCTION f VOLATILE")
    assert AGGREGATE not in plan(db, "EXECUTE q")


def test_the_right_to_call_each_function_is_checked(db, events):
    role = f"{db.info.dbname}_reader"
    db.execute(f"""CREATE TABLE days AS SELECT generate_series(0, 9)::int8 AS d; ANALYZE days;
        CREATE ROLE {role}; GRANT SELECT ON events, days TO {role}""")
    for function, rest in {
        "hll_add_agg(\"any\")": ", hll_add_agg(id) FROM events",
        "avg(int)": ", avg(id) FROM events",
        "int4lt": ", count(*) FILTER (WHERE id < 5) FROM events",
        "int4ge": "FROM events WHERE id >= 5",
        "texteq": "FROM events WHERE day::text = ANY ('{1,2}')",
        "to_timestamp(float8)": "FROM events GROUP BY to_timestamp(id)::date",
        "int4eq": "FROM events GROUP BY day",
        "int48eq, int84eq": "FROM events JOIN days ON day = d",
    }.items():
        query = f"SELECT hll_count_distinct(id) {rest}"
        with db.transaction(force_rollback=True):
            assert DIRECT_SCAN in plan(db, query)
            db.execute(f"REVOKE EXECUTE ON FUNCTION {function} FROM PUBLIC; SET ROLE {role}")
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                db.execute(query)


def test_wrapped_functions_and_columns_that_are_never_hashed(db, events):
    db.execute("""ALTER FUNCTION hll_hashval_in SET search_path = pg_catalog;
        ALTER TABLE events ADD rights aclitem""")
    for hashed in "hll_hash_integer(id)", "hll_hash_any(rights)":
        assert_direct_and_same(db, f"SELECT hll_add_agg({hashed}) FROM events")


def test_a_rescan_draws_a_totals_volatile_filter_again(db):
    db.execute("CREATE SEQUENCE draws")
    query = """SELECT (SELECT hll_count_distinct(g % 100) + j * 0 FROM t
            WHERE nextval('draws') > 19950) FROM generate_series(1, 3) j"""
    db.execute("CREATE TABLE t AS SELECT g FROM generate_series(1, 10000) g; ANALYZE t")
    assert AGGREGATE in plan(db, query)
    assert rows(db, query) == [(0,), (50,), (100,)]


@pytest.mark.parametrize("order", ["n", "hashint4(n)"])
def test_an_index_scans_tuples_outlast_their_buffers(db, order):
    """The filter fills every buffer that is not pinned with another table's pages."""
    db.execute(f"""SET temp_buffers = 100; SET enable_seqscan = off; SET enable_bitmapscan = off;
        CREATE TEMP TABLE t AS SELECT n, md5(n::text) FROM generate_series(1, 5000) n
            ORDER BY {order};
        CREATE INDEX ON t (n);
        CREATE TEMP TABLE filler AS SELECT repeat('x', 1000) FROM generate_series(1, 5000);
        CREATE FUNCTION evicts(n int) RETURNS bool STABLE LANGUAGE plpgsql
            AS 'BEGIN RETURN n % 100 > 0 OR (SELECT count(*) FROM filler) > 0; END';
        ANALYZE t""")
    query = "SELECT count(*), hll_add_agg(md5) FROM t WHERE n > 0 AND evicts(n)"
    assert assert_same_with(db, query, DIRECT_SCAN, "Index Scan")[0][0] == 5000


@pytest.mark.parametrize("index, query, scan", [
    ("gist (shape)", "SELECT count(*), hll_add_agg(n) FROM t WHERE shape && circle '50, 50, 30'",
     "Index Scan using"),
    ("btree (n)", "SELECT n, hll_add_agg(shape::text) FROM t WHERE n > 100 GROUP BY 1"
     " ORDER BY 1 DESC", "Index Scan Backward"),
])
def test_an_index_scan_keeps_its_rechecks_and_its_direction(db, index, query, scan):
    """GiST knows only the box around a circle."""
    db.execute(f"""CREATE TABLE t AS SELECT g % 200 AS n, circle(point(g % 100, g / 100), 1) shape
            FROM generate_series(1, 10000) g;
        CREATE INDEX ON t USING {index}; ANALYZE t;
        SET enable_seqscan = off; SET enable_bitmapscan = off; SET cpu_operator_cost = 1""")
    assert_same_with(db, query, DIRECT_SCAN, scan)
