"""Easy mistakes get a warning or a hint, and what should just work does."""

import psycopg
import pytest
from helpers import DIRECT_SCAN, FORCE_PARALLEL, plan, rows, value

UNION_HINT = "hll_count(hll_union_agg(users))"
PAIR_HINT = "hll_count_distinct((user_id, site))"

TABLES = """CREATE TABLE t (site int, user_id int, users hll) PARTITION BY LIST (site);
    CREATE TABLE low PARTITION OF t FOR VALUES IN (4, 5, 6);
    CREATE TABLE high PARTITION OF t DEFAULT;
    INSERT INTO t SELECT 4 + n % 7, n, hll_add(NULL, n % 60) FROM generate_series(1, 3000) n;
    ANALYZE t"""


@pytest.fixture
def t(session):
    session.execute(TABLES)
    return session


def warnings(db, query):
    """The hints of the warnings that a query gives."""
    hints = []

    def note(notice):
        if notice.severity_nonlocalized == "WARNING":
            hints.append(notice.message_hint)

    db.add_notice_handler(note)
    db.execute(query)
    db.remove_notice_handler(note)
    return hints


def assert_warns_each_time(db, query, hint):
    for _ in range(2):
        (given,) = warnings(db, query)
        assert hint in given, query


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize("direct", [False, True])
def test_every_plan_warns_once(request, t, direct, parallel):
    if direct:
        request.getfixturevalue("direct_scan")
    t.execute(f"SET hll.enable_direct_scan = {direct}; SET enable_partitionwise_aggregate = on")
    if parallel:
        t.execute(FORCE_PARALLEL)
    sketches = "SELECT hll_count_distinct(users), hll_count_distinct(users, 12) FROM t"
    assert (DIRECT_SCAN in plan(t, sketches)) == direct
    assert ("Gather" in plan(t, sketches)) == parallel
    assert rows(t, sketches) == [(60, 60)]
    for query, hint in [
        (sketches, UNION_HINT),
        (f"{sketches} GROUP BY site UNION ALL {sketches}", UNION_HINT),
        ("SELECT FROM t HAVING hll_count_distinct(users) > 0", UNION_HINT),
        ("SELECT hll_count_distinct(user_id, site) FROM t GROUP BY site", PAIR_HINT),
        ("SELECT hll_add_agg(user_id, site) FROM t GROUP BY site", "hll_add_agg((user_id, site))"),
        ("SELECT hll_count_distinct(users) OVER () FROM t", UNION_HINT),
        ("""SELECT hll_count_distinct(users) OVER (ROWS 2 PRECEDING),
            hll_count_distinct(users) OVER (PARTITION BY site) FROM t""", UNION_HINT),
        ("SELECT hll_count_distinct(user_id, site) OVER (PARTITION BY site) FROM t", PAIR_HINT),
    ]:
        assert_warns_each_time(t, query, hint)


def test_a_loop_warns_once(t):
    assert_warns_each_time(t, """DO $$ BEGIN FOR i IN 1..3 LOOP
        EXECUTE 'SELECT hll_count_distinct(users) FROM t'; END LOOP; END $$""", UNION_HINT)


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_a_new_session_warns_in_a_database_that_is_not_updated(server, db, version):
    db.execute(f"DROP EXTENSION hll; CREATE EXTENSION hll VERSION '{version}'; {TABLES}")
    for over in "", "OVER ()":
        with server.connect(db.info.dbname) as new:
            query = f"SELECT hll_count_distinct(users) {over} FROM t"
            assert_warns_each_time(new, query, UNION_HINT)


