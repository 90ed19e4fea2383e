"""The direct scan against the ordinary plan, on seeded random tables and queries."""

import random

import psycopg
import pytest
from helpers import (
    DIRECT_SCAN, FORCE_PARALLEL, assert_direct_and_same, ordinary, plan, rows, value,
)

pytestmark = pytest.mark.usefixtures("direct_scan")

# A type's values from an integer x, and its hll_hash function.
TYPES = {
    "smallint": ("(x % 30000 - 9)::smallint", "smallint"),
    "integer": ("x - 9", "integer"),
    "bigint": ("(x - 9) * (1 + x % 2 * 5000000000)", "bigint"),
    "boolean": ("x % 3 = 0", "boolean"),
    "date": ("date '1999-12-25' + x", "any"),
    "timestamp": ("timestamp '1999-12-25' + x * interval '7 hours'", "any"),
    "uuid": ("md5(x::text)::uuid", "any"),
    "float8": ("x / 4.0", "any"),
    "interval": ("x * interval '1 minute'", "any"),
    "name": ("x::text", "any"),
    "text": ("repeat(md5(x::text), CASE x % 500 WHEN 7 THEN 9000 ELSE x % 6 END)", "text"),
    "varchar": ("x::text", "text"),
    "char(9)": ("x::text", "text"),
    "numeric": ("x / 4.0", "any"),
    "int[]": ("ARRAY[x, NULL]", "any"),
}
FIXED_WIDTH = list(TYPES)[:10]
ORDERED = ["smallint", "integer", "bigint", "date", "timestamp", "float8"]


def literal(kind, x):
    return TYPES[kind][0].replace("::text", "::TEXT").replace("x", f"({x})")


def insert(db, rng, columns):
    def column_value(kind):
        nulls = rng.choice([0, 0, 10, 2])
        return f"""(SELECT ({TYPES[kind][0]})::{kind}
            FROM (VALUES (abs(hashint4(g + {rng.randrange(99)}) % {rng.choice([4, 60, 9000])})))
            v (x) WHERE {nulls} = 0 OR g % {nulls or 1} > 0)"""

    db.execute(f"""INSERT INTO t (id, {", ".join(columns)})
        SELECT g, {", ".join(map(column_value, columns.values()))}
        FROM generate_series(1, {rng.choice([40, 3000, 6000])}) g""")


def make_table(db, rng):
    columns = {f"c{i}": rng.choice(list(TYPES)) for i in range(rng.randint(3, 10))}
    definition = "id int, " + ", ".join(f"{name} {kind}" for name, kind in columns.items())
    db.execute("DROP TABLE IF EXISTS t")
    if rng.random() < 0.4:
        # One partition has its columns in another order, and one has partitions itself.
        backward = ", ".join(reversed(definition.split(", ")))
        db.execute(f"""CREATE TABLE t ({definition}) PARTITION BY RANGE (id);
            CREATE TABLE low ({backward});
            ALTER TABLE t ATTACH PARTITION low FOR VALUES FROM (0) TO (1000);
            CREATE TABLE high PARTITION OF t DEFAULT PARTITION BY HASH (id);
            CREATE TABLE even PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 0);
            CREATE TABLE odd PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 1)""")
    else:
        db.execute(f"CREATE TABLE t ({definition})")
    insert(db, rng, columns)

    dropped = rng.choice(list(columns))
    del columns[dropped]
    columns["added"] = kind = rng.choice(["integer", "varchar", "uuid"])
    default = rng.choice(["NULL", literal(kind, 12)])
    db.execute(f"ALTER TABLE t DROP {dropped}, ADD added {kind} DEFAULT {default}")
    insert(db, rng, columns)
    with db.transaction(force_rollback=True):
        insert(db, rng, columns)
    db.execute("DELETE FROM t WHERE id % 11 = 0 OR id BETWEEN 1500 AND 2500")
    db.execute("UPDATE t SET id = id + 1 WHERE id % 7 = 0")
    db.execute(rng.choice(["ANALYZE t", "VACUUM ANALYZE t"]))
    return {"id": "integer", **columns}


