"""Sketch indexes on a distributed table's shards. Citus must be installed."""

from collections import Counter

from cluster import cluster
from helpers import plan, rows
from indexed import COLUMNS, HITS, INDEX_SCAN

QUERIES = [
    "SELECT count(*), hll_add_agg(user_id) FROM {}",
    "SELECT at::date, country, count(*), hll_add_agg(url, 12) FROM {} GROUP BY 1, 2",
    "SELECT hll_count_distinct(user_id) FROM {} WHERE site = 1 AND at > '2024-10-25 09:41'",
]


def test_each_shard_uses_its_index():
    with cluster(2, shared_preload_libraries="citus", autovacuum="off", timezone="UTC") as db:
        db.execute(f"CREATE TABLE one_node AS {HITS}; CREATE TABLE hits (LIKE one_node)")
        db.execute("SELECT create_distributed_table('hits', 'site', shard_count => 2)")
        db.execute(f"CREATE INDEX ON hits USING hll ({COLUMNS}) WITH (pages_per_range = 32)")
        db.execute("INSERT INTO hits TABLE one_node")
        db.execute("VACUUM ANALYZE hits")
        for table in "hits", "one_node":
            db.execute(f"DELETE FROM {table} WHERE at < '2024-10-22 03:00'")
        for query in QUERIES:
            text = plan(db, query.format("hits"), "ANALYZE")
            assert INDEX_SCAN in text and "Cells Read: 0" not in text, text
            answers = [Counter(rows(db, query.format(table))) for table in ["hits", "one_node"]]
            assert answers[0] == answers[1], query
