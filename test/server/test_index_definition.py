"""What CREATE INDEX ... USING hll takes and refuses, and who may call the index's functions."""

import psycopg
import pytest
from helpers import CREATE_CASELESS, FORCE_PARALLEL, plan, rows, skip_unless_caseless, value
from psycopg import errors
from sketch_index import info, notices_of


@pytest.fixture(autouse=True)
def table(session):
    session.execute("""CREATE TYPE mood AS ENUM ('low', 'high'); CREATE TYPE pair AS (a int, b int);
        CREATE DOMAIN moods AS mood[];
        CREATE TABLE t (at timestamptz, local timestamp, k int, u bigint, name text, m mood,
            ms moods, p pair, j json, h hll_hashval, s hll, o oid)""")


@pytest.mark.parametrize("definition, error, message, remedy", [
    ("(at, k)", errors.InvalidObjectDefinition, "needs a column to count", "hll_distinct_ops"),
    ("(at, local, u hll_distinct_ops)", errors.InvalidObjectDefinition, "only one time",
     "hll_dimension_ops"),
    ("(m hll_distinct_ops)", errors.FeatureNotSupported, 'count column "m"', "dimension"),
    ("(ms hll_distinct_ops)", errors.FeatureNotSupported, 'count column "ms"', "dimension"),
    ("(p hll_distinct_ops)", errors.FeatureNotSupported, "of type .*pair", "text"),
    ("(j hll_distinct_ops)", errors.FeatureNotSupported, "of type json", "Cast"),
    ("(o hll_distinct_ops)", errors.FeatureNotSupported, "of type oid", "Cast"),
    ("(h hll_distinct_ops)", errors.FeatureNotSupported, "hll_hashval", "made from"),
    ("(s hll_distinct_ops)", errors.FeatureNotSupported, "of type .*hll", "made from"),
    ("(u hll_distinct_ops) INCLUDE (k)", errors.FeatureNotSupported, "included columns", None),
])
def test_bad_columns(session, definition, error, message, remedy):
    with pytest.raises(error, match=message) as raised:
        session.execute(f"CREATE INDEX ON t USING hll {definition}")
    assert remedy is None or remedy in raised.value.diag.message_hint


def test_it_is_never_unique_and_orders_nothing(session):
    with pytest.raises(errors.FeatureNotSupported, match="unique indexes"):
        session.execute("CREATE UNIQUE INDEX ON t USING hll (u hll_distinct_ops)")
    session.execute("CREATE INDEX i ON t USING hll (u hll_distinct_ops)")
    with pytest.raises(errors.FeatureNotSupported, match="does not support clustering"):
        session.execute("CLUSTER t USING i")


def test_a_nondeterministic_collation_cannot_be_counted(session):
    session.execute(CREATE_CASELESS)
    skip_unless_caseless(session)
    with pytest.raises(errors.FeatureNotSupported, match="nondeterministic"):
        session.execute("CREATE INDEX ON t USING hll (name COLLATE caseless hll_distinct_ops)")
    session.execute("CREATE INDEX ON t USING hll (name COLLATE caseless, u hll_distinct_ops)")


def test_the_heap_may_have_another_name(session):
    session.execute("""CREATE ACCESS METHOD renamed TYPE TABLE HANDLER heap_tableam_handler;
        CREATE TABLE r (u int) USING renamed; CREATE INDEX i ON r USING hll (u hll_distinct_ops);
        INSERT INTO r VALUES (1)""")
    session.execute("VACUUM r")
    assert info(session).summarized_pages == 1


@pytest.mark.parametrize("option", [
    "grain = '59 seconds'", "grain = '25 hours'", "grain = '1 month'", "grain = '-1 hour'",
    "grain = 'often'", "precision = 3", "precision = 25", "pages_per_range = 0",
    "pages_per_range = 4097", "fillfactor = 50",
])
def test_bad_options(session, option):
    session.execute("CREATE INDEX i ON t USING hll (u hll_distinct_ops)")
    for statement in (f"CREATE INDEX ON t USING hll (u hll_distinct_ops) WITH ({option})",
                      f"ALTER INDEX i SET ({option})"):
        with pytest.raises(psycopg.DataError):
            session.execute(statement)


def test_options_take_effect_at_the_next_reindex(session):
    session.execute("""INSERT INTO t (at, u) SELECT '2025-01-01 00:00Z'::timestamptz
            + g * interval '1 minute', g FROM generate_series(0, 239) g;
        CREATE INDEX i ON t USING hll (at, u hll_distinct_ops);
        ALTER INDEX i SET (grain = '15 minutes', precision = 10)""")
    session.execute("VACUUM t")
    assert info(session).cells == 1 + 4
    session.execute("SELECT hll_index_check('i'); REINDEX INDEX i")
    assert info(session).cells == 1 + 16


def test_a_change_of_type_rebuilds_the_index(session):
    session.execute("CREATE INDEX i ON t USING hll (k hll_distinct_ops)")
    with pytest.raises(errors.FeatureNotSupported, match="of type oid"):
        session.execute("ALTER TABLE t ALTER k TYPE oid")


def test_the_classes_are_valid(session):
    query = """SELECT opcname, amvalidate(c.oid) FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod
        WHERE amname = 'hll' ORDER BY 1"""
    with session.transaction(force_rollback=True):
        session.execute("CREATE OPERATOR CLASS odd FOR TYPE int USING hll AS STORAGE int")
        assert rows(session, query) == [
            ("hll_dimension_ops", True), ("hll_distinct_ops", True), ("hll_timestamp_ops", True),
            ("hll_timestamptz_ops", True), ("odd", False)]


