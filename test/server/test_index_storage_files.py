"""The sketch index as stored data: its bytes, damage to them, crashes and standbys."""

import hashlib
import random
import shutil
import struct
import sys
from pathlib import Path

import psycopg
import pytest
from helpers import value, wait_until
from servers import pg_config
from sketch_index import (BLOCK_SIZE, CONTENTS, DIRECTORY, EVENTS, FIRST, HOUR, MAP, PROBE,
                          SETTINGS, SUMMARY, check, compare, file_of, info, make_events, pages_of,
                          paused, probed_server, vacuum)
from sketch_index import probe, server  # noqa: F401


def crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    return crc ^ 0xFFFFFFFF


def crc_of(data, block):
    start = block * BLOCK_SIZE
    (end,) = struct.unpack_from("=H", data, start + 12)
    return struct.pack("=I", crc32c(struct.pack("=I", block) + data[start + 28:start + end]))


@pytest.mark.skipif(sys.byteorder != "little", reason="pages are in the machine's byte order")
def test_the_bytes_are_those_of_the_manual(db, server):  # noqa: F811
    """These never change: see docs/formats.md."""
    db.execute("""CREATE TABLE t (at timestamptz, kind text, u int); INSERT INTO t VALUES
        ('2000-01-01 00:00Z', 'a', 1), ('2000-01-01 00:00:01Z', NULL, 2),
        ('2000-01-01 00:00:01Z', 'a', NULL)""")
    vacuum(db)
    db.execute("CREATE INDEX i ON t USING hll (at, kind, u hll_distinct_ops)")
    data = file_of(server, db).read_bytes()
    first, map_page, directory, summary = pages_of(data)
    for block in range(4):
        assert data[block * BLOCK_SIZE + 24:][:4] == crc_of(data, block)

    fields = struct.pack("=I4BqiiQIII", 1, 1, 1, 1, 0, HOUR, 14, 1024, 1, 1, 25, 2)
    assert first == (FIRST, 0, fields)
    assert directory == (DIRECTORY, 0, struct.pack("=I", 1))

    both, one, two = (value(db, f"SELECT hll_add_agg(u)::bytea FROM unnest(ARRAY[{values}]) u")
                      for values in ("1, 2", "1", "2"))
    keys, held = b"\0\x02a", bytes([0, 3])
    total, by_key = bytes([0, 3, len(both)]), bytes([0, 1, len(two), 0, 2, len(one)])
    start, extents = 76, []
    for section in keys, held, both, total, two + one, by_key:
        extents.append(struct.pack("<II", start, len(section)))
        start += len(section)
    assert summary == (SUMMARY, 1, b"".join([
        struct.pack("<II", 1, 2), extents[0], struct.pack("<Iqq", 1, 0, 10**6),
        *(extents[i] for i in (1, 3, 2, 5, 4)), keys, held, both, total, two, one, by_key]))

    sizes = [len(both + total), len(two + one + by_key)] * 2
    entry = struct.pack("=QII10I", 1, 3, start, 3, 1, 2, 1, 2, *sizes, 0)
    bits = b"\1".ljust(128, b"\0") * 2
    assert map_page == (MAP, 0, (bytes(56) + entry).ljust(26 * 56, b"\0") + bits.ljust(6400, b"\0"))


@pytest.mark.skipif(sys.byteorder != "little", reason="pages are in the machine's byte order")
def test_the_bytes_of_a_larger_index(db, server):  # noqa: F811
    make_events(db)
    pages = pages_of(file_of(server, db).read_bytes())
    digest = hashlib.md5(repr([tuple(page) for page in pages]).encode()).hexdigest()
    assert digest == "4eb1e95e68cc43b099c853e39bdff520"


def replace_file(db, path, data):
    db.execute("SELECT probe_evict('i')")
    path.write_bytes(data)


def changed(original, block, offset, seal, mask=0x10):
    data = bytearray(original)
    data[block * BLOCK_SIZE + offset] ^= mask
    if seal:
        data[block * BLOCK_SIZE + 24:block * BLOCK_SIZE + 28] = crc_of(data, block)
    return data


@pytest.fixture
def stored(db, server):  # noqa: F811
    """The path and the bytes of an index with a region's summary."""
    if value(db, "SHOW data_checksums") == "on":
        db.execute("SET ignore_checksum_failure = on")
    make_events(db, 1000)
    path = file_of(server, db)
    return path, path.read_bytes()


def assert_damaged(db):
    with pytest.raises(psycopg.errors.IndexCorrupted) as raised:
        db.execute("SELECT hll_index_check('i')")
    assert "REINDEX" in raised.value.diag.message_hint


def test_damage_to_any_page_is_reported(db, stored):
    path, original = stored
    for block, page in enumerate(pages_of(original)):
        shortened = original[:block * BLOCK_SIZE]
        zeroed = shortened + bytes(BLOCK_SIZE) + original[(block + 1) * BLOCK_SIZE:]
        offsets = 24, 28, 32, CONTENTS, CONTENTS + len(page.contents) - 1
        for data in zeroed, shortened, *(
                changed(original, block, offset, seal=False) for offset in offsets):
            replace_file(db, path, data)
            assert_damaged(db)
    with pytest.raises(psycopg.errors.IndexCorrupted):
        compare(db)
    db.execute("REINDEX INDEX i")
    check(db)


def test_a_later_format_is_refused(db, stored):
    path, original = stored
    replace_file(db, path, changed(original, 0, CONTENTS, seal=True, mask=3))
    with pytest.raises(psycopg.errors.FeatureNotSupported, match="format version"):
        info(db)


