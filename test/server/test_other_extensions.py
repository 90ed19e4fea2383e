"""The direct scan beside an extension that plans scans of its own, loaded before or after."""

import pytest
from helpers import DIRECT_SCAN, assert_direct_and_same, assert_same_with, build_module

pytestmark = pytest.mark.usefixtures("direct_scan")


@pytest.fixture(scope="module")
def meddler(server):
    return build_module(server, "meddler")


@pytest.fixture(params=["meddler hll", "hll meddler", "meddler"])
def session(request, db, other, meddler):
    db.execute("""CREATE TABLE split AS SELECT g AS x FROM generate_series(1, 2000) g;
        CREATE TABLE whole (x int) PARTITION BY RANGE (x);
        CREATE TABLE low PARTITION OF whole FOR VALUES FROM (0) TO (1001);
        CREATE TABLE high PARTITION OF whole DEFAULT;
        CREATE TABLE mixed (x int) PARTITION BY RANGE (x);
        CREATE TABLE plain PARTITION OF mixed FOR VALUES FROM (0) TO (1001);
        CREATE TABLE split_part PARTITION OF mixed DEFAULT;
        INSERT INTO whole TABLE split; INSERT INTO mixed TABLE split; ANALYZE""")
    for name in request.param.split():
        other.execute(f"LOAD '{meddler if name == 'meddler' else name}'")
    return other


def test_rows_that_another_extension_supplies_are_counted(session):
    for table, count, beside in ("split", 4000, "Append"), ("mixed", 3000, DIRECT_SCAN):
        query = f"SELECT count(*), hll_count_distinct(x) FROM {table}"
        assert assert_same_with(session, query, "Echo", beside) == [(count, 2000)]


def test_the_scan_outlasts_a_hook_that_rebuilds_aggregates(session):
    query = "SELECT x % 2, count(*), hll_count_distinct(x) FROM whole GROUP BY 1 ORDER BY 1"
    for suffix in "", " LIMIT 5":
        assert assert_direct_and_same(session, query + suffix) == [(0, 1000, 1000), (1, 1000, 1000)]
