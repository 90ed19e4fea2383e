"""The direct scan on hypertables, in each order of loading. TimescaleDB must be installed."""

import itertools

import pytest
from helpers import (
    AGGREGATE, DIRECT_SCAN, FORCE_PARALLEL, assert_same_for_each_row, plan, plan_nodes, rows, value,
)
from random_queries import SETUP, compare_plans, seeds, share_with
from servers import Server
from timescale import SETTINGS

numbers = itertools.count()

EVENTS = """SELECT timestamptz '2025-01-03' + n * interval '2 min', n % 4, n % 9001
    FROM generate_series(1, 20000) n"""

QUERIES = [
    "SELECT count(*), hll_add_agg(uid) FROM {}",
    "SELECT site, count(*), hll_add_agg(hll_hash_integer(uid)) FROM {} GROUP BY 1 ORDER BY 1",
    "SELECT time_bucket('1 day', at), hll_count_distinct(uid) FROM {} GROUP BY 1 ORDER BY 1",
    "SELECT site, hll_add_agg(uid) FROM {} WHERE at > '2025-01-20' GROUP BY 1 ORDER BY 1 LIMIT 3",
]


@pytest.fixture(scope="module", params=["timescaledb", "timescaledb,hll", "hll,timescaledb"])
def server(request):
    with Server() as started:
        started.start(
            shared_preload_libraries=request.param,
            jit="off",
            autovacuum="off",
            max_parallel_workers_per_gather=0,
            **SETTINGS,
        )
        yield started


@pytest.fixture
def db(server):
    name = f"test_{next(numbers)}"
    with server.connect() as admin:
        admin.execute(f"CREATE DATABASE {name}")
    with server.connect(name) as first:
        first.execute("CREATE EXTENSION timescaledb; CREATE EXTENSION hll")
    with server.connect(name) as connection:
        yield connection


@pytest.fixture
def events(db):
    """A hypertable, and a plain table of the same rows."""
    db.execute(f"""CREATE TABLE events (at timestamptz NOT NULL, site int, uid int);
        CREATE TABLE plain (LIKE events); SELECT create_hypertable('events', 'at');
        INSERT INTO events {EVENTS}; INSERT INTO plain {EVENTS}; ANALYZE""")


def compress(db, chunks):
    db.execute("ALTER TABLE events SET (timescaledb.compress)")
    db.execute(f"SELECT compress_chunk(c) FROM show_chunks('events') c LIMIT {chunks}")


def add_row(db, at):
    for table in "events", "plain":
        db.execute(f"INSERT INTO {table} VALUES ('{at}', 0, -1 - (SELECT count(*) FROM plain))")


def from_plain(db, query):
    with db.transaction():
        db.execute("SET LOCAL hll.enable_direct_scan = off")
        return rows(db, query.format("plain"))


@pytest.mark.parametrize("state", ["plain", "one compressed", "compressed", "partly compressed"])
def test_every_row_is_counted(db, events, state):
    if state != "plain":
        compress(db, 1 if state == "one compressed" else "ALL")
    if state == "partly compressed":
        add_row(db, "2025-01-03")
        add_row(db, "2025-01-25")
    chunk = value(db, "SELECT show_chunks('events')::text")
    for direct, parallel in itertools.product(["on", "off"], ["", FORCE_PARALLEL]):
        db.execute(f"RESET ALL; SET hll.enable_direct_scan = {direct}; {parallel}")
        for query in QUERIES:
            assert rows(db, query.format("events")) == from_plain(db, query), query
        for query in QUERIES if state in ("plain", "one compressed") and direct == "on" else []:
            assert DIRECT_SCAN in plan(db, query.format("events")), query
        counts = rows(db, f"SELECT count(*), hll_count_distinct(at) FROM {chunk}")[0]
        assert counts == pytest.approx([value(db, f"SELECT count(*) FROM {chunk}")] * 2, rel=0.03)
        estimate = "SELECT estimate FROM hll_analyze('{}', '{{uid}}')"
        assert rows(db, estimate.format("events")) == from_plain(db, estimate)


@pytest.mark.parametrize("compressed", [0, 3])
@pytest.mark.parametrize("parallel", ["", FORCE_PARALLEL], ids=["serial", "parallel"])
@pytest.mark.parametrize("bound", [
    "now() - (now() - '2025-01-12'::timestamptz)", "$1", "(SELECT '2025-01-12'::timestamptz)",
])
def test_chunks_are_excluded_by_a_bound_that_comes_late(db, events, compressed, parallel, bound):
    compress(db, compressed)
    db.execute(f"SET plan_cache_mode = force_generic_plan; {parallel}; SET enable_indexscan = off")
    query = f"""SELECT time_bucket('1 day', at), site, hll_add_agg(uid) FROM {{}} WHERE at > {bound}
        GROUP BY 1, 2 ORDER BY 1, 2"""
    db.execute(f"PREPARE q (timestamptz) AS {query.format('events')}")
    nodes = plan_nodes(db, "EXECUTE q ('2025-01-12')")
    assert {AGGREGATE, "ChunkAppend", DIRECT_SCAN} <= {node["Node Type"] for node in nodes}
    read = {node.get("Relation Name") for node in nodes if node["Actual Loops"] > 0}
    chunks = [name.split(".")[1] for name, in rows(db, "SELECT show_chunks('events')::text")]
    assert [chunk in read for chunk in chunks] == [False, True, True, True, True]
    expected = from_plain(db, query.replace("$1", "'2025-01-12'"))
    assert rows(db, "EXECUTE q ('2025-01-12')") == expected