def test_the_check_finds_any_wrong_byte_of_a_summary(db, stored):
    """Even under a good CRC, which also shows that the reader does not rest on that."""
    path, original = stored
    choose = random.Random(1)
    pages = pages_of(original)
    for _ in range(250):
        block = choose.randrange(len(pages))
        size = len(pages[block].contents)
        offset = CONTENTS + choose.randrange(choose.choice([min(size, 140), size]))
        replace_file(db, path, changed(original, block, offset, True, 1 << choose.randrange(8)))
        for arguments in "true, NULL", "false, NULL", f"true, {HOUR}", "false, 1":
            try:
                db.execute(f"SELECT count(*) FROM probe_read('i', {arguments}, NULL, NULL, NULL)")
            except (psycopg.errors.IndexCorrupted, psycopg.errors.FeatureNotSupported):
                pass
        if pages[block].kind == SUMMARY:
            assert_damaged(db)


@pytest.mark.parametrize("change, detail", [
    (EVENTS.format(1, 1), "lacks row"), ("DELETE FROM t WHERE ctid = '(0,1)'", "should not count"),
    ("UPDATE t SET u = -1 WHERE ctid = '(0,1)'", "is wrong")])
def test_the_check_finds_changes_that_the_index_missed(db, change, detail):
    make_events(db, 50)
    db.execute("UPDATE pg_index SET indisready = false, indislive = false, indisvalid = false"
               " WHERE indexrelid = 'i'::regclass; ALTER TABLE t SET (fillfactor = 99)")
    db.execute(change)
    vacuum(db)
    db.execute("UPDATE pg_index SET indisready = true, indislive = true, indisvalid = true"
               " WHERE indexrelid = 'i'::regclass")
    with pytest.raises(psycopg.errors.IndexCorrupted, match=detail):
        db.execute("SELECT hll_index_check('i')")


def churn(db, step):
    db.execute(f"DELETE FROM t WHERE u % 2000 = {step}; {EVENTS.format(1, 400)}")
    vacuum(db, f"(INDEX_CLEANUP {['on', 'off', 'auto'][step % 3]})")


@pytest.mark.parametrize("settings", [{}, {"wal_level": "minimal", "max_wal_senders": 0}])
def test_crash_recovery(settings):
    with probed_server() as own:
        own.start(**SETTINGS, **settings, wal_consistency_checking="generic")
        with own.connect() as db:
            db.execute(f"CREATE EXTENSION hll; {PROBE}")
            db.execute("CREATE SCHEMA s; SET search_path = s, public")
            make_events(db, 500, kind="UNLOGGED")
            db.execute("RESET search_path")
            make_events(db)
        for step in range(3):
            with own.connect() as db:
                churn(db, step)
                db.execute(f"{EVENTS.format(1, 1)}; SET probe.fail = 'space_store'")
                with pytest.raises(psycopg.errors.QueryCanceled):
                    vacuum(db)
                db.execute("CREATE TABLE flushed (); DROP TABLE flushed")
                before = info(db)[:3], check(db)
            own.control("stop", "immediate")
            own.start()
            with own.connect() as db:
                assert (info(db)[:3], check(db)) == before
        with own.connect() as db:
            vacuum(db, "(INDEX_CLEANUP on)")
            assert check(db)[1:] == (0, 0)
            db.execute("SET search_path = s, public")
            assert info(db) == (0, 0, 0, BLOCK_SIZE)
            db.execute(EVENTS.format(1, 500))
            vacuum(db)
            assert check(db) == (1, 0, 0)


@pytest.fixture(scope="module")
def replication():
    """A primary and its standby."""
    with probed_server() as primary, probed_server() as standby:
        primary.start(**SETTINGS, wal_consistency_checking="generic")
        backup = primary.directory / "backup"
        primary.control("run", Path(pg_config("--bindir"), "pg_basebackup"), "-R", "-c", "fast",
                        "--no-sync", "-d", primary.address(), "-D", backup)
        shutil.move(backup, standby.directory / "data")
        standby.start(unix_socket_directories=str(standby.directory))
        with primary.connect() as db:
            db.execute(f"CREATE EXTENSION hll; {PROBE}")
        yield primary, standby


@pytest.fixture
def replicated(replication):
    """A session on the primary, which has no table t, and two on the standby."""
    primary, standby = replication
    with primary.connect() as db, standby.connect() as replica, standby.connect() as other:
        db.execute("DROP TABLE IF EXISTS t")
        yield db, replica, other


def catch_up(db, replica):
    db.execute("CREATE TABLE flushed (); DROP TABLE flushed")
    end = value(db, "SELECT pg_current_wal_flush_lsn()")
    wait_until(lambda: value(replica, f"SELECT pg_last_wal_replay_lsn() >= '{end}'"))


def test_a_standby(replicated):
    db, replica, _ = replicated
    make_events(db)
    for step in range(4):
        churn(db, step)
        catch_up(db, replica)
        assert check(replica) == check(db)
    assert check(replica)[1:] == (0, 0)
    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="recovery"):
        replica.execute("SELECT hll_summarize('i')")


def test_a_summary_is_replaced_under_a_query_on_a_standby(replicated):
    """Replay frees its blocks with no conflict, and the query must not take that for damage."""
    db, replica, other = replicated
    make_events(db, 300)
    db.execute(EVENTS.format(1, 200))
    vacuum(db, "(INDEX_CLEANUP off)")
    catch_up(db, replica)
    pages = info(db).table_pages
    assert compare(replica).cells > 0
    with paused(replica, other, "map_copied", lambda: compare(replica)) as pieces:
        assert value(db, "SELECT hll_summarize('i')") > 0
        catch_up(db, other)
    assert pieces.result() == (0, pages, 0)
    assert check(replica) == (1, 0, 0)
