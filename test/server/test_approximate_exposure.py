"""With the setting on, no estimate reaches code that writes, by any route."""

import re

import pytest
from approximate import COUNT, EVENTS, EXACT, opt_in
from helpers import plan, rows, value

pytestmark = pytest.mark.usefixtures("fast_paths")

# Everything here stores the number that it is given, whatever it is declared to be.
WRITERS = """
CREATE TABLE kept (n bigint);
CREATE FUNCTION keep(n bigint) RETURNS bigint LANGUAGE sql VOLATILE
    AS 'INSERT INTO kept VALUES (n) RETURNING n';
CREATE FUNCTION stable(n bigint) RETURNS bigint LANGUAGE plpgsql STABLE
    AS 'BEGIN RETURN keep(n); END';
CREATE FUNCTION immutable(n bigint) RETURNS bigint LANGUAGE sql IMMUTABLE AS 'SELECT keep(n)';
CREATE FUNCTION many(n bigint) RETURNS SETOF bigint LANGUAGE sql STABLE AS 'SELECT keep(n)';
CREATE FUNCTION step(s bigint, n bigint) RETURNS bigint VOLATILE RETURN keep(n);
CREATE FUNCTION quiet_step(s bigint, n bigint) RETURNS bigint IMMUTABLE RETURN keep(n);
CREATE AGGREGATE by_step(bigint) (SFUNC = step, STYPE = bigint);
CREATE AGGREGATE by_quiet_step(bigint) (SFUNC = quiet_step, STYPE = bigint);
CREATE AGGREGATE by_final(bigint) (SFUNC = int8larger, STYPE = bigint, FINALFUNC = stable);
CREATE AGGREGATE by_moving(bigint) (SFUNC = int8larger, STYPE = bigint,
    MSFUNC = quiet_step, MINVFUNC = quiet_step, MSTYPE = bigint);
CREATE AGGREGATE by_direct(bigint ORDER BY bigint)
    (SFUNC = int8larger, STYPE = bigint, FINALFUNC = quiet_step);
CREATE OPERATOR ### (RIGHTARG = bigint, FUNCTION = stable);
CREATE DOMAIN checked AS bigint CHECK (keep(VALUE) > 0);
CREATE TYPE holder AS (n checked);
CREATE TYPE boxed AS (n bigint);
CREATE FUNCTION box(n bigint) RETURNS boxed IMMUTABLE RETURN ROW(keep(n))::boxed;
CREATE CAST (bigint AS boxed) WITH FUNCTION box(bigint) AS IMPLICIT;
CREATE FUNCTION compare(a bigint, b bigint) RETURNS int IMMUTABLE
    RETURN btint8cmp(keep(a), keep(b));
CREATE FUNCTION before(a bigint, b bigint) RETURNS bool IMMUTABLE RETURN compare(a, b) < 0;
CREATE FUNCTION same(a bigint, b bigint) RETURNS bool IMMUTABLE RETURN compare(a, b) = 0;
CREATE OPERATOR <<< (LEFTARG = bigint, RIGHTARG = bigint, FUNCTION = before);
CREATE OPERATOR === (LEFTARG = bigint, RIGHTARG = bigint, FUNCTION = same);
CREATE OPERATOR CLASS keeping FOR TYPE bigint USING btree
    AS OPERATOR 1 <<<, OPERATOR 3 ===, FUNCTION 1 compare(bigint, bigint)"""

# U is the count, COUNT a query of it, and Q that query in FROM, with the column n.
ROUTES = """
SELECT by_step(n) FROM Q
SELECT by_quiet_step(n) FROM Q
SELECT by_final(n) FROM Q
SELECT by_step(U) OVER () FROM events
SELECT by_moving(U) OVER (ROWS 1 PRECEDING) FROM events
SELECT by_direct((COUNT)) WITHIN GROUP (ORDER BY 1::bigint)
SELECT by_quiet_step((COUNT))
SELECT stable(U) FROM events
SELECT immutable(U + 0) FROM events
SELECT many(U) FROM events
SELECT ### U FROM events
SELECT U::checked FROM events
SELECT U::text::checked FROM events
SELECT ARRAY[U]::checked[] FROM events
SELECT ('{' || U || '}')::checked[] FROM events
SELECT ('(' || U || ')')::holder FROM events
SELECT domain_in(U::text::cstring, 'checked'::regtype, -1) IS NULL FROM events
SELECT json_populate_record(NULL::holder, json_build_object('n', U)) FROM events
SELECT FROM json_to_record((SELECT to_json(q) FROM Q)) AS r (n checked)
SELECT U::boxed FROM events
SELECT NULL::checked[] UNION ALL SELECT ARRAY[U] FROM events
SELECT FROM events HAVING stable(U) > 0
SELECT FROM events ORDER BY stable(U)
SELECT FROM events LIMIT stable((COUNT))
SELECT FROM Q WHERE stable(n) > 0
SELECT FROM Q JOIN (VALUES (0)) v (zero) ON stable(n) > zero
SELECT FROM Q GROUP BY stable(n)
SELECT count(DISTINCT stable(n)) FROM Q
SELECT count(*) FILTER (WHERE stable((COUNT)) > 0)
SELECT FROM Q, many(n)
SELECT FROM many((COUNT))
SELECT s.* FROM Q, LATERAL (SELECT stable(n)) s
SELECT * FROM (VALUES (stable((COUNT))), (0)) v
SELECT (SELECT stable(n)) FROM Q
SELECT (SELECT stable(U) FROM events)
SELECT (SELECT stable(n) FROM (SELECT count(DISTINCT e.user_id) n) s) FROM events e
SELECT (SELECT stable(g) FROM generate_series(0, 9999) g WHERE g = n) FROM Q
SELECT stable(g) FROM generate_series(0, 9999) g WHERE g = (COUNT)
SELECT stable(g) FROM generate_series(0, 9999) g GROUP BY g HAVING g + 0 * count(*) = (COUNT)
SELECT stable(n) FROM (COUNT UNION COUNT) u (n)
WITH a AS (COUNT), b AS (TABLE a), c AS (SELECT stable(count) FROM b) TABLE c
WITH RECURSIVE r (n, i) AS (SELECT (COUNT), 1 UNION SELECT stable(n), 2 FROM r) TABLE r
SELECT n FROM Q, generate_series(1, 2) ORDER BY n USING <<<
SELECT array_agg(n ORDER BY n USING <<<) FROM Q, generate_series(1, 2)
SELECT rank() OVER (ORDER BY n USING <<<) FROM Q, generate_series(1, 2)
""".strip().splitlines()

