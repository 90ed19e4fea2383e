"""The direct scan's loops against the executor, at the edges of their types."""

import psycopg
import pytest
from helpers import (
    AGGREGATE, DIRECT_SCAN, FORCE_PARALLEL, assert_direct_and_same, assert_same_for_each_row,
    assert_same_with, plan, plan_node, rows,
)

pytestmark = pytest.mark.usefixtures("direct_scan")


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
        "x <> ALL ('{}')", "x = ANY ((SELECT NULL::text[])::text[])", "x || '' = 'aab'",
        "x = (SELECT NULL::text)", "x <> ''", "x LIKE 'aaa%'", "x NOT LIKE 'aab%'", "x LIKE '%'",
        r"x LIKE 'a\a%'", "x LIKE repeat('a', 49999) || 'b%'",
    ])
    assert_same_for_each_row(db, [
        "x = ALL ('{a}')", "x <> ANY ('{a,b}')", "x LIKE 'a_%'", "x LIKE 'a%b'", r"x LIKE 'a\%'",
        "x LIKE 'a'", "x ILIKE 'A%'",
    ], as_loop=False)


def test_membership_of_a_long_list(db):
    db.execute("""CREATE TABLE t AS SELECT g AS id, nullif(g % 300, 7) - 100 AS n,
            md5((g % 300)::text)::uuid AS u, repeat('a', g % 20) || nullif(g % 300, 7) AS x,
            timestamptz '2025-01-01' + g % 300 * interval '1 s' AS s
        FROM generate_series(1, 900) g; ANALYZE t""")
    assert_same_for_each_row(db, [
        f"{column} {test} (ARRAY(SELECT {column} FROM t WHERE id % 3 = 1 AND id > {first}))"
        for column in "nuxs" for test in ("= ANY", "<> ALL") for first in (0, 700, 880)
    ])
    assert_same_for_each_row(db, [
        f"n IN ({', '.join(map(str, range(-90, 90, 3)))})", "n = ANY ('{{1,2},{3,NULL}}'::int8[])",
        "s IN ('2025-01-01 00:01', '2025-01-01 00:02')",
    ])


def test_comparisons_of_two_columns(db):
    db.execute("""CREATE TABLE t AS SELECT g AS id, nullif(g % 5 - 2, 2)::int2 AS a,
        nullif(g % 7 - 3, 3)::int8 AS b FROM generate_series(1, 500) g; ANALYZE t""")
    assert_same_for_each_row(db, [f"a {operator} b" for operator in "< <= = <> >= >".split()])


def test_logic_with_nulls(db):
    db.execute("""CREATE TABLE t AS SELECT g AS id, (ARRAY[true, false, NULL])[1 + g % 3] AS a,
            (ARRAY[true, false, NULL])[1 + g / 3 % 3] AS b, nullif(g % 4, 3) AS n,
            nullif(g % 5, 1)::varchar AS x FROM generate_series(1, 600) g; ANALYZE t""")
    assert_same_for_each_row(db, [
        "a OR b", "a AND b", "NOT a", "(a AND n > 0) OR NOT b OR x = '2'", "n IS NULL",
        "(a OR b) IS NOT NULL", "coalesce(n, id)", "coalesce(x, CASE WHEN a THEN 'a' END, x)",
        "CASE WHEN a THEN n WHEN b THEN 7 END", "CASE WHEN a THEN x WHEN b THEN NULL ELSE 'c' END",
        "CASE n WHEN 1 THEN 'one' WHEN 2 THEN x END", "CASE x WHEN '0' THEN 1 ELSE n END",
    ])
    assert_same_for_each_row(db, ["CASE n + 1 WHEN 1 THEN x END"], as_loop=False)


