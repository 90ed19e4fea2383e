"""Sliding unions against plain unions of the same frames."""

import random

import pytest
from helpers import rows, value
from toast import toast_searches

FRAMES = [
    "ROWS 0 PRECEDING",
    "ROWS 1 PRECEDING",
    "ROWS 29 PRECEDING",
    "ROWS BETWEEN 3 PRECEDING AND 4 FOLLOWING",
    "ROWS BETWEEN 9 PRECEDING AND 5 PRECEDING",
    "ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING",
    "RANGE BETWEEN 12 PRECEDING AND 2 PRECEDING",
    "GROUPS 2 PRECEDING",
    "ROWS 5 PRECEDING EXCLUDE CURRENT ROW",
]


@pytest.mark.parametrize("work_mem", ["64kB", "4MB"])
@pytest.mark.parametrize("element", ["g", "hll_hash_integer(g)"])
def test_every_frame_equals_its_plain_union(db, element, work_mem):
    rng = random.Random(1)
    db.execute("""CREATE TABLE t (id serial, day int, h hll);
        CREATE AGGREGATE plain_union(hll)
            (SFUNC = hll_union_trans, STYPE = internal, FINALFUNC = hll_pack)""")
    day = 0
    for stretch in range(25):
        size = rng.choice([0, 3, 40, 900, 6000])
        for _ in range(rng.randint(1, 9)):
            day += rng.choice([0, 1, 1, 1, 20])
            first = rng.randrange(50000)
            sketch = f"""(SELECT hll_add_agg({element}, 14)
                FROM generate_series({first + 1}, {first + size}) g)"""
            if stretch % 6 == 5:
                sketch = rng.choice(["NULL", "NULL", "hll_empty(14)", "hll_merge(NULL::hll)"])
            db.execute(f"INSERT INTO t (day, h) VALUES ({day}, {sketch})")

    db.execute(f"SET work_mem = '{work_mem}'")
    for frame in FRAMES:
        for part in "", "FILTER (WHERE id % 4 > 0)":
            assert value(db, f"""SELECT bool_and(same) FROM (
                SELECT hll_union_agg(h) {part} OVER w IS NOT DISTINCT FROM
                       plain_union(h) {part} OVER w AS same
                FROM t WINDOW w AS (ORDER BY day {frame})) s"""), frame


def test_a_sliding_frame_reads_each_sketch_once(db):
    db.execute("""CREATE TABLE t AS SELECT g % 60 AS k, hll_add_agg(g) AS h
        FROM generate_series(1, 300000) g GROUP BY 1; SET hll.enable_direct_scan = off""")
    query = "SELECT hll_count(hll_union_agg(h) OVER (ORDER BY k ROWS 9 PRECEDING {})) FROM t"
    assert toast_searches(db, query.format("")) == 60

    # With EXCLUDE, the server computes every frame anew.
    assert toast_searches(db, query.format("EXCLUDE TIES")) > 500


def test_the_queue_stays_within_work_mem(db):
    db.execute("""CREATE TABLE t AS SELECT k, hll_add_agg(g) AS h
        FROM generate_series(1, 4000) g, generate_series(1, 300) k GROUP BY k""")

    def window_memory(work_mem):
        db.execute(f"""SET work_mem = '{work_mem}'; BEGIN; DECLARE c CURSOR FOR
            SELECT hll_union_agg(h) OVER (ROWS 200 PRECEDING) FROM t; MOVE 250 c""")
        used = rows(db, """SELECT sum(total_bytes) FROM pg_backend_memory_contexts
            WHERE name LIKE 'WindowAgg%'""")[0][0]
        db.execute("COMMIT")
        return used

    assert window_memory("4MB") > 1000000
    assert window_memory("256kB") < 600000


def test_empty_classic_sketches_that_clash_only_with_each_other(db):
    assert rows(db, """SELECT hll_count(hll_union_agg(h) OVER (ROWS 2 PRECEDING))
        FROM unnest(ARRAY[hll_empty(12), hll_empty(12), hll_add(NULL, 1), hll_empty()]) h
    """) == [(0,), (0,), (1,), (1,)]
