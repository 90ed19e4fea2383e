"""What the aggregate node reads: direct scans where they are exact, and else any plan."""

import pytest
from helpers import (
    AGGREGATE, DIRECT_SCAN, FORCE_PARALLEL, LOOKUP, assert_direct_and_same, assert_same_with,
    blocks_both_ways, in_order, ordinary_plans, plan, plan_node, rows, value,
)

pytestmark = pytest.mark.usefixtures("direct_scan")


@pytest.fixture
def events(db):
    db.execute("""CREATE TABLE events AS
        SELECT g AS id, g % 10 AS site, g % 7000 AS user_id,
            nullif(repeat('p', g % 40), '') AS path,
            timestamptz '2025-01-01' + g * interval '1 min' AS at
        FROM generate_series(1, 60000) g;
        CREATE INDEX ON events (at)""")
    db.execute("VACUUM ANALYZE")


INPUTS = {
    "(SELECT user_id, min(path) AS path, max(at) AS at FROM events GROUP BY 1) s": "HashAggregate",
    "(SELECT * FROM events ORDER BY id LIMIT 50000) s": "Limit",
    "(WITH c AS MATERIALIZED (TABLE events) SELECT * FROM c) s": "CTE Scan",
    "events TABLESAMPLE SYSTEM (50) REPEATABLE (1)": "Sample Scan",
    "events, unnest(ARRAY[site, id]) e": "Function Scan",
    "events WHERE ctid < '(400,0)'": "ctid",
    "events WHERE random() >= 0": "Seq Scan",
    "(SELECT at, 1 AS user_id, 'a' AS path FROM events WHERE at < '2025-01-20') s": "Index Only",
    "(SELECT user_id, path, at FROM events UNION ALL SELECT -id, 'x', at FROM events) s": "Append",
}


@pytest.mark.parametrize("settings", ["", FORCE_PARALLEL], ids=["serial", "parallel"])
def test_any_plan_feeds_batches(db, events, settings):
    db.execute(settings)
    for source, node in INPUTS.items():
        query = f"SELECT at::date, count(path), hll_add_agg((user_id, path)) FROM {source}"
        assert_same_with(db, in_order(f"{query} GROUP BY 1"), AGGREGATE, node)


def test_each_leaf_of_an_append_is_read_in_its_own_way(db, events):
    query = """SELECT origin, count(*), hll_add_agg(user_id) FROM (
            SELECT 'table' AS origin, user_id FROM events
            UNION ALL SELECT 'series', g FROM generate_series(1, 1000) g
            UNION ALL SELECT path, id FROM events WHERE site = 3
            UNION ALL SELECT 'join', a.id FROM events a JOIN events b USING (id) WHERE b.site = 4
            UNION ALL SELECT 'sum', id + 1 FROM events WHERE site = 5) s GROUP BY 1"""
    assert_same_with(db, in_order(query), "Function Scan", "Seq Scan", LOOKUP)
    assert plan(db, query).count(DIRECT_SCAN) == 4
    db.execute(FORCE_PARALLEL)
    assert_same_with(db, in_order(query), "Parallel Append", DIRECT_SCAN)


def test_a_subquery_may_give_its_columns_in_another_order(db, events):
    db.execute("""CREATE VIEW v WITH (security_barrier) AS
        SELECT path, 7 AS seven, user_id, site FROM events WHERE id % 2 = 0""")
    query = "SELECT site, seven, hll_add_agg(user_id), max(path) FROM v {} GROUP BY 1, 2"
    assert_same_with(db, in_order(query.format("")), "Subquery Scan on v", DIRECT_SCAN)
    db.execute("SET enable_sort = off")
    assert_same_with(db, in_order(query.format("WHERE 1 / (user_id % 2 - 1) < 0")), "Seq Scan")


def test_a_subquerys_order_is_kept(db, events):
    db.execute("""CREATE AGGREGATE gather(anycompatible) (SFUNC = array_append, INITCOND = '{}',
        STYPE = anycompatiblearray, COMBINEFUNC = array_cat, PARALLEL = SAFE)""")
    query = "SELECT gather(id), hll_add_agg(id) FROM (SELECT id FROM events ORDER BY id DESC) s"
    assert assert_same_with(db, query, AGGREGATE, "Sort")[0][0][:2] == [60000, 59999]


