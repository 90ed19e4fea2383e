"""A result outlives the table that it came from, yet an idle UPDATE writes no sketch."""

import threading

import pytest
from helpers import rows, value, wait_until

CLASSIC = "SELECT hll_add_agg(hll_hash_integer(g), 14) FROM generate_series(1, 50000) g"
COMPACT = "SELECT hll_add_agg(g::text) FROM generate_series(1, 50000) g"
KNOWN = "hll_hash_integer(5)"

# Each leaves in v a sketch with the bytes of staging's.
READS = [f"SELECT {result} INTO v FROM staging" for result in [
    f"users || {KNOWN}", f"{KNOWN} || users", f"hll_add(users, {KNOWN})", "users || users",
    "hll_empty(14) || users", "hll_union_agg(users)",
]]
WRITES = [
    f"UPDATE staging SET users = users || {KNOWN} RETURNING users INTO v",
    f"UPDATE staging SET id = 1 RETURNING users || {KNOWN} INTO v",
    """INSERT INTO staging TABLE staging ON CONFLICT (id)
        DO UPDATE SET users = staging.users || EXCLUDED.users RETURNING users INTO v""",
    "WITH w AS (UPDATE staging SET users = users || users RETURNING *) SELECT users INTO v FROM w",
    """WITH w AS (UPDATE staging SET users = users || users)
        SELECT users || users INTO v FROM staging""",
]
OURS_ALONE = [f"SELECT {result} INTO v FROM staging" for result in [
    "hll_add(users, '5')", "hll_add(users, '5'::text)", "hll_add(users, NULL::text)",
    "hll_add_all(users, ARRAY['5'::text])", "hll_add_all(users, NULL::text[])",
    "hll_add_all(users, ARRAY[NULL::text])", "users::hll(14)", "hll_fold(users, 14)",
    "hll_merge(users)", "users::bytea::hll",
]]

# With a generic plan, a cursor keeps its parameter as it came, for longer than the statement.
HELD = """SET plan_cache_mode = force_generic_plan;
    CREATE FUNCTION held(h hll) RETURNS hll LANGUAGE plpgsql AS $$
    DECLARE c refcursor := 'c'; BEGIN OPEN c FOR SELECT h; RETURN h; END $$;
    CREATE FUNCTION hold_row() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN PERFORM held(NEW.users); RETURN NEW; END';
    CREATE FUNCTION hold_table() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN PERFORM held(users) FROM new_rows; RETURN NULL; END'"""


def assert_outlives(db, sketch, before, after="", partitioning=""):
    """Runs PL/pgSQL before and after the table is truncated, and then stores v."""
    with db.transaction(force_rollback=True):
        db.execute(f"""CREATE TABLE staging (id int PRIMARY KEY, users hll) {partitioning};
            INSERT INTO staging VALUES (1, ({sketch})); CREATE TABLE total (users hll);
            DO $$ DECLARE v hll; c refcursor := 'c';
            BEGIN {before}; TRUNCATE staging; {after} INSERT INTO total VALUES (v); END $$""")
        assert value(db, f"SELECT users = ({sketch}) FROM total"), before


@pytest.mark.parametrize("extension", ["db", "peer"])
def test_a_result_outlives_its_table(request, extension):
    db = request.getfixturevalue(extension)
    for statement in READS + WRITES:
        assert_outlives(db, CLASSIC, statement)


def test_so_do_those_of_the_functions_that_postgresql_hll_lacks(db):
    for statement in OURS_ALONE:
        assert_outlives(db, COMPACT, statement)
    assert_outlives(db, COMPACT, """DECLARE b bytea; BEGIN
        UPDATE staging SET users = users || users RETURNING users::bytea INTO b;
        TRUNCATE staging; v := b::hll; END""")


