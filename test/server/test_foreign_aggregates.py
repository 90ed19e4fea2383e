"""Aggregates that are not ours are called only as the server would call them."""

import pytest
from helpers import (
    AGGREGATE, DIRECT_SCAN, FORCE_PARALLEL, LOOKUP, assert_direct_and_same, assert_same_with,
    build_module, in_order, ordinary, plan, plan_node, plan_nodes, rows,
)

pytestmark = pytest.mark.usefixtures("direct_scan")

SPILL = "SET work_mem = '64kB'; SET hash_mem_multiplier = 1"


@pytest.fixture(scope="module")
def library(server):
    return build_module(server, "fussy")


@pytest.fixture
def fussy(db, library):
    """fussy(x) is a sum, and in_turn(x) a digest of the values in their order."""
    for function, signature in {
        "step": "(internal, int) RETURNS internal",
        "combine": "(internal, internal) RETURNS internal",
        "serialize": "(internal) RETURNS bytea STRICT",
        "deserialize": "(bytea, internal) RETURNS internal STRICT",
        "sum": "(internal) RETURNS bigint STRICT",
        "digest": "(internal) RETURNS bigint STRICT",
    }.items():
        db.execute(f"""CREATE FUNCTION fussy_{function}{signature}
            AS '{library}' LANGUAGE C IMMUTABLE PARALLEL SAFE""")
    for name, final in ("fussy", "sum"), ("in_turn", "digest"):
        db.execute(f"""CREATE AGGREGATE {name}(int) (SFUNC = fussy_step, STYPE = internal,
            COMBINEFUNC = fussy_combine, SERIALFUNC = fussy_serialize, FINALFUNC = fussy_{final},
            DESERIALFUNC = fussy_deserialize, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = SAFE)""")
    db.execute("""CREATE TABLE t AS SELECT n, n % 10 AS site,
            CASE WHEN n <= 20000 THEN n / 20 ELSE n % 1000 END AS k
        FROM generate_series(1, 24000) n;
        CREATE TABLE sites AS SELECT g AS id, g % 3 AS plan FROM generate_series(0, 8) g;
        ALTER TABLE sites ADD PRIMARY KEY (id); ANALYZE;
        SET enable_sort = off; SET cpu_tuple_cost = 0.1""")
    if db.info.server_version >= 190000:
        db.execute("SET enable_eager_aggregate = off")  # It would combine states in one process.


def assert_same_order(db, query, spill, *lines):
    """With ample memory the ordinary plan hashes every set, so takes the rows as they come."""
    db.execute("SET work_mem = '1GB'")
    expected = ordinary(db, in_order(query))
    db.execute(f"RESET work_mem; {spill}")
    report = plan(db, query)
    assert all(line in report for line in [AGGREGATE, *lines]) and "Partial" not in report
    assert rows(db, in_order(query)) == expected, query


SHAPES = [
    "FROM t",
    "FROM t GROUP BY k",
    "FROM t GROUP BY CUBE (k, site)",
    "FROM t JOIN sites ON id = site GROUP BY plan, k",
    "FROM t JOIN sites ON id BETWEEN site - 1 AND site GROUP BY id",
]


@pytest.mark.parametrize("spill", ["", SPILL], ids=["in memory", "spilled"])
@pytest.mark.parametrize("workers", ["", FORCE_PARALLEL], ids=["serial", "parallel"])
def test_a_state_takes_rows_or_states(db, fussy, spill, workers):
    db.execute(f"{spill}; {workers}")
    for shape in SHAPES:
        query = f"SELECT fussy(n), fussy(n) FILTER (WHERE site = 1), hll_add_agg(n) {shape}"
        assert_same_with(db, in_order(query), AGGREGATE)
    nodes = plan_nodes(db, f"SELECT fussy(n), hll_add_agg(n) {SHAPES[1]}")
    assert any("Disk Usage" in node for node in nodes) == bool(spill)
    assert (nodes[0].get("Step") == "Finalize") == bool(workers)


@pytest.mark.parametrize("spill", ["", SPILL], ids=["in memory", "spilled"])
def test_one_process_gives_each_state_all_its_rows_in_order(db, fussy, spill):
    floats = "sum(CASE n % 4 WHEN 0 THEN 1e16 WHEN 2 THEN -1e16 ELSE n END::float8)"
    for shape in SHAPES:
        query = f"SELECT in_turn(n), {floats}, hll_add_agg(n) {shape}"
        assert_same_order(db, query, spill, *[LOOKUP] * ("id = site" in shape))


def test_a_rescan_finalizes_no_state_twice(db, fussy):
    for grouping in "", "GROUP BY site":
        query = f"""SELECT d, s.* FROM generate_series(1, 3) d, LATERAL (
            SELECT {{}}(n) + d, hll_count_distinct(n) FROM t {grouping}) s ORDER BY 1, 2"""
        assert plan_node(db, query.format("fussy"), DIRECT_SCAN)["Actual Loops"] == 3
        loops = plan_node(db, query.format("sum"), DIRECT_SCAN)["Actual Loops"]
        assert loops == (1 if grouping else 3)
        assert rows(db, query.format("fussy")) == ordinary(db, query.format("sum"))


def test_calls_share_a_state_where_the_servers_do(db, fussy):
    db.execute("""CREATE FUNCTION step(s int8, x int) RETURNS int8 IMMUTABLE PARALLEL SAFE
        LANGUAGE plpgsql
        AS $$BEGIN IF x = 1 THEN RAISE NOTICE 'one'; END IF; RETURN s + x; END$$""")
    for name, final in ("up", "int8up"), ("down", "int8um"):
        db.execute(f"""CREATE AGGREGATE {name}(int) (SFUNC = step, STYPE = int8, INITCOND = 0,
            COMBINEFUNC = int8pl, FINALFUNC = {final}, PARALLEL = SAFE)""")
    query = """SELECT up(n), down(n), sum(n::numeric), avg(n::numeric), sum(n::int8), avg(n::int8),
        hll_add_agg(n), hll_count_distinct(n) FROM t GROUP BY site ORDER BY site"""
    notices = []
    db.add_notice_handler(notices.append)
    rows(db, query)
    assert len(notices) == 1
    for settings in "", FORCE_PARALLEL:
        db.execute(settings)
        assert_direct_and_same(db, query)


@pytest.mark.parametrize("settings", ["", SPILL], ids=["in memory", "spilled"])
def test_postgis_tiles(postgis, settings):
    postgis.execute("""CREATE TABLE places AS SELECT n AS id, n % 5000 AS owner,
            CASE WHEN n <= 5000 THEN n / 50 ELSE n % 100 END AS tile, 'name' || n % 100 AS name,
            jsonb_build_object('a', n) AS tags, ST_MakePoint(n % 4096, n / 4096) AS geom
        FROM generate_series(1, 6000) n; ANALYZE places; SET enable_sort = off""")
    for query in [
        """SELECT k, (SELECT md5(ST_AsMVT(p)) || hll_count_distinct(owner) + k FROM places p
            WHERE id < 300) FROM generate_series(1, 3) k""",
        "SELECT md5(ST_AsMVT(p)), hll_count_distinct(owner) FROM places p GROUP BY tile",
        "SELECT md5(ST_AsMVT(p)), hll_count_distinct(owner) FROM places p GROUP BY ROLLUP (tile)",
    ]:
        assert_same_order(postgis, query, settings)
