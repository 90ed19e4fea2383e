"""Expressions that are remembered for stretches of time, against the executor."""

import psycopg
import pytest
from helpers import (
    assert_direct_and_same, assert_same_for_each_row, in_order, plan_node, rows, value,
)

pytestmark = pytest.mark.usefixtures("direct_scan")

# Each with a day on which its clock did something odd.
ODD_DAYS = [
    ("America/New_York", "2025-03-09"),
    ("America/New_York", "2025-11-02"),
    ("America/New_York", "1883-11-18"),
    ("America/New_York", "2650-11-03"),
    ("America/Sao_Paulo", "2017-10-15"),  # no midnight
    ("America/Havana", "2025-11-02"),  # two midnights
    ("America/St_Johns", "2010-11-07"),  # back across midnight
    ("Australia/Lord_Howe", "2025-04-06"),  # by half an hour
    ("Asia/Kathmandu", "1986-01-01"),
    ("Africa/Monrovia", "1972-01-07"),  # from 44.5 minutes
    ("Pacific/Apia", "2011-12-30"),  # a day skipped
    ("America/Juneau", "1867-10-19"),  # a day repeated
    ("AAA-3:17BBB,M3.2.0/1,M3.2.0/9", "2025-03-09"),
    ("UTC", "0001-01-01"),
]


@pytest.mark.parametrize("order", ["g", "hashint4(g)"], ids=["in order", "shuffled"])
def test_time_buckets_around_odd_changes_of_the_clock(db, order):
    for zone, day in ODD_DAYS:
        db.execute(f"""DROP TABLE IF EXISTS t; SET timezone = '{zone}';
            CREATE TABLE t AS SELECT g AS id, timestamptz '{day} 00:00+00'
                + g / 2 * interval '15 min' - g % 2 * interval '1 us' AS at
            FROM generate_series(-250, 400) g ORDER BY {order};
            INSERT INTO t VALUES (1001, 'infinity'), (1002, NULL), (1003, '-infinity'),
                (1004, '250000-01-01'), (1005, '4700-01-01 BC'); ANALYZE t""")
        assert_same_for_each_row(db, [
            *(f"date_trunc('{unit}', at)" for unit in ("second", "HOUR", "day", "week", "decade")),
            "at::date", "at::timestamp::date", "date_trunc('hour', at::timestamp)",
            "date_trunc('month', at::date)", f"date_bin('45 min', at, '{day} 03:00+00')",
            f"date_trunc('day', at, '{zone}')",
            "date_trunc('day', at, 'EST')", "date_trunc((SELECT NULL::text), at)",
            "to_char(at, 'YYYY-MM-DD')", "to_char(at, 'Dy HH12 AM TZ')", "to_char(at, 'MI:SS')",
            "to_char(at, 'HH24:MI')",
            "extract(dow FROM at)", "date_part('hour', at)", "extract(second FROM at)",
            "floor(extract(epoch FROM at) / 7000) * 7000", f"(at AT TIME ZONE '{zone}')::date",
            "floor(date_part('epoch', at::timestamp) / 5400)", "(at - interval '5 hours')::date",
            "date_trunc('week', at::timestamp + interval '1 month 3 hours')",
            f"at AT TIME ZONE '{zone}' > '{day} 01:20'", "to_char(at::date, 'Mon')",
            f"at >= date '{day}'", f"at::date < timestamptz '{day} 00:30'",
            f"at::date = timestamptz '{day}'",
        ])
        assert_same_for_each_row(db, [
            f"at AT TIME ZONE '{zone}'", f"at::timestamp > timestamptz '{day} 02:30'",
            "date_trunc('hour', at + interval '1 day')",
        ], as_loop=False)


def test_time_buckets_in_a_zone_that_counts_leap_seconds(db):
    db.execute("""CREATE TABLE t AS SELECT g AS id,
            timestamptz '2024-01-01 23:50+00' + g * interval '1 s' AS at
        FROM generate_series(1, 1000) g; ANALYZE t""")
    try:
        db.execute("SELECT now() AT TIME ZONE 'right/UTC'")
    except psycopg.errors.InvalidParameterValue:
        pytest.skip("this server's time zones have no leap seconds")
    assert_same_for_each_row(db, ["date_trunc('day', at, 'right/UTC')"])


@pytest.mark.parametrize("order", ["g", "-g", "hashint4(g)"], ids=["rising", "falling", "shuffled"])
def test_numbers_that_stand_for_times(db, order):
    db.execute(f"""CREATE TABLE t AS SELECT g AS id, nullif(g * 61007::int8, 0) AS ms,
            g * 61 AS seconds, date '2024-02-20' + nullif(g / 90, 3) AS day
        FROM generate_series(-2000, 2000) g ORDER BY {order}; ANALYZE t""")
    assert_same_for_each_row(db, [
        "date(to_timestamp(ms / 1000))", "date_trunc('hour', to_timestamp(ms / 1000.0))",
        "floor(seconds / 3600.0) * 3600", "to_timestamp(seconds / 900 * 900)",
        "round((700007 - seconds)::float8 / -5000)", "ceil(seconds::float8 / 7200)::text",
        "to_char(day, 'IYYY-IW')", "extract(month FROM day)", "date_trunc('month', day)",
    ])

    # Nothing says that these are the same between two equal results.
    assert_same_for_each_row(db, [
        "floor(9000.0 / (seconds + 0.5))", "floor(seconds % 7200 / 3600.0)",
        "floor(ms * 1.0 / (id + 0.5))", "floor(seconds / 3600.0) + id",
    ], as_loop=False)


