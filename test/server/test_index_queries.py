"""Which queries a sketch index serves, and that their answers are the ordinary plan's."""

import random

import psycopg
import pytest
from conftest import new_database
from helpers import FORCE_PARALLEL, ordinary, plan, rows, value
from indexed import (
    COLUMNS, INDEX_SCAN, assert_refused, assert_same, assert_served, create_hits, index_use, reasons
)
from random_queries import seeds

pytestmark = pytest.mark.usefixtures("fast_paths")

BOTH = "count(*), hll_add_agg(user_id)"

# One slice of hits lies on about this many pages.
SLICE_PAGES = 4


@pytest.fixture(scope="module")
def hits_database(server):
    with new_database(server) as db:
        create_hits(db)
        db.execute("""
            INSERT INTO hits SELECT at, 'FR', 1, n, 'odd', 0 FROM generate_series(1, 9) n,
                unnest(ARRAY[NULL, 'infinity', '-infinity']::timestamptz[]) at;
            INSERT INTO hits VALUES ('2024-11-03 02:00+00', 'ZZ', 1, NULL, NULL, 0);
            CREATE TABLE sites (id int PRIMARY KEY, plan text, zone text);
            INSERT INTO sites VALUES (0, 'free', 'Europe/Paris'), (1, 'paid', 'America/Chicago'),
                (2, 'paid', 'UTC'), (7, 'unused', 'Asia/Tokyo');
            CREATE TABLE tags AS SELECT n % 3 AS site, n % 2 AS tag FROM generate_series(1, 7) n;
            CREATE TABLE days AS SELECT date '2024-10-20' + n AS d FROM generate_series(0, 20) n""")
        db.execute("VACUUM ANALYZE")
        db.execute(f"CREATE INDEX cells ON hits USING hll ({COLUMNS}) WITH (pages_per_range = 64)")
        return db.info.dbname


@pytest.fixture
def hits(server, hits_database):
    with server.connect(hits_database) as db:
        db.execute("SET timezone = 'Europe/Paris'")
        yield db


@pytest.mark.parametrize("query", [
    f"SELECT {BOTH} FROM hits",
    "SELECT hll_count_distinct(url), hll_add_agg(url), hll_add_agg(user_id, 11) FROM hits",
    f"SELECT country, site, {BOTH} FROM hits GROUP BY 1, 2",
    f"SELECT lower(country), site % 2, {BOTH} FROM hits GROUP BY 1, 2 HAVING count(*) > 9",
    f"SELECT {BOTH} FROM hits WHERE country IN ('FR', 'DE') AND site <> 2",
    f"SELECT {BOTH} FROM hits WHERE country = 'ZZ'",
    f"SELECT {BOTH} FROM hits WHERE country IS NULL OR site = (SELECT min(id) FROM sites)",
    f"SELECT {BOTH} FROM hits WHERE country NOT IN (SELECT plan FROM sites)",
    f"SELECT country, site, GROUPING(site), {BOTH} FROM hits GROUP BY CUBE (1, 2)",
    f"SELECT at::date::text, country, {BOTH} FROM hits GROUP BY ROLLUP (1, 2)",
    "SELECT count(country), count(at), hll_add_agg(url) FROM hits",
    """SELECT site, count(*) FILTER (WHERE country = 'FR'),
        hll_add_agg(user_id) FILTER (WHERE country = 'DE' AND site > 1),
        hll_add_agg(user_id) FILTER (WHERE at >= '2024-10-28'),
        hll_add_agg(url) FILTER (WHERE country = 'none') FROM hits GROUP BY 1""",
    f"SELECT {BOTH} FROM hits WHERE site > 0 AND 6 / site > 2",
    "SELECT count(*) FROM hits HAVING hll_count_distinct(url) > 0",
    f"SELECT {BOTH} FROM hits WHERE now() IS NOT NULL",
    f"SELECT {BOTH} FROM (TABLE hits UNION ALL TABLE hits) twice GROUP BY country",
    f"""SELECT day::text, name, {BOTH}
        FROM (SELECT at::date AS day, lower(country) AS name, user_id FROM hits) a_view
        GROUP BY CUBE (day, name)""",
])
def test_cells_alone_answer(hits, query):
    assert_served(hits, query)