@pytest.mark.parametrize("extension", ["db", "peer"])
def test_a_result_that_an_update_shows_to_other_code_outlives_its_table(request, extension):
    db = request.getfixturevalue(extension)
    db.execute(HELD)
    update = "UPDATE staging SET users = users || users"
    for statements in [
        "UPDATE staging SET users = held(users || users)",
        f"CREATE TRIGGER t BEFORE UPDATE ON staging FOR EACH ROW EXECUTE FUNCTION hold_row();"
        f"{update}",
        f"""CREATE TRIGGER t AFTER UPDATE ON staging REFERENCING NEW TABLE new_rows
            EXECUTE FUNCTION hold_table(); {update}""",
    ]:
        assert_outlives(db, CLASSIC, statements, "FETCH c INTO v;")
    for statements in [
        f"""CREATE TRIGGER t AFTER UPDATE ON staging REFERENCING NEW TABLE new_rows
            EXECUTE FUNCTION hold_table(); {update}""",
        f"""CREATE TRIGGER t BEFORE INSERT ON second FOR EACH ROW EXECUTE FUNCTION hold_row();
            {update}, id = 2""",
        """CREATE TRIGGER t BEFORE UPDATE ON first FOR EACH ROW EXECUTE FUNCTION hold_row();
            INSERT INTO staging TABLE staging
            ON CONFLICT (id) DO UPDATE SET users = staging.users || EXCLUDED.users""",
    ]:
        assert_outlives(db, CLASSIC, statements, "FETCH c INTO v;", """PARTITION BY LIST (id);
            CREATE TABLE first PARTITION OF staging FOR VALUES IN (1);
            CREATE TABLE second PARTITION OF staging FOR VALUES IN (2)""")


def test_a_set_clause_copies_a_sketch_from_another_table(db):
    db.execute(f"""CREATE TABLE staging (users) AS {CLASSIC}; CREATE TABLE total (users hll, n int);
        INSERT INTO total VALUES (NULL);
        CREATE FUNCTION clear() RETURNS int LANGUAGE sql AS 'TRUNCATE staging; SELECT 1';
        CREATE FUNCTION stored() RETURNS hll LANGUAGE plpgsql AS
            'BEGIN RETURN (SELECT users FROM staging); END';
        UPDATE total SET users = stored() || {KNOWN}, n = clear()""")
    assert value(db, f"SELECT users = ({CLASSIC}) FROM total")


def stored_chunks(db, table):
    toast = value(db, f"SELECT reltoastrelid::regclass::text FROM pg_class WHERE relname='{table}'")
    return rows(db, f"SELECT chunk_id FROM {toast} ORDER BY 1")


@pytest.mark.parametrize("version", ["VERSION '1.0'", ""])
@pytest.mark.parametrize("partitioned", [False, True])
def test_every_way_to_write_back_keeps_the_stored_sketch(db, version, partitioned):
    db.execute(f"""DROP EXTENSION hll; CREATE EXTENSION hll {version};
        CREATE TABLE t (id int PRIMARY KEY, name text, users hll(14))""" + (
        """ PARTITION BY LIST (id); CREATE TABLE part PARTITION OF t FOR VALUES IN (1);
        CREATE TABLE rest PARTITION OF t DEFAULT""" if partitioned else ""))
    db.execute(f"INSERT INTO t VALUES (1, '', ({COMPACT})); CREATE TABLE batch AS TABLE t")
    db.execute("CREATE VIEW v AS TABLE t; SELECT hll_add(users, '5') FROM t")
    table = "part" if partitioned else "t"
    before = stored_chunks(db, table)
    assert before
    upsert = """INSERT INTO t TABLE batch
        ON CONFLICT (id) DO UPDATE SET users = t.users || EXCLUDED.users"""
    statements = [
        upsert,
        f"{upsert} RETURNING id, name, hll_count(users)",
        f"WITH w AS ({upsert}) SELECT 1",
        f"DO 'BEGIN {upsert}; END'",
        f"CREATE PROCEDURE p() LANGUAGE sql AS '{upsert}'; CALL p()",
        "UPDATE t SET users = hll_add(hll_add(users, '5'), NULL::int) || users",
        "UPDATE v SET users = hll_add(users, '5') WHERE id = 1",
        "UPDATE t SET users = CASE WHEN name = '' THEN hll_add(users, '5') ELSE hll_empty(14) END",
        "UPDATE t SET users = t.users || batch.users FROM batch WHERE t.id = batch.id",
    ]
    if db.info.server_version >= 150000:
        statements.append("""MERGE INTO t USING batch ON t.id = batch.id
            WHEN MATCHED THEN UPDATE SET users = t.users || batch.users""")
    for statement in statements:
        db.execute(statement)
        assert stored_chunks(db, table) == before, statement