def test_a_zone_from_a_column(db):
    db.execute("""CREATE TABLE t AS SELECT g AS id,
            CASE WHEN g % 97 > 0 THEN timestamptz '2025-03-07' + g * interval '2 min' END AS at,
            ('{UTC,Asia/Kolkata,America/Argentina/Buenos_Aires,America/Denver,EST,NULL}'::varchar[])
                [1 + abs(hashint4(g)) % 6] AS tz
        FROM generate_series(1, 4000) g; ANALYZE t""")
    assert_same_for_each_row(db, [
        "(at AT TIME ZONE tz)::date", "date_trunc('hour', at, tz)",
        "date_trunc('day', at AT TIME ZONE tz) AT TIME ZONE tz",
        "floor(extract(epoch FROM at AT TIME ZONE tz) / 10800)",
        "concat(to_char(at AT TIME ZONE tz, 'DD HH24'), tz)",
        "at::date < coalesce((at AT TIME ZONE tz)::date, at::date)",
    ])


@pytest.fixture
def counted(db):
    """counted(x) is x, and calls(db, query) says how often a query calls it."""
    db.execute("""SET track_functions = pl; CREATE FUNCTION counted(anyelement) RETURNS anyelement
        STABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1; END'""")


def calls(db, query):
    counter = "SELECT coalesce(pg_stat_get_xact_function_calls('counted'::regproc), 0)"
    with db.transaction():
        before = value(db, counter)
        rows(db, query)
        return value(db, counter) - before


@pytest.mark.parametrize("order", ["g", "hashint4(g)"], ids=["in order", "shuffled"])
@pytest.mark.parametrize("key", ["to_char(at, 'HH24')", "floor(extract(epoch FROM at) / 3600)"])
def test_a_bucket_is_computed_once(db, counted, order, key):
    db.execute(f"""CREATE TABLE t AS SELECT g, timestamptz '2025-01-01' + g * interval '6 s' AS at
        FROM generate_series(0, 29999) g ORDER BY {order}; ANALYZE t""")
    assert calls(db, f"SELECT hll_add_agg(g) FROM t GROUP BY counted({key})") == 50


def test_more_buckets_than_can_be_remembered(db):
    db.execute("""CREATE TABLE t AS SELECT g, timestamp 'epoch' + g / 3 * interval '1 min' AS at
        FROM generate_series(1, 120000) g ORDER BY g > 90000, CASE WHEN g > 90000 THEN hashint4(g)
        ELSE g END; ANALYZE t""")
    key = "repeat(to_char(at, 'MM-DD HH24:MI'), 20)"
    query = f"SELECT md5(max({key})), hll_add_agg({key}), hll_add_agg(({key}, g)) FROM t"
    assert "Evaluated per Row" not in plan_node(db, query, "HllProject", "VERBOSE")
    assert_direct_and_same(db, query)
    with db.transaction():
        db.execute(f"DECLARE c CURSOR FOR {query}; FETCH c")
        held = "SELECT total_bytes FROM pg_backend_memory_contexts WHERE name = 'hll timelines'"
        assert value(db, held) < 5 * 2**20


def test_a_rescan_follows_a_zone_that_changes(db):
    db.execute("""CREATE TABLE t AS SELECT g, timestamptz '2025-01-01' + g * interval '1 min' AS at
        FROM generate_series(1, 5000) g; ANALYZE t""")
    assert_direct_and_same(db, in_order("""SELECT * FROM unnest('{UTC,Asia/Tokyo}'::text[]) tz,
        LATERAL (SELECT (at AT TIME ZONE tz)::date, hll_add_agg(g) FROM t GROUP BY 1) s"""))


def test_infinities_with_one_result_say_nothing_of_the_times_between(db):
    """Both come first, and each expression makes NaN of both."""
    db.execute("""CREATE TABLE t AS SELECT id, at, at::date AS day FROM generate_series(1, 3000) id,
            LATERAL (SELECT CASE WHEN id > 1000 THEN timestamptz '2025-01-01' + id * interval '1 h'
                WHEN id % 2 = 0 THEN 'infinity' ELSE '-infinity' END AS at) times;
        ANALYZE t""")
    assert_same_for_each_row(db, [
        "floor(extract(epoch FROM at) * 0)", "floor(date_part('epoch', at) * 0)",
        "floor(extract(epoch FROM at) / 'infinity')", "floor(extract(epoch FROM day) * 0)",
    ])
