"""Over no rows, hll_add_agg_for gives the empty sketch of the system that it was asked for."""

import pytest
from helpers import DIRECT_SCAN, FORCE_PARALLEL, plan, rows, value

# An empty sketch in each format; BigQuery's is of INT64 values.
EXPORTS = {
    ("bigquery", 20): bytes.fromhex("0870100018022008820706181420193200"),
    ("datasketches", 14): bytes.fromhex("0201070e030c0008"),
    ("trino", 9): bytes.fromhex("02090000"),
}
EXPECTED = tuple(EXPORTS.values())


@pytest.fixture
def db(session):
    session.execute("""CREATE TABLE t AS SELECT g AS x, g % 3 AS k FROM generate_series(1, 3000) g;
        CREATE TABLE parts (LIKE t) PARTITION BY RANGE (x);
        CREATE TABLE low PARTITION OF parts FOR VALUES FROM (MINVALUE) TO (1500);
        CREATE TABLE high PARTITION OF parts DEFAULT;
        INSERT INTO parts TABLE t; ANALYZE t, parts""")
    return session


def exports(clause=""):
    return ", ".join(f"hll_export(hll_add_agg_for(x, '{system}', {precision}) {clause}, '{system}')"
                     for system, precision in EXPORTS)


@pytest.mark.parametrize("table", ["t", "parts"])
@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize("direct", [False, True])
def test_every_plan_keeps_the_precision(request, db, direct, parallel, table):
    if direct:
        request.getfixturevalue("direct_scan")
    db.execute(f"SET hll.enable_direct_scan = {direct}; SET enable_partitionwise_aggregate = on")
    if parallel:
        db.execute(FORCE_PARALLEL)
    none = "FILTER (WHERE k < 0)"
    for query in [
        f"SELECT {exports()} FROM {table} WHERE k + 1 > x * 9",
        f"SELECT {exports(none)} FROM {table}",
        f"SELECT {exports(none)} FROM {table} GROUP BY k",
    ]:
        assert (DIRECT_SCAN in plan(db, query)) == direct
        assert ("Gather" in plan(db, query)) == parallel
        assert set(rows(db, query)) == {EXPECTED}, query


@pytest.mark.parametrize("query", [
    f"SELECT {exports()} FROM t WHERE false",
    f"SELECT {exports()} FROM parts WHERE x IS NULL AND x = 1",
    f"SELECT {exports()} FROM t WHERE k < 0 GROUP BY ROLLUP (k)",
])
def test_plans_that_read_nothing_keep_it(db, query):
    assert rows(db, query) == [EXPECTED]


def test_it_is_the_sketch_of_one_null(db):
    for system in "datasketches", "bigquery", "trino", "timescale", "redis":
        for argument in "NULL::bigint", "NULL::text", "NULL":
            call = f"hll_add_agg_for({argument}, '{system}')"
            assert value(db, f"SELECT {call} FILTER (WHERE false) = {call}"), call


def test_an_empty_frame_keeps_it_unless_the_windows_calls_differ(db):
    over = "OVER (ORDER BY x ROWS BETWEEN 2 PRECEDING AND 1 PRECEDING)"
    call = f"hll_add_agg_for(x, 'datasketches', 14) {over}"
    assert value(db, f"""SELECT hll_export({call}, 'datasketches'), rank() {over}, sum(x) {over}
        FROM t LIMIT 1""") == EXPORTS["datasketches", 14]
    assert rows(db, f"""SELECT {call} = hll_add_agg_for(x, 'trino') {over}, hll_count({call})
        FROM t LIMIT 1""") == [(True, 0)]


@pytest.mark.parametrize("parallel", [False, True])
def test_parameters_are_evaluated_for_each_result(db, parallel):
    if parallel:
        db.execute(FORCE_PARALLEL)
    db.execute("""SET plan_cache_mode = force_generic_plan; PREPARE q (text, smallint) AS
        SELECT hll_export(hll_add_agg_for(x, $1, $2), $1) FROM t WHERE k + 1 > x * 9""")
    assert ("Gather" in plan(db, "EXECUTE q ('trino', 9)")) == parallel
    for (system, precision), expected in EXPORTS.items():
        assert value(db, f"EXECUTE q ('{system}', {precision})") == expected
    assert tuple(export for export, in rows(db, f"""
        SELECT (SELECT hll_export(hll_add_agg_for(x, s, p), s) FROM t WHERE k < 0)
        FROM (VALUES {', '.join(map(str, EXPORTS))}) v (s, p)""")) == EXPECTED


@pytest.mark.parametrize("arguments", [
    "x, 'unknown'", "x, NULL", "x, 'bigquery', 4", "x, 'trino', NULL", "x::numeric, 'trino'",
    "hll_hash_integer(x), 'redis'", "x::text::json, 'timescale'", "x, 'trino', k", "x, k::text",
    "x, 'trino', (random() * 0)::int + 9",
])
def test_a_call_that_only_a_row_could_settle_gives_the_default(db, arguments):
    assert value(db, f"""SELECT hll_add_agg_for({arguments})::bytea
        FROM t WHERE k < 0""") == bytes.fromhex("210e19")


def test_it_still_gives_way_to_any_sketch_value_or_column(db):
    db.execute("""CREATE TABLE stored (h hll(16));
        CREATE TABLE empty AS SELECT hll_add_agg_for(x, 'bigquery', 10) AS h FROM t WHERE k < 0;
        INSERT INTO stored TABLE empty""")
    assert rows(db, """SELECT hll_count(h || (SELECT hll_add_agg_for('a', 'trino'))),
        hll_count(hll_add(h, 1)), hll_count(h || hll_hash_integer(1)), hll_export(h, 'trino')
        FROM empty""") == [(1, 1, 1, bytes.fromhex("020c0000"))]


def test_a_database_that_is_not_updated_keeps_it(server):
    with server.connect() as admin:
        admin.execute("CREATE DATABASE not_updated")
    with server.connect("not_updated") as db:
        db.execute("CREATE EXTENSION hll VERSION '1.1'")
        assert rows(db, f"SELECT {exports()} FROM generate_series(1, 0) x") == [EXPECTED]