def test_create_index_says_what_is_uncovered(session):
    create = "CREATE INDEX ON t USING hll (u hll_distinct_ops)"
    assert notices_of(session, create) == []
    session.execute("INSERT INTO t (u) SELECT generate_series(1, 50000)")
    ((message, _, hint),) = notices_of(session, create)
    assert "covers 0% of" in message
    assert "VACUUM" in hint and "autovacuum_vacuum_insert_scale_factor" in hint
    assert notices_of(session, "REINDEX TABLE t") == []
    session.execute("VACUUM t")
    assert notices_of(session, create) == []


@pytest.mark.parametrize("columns, blamed", [
    ("m, k", "k"), ("at, m", "at"), ("local, m, name", "name")])
def test_create_index_names_the_column_with_too_many_values(session, columns, blamed):
    session.execute("""INSERT INTO t (at, local, k, name, m, u)
        SELECT to_timestamp(g * 3600), '2025-01-01'::timestamp + g * interval '20 seconds', g,
            g % 200, 'low', g FROM generate_series(1, 5000) g""")
    session.execute("VACUUM t")
    ((_, detail, _),) = notices_of(
        session, f"CREATE INDEX i ON t USING hll ({columns}, u hll_distinct_ops)")
    assert f'"{blamed}"' in detail
    session.execute("SELECT hll_index_check('i')")


@pytest.mark.parametrize("function", ["hll_index_info", "hll_summarize", "hll_index_check"])
def test_functions_take_only_sketch_indexes(session, function):
    session.execute("CREATE INDEX b ON t (u)")
    for name in "t", "b":
        with pytest.raises(errors.WrongObjectType, match="not an hll index"):
            session.execute(f"SELECT {function}('{name}')")
    with pytest.raises(errors.UndefinedObject):
        session.execute(f"SELECT {function}(1)")


def test_rights(db):
    db.execute("""CREATE ROLE index_owner; CREATE ROLE index_stranger;
        CREATE TABLE t AS SELECT 1 AS u; ALTER TABLE t OWNER TO index_owner;
        CREATE FUNCTION who(u int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS
            $$BEGIN RAISE NOTICE '%', current_user; RETURN u; END$$;
        CREATE INDEX i ON t USING hll (who(u) hll_distinct_ops)""")
    db.execute("VACUUM (INDEX_CLEANUP off) t")
    for function in "hll_summarize", "hll_index_check":
        assert [n[0] for n in notices_of(db, f"SELECT {function}('i')")] == ["index_owner"]

    db.execute("SET ROLE index_stranger")
    with pytest.raises(errors.InsufficientPrivilege):
        info(db)
    db.execute("RESET ROLE; GRANT SELECT ON t TO index_stranger; SET ROLE index_stranger")
    assert info(db).summarized_pages == 1
    for function in "hll_summarize", "hll_index_check":
        with pytest.raises(errors.InsufficientPrivilege, match="must be owner"):
            db.execute(f"SELECT {function}('i')")
    db.execute("RESET ROLE; ALTER TABLE t ENABLE ROW LEVEL SECURITY; SET ROLE index_stranger")
    with pytest.raises(errors.InsufficientPrivilege, match="row-level security"):
        info(db)


def test_functions_take_a_partitioned_index(session):
    session.execute("""CREATE TABLE whole (k int, u int) PARTITION BY LIST (k);
        CREATE TABLE one PARTITION OF whole FOR VALUES IN (1);
        CREATE TABLE rest PARTITION OF whole DEFAULT PARTITION BY HASH (u);
        CREATE TABLE leaf PARTITION OF rest FOR VALUES WITH (MODULUS 1, REMAINDER 0);
        CREATE INDEX i ON whole USING hll (k, u hll_distinct_ops);
        INSERT INTO whole VALUES (1, 1), (2, 2)""")
    session.execute("VACUUM (INDEX_CLEANUP off) whole")
    assert info(session)[:3] == (2, 0, 0)
    assert value(session, "SELECT hll_summarize('i')") == 2
    assert info(session)[:3] == (2, 2, 4)
    session.execute("SELECT hll_index_check('i')")


@pytest.mark.parametrize("safety", ["SAFE", "RESTRICTED"])
def test_in_parallel_mode_the_functions_only_read(session, safety):
    """A function that is marked wrongly gets them there, in a worker or in the leader."""
    session.execute(f"""CREATE INDEX i ON t USING hll (u hll_distinct_ops);
        INSERT INTO t (u) SELECT generate_series(1, 200);
        ALTER TABLE t SET (parallel_workers = 2);
        CREATE FUNCTION run(call text, u bigint) RETURNS text PARALLEL {safety} STABLE
            LANGUAGE plpgsql AS 'DECLARE r text; BEGIN EXECUTE call INTO r; RETURN r; END'""")
    session.execute("VACUUM (INDEX_CLEANUP off) t")
    session.execute(f"{FORCE_PARALLEL}; SET parallel_leader_participation = off")
    query = "SELECT run('SELECT {}(''i'')', u) FROM t WHERE u = 1"
    assert "Gather" in plan(session, query)
    with pytest.raises(errors.InvalidTransactionState, match="hll_summarize.. during a parallel"):
        session.execute(query.format("hll_summarize"))
    assert value(session, query.format("hll_index_info")).startswith("(2,0,0,")
    assert value(session, query.format("hll_index_check")) == ""
    assert value(session, "SELECT hll_summarize('i')") == 2
