"""With the setting on, a client's count(DISTINCT) gives what our aggregates give."""

import re

import psycopg
import pytest
from approximate import COUNT, EVENTS, EXACT, ON_FOR_ALL, OPT_IN, opt_in
from helpers import DIRECT_SCAN, FORCE_PARALLEL, plan, rows, value
from manual import run_examples
from servers import Server

pytestmark = pytest.mark.usefixtures("fast_paths")

SKETCH = "hll_count_distinct"


@pytest.fixture
def estimate(db):
    db.execute(EVENTS)
    return opt_in(db)


@pytest.fixture
def reader(server, db, estimate):
    """A role set up as the manual says, in a new session."""
    role = f"{db.info.dbname}_reader"
    db.execute(f"""CREATE ROLE {role} LOGIN; GRANT SELECT ON events TO PUBLIC;
        ALTER ROLE {role} SET session_preload_libraries = 'hll';
        {OPT_IN.replace("SET", f"ALTER ROLE {role} SET")}""")
    with server.connect(db.info.dbname, role) as connection:
        yield connection


def test_it_is_off_by_default_and_leaves_no_trace_when_turned_off(db):
    db.execute(EVENTS)
    before = plan(db, COUNT, "VERBOSE")
    db.execute("LOAD 'hll'")
    assert (plan(db, COUNT, "VERBOSE"), value(db, COUNT)) == (before, EXACT)
    db.execute("SET hll.approximate_count_distinct = on")
    assert f"{SKETCH}(user_id, 14)" in plan(db, COUNT, "VERBOSE").replace("events.", "")
    db.execute("RESET ALL")
    assert (plan(db, COUNT, "VERBOSE"), value(db, COUNT)) == (before, EXACT)


# U(x) stands for either way to count.
QUERIES = """
SELECT U(user_id), U(site), count(user_id), count(*), sum(DISTINCT user_id) FROM events
SELECT U(user_id) FILTER (WHERE site = 1), U(user_id) FILTER (WHERE false) FROM events
SELECT U(user_id) FROM events WHERE false
SELECT U(nullif(user_id % 99, 5)), U(user_id::text), U(user_id / 7.0), U(ARRAY[user_id]) FROM events
SELECT U((user_id, site)), U((site, (user_id::text, NULL::int))), U(events) FROM events
SELECT U(CASE WHEN user_id > 5 THEN (user_id, site) END), U(coalesce((user_id, 1))) FROM events
SELECT U(CASE site WHEN 0 THEN (user_id, 1) WHEN 1 THEN NULL ELSE (-user_id, site) END) FROM events
SELECT U(to_jsonb(user_id)), U(user_id::positive), U(user_id::text COLLATE "C") FROM events
SELECT user_id % 9, U(user_id) n FROM events GROUP BY 1 HAVING U(user_id) > 100 ORDER BY n, 1
SELECT user_id % 9 FROM events GROUP BY 1 ORDER BY U(user_id) DESC, 1 LIMIT 4
SELECT DISTINCT U(user_id) FROM events GROUP BY user_id % 9 ORDER BY 1
SELECT site, user_id % 2, grouping(site), U(user_id) FROM events GROUP BY CUBE (1, 2) ORDER BY 1, 2
SELECT rank() OVER (ORDER BY U(user_id)) FROM events GROUP BY user_id % 9 ORDER BY user_id % 9
SELECT sum(n) FROM (SELECT U(user_id) n FROM events GROUP BY site) s
WITH c AS MATERIALIZED (SELECT U(user_id) FROM events) SELECT * FROM c, c d
WITH RECURSIVE r (n) AS (SELECT U(user_id) FROM events UNION SELECT n / 9 FROM r) TABLE r
SELECT U(user_id) FROM events UNION ALL SELECT U(-user_id) FROM events ORDER BY 1
SELECT (SELECT U(user_id) FROM events WHERE user_id > g) FROM generate_series(1, 900, 400) g
SELECT (SELECT U(e.user_id)) FROM events e
SELECT U((user_id + (SELECT U(user_id) FROM events))) FROM events
SELECT n FROM (VALUES (1), (500)) v (g), LATERAL (SELECT U(user_id + g) n FROM events) s
SELECT count(*) FROM generate_series(1, (SELECT U(user_id) FROM events))
SELECT * FROM (VALUES ((SELECT U(user_id) FROM events)), (0)) v
SELECT count(*) FROM events JOIN (SELECT U(user_id) user_id FROM events) s USING (user_id)
SELECT count(*) FROM events GROUP BY user_id > (SELECT U(user_id) / 2 FROM events) ORDER BY 1
SELECT U(user_id) FROM events WHERE random() < 2 AND clock_timestamp() > '2000-01-01'
""".strip().splitlines()


