"""Joins as lookups, and a calendar's join, against the ordinary plan."""

import pytest
from helpers import (
    AGGREGATE, CREATE_CASELESS, DIRECT_SCAN, FORCE_PARALLEL, LOOKUP, assert_same_with,
    blocks_both_ways, in_order, ordinary_plans, plan, plan_node, plan_nodes, rows,
)
from psycopg import errors

pytestmark = pytest.mark.usefixtures("direct_scan")

SPILL = "SET work_mem = '64kB'; SET hash_mem_multiplier = 1"


@pytest.fixture
def tables(db):
    """Both sides have repeated keys, NULL keys and keys with no partner."""
    db.execute("""CREATE TABLE events AS SELECT g AS id, nullif(g % 5000, 7) AS k, g % 10 AS site,
            hll_add(NULL, g) AS users, timestamptz '2025-01-01' + g * interval '3 min' AS at
        FROM generate_series(1, 30000) g;
        CREATE TABLE owners AS SELECT g AS id, nullif(g % 3000 + 2500, 2600)::int8 AS k,
            g % 10 AS site, nullif(repeat('n', g % 23), '') AS name FROM generate_series(1, 7000) g;
        CREATE TABLE sites AS SELECT g AS id, g % 3 AS plan FROM generate_series(1, 12) g;
        ALTER TABLE sites ADD PRIMARY KEY (id); ANALYZE; SET enable_mergejoin = off""")


BOTH = "SELECT name, count(*), count(e.id), sum(o.id), hll_add_agg((e.id, o.id)) FROM"
ONE = "SELECT site, count(*), hll_union_agg(users) FROM events e WHERE"
JOINS = {
    f"{BOTH} events e JOIN owners o USING (k)": "Inner",
    f"{BOTH} events e JOIN owners o USING (k, site)": "Inner",
    f"{BOTH} events e JOIN owners o ON e.k + 1 = o.k AND e.id % 7 > o.site": "Inner",
    f"{BOTH} events e LEFT JOIN owners o USING (k)": "Left",
    f"{BOTH} events e LEFT JOIN owners o ON e.k = o.k AND e.id % 7 > o.site": "Left",
    f"{BOTH} events e LEFT JOIN owners o USING (k) WHERE coalesce(o.id, e.id) % 3 > 0": "Left",
    f"{BOTH} owners o LEFT JOIN events e ON e.k = o.k AND e.id % 7 > o.site": "Right",
    f"{BOTH} events e JOIN owners o USING (k) LEFT JOIN sites s ON s.id = o.site + e.site"
    " WHERE plan IS DISTINCT FROM 1": "Left",
    f"{ONE} EXISTS (SELECT FROM owners o WHERE o.k = e.k AND o.site < e.id % 7)": "Semi",
    f"{ONE} NOT EXISTS (SELECT FROM owners o WHERE o.k = e.k)": "Anti",
    f"{ONE} NOT EXISTS (SELECT FROM owners o WHERE o.k = e.k AND o.id > e.id / 5)": "Anti",
}


@pytest.mark.parametrize("spill", ["", SPILL], ids=["in memory", "spilled"])
def test_each_kind_of_join(db, tables, spill):
    db.execute(spill)
    for query, kind in JOINS.items():
        query = in_order(f"{query} GROUP BY 1")
        assert_same_with(db, query, LOOKUP, f"Join Type: {kind}")
        lookups = [node for node in plan_nodes(db, query) if node["Node Type"] == LOOKUP]
        assert any("Disk Usage" in node for node in lookups) == bool(spill), query
        assert not spill or all(node["Memory Usage"] <= 64 for node in lookups)


@pytest.mark.parametrize("spill", ["", SPILL], ids=["in memory", "spilled"])
def test_each_worker_has_a_lookup_of_its_own(db, tables, spill):
    db.execute(f"{FORCE_PARALLEL}; {spill}; SET cpu_operator_cost = 0.05")
    for query, kind in JOINS.items():
        lines = [AGGREGATE] if kind == "Right" else [LOOKUP, "Gather"]
        assert_same_with(db, in_order(f"{query} GROUP BY 1"), *lines)


