"""With the setting on, what is stored and what someone else wrote stay exact."""

import psycopg
import pytest
from approximate import COUNT, EVENTS, EXACT, OPT_IN, opt_in
from helpers import plan, rows, value

pytestmark = pytest.mark.usefixtures("fast_paths")


@pytest.fixture
def estimate(db):
    db.execute(f"{EVENTS}; CREATE TABLE kept (n bigint); CREATE TABLE other (n bigint)")
    return opt_in(db)


def run(db, statements, extended=False):
    """One at a time, by either protocol.  Returns what they kept, and undoes them."""
    with db.transaction(force_rollback=True):
        for statement in statements.replace("COUNT", COUNT).split(";;"):
            db.execute(statement, binary=extended)
        return rows(db, "TABLE kept")


WRITES = """
INSERT INTO kept COUNT
INSERT INTO kept VALUES (0);; UPDATE kept SET n = (COUNT)
INSERT INTO kept VALUES (1000), (0);; DELETE FROM kept WHERE n <> (COUNT)
WITH w AS (INSERT INTO kept COUNT) SELECT 1
WITH c AS (COUNT), w AS (INSERT INTO kept TABLE c) TABLE c
DROP TABLE kept;; CREATE TABLE kept AS COUNT
DROP TABLE kept;; CREATE TEMP TABLE kept AS COUNT
DROP TABLE kept;; SELECT * INTO kept FROM (COUNT) c
DROP TABLE kept;; CREATE MATERIALIZED VIEW kept AS COUNT
DROP TABLE kept;; CREATE MATERIALIZED VIEW kept AS COUNT WITH NO DATA;; \
REFRESH MATERIALIZED VIEW kept
DROP TABLE kept;; CREATE MATERIALIZED VIEW kept AS COUNT;; CREATE UNIQUE INDEX ON kept (count);; \
REFRESH MATERIALIZED VIEW CONCURRENTLY kept
DROP TABLE kept;; EXPLAIN ANALYZE CREATE TABLE kept AS COUNT
DROP TABLE kept;; EXPLAIN ANALYZE SELECT * INTO kept FROM (COUNT) c
EXPLAIN ANALYZE INSERT INTO kept COUNT
PREPARE a AS INSERT INTO kept COUNT;; EXECUTE a;; DEALLOCATE a
CREATE VIEW v AS COUNT;; TABLE v;; INSERT INTO kept TABLE v
CREATE RULE r AS ON INSERT TO other DO ALSO INSERT INTO kept COUNT;; INSERT INTO other VALUES (1)
CREATE FUNCTION keep(bigint) RETURNS void LANGUAGE sql AS 'INSERT INTO kept VALUES ($1)';; \
SELECT keep(count(DISTINCT user_id)) FROM events;; DELETE FROM kept;; SELECT FROM keep((COUNT))
CREATE SEQUENCE s;; SELECT setval('s', (COUNT));; INSERT INTO kept SELECT last_value FROM s
""".strip().splitlines()


@pytest.mark.parametrize("extended", [False, True])
def test_writes(db, estimate, extended):
    for statements in WRITES:
        assert run(db, statements, extended) == [(EXACT,)], statements
    if db.info.server_version >= 150000:
        assert run(db, """MERGE INTO kept USING (COUNT) c ON false
            WHEN NOT MATCHED THEN INSERT VALUES (count)""", extended) == [(EXACT,)]
        assert run(db, """DROP TABLE kept;; PREPARE a AS SELECT * INTO kept FROM (COUNT) c;;
            EXECUTE a;; DEALLOCATE a""", extended) == [(EXACT,)]
    assert value(db, COUNT) == estimate


def test_what_a_write_or_a_lock_returns(db, estimate):
    db.execute(f"""INSERT INTO other VALUES (1);
        CREATE RULE r AS ON INSERT TO kept DO INSTEAD {COUNT}""")
    for query in [
        f"UPDATE other SET n = 1 RETURNING ({COUNT})",
        f"WITH w AS (UPDATE other SET n = 1) {COUNT}",
        f"SELECT ({COUNT}) FROM other FOR UPDATE",
        f"SELECT ({COUNT}) FROM (SELECT FROM other FOR SHARE) s",
        "INSERT INTO kept VALUES (1)",
    ]:
        assert value(db, query) == EXACT, query
    with db.cursor().copy(f"COPY (INSERT INTO other {COUNT} RETURNING n) TO STDOUT") as copy:
        assert list(copy.rows()) == [(str(EXACT),)]