def random_aggregate(rng, columns):
    name, kind = rng.choice(list(columns.items()))
    hashed = f"hll_hash_{TYPES[kind][1]}({name}, {rng.randrange(2)})"
    return rng.choice([
        f"hll_add_agg({name})",
        f"hll_add_agg({name}, {rng.randint(4, 16)})",
        f"hll_count_distinct({name})",
        f"hll_count_distinct({hashed}, 12)",
        f"hll_add_agg({hashed})",
        f"hll_add_agg({hashed}, {rng.randint(4, 12)}, {rng.randint(1, 8)}, 4, {rng.randrange(2)})",
        "hll_add_agg(hll_hash_bigint(id))",
    ])


def random_condition(rng, columns):
    name, kind = rng.choice(list(columns.items()))
    choices = [f"{name} IS NULL", f"{name} IS NOT NULL", f"length({name}::text) % 2 = 0"]
    choices += ["id / 100 > 3", "(id < 500 OR id > 2800)", "id > (SELECT 700)", "now() > 'epoch'"]
    if kind in ORDERED:
        operator, bound = rng.choice("< <= = <> >= >".split()), literal(kind, rng.randrange(30))
        choices += [f"{name} {operator} {bound}", f"{bound} {operator} {name}"] * 5
    if kind == "boolean":
        choices += [name, f"NOT {name}"] * 3
    return rng.choice(choices)


def random_query(rng, columns):
    keys = [name for name, kind in columns.items() if kind in FIXED_WIDTH]
    keys += [f"{name}::date" for name, kind in columns.items() if kind == "timestamp"]
    keys += ["id / 100", "id / 100 % 3", "md5((id % 5)::text)::uuid"]
    keys = rng.sample(keys, rng.choice([0, 1, 1, 2, 3]))
    outputs = keys + [random_aggregate(rng, columns) for _ in range(rng.randint(1, 3))]
    conditions = [random_condition(rng, columns) for _ in range(rng.randrange(3))]
    return (
        f"SELECT {', '.join(outputs + rng.choice([[], ['count(*)']]))} FROM t"
        + (f" WHERE {' AND '.join(conditions)}" if conditions else "")
        + (f" GROUP BY {', '.join(keys)}" if keys else "")
        + rng.choice(["", "", " HAVING count(*) > 2", " HAVING hll_count_distinct(id) > 1"])
    )


@pytest.mark.parametrize("seed", range(4))
def test_random_queries_match_the_ordinary_plan(db, seed):
    rng = random.Random(seed)
    reports = []
    for _ in range(5):
        columns = make_table(db, rng)
        for _ in range(25):
            query = random_query(rng, columns)
            db.execute("RESET ALL")
            expected = sorted(ordinary(db, query), key=repr)

            # Dear operators favour the direct scan, which is what is being tested.
            db.execute(f"SET cpu_tuple_cost = 1; SET work_mem = '{rng.choice(['64kB', '4MB'])}'")
            db.execute(rng.choice([FORCE_PARALLEL, "SET enable_hashagg = off", "", "", ""]))
            assert sorted(rows(db, query), key=repr) == expected, query
            reports.append(plan(db, query, "ANALYZE, TIMING OFF"))

    direct = [report for report in reports if DIRECT_SCAN in report]
    assert len(direct) > 0.7 * len(reports)
    for feature in "Parallel Custom Scan", "Append", "Disk Usage", "Filter":
        assert any(feature in report for report in direct), feature


@pytest.fixture
def events(db):
    db.execute("""CREATE TABLE events AS
        SELECT g AS id, g % 10 AS day, g % 7000 AS user_id FROM generate_series(1, 30000) g;
        ANALYZE events""")


def test_a_sessions_first_query_is_direct(events, other):
    assert DIRECT_SCAN in plan(other, "SELECT hll_count_distinct(user_id) FROM events")


def scan_report(db, query):
    scan = value(db, f"EXPLAIN (ANALYZE, FORMAT JSON) {query}")[0]["Plan"]["Plans"][0]
    assert scan["Custom Plan Provider"] == DIRECT_SCAN
    return scan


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
        held = "SELECT total_bytes FROM pg_backend_memory_contexts WHERE name ~ 'scan partitions'"
        assert value(db, held) < 512 * 1024
    assert sorted(rows(db, query)) == sorted(ordinary(db, query))


