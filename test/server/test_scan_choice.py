"""When the fast paths are taken, what they read, and what they say when they are not."""

import pytest
from helpers import DIRECT_SCAN, FORCE_PARALLEL, assert_direct_and_same, ordinary, plan, rows, value

pytestmark = pytest.mark.usefixtures("direct_scan")


@pytest.fixture
def events(db):
    db.execute("""CREATE TABLE events AS
        SELECT g AS id, g % 10 AS site, g % 7000 AS user_id, hll_add(NULL, g) AS users,
            timestamptz '2025-01-01' + g * interval '1 min' AS at
        FROM generate_series(1, 60000) g;
        CREATE INDEX ON events (at);
        CREATE TABLE sites AS SELECT g AS id, g % 3 AS plan FROM generate_series(1, 9) g""")
    db.execute("VACUUM ANALYZE")


def pages_read(db, query, direct):
    with db.transaction():
        db.execute(f"SET LOCAL hll.enable_direct_scan = {direct}")
        db.execute("DISCARD PLANS")
        top = value(db, f"EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) {query}")[0]["Plan"]
    return top["Shared Hit Blocks"] + top["Shared Read Blocks"]


@pytest.mark.parametrize("settings", ["", FORCE_PARALLEL], ids=["serial", "parallel"])
def test_an_unknown_bound_keeps_its_index(db, events, settings):
    db.execute(f"""{settings}; SET plan_cache_mode = force_generic_plan;
        PREPARE q (timestamptz) AS SELECT hll_count_distinct(user_id) FROM events WHERE at > $1""")
    for query in [
        """SELECT hll_count_distinct(user_id) FROM events
            WHERE at > (SELECT max(at) - interval '1 hour' FROM events)""",
        """SELECT (SELECT hll_count_distinct(user_id) FROM events WHERE at > t)
            FROM (VALUES (timestamptz '2025-02-11 15:00'), ('2025-02-11 14:00')) v (t)""",
        "EXECUTE q ('2025-02-11 15:00')",
    ]:
        expected = pages_read(db, query, "off")
        assert pages_read(db, query, "on") <= expected + 2, query


@pytest.mark.parametrize("index", ["btree (id)", "brin (id) WITH (pages_per_range = 4)"])
def test_an_index_range_reads_only_its_pages(db, events, index):
    db.execute(f"CREATE INDEX ON events USING {index}; UPDATE events SET site = 3 WHERE id = 5000")

    # The division is safe only for the rows that the index's condition leaves.
    query = """SELECT site, count(*), hll_add_agg(user_id) FROM events
        WHERE id BETWEEN 4000 AND 7000 AND 1 / (id - 3999) >= 0 GROUP BY 1 ORDER BY 1"""
    assert sum(count for _, count, _ in assert_direct_and_same(db, query)) == 3001
    assert pages_read(db, query, "on") < value(db, "SELECT pg_relation_size('events') / 8192") / 8


def test_a_bitmap_follows_its_parameters(db, events):
    db.execute("CREATE INDEX ON events (site); SET enable_seqscan = off")
    query = """SELECT (SELECT hll_add_agg(id) FROM events WHERE site = s)
        FROM (VALUES (1), (NULL), (77), (2), (1)) v (s)"""
    assert "Bitmap" in plan(db, query)
    assert_direct_and_same(db, query)


def test_counting_toasted_sketches_reads_only_their_first_pages(db):
    db.execute("""CREATE TABLE daily AS SELECT h FROM generate_series(1, 60),
        (SELECT hll_add_agg(g, 19) AS h FROM generate_series(1, 400000) g) s""")
    db.execute("VACUUM daily")
    query = "SELECT sum(hll_count(h)) FROM daily"
    assert rows(db, query) == ordinary(db, query)
    assert pages_read(db, query, "on") < pages_read(db, query, "off")


