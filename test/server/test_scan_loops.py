"""The direct scan's loops against the executor, at the edges of their types."""

import psycopg
import pytest
from helpers import DIRECT_SCAN, FORCE_PARALLEL, assert_direct_and_same, plan, rows, value

pytestmark = pytest.mark.usefixtures("direct_scan")


def assert_same_for_each_row(db, expressions):
    """Over t, whose rows have an id. A sketch of the ids shows which rows a group has."""
    for expression in expressions:
        assert_direct_and_same(db, f"""SELECT k::text, count, ids FROM (
            SELECT {expression} AS k, count(*), hll_add_agg(id) AS ids FROM t GROUP BY 1) s
            ORDER BY 1""")


# Each with a day on which its clock did something odd.
ODD_DAYS = [
    ("America/New_York", "2025-03-09"),
    ("America/New_York", "2025-11-02"),
    ("America/New_York", "1883-11-18"),
    ("America/New_York", "2650-11-03"),
    ("America/Sao_Paulo", "2017-10-15"),  # no midnight
    ("America/Havana", "2025-11-02"),  # two midnights
    ("America/St_Johns", "2010-11-07"),  # back across midnight
    ("Australia/Lord_Howe", "2025-04-06"),  # by half an hour
    ("Asia/Kathmandu", "1986-01-01"),
    ("Africa/Monrovia", "1972-01-07"),  # from 44.5 minutes
    ("Pacific/Apia", "2011-12-30"),  # a day skipped
    ("America/Juneau", "1867-10-19"),  # a day repeated
    ("AAA-3:17BBB,M3.2.0/1,M3.2.0/9", "2025-03-09"),
    ("UTC", "0001-01-01"),
]


@pytest.mark.parametrize("order", ["g", "hashint4(g)"], ids=["in order", "shuffled"])
def test_time_buckets_around_odd_changes_of_the_clock(db, order):
    for zone, day in ODD_DAYS:
        db.execute(f"""DROP TABLE IF EXISTS t; SET timezone = '{zone}';
            CREATE TABLE t AS SELECT g AS id, timestamptz '{day} 00:00+00'
                + g / 2 * interval '15 min' - g % 2 * interval '1 us' AS at
            FROM generate_series(-250, 400) g ORDER BY {order};
            INSERT INTO t VALUES (1001, 'infinity'), (1002, NULL), (1003, '-infinity'),
                (1004, '250000-01-01'), (1005, '4700-01-01 BC'); ANALYZE t""")
        assert_same_for_each_row(db, [
            *(f"date_trunc('{unit}', at)" for unit in ("second", "HOUR", "day", "week", "decade")),
            "at::date", "at::timestamp::date", "date_trunc('hour', at::timestamp)",
            "date_trunc('month', at::date)", f"date_bin('45 min', at, '{day} 03:00+00')",
            f"at AT TIME ZONE '{zone}'", f"date_trunc('day', at, '{zone}')",
            "date_trunc('day', at, 'EST')", "date_trunc((SELECT NULL::text), at)",
            f"at >= date '{day}'", f"at::date < timestamptz '{day} 00:30'",
            f"at::date = timestamptz '{day}'", f"at::timestamp > timestamptz '{day} 02:30'",
        ])


def test_time_buckets_in_a_zone_that_counts_leap_seconds(db):
    db.execute("""CREATE TABLE t AS SELECT g AS id,
            timestamptz '2024-01-01 23:50+00' + g * interval '1 s' AS at
        FROM generate_series(1, 1000) g; ANALYZE t""")
    try:
        db.execute("SELECT now() AT TIME ZONE 'right/UTC'")
    except psycopg.errors.InvalidParameterValue:
        pytest.skip("this server's time zones have no leap seconds")
    assert_same_for_each_row(db, ["date_trunc('day', at, 'right/UTC')"])