@pytest.mark.parametrize("count", [32, 33, 64])
def test_null_flags_of_many_keys_keep_apart_from_the_values(db, count):
    keys = ", ".join(f"k{i}" for i in range(count))
    values = ", ".join(f"CASE g % 70 WHEN {i} THEN NULL ELSE -(g % 3) END" for i in range(count))
    db.execute(f"CREATE TABLE t (g, {keys}) AS SELECT g, {values} FROM generate_series(1, 2000) g")
    query = f"SELECT {keys}, hll_add_agg(g) FROM t GROUP BY {keys}"
    assert_direct_and_same(db, f"SELECT * FROM ({query}) s ORDER BY s::text")


def test_equal_keys_with_different_bytes_are_one_group(db):
    db.execute("""CREATE TABLE t AS SELECT g, (ARRAY[0, '-0']::float8[])[1 + g % 2] AS zero,
        (ARRAY['1 day', '24 hours']::interval[])[1 + g % 2] AS day
        FROM generate_series(1, 5000) g; ANALYZE t""")
    assert len(assert_direct_and_same(db, "SELECT hll_add_agg(g) FROM t GROUP BY zero, day")) == 1


def test_rescans_follow_their_parameters(db, events):
    query = """SELECT d, s.* FROM (VALUES (3), (NULL), (99), (5), (3)) v (d), LATERAL (
        SELECT id % d, hll_add_agg(user_id) FROM events WHERE day <= d GROUP BY 1 ORDER BY 1) s"""
    assert_direct_and_same(db, query)
    assert_direct_and_same(db, """SELECT (SELECT hll_count_distinct(user_id) FROM events
        WHERE day = d AND id NOT IN (SELECT generate_series(1, 100)))
        FROM generate_series(1, 3) d""")

    db.execute(f"{FORCE_PARALLEL}; SET enable_material = off")
    query = """SELECT * FROM (VALUES (1), (2), (3)) v (d)
        LEFT JOIN (SELECT hll_count_distinct(user_id) FROM events) s ON true"""
    assert "loops=3" in plan(db, query, "ANALYZE").split("Gather")[1].splitlines()[0]
    assert_direct_and_same(db, query)


def test_prepared_statements_follow_parameters_and_ddl(db, events):
    db.execute("""SET plan_cache_mode = force_generic_plan;
        PREPARE q (int) AS SELECT hll_add_agg(user_id) FROM events WHERE day < $1""")
    for change in "", "ALTER TABLE events DROP id", "ALTER TABLE events ALTER user_id TYPE text":
        db.execute(change)
        assert DIRECT_SCAN in plan(db, "EXECUTE q (1)")
        for day in 2, 7, "NULL":
            query = f"SELECT hll_add_agg(user_id) FROM events WHERE day < {day}"
            assert rows(db, f"EXECUTE q ({day})") == ordinary(db, query)


def test_partitions_are_pruned_at_run_time(db):
    db.execute("""CREATE TABLE t (k int, x int) PARTITION BY LIST (k);
        CREATE TABLE t0 PARTITION OF t FOR VALUES IN (0);
        CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
        INSERT INTO t SELECT g % 2, g FROM generate_series(1, 20000) g; ANALYZE t""")
    query = "SELECT hll_add_agg(x) FROM t WHERE k = (SELECT 1)"
    assert_direct_and_same(db, query)
    assert "on t0 t_1 (never executed)" in plan(db, query, "ANALYZE, COSTS OFF")


def test_inheritance_temporary_tables_and_materialized_views(db, events):
    db.execute("""CREATE TABLE child (extra text) INHERITS (events);
        INSERT INTO child SELECT g, 1, -g FROM generate_series(1, 999) g;
        CREATE TEMP TABLE scratch AS TABLE events; CREATE MATERIALIZED VIEW copy AS TABLE events""")
    for table in "events", "ONLY events", "scratch", "copy":
        assert_direct_and_same(db, f"SELECT count(*), hll_add_agg(user_id) FROM {table}")