def test_partitions_share_one_table_of_groups(db):
    db.execute("CREATE TABLE t (id int, k int) PARTITION BY HASH (id)")
    for i in range(16):
        db.execute(f"CREATE TABLE t{i} PARTITION OF t FOR VALUES WITH (MODULUS 16, REMAINDER {i})")
    db.execute("INSERT INTO t SELECT g, g % 500 FROM generate_series(1, 20000) g; ANALYZE t")
    query = "SELECT k, hll_add_agg(id) FROM t GROUP BY k ORDER BY k"
    assert_direct_and_same(db, query)
    assert plan(db, query).count("HllAggregate") == 1

    # Each partition would hash the subquery for itself.
    query = "SELECT hll_add_agg(id) FILTER (WHERE k IN (SELECT generate_series(1, 9))) FROM t"
    assert DIRECT_SCAN not in plan(db, query)


@pytest.mark.parametrize("count, direct", [(1600, True), (1665, False)])
def test_very_many_aggregates(db, count, direct):
    db.execute("CREATE TABLE t AS SELECT g FROM generate_series(1, 300) g; ANALYZE t")
    calls = ", ".join(f"hll_count_distinct(g + {i})" for i in range(count))
    query = f"SELECT ARRAY[{calls}] FROM t"
    assert (DIRECT_SCAN in plan(db, query)) == direct
    assert value(db, query) == pytest.approx([300] * count, abs=1)


def notices(db, query):
    said = []

    def listen(notice):
        said.append(f"{notice.message_primary}: {notice.message_detail}")

    db.add_notice_handler(listen)
    report = plan(db, query)
    db.remove_notice_handler(listen)
    return said, report


JOINED = "FROM events e JOIN sites s ON s.id = site GROUP BY plan"

REFUSED = {
    "SELECT hll_add_agg(DISTINCT user_id) FROM events": "DISTINCT or ORDER BY",
    "SELECT hll_add_agg(id), json_agg(id) FROM events": "cannot combine",
    "SELECT hll_add_agg(ctid) FROM events": "system column",
    "SELECT hll_add_agg(id) FROM events WHERE random() < 0.5": "volatile",
    "SELECT hll_add_agg(id) FILTER (WHERE random() < 0.5) FROM events": "volatile",
    "SELECT hll_add_agg(id) FROM events WHERE (SELECT random() < 0.5 WHERE id > 0)": "volatile",
    "SELECT hll_add_agg((SELECT random() WHERE id > 0)) FROM events": "volatile",
    "SELECT hll_add_agg(id) FROM events GROUP BY generate_series(1, site)": "set-returning",
    "SELECT hll_add_agg(id) FROM events GROUP BY site::money": "cannot be hashed",
    "SELECT hll_add_agg(id) FROM events TABLESAMPLE SYSTEM (50)": "is sampled",
    "SELECT hll_add_agg(id) FROM (TABLE events UNION ALL TABLE events) s": "straight from a table",
    "SELECT hll_add_agg(g) FROM generate_series(1, 9) g": "straight from a table",
    "SELECT hll_add_agg(id) FROM events WHERE false": "no row matches",
    """SELECT (SELECT hll_add_agg(id) FROM events WHERE at > t AND at < t + '1 hour')
        FROM (SELECT at AS t FROM events) s""": "for each row of an outer query",
    f"SELECT hll_add_agg((user_id, plan)) {JOINED}": "one table",
    f"SELECT hll_add_agg(1 / site) {JOINED}": "could fail",
    f"SELECT hll_add_agg(CASE site WHEN 0 THEN 1 / (SELECT 0) END) {JOINED}": "could fail",
    f"SELECT hll_add_agg(date_trunc('month', at::date)) {JOINED}": "could fail",
    "SELECT hll_add_agg(user_id) FROM events JOIN sites s ON s.id = site"
    " WHERE random() < 0.05": "volatile",
    f"SELECT hll_add_agg(user_id) {JOINED}, (SELECT random() < 0.5 WHERE site > 0)": "volatile",
    f"SELECT hll_union_agg(users) {JOINED}": "could fail",
    f"SELECT hll_add_agg(ROW(e.id, NULL::money)) {JOINED}": "could fail",
    f"SELECT hll_add_agg(CASE site WHEN 0 THEN 1::money END) {JOINED}": "could fail",
    "SELECT hll_add_agg(user_id) FROM events JOIN sites s ON s.id = site WHERE false": "no row",
    f"SELECT hll_add_agg(user_id) {JOINED}, e.id": "many rows for each join key",
    "SELECT hll_add_agg(user_id) FROM sites s LEFT JOIN events ON s.id = site": "optional side",
}


