"""A database filled by a release gives that release's answers: swapped, updated and dumped.

Each fixture is a dump made by the real library, and holds the answers that it gave. Restored
under its own version's script, which is frozen, it is the database of a user who has only
swapped the files. test/release/record.py makes the fixtures.
"""

import hashlib
import sys

import pytest
from catalogs import catalog
from helpers import FORCE_PARALLEL, rows, value
from indexed import index_use
from servers import CHECKOUT, Server
from sketch_index import BLOCK_SIZE, file_of, info

RELEASES = ["1.0", "1.1", "1.2"]
RELEASES_WITH_INDEXES = RELEASES[2:]
RELEASED_SCRIPTS = {
    "hll--1.0.sql": "6cd372b697841b9b",
    "hll--1.0--1.1.sql": "d8f3b23b239cbb13",
    "hll--1.1--1.2.sql": "246e3abc7edae929",
}

# The sketch indexes of the table "visits". Their pages are recorded without so many first bytes.
INDEXES = ["by_kind", "by_site"]
LSN_AND_CHECKSUM = 10

CHANGED_ANSWERS = "SELECT query FROM answers WHERE answer(query) IS DISTINCT FROM answer"

PLANS = [
    "RESET ALL",
    "SET enable_seqscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off",
    f"RESET ALL; {FORCE_PARALLEL}; SET max_parallel_workers = 0; SET hll.enable_direct_scan = off",
]


def assert_same_answers(db):
    assert value(db, "SELECT count(answer) FROM answers") >= 18
    for settings in PLANS:
        db.execute(settings)
        assert rows(db, CHANGED_ANSWERS) == [], settings

    with db.transaction(force_rollback=True):
        # Stored index entries are the ones that would be made now.
        db.execute("CREATE EXTENSION amcheck")
        for index in "by_count", "by_cardinality", "by_bytes", "by_day_hash":
            db.execute(f"SELECT bt_index_check('{index}', heapallindexed => true)")

        # So are generated columns and materialized views, and the sketches still take values.
        db.execute("""UPDATE daily SET users = hll_add(users, (3 ^ day)::int),
                classic = classic || hll_hash_bigint((3 ^ day)::bigint) WHERE day < 100;
            REFRESH MATERIALIZED VIEW weekly""")
        assert rows(db, CHANGED_ANSWERS) == []


def restore(server, db, dump):
    server.client("psql", db.info.dbname, "-X", "-v", "ON_ERROR_STOP=1", stdin=dump)


def fixture_of(version):
    return (CHECKOUT / f"test/data/release-{version}.dump").read_bytes()


@pytest.mark.parametrize("version", RELEASES)
def test_files_swapped_then_updated_then_dumped(server, db, version):
    name, new_catalog = db.info.dbname, catalog(db)
    db.execute(f"DROP EXTENSION hll; CREATE EXTENSION hll VERSION '{version}'")
    restore(server, db, fixture_of(version))
    assert value(db, "SELECT extversion FROM pg_extension WHERE extname = 'hll'") == version
    if catalog(db) != new_catalog:
        assert catalog(db)[:-1] != new_catalog[:-1], "more than the version must differ"
    assert_same_answers(db)
    assert value(db, "SELECT estimate FROM hll_analyze('daily', '{day}')") == 10

    db.execute("ALTER EXTENSION hll UPDATE")
    assert catalog(db) == new_catalog
    assert_same_answers(db)

    db.execute(f"CREATE DATABASE {name}_copy")
    with server.connect(f"{name}_copy") as copy:
        restore(server, copy, server.client("pg_dump", name))
        assert_same_answers(copy)


@pytest.mark.parametrize("version", RELEASES)
def test_the_releases_own_dump_restores_into_this_version(server, db, version):
    restore(server, db, fixture_of(version))
    assert_same_answers(db)


def recorded_file(db, index):
    pages = rows(db, "SELECT bytes FROM index_pages WHERE name = %s ORDER BY block", index)
    return b"".join((bytes(LSN_AND_CHECKSUM) + page).ljust(BLOCK_SIZE, b"\0") for page, in pages)


