"""The aggregate node's memory and temporary files, beside the ordinary plan's."""

import pytest
from helpers import (
    AGGREGATE, DIRECT_SCAN, assert_direct_and_same, blocks_both_ways, in_order, ordinary, plan,
    plan_node, rows, value,
)

pytestmark = pytest.mark.usefixtures("direct_scan")


def scan_report(db, query):
    assert DIRECT_SCAN in plan(db, query)
    return plan_node(db, query, AGGREGATE)


def test_spilling_in_several_rounds_stays_within_hash_mem(db):
    db.execute("""CREATE TABLE t AS SELECT g % 40000 AS many, g / 4000 AS large, g AS x
        FROM generate_series(1, 200000) g; ANALYZE t;
        SET work_mem = '64kB'; SET hash_mem_multiplier = 2""")
    for key in "many", "large":
        query = f"SELECT {key}, count(*), hll_add_agg(x) FROM t GROUP BY 1"
        assert sorted(rows(db, query)) == sorted(ordinary(db, query))
        scan = scan_report(db, query)
        assert scan["Disk Usage"] > 0 and scan["Memory Usage"] < 192

    # Leaving early must close the files without a warning.
    warnings = []
    db.add_notice_handler(warnings.append)
    assert len(rows(db, "SELECT many, hll_add_agg(x) FROM t GROUP BY 1 LIMIT 3")) == 3
    assert not warnings


def test_many_small_groups_are_partitioned_in_memory(db):
    db.execute("""CREATE TABLE t AS SELECT nullif(g % 120000 - 500, 7) AS k, nullif(g % 7, 0) AS x
        FROM generate_series(1, 400000) g;
        ALTER TABLE t ALTER k SET (n_distinct = 120000); ANALYZE t; SET hash_mem_multiplier = 1""")
    query = "SELECT k, count(*), hll_add_agg(x), hll_add_agg(hll_hash_integer(x)) FROM t GROUP BY 1"
    expected = sorted(ordinary(db, query), key=repr)

    # The groups alone would take over 30 MB.
    db.execute("SET work_mem = '24MB'")
    scan = scan_report(db, query)
    assert "Disk Usage" not in scan and scan["Memory Usage"] < 14 * 1024
    assert sorted(rows(db, query), key=repr) == expected

    # Statistics that promise too few rows leave each partition partly on disk.
    db.execute("UPDATE pg_class SET reltuples = 120000 WHERE relname = 't'; SET work_mem = '10MB'")
    scan = scan_report(db, query)
    assert 0 < scan["Disk Usage"] < 5 * 1024 < scan["Memory Usage"] < 10 * 1024
    assert sorted(rows(db, query), key=repr) == expected


def test_groups_that_only_start_fast_are_not_partitioned(db):
    db.execute("""CREATE TABLE t AS SELECT g % 30000 AS k, g % 4 AS x
        FROM generate_series(1, 2000000) g; ANALYZE t; SET work_mem = '64MB'""")
    scan = scan_report(db, "SELECT hll_count_distinct(x) FROM t GROUP BY k")

    # The rows alone would take 34 MB.
    assert scan["Memory Usage"] < 24 * 1024


def test_waiting_partitions_keep_no_large_state_in_memory(db):
    db.execute("""CREATE TABLE t AS SELECT g / 15000 AS k, g FROM generate_series(0, 899999) g;
        ANALYZE t; SET work_mem = '2200kB'; SET hash_mem_multiplier = 1""")
    query = "SELECT k, hll_add_agg(hll_hash_integer(g), 17, 8, 0) FROM t GROUP BY k"
    assert scan_report(db, query)["Disk Usage"] > 0
    with db.transaction():
        db.execute(f"DECLARE c CURSOR FOR {query}; FETCH 1 FROM c")
        held = "SELECT total_bytes FROM pg_backend_memory_contexts WHERE name = 'hll partitions'"
        assert value(db, held) < 512 * 1024
    assert sorted(rows(db, query)) == sorted(ordinary(db, query))


def test_rows_go_back_to_the_table_when_their_keys_become_few(db):
    db.execute("""CREATE TABLE t AS SELECT CASE WHEN g <= 10000 THEN -g ELSE g % 11 END AS k,
            g % 100 AS x FROM generate_series(1, 500000) g; ANALYZE t; SET work_mem = '256kB'""")
    query = "SELECT k, count(*), hll_add_agg(x) FROM t GROUP BY k"

    # All of the rows would take 13 MB.
    assert 0 < scan_report(db, query)["Disk Usage"] < 1024
    assert_direct_and_same(db, in_order(query))