def test_the_input_computes_a_key_that_returns_a_set(db, events):
    query = "SELECT generate_series(1, site), hll_add_agg(id) FROM events GROUP BY 1 ORDER BY 1"
    assert_same_with(db, query, AGGREGATE, "ProjectSet")


def test_values_of_every_storage_are_copied_whole(db):
    db.execute("""CREATE FUNCTION expanded(n int) RETURNS int[] IMMUTABLE LANGUAGE plpgsql AS
            'DECLARE a int[]; BEGIN a[1] := n; RETURN a; END';
        CREATE TABLE t AS SELECT g, repeat(md5(g::text), g % 7 * (g % 100)) AS body,
            md5(g::text)::uuid AS id, g::text::name AS name
        FROM generate_series(1, 3000) g; ANALYZE t""")
    query = """SELECT hll_add_agg(body), hll_add_agg(long), hll_add_agg(id), hll_add_agg(name),
        hll_add_agg(list)
        FROM (SELECT *, body || g AS long, expanded(g) AS list FROM t OFFSET 0) s"""
    assert_same_with(db, query, AGGREGATE)


@pytest.mark.parametrize("settings", ["", FORCE_PARALLEL], ids=["serial", "parallel"])
def test_an_unknown_bound_keeps_its_index(db, events, settings):
    db.execute(f"""{settings}; SET plan_cache_mode = force_generic_plan;
        PREPARE q (timestamptz) AS SELECT hll_count_distinct(user_id) FROM events WHERE at > $1""")
    for query in [
        """SELECT hll_count_distinct(user_id) FROM events
            WHERE at > (SELECT max(at) - interval '1 hour' FROM events)""",
        """SELECT (SELECT hll_count_distinct(user_id) FROM events WHERE at > t)
            FROM (VALUES (timestamptz '2025-02-11 15:00'), ('2025-02-11 14:00')) v (t)""",
        "EXECUTE q ('2025-02-11 15:00')",
    ]:
        ours, theirs = blocks_both_ways(db, query, "Shared")
        assert ours <= theirs + 2, query


@pytest.mark.parametrize("index, scan", [
    ("btree (id)", "Index Scan"), ("brin (id) WITH (pages_per_range = 4)", "Bitmap Heap Scan"),
])
def test_an_index_range_reads_only_its_pages(db, events, index, scan):
    db.execute(f"CREATE INDEX ON events USING {index}; UPDATE events SET site = 3 WHERE id = 5000")

    # The division is safe only for the rows that the index's condition leaves.
    query = """SELECT site, count(*), hll_add_agg(user_id) FROM events
        WHERE id BETWEEN 4000 AND 7000 AND 1 / (id - 3999) >= 0 GROUP BY 1 ORDER BY 1"""
    assert sum(count for _, count, _ in assert_same_with(db, query, DIRECT_SCAN, scan)) == 3001
    ours, theirs = blocks_both_ways(db, query, "Shared")
    assert ours <= theirs + 2


def test_an_index_follows_its_parameters(db, events):
    db.execute("CREATE INDEX ON events (site); SET enable_seqscan = off")
    assert_same_with(db, """SELECT (SELECT hll_add_agg(id) FROM events WHERE site = s)
        FROM (VALUES (1), (NULL), (77), (2), (1)) v (s)""", DIRECT_SCAN, "Bitmap")
    assert_same_with(db, """SELECT (SELECT hll_add_agg(id) FROM events
            WHERE at > t AND at < t + '1 day') FROM generate_series(timestamptz '2024-12-30',
            '2025-01-05', '1 day') t""", DIRECT_SCAN, "Index Scan")


def test_an_index_scan_rechecks_nothing(db):
    """A lossy bitmap would cast the values that the partial index leaves out."""
    db.execute("""CREATE TABLE facts AS SELECT n AS id, n % 2 = 0 AS is_age,
            CASE WHEN n % 2 = 0 THEN (n / 400)::text ELSE 'Paris' END AS val, ''::char(400) AS pad
        FROM generate_series(1, 40000) n; CREATE INDEX ON facts ((val::int)) WHERE is_age;
        ANALYZE facts; SET work_mem = '64kB'; SET cpu_tuple_cost = 0""")
    query = "SELECT hll_count_distinct(id) FROM facts WHERE is_age AND val::int BETWEEN 18 AND 65"
    assert_same_with(db, query, DIRECT_SCAN, "Index Scan")