def test_comparisons_at_the_ends_of_each_type(db):
    ends = {
        "int2": ["-32768", "32767"],
        "int8": ["-9223372036854775808", "9223372036854775807", "32768"],
        "date": ["-infinity", "infinity", "4714-11-24 BC", "5874897-12-31", "2000-01-01"],
        "timestamp": ["-infinity", "infinity", "294276-12-31", "2000-01-01", "2000-01-01 01:00"],
    }
    for kinds in ("int2", "int8"), ("date", "timestamp"):
        for kind in kinds:
            db.execute(f"""DROP TABLE IF EXISTS t; CREATE TABLE t AS SELECT x, id
                FROM unnest(ARRAY{ends[kind]}::{kind}[] || NULL::{kind}) WITH ORDINALITY u (x, id),
                    generate_series(1, 40); ANALYZE t""")
            bounds = [f"'{end}'::{other}" for other in kinds for end in ends[other]]
            assert_same_for_each_row(db, [
                f"x {operator} {bound}"
                for bound in [*bounds, f"(SELECT NULL::{kind})"]
                for operator in "< <= = <> >= >".split()
            ])


def test_membership_of_strings_of_every_length(db):
    db.execute("""CREATE TABLE t (id int, x text); ALTER TABLE t ALTER x SET STORAGE external;
        INSERT INTO t SELECT g, CASE WHEN g % 3 = 0 THEN repeat('a', g / 3) WHEN g % 3 = 1
            THEN repeat('a', g / 3) || 'b' END FROM generate_series(0, 500) g;
        INSERT INTO t VALUES (-1, repeat('a', 50000)), (-2, repeat('a', 49999) || 'b');
        ALTER TABLE t ADD y text DEFAULT 'old'; INSERT INTO t VALUES (-3, 'b', 'new'); ANALYZE t""")
    members = "'', 'a', repeat('a', 15), repeat('a', 16), repeat('a', 127), repeat('a', 50000)"
    assert_same_for_each_row(db, [
        "x", "y", "y = 'old'", f"x IN ({members})", f"x NOT IN ({members})",
        f"x IN ({members}, NULL)", f"x NOT IN ({members}, NULL)", "x = ANY ('{}')",
        "x <> ALL ('{}')", "x = ANY ((SELECT NULL::text[])::text[])", "x = ALL ('{a}')",
        "x <> ANY ('{a,b}')", "x || '' = 'aab'", "x = (SELECT NULL::text)",
    ])


def test_membership_of_a_long_list(db):
    db.execute("""CREATE TABLE t AS SELECT g AS id, nullif(g % 300, 7) - 100 AS n,
            md5((g % 300)::text)::uuid AS u, repeat('a', g % 20) || nullif(g % 300, 7) AS x
        FROM generate_series(1, 900) g; ANALYZE t""")
    assert_same_for_each_row(db, [
        f"{column} {test} (ARRAY(SELECT {column} FROM t WHERE id % 3 = 1 AND id > {first}))"
        for column in "nux" for test in ("= ANY", "<> ALL") for first in (0, 700)
    ])


def test_concatenation(db):
    db.execute("""CREATE TABLE t AS SELECT g AS id, nullif(g - 200, 3)::int2 AS small,
            (ARRAY[-9223372036854775808, 9223372036854775807, 0, NULL, 99999999, 100000000])
                [1 + g % 6] AS big,
            CASE WHEN g % 7 > 0 THEN repeat('é', g % 50 * (g % 3 * 100)) END AS x,
            (g || ' ')::char(6) AS padded FROM generate_series(1, 400) g; ANALYZE t""")
    assert_same_for_each_row(db, [
        "id || ',' || small", "big || '' || -id", "x || x", "(x || small) || (big || x)",
        "padded || x::varchar", "id::text || (id > 5) || 1.50 * id || id::oid",
        "x || (SELECT NULL)", "id || '/' || (SELECT -5)", "hll_hash_text(big || ',' || x)::text",
    ])