@pytest.mark.parametrize("precision", range(4, 15))
def test_lower_precisions_have_the_same_bytes(hits, precision):
    for keys in ["()", "country", "date_trunc('hour', at), site"]:
        sketches = f"hll_add_agg(user_id, {precision}), hll_add_agg(url, {precision})"
        assert_served(hits, f"SELECT {sketches} FROM hits GROUP BY {keys}")


@pytest.mark.parametrize("bucket", [
    "at::date",
    "date_trunc('hour', at)",
    "date_trunc('month', at)",
    "date_trunc('day', at, 'America/New_York')",
    "(at AT TIME ZONE 'Asia/Tokyo')::date",
    "extract(hour FROM at)",
    "to_char(at, 'YYYY-MM-DD')",
    "date_bin('6 hours', at, '2024-01-01')",
    "floor(extract(epoch FROM at) / 7200) * 7200",
    "CASE WHEN at < '2024-10-25' THEN 'old' WHEN at::date = '2024-10-27' THEN country END",
    "at IS NULL",
])
def test_buckets(hits, bucket):
    assert_served(hits, f"SELECT ({bucket})::text, {BOTH} FROM hits GROUP BY {bucket}")


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "Australia/Lord_Howe", "UTC+0:07"])
def test_a_slice_that_midnight_cuts_is_read_from_the_heap(hits, zone):
    hits.execute(f"SET timezone = '{zone}'")
    query = f"SELECT at::date::text, {BOTH} FROM hits GROUP BY at::date"
    use = assert_served(hits, query, 13 * SLICE_PAGES)
    assert use["pages"] > 0 or zone == "Australia/Lord_Howe"


@pytest.mark.parametrize("condition, cuts", [
    ("at >= '2024-10-25'", 0),
    ("at >= '2024-10-25 09:41'", 1),
    ("'2024-10-25 09:41' > at", 1),
    ("at > date '2024-10-25' AND at <= timestamp '2024-10-30 01:02:03'", 1),
    ("at NOT BETWEEN '2024-10-25 09:10' AND '2024-10-25 09:20'", 1),
    ("at BETWEEN '2024-10-25 09:10' AND '2024-10-25 09:20' OR country = 'FR'", 1),
    ("at = '2024-10-22 00:28:50+00' OR site = 3", 1),
    ("at < now() - interval '1 day'", 0),
    ("at >= (SELECT max(d) - 12 FROM days)", 0),
    ("at < 'infinity' AND at > '-infinity'", 0),
    ("at::date BETWEEN '2024-10-24' AND '2024-10-27'", 0),
    ("extract(dow FROM at) IN (0, 6)", 0),
])
def test_comparisons(hits, condition, cuts):
    query = f"SELECT country, {BOTH} FROM hits WHERE {condition} GROUP BY 1"
    assert (assert_served(hits, query, cuts * SLICE_PAGES)["pages"] > 0) == (cuts > 0)


def test_a_range_inside_one_slice(hits):
    query = f"SELECT {BOTH} FROM hits WHERE at BETWEEN '2024-10-25 09:10' AND '2024-10-25 09:20'"
    assert 0 < index_use(hits, query)["pages"] <= SLICE_PAGES
    assert value(hits, query) > 0
    assert_same(hits, query)


def test_each_end_of_a_slice_is_compared_exactly(hits):
    ends = rows(hits, """SELECT min(at)::text, max(at)::text FROM hits
        WHERE date_trunc('hour', at) = '2024-10-24 05:00'""")[0]
    for end in ends:
        for operator in ["<", "<=", "=", ">=", ">"]:
            for condition in [f"at {operator} '{end}'", f"'{end}' {operator} at"]:
                assert INDEX_SCAN in plan(hits, f"SELECT {BOTH} FROM hits WHERE {condition}")
                assert_same(hits, f"SELECT {BOTH} FROM hits WHERE {condition}")
                assert_served(hits, f"SELECT {BOTH} FROM hits GROUP BY {condition}", SLICE_PAGES)


def test_only_the_wanted_keys_are_read(hits):
    everyone = assert_served(hits, f"SELECT site, country, {BOTH} FROM hits GROUP BY 1, 2")
    one = assert_served(hits, f"SELECT {BOTH} FROM hits WHERE site = 3 AND country = 'FR'")
    assert one["cells"] * 10 < everyone["cells"]