# The same code, and more, where no estimate comes near it.
ORDINARY = """
SELECT U FROM events WHERE stable(site) >= 0
SELECT immutable(site), U FROM events GROUP BY 1 HAVING U > 0 ORDER BY 2 DESC LIMIT 5
SELECT stable(site), (site + 1)::checked, U FROM events GROUP BY site ORDER BY U
SELECT by_final(site), U, U FILTER (WHERE stable(site) = 1) FROM events HAVING by_final(site) > 0
SELECT count(DISTINCT stable(user_id)) FROM events, many(1)
SELECT (SELECT U FROM events WHERE stable(site) = 1), stable(1)
WITH e AS (SELECT stable(user_id) user_id FROM events), c AS (SELECT U FROM e) SELECT * FROM c
SELECT * FROM Q, (SELECT stable(1)) s, many(1)
SELECT round(100.0 * U / nullif(sum(U) OVER (), 0), 1), to_char(U, '999G999') FROM events
SELECT json_agg(q), max(n)::text, percentile_cont(0.5) WITHIN GROUP (ORDER BY n), now() FROM Q
SELECT hll_count(hll_add_agg(n)), max(n::text::citext), largest(n) FROM Q GROUP BY n::text::citext
SELECT * FROM (SELECT 'a'::letter, U FROM events GROUP BY 1) s ORDER BY 1, 2
SELECT U FROM events TABLESAMPLE system (100) WHERE gen_random_uuid() IS NOT NULL
""".strip().splitlines()


def spelled(query):
    query = query.replace("FROM Q", "FROM (COUNT) q (n)").replace("COUNT", COUNT)
    return re.sub(r"\bU\b", "count(DISTINCT user_id)", query)


@pytest.fixture
def estimate(db):
    db.execute(f"{EVENTS}; {WRITERS}")
    return opt_in(db)


def test_what_is_stored_is_the_exact_count(db, estimate):
    routes = ROUTES.copy()
    if db.info.server_version >= 160000:
        routes.append("SELECT pg_input_is_valid(U::text, 'checked') FROM events")
    if db.info.server_version >= 170000:
        routes.append("SELECT json_value(to_jsonb(U), '$' RETURNING checked) FROM events")
        routes.append("""SELECT t FROM Q,
            json_table(to_jsonb(n), '$' COLUMNS (n checked PATH '$')) t""")
    stored = {}
    for query in routes:
        with db.transaction(force_rollback=True):
            db.execute(spelled(query))
            stored[query] = rows(db, "SELECT DISTINCT n FROM kept")
    assert {query: kept for query, kept in stored.items() if kept != [(EXACT,)]} == {}


def test_what_an_estimate_orders_or_chooses_is_not_passed_on(db, estimate):
    for query in [
        "SELECT stable(rank() OVER (ORDER BY U)) FROM events GROUP BY site",
        "SELECT stable(site) FROM events GROUP BY site HAVING U > 9",
        "SELECT by_final(site) FROM events GROUP BY user_id > (COUNT)",
    ]:
        assert "hll_count_distinct" not in plan(db, spelled(query), "VERBOSE"), query


def test_what_is_sent_to_listeners_is_the_exact_count(db, estimate):
    payloads = []
    db.add_notify_handler(lambda notification: payloads.append(notification.payload))
    db.execute("""LISTEN counts; CREATE FUNCTION tell(text, text) RETURNS void
        LANGUAGE internal IMMUTABLE AS 'pg_notify'""")
    for function in "pg_notify", "tell":
        db.execute(spelled(f"SELECT {function}('counts', U::text) FROM events"))
    assert payloads == [str(EXACT)] * 2


def test_ordinary_queries_are_still_rewritten(db, estimate):
    db.execute("""CREATE EXTENSION citext; CREATE TYPE letter AS ENUM ('a');
        CREATE AGGREGATE largest(bigint) (SFUNC = int8larger, STYPE = bigint)""")
    assert [query for query in ORDINARY
            if "count(DISTINCT" in plan(db, spelled(query), "VERBOSE")] == []


def test_a_prepared_query_notices_that_a_support_function_now_writes(db, estimate):
    db.execute(spelled("""CREATE FUNCTION larger(bigint, bigint) RETURNS bigint
            LANGUAGE internal IMMUTABLE AS 'int8larger';
        CREATE AGGREGATE largest(bigint) (SFUNC = larger, STYPE = bigint, INITCOND = 0);
        PREPARE p AS SELECT largest(n) FROM Q"""))
    assert value(db, "EXECUTE p") == estimate
    db.execute("""CREATE OR REPLACE FUNCTION larger(bigint, bigint) RETURNS bigint
        IMMUTABLE RETURN keep($2)""")
    assert value(db, "EXECUTE p") == value(db, "TABLE kept") == EXACT