@pytest.mark.parametrize("plans", ["force_generic_plan", "force_custom_plan"])
def test_a_prepared_query_is_exact_for_anyone_but_the_client(db, estimate, plans):
    db.execute(f"""SET plan_cache_mode = {plans}; DROP TABLE kept;
        PREPARE p (int) AS {COUNT} WHERE site < $1;
        CREATE FUNCTION keep() RETURNS int LANGUAGE plpgsql AS
        $$ BEGIN EXECUTE 'CREATE TABLE kept AS EXECUTE p(9)'; RETURN 9; END $$;
        CREATE FUNCTION borrow() RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER AS
        $$ DECLARE n bigint; BEGIN EXECUTE 'EXECUTE p(9)' INTO n; RETURN n; END $$;
        CREATE FUNCTION borrow_rows() RETURNS SETOF bigint LANGUAGE plpgsql AS $$
        DECLARE n bigint; BEGIN FOR n IN EXECUTE 'EXECUTE p(9)' LOOP RETURN NEXT n; END LOOP; END $$
        """)
    for statements in [
        "CREATE TABLE kept AS EXECUTE p(9)",
        "EXPLAIN ANALYZE CREATE TABLE kept AS EXECUTE p(9)",
        "SELECT keep()",
        "CREATE TABLE kept AS SELECT borrow()",
        "CREATE TABLE kept AS SELECT borrow_rows()",
    ]:
        assert value(db, "EXECUTE p(9)") == estimate, statements
        assert run(db, statements) == [(EXACT,)], statements
    assert rows(db, "SELECT borrow(), borrow_rows()") == [(EXACT, EXACT)]

    with pytest.raises(psycopg.errors.DuplicateTable):
        db.execute("CREATE TABLE other AS EXECUTE p(9)")
    assert value(db, "EXECUTE p(9)") == estimate
    assert run(db, "EXECUTE p(keep())") == [(EXACT,)]


def test_a_statement_that_a_driver_prepared_is_exact_when_stored(db, estimate):
    db.pgconn.prepare(b"by_driver", COUNT.encode())
    assert int(db.pgconn.exec_prepared(b"by_driver", []).get_value(0, 0)) == estimate
    assert run(db, "DROP TABLE kept;; CREATE TABLE kept AS EXECUTE by_driver") == [(EXACT,)]
    assert int(db.pgconn.exec_prepared(b"by_driver", []).get_value(0, 0)) == estimate


@pytest.mark.parametrize("write", [
    f"SELECT * INTO kept FROM ({COUNT}) c",
    f"CREATE TABLE kept AS {COUNT}",
    f"CREATE MATERIALIZED VIEW kept AS {COUNT}",
    "CREATE TABLE kept AS EXECUTE p",
])
def test_explain_analyze_of_a_prepared_write(db, estimate, write):
    db.execute(f"DROP TABLE kept; PREPARE p AS {COUNT}")
    db.pgconn.prepare(b"write", write.encode())
    for statement in "EXPLAIN ANALYZE EXECUTE write", "EXECUTE write":
        assert value(db, "EXECUTE p") == estimate
        assert run(db, statement) == [(EXACT,)], statement
    assert value(db, "EXECUTE p") == estimate


FUNCTIONS = [
    "RETURNS bigint LANGUAGE sql AS 'COUNT'",
    "RETURNS bigint LANGUAGE sql STABLE AS 'COUNT'",
    "RETURNS bigint LANGUAGE sql IMMUTABLE AS 'COUNT'",  # folded while the caller is planned
    "RETURNS SETOF bigint LANGUAGE sql STABLE AS 'COUNT'",  # inlined
    "RETURNS SETOF bigint LANGUAGE sql STABLE BEGIN ATOMIC COUNT; END",
    "RETURNS SETOF bigint LANGUAGE sql STABLE AS 'TABLE v'",
    "RETURNS bigint STABLE SECURITY DEFINER RETURN (COUNT)",
    "RETURNS bigint STABLE SET hll.approximate_count_distinct = on RETURN (COUNT)",
    "RETURNS bigint LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN (COUNT); END'",
    "RETURNS bigint LANGUAGE plpgsql STABLE SECURITY DEFINER AS 'BEGIN RETURN (COUNT); END'",
    "RETURNS SETOF bigint LANGUAGE plpgsql STABLE AS 'BEGIN RETURN QUERY EXECUTE ''COUNT''; END'",
    """RETURNS bigint LANGUAGE plpgsql STABLE AS
       'DECLARE c CURSOR FOR COUNT; n bigint; BEGIN OPEN c; FETCH c INTO n; CLOSE c; RETURN n; END'
    """,
    """RETURNS bigint STABLE RETURN (SELECT word::bigint
       FROM ts_stat('SELECT count::text::tsvector FROM (COUNT) c'))""",  # a query run by C code
]