def spelled(query, opening, closing):
    """Replaces each U(x), from the inside out."""
    while (start := query.rfind("U(")) >= 0:
        depth = 0
        for end in range(start + 1, len(query)):
            depth += {"(": 1, ")": -1}.get(query[end], 0)
            if depth == 0:
                break
        query = query[:start] + opening + query[start + 2:end] + closing + query[end + 1:]
    return query


@pytest.mark.parametrize("settings", [
    "RESET work_mem", "SET hll.enable_direct_scan = off",
    f"{FORCE_PARALLEL}; SET max_parallel_workers = 0",
], ids=["default", "no direct scan", "parallel plans"])
def test_every_shape_of_query_matches_its_hll_count_distinct_form(db, estimate, settings):
    db.execute(f"CREATE DOMAIN positive AS int; {settings}")
    for query in QUERIES:
        written = spelled(query, "count(DISTINCT ", ")")
        assert rows(db, written) == rows(db, spelled(query, f"{SKETCH}(", ", 4)")), query
        assert "count(DISTINCT" not in plan(db, written, "VERBOSE"), query


def test_the_result_keeps_its_name_and_type(db, estimate):
    cursor = db.execute("""SELECT count(DISTINCT user_id ORDER BY user_id),
        count(DISTINCT hll_add(NULL, site)) AS sites FROM events""")
    assert [(c.name, c.type_code) for c in cursor.description] == [("count", 20), ("sites", 20)]
    assert cursor.fetchall() == [(estimate, 3)]


def test_counting_sketches_counts_their_union(db, estimate):
    db.execute("""CREATE DOMAIN audience AS hll;
        CREATE TABLE daily AS SELECT user_id % 7 AS day, site, hll_add_agg(user_id) AS users,
            hll_add_agg(hll_hash_integer(user_id), 14)::audience AS classic
        FROM events GROUP BY 1, 2 UNION ALL SELECT 7, 0, NULL, NULL""")
    for template in [
        "SELECT {}(users){}, {}(classic){} FROM daily",
        "SELECT {}(users){}, {}(classic){} FROM daily WHERE false",
        """SELECT day, {}(users){} FROM daily GROUP BY ROLLUP (1)
            HAVING {}(classic){} < 143 ORDER BY 1""",
    ]:
        written = template.format(*["count(DISTINCT ", ")"] * 2)
        assert rows(db, written) == rows(db, template.format(*["hll_count(hll_union_agg", ")"] * 2))
        assert re.search(r"hll_count\(+hll_union_agg", plan(db, written, "VERBOSE"))
    assert rows(db, """SELECT count(DISTINCT users), count(DISTINCT users) FILTER (WHERE day = 0)
        FROM daily""") == [(EXACT, 143)]