def test_an_index_scan_marks_dead_entries(db, events):
    db.execute("DELETE FROM events WHERE id <= 19000; SET enable_bitmapscan = off")
    query = "SELECT hll_count_distinct(user_id) FROM events WHERE at < '2025-01-15'"

    def blocks_read():
        scan = plan_node(db, query, DIRECT_SCAN, "ANALYZE, BUFFERS")
        return scan["Shared Hit Blocks"] + scan["Shared Read Blocks"]

    assert blocks_read() > 2 * blocks_read()


@pytest.fixture
def partitions(db):
    db.execute("CREATE TABLE t (id int, k int, kind text) PARTITION BY HASH (id)")
    for i in range(16):
        db.execute(f"CREATE TABLE t{i} PARTITION OF t FOR VALUES WITH (MODULUS 16, REMAINDER {i})")
    db.execute("""INSERT INTO t SELECT g, g % 500, 'k' || g % 9 FROM generate_series(1, 20000) g;
        ANALYZE t; SET track_functions = pl;
        CREATE FUNCTION wanted(n int) RETURNS int[] STABLE LANGUAGE plpgsql
            AS 'BEGIN RETURN ARRAY(SELECT generate_series(1, n, 3)); END'""")


def test_partitions_share_one_table_of_groups(db, partitions):
    query = """SELECT k, hll_add_agg(id) FILTER (WHERE k IN (SELECT generate_series(1, 9)))
        FROM t GROUP BY k ORDER BY k"""
    assert_direct_and_same(db, query)
    assert plan(db, query).count(AGGREGATE) == 1


def test_partitions_share_what_their_filters_prepare(db, partitions):
    query = "SELECT hll_add_agg(id) FROM t WHERE id = ANY (wanted(5000))"
    assert DIRECT_SCAN in plan(db, query)
    with db.transaction():
        db.execute("PREPARE q AS " + query)
        plan(db, "EXECUTE q")
        counter = "SELECT pg_stat_get_xact_function_calls('wanted'::regproc)"
        before = value(db, counter)
        result = rows(db, "EXECUTE q")
        assert value(db, counter) - before == 1
    assert result == rows(db, "SELECT hll_add_agg(g) FROM generate_series(1, 5000, 3) g")


def test_expressions_are_compiled_once_for_all_partitions(db, partitions):
    if not value(db, "SELECT set_config('jit', 'on', false) = 'on' AND pg_jit_available()"):
        pytest.skip("this server has no JIT")
    db.execute("SET jit_above_cost = 0")
    query = """SELECT upper(kind), hll_count_distinct(id % 1000), hll_count_distinct(k / 10),
        sum(k * 1.5), max(lower(kind)) FROM t WHERE length(kind) > 1 GROUP BY 1"""

    def functions():
        return value(db, f"EXPLAIN (FORMAT JSON) {query}")[0]["JIT"]["Functions"]

    with ordinary_plans(db):
        theirs = functions()
    assert DIRECT_SCAN in plan(db, query) and functions() <= theirs


def prepared_bytes(db, query):
    """What formulas have prepared, when the query's last row has come."""
    assert DIRECT_SCAN in plan(db, query)
    with db.transaction():
        db.execute(f"DECLARE c NO SCROLL CURSOR FOR {query}; MOVE ALL c")
        return value(db, """SELECT max(total_bytes) FROM pg_backend_memory_contexts
            WHERE name = 'hll formula'""")


def test_a_long_list_is_hashed_only_when_enough_rows_ask(db, events):
    members = "ARRAY(SELECT generate_series(1, 200000))"
    query = f"SELECT hll_add_agg(id) FROM events WHERE id <= {{}} AND id + 0 = ANY ({members})"
    assert prepared_bytes(db, query.format(2)) < 900000
    assert prepared_bytes(db, query.format(100)) > 2000000

    # Rescans that each ask once add up, since the list does not change.
    assert prepared_bytes(db, f"""SELECT (SELECT hll_add_agg(id) FROM events
        WHERE id = d AND id + 0 = ANY ({members})) FROM generate_series(1, 30) d""") > 2000000


def test_a_list_that_changes_is_prepared_again(db, events):
    assert_direct_and_same(db, """SELECT (SELECT hll_add_agg(id) FILTER (WHERE site > d) FROM events
            WHERE user_id = ANY (ARRAY(SELECT generate_series(d, 100 * d, d))))
        FROM (VALUES (1), (3), (NULL), (2)) v (d)""")