def test_a_user_can_see_why_a_query_is_not_served(db, events):
    assert notices(db, next(iter(REFUSED)))[0] == []
    db.execute("SET hll.explain_direct_scan = on")
    for query, reason in REFUSED.items():
        (said,), report = notices(db, query)
        assert "cannot serve" in said and reason in said and DIRECT_SCAN not in report, query

    (said,), report = notices(db, f"SELECT hll_add_agg(user_id) {JOINED}")
    assert "can serve" in said and "estimated cost" in said and DIRECT_SCAN in report
    assert notices(db, "SELECT count(*), sum(id) FROM events GROUP BY site")[0] == []
    db.execute("SET hll.enable_direct_scan = off")
    assert "is off" in notices(db, "SELECT hll_add_agg(id) FROM events")[0][0]


def test_a_query_without_a_sketch_is_left_alone(db, events):
    db.execute("SELECT hll_empty()")
    assert "Hll" not in plan(db, "SELECT site, count(*), max(at) FROM events GROUP BY site")


def test_joins(db, events):
    db.execute("INSERT INTO sites VALUES (1, 7), (NULL, 8); ANALYZE sites")
    for query in [
        f"SELECT plan, count(*), hll_add_agg(user_id) {JOINED}",
        f"SELECT plan, at::date, hll_add_agg(user_id), sum(e.id::numeric) {JOINED}, 2",
        "SELECT plan, hll_union_agg(users), sum(60000 / e.id) FROM events e"
        " LEFT JOIN sites s ON s.id = site GROUP BY ROLLUP (plan)",
        "SELECT count(*), hll_add_agg(id) FROM events WHERE site IN (SELECT id FROM sites)",
        "SELECT count(*), hll_add_agg(id) FROM events"
        " WHERE NOT EXISTS (SELECT FROM sites WHERE sites.id = site)",
        "SELECT count(*), hll_add_agg(user_id) FROM events"
        " JOIN sites s ON s.id = site AND plan < 0",
    ]:
        for settings in "RESET ALL", FORCE_PARALLEL:
            db.execute(settings)
            assert_direct_and_same(db, f"SELECT * FROM ({query}) s ORDER BY s::text")


def test_the_counted_table_on_the_inner_side_of_a_loop(db):
    db.execute("""CREATE TABLE t AS SELECT g, g % 10 AS link FROM generate_series(1, 1000) g;
        CREATE TABLE many AS SELECT generate_series(1, 5000) AS id; ANALYZE""")
    query = "SELECT count(*), hll_add_agg(g) FROM t JOIN many ON id < link"
    assert "Materialize" in plan(db, query)
    assert_direct_and_same(db, query)


def test_having_conditions_guard_each_other_as_in_the_ordinary_plan(db, events):
    assert len(assert_direct_and_same(db, """SELECT hll_count_distinct(id) FROM events GROUP BY site
        HAVING 100 * count(*) / count(nullif(site, 0)) > 1 AND count(nullif(site, 0)) > 0
        ORDER BY site""")) == 9


def test_a_join_tells_equal_keys_apart_by_their_bytes(db):
    db.execute("""CREATE TABLE t AS SELECT g, round(1, g % 3) AS k FROM generate_series(1, 5000) g;
        CREATE TABLE s AS SELECT 1::numeric AS k, 'x' AS name; ANALYZE""")
    query = "SELECT t.k || name, hll_add_agg(g) FROM t JOIN s USING (k) GROUP BY 1 ORDER BY 1"
    assert [key for key, _ in assert_direct_and_same(db, query)] == ["1.00x", "1.0x", "1x"]