def test_every_way_for_a_client_to_read(db, estimate):
    with_parameter = f"{COUNT} WHERE site < %s"
    assert value(db, with_parameter, 9) == estimate
    assert db.execute(COUNT, binary=True).fetchone() == (estimate,)
    assert db.execute(f"{COUNT}; SELECT 1").fetchone() == (estimate,)
    with db.cursor().copy(f"COPY ({COUNT}) TO STDOUT") as copy:
        assert list(copy.rows()) == [(str(estimate),)]
    with db.transaction(), db.cursor("named") as cursor:
        assert cursor.execute(with_parameter, [9]).fetchone() == (estimate,)
    db.execute(f"DECLARE held CURSOR WITH HOLD FOR {COUNT}; PREPARE p AS {COUNT}")
    assert value(db, "FETCH held") == value(db, "EXECUTE p") == estimate
    for statement in COUNT, "EXECUTE p", f"DECLARE c CURSOR FOR {COUNT}":
        assert SKETCH in plan(db, statement, "ANALYZE, VERBOSE")
    assert SKETCH in str(rows(db, f"EXPLAIN (VERBOSE) {with_parameter}", 9))


def test_views_are_served_and_never_hold_the_rewrite(server, db, estimate):
    db.execute(f"CREATE VIEW v AS {COUNT}; CREATE VIEW w AS TABLE v")
    assert value(db, "TABLE w") == estimate
    dump = server.client("pg_dump", db.info.dbname, "--schema-only").decode()
    assert "count(DISTINCT" in dump and SKETCH not in dump
    db.execute("DROP EXTENSION hll")
    assert value(db, "TABLE w") == EXACT


def test_changing_a_setting_replans_prepared_statements(db, estimate):
    db.execute(f"SET plan_cache_mode = force_generic_plan; PREPARE p AS {COUNT}")
    db.prepare_threshold = 0

    def counts():
        return {value(db, "EXECUTE p"), value(db, f"{COUNT} WHERE site < %s", 9)}

    assert counts() == {estimate}
    with db.transaction():
        db.execute("SET LOCAL hll.approximate_count_distinct = off")
        assert counts() == {EXACT}
    assert counts() == {estimate}
    db.execute("SET hll.count_distinct_precision = 5")
    assert counts() == {value(db, f"SELECT {SKETCH}(user_id, 5) FROM events")} != {estimate}


def test_a_role_gets_it_from_its_first_query(reader, estimate):
    assert value(reader, COUNT) == estimate


def test_it_finds_our_functions_and_no_one_elses(db, reader, estimate):
    db.execute(f"""CREATE SCHEMA "far away"; ALTER EXTENSION hll SET SCHEMA "far away";
        CREATE FUNCTION public.{SKETCH}(anycompatible, int) RETURNS bigint
            LANGUAGE sql AS 'SELECT -1';
        CREATE FUNCTION "far away".{SKETCH}(int, int) RETURNS bigint RETURN -1""")
    assert value(reader, COUNT) == estimate
    reader.execute("SET search_path = ''")
    assert value(reader, COUNT.replace("events", "public.events")) == estimate


def test_a_role_that_may_not_execute_them_gets_the_exact_count(db, reader, estimate):
    role, function = reader.info.user, f"FUNCTION {SKETCH}(anycompatible, int)"
    reader.execute(f"PREPARE p AS {COUNT}")
    db.execute(f"PREPARE p AS {COUNT}; CREATE ROLE {role}_group")
    for change, expected in [
        ("SELECT", estimate),
        (f"REVOKE EXECUTE ON {function} FROM PUBLIC", EXACT),
        (f"GRANT EXECUTE ON {function} TO {role}_group", EXACT),
        (f"GRANT {role}_group TO {role}", estimate),
        (f"REVOKE {role}_group FROM {role}", EXACT),
        (f"GRANT EXECUTE ON {function} TO {role}", estimate),
        (f"REVOKE EXECUTE ON {function} FROM {role}", EXACT),
    ]:
        db.execute(change)
        assert value(reader, "EXECUTE p") == value(reader, COUNT) == expected, change
    for switch, expected in ("RESET ROLE", estimate), (f"SET ROLE {role}", EXACT):
        db.execute(switch)
        assert value(db, "EXECUTE p") == expected

    sketches = "SELECT count(DISTINCT hll_add(hll_add(NULL, -1), site)) FROM events"
    assert value(reader, sketches) == 4
    for function in "hll_count(hll)", "hll_union_agg(hll)":
        db.execute(f"RESET ROLE; REVOKE EXECUTE ON FUNCTION {function} FROM PUBLIC")
        assert value(reader, sketches) == 3
        db.execute(f"GRANT EXECUTE ON FUNCTION {function} TO PUBLIC")