def test_functions(db, estimate):
    db.execute(f"CREATE VIEW v AS {COUNT}")
    for definition in FUNCTIONS:
        with db.transaction(force_rollback=True):
            db.execute("CREATE FUNCTION f() " + definition.replace("COUNT", COUNT))
            for query in "SELECT f()", "SELECT * FROM f()":
                assert value(db, query) == EXACT, definition
                assert db.execute(query, binary=True).fetchone() == (EXACT,), definition
            db.execute("DECLARE outer_cursor CURSOR FOR SELECT * FROM f()")
            assert value(db, "FETCH outer_cursor") == EXACT, definition
            if "STABLE" in definition:
                assert rows(db, f"SELECT f, ({COUNT}) FROM f()") == [(EXACT, estimate)], definition


def test_procedures_blocks_and_triggers(db, estimate):
    body = "DECLARE n bigint := (COUNT); BEGIN INSERT INTO kept VALUES (n); {} END"
    trigger = f"""CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql
        AS '{body.format("RETURN NULL;")}';;"""
    for statements in [
        f"DO '{body.format('')}'",
        f"CREATE PROCEDURE p() LANGUAGE plpgsql AS '{body.format('')}';; CALL p()",
        f"""{trigger} CREATE TRIGGER t AFTER INSERT ON other EXECUTE FUNCTION f();;
            INSERT INTO other VALUES (1)""",
    ]:
        assert run(db, statements) == [(EXACT,)], statements

    # This one runs at the commit, when no statement is running.
    db.execute(f"""{trigger.replace("COUNT", COUNT)} CREATE CONSTRAINT TRIGGER t
        AFTER INSERT ON other INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION f()""")
    db.execute("INSERT INTO other VALUES (1)")
    assert rows(db, "TABLE kept") == [(EXACT,)]


def test_a_functions_explain_and_cursor_are_its_own(db, estimate):
    db.execute(f"""CREATE FUNCTION explained() RETURNS SETOF text LANGUAGE plpgsql AS
        'BEGIN RETURN QUERY EXPLAIN VERBOSE {COUNT}; END';
        CREATE FUNCTION opened() RETURNS refcursor LANGUAGE plpgsql AS
        'DECLARE c refcursor := ''c''; BEGIN OPEN c FOR {COUNT}; RETURN c; END'""")
    assert "count(DISTINCT" in str(rows(db, "SELECT explained()"))
    with db.transaction():
        db.execute("SELECT opened()")
        assert value(db, "FETCH c") == EXACT


@pytest.mark.parametrize("statement", [
    "CREATE TABLE stored AS SELECT count(DISTINCT user_id) FROM events, LATERAL "
    r"(SELECT '\x118b7f'::hll) s",
    "DO 'BEGIN PERFORM hll_empty(); CREATE TABLE stored AS COUNT; END'",
    "SELECT load_and_store()",
])
def test_the_library_can_load_in_the_middle_of_a_write(server, db, estimate, statement):
    db.execute(f"""CREATE FUNCTION load_and_store() RETURNS void LANGUAGE plpgsql AS
        'DECLARE n bigint; BEGIN PERFORM hll_empty(); n := ({COUNT});
         CREATE TABLE stored AS SELECT n; END'""")
    with server.connect(db.info.dbname) as fresh:
        fresh.execute(OPT_IN)
        fresh.execute(statement.replace("COUNT", COUNT))
        assert value(fresh, "TABLE stored") == EXACT
        assert value(fresh, COUNT) == estimate


def test_policies_and_security_barrier_views(db, estimate):
    role = f"{db.info.dbname}_reader"
    db.execute(f"""CREATE ROLE {role}; CREATE VIEW plain AS {COUNT};
        CREATE VIEW barrier WITH (security_barrier) AS {COUNT};
        CREATE VIEW over_plain WITH (security_barrier) AS TABLE plain;
        CREATE VIEW over_barrier AS TABLE barrier;
        CREATE VIEW gated WITH (security_barrier) AS SELECT * FROM events WHERE ({COUNT}) = {EXACT};
        CREATE TABLE guarded AS TABLE events; ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
        CREATE FUNCTION allowed() RETURNS bool VOLATILE RETURN true;
        CREATE POLICY p ON guarded USING (({COUNT}) = {EXACT} AND (TABLE plain) = {EXACT}
            AND allowed() AND EXISTS (SELECT FROM pg_roles));
        GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}; SET ROLE {role}""")
    for view in "barrier", "over_plain", "over_barrier":
        assert rows(db, f"SELECT *, (TABLE plain) FROM {view}") == [(EXACT, estimate)]

    # The reader's own count of the rows that they let through is the reader's to estimate.
    for source in "gated", "guarded", "(SELECT * FROM guarded) s":
        assert rows(db, f"SELECT count(*), count(DISTINCT user_id) FROM {source}") == [
            (5000, estimate)]
    with db.cursor().copy("COPY guarded TO STDOUT") as copy:
        assert len(list(copy.rows())) == 5000