def test_sums_beyond_bigint(db):
    db.execute("""CREATE TABLE t AS SELECT g % 3 AS k, g AS id, (9223372036854775807 - g)
        * (CASE g % 3 WHEN 0 THEN 1 WHEN 1 THEN -1 ELSE 1 - g % 2 * 2 END) AS x
        FROM generate_series(1, 9000) g; ANALYZE t""")
    for grouping in "k", "ROLLUP (k)":
        assert_direct_and_same(db, f"""SELECT sum(x), avg(x)::text, min(x), max(x), avg(id)::text,
            hll_count_distinct(id) FROM t GROUP BY {grouping} ORDER BY k""")


@pytest.mark.parametrize("item", ["g", "hll_hash_integer(g)"], ids=["compact", "classic"])
def test_a_union_of_short_lists_among_other_sketches(db, item):
    """Lists of 1 to 200 values, with NULLs, empty sketches and TOASTed ones between."""
    db.execute(f"""CREATE TABLE t AS SELECT k, hll_add_agg({item}, 12) AS users FROM (
            SELECT g, CASE WHEN g % 5 = 0 THEN g / 25000 * 400
                ELSE (5000 * (hashint4(g) / 2.0^31)^4)::int END AS k
            FROM generate_series(1, 200000) g) s GROUP BY k
        UNION ALL SELECT g, CASE WHEN g % 2 = 0 THEN hll_add(NULL, NULL::int) END
            FROM generate_series(1, 5000, 51) g ORDER BY k; ANALYZE t""")
    whole = rows(db, f"SELECT hll_add_agg({item}, 12) FROM generate_series(1, 200000) g")
    assert assert_direct_and_same(db, "SELECT hll_union_agg(users) FROM t") == whole

    db.execute(f"INSERT INTO t SELECT 0, hll_add_agg({item}, 13) FROM generate_series(1, 5) g")
    with pytest.raises(psycopg.errors.DataException, match="different precisions"):
        db.execute("SELECT hll_union_agg(users) FROM t")


def test_aggregates_of_a_users_own(db):
    db.execute("""CREATE TABLE t AS SELECT g % 700 AS k, nullif(g % 9, 0) AS x, g AS id
            FROM generate_series(1, 6000) g; ANALYZE t;
        CREATE AGGREGATE gather(anycompatible) (SFUNC = array_append, STYPE = anycompatiblearray,
            COMBINEFUNC = array_cat, INITCOND = '{}', PARALLEL = SAFE);
        CREATE AGGREGATE total(int) (SFUNC = int4pl, STYPE = int, COMBINEFUNC = int4pl,
            PARALLEL = SAFE);
        CREATE AGGREGATE wide(int) (SFUNC = int4_sum, STYPE = bigint, COMBINEFUNC = int8pl,
            PARALLEL = SAFE);
        CREATE AGGREGATE from_100(int) (SFUNC = int4pl, STYPE = int, COMBINEFUNC = int4pl,
            INITCOND = '100');
        CREATE AGGREGATE ceiling_of(hll_hashval) (SFUNC = hll_add_trans0, STYPE = internal,
            FINALFUNC = hll_ceil_card_unpacked, COMBINEFUNC = hll_union_internal,
            SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize, PARALLEL = SAFE)""")
    for settings in "", "SET work_mem = '64kB'", FORCE_PARALLEL:
        db.execute(f"RESET ALL; {settings}")
        for grouping in "k", "ROLLUP (k)":
            assert_direct_and_same(db, f"""SELECT k, total(x), ceiling_of(hll_hash_integer(id)),
                (SELECT array_agg(e ORDER BY e) FROM unnest(gather(x::text)) e),
                gather(x) FILTER (WHERE id < 0), stddev(x::numeric), max(x::text),
                wide(CASE WHEN k > 1 THEN id END) FROM t GROUP BY {grouping} ORDER BY k""")

    query = "SELECT from_100(id), hll_add_agg(id) FROM t GROUP BY ROLLUP (x)"
    assert DIRECT_SCAN not in plan(db, query)

    # Without workers or sets, even spilling keeps the order of the rows.
    db.execute("RESET ALL; SET work_mem = '64kB'")
    query = "SELECT k, gather(id), hll_add_agg(id) FROM t GROUP BY k"
    assert "Disk Usage" in plan(db, query, "ANALYZE") and DIRECT_SCAN in plan(db, query)
    assert all(ids == sorted(ids) for _, ids, _ in rows(db, query))