@pytest.mark.parametrize("join", [
    "hits JOIN sites s ON s.id = site",
    "sites s JOIN hits ON s.id = site AND (s.plan = 'paid' OR country = 'FR')",
    "hits LEFT JOIN sites s ON s.id = site",
    "sites s LEFT JOIN hits ON s.id = site AND at >= '2024-10-25'",
    "hits JOIN tags USING (site) JOIN sites s ON s.id = tag",
    "hits JOIN days ON d = at::date JOIN sites s ON s.id = site",
])
def test_cells_probe_lookups(hits, join):
    assert_served(hits, f"""SELECT s.plan, country, {BOTH},
        hll_add_agg(url) FILTER (WHERE s.zone = 'UTC') FROM {join} GROUP BY 1, 2""")


@pytest.mark.parametrize("day", ["(at AT TIME ZONE zone)::date", "date_trunc('day', at, zone)"])
def test_zones_from_a_joined_table(hits, day):
    query = f"""SELECT id, {day}::text, {BOTH} FROM hits LEFT JOIN places ON id = site
        GROUP BY id, {day}"""
    hits.execute("CREATE TEMP TABLE places AS SELECT id, zone::varchar FROM sites; ANALYZE places")
    assert_served(hits, query)
    hits.execute("INSERT INTO places VALUES (3, 'Asia/Kolkata'), (8, NULL)")
    assert assert_served(hits, query, 13 * SLICE_PAGES)["pages"] > 0

    # No row is joined to this one, so it must not be an error.
    hits.execute("INSERT INTO places VALUES (9, 'No/Such_Zone')")
    assert index_use(hits, query)["pages"] > 400
    assert_same(hits, query)
    unseen = "(SELECT * FROM places OFFSET 0) places"
    assert_refused(hits, query.replace("places", unseen), "not of another plain table")


@pytest.mark.parametrize("test", ["EXISTS", "NOT EXISTS"])
def test_semi_and_anti_joins(hits, test):
    where = f"{test} (SELECT FROM sites WHERE id = site)"
    assert_served(hits, f"SELECT country, {BOTH} FROM hits WHERE {where} GROUP BY 1")


@pytest.mark.parametrize("join", ["JOIN", "LEFT JOIN"])
def test_a_calendar(hits, join):
    assert_served(hits, f"""SELECT d, country, {BOTH}
        FROM days {join} hits ON at::date BETWEEN d - 6 AND d GROUP BY 1, 2""")


def test_grouping_sets_merge_each_cell_once(db):
    """Many cells with large sketches make few groups, and the sets are made from those."""
    db.execute("""CREATE TABLE hits (country int, site int, user_id int);
        INSERT INTO hits SELECT n % 3, n % 4, n FROM generate_series(1, 100000) n""")
    db.execute("VACUUM ANALYZE hits")
    db.execute("""CREATE INDEX ON hits USING hll (country, site, user_id hll_distinct_ops)
        WITH (pages_per_range = 2)""")
    query = f"SELECT country, site, {BOTH} FROM hits GROUP BY CUBE (1, 2)"
    assert_served(db, query)
    assert "Step: Partial" in plan(db, query)


def test_cells_and_rows_spill_together(hits):
    hits.execute("""CREATE TEMP TABLE wide AS SELECT n AS id, md5(n::text) AS name
        FROM generate_series(0, 9999) n; ANALYZE wide;
        SET work_mem = '64kB'; SET enable_mergejoin = off; SET enable_nestloop = off""")
    query = f"""SELECT name, date_trunc('hour', at)::text, country, {BOTH},
            hll_add_agg(url, 9) FILTER (WHERE country > 'E')
        FROM hits JOIN wide ON id = site WHERE at > '2024-10-22 09:41'
        GROUP BY 1, date_trunc('hour', at), 3"""
    assert assert_served(hits, query, SLICE_PAGES)["pages"] > 0
    assert plan(hits, query, "ANALYZE").count("Disk Usage") == 2


def test_a_subquery_that_is_planned_apart_gives_rows(hits):
    """Its tables are numbered by themselves, so the query's needs must not be taken for its own."""
    query = f"""SELECT country, {BOTH} FROM (SELECT at, 'all' AS country, site, user_id FROM hits
        UNION ALL SELECT at, country, site, touched FROM hits WHERE site = 1) parts GROUP BY 1"""
    assert assert_served(hits, query)["scans"] == 1