def test_conditions_are_not_evaluated_early(db, events):
    assert_direct_and_same(db, """SELECT 10 / day, hll_add_agg(user_id) FROM events
        WHERE day <> 0 AND 10 / day > 1 GROUP BY 1 ORDER BY 1""")
    assert_direct_and_same(db, """SELECT hll_add_agg(user_id, 99) FROM events
        WHERE day > 50 AND id > 1 / (SELECT 0)""")


def test_row_security_and_privileges(db, events):
    role = f"{db.info.dbname}_reader"
    db.execute(f"""CREATE ROLE {role}; GRANT SELECT (day, user_id) ON events TO {role};
        ALTER TABLE events ENABLE ROW LEVEL SECURITY;
        CREATE POLICY visible ON events USING (id % 10 < 3);
        CREATE FUNCTION leak(int) RETURNS bool STABLE COST 0.001 LANGUAGE plpgsql
            AS 'BEGIN ASSERT $1 < 3; RETURN true; END';
        REVOKE EXECUTE ON FUNCTION hll_hash_integer FROM PUBLIC; SET ROLE {role}""")
    query = "SELECT count(*), hll_add_agg(user_id) FROM events WHERE leak(day) AND day > 0"
    assert assert_direct_and_same(db, query)[0][0] == 6000
    for argument in "id", "hll_hash_integer(user_id)":
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            db.execute(f"SELECT hll_add_agg({argument}) FROM events")


def test_table_statistics_count_every_row(db, events):
    counter = "SELECT pg_stat_get_xact_tuples_returned('events'::regclass)"
    with db.transaction():
        before = value(db, counter)
        db.execute("SELECT hll_add_agg(user_id) FROM events")
        assert value(db, counter) - before == 30000


def test_other_queries_get_the_ordinary_plan(db, events):
    db.execute("""CREATE TABLE indexed AS TABLE events; CREATE INDEX ON indexed (id); ANALYZE""")
    for query in [
        "SELECT hll_add_agg(user_id) FROM indexed WHERE id < 50",
        "SELECT count(*) FROM events",
        "SELECT hll_add_agg(user_id), sum(id::bigint) FROM events",
        "SELECT hll_add_agg(user_id) FILTER (WHERE day = 1) FROM events",
        "SELECT hll_add_agg(DISTINCT user_id) FROM events",
        "SELECT hll_add_agg(user_id, 10 + day) FROM events GROUP BY day",
        "SELECT hll_add_agg(user_id) FROM events GROUP BY day::text",
        "SELECT hll_add_agg(user_id) FROM events GROUP BY ROLLUP (day)",
        "SELECT hll_add_agg(events) FROM events",
        "SELECT hll_add_agg(ctid) FROM events",
        "SELECT hll_add_agg(user_id) FROM events WHERE random() < 0.5",
        "SELECT hll_add_agg(user_id) FROM events TABLESAMPLE SYSTEM (50)",
        "SELECT hll_add_agg(a.user_id) FROM events a JOIN indexed USING (id)",
        "SELECT hll_add_agg(id) FROM (TABLE events UNION ALL TABLE indexed) s",
    ]:
        assert DIRECT_SCAN not in plan(db, query), query


def test_a_function_redefined_after_planning(db, events):
    db.execute("""CREATE FUNCTION f(int) RETURNS int STABLE LANGUAGE plpgsql
        AS 'BEGIN RETURN $1; END'""")
    query = "SELECT hll_add_agg(f(user_id)) FROM events"
    expected = assert_direct_and_same(db, query)
    db.execute(f"BEGIN; DECLARE c CURSOR FOR {query}; ALTER FUNCTION f VOLATILE")
    assert rows(db, "FETCH c") == expected


def test_wrapped_functions_and_columns_that_are_never_hashed(db, events):
    db.execute("""ALTER FUNCTION hll_hashval_in SET search_path = pg_catalog;
        ALTER TABLE events ADD rights aclitem""")
    for hashed in "hll_hash_integer(id)", "hll_hash_any(rights)":
        assert_direct_and_same(db, f"SELECT hll_add_agg({hashed}) FROM events")
