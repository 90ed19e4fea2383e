"""Sketch indexes on hypertables, before and after compression. TimescaleDB must be installed."""

from collections import Counter

import pytest
from helpers import plan, rows, value
from indexed import COLUMNS, HITS, assert_served, index_use
from servers import Server
from timescale import SETTINGS

BOTH = "count(*), hll_add_agg(user_id)"

# This is fixed only when the query starts, so TimescaleDB's own node leaves chunks out.
LATE = "now() - (now() - timestamptz '2024-10-27 09:41')"

QUERIES = [
    f"SELECT {BOTH} FROM {{}}",
    f"SELECT time_bucket('1 day', at), country, {BOTH} FROM {{}} GROUP BY 1, 2",
    f"SELECT time_bucket('1 day', at, 'Asia/Tokyo'), {BOTH} FROM {{}} GROUP BY 1",
    f"SELECT country, {BOTH} FROM {{}} WHERE at > '2024-10-23 09:41' AND site = 1 GROUP BY 1",
    f"SELECT country, {BOTH} FROM {{}} WHERE at > {LATE} GROUP BY 1",
    f"SELECT name, {BOTH} FROM {{}} JOIN sites ON id = site WHERE at > {LATE} GROUP BY 1",
]


@pytest.fixture
def db():
    with Server() as server:
        server.start(shared_preload_libraries="timescaledb", jit="off", autovacuum="off",
                     max_parallel_workers_per_gather=0, **SETTINGS)
        with server.connect() as db:
            db.execute("CREATE EXTENSION timescaledb; CREATE EXTENSION hll")
            db.execute(f"""CREATE TABLE plain AS {HITS}; CREATE TABLE hits (LIKE plain);
                SELECT create_hypertable('hits', by_range('at', interval '3 days'));
                CREATE INDEX ON hits USING hll ({COLUMNS}); INSERT INTO hits TABLE plain;
                CREATE TABLE sites AS SELECT n AS id, 'site ' || n % 2 AS name
                    FROM generate_series(0, 2) n""")
            db.execute("VACUUM ANALYZE")
            yield db


def assert_all_served(db, most_pages):
    for query in QUERIES:
        assert_served(db, query.format("hits"), most_pages)
        assert Counter(rows(db, query.format("hits"))) == Counter(rows(db, query.format("plain")))


def test_each_chunk_uses_its_index_until_it_is_compressed(db):
    chunks = value(db, "SELECT count(*) FROM show_chunks('hits')")
    assert_all_served(db, 4)
    assert index_use(db, QUERIES[0].format("hits"))["scans"] >= chunks - 1
    assert "Chunks excluded during startup: 2" in plan(db, QUERIES[4].format("hits"))

    db.execute(f"PREPARE total AS {QUERIES[0].format('hits')}; EXECUTE total")
    db.execute("""ALTER TABLE hits SET (timescaledb.compress, timescaledb.compress_orderby = 'at');
        SELECT compress_chunk(c) FROM show_chunks('hits', older_than => date '2024-10-30') c""")
    for query in QUERIES:
        assert Counter(rows(db, query.format("hits"))) == Counter(rows(db, query.format("plain")))

    # Where most rows are compressed, TimescaleDB's own plan may cost less.
    db.execute("SET timescaledb.enable_chunkwise_aggregation = off")
    assert_all_served(db, 0)
    assert rows(db, "EXECUTE total") == rows(db, QUERIES[0].format("plain"))

    # Compressed chunks now have rows in their heaps too, and summaries of just those.
    for table in "hits", "plain":
        db.execute(f"INSERT INTO {table} SELECT at, country, site, -user_id FROM ({HITS}) again")
    db.execute("VACUUM ANALYZE")
    assert_all_served(db, None)

    db.execute("SELECT decompress_chunk(c, true) FROM show_chunks('hits') c")
    assert_all_served(db, None)
    db.execute("VACUUM ANALYZE")
    assert_all_served(db, 16)


def test_an_expression_is_read_only_where_cells_can_give_it(db):
    db.execute("CREATE INDEX ON hits USING hll (at, length(url), user_id hll_distinct_ops)")
    query = f"SELECT length(url), {BOTH} FROM {{}} {{}} GROUP BY 1"
    assert_served(db, query.format("hits", ""))
    late = f"WHERE at > {LATE}"
    assert Counter(rows(db, query.format("hits", late))) == Counter(
        rows(db, query.format("plain", late)))