def test_parameters_and_rescans(hits):
    assert_served(hits, """SELECT d, (SELECT hll_add_agg(user_id) FROM hits
        WHERE at >= d + time '09:41' AND at < d + 2 AND site = d - date '2024-10-23') FROM days""",
                  21 * SLICE_PAGES)
    assert_served(hits, """SELECT zone, (SELECT hll_add_agg(user_id) FROM hits
        WHERE (at AT TIME ZONE zone)::date = '2024-10-27') FROM sites""")
    query = f"SELECT {BOTH} FROM hits WHERE at >= {{}} AND country = {{}}"
    hits.execute("SET plan_cache_mode = force_generic_plan")
    hits.execute(f"PREPARE since (timestamptz, text) AS {query.format('$1', '$2')}")
    for time in ["'2024-10-25 09:41'", "'2024-10-29'", "NULL"]:
        assert index_use(hits, f"EXECUTE since({time}, 'FR')")["scans"] == 1
        assert rows(hits, f"EXECUTE since({time}, 'FR')") == ordinary(
            hits, query.format(time, "'FR'"))


def test_a_guarded_cast_is_not_evaluated(hits):
    hits.execute(f"""SET plan_cache_mode = force_generic_plan; PREPARE since (text) AS
        SELECT {BOTH} FROM hits WHERE $1 = '' OR at >= $1::timestamptz""")
    assert rows(hits, "EXECUTE since('')") == ordinary(hits, f"SELECT {BOTH} FROM hits")


def test_count_distinct_is_rewritten_first(hits):
    hits.execute("LOAD 'hll'; SET hll.approximate_count_distinct = on")
    query = "SELECT country, count(DISTINCT user_id), count(DISTINCT url) FROM hits GROUP BY 1"
    assert_served(hits, query)
    hits.execute("SET hll.count_distinct_precision = 15")
    assert_refused(hits, query, "its precision is 14, and an aggregate's is 15")


def test_a_count_distinct_that_loads_the_library_says_that_it_is_exact(hits):
    notices = []
    hits.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    hits.execute("SET hll.approximate_count_distinct = on")
    first, second = (value(hits, "SELECT count(DISTINCT user_id) FROM hits") for _ in range(2))
    assert second == value(hits, "SELECT hll_count_distinct(user_id) FROM hits") != first
    assert len(notices) == 1 and "stays exact" in notices[0]


def test_a_worker_can_read_the_index(hits):
    mode = "debug_parallel_query" if hits.info.server_version >= 160000 else "force_parallel_mode"
    hits.execute(f"{FORCE_PARALLEL}; SET {mode} = on")
    query = f"SELECT country, {BOTH} FROM hits WHERE at > '2024-10-25 09:41' GROUP BY 1"
    assert "Gather" in plan(hits, query) and INDEX_SCAN in plan(hits, query)
    assert_same(hits, query)


@pytest.mark.parametrize("query, reason", [
    (f"SELECT {BOTH} FROM hits WHERE touched = 0", 'reads column "touched"'),
    (f"SELECT {BOTH} FROM hits GROUP BY url", 'reads column "url"'),
    ("SELECT count(user_id), hll_add_agg(url) FROM hits", 'reads column "user_id"'),
    (f"SELECT {BOTH} FROM hits WHERE hits IS NOT NULL", "reads whole rows"),
    (f"SELECT {BOTH} FROM hits GROUP BY pg_column_size(country)", "how a value is stored"),
    (f"SELECT {BOTH} FROM hits GROUP BY at", "reads the time other than in buckets"),
    (f"SELECT {BOTH} FROM hits GROUP BY at::time", "reads the time other than in buckets"),
    (f"SELECT {BOTH} FROM hits GROUP BY at > ALL (SELECT d FROM days)", "reads the time other"),
    (f"SELECT {BOTH} FROM hits GROUP BY CASE now() WHEN at THEN 1 END", "reads the time other"),
    (f"SELECT {BOTH} FROM hits JOIN tags USING (site) WHERE at > to_timestamp(tag)", "the time"),
    (f"SELECT {BOTH} FROM hits GROUP BY date_trunc('minute', at)", "shorter than its grain"),
    (f"SELECT {BOTH} FROM hits WHERE random() < site", "volatile"),
    (f"SELECT {BOTH} FROM hits GROUP BY generate_series(0, site)", "returns a set"),
    ("SELECT hll_add_agg(user_id::bigint) FROM hits", "counts something that it does not"),
    ("SELECT hll_add_agg(user_id, 15) FROM hits", "its precision is 14"),
    ("SELECT hll_add_agg(user_id), sum(site) FROM hits", "serves only count(*)"),
    ("SELECT hll_add_agg_for(user_id, 'datasketches') FROM hits", "serves only count(*)"),
    (f"SELECT {BOTH} FROM hits FULL JOIN sites ON id = site", "through lookups alone"),
    (f"SELECT {BOTH} FROM hits TABLESAMPLE SYSTEM (50)", "read from its heap"),
])
def test_refusals_say_why(hits, query, reason):
    assert_refused(hits, query, reason)


