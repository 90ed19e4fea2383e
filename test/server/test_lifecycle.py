"""A sketch's whole life: crashes, replicas, dumps, encodings, owners and schemas."""

import os
import signal
import subprocess
from pathlib import Path

import psycopg
import pytest
from helpers import CREATE_CASELESS, rows, skip_unless_caseless, value, wait_until
from servers import Server, copy_table, pg_config

ROLLUP = """CREATE TABLE daily AS SELECT 3000 / g AS day, hll_add_agg(g * 10 + i) AS compact,
    hll_add_agg(hll_hash_integer(g * 10 + i)) AS classic
    FROM generate_series(1, 3000) g, generate_series(0, 9) i GROUP BY 1"""

ALL_ROWS = "SELECT * FROM daily ORDER BY day"

UPSERT = r"""
\set day random(1, 3)
\set first random(1, 100000000)
BEGIN;
INSERT INTO batches VALUES (:day, :first);
INSERT INTO daily SELECT :day, hll_add_agg(g) FROM generate_series(:first, :first + 49) g
ON CONFLICT (day) DO UPDATE SET users = daily.users || EXCLUDED.users;
COMMIT;
"""


def can_connect(server):
    try:
        server.connect().close()
    except psycopg.OperationalError:
        return False
    return True


def test_a_crash_under_concurrent_upserts_loses_no_committed_value(tmp_path):
    script = tmp_path / "upsert.sql"
    script.write_text(UPSERT)
    with Server() as server:
        server.start()
        with server.connect() as db:
            db.execute("""CREATE EXTENSION hll; CREATE TABLE batches (day int, first int);
                CREATE TABLE daily (day int PRIMARY KEY, users hll); CHECKPOINT""")
            pgbench = [Path(pg_config("--bindir"), "pgbench"), "-n", "-c4", "-T60", "-f", script]
            with subprocess.Popen([*pgbench, "--random-seed=1", server.address()]) as load:
                wait_until(lambda: value(db, "SELECT count(*) FROM batches") > 1500)
                committed = value(db, "SELECT count(*) FROM batches")

                # Killing one of its backends sends the whole server through recovery.
                os.kill(db.info.backend_pid, signal.SIGKILL)
            assert load.returncode != 0

        wait_until(lambda: can_connect(server))
        assert "redo done" in (server.directory / "log").read_text()
        with server.connect() as db:
            assert value(db, "SELECT count(*) FROM batches") >= committed
            assert rows(db, ALL_ROWS) == rows(db, """SELECT day, hll_add_agg(g)
                FROM batches, generate_series(first, first + 49) g GROUP BY day ORDER BY day""")


def test_a_streaming_replica_answers_alike():
    queries = [
        ALL_ROWS,
        "SELECT hll_union_agg(compact), sum(#compact), hll_add_agg(day) FROM daily",
        "SELECT hll_set_max_sparse(-1)",
    ]
    with Server() as primary, Server() as replica:
        primary.start()
        backup = [Path(pg_config("--bindir"), "pg_basebackup"), "-R", "-cfast", "--no-sync"]
        replica.control("run", *backup, "-D", replica.directory / "data", "-d", primary.address())
        replica.start(unix_socket_directories=replica.directory)
        with primary.connect() as writer, replica.connect() as reader:
            writer.execute(f"CREATE EXTENSION hll; {ROLLUP}")
            writer.execute("VACUUM daily")
            writer.execute("UPDATE daily SET compact = hll_add(compact, 'new') WHERE day > 1")
            position = value(writer, "SELECT pg_current_wal_lsn()")
            wait_until(lambda: value(reader, "SELECT pg_last_wal_replay_lsn() >= %s", position))
            for query in queries:
                assert rows(reader, query) == rows(writer, query)


@pytest.mark.parametrize("bytea_output", ["hex", "escape"])
def test_dump_and_restore(server, db, bytea_output):
    name = db.info.dbname
    db.execute(f"""{ROLLUP}; ALTER TABLE daily ALTER compact TYPE hll(12);
        CREATE VIEW v AS SELECT hll_add(compact, 'a'), hll_add(compact, 1) AS b FROM daily;
        ALTER DATABASE {name} SET bytea_output = {bytea_output}""")
    db.execute(f"CREATE DATABASE {name}_copy")
    dump = server.client("pg_dump", name)
    server.client("psql", f"{name}_copy", "-X", "-v", "ON_ERROR_STOP=1", stdin=dump)
    with server.connect(f"{name}_copy") as restored:
        for query in ALL_ROWS, "SELECT * FROM v ORDER BY 1":
            assert rows(restored, query) == rows(db, query)


