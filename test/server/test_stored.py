"""Stored bytes: pinned, decodable from the docs, and fetched whole from TOAST."""

import pytest
from compact_decoder import decode_registers
from helpers import data_rows, ordinary, rows, value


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
        CREATE TABLE u (k int, h hll); ALTER TABLE u ALTER h SET STORAGE extended;
        INSERT INTO u SELECT k, h::text::hll FROM t""")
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


@pytest.mark.usefixtures("direct_scan")
def test_a_vacuumed_rollup_is_read_without_its_toast_index(db):
    db.execute("""CREATE TABLE t AS SELECT hll_add_agg(g) AS h
        FROM generate_series(1, 500000) g GROUP BY g % 100""")
    db.execute("VACUUM t")
    searches = """SELECT pg_stat_get_xact_numscans(indexrelid) FROM pg_index
        WHERE indrelid = (SELECT reltoastrelid FROM pg_class WHERE relname = 't')"""
    with db.transaction():
        before = value(db, searches)
        db.execute("SELECT hll_union_agg(h) FROM t")
        assert value(db, searches) - before < 5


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