KEYS = [
    "(g - 50)::int2", "md5(g::text)::uuid", "repeat(g::text, g % 9 * 700)", "g::text::bytea",
    "round(g / 2, g % 3)", "(g / 2 || repeat(' ', g % 2))::bpchar", "ARRAY[g, NULL]",
    "date '2000-01-01' - g", "g / 2 * CASE g % 2 WHEN 0 THEN interval '1 day' ELSE '24 h' END",
    "(CASE g % 2 WHEN 0 THEN 'K' ELSE 'k' END || g / 2) COLLATE caseless", "g::float4",
]


def test_a_key_after_a_null_one_is_not_evaluated(db):
    db.execute("""CREATE TABLE f AS SELECT g AS id, nullif(g % 10, 0) AS k,
            CASE WHEN g % 10 = 0 THEN 'x' ELSE (g % 10)::text END AS v
        FROM generate_series(1, 3000) g;
        CREATE TABLE d AS SELECT g AS id, g AS k FROM generate_series(1, 20) g; ANALYZE""")
    query = "SELECT hll_add_agg(f.id), count(*) FROM f JOIN d ON f.k = d.k AND f.v::int = d.id"
    assert assert_same_with(db, query, LOOKUP)[0][1] == 2700


def test_a_nested_loops_quals_guard_each_other(db):
    db.execute("""CREATE TABLE f AS SELECT g AS id, g % 10 AS k,
            CASE WHEN g % 10 < 3 THEN 'x' ELSE '3' END AS v FROM generate_series(1, 3000) g;
        CREATE TABLE d AS SELECT g AS id, g AS k FROM generate_series(1, 20) g; ANALYZE""")
    query = """SELECT hll_add_agg(f.id) FROM f JOIN d ON f.k >= d.k AND f.v::int = d.k
        WHERE d.id + 0 = 3 AND f.id % 7 = 3"""
    assert_same_with(db, query, "Nested Loop")


def test_a_filter_sees_only_rows_that_are_looked_up(db):
    db.execute("""CREATE TABLE f AS SELECT g AS id, g % 100 AS dim
        FROM generate_series(1, 200000) g;
        CREATE TABLE d (id int PRIMARY KEY, val text);
        INSERT INTO d SELECT g, CASE WHEN g < 100 THEN '1' ELSE 'x' END
        FROM generate_series(1, 1000) g; ANALYZE; SET random_page_cost = 1""")
    query = """SELECT hll_add_agg(f.id) FROM f JOIN d ON f.dim = d.id
        WHERE d.val::int IS NOT NULL AND f.id IN (77, 78, 79, 80, 81)"""
    assert_same_with(db, query, "Index Scan")


@pytest.fixture
def guarded(db):
    """In both tables, val is a number in the rows that f.k = d.id joins, and not in all others."""
    db.execute("""CREATE TABLE f AS SELECT g AS id, g % 100 AS k, g % 100 AS twin, 1 AS one,
            CASE WHEN g % 100 > 0 THEN '1' ELSE 'x' END AS val FROM generate_series(1, 20000) g;
        CREATE TABLE d AS SELECT g AS id, 1 AS one, CASE WHEN g < 500 THEN '1' ELSE 'x' END AS val
            FROM generate_series(1, 1000) g;
        ALTER TABLE d ADD PRIMARY KEY (id); ANALYZE; SET cpu_tuple_cost = 0.1""")


def assert_stays(db, query, join, harmless):
    """The join runs as planned, though it is a lookup once nothing in it can fail."""
    with ordinary_plans(db):
        assert join in plan(db, query)
    said = []
    db.add_notice_handler(lambda notice: said.append(notice.message_detail))
    db.execute("SET hll.explain_direct_scan = on")
    assert LOOKUP not in plan(db, query) and "could raise an error" in said[0]
    assert_same_with(db, query, join)
    assert_same_with(db, query.replace(*harmless), LOOKUP)


