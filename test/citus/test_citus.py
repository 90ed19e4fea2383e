"""A Citus coordinator and two workers on loopback. Citus must be installed."""

import random

import psycopg
import pytest
from cluster import cluster
from helpers import DIRECT_SCAN, plan, rows, value
from random_queries import SETUP, make_table, random_query, seeds

EVENTS = """SELECT g % 8 AS site, g % 5 AS day, g % 70001 AS user_id
    FROM generate_series(1, 200000) g"""

ELEMENTS = ["user_id", "user_id::text, 12", "hll_hash_integer(user_id)"]


@pytest.fixture(scope="module")
def coordinator():
    with cluster(2, shared_preload_libraries="citus") as db:
        db.execute(f"CREATE TABLE one_node AS {EVENTS}; CREATE TABLE events (LIKE one_node)")
        db.execute("SELECT create_distributed_table('events', 'user_id', shard_count => 8)")
        db.execute("INSERT INTO events TABLE one_node")
        assert value(db, "SELECT count(DISTINCT nodeport) FROM citus_shards") == 2
        yield db


def worker_query(db, query):
    return next(line for line in plan(db, query, "VERBOSE").splitlines() if "Query:" in line)


@pytest.mark.parametrize("element", ELEMENTS)
def test_add_agg_runs_on_the_workers(coordinator, element):
    for template in [
        "SELECT day, hll_add_agg({}) FROM {} GROUP BY day ORDER BY day",
        "SELECT hll_count(hll_add_agg({})) FROM {}",
        "SELECT hll_count(hll_add_agg({})) FROM {} WHERE day < 0",
    ]:
        query = template.format(element, "events")
        assert "hll_add_agg" in worker_query(coordinator, query)
        assert rows(coordinator, query) == rows(coordinator, template.format(element, "one_node"))


def test_count_distinct_error_rate(coordinator):
    query = "SELECT count(DISTINCT user_id + 0) FROM events"
    with coordinator.transaction():
        coordinator.execute("SET LOCAL citus.count_distinct_error_rate = 0.01")
        assert "hll_add_agg" in worker_query(coordinator, query)
        assert value(coordinator, query) == pytest.approx(70001, rel=0.03)


@pytest.mark.parametrize("element", ELEMENTS)
def test_distributed_rollup_upserts_and_unions(coordinator, element):
    with coordinator.transaction(force_rollback=True):
        coordinator.execute("""
            CREATE TABLE daily (site int, day int, users hll, PRIMARY KEY (site, day));
            SELECT create_distributed_table('daily', 'site');
            CREATE TABLE by_site (LIKE one_node);
            SELECT create_distributed_table('by_site', 'site', colocate_with => 'daily');
            INSERT INTO by_site TABLE one_node""")

        # One batch is co-located with the rollup, and one has to be moved.
        for source in "by_site WHERE user_id < 40000", "events WHERE user_id > 30000":
            coordinator.execute(f"""INSERT INTO daily
                SELECT site, day, hll_add_agg({element}) FROM {source} GROUP BY site, day
                ON CONFLICT (site, day) DO UPDATE SET users = daily.users || EXCLUDED.users""")

        query = "SELECT day, hll_union_agg(users) FROM daily GROUP BY day ORDER BY day"
        assert "hll_union_agg" in worker_query(coordinator, query)
        expected = f"SELECT day, hll_add_agg({element}) FROM one_node GROUP BY day ORDER BY day"
        assert rows(coordinator, query) == rows(coordinator, expected)


@pytest.fixture(scope="module")
def with_small_tables(coordinator):
    coordinator.execute(SETUP)
    for table in "small", "kinds", "large":
        coordinator.execute(f"SELECT create_reference_table('{table}')")
    return coordinator


def distributed(db, definition):
    db.execute(f"CREATE TABLE t ({definition})")
    db.execute("SELECT create_distributed_table('t', 'id', shard_count => 2)")


def on_every_node(db, direct, query):
    with db.transaction():
        db.execute("SET LOCAL citus.propagate_set_commands = local")
        db.execute(f"SET LOCAL hll.enable_direct_scan = {direct}")
        return sorted(rows(db, query), key=repr), plan(db, query)


@pytest.mark.parametrize("seed", seeds(1))
def test_random_queries_match_the_ordinary_plan(with_small_tables, seed):
    db, rng, reports = with_small_tables, random.Random(seed), []
    for _ in range(3):
        columns = make_table(db, rng, distributed)
        for _ in range(50):
            query = random_query(rng, columns, sets=False)
            try:
                expected, ordinary_plan = on_every_node(db, "off", query)
            except psycopg.Error:
                continue  # Citus cannot run every query.
            result, report = on_every_node(db, "on", query)
            assert result == expected and DIRECT_SCAN not in ordinary_plan, query
            reports.append(report)

    # Citus aggregates on the workers only if it knows how to combine every aggregate.
    assert len(reports) > 75 and sum(DIRECT_SCAN in report for report in reports) > 15