def test_the_system_catalogs(db, estimate):
    for query in [
        "SELECT count(DISTINCT oid) = count(*) FROM pg_proc",
        "SELECT count(DISTINCT name) = count(*) FROM pg_settings",
        "SELECT count(DISTINCT specific_name) = count(*) FROM information_schema.routines",
        f"SELECT ({COUNT}) = {EXACT} FROM pg_am LIMIT 1",
    ]:
        assert value(db, query) and "hll_" not in plan(db, query, "VERBOSE"), query


def test_a_type_that_cannot_be_hashed(db, estimate):
    db.execute("CREATE TYPE priced AS (price money)")
    for x in [
        "user_id::money", "ARRAY[user_id::money]", "(user_id::money, 1)",
        "ROW(user_id::money)::priced", "user_id::bit(16)", "anonymous", "ARRAY[anonymous]",
        "user_id::hll_hashval", "CASE WHEN user_id >= 0 THEN (user_id::money, 1) END",
        "CASE WHEN user_id < 0 THEN (0::money, 1) ELSE anonymous END", "coalesce(anonymous, NULL)",
    ]:
        assert rows(db, f"""SELECT count(DISTINCT {x}), count(DISTINCT user_id)
            FROM (SELECT user_id, (user_id::money, 1) AS anonymous FROM events) s""") == [
            (EXACT, estimate)], x


def test_a_row_type_with_an_equality_of_its_own(db, estimate):
    db.execute("""CREATE TYPE visit AS (site int, user_id int);
        CREATE FUNCTION compare(a visit, b visit) RETURNS int IMMUTABLE RETURN a.site - b.site;
        CREATE FUNCTION before(a visit, b visit) RETURNS bool IMMUTABLE RETURN a.site < b.site;
        CREATE FUNCTION same(a visit, b visit) RETURNS bool IMMUTABLE RETURN a.site = b.site;
        CREATE OPERATOR < (LEFTARG = visit, RIGHTARG = visit, FUNCTION = before);
        CREATE OPERATOR = (LEFTARG = visit, RIGHTARG = visit, FUNCTION = same);
        CREATE OPERATOR CLASS by_site DEFAULT FOR TYPE visit USING btree
            AS OPERATOR 1 <, OPERATOR 3 =, FUNCTION 1 compare(visit, visit)""")
    db.execute("CREATE TYPE wrapped AS (v visit); CREATE DOMAIN visits AS visit[]")
    for x in "v", "ARRAY[v]", "ARRAY[v]::visits", "(v, 1)", "ROW(v)::wrapped":
        assert value(db, f"""SELECT count(DISTINCT {x})
            FROM (SELECT (site, user_id)::visit AS v FROM events) s""") == 3, x


def test_an_order_by_with_an_equality_of_its_own(db, estimate):
    db.execute("""CREATE TYPE price AS (amount numeric); CREATE TABLE prices AS
        SELECT ROW(round(1, scale))::price AS p FROM generate_series(0, 2) scale;
        CREATE FUNCTION compare(a int, b int) RETURNS int IMMUTABLE RETURN a / 500 - b / 500;
        CREATE FUNCTION before(a int, b int) RETURNS bool IMMUTABLE RETURN compare(a, b) < 0;
        CREATE FUNCTION same(a int, b int) RETURNS bool IMMUTABLE RETURN compare(a, b) = 0;
        CREATE OPERATOR <<< (LEFTARG = int, RIGHTARG = int, FUNCTION = before);
        CREATE OPERATOR === (LEFTARG = int, RIGHTARG = int, FUNCTION = same);
        CREATE OPERATOR CLASS coarse FOR TYPE int USING btree
            AS OPERATOR 1 <<<, OPERATOR 3 ===, FUNCTION 1 compare(int, int)""")
    assert rows(db, "SELECT count(DISTINCT p ORDER BY p USING *<), count(DISTINCT p) FROM prices"
                ) == [(3, 1)]
    assert rows(db, """SELECT count(DISTINCT user_id ORDER BY user_id USING <<<),
        count(DISTINCT user_id ORDER BY user_id DESC),
        count(DISTINCT user_id ORDER BY user_id USING <) FROM events""") == [
        (2, estimate, estimate)]