MERGE = """INSERT INTO d SELECT g, 1, 'x' FROM generate_series(1001, 20000) g;
    CREATE INDEX in_order ON f (k); CLUSTER f USING in_order; ANALYZE;
    SET random_page_cost = 1; SET enable_nestloop = off"""


def test_a_merge_join_that_stops_early_spares_a_filter_the_rest(db, guarded):
    db.execute(MERGE)
    query = "SELECT hll_add_agg(f.id) FROM f JOIN d ON f.k = d.id WHERE d.val::int IS NOT NULL"
    assert_stays(db, query, "Merge Join", ("::int", ""))


def test_a_merge_joins_clause_guards_its_other_equalities(db, guarded):
    db.execute(MERGE)
    query = "SELECT hll_add_agg(f.id) FROM f JOIN d ON f.k = d.id AND f.val::int = d.one"
    with ordinary_plans(db):
        assert "Merge Cond: (f.k = d.id)" in plan(db, query)
    assert_same_with(db, query, LOOKUP, "Hash Cond: (f.k = d.id)")


def test_a_loop_that_stops_at_a_match_spares_a_filter_the_rest(db, guarded):
    db.execute("SET enable_mergejoin = off")
    query = """SELECT hll_add_agg(id) FROM f WHERE id = 1
        AND NOT EXISTS (SELECT FROM d WHERE d.one = f.one AND d.val::int IS NOT NULL)"""
    assert_stays(db, query, "Nested Loop Anti Join", ("::int", ""))


def test_a_loop_that_stops_at_a_match_spares_its_quals_the_rest(db, guarded):
    db.execute("SET enable_mergejoin = off")
    query = """SELECT hll_add_agg(id) FROM f WHERE id = 1
        AND NOT EXISTS (SELECT FROM d WHERE d.one = f.one AND d.val::int >= f.k)"""
    assert_stays(db, query, "Nested Loop Anti Join", ("d.val::int", "d.one"))


def test_a_loop_over_no_rows_computes_no_key(db, guarded):
    db.execute("SET enable_mergejoin = off")
    query = """SELECT count(d.id), hll_add_agg(f.id)
        FROM f LEFT JOIN d ON f.val::int = d.one AND d.val = '2' WHERE f.id = 100"""
    assert_stays(db, query, "Nested Loop Left Join", ("f.val::int", "f.k"))


def test_a_subquerys_column_is_computed_only_for_rows_that_are_looked_up(db, guarded):
    db.execute("""INSERT INTO f SELECT f.* FROM f, generate_series(1, 9); ANALYZE f;
        SET random_page_cost = 1; RESET cpu_tuple_cost""")
    query = """SELECT n, hll_add_agg(f.id) FROM f
        LEFT JOIN (SELECT id, coalesce(val::int, 0) AS n FROM d) s ON s.id = f.k
        WHERE f.id = 77 GROUP BY 1"""
    assert_stays(db, query, "Index Scan", ("coalesce(val::int, 0)", "one"))


def test_an_empty_inner_side_spares_the_outer_sides_filter(db, guarded):
    """The hash join reads one outer row before it finds that out."""
    query = """SELECT hll_add_agg(f.id) FROM f JOIN d ON f.k = d.id
        WHERE f.val::int IS NOT NULL AND d.one > (SELECT 1)"""
    assert_same_with(db, query, LOOKUP)


def test_a_cheap_leakproof_join_qual_goes_first_beside_a_policy(db, guarded):
    role = f"{db.info.dbname}_reader"
    db.execute(f"""CREATE ROLE {role} IN ROLE pg_read_all_data;
        ALTER TABLE f ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON f USING (id > 3);
        SET ROLE {role}""")
    query = """SELECT hll_add_agg(f.id) FROM f JOIN d ON f.id % 9 = d.id
        AND d.id / f.k IS NOT NULL AND (f.k > d.id OR f.twin > d.id OR f.k >= d.one)"""
    assert_same_with(db, query, LOOKUP)


