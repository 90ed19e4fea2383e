"""The same values give the same bytes, whatever the plan."""

import pytest
from helpers import DIRECT_SCAN, FORCE_PARALLEL, plan, rows

AGGREGATES = [
    "hll_add_agg(x)",
    "hll_add_agg(x::text, 10)",
    "hll_add_agg(hll_hash_integer(x))",
    "hll_add_agg(hll_hash_integer(x), 9, 4, 16, 0)",
]


@pytest.mark.parametrize("aggregate", AGGREGATES)
def test_every_plan_gives_the_same_bytes(db, aggregate):
    # Groups range from one row to tens of thousands, so they take every form.
    db.execute("""
        CREATE TABLE t AS SELECT 60000 / g % 1000 AS k, hashint4(g % 50000) AS x
        FROM generate_series(1, 60000) g ORDER BY md5(g::text);
        ANALYZE t; SET hll.enable_direct_scan = off""")
    query = f"SELECT k, {aggregate} FROM t GROUP BY k"
    serial = sorted(rows(db, query))

    reordered = query.replace("FROM t", "FROM (SELECT * FROM t ORDER BY x OFFSET 0) t")
    assert sorted(rows(db, reordered)) == serial

    parts = f"""SELECT k, hll_union_agg(h)
        FROM (SELECT k, {aggregate} AS h FROM t GROUP BY k, x % 7) s GROUP BY k"""
    assert sorted(rows(db, parts)) == serial

    db.execute("SET work_mem = '64kB'; SET enable_sort = off")
    assert "Disk Usage" in plan(db, query, "ANALYZE")
    assert sorted(rows(db, query)) == serial

    db.execute(f"RESET work_mem; {FORCE_PARALLEL}; SET parallel_leader_participation = off")
    report = plan(db, query, "ANALYZE")
    assert "Partial HashAggregate" in report and "Workers Launched: 2" in report
    assert sorted(rows(db, query)) == serial


@pytest.mark.parametrize("direct", [False, True])
def test_a_parallel_union_gives_the_same_bytes(request, db, direct):
    if direct:
        request.getfixturevalue("direct_scan")
    db.execute("""CREATE TABLE t AS SELECT hll_add_agg(g) AS h
        FROM generate_series(1, 100000) g GROUP BY g / 10; ANALYZE t""")
    whole = rows(db, "SELECT hll_add_agg(g) FROM generate_series(1, 100000) g")
    db.execute(f"{FORCE_PARALLEL}; SET hll.enable_direct_scan = {direct}")
    report = plan(db, "SELECT hll_union_agg(h) FROM t", "ANALYZE")
    assert "Partial" in report and "Workers Launched: 2" in report
    assert (DIRECT_SCAN in report) == direct
    assert rows(db, "SELECT hll_union_agg(h) FROM t") == whole