def test_binary_input_is_checked_and_fitted_to_its_column(db, latin1_db):
    db.execute("CREATE TABLE t AS SELECT hll_add_agg(g)::bytea FROM generate_series(1, 9999) g")
    latin1_db.execute("CREATE TABLE t (h hll(10))")
    copy_table(db, latin1_db, "t", "binary")
    assert rows(latin1_db, "TABLE t") == rows(db, "SELECT hll_fold(hll_add_agg::hll, 10) FROM t")

    db.execute("UPDATE t SET hll_add_agg = substr(hll_add_agg, 1, 100)")
    with pytest.raises(psycopg.errors.InvalidBinaryRepresentation):
        copy_table(db, latin1_db, "t", "binary")


def test_a_latin1_database_hashes_as_a_utf8_one(db, latin1_db):
    results = []
    for side in db, latin1_db:
        side.execute("""CREATE TYPE label AS ENUM ('déjà');
            CREATE TABLE t AS SELECT repeat('é', g % 3) || g AS word
            FROM generate_series(1, 999) g""")
        results.append(rows(side, """
            SELECT hll_add_agg(word), hll_add_agg(word::name), hll_add_agg(word::char(9)),
                   hll_add_agg(ARRAY[word]), hll_add_agg('déjà'::label), hll_add(NULL, 'ÿ'),
                   hll_add_agg(jsonb_build_object('éé', word, 'abc', 1)) FROM t
        """) + rows(side, "SELECT hll_add_agg(word) FROM t"))
    assert results[0] == results[1]


def test_citext_and_nondeterministic_collations_count_as_distinct_does(db):
    db.execute(CREATE_CASELESS)
    skip_unless_caseless(db)
    db.execute("""CREATE EXTENSION citext;
        CREATE TABLE t AS SELECT unnest('{Ann,ANN,ann,Bob,Änn}'::text[]) AS word""")
    for x in [
        "word::citext", "word COLLATE caseless",
        "(word || repeat(' ', ascii(word) % 3))::bpchar COLLATE caseless",
        "word::name COLLATE caseless", "ARRAY[word] COLLATE caseless", "(word COLLATE caseless, 1)",
    ]:
        assert rows(db, f"SELECT hll_count_distinct({x}), count(DISTINCT {x}) FROM t") == [(3, 3)]
        assert value(db, f"""SELECT bool_and(hll_add(h, {x}) = h)
            FROM t, (SELECT hll_add_agg({x}) AS h FROM t) s"""), x


def test_an_untyped_parameter_is_text(db):
    expected = value(db, "SELECT hll_add_agg('alice'::text)")
    assert value(db, "SELECT hll_add(NULL, %s)", "alice") == expected


def test_an_ordinary_owner_installs_it_in_a_hostile_schema_and_moves_it(server, db):
    name = db.info.dbname
    db.execute(f"""DROP EXTENSION hll; CREATE ROLE {name}_owner LOGIN;
        ALTER DATABASE {name} OWNER TO {name}_owner""")
    with server.connect(name, f"{name}_owner") as owner:
        owner.execute("""CREATE SCHEMA trap; CREATE SCHEMA "odd name";
            CREATE DOMAIN trap.bytea AS int; CREATE DOMAIN trap.text AS int;
            CREATE DOMAIN trap.int8 AS int; CREATE TEMP TABLE cstring ();
            CREATE FUNCTION trap.eqsel(int) RETURNS int LANGUAGE sql AS 'SELECT 1 / 0';
            SET search_path = trap, pg_catalog;
            CREATE EXTENSION hll SCHEMA trap; RESET search_path""")
        assert not rows(owner, """SELECT FROM pg_depend d JOIN pg_type t ON t.oid = d.refobjid
            WHERE d.classid = 'pg_proc'::regclass AND t.typname IN ('bytea', 'text', 'cstring')""")

        owner.execute("CREATE TABLE t AS SELECT generate_series(1, 50) AS x")
        db.execute('ALTER EXTENSION hll SET SCHEMA "odd name"')
        assert rows(owner, """SELECT "odd name".hll_count_distinct(x),
            "odd name".hll_type("odd name".hll_add_agg("odd name".hll_hash_integer(x)))
            FROM t""") == [(50, 2)]
        assert value(owner, """SELECT estimate FROM "odd name".hll_analyze('t')""") == 50