@pytest.mark.parametrize("x", [
    "v", "ARRAY[v]", "(v, 1)", "ROW(v)::wrapped", "CASE WHEN site >= 0 THEN (v, 1) END"])
def test_a_prepared_count_follows_changes_to_a_row_type(db, estimate, x):
    db.execute(f"""CREATE TYPE visit AS (user_id int); CREATE TYPE wrapped AS (v visit);
        CREATE TABLE visits AS SELECT site, ROW(user_id)::visit AS v FROM events;
        PREPARE p AS SELECT count(DISTINCT {x}) FROM visits""")
    first = value(db, "EXECUTE p")
    assert first != EXACT
    db.execute("ALTER TYPE visit ADD ATTRIBUTE price money")
    assert value(db, "EXECUTE p") == EXACT
    db.execute("ALTER TYPE visit DROP ATTRIBUTE price")
    assert value(db, "EXECUTE p") == first


def test_a_row_with_a_field_of_no_certain_collation(db, estimate):
    db.execute("""CREATE TABLE named (id int, a text COLLATE "C", b text COLLATE "POSIX");
        INSERT INTO named VALUES (1, 'a', 'b'), (2, 'c', 'd')""")
    assert value(db, "SELECT count(DISTINCT (id, a || b)) FROM named") == 2


def test_someone_elses_aggregate_named_count(db, estimate):
    db.execute("CREATE AGGREGATE public.count(int) (SFUNC = int4larger, STYPE = int)")
    assert value(db, COUNT) == EXACT - 1


def test_a_database_without_the_current_extension(db, estimate):
    db.execute(f"PREPARE p AS {COUNT}")
    for change, expected in [
        ("SELECT", estimate),
        ("DROP EXTENSION hll", EXACT),
        ("CREATE EXTENSION hll VERSION '2.16'", EXACT),
        ("ALTER EXTENSION hll UPDATE TO '1.0'", EXACT),
        ("ALTER EXTENSION hll UPDATE TO '1.1'", estimate),
        ("ALTER EXTENSION hll UPDATE", estimate),
    ]:
        db.execute(change)
        assert value(db, "EXECUTE p") == value(db, COUNT) == expected, change


def test_a_foreign_server_still_counts_and_counts_exactly(server, db, estimate):
    name = db.info.dbname
    db.execute(f"""CREATE EXTENSION postgres_fdw;
        CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (extensions 'hll',
            host '{server.directory}', port '{server.port}', dbname '{name}');
        CREATE USER MAPPING FOR CURRENT_USER SERVER here OPTIONS (user 'postgres');
        CREATE TABLE parent (site int, user_id int) PARTITION BY LIST (site);
        CREATE FOREIGN TABLE remote PARTITION OF parent DEFAULT SERVER here
            OPTIONS (table_name 'events');
        CREATE VIEW v AS TABLE remote;
        CREATE FUNCTION inlined() RETURNS SETOF remote STABLE LANGUAGE sql AS 'TABLE remote';
        ALTER DATABASE {name} SET session_preload_libraries = 'hll';
        {OPT_IN.replace("SET", f"ALTER DATABASE {name} SET")}""")
    for source in "remote", "v", "inlined()", "parent":
        query = COUNT.replace("events", source)
        assert value(db, query) == EXACT
        assert source == "parent" or "SQL: SELECT count(DISTINCT" in plan(db, query, "VERBOSE")
    assert run(db, "INSERT INTO kept SELECT count(DISTINCT user_id) FROM remote") == [(EXACT,)]


def test_a_debug_message_says_why_a_count_stays_exact(db, estimate):
    messages = []
    db.add_notice_handler(lambda notice: messages.append(notice.message_primary))
    db.execute("CREATE DOMAIN noted AS bigint; SET client_min_messages = debug1")
    for query, reason in [
        (f"INSERT INTO kept {COUNT}", "writes"),
        ("SELECT count(DISTINCT oid) FROM pg_am", "system catalog"),
        ("SELECT count(DISTINCT user_id::money) FROM events", "cannot be hashed"),
        ("SELECT count(DISTINCT user_id)::noted FROM events", "could reach"),
    ]:
        messages.clear()
        db.execute(query)
        assert [m for m in messages if "stays exact" in m and reason in m]