def test_time_bucket_is_a_loop(db):
    for day in "2025-03-09", "2025-11-02":
        db.execute(f"""DROP TABLE IF EXISTS t; CREATE TABLE t AS SELECT g AS id,
            timestamptz '{day}' + g * interval '5 min' AS at FROM generate_series(-500, 1500) g
            ORDER BY hashint4(g); ANALYZE t""")
        assert_same_for_each_row(db, [
            "time_bucket('1 hour', at)", "time_bucket('1 month', at::timestamp)",
            "time_bucket(100, id)", "time_bucket('1 week', at::date)",
            "time_bucket('1 day', at, 'America/New_York')",
            "time_bucket('30 min', at, 'America/New_York', \"offset\" => '15 min')",
            "time_bucket('7 hours', at, origin => '2020-01-01 01:00')",
        ])


def test_gaps_are_filled(db, events):
    db.execute("DELETE FROM events WHERE at::date = '2025-01-09'")
    db.execute("DELETE FROM plain WHERE at::date = '2025-01-09'")
    db.execute("SET cpu_tuple_cost = 0; SET cpu_operator_cost = 1")
    query = """SELECT time_bucket_gapfill('1 day', at), hll_count_distinct(uid) FROM {}
        WHERE at >= '2025-01-05' AND at < '2025-01-15' GROUP BY 1 ORDER BY 1"""
    result = rows(db, query.format("events"))
    assert result == from_plain(db, query) and [count for _, count in result].count(None) == 1

    # The manual's form, which counts below the filling and so gets our nodes.
    query = """SELECT time_bucket_gapfill('1 day', day), max(users) FROM (
            SELECT time_bucket('1 day', at) AS day, hll_count_distinct(uid) AS users FROM events
            WHERE at >= '2025-01-05' AND at < '2025-01-15' GROUP BY 1) s
        WHERE day >= '2025-01-05' AND day < '2025-01-15' GROUP BY 1 ORDER BY 1"""
    assert DIRECT_SCAN in plan(db, query) and rows(db, query) == result


def test_a_prepared_query_notices_that_a_chunk_was_compressed(db, events):
    db.execute(f"PREPARE q AS {QUERIES[0].format('events')}")
    assert DIRECT_SCAN in plan(db, "EXECUTE q")
    compress(db, 1)
    add_row(db, "2025-01-03")
    assert rows(db, "EXECUTE q") == from_plain(db, QUERIES[0])


@pytest.mark.parametrize("direct", ["on", "off"])
@pytest.mark.parametrize("compressed", [0, 2])
def test_real_time_and_stacked_continuous_aggregates(db, events, direct, compressed):
    db.execute(f"SET hll.enable_direct_scan = {direct}")
    compress(db, compressed)
    add_row(db, "2025-01-03")
    options = "WITH (timescaledb.continuous, timescaledb.materialized_only = false)"
    db.execute(f"""CREATE MATERIALIZED VIEW hourly {options} AS
        SELECT time_bucket('1 hour', at) AS at, hll_add_agg(uid) AS users FROM events GROUP BY 1""")
    db.execute(f"""CREATE MATERIALIZED VIEW daily {options} AS
        SELECT time_bucket('1 day', at) AS at, hll_union_agg(users) AS users
        FROM hourly GROUP BY 1""")
    add_row(db, "2025-03-01")
    for view, width in ("hourly", "1 hour"), ("daily", "1 day"):
        bucket = f"time_bucket('{width}', at)"
        query = f"SELECT {bucket}, hll_add_agg(uid) FROM {{}} GROUP BY 1 ORDER BY 1"
        assert rows(db, f"SELECT * FROM {view} ORDER BY 1") == from_plain(db, query)
        whole = rows(db, f"SELECT hll_union_agg(users) FROM {view}")
        assert whole == from_plain(db, "SELECT hll_add_agg(uid) FROM {}")


def hypertable(db, definition):
    db.execute(f"""CREATE TABLE t ({definition});
        SELECT create_hypertable('t', 'id', chunk_time_interval => 1500)""")


def compress_some(db, rng):
    """Leaves chunks that are plain, compressed and partly compressed, in half of the tables."""
    if rng.random() < 0.5:
        return False
    db.execute("ALTER TABLE t SET (timescaledb.compress, timescaledb.compress_segmentby = '')")
    db.execute("SELECT compress_chunk(c) FROM show_chunks('t') c LIMIT 2")
    db.execute("INSERT INTO t SELECT * FROM t WHERE id < 30; ANALYZE t")
    return True


def test_random_queries_match_the_ordinary_plan(db):
    db.execute(SETUP)

    # TimescaleDB 2.28 fails on any aggregate whose subquery has workers of its own.
    db.execute("ALTER TABLE kinds SET (parallel_workers = 0)")
    reports = []
    for seed in seeds(1):
        reports += compare_plans(db, seed, [hypertable] * 4, 30, compress_some)
    assert share_with(reports, AGGREGATE) > 0.6 and share_with(reports, DIRECT_SCAN) > 0.4