@pytest.mark.parametrize("setting", ["hll.enable_sketch_index", "hll.enable_direct_scan"])
def test_settings_turn_it_off(hits, setting):
    query = f"SELECT {BOTH} FROM hits"
    assert "index" not in reasons(hits, query)
    hits.execute(f"SET {setting} = off")
    assert_refused(hits, query, f"{setting} is off")


def test_a_bad_precision_is_the_ordinary_error(hits):
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="precision"):
        hits.execute("SELECT hll_add_agg(user_id, 3) FROM hits")


def test_explain_names_the_index(hits):
    text = plan(hits, f"SELECT {BOTH} FROM hits WHERE site = 1", "VERBOSE")
    assert "Index Name: cells" in text and "Filter: (hits.site = 1)" in text
    assert "Summaries Used" not in text


ZONES = ["UTC", "Europe/Paris", "Asia/Kathmandu", "America/Santiago", "Atlantic/Azores"]

JOINS = [
    "hits, (VALUES ('free', 'UTC')) s (plan, zone)",
    "hits JOIN sites s ON s.id = site",
    "hits LEFT JOIN sites s ON s.id = site AND {test}",
    "sites s LEFT JOIN hits ON s.id = site AND {test}",
    "tags LEFT JOIN hits USING (site) JOIN sites s ON s.id = tag",
    "sites s JOIN hits ON s.id = site LEFT JOIN days ON d = at::date AND {test}",
    "(SELECT *, {test} AS plan, 'UTC' AS zone FROM hits) s",
    "(SELECT *, 'a' AS plan, 'UTC' AS zone FROM hits UNION ALL SELECT *, 'b', 'UTC' FROM hits) s",
]


def random_test(rng):
    time = f"'2024-10-{rng.randint(22, 31)} {rng.randrange(24)}:{rng.choice([0, 0, 17])}'"
    operator = rng.choice(["<", "<=", ">=", ">"])
    return "(" + rng.choice([
        f"at {operator} {rng.choice(['timestamptz', 'timestamp', 'date'])} {time}",
        f"at AT TIME ZONE '{rng.choice(ZONES)}' {operator} {time}",
        f"date_trunc('hour', at) {operator} {time}",
        f"extract(hour FROM at) {operator} {rng.randrange(24)}",
        f"site {operator} {rng.randrange(4)}",
        "lower(country) = 'us'",
        "country IS NULL",
    ]) + ")"


def random_query(rng):
    keys = ", ".join(rng.sample([
        "country", "coalesce(site, 9)", "s.plan", "at::date::text", random_test(rng),
        "(at AT TIME ZONE s.zone)::date::text", "to_char(at, 'DD HH24')",
        f"date_trunc('week', at + interval '{rng.choice([60, 90])} min')::text",
    ], rng.randint(1, 2)))
    tests = [random_test(rng) for _ in range(rng.randint(1, 2))]
    return f"""SELECT {keys}, count(*), hll_add_agg(user_id, {rng.choice([8, 14])}),
            hll_add_agg(url) FILTER (WHERE {random_test(rng)})
        FROM {rng.choice(JOINS).format(test=random_test(rng))}
        WHERE {rng.choice([" AND ", " OR "]).join(tests)}
        GROUP BY {rng.choice(["{}", "{}", "ROLLUP ({})"]).format(keys)}"""


def test_random_queries(hits):
    served = []
    for seed in seeds(40):
        rng = random.Random(seed)
        hits.execute(f"SET timezone = '{rng.choice(ZONES)}'")
        query = random_query(rng)
        served.append(index_use(hits, query)["cells"] > 0)
        assert_same(hits, query)
    assert sum(served) > len(served) / 2
