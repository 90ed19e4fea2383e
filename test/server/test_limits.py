"""Memory stays in proportion, and long work can be cancelled."""

import psycopg
import pytest
from helpers import DIRECT_SCAN, plan, value


def memory_at_end(db, query):
    """What the executor holds when the query's first row is ready."""
    with db.transaction():
        db.execute(f"DECLARE c CURSOR FOR {query}; MOVE 1 c")
        return value(db, "SELECT sum(total_bytes) FROM pg_backend_memory_contexts")


def test_memory_is_flat_over_50_million_rows(db):
    query = "SELECT hll_add_agg(g) FROM (SELECT generate_series(1, {}) g) s"
    few = memory_at_end(db, query.format(100000))
    assert memory_at_end(db, query.format(50000000)) < few + 100000


@pytest.mark.parametrize("direct", ["on", "off"])
def test_hashing_leaves_nothing_behind(db, direct, has_fast_paths):
    db.execute(f"""SET hll.enable_direct_scan = {direct};
        CREATE TYPE pair AS (a int, b text);
        CREATE TABLE t AS SELECT g, g / 3.0 AS n, ARRAY[g] AS a, (g, g)::pair AS r,
            to_jsonb(g) AS j, repeat('x', CASE g % 100 WHEN 0 THEN 50000 ELSE 1 END) AS big
        FROM generate_series(1, 100000) g""")
    aggregates = ", ".join(f"hll_add_agg({column})" for column in ["n", "a", "r", "j", "big"])
    query = f"SELECT {aggregates} FROM t WHERE g <= "
    assert (DIRECT_SCAN in plan(db, query + "10000")) == (direct == "on" and has_fast_paths)
    few = memory_at_end(db, query + "10000")
    assert memory_at_end(db, query + "100000") < few + 300000


@pytest.mark.parametrize("element", ["g", "hll_hash_integer(g)"])
def test_small_groups_have_small_states_even_at_precision_24(db, element):
    db.execute("SET enable_sort = off; SET work_mem = '1GB'")
    query = "SELECT {} FROM generate_series(1, 100000) g GROUP BY g"
    baseline = memory_at_end(db, query.format("count(*)"))
    used = memory_at_end(db, query.format(f"hll_add_agg({element}, 24)"))
    assert (used - baseline) / 100000 < 200


@pytest.mark.usefixtures("direct_scan")
def test_finished_partitions_give_their_memory_back(db):
    db.execute("CREATE TABLE t (k int) PARTITION BY LIST (k)")
    for k in range(100):
        db.execute(f"""CREATE TABLE t{k} PARTITION OF t FOR VALUES IN ({k});
            INSERT INTO t SELECT {k} FROM generate_series(1, 50)""")
    db.execute("ANALYZE t")
    query = f"SELECT {', '.join(f'hll_add_agg(k, {p})' for p in range(4, 24))} FROM t WHERE k > "
    assert DIRECT_SCAN in plan(db, query + "(SELECT -1)")
    none_scanned = memory_at_end(db, query + "(SELECT 99)")
    assert memory_at_end(db, query + "(SELECT -1)") < none_scanned + 2000000


# The session cancels itself while it works out the function's argument, and what follows the
# loop in question is another error.  So only a check in that loop can make this a cancellation.
CANCELLED_THEN = "CASE WHEN NOT {cancel} OR pg_cancel_backend(pg_backend_pid()) THEN {0} END"


@pytest.mark.parametrize("call, argument", [
    ("hll_add_all(hll_empty(), {})", "ARRAY[NULL::int]"),
    ("hll_add(hll_empty(), {})", "ARRAY[ROW('{}'::json)]"),
    ("hll_add(holds_json, {})", "'[1]'::jsonb"),
    ("hll_merge(VARIADIC {})", "ARRAY[hll_empty(10), hll_empty(11)]"),
    ("hll_fold({}, 4)", "holds_json"),
    ("hll_print({})::text", "holds_json"),
])
def test_long_work_can_be_cancelled(db, call, argument):
    db.execute("CREATE TABLE t AS SELECT hll_add(NULL, '[1]'::jsonb) AS holds_json")

    def query(cancel):
        result = call.format(CANCELLED_THEN.format(argument, cancel=cancel))
        return f"SELECT 1 / ({result} IS NULL)::int FROM t"

    with pytest.raises((psycopg.DataError, psycopg.errors.UndefinedFunction)):
        db.execute(query("(SELECT false)"))
    with pytest.raises(psycopg.errors.QueryCanceled):
        db.execute(query("(SELECT true)"))