def test_rows_and_states_may_follow_each_other_on_a_tape(db):
    """Stretches of new keys and of old ones take turns, so the table is left and rejoined."""
    db.execute("""CREATE TABLE t AS SELECT CASE WHEN g / 20000 % 2 = 0 THEN g ELSE g % 7 END AS k,
            g AS x FROM generate_series(1, 120000) g; ANALYZE t; SET work_mem = '128kB'""")
    query = """SELECT k, count(*) FILTER (WHERE x % 3 = 0), sum(x::numeric), max(x::text),
        hll_add_agg(x % 50) FROM t GROUP BY k"""
    assert scan_report(db, query)["Disk Usage"] > 0
    assert_direct_and_same(db, in_order(query))


@pytest.mark.parametrize("key", ["body", "body::bytea::text::bpchar", "list"])
def test_a_compressed_key_is_spilled_as_it_is_stored(db, key):
    db.execute(f"""CREATE TABLE t AS SELECT g, {key} AS k FROM (
            SELECT g, repeat('x', 30000) || g % 2000 AS body, array_fill(g % 2000, '{{5000}}') list
            FROM generate_series(1, 4000) g) s; ANALYZE t;
        SET work_mem = '128kB'; SET enable_sort = off""")
    query = "SELECT hll_add_agg(g) FROM t GROUP BY k"
    ours, theirs = blocks_both_ways(db, query, "Temp")
    assert 0 < ours < 2 * theirs
    assert_direct_and_same(db, in_order(query))


@pytest.mark.parametrize("argument", ["body || g", "lower(body)"])
@pytest.mark.parametrize("large", ["g <= 10", "g > 1000"], ids=["at once", "after a filter"])
def test_large_values_are_computed_a_few_at_a_time(db, argument, large):
    db.execute(f"""CREATE TABLE t AS SELECT g, CASE WHEN {large} THEN repeat('x', 3000000) ELSE ''
            END AS body FROM generate_series(1, 1030) g; ANALYZE t;
        CREATE FUNCTION batch_bytes(int) RETURNS bigint STABLE LANGUAGE plpgsql AS $$BEGIN RETURN (
            SELECT max(total_bytes) FROM pg_backend_memory_contexts WHERE name = 'hll batch');
        END$$""")
    query = f"""SELECT hll_count_distinct({argument}), count(*){{}} FROM t
        WHERE g % 50 = 0 OR {large}"""
    assert_direct_and_same(db, query.format(""))
    assert 3000000 < rows(db, query.format(", max(batch_bytes(g))"))[0][2] < 3 * 3000000


def test_large_sketches_start_their_groups_a_few_at_a_time(db):
    db.execute("""CREATE TABLE t (k int, h hll);
        INSERT INTO t SELECT 0, hll_add(hll_empty(18), 1) FROM generate_series(1, 2000);
        INSERT INTO t SELECT k, h FROM generate_series(1, 100) k,
            (SELECT hll_add_agg(g, 18) AS h FROM generate_series(1, 200000) g) s;
        ANALYZE t; SET work_mem = '1MB'; SET hash_mem_multiplier = 1""")
    query = "SELECT k, hll_count(hll_union_agg(h)) FROM t GROUP BY k"
    assert scan_report(db, query)["Memory Usage"] < 4 * 1024
    assert_direct_and_same(db, in_order(query))


def test_states_with_contexts_of_their_own_are_counted(db):
    db.execute("""CREATE AGGREGATE gather(anycompatible) (SFUNC = array_append, INITCOND = '{}',
            STYPE = anycompatiblearray, COMBINEFUNC = array_cat, PARALLEL = SAFE);
        CREATE TABLE t AS SELECT g % 5000 AS k, g FROM generate_series(1, 20000) g; ANALYZE t;
        SET work_mem = '1MB'; SET hash_mem_multiplier = 1; SET enable_sort = off""")
    query = "SELECT k, gather(g), hll_count_distinct(g) FROM t GROUP BY k"
    scan = scan_report(db, query)
    assert scan["Disk Usage"] > 0 and 896 < scan["Memory Usage"] <= 1024
    assert_direct_and_same(db, in_order(query))


@pytest.mark.parametrize("key", ["g / 3", "g % 3000"])
def test_groups_spill_before_they_pass_the_limit(db, key):
    db.execute(f"""CREATE TABLE t AS SELECT {key} AS k, g AS x FROM generate_series(1, 600000) g;
        SET work_mem = '1MB'; SET hash_mem_multiplier = 2;
        SET max_parallel_workers_per_gather = 0""")
    scan = scan_report(db, "SELECT hll_count_distinct(x) FROM t GROUP BY k")
    assert scan["Disk Usage"] > 0 and 1024 < scan["Memory Usage"] <= 2048
