"""Approximate count(DISTINCT) beside Citus, on for every role and node. Citus must be installed."""

import pytest
from approximate import COUNT, EVENTS, EXACT, ON_FOR_ALL
from cluster import cluster
from helpers import plan, value


@pytest.fixture(scope="module", params=["citus,hll", "hll,citus", "citus,pg_stat_statements,hll"])
def db(request):
    with cluster(1, shared_preload_libraries=request.param, **ON_FOR_ALL) as coordinator:
        for statement in [
            EVENTS,
            "CREATE TABLE spread (LIKE events); CREATE TABLE copied (LIKE events)",
            "CREATE TABLE kept (site int, n bigint)",
            "SELECT create_distributed_table('spread', 'site', shard_count => 2)",
            "SELECT create_distributed_table('kept', 'site', colocate_with => 'spread')",
            "SELECT create_reference_table('copied')",
            "INSERT INTO spread TABLE events; INSERT INTO copied TABLE events",
            "CREATE VIEW v AS TABLE spread",
        ]:
            coordinator.execute(statement)
        yield coordinator


def test_a_local_table_gets_the_estimate(db):
    estimate = value(db, "SELECT hll_count_distinct(user_id, 4) FROM events")
    db.execute(f"PREPARE p AS {COUNT}")
    assert value(db, COUNT) == value(db, "EXECUTE p") == estimate != EXACT
    assert "hll_count_distinct" in plan(db, COUNT, "VERBOSE")
    db.execute("CREATE TABLE stored AS EXECUTE p")
    assert value(db, "TABLE stored") == EXACT


@pytest.mark.parametrize("source", [
    "spread", "copied", "v", "spread WHERE site = 1", "spread GROUP BY site",
    "(SELECT * FROM spread OFFSET 0) s", "events WHERE site IN (SELECT site FROM copied)",
])
def test_what_citus_runs_stays_exact_on_every_node(db, source):
    query = COUNT.replace("events", source)
    assert value(db, query) == EXACT
    assert "hll_" not in plan(db, query, "VERBOSE")


def test_what_the_workers_store_is_exact(db):
    db.execute("INSERT INTO kept SELECT site, count(DISTINCT user_id) FROM spread GROUP BY site")
    db.execute("CREATE TABLE pulled AS SELECT count(DISTINCT user_id) FROM spread GROUP BY site")
    assert value(db, "SELECT array_agg(n) FROM kept") == [EXACT] * 3
    assert value(db, "SELECT array_agg(count) FROM pulled") == [EXACT] * 3