def test_what_is_meant_gets_no_warning(t):
    for query in [
        "SELECT hll_count(hll_union_agg(users)), hll_count_distinct((user_id, site)) FROM t",
        "SELECT hll_count_distinct(users::bytea), count(DISTINCT users) FROM t",
        "SELECT hll_count_distinct(user_id, (SELECT max(site) FROM t)) FROM t",
        "SELECT hll_count_distinct(user_id, p) FROM t, (SELECT 12 AS p) s GROUP BY ROLLUP (site)",
        "SELECT hll_count_distinct(user_id, 12) OVER (ROWS 1 PRECEDING) FROM t",
        "SELECT hll_add_agg(hll_hash_integer(user_id), site) FROM t GROUP BY site",
        "SELECT * FROM hll_analyze('t')",
    ]:
        assert warnings(t, query) == [], query


def hint_of(db, query):
    with pytest.raises(psycopg.DataError) as caught:
        db.execute(query)
    return caught.value.diag.message_hint


@pytest.mark.parametrize("over", ["", "OVER ()"])
def test_an_error_rate_is_told_the_precision_for_it(session, over):
    hint = hint_of(session, f"SELECT hll_count_distinct(1, 0.01::int) {over}")
    assert "not an error rate" in hint and "0.81% at 14" in hint


@pytest.mark.parametrize("modifiers", ["4", "11", "12", "14", "16", "24", "12, 4, 0, 0"])
def test_an_empty_default_fits_any_column(session, modifiers):
    precision = int(modifiers.split(",")[0])
    session.execute(f"""CREATE TABLE t (h hll({modifiers}) DEFAULT hll_empty());
        INSERT INTO t DEFAULT VALUES""")
    assert value(session, f"SELECT h = hll_empty({modifiers}) FROM t")
    assert rows(session, """UPDATE t SET h = hll_add(h, 5)
        RETURNING hll_count(h), hll_log2m(h)""") == [(1, precision)]


@pytest.mark.parametrize("precision", [12, 14, 16, 24])
@pytest.mark.parametrize("added", [
    "hll_add(hll_add(h, 5), 6)", "hll_add(hll_add(h, '5'), '6')", "hll_add_all(h, ARRAY[5, 6])",
    "hll_add_all(elements => ARRAY[5, 6], sketch => h)",
])
def test_adding_to_null_starts_a_sketch_that_fits(session, precision, added):
    session.execute(f"""CREATE TABLE t (id serial, h hll({precision}));
        INSERT INTO t (h) VALUES (NULL), (hll_add(hll_empty({precision}), 4));
        UPDATE t SET h = {added}""")
    assert rows(session, "SELECT h FROM t ORDER BY id") == rows(session, f"""
        SELECT hll_add_agg(n, {precision}) FILTER (WHERE n > 4) FROM generate_series(4, 6) n
        UNION ALL SELECT hll_add_agg(n, {precision}) FROM generate_series(4, 6) n""")


def test_a_sketch_that_is_too_coarse_is_told_how_to_start(session):
    assert "hll_add(hll_empty(16), value)" in hint_of(session, "SELECT hll_add(NULL, 5)::hll(16)")
    assert value(session, "SELECT hll_count(hll_add(hll_empty(16), 5)::hll(16))") == 1


def test_calls_by_name_are_the_calls_by_position(session):
    for by_name, by_position in [
        ("hll_add(value => 5, sketch => h)", "hll_add(h, 5)"),
        ("hll_add(value => 'a', sketch => h)", "hll_add(h, 'a')"),
        ("hll_add(value => NULL::hll_hashval, sketch => h)", "NULL"),
        ('hll_fold("precision" => 10, sketch => h)', "hll_fold(h, 10)"),
        ("hll_empty(regwidth => 4, log2m => 9)", "hll_empty(9, 4)"),
        ("hll_hash_integer(seed => 1, value => 2)", "hll_hash_integer(2, 1)"),
        ("hll_difference_count(b => hll_empty(), a => h)", "1"),
        ("hll_intersection_count(a => h, b => h)", "1"),
        ('hll_add_agg("precision" => 10, value => 1) OVER ()', "hll_fold(h, 10)"),
    ]:
        assert value(session, f"""SELECT {by_name} IS NOT DISTINCT FROM {by_position}
            FROM hll_add(NULL, 1) h"""), by_name
