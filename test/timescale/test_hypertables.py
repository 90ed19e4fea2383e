"""The direct scan on hypertables, in each order of loading. TimescaleDB must be installed."""

import itertools

import pytest
from helpers import DIRECT_SCAN, FORCE_PARALLEL, plan, rows, value
from random_queries import SETUP, compare_plans, seeds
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
        for query in QUERIES if state == "plain" and direct == "on" else []:
            assert DIRECT_SCAN in plan(db, query.format("events")), query
        counts = rows(db, f"SELECT count(*), hll_count_distinct(at) FROM {chunk}")[0]
        assert counts == pytest.approx([value(db, f"SELECT count(*) FROM {chunk}")] * 2, rel=0.03)
        estimate = "SELECT estimate FROM hll_analyze('{}', '{{uid}}')"
        assert rows(db, estimate.format("events")) == from_plain(db, estimate)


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


@pytest.mark.parametrize("seed", seeds(1))
def test_random_queries_match_the_ordinary_plan(db, seed):
    db.execute(SETUP)

    # TimescaleDB 2.28 fails on any aggregate whose subquery has workers of its own.
    db.execute("ALTER TABLE kinds SET (parallel_workers = 0)")

    # TimescaleDB reads the table itself where a condition has a parameter or a stable function.
    assert len(compare_plans(db, seed, [hypertable] * 4, 30)) > (4 * 30 / 3 if seed == 0 else 0)