def test_it_gets_parallel_workers(db, estimate):
    db.execute(f"{FORCE_PARALLEL}; SET hll.enable_direct_scan = off")
    assert re.search(rf"Gather.*PARTIAL {SKETCH}", plan(db, COUNT, "VERBOSE"), re.S)
    assert value(db, COUNT) == estimate


def test_it_gets_the_direct_scan(db, estimate):
    assert DIRECT_SCAN in plan(db, COUNT)


def test_a_precision_out_of_range_is_refused(db, estimate):
    with pytest.raises(psycopg.errors.InvalidParameterValue):
        db.execute("SET hll.count_distinct_precision = 25")


def test_the_manuals_page(server, db):
    run_examples(db, "docs/count-distinct.md")
    with server.connect(db.info.dbname, "dashboards") as dashboards:
        assert value(dashboards, COUNT) == value(db, f"SELECT {SKETCH}(user_id, 16) FROM events")


def test_beside_pg_stat_statements_in_either_order():
    with Server() as server:
        for libraries in "pg_stat_statements,hll", "hll,pg_stat_statements":
            server.start(shared_preload_libraries=libraries, **ON_FOR_ALL,
                         **{"pg_stat_statements.track_planning": "on"})
            with server.connect() as db, db.transaction(force_rollback=True):
                db.execute(f"""CREATE EXTENSION hll; CREATE EXTENSION pg_stat_statements; {EVENTS};
                    SELECT pg_stat_statements_reset()""")
                estimate = value(db, f"SELECT {SKETCH}(user_id, 4) FROM events")
                assert value(db, COUNT) == estimate != EXACT
                assert rows(db, "SELECT plans, calls FROM pg_stat_statements WHERE query = %s",
                            COUNT) == [(1, 1)]
                db.execute(f"PREPARE p AS {COUNT}")
                assert value(db, "EXECUTE p") == estimate
                db.execute("CREATE TABLE stored AS EXECUTE p")
                assert value(db, "TABLE stored") == EXACT
            server.control("stop")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_django(server, db, reader, estimate):
    import django
    from django.conf import settings
    from django.db import connection, models

    settings.configure(DATABASES={"default": {
        "ENGINE": "django.db.backends.postgresql", "NAME": db.info.dbname,
        "USER": reader.info.user, "HOST": str(server.directory), "PORT": server.port,
        "OPTIONS": {"server_side_binding": True} if django.VERSION >= (4, 2) else {},
    }})
    django.setup()

    class Event(models.Model):
        user_id = models.IntegerField(primary_key=True)
        site = models.IntegerField()

        class Meta:
            app_label = "shop"
            db_table = "events"

    users = models.Count("user_id", distinct=True)
    early = models.Count("user_id", distinct=True, filter=models.Q(user_id__lt=500))
    by_site = Event.objects.filter(site__lt=2).values("site").annotate(n=users, early=early)
    by_site = by_site.filter(n__gt=10).order_by("site").values_list("site", "n", "early")
    expected = rows(db, f"""SELECT site, {SKETCH}(user_id, 4),
            {SKETCH}(user_id, 4) FILTER (WHERE user_id < 500)
        FROM events WHERE site < 2 GROUP BY 1 ORDER BY 1""")
    try:
        assert Event.objects.filter(site__gte=0).aggregate(n=users) == {"n": estimate}
        assert list(by_site.iterator()) == list(by_site) == expected
        assert SKETCH in by_site.explain(verbose=True)
    finally:
        connection.close()

    # Before 4.2, Django's driver pastes parameters into the text.  These are bound by the server.
    sql, parameters = by_site.query.sql_with_params()
    assert len(parameters) >= 3 and rows(reader, sql, *parameters) == expected