def assert_indexes_answer(db, has_fast_paths):
    db.execute("RESET ALL; SET enable_seqscan = off")
    for index in INDEXES:
        db.execute(f"SELECT hll_index_check('{index}')")
        assert info(db, index).summarized_pages >= 40
    assert rows(db, CHANGED_ANSWERS) == []
    for query, in rows(db, "SELECT query FROM answers WHERE query ~ 'FROM visits'"):
        assert not has_fast_paths or index_use(db, query)["cells"] > 0, query


@pytest.mark.skipif(sys.byteorder != "little" or sys.maxsize < 2**32,
                    reason="the pages were recorded on a 64-bit little-endian machine")
@pytest.mark.parametrize("version", RELEASES_WITH_INDEXES)
def test_the_releases_index_files_are_read_and_kept_up(version, has_fast_paths):
    """They take the place of the empty indexes that a restore builds, as in pg_upgrade."""
    with Server() as server:
        server.start(autovacuum="off", ignore_checksum_failure="on")
        with server.connect() as db:
            db.execute(f"CREATE EXTENSION hll VERSION '{version}'")
            restore(server, db, fixture_of(version))
            db.execute("VACUUM (ANALYZE, INDEX_CLEANUP off) visits")
            assert [info(db, index).cells for index in INDEXES] == [0, 0]
            files = {file_of(server, db, index): recorded_file(db, index) for index in INDEXES}
        server.control("stop")
        for path, data in files.items():
            path.write_bytes(data)
        server.start()
        with server.connect() as db:
            assert_indexes_answer(db, has_fast_paths)

            # Some ranges are summarized again, and merged with the release's.
            db.execute("ALTER EXTENSION hll UPDATE")
            db.execute("UPDATE visits SET user_id = -user_id WHERE user_id = 77")
            db.execute("UPDATE visits SET user_id = -user_id WHERE user_id = -77")
            db.execute("VACUUM (INDEX_CLEANUP on) visits")
            assert_indexes_answer(db, has_fast_paths)


@pytest.mark.parametrize("version", RELEASES)
def test_calls_resolve_as_before_and_their_objects_survive_the_update(db, version):
    db.execute(f"DROP EXTENSION hll; CREATE EXTENSION hll VERSION '{version}'")
    calls = """SELECT hll_add(NULL, 'a') a, hll_add(h, NULL) b, hll_add(h, 1) c,
        hll_add(hll_empty(), hll_hash_text('a')) d, hll_fold(h, "precision" => '10') e,
        hll_bounds(h, confidence => '0.5')::text f, hll_intersection_count(h, NULL) g,
        hll_merge(NULL, h) i, hll_count_distinct('a', '12') OVER w j, hll_add_agg('7') OVER w k,
        hll_add_agg('7', '12', '4') OVER w l, hll_add_agg(n, '9') OVER w m, mine(h) OVER w o
        FROM t WINDOW w AS (ORDER BY n ROWS 2 PRECEDING)"""
    db.execute(f"""CREATE TABLE t AS SELECT n, hll_add(NULL, n) AS h FROM generate_series(1, 9) n;
        CREATE AGGREGATE mine(hll) (SFUNC = hll_union, STYPE = hll,
            MSFUNC = hll_union_moving_trans, MINVFUNC = hll_union_moving_inverse,
            MSTYPE = internal, MFINALFUNC = hll_union_moving_final);
        CREATE VIEW before AS {calls};
        REVOKE ALL ON FUNCTION hll_count(hll), hll_union_agg(hll) FROM PUBLIC""")
    answers = rows(db, "TABLE before")
    db.execute(f"ALTER EXTENSION hll UPDATE; CREATE VIEW after AS {calls}")
    assert rows(db, "TABLE before") == rows(db, "TABLE after") == answers

    called = """SELECT refobjid FROM pg_depend JOIN pg_rewrite r ON r.oid = objid
        WHERE ev_class = %s::regclass AND refclassid = 'pg_proc'::regclass ORDER BY 1"""
    assert rows(db, called, "before") == rows(db, called, "after") != []
    for function in "hll_count(hll)", "hll_union_agg(hll)":
        assert not value(db, "SELECT has_function_privilege('public', %s, 'EXECUTE')", function)


def test_released_scripts_are_unchanged():
    for name, digest in RELEASED_SCRIPTS.items():
        assert hashlib.sha256((CHECKOUT / name).read_bytes()).hexdigest()[:16] == digest