def test_a_side_that_is_slow_to_start_waits_for_the_other(db):
    db.execute("""CREATE TABLE f AS SELECT g AS id FROM generate_series(1, 30000) g;
        CREATE TABLE d AS SELECT g AS id FROM generate_series(1, 20) g; ANALYZE; DELETE FROM d""")
    query = """SELECT hll_add_agg(s.n) FROM (SELECT id, max(1 / (id - 5)) AS n FROM f GROUP BY id) s
        JOIN d USING (id)"""
    assert_same_with(db, query, LOOKUP)


def test_keys_of_many_types(db):
    db.execute(CREATE_CASELESS)
    for key in KEYS:
        wider = key.replace("int2", "int8").replace("float4", "float8")
        db.execute(f"""DROP TABLE IF EXISTS a, b;
            CREATE TABLE a AS SELECT n, {key} AS k FROM generate_series(1, 2000) n,
                nullif(n % 100, 3) g;
            CREATE TABLE b AS SELECT g, {wider} AS k FROM generate_series(1, 150, 3) g; ANALYZE""")
        for sides in "a.k = b.k", "b.k = a.k":
            query = f"SELECT g, count(*), hll_add_agg(n) FROM a JOIN b ON {sides} GROUP BY 1"
            assert len(assert_same_with(db, in_order(query), LOOKUP)) >= 32, key


def test_a_null_key_is_not_zero(db):
    db.execute("""CREATE TABLE a AS SELECT g, nullif(g % 5, 1) AS k FROM generate_series(1, 2000) g;
        CREATE TABLE b AS SELECT nullif(g, 2) AS k FROM generate_series(0, 3) g; ANALYZE""")
    query = "SELECT count(*), hll_add_agg(g) FROM a JOIN b USING (k)"
    assert assert_same_with(db, query, LOOKUP)[0][0] == 800


def test_keys_whose_hashes_collide_do_not_match(db):
    """The hash of a numeric ignores its sign."""
    db.execute("""CREATE TABLE a AS SELECT g, g % 21 - 10.0 AS k FROM generate_series(1, 2100) g;
        CREATE TABLE b AS SELECT g::numeric AS k FROM generate_series(1, 10) g; ANALYZE""")
    query = "SELECT count(*), hll_add_agg(g) FROM a JOIN b USING (k)"
    assert assert_same_with(db, query, LOOKUP)[0][0] == 1000


def test_a_side_that_the_planner_made_unique_stays_so(db, tables):
    db.execute("SET enable_sort = off")
    query = f"{ONE} site IN (SELECT site FROM owners WHERE id % 2 = 0) GROUP BY 1"
    assert_same_with(db, in_order(query), LOOKUP, "Join Type: Inner", "HashAggregate")


def test_one_key_that_outgrows_memory(db, tables):
    db.execute(f"""UPDATE owners SET k = 4000 WHERE id % 2 = 0; ANALYZE; {SPILL};
        SET enable_nestloop = off""")
    query = f"{BOTH} events e JOIN owners o USING (k) GROUP BY 1"
    assert_same_with(db, in_order(query), LOOKUP)


def test_a_merge_join_or_a_loop_with_an_equality_becomes_a_lookup(db, tables):
    db.execute("""CREATE INDEX ON events (k); CREATE INDEX ON owners (k); RESET ALL;
        SET random_page_cost = 0.1; SET cpu_tuple_cost = 0.1""")
    for query in [
        f"{BOTH} events e JOIN owners o USING (k) GROUP BY 1",
        f"{BOTH} events e JOIN owners o USING (site) WHERE o.id = 5 GROUP BY 1",
    ]:
        assert_same_with(db, in_order(query), LOOKUP)


def test_an_index_lookup_for_a_few_rows_stays(db, tables):
    db.execute("CREATE INDEX ON events (k)")
    query = f"{BOTH} events e JOIN owners o USING (k) WHERE o.id < 30 GROUP BY 1"
    assert LOOKUP not in plan(db, query) and "Nested Loop" in plan(db, query)


