"""A lookup's hash table: its size, its layouts, and keys that might crowd its buckets."""

from pathlib import Path

import pytest
from helpers import LOOKUP, assert_same_with, plan_node, rows

pytestmark = pytest.mark.usefixtures("direct_scan")

QUERY = """SELECT count(*), hll_add_agg((o.k, {})) FROM probes o JOIN stored s ON s.k = o.k"""


def make_tables(db, count, key="g", columns="g AS v"):
    """Half of the probes have a partner."""
    db.execute(f"""CREATE TABLE stored AS SELECT {key} AS k, {columns}
            FROM generate_series(1, {count}) g;
        CREATE TABLE probes AS SELECT {key} AS k FROM generate_series(1, 2 * {count}) g;
        ANALYZE; SET enable_mergejoin = off; SET max_parallel_workers_per_gather = 0""")


def test_an_integer_and_its_key_take_24_bytes(db):
    make_tables(db, 40000)
    db.execute("SET work_mem = '1MB'; SET hash_mem_multiplier = 1")
    assert assert_same_with(db, QUERY.format("v"), LOOKUP)[0][0] == 40000
    node = plan_node(db, QUERY.format("v"), LOOKUP)
    assert "Disk Usage" not in node and 40000 * 24 / 1024 < node["Memory Usage"] <= 1024


@pytest.mark.parametrize("work_mem", ["64kB", "64MB"])
@pytest.mark.parametrize("columns", [
    "g AS v, nullif(g % 3, 1) > 0 AS w", "g::int2 AS v, g::int8 AS w", "g AS v, md5(g::text) AS w",
    "md5(g::text)::uuid AS v, nullif(g, 9) AS w", "'08:00:2b:01:02:03'::macaddr AS v, g AS w",
])
def test_rows_of_each_alignment(db, columns, work_mem):
    make_tables(db, 9000, columns=columns)
    db.execute(f"SET work_mem = '{work_mem}'")
    assert assert_same_with(db, QUERY.format("v::text, w"), LOOKUP)[0][0] == 9000


@pytest.mark.parametrize("key", [
    "g::int8 << 32", "g * 4294967297", "-g", "g * 1024", "g * 1000000007000000",
])
def test_integer_keys_at_regular_intervals_spill_evenly(db, key):
    make_tables(db, 4000, key)
    db.execute("SET work_mem = '64kB'; SET hash_mem_multiplier = 1")
    assert assert_same_with(db, QUERY.format("v"), LOOKUP)[0][0] == 4000
    node = plan_node(db, QUERY.format("v"), LOOKUP)
    assert "Disk Usage" in node and node["Memory Usage"] <= 64


def test_keys_whose_interval_is_the_number_of_buckets(db):
    """So many rows first get 10,007 buckets, and are then linked again."""
    make_tables(db, 2502, "g * 10007")
    assert assert_same_with(db, QUERY.format("v"), LOOKUP)[0][0] == 2502


def test_a_large_table_gives_its_memory_back(db):
    """Its blocks are mapped, where no memory context would show a leak."""
    status = Path(f"/proc/{db.info.backend_pid}/status")
    if not status.exists():
        pytest.skip("this system has no /proc")

    def megabytes():
        return int(status.read_text().split("VmSize:")[1].split()[0]) / 1024

    make_tables(db, 30000, columns="repeat(g::text, 100) AS v")
    db.execute("SET work_mem = '64MB'; SET jit = off")
    query = QUERY.format("v")
    assert assert_same_with(db, query, LOOKUP)[0][0] == 30000
    assert plan_node(db, query, LOOKUP)["Memory Usage"] > 12000
    before = megabytes()
    for _ in range(8):
        rows(db, query)
    assert megabytes() - before < 40
