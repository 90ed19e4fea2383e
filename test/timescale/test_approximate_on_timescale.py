"""Approximate count(DISTINCT) beside TimescaleDB, which must be installed."""

import pytest
from approximate import COUNT, EXACT, ON_FOR_ALL
from helpers import FORCE_PARALLEL, plan, rows, value
from servers import Server
from timescale import SETTINGS

ROWS = f"""SELECT timestamptz '2025-01-01 00:00+00' + g * interval '1 min' AS at, g % 3 AS site,
    g % {EXACT} AS user_id FROM generate_series(0, 5759) g"""

BY_DAY = "SELECT time_bucket('1 day', at) AS day, {} FROM events GROUP BY 1"


@pytest.mark.parametrize("shared, session", [
    ("timescaledb,hll", ""), ("hll,timescaledb", ""), ("timescaledb", "hll"),
    ("timescaledb,pg_stat_statements", ""),
])
def test_hypertables_get_the_estimate_and_continuous_aggregates_do_not(shared, session):
    with Server() as server:
        server.start(
            shared_preload_libraries=shared,
            **SETTINGS,
            **({"session_preload_libraries": session} if session else {}),
            **ON_FOR_ALL,
        )
        with server.connect() as db:
            db.execute(f"""CREATE EXTENSION timescaledb; CREATE EXTENSION hll;
                CREATE TABLE events AS {ROWS} WITH NO DATA;
                SELECT create_hypertable('events', 'at', chunk_time_interval => interval '1 day');
                INSERT INTO events {ROWS} WHERE g % 2 = 0;
                ALTER TABLE events SET (timescaledb.compress);
                SELECT compress_chunk(c) FROM show_chunks('events') c LIMIT 2;
                INSERT INTO events {ROWS} WHERE g % 2 = 1""")
        with server.connect() as db:
            # Where nothing preloads it, this loads the library, after TimescaleDB's.
            estimate = value(db, f"SELECT hll_count_distinct(user_id, 4) FROM ({ROWS}) s")
            assert estimate != EXACT
            by_day = BY_DAY.format("count(DISTINCT user_id)")
            for settings in "RESET ALL", "SET hll.enable_direct_scan = off", FORCE_PARALLEL:
                db.execute(settings)
                assert value(db, COUNT) == estimate
                assert [n for _, n in rows(db, by_day)] == [estimate] * 4
            db.execute("RESET ALL")

            # It still leaves out the chunks that a condition rules out.
            last_day = plan(db, f"{COUNT} WHERE at >= '2025-01-04'", "VERBOSE")
            assert "hll_count_distinct" in last_day and "_hyper_1_3_chunk" not in last_day

            db.execute(f"PREPARE p AS {COUNT}; EXECUTE p; CREATE TABLE stored AS EXECUTE p")
            assert value(db, "TABLE stored") == EXACT
            db.execute(f"CREATE MATERIALIZED VIEW daily WITH (timescaledb.continuous) AS {by_day}")
            assert rows(db, "SELECT count FROM daily") == [(EXACT,)] * 4
            db.execute("CALL refresh_continuous_aggregate('daily', NULL, NULL, force => true)")
            assert rows(db, "SELECT count FROM daily") == [(EXACT,)] * 4


@pytest.fixture
def db():
    with Server() as server:
        server.start(shared_preload_libraries="timescaledb,hll", **SETTINGS, **ON_FOR_ALL)
        with server.connect() as connection:
            connection.execute(f"""CREATE EXTENSION timescaledb; CREATE EXTENSION hll;
                CREATE TABLE events AS {ROWS} WITH NO DATA;
                SELECT create_hypertable('events', 'at', chunk_time_interval => interval '1 day');
                INSERT INTO events {ROWS}""")
            yield connection


def test_gapfill_gets_the_estimate(db):
    db.execute("DELETE FROM events WHERE at::date = '2025-01-02'")
    query = """SELECT time_bucket_gapfill('1 day', at), {0}, locf({0}), interpolate({0})
        FROM events WHERE at >= '2025-01-01' AND at < '2025-01-06' GROUP BY 1 ORDER BY 1"""
    for written, meant in [
        ("count(DISTINCT user_id)", "hll_count_distinct(user_id, 4)"),
        ("count(DISTINCT hll_add(NULL, user_id % 7))",
         "hll_count(hll_union_agg(hll_add(NULL, user_id % 7)))"),
    ]:
        result = rows(db, query.format(written))
        assert result == rows(db, query.format(meant))
        assert [bool(row[1]) for row in result] == [True, False, True, True, False]
        assert "count(DISTINCT" not in plan(db, query.format(written), "VERBOSE")


def test_a_count_that_skip_scan_does_faster_is_left_to_it(db):
    if db.info.server_version < 160000:
        pytest.skip("SkipScan counts from PostgreSQL 16 on")
    db.execute("""INSERT INTO events SELECT at, site, user_id + g * 1000
        FROM events, generate_series(1, 40) g;
        CREATE INDEX ON events (site); CREATE INDEX ON events (user_id)""")
    db.execute("VACUUM ANALYZE events")
    sites = "SELECT count(DISTINCT site) FROM events"
    for query in sites, f"SELECT * FROM ({sites}) s", f"SELECT ({sites})":
        assert "SkipScan" in plan(db, query) and "hll_" not in plan(db, query, "VERBOSE")
        assert value(db, query) == 3
    assert "hll_count_distinct" in plan(db, COUNT, "VERBOSE")
    db.execute("SET timescaledb.enable_skipscan_for_distinct_aggregates = off")
    assert "hll_count_distinct" in plan(db, sites, "VERBOSE")


def test_an_update_of_a_hypertable_that_changes_nothing_writes_no_sketch(db):
    db.execute("""CREATE TABLE daily (day date PRIMARY KEY, users hll);
        SELECT create_hypertable('daily', 'day');
        INSERT INTO daily SELECT '2025-01-01', hll_add_agg(g) FROM generate_series(1, 50000) g""")
    toast = value(db, """SELECT reltoastrelid::regclass::text FROM pg_class
        WHERE oid = (SELECT show_chunks('daily'))""")
    before = rows(db, f"SELECT chunk_id FROM {toast}")
    db.execute("UPDATE daily SET users = hll_add(users, 5)")
    assert rows(db, f"SELECT chunk_id FROM {toast}") == before != []