def test_nothing_is_computed_for_a_row_that_a_join_drops(db):
    db.execute("""CREATE TABLE t AS SELECT g, g % 50 AS site, date '2025-01-01' + g % 50 AS day,
            (SELECT string_agg(md5((g * 100 + i)::text), '') FROM generate_series(1, 100) i) AS body
        FROM generate_series(1, 2000) g;
        CREATE TABLE s AS SELECT g AS id, date '2025-01-01' + g AS d FROM generate_series(7, 9) g;
        UPDATE t SET day = '5000000-01-01' WHERE site = 20; ANALYZE""")
    for join, step in ("id = site", LOOKUP), ("day BETWEEN d - 1 AND d", "Partial"):
        query = f"""SELECT id, date_trunc('week', day::timestamp), hll_add_agg(lower(body)),
                hll_add_agg(g / (site - 30)), hll_add_agg(CASE site WHEN 0 THEN 1 / (SELECT 0) END),
                hll_union_agg(hll_add(hll_empty(site / 20 + 10), g))
            FROM t JOIN s ON {join} GROUP BY 1, 2 ORDER BY 1, 2"""
        assert_same_with(db, query, LOOKUP, step)
        ours, theirs = blocks_both_ways(db, query, "Shared")
        assert ours <= theirs


def test_parameters_that_differ_between_rows_are_the_first_rows(db, tables):
    if db.info.server_version >= 190000:
        db.execute("SET enable_eager_aggregate = off")  # It would make a sketch for each site.
    query = """SELECT plan, hll_add_agg(hll_hash_integer(e.id), 10 + site)
        FROM events e JOIN sites s ON s.id = site GROUP BY 1 ORDER BY 1"""
    assert_same_with(db, query, LOOKUP)


def test_a_semi_join_tries_no_pair_after_the_first_match(db):
    db.execute("""CREATE TABLE a AS SELECT g, g % 10 AS k FROM generate_series(1, 5000) g;
        CREATE TABLE b AS SELECT g % 10 AS k, g AS x FROM generate_series(1, 100) g; ANALYZE""")
    query = "SELECT hll_add_agg(g) FROM a WHERE EXISTS (SELECT FROM b WHERE k = a.k AND x + g > 0)"
    assert plan_node(db, query, LOOKUP)["Rows Removed by Join Filter"] == 0
    node = plan_node(db, query.replace("> 0", "< 0"), LOOKUP)
    assert (node["Actual Rows"], node["Rows Removed by Join Filter"]) == (0, 50000)


def test_an_empty_side_spares_the_other(db, tables):
    warnings = []
    db.add_notice_handler(warnings.append)
    query = f"{BOTH} events e JOIN owners o USING (k) WHERE {{}}.id < (SELECT 0) GROUP BY 1"
    for empty in "eo":
        scans = [n for n in plan_nodes(db, query.format(empty)) if n["Node Type"] == DIRECT_SCAN]
        assert len(scans) == 2 and all(scan["Actual Rows"] < 400 for scan in scans)
    assert not warnings


@pytest.mark.parametrize("spill", ["", SPILL], ids=["in memory", "spilled"])
def test_rescans(db, tables, spill):
    db.execute(spill)
    for condition, readings in {
        "JOIN owners o ON o.k = e.k WHERE e.site <> d": 3 if spill else 1,
        "JOIN owners o ON o.k = e.k WHERE o.site <> d": 3,
        "JOIN owners o ON o.k + d = e.k": 3,
        "RIGHT JOIN owners o ON o.k = e.k AND e.site <> d": 3,
    }.items():
        query = f"""SELECT (SELECT (count(*), hll_add_agg((e.id, o.id)))::text
            FROM events e {condition}) FROM generate_series(1, 3) d"""
        assert_same_with(db, query, LOOKUP)
        scan = next(node for node in plan_nodes(db, query) if node.get("Relation Name") == "owners")
        assert scan["Actual Loops"] == readings, condition


CALENDAR = "(SELECT date '2024-12-28' + n AS d FROM generate_series(0, 80, 2) n) c"