def test_an_operand_that_guards_another_still_does(db):
    db.execute("CREATE TABLE t AS SELECT g AS id, g % 4 AS n FROM generate_series(1, 600) g")
    for expression in [
        "n = 0 OR 8 / n > 3", "n <> 0 AND 8 / n > 3", "CASE WHEN n > 0 THEN 8 / n END",
        "CASE WHEN n = 0 THEN 0 WHEN 8 / n > 3 THEN 1 END", "coalesce(id, 8 / n)",
        "CASE WHEN n > 9 THEN 1 / (SELECT 0) END",
    ]:
        query = f"SELECT {expression}, hll_add_agg(id) FROM t GROUP BY 1 ORDER BY 1"
        assert plan_node(db, query, "HllProject", "VERBOSE")["Evaluated in Loops"]
        assert_direct_and_same(db, query)


def test_a_row_is_null_only_if_all_its_fields_are(db):
    db.execute("""CREATE TYPE pair AS (a int, b int); CREATE TABLE t AS SELECT g AS id,
        CASE WHEN g % 5 > 0 THEN (nullif(g % 2, 0), nullif(g % 3, 0))::pair END AS p
        FROM generate_series(1, 600) g; ANALYZE t""")
    assert_same_for_each_row(db, ["p IS NULL", "p IS NOT NULL"], as_loop=False)
    assert assert_direct_and_same(db, "SELECT count(p), hll_add_agg(id) FROM t")[0][0] == 480


def test_concatenation(db):
    db.execute("""CREATE TABLE t AS SELECT g AS id, nullif(g - 200, 3)::int2 AS small,
            (ARRAY[-9223372036854775808, 9223372036854775807, 0, NULL, 99999999, 100000000])
                [1 + g % 6] AS big,
            CASE WHEN g % 7 > 0 THEN repeat('é', g % 50 * (g % 3 * 100)) END AS x,
            (g || ' ')::char(6) AS padded FROM generate_series(1, 400) g; ANALYZE t""")
    assert_same_for_each_row(db, [
        "id || ',' || small", "x || x", "(x || small) || (big || x)", "x || (SELECT NULL)",
        "id || '/' || (SELECT -5)",
    ])
    assert_same_for_each_row(db, [
        "big || '' || -id", "padded || x::varchar", "id::text || (id > 5) || 1.50 * id || id::oid",
        "hll_hash_text(big || ',' || x)::text",
    ], as_loop=False)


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
    assert_direct_and_same(db, "SELECT id, x::text, hll_add_agg(y) FROM t GROUP BY id ORDER BY id")
    assert_direct_and_same(db, "SELECT hll_add_agg(id) FROM t WHERE t::text LIKE '%1)'")
    db.execute("RESET ALL")
    assert_same_with(db, "SELECT hll_add_agg(u), hll_add_agg((u.*, 1)) FROM u", AGGREGATE)

    # A grouping set blanks one of two columns that are the same expression.
    db.execute("RESET ALL; SET enable_sort = off; SET enable_hashagg = off")
    query = "SELECT k, same, hll_add_agg(id) FROM v GROUP BY CUBE (k, same) ORDER BY 1, 2"
    assert len(assert_direct_and_same(db, query)) == 13


def test_grouping_sets_whose_keys_read_no_column(db):
    db.execute("""CREATE TABLE t AS SELECT g FROM generate_series(1, 3000) g; ANALYZE t;
        SET plan_cache_mode = force_generic_plan; SET cpu_tuple_cost = 1""")
    a, b = "CASE WHEN $1 THEN 'a' END", "CASE WHEN $2 THEN 'b' END"
    for keys in [a, b], [a, "g % 2", b], [a, b, "upper($3)"]:
        outputs = ", ".join([*keys, *(f"GROUPING({key})" for key in keys)])
        db.execute(f"""DEALLOCATE ALL; PREPARE q (bool, bool, text) AS
            SELECT {outputs}, GROUPING({", ".join(keys)}), hll_count_distinct(g) FROM t
            GROUP BY ROLLUP ({", ".join(keys)})""")
        results = []
        for setting in "on", "off":
            db.execute(f"SET hll.enable_direct_scan = {setting}; DISCARD PLANS")
            assert (AGGREGATE in plan(db, "EXECUTE q (true, true, 'c')")) == (setting == "on")
            results.append(sorted(rows(db, "EXECUTE q (true, true, 'c')"), key=repr))
        assert results[0] == results[1]