def test_so_does_the_statement_that_loads_the_library(db, other):
    db.execute(f"CREATE TABLE t (users) AS {COMPACT}")
    before = stored_chunks(db, "t")
    other.execute("UPDATE t SET users = users || users")
    assert stored_chunks(db, "t") == before


def test_so_does_an_update_that_waited_for_another(db, other):
    db.execute(f"CREATE TABLE t (users, n) AS SELECT ({COMPACT}), 0")
    other.execute("SELECT users || users FROM t")
    before = stored_chunks(db, "t")
    waiter = threading.Thread(
        target=other.execute, args=["UPDATE t SET users = users || users, n = n + 1"])
    with db.transaction():
        db.execute("UPDATE t SET n = 1")
        waiter.start()
        wait_until(lambda: value(db, f"SELECT pg_blocking_pids({other.info.backend_pid})"))
    waiter.join()
    assert (value(db, "SELECT n FROM t"), stored_chunks(db, "t")) == (2, before)


def test_an_add_that_changes_nothing_writes_no_toast(db):
    db.execute("""CREATE TABLE t AS SELECT hll_add_agg(g) AS compact,
        hll_add_agg(hll_hash_integer(g), 14) AS classic FROM generate_series(1, 50000) g""")
    db.execute("SELECT compact || compact FROM t")
    chunks = stored_chunks(db, "t")
    for known in range(1, 60):
        db.execute(f"""UPDATE t SET compact = hll_add(compact, {known}),
            classic = classic || hll_hash_integer({known})""")
    assert stored_chunks(db, "t") == chunks


def test_a_merge_that_changes_nothing_writes_no_toast(db):
    forms = {
        "compact list": ("g", 2000),
        "compact registers": ("g", 50000),
        "classic hashes": ("hll_hash_integer(g)", 1000),
        "classic list": ("hll_hash_integer(g)", 3000),
        "classic registers": ("hll_hash_integer(g)", 50000),
    }
    db.execute("CREATE TABLE t (form text PRIMARY KEY, users hll)")
    for form, (item, count) in forms.items():
        def upsert(size, result):
            db.execute(f"""INSERT INTO t
                SELECT '{form}', hll_add_agg({item}, 14) FROM generate_series(1, {size}) g
                ON CONFLICT (form) DO UPDATE SET users = {result}""")
            return stored_chunks(db, "t")

        empty = stored_chunks(db, "t")
        before = upsert(count, "NULL")
        assert before != empty, form
        db.execute("SELECT users || users FROM t")
        for result in (
            "t.users || EXCLUDED.users",
            "EXCLUDED.users || t.users",
            "coalesce(t.users || EXCLUDED.users, t.users, EXCLUDED.users)",
            f"(SELECT hll_add_all(t.users, array_agg({item})) FROM generate_series(1, 50) g)",
            f"(SELECT hll_add(t.users, {item}) FROM generate_series(7, 7) g)",
        ):
            assert upsert(count // 2, result) == before, (form, result)
        assert upsert(count + 500, "t.users || EXCLUDED.users") != before, form
        assert value(db, f"""SELECT hll_add_agg({item}, 14) = (SELECT users FROM t
            WHERE form = '{form}') FROM generate_series(1, {count + 500}) g"""), form