@pytest.mark.parametrize("join", ["JOIN", "LEFT JOIN"])
@pytest.mark.parametrize("spill", ["", "SET work_mem = '64kB'"], ids=["in memory", "spilled"])
def test_a_calendars_join_aggregates_by_the_day_first(db, tables, join, spill):
    db.execute(f"{spill}; INSERT INTO events (id) VALUES (0)")
    for keys, condition in [
        ("d", "at::date BETWEEN d - 6 AND d"),
        ("d, site / 3", "at::date <= d"),
        ("d, coalesce(site, -1)", "date_trunc('day', at) BETWEEN d - interval '2 days' AND d"),
        ("ROLLUP (d, site)", "at::date BETWEEN d - 2 AND d AND site < extract(dow FROM d)"),
    ]:
        query = f"""SELECT count(*), sum(coalesce(id, 7)), hll_add_agg(k, 12), hll_union_agg(users),
                hll_add_agg(hll_hash_integer(id)) FILTER (WHERE site = 1)
            FROM {CALENDAR} {join} events ON {condition} GROUP BY {keys}"""
        assert_same_with(db, in_order(query), LOOKUP, "Step: Partial")
        assert plan_node(db, query, LOOKUP)["Actual Rows"] < 30000 / 4


def test_a_key_that_is_not_null_on_a_day_without_rows(db, tables):
    query = """SELECT d, coalesce(site, -1), hll_add_agg(k)
        FROM (SELECT date '2024-12-25' + n AS d FROM generate_series(0, 12) n) c
        LEFT JOIN events ON at::date BETWEEN d - 1 AND d GROUP BY 1, 2 ORDER BY 1, 2"""
    assert assert_same_with(db, query, LOOKUP, "Step: Partial")[0][1] == -1


def test_strict_functions_can_still_tell_a_day_without_rows(db, tables):
    query = """SELECT d, {}, hll_add_agg(k)
        FROM (SELECT date '2024-12-25' + n AS d FROM generate_series(0, 12) n) c
        LEFT JOIN events ON at::date BETWEEN d - 1 AND d GROUP BY 1, 2 ORDER BY 1, 2"""
    for key, expected in ("site = ANY ('{}')", False), ("(site <> ALL ('{}'))::int", 1):
        assert assert_same_with(db, query.format(key), LOOKUP, "Step: Partial")[0][1] == expected

    db.execute("CREATE DOMAIN known AS int NOT NULL")
    assert "Step: Partial" in plan(db, query.format("site::known"))
    with pytest.raises(errors.NotNullViolation):
        db.execute(query.format("site::known"))


def test_a_calendar_that_changes_in_a_rescan(db, tables):
    query = """SELECT s.* FROM generate_series(0, 40, 20) start, LATERAL (
        SELECT d, hll_add_agg(k) FROM (SELECT date '2025-01-01' + n AS d
            FROM generate_series(start, start + 5) n) c
        JOIN events ON at::date BETWEEN d - 6 AND d GROUP BY 1) s ORDER BY 1"""
    assert len(assert_same_with(db, query, LOOKUP, "Step: Partial")) == 18


@pytest.mark.parametrize("join", ["JOIN", "LEFT JOIN"])
def test_a_hashed_subquery_follows_a_rescan_on_a_day_without_rows(db, tables, join):
    query = f"""SELECT s.* FROM generate_series(0, 2) turn, LATERAL (
        SELECT d, hll_add_agg(k),
            count(*) FILTER (WHERE coalesce(site, 1) IN (SELECT id FROM sites WHERE id > turn))
        FROM (SELECT date '2024-12-25' + n AS d FROM generate_series(0, 12) n) c
        {join} events ON at::date BETWEEN d - 1 AND d GROUP BY 1) s"""
    assert_same_with(db, in_order(query), AGGREGATE, *["Step: Partial"] * (join == "JOIN"))


def test_a_join_tells_equal_keys_apart_by_their_bytes(db, tables):
    query = f"""SELECT d, round(1, site % 3) || 'x', hll_add_agg(k) FROM {CALENDAR}
        JOIN events ON at::date BETWEEN d - 1 AND d WHERE d = '2025-01-05' OR d IS NULL
        GROUP BY 1, 2, round(1, site % 3) ORDER BY 2"""
    assert_same_with(db, query, "Step: Partial")
    assert [key for _, key, _ in rows(db, query)] == ["1.00x", "1.0x", "1x"]
