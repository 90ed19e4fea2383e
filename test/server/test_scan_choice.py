"""When the fast paths are taken, and what they say when they are not."""

import pytest
from helpers import (
    AGGREGATE, DIRECT_SCAN, FORCE_PARALLEL, LOOKUP, assert_direct_and_same, blocks_both_ways,
    ordinary, plan, rows, value,
)

pytestmark = pytest.mark.usefixtures("direct_scan")


@pytest.fixture
def events(db):
    db.execute("""CREATE TABLE events AS
        SELECT g AS id, g % 10 AS site, g % 7000 AS user_id,
            timestamptz '2025-01-01' + g * interval '1 min' AS at
        FROM generate_series(1, 60000) g;
        CREATE INDEX ON events (at);
        CREATE TABLE sites AS SELECT g AS id, g % 3 AS plan FROM generate_series(1, 9) g""")
    db.execute("VACUUM ANALYZE")


def test_counting_toasted_sketches_reads_only_their_first_pages(db):
    db.execute("""CREATE TABLE daily AS SELECT h FROM generate_series(1, 60),
        (SELECT hll_add_agg(g, 19) AS h FROM generate_series(1, 400000) g) s""")
    db.execute("VACUUM daily")
    query = "SELECT sum(hll_count(h)) FROM daily"
    assert rows(db, query) == ordinary(db, query)
    ours, theirs = blocks_both_ways(db, query, "Shared")
    assert ours < theirs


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


REFUSED = {
    "SELECT hll_add_agg(DISTINCT user_id) FROM events": "DISTINCT or ORDER BY",
    "SELECT hll_add_agg(id), json_agg(id) FROM events": "cannot combine",
    "SELECT hll_add_agg(id) FILTER (WHERE random() < 0.5) FROM events": "volatile",
    "SELECT hll_add_agg((SELECT random() WHERE id > 0)) FROM events": "volatile",
    "SELECT hll_add_agg(id) FROM events GROUP BY random() < 0.5": "key calls a volatile",
    "SELECT hll_add_agg(id) FROM events GROUP BY site::money": "cannot be hashed",
    "SELECT hll_add_agg(id) FROM events WHERE false": "no row matches",
    "SELECT hll_add_agg(user_id) FROM events JOIN sites s ON s.id = site WHERE false": "no row",
}

SCANS_AS_PLANNED = {
    "SELECT hll_add_agg(ctid) FROM events": "system column",
    "SELECT hll_add_agg(id) FROM events WHERE xmin::text > ''": "system column",
    "SELECT hll_add_agg(id) FROM events WHERE random() < 0.5": "volatile",
    "SELECT hll_add_agg(id) FROM events WHERE (SELECT random() < 0.5 WHERE id > 0)": "volatile",
    "SELECT hll_add_agg(id) FROM events TABLESAMPLE SYSTEM (50)": "not read by a Seq Scan",
    "SELECT hll_add_agg(at) FROM events WHERE at < '2025-01-09'": "an index has all the columns",
}

COUNT = "SELECT hll_add_agg(user_id) FROM events e"
JOINS_AS_PLANNED = {
    f"{COUNT} FULL JOIN sites s ON s.id = site": "full join",
    f"{COUNT} JOIN sites s ON s.id = site AND random() < plan + site": "volatile",
    f"{COUNT} JOIN sites s ON at = timestamptz '2025-01-02' + s.id * interval '1 h'": "by an index",
    f"{COUNT} JOIN sites s ON s.id::text < user_id::text": "no equality",
    f"{COUNT} JOIN sites s ON s.id < site HAVING sum(plan) > 0": "reads its smaller side",
    f"{COUNT} JOIN sites s ON s.plan = site HAVING sum(e.id::float8) > 0": "order of its rows",
}


@pytest.mark.parametrize("reasons, verdict, absent", [
    (REFUSED, "cannot serve", AGGREGATE),
    (SCANS_AS_PLANNED, "can serve", DIRECT_SCAN),
    (JOINS_AS_PLANNED, "can serve", LOOKUP),
], ids=["aggregations", "scans", "joins"])
def test_a_user_can_see_why_a_query_is_not_served(db, events, reasons, verdict, absent):
    assert notices(db, next(iter(reasons)))[0] == []
    db.execute("SET hll.explain_direct_scan = on")
    for query, reason in reasons.items():
        (said,), report = notices(db, query)
        assert verdict in said and reason in said and absent not in report, query


def test_the_reasons_are_those_of_the_plan_that_was_chosen(db, events):
    query = f"{COUNT} JOIN sites s ON s.plan = site HAVING sum(e.id::float8) > 0"
    db.execute(f"SET hll.explain_direct_scan = on; {FORCE_PARALLEL}")
    (said,), report = notices(db, query)
    assert LOOKUP in report and "Gather" in report and "as planned" not in said

    db.execute("SET parallel_setup_cost = 1e6")
    (said,), report = notices(db, query)
    assert LOOKUP not in report and "order of its rows" in said


def test_a_user_can_see_the_costs(db, events):
    db.execute("SET hll.explain_direct_scan = on")
    (said,), report = notices(db, f"""{COUNT} JOIN sites s ON s.id = site
        GROUP BY (at AT TIME ZONE plan::text)::date""")
    assert "can serve" in said and "estimated cost" in said and "because" not in said
    assert LOOKUP in report
    assert notices(db, "SELECT count(*), sum(id) FROM events GROUP BY site")[0] == []
    db.execute("SET hll.enable_direct_scan = off")
    assert "is off" in notices(db, "SELECT hll_add_agg(id) FROM events")[0][0]


def test_a_query_without_a_sketch_is_left_alone(db, events):
    db.execute("SELECT hll_empty()")
    assert "Hll" not in plan(db, "SELECT site, count(*), max(at) FROM events GROUP BY site")


def test_having_conditions_guard_each_other_as_in_the_ordinary_plan(db, events):
    assert len(assert_direct_and_same(db, """SELECT hll_count_distinct(id) FROM events GROUP BY site
        HAVING 100 * count(*) / count(nullif(site, 0)) > 1 AND count(nullif(site, 0)) > 0
        ORDER BY site""")) == 9
