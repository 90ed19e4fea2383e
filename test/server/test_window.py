"""Aggregates over sliding frames, against plain aggregates of the same rows."""

import random

import psycopg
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


@pytest.mark.parametrize("element", ["g", "hll_hash_integer(g)"])
@pytest.mark.parametrize("work_mem, most_reads", [("4MB", 2), ("512kB", 12)])
def test_a_frame_larger_than_work_mem_has_no_cliff(db, element, work_mem, most_reads):
    db.execute(f"""CREATE TABLE base AS SELECT hll_add_agg({element}, 14) AS h
            FROM generate_series(1, 200000) g;
        CREATE TABLE t AS SELECT g AS day, hll_add(h, {element}) AS h
            FROM base, generate_series(1, 1000) g;
        SET hll.enable_direct_scan = off; SET work_mem = '{work_mem}'""")
    query = "SELECT hll_count(hll_union_agg(h) OVER (ORDER BY day ROWS 699 PRECEDING)) FROM t"
    assert 1000 <= toast_searches(db, query) <= 1000 * most_reads


VALUE_CALLS = [
    "hll_count_distinct(x)", "hll_count_distinct(x::text, 8)", "hll_add_agg(x)",
    "hll_add_agg((x, day), 10)", "hll_add_agg(hll_hash_integer(x))",
    "hll_add_agg(hll_hash_integer(x), 9, 3)", "hll_add_agg(hll_hash_integer(x), 9, 4, 16, 0)",
    "hll_add_agg(hll_hash_integer(x), 8 + id / 400 % 2)",
    "hll_add_agg(hll_hash_integer(x), 9, 4, 4 << (id / 400 % 2))",
    "hll_add_agg_for(x, 'bigquery', 10)", "hll_add_agg_for(left(x::text, x % 9), 'datasketches')",
]


@pytest.mark.parametrize("call", VALUE_CALLS)
def test_values_in_every_frame_give_the_plain_aggregate(session, call):
    session.execute("""SET work_mem = '64kB'; CREATE TABLE t AS
        SELECT id, id / 3 + id / 100 * 20 AS day,
               CASE WHEN id % 400 > 30 THEN abs(hashint4(id) % 3000) END AS x
        FROM generate_series(1, 1000) id""")
    long_frames = ["ROWS 300 PRECEDING", "ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING"]
    for frame in [f for f in FRAMES if f not in long_frames] + long_frames:
        # With a volatile filter, the server computes every frame anew.
        assert value(session, f"""SELECT bool_and(same) FROM (
            SELECT {call} FILTER (WHERE id % 9 > 0) OVER w IS NOT DISTINCT FROM
                   {call} FILTER (WHERE id % 9 > 0 AND random() < 2) OVER w AS same
            FROM t WINDOW w AS (ORDER BY day {frame})) s"""), frame


@pytest.mark.parametrize("call", [
    "hll_count_distinct(seen(n))", "hll_count_distinct(seen(n), 12)", "hll_add_agg(seen(n))",
    "hll_add_agg(seen(n), 12)", "hll_add_agg_for(seen(n), 'trino')",
    "hll_add_agg(hll_hash_integer(seen(n)), 12, 5)",
])
def test_a_value_is_read_once_to_enter_a_frame_and_once_to_leave(session, call):
    session.execute("""CREATE SEQUENCE reads; CREATE FUNCTION seen(n int) RETURNS int STABLE
        LANGUAGE plpgsql AS $$ BEGIN PERFORM nextval('reads'); RETURN n; END $$""")
    session.execute(f"SELECT {call} OVER (ROWS 99 PRECEDING) FROM generate_series(1, 500) n")
    assert value(session, "SELECT last_value FROM reads") == 500 + 400


@pytest.mark.parametrize("call", [
    "hll_count_distinct(n, 10 + n / 5)", "hll_add_agg_for(n, 'trino', 10 + n / 5)",
])
def test_the_precision_may_change_only_between_frames(session, call):
    query = f"SELECT {call} OVER (ROWS {{}} PRECEDING) FROM generate_series(1, 9) n"
    assert len(rows(session, query.format(0))) == 9
    with pytest.raises(psycopg.Error, match="precision must not change between rows"):
        session.execute(query.format(1))


def test_a_frame_of_values_stays_within_work_mem(session):
    session.execute("""SET work_mem = '256kB'; BEGIN; DECLARE c CURSOR FOR
        SELECT hll_count_distinct(n, 10) OVER (ROWS BETWEEN CURRENT ROW AND 50000 FOLLOWING)
        FROM generate_series(1, 60000) n; MOVE 3 c""")
    assert 100000 < value(session, """SELECT sum(total_bytes) FROM pg_backend_memory_contexts
        WHERE name LIKE 'WindowAgg%'""") < 700000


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