def test_no_rows(db):
    db.execute("CREATE TABLE t AS SELECT g AS x FROM generate_series(1, 3000) g; ANALYZE t")
    calls = ["hll_add_agg(x, 10)", "hll_add_agg(hll_hash_integer(x))", "count(*)", "sum(x)",
             "hll_union_agg(hll_add(NULL, x))", "max(x::text)"]
    filtered = ", ".join(f"{call} FILTER (WHERE x < 0)" for call in calls)
    for settings in "", FORCE_PARALLEL:
        db.execute(settings)
        assert len(assert_direct_and_same(db, f"SELECT {filtered} FROM t")) == 1
        for grouping, count in ("()", 1), ("x", 0), ("GROUPING SETS (x, (), ())", 2):
            query = f"SELECT {', '.join(calls)} FROM t WHERE x < 0 GROUP BY {grouping}"
            assert len(assert_direct_and_same(db, query)) == count


def test_columns_that_a_primary_key_determines_and_whole_rows(db):
    db.execute("""CREATE TABLE t (id int PRIMARY KEY, gone int, x json, y text);
        INSERT INTO t SELECT g, g, to_json(g), nullif(g % 3, 0) FROM generate_series(1, 3000) g;
        ALTER TABLE t DROP gone; CREATE TABLE u AS SELECT id, y FROM t;
        CREATE VIEW v AS SELECT id % 4 AS k, id % 4 AS same, id FROM t; ANALYZE;
        SET work_mem = '64kB'; SET cpu_tuple_cost = 1""")
    for query in [
        "SELECT id, x::text, y, hll_add_agg(y) FROM t GROUP BY id ORDER BY id",
        "SELECT hll_add_agg(u), hll_add_agg((u.*, 1)) FROM u",
    ]:
        assert_direct_and_same(db, query)

    # A grouping set blanks one of two columns that are the same expression.
    db.execute("RESET ALL; SET enable_sort = off; SET enable_hashagg = off")
    query = "SELECT k, same, hll_add_agg(id) FROM v GROUP BY CUBE (k, same) ORDER BY 1, 2"
    assert len(assert_direct_and_same(db, query)) == 13


def test_large_values_are_taken_a_few_at_a_time(db):
    db.execute("""CREATE TABLE t AS SELECT g, repeat('x', (g / 1000) * 400000) AS body
            FROM generate_series(1, 1150) g; ANALYZE t;
        CREATE FUNCTION batch_bytes(text) RETURNS bigint STABLE LANGUAGE plpgsql AS $$BEGIN RETURN
            (SELECT total_bytes FROM pg_backend_memory_contexts WHERE name = 'hll batch'); END$$""")
    query = "SELECT max(batch_bytes(body)), hll_count_distinct(body || g) FROM t GROUP BY body"
    assert DIRECT_SCAN in plan(db, query)
    assert 400000 < value(db, query) < 40 * 400000


def test_the_right_to_call_an_aggregate_is_checked(db):
    role = f"{db.info.dbname}_reader"
    db.execute(f"""CREATE TABLE t AS SELECT g FROM generate_series(1, 3000) g; ANALYZE t;
        CREATE ROLE {role}; GRANT SELECT ON t TO {role};
        REVOKE EXECUTE ON FUNCTION hll_add_agg("any"), sum(int), int4lt FROM PUBLIC;
        SET ROLE {role}""")
    assert DIRECT_SCAN in plan(db, "SELECT hll_count_distinct(g), max(g) FROM t")
    for call in "hll_add_agg(g)", "sum(g)", "count(*) FILTER (WHERE g < 5)":
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            db.execute(f"SELECT hll_count_distinct(g), {call} FROM t")
