"""Shards behind postgres_fdw send sketches, not rows."""

import pytest
from helpers import AGGREGATE, DIRECT_SCAN, assert_same_with, plan, rows


@pytest.fixture(autouse=True)
def shards(server, db):
    db.execute("""CREATE EXTENSION postgres_fdw;
        CREATE TABLE everything AS SELECT g % 2 AS shard, g % 5 AS day, g % 30001 AS user_id
        FROM generate_series(1, 60000) g;
        CREATE TABLE events (LIKE everything) PARTITION BY LIST (shard)""")
    for shard in range(2):
        name = f"{db.info.dbname}_shard{shard}"
        db.execute(f"CREATE DATABASE {name}")
        with server.connect(name) as remote:
            remote.execute("CREATE EXTENSION hll")
            remote.execute("CREATE TABLE events (shard int, day int, user_id int)")
        db.execute(f"""
            CREATE SERVER shard{shard} FOREIGN DATA WRAPPER postgres_fdw OPTIONS (
                host '{server.directory}', port '5432', dbname '{name}',
                extensions 'hll', batch_size '1000');
            CREATE USER MAPPING FOR CURRENT_USER SERVER shard{shard} OPTIONS (user 'postgres');
            CREATE FOREIGN TABLE events{shard} PARTITION OF events FOR VALUES IN ({shard})
                SERVER shard{shard} OPTIONS (table_name 'events')""")
    db.execute("INSERT INTO events TABLE everything; ANALYZE events")


def test_shards_aggregate_remotely(db):
    db.execute("SET enable_partitionwise_aggregate = on")
    for element in "user_id", "hll_hash_integer(user_id)":
        query = f"""SELECT day, hll_union_agg(users) FROM (
            SELECT day, hll_add_agg({element}) AS users FROM events GROUP BY shard, day) s
            GROUP BY day ORDER BY day"""
        report = plan(db, query, "ANALYZE, VERBOSE, COSTS OFF, TIMING OFF").splitlines()
        remote = [line for line in report if "Remote SQL" in line]
        assert len(remote) == 2 and all("hll_add_agg" in line for line in remote)
        assert all("rows=5" in line for line in report if "Foreign Scan" in line)
        assert rows(db, query) == rows(
            db, f"SELECT day, hll_add_agg({element}) FROM everything GROUP BY day ORDER BY day"
        )


@pytest.mark.usefixtures("direct_scan")
@pytest.mark.parametrize("scan", ["Foreign Scan", "Async Foreign Scan"])
def test_a_shards_rows_are_taken_in_batches_beside_a_local_partitions(db, scan):
    for shard in range(2):
        db.execute(f"ALTER SERVER shard{shard} OPTIONS (async_capable '{'Async' in scan}')")
    db.execute("""CREATE TABLE local PARTITION OF events FOR VALUES IN (2);
        INSERT INTO events SELECT 2, g % 5, -g FROM generate_series(1, 30000) g; ANALYZE events""")
    query = "SELECT day, count(*), hll_add_agg(user_id) FROM events GROUP BY 1 ORDER BY 1"
    assert_same_with(db, query, AGGREGATE, scan, DIRECT_SCAN)
