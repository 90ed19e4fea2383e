"""Stored bytes: pinned, decodable from the docs, and fetched whole from TOAST."""

import pytest
from compact_decoder import decode_registers
from helpers import data_rows, ordinary, rows, value
from servers import Server, pg_config
from toast import toast_searches


def test_pinned_bytes_are_still_written_and_read(db):
    db.execute("CREATE TYPE mood AS ENUM ('sad', 'happy')")
    for row in data_rows("stored.tsv"):
        assert value(db, f"SELECT ({row['expression']})::bytea").hex() == row["hex"], row
        stored = f"'\\x{row['hex']}'"
        sketch = f"hll_import({stored}, 'redis')" if row["hex"][0] == "4" else f"{stored}::hll"
        assert value(db, f"SELECT hll_count({sketch})") == int(row["count"]), row


@pytest.mark.parametrize("precision", [4, 9, 14])
def test_the_documented_format_is_the_real_one(db, precision):
    for count in 0, 1, 7, 90, 3000, 3200, 200000:
        stored, registers = rows(db, f"""SELECT h::bytea, hll_registers(h) FROM (
            SELECT hll_add_agg(g, {precision}) AS h FROM generate_series(1, {count}) g) s""")[0]
        assert decode_registers(stored) == registers


def test_toasted_sketches_come_back_whole_wherever_their_chunks_lie(db):
    """The shortcut past the TOAST index, against the server's own detoasting."""
    db.execute("""
        CREATE TABLE t AS SELECT k, (SELECT CASE WHEN k % 4 = 0
            THEN hll_add_agg(hll_hash_integer(k * 1000 + g), 14)
            ELSE hll_add_agg(k * 1000 + g, 13 + k % 3) END
            FROM generate_series(1, 1000 + k * 37 % 9000) g) AS h
        FROM generate_series(1, 150) k;
        CREATE TABLE u AS SELECT k, h::text::hll FROM t""")
    queries = [
        "SELECT k, #h, hll_info(h), md5(hll_registers(h)) FROM t ORDER BY k",
        "SELECT #h FROM (SELECT * FROM t ORDER BY md5(k::text) OFFSET 0) s",
        "SELECT hll_count(h) FROM t",
        "SELECT k, t.h || u.h FROM t JOIN u USING (k) ORDER BY k",
    ]
    for change in [
        "VACUUM",
        "UPDATE t SET h = h || h WHERE k % 5 = 0",
        "VACUUM",
        "DELETE FROM t WHERE k % 3 = 0 OR k > 120",
        "VACUUM",
        "INSERT INTO t SELECT k, h::text::hll FROM u WHERE k % 3 = 0",
        "VACUUM",
        "VACUUM FULL t",
    ]:
        db.execute(change)
        for query in queries:
            assert rows(db, query) == ordinary(db, query), change


def test_sketches_that_are_compressed_and_toasted_come_back_whole(db):
    sketches = """SELECT k, hll_add_agg(hll_hash_integer(k * 10000 + g), 16, 5, 0, 0) AS h
        FROM generate_series(1, 20) k, generate_series(1, 3000) g GROUP BY k"""
    db.execute(f"""CREATE TABLE t (k int, h hll); ALTER TABLE t ALTER h SET STORAGE extended;
        INSERT INTO t {sketches}""")
    db.execute("VACUUM t")
    assert value(db, """SELECT bool_and(pg_column_compression(h) IS NOT NULL
        AND pg_column_size(h) > 4000) FROM t""")
    query = "SELECT k, hll_count(h), md5(hll_registers(h)) FROM {} ORDER BY k"
    assert rows(db, query.format("t")) == rows(db, query.format(f"({sketches}) s"))


def test_a_dead_chunk_is_not_taken_for_a_live_one_with_its_id():
    """REINDEX forgets the dead chunks, so their IDs are free when the OID counter comes round."""
    sketches = """SELECT k, hll_add_agg(g * {}) AS h
        FROM generate_series(1, 3) k, generate_series(1, 20000) g GROUP BY k ORDER BY k"""
    with Server() as server:
        server.start(autovacuum="off")
        with server.connect() as db:
            db.execute("CREATE EXTENSION hll; CREATE TABLE t (k int, h hll)")
            db.execute(f"INSERT INTO t {sketches.format('k')}")
            db.execute("VACUUM t")
            toast = value(db, "SELECT reltoastrelid::regclass FROM pg_class WHERE relname = 't'")
            last_id = f"SELECT max(chunk_id::bigint) FROM {toast}"
            with db.transaction(force_rollback=True):
                db.execute(f"INSERT INTO t {sketches.format('-k')} LIMIT 1")
                dead_id = value(db, last_id)
            db.execute("REINDEX TABLE t")
        server.control("stop")
        server.control("run", f"{pg_config('--bindir')}/pg_resetwal", f"--next-oid={dead_id}",
                       server.directory / "data")
        server.start()
        with server.connect() as db:
            db.execute(f"INSERT INTO t {sketches.format('7')} LIMIT 1")
            assert value(db, last_id) == dead_id
            query = "SELECT md5(hll_registers(h)) FROM t"
            assert rows(db, query) == ordinary(db, query)


@pytest.mark.usefixtures("fast_paths")
def test_a_vacuumed_rollup_is_read_without_its_toast_index(db):
    db.execute("""CREATE TABLE t AS SELECT hll_add_agg(g) AS h
        FROM generate_series(1, 500000) g GROUP BY g % 100""")
    db.execute("VACUUM t")
    query = "SELECT hll_union_agg(h) FROM t"
    assert toast_searches(db, query) < 5
    db.execute("SET hll.enable_direct_scan = off")
    assert toast_searches(db, query) == 100


def test_reading_goes_on_after_another_session_truncates_the_toast_table(db, other):
    db.execute("""CREATE TABLE t AS SELECT g % 40 AS k, hll_add_agg(g) AS h
        FROM generate_series(1, 200000) g GROUP BY 1 ORDER BY 1""")
    db.execute("VACUUM t")
    query = "SELECT md5(hll_registers(h)) FROM t"
    size = "SELECT pg_relation_size(reltoastrelid) FROM pg_class WHERE relname = 't'"
    before, full_size = rows(db, query), value(db, size)
    other.execute("DELETE FROM t WHERE k >= 5")
    other.execute("VACUUM t")
    assert value(other, size) < full_size / 2
    assert rows(db, query) == before[:5]
