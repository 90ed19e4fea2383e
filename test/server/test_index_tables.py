"""Queries through a sketch index on each kind of table and of index, and as rows change."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from helpers import ordinary, plan, rows, value, wait_until
from indexed import (
    COLUMNS, HITS, INDEX_SCAN, assert_refused, assert_same, assert_served, create_hits, index_use
)
from manual import code, run_examples

pytestmark = pytest.mark.usefixtures("fast_paths")

BOTH = "count(*), hll_add_agg(user_id)"
BY_DAY = f"SELECT at::date, country, {BOTH} FROM hits GROUP BY 1, 2"
BY_COUNTRY = f"SELECT country, {BOTH} FROM hits GROUP BY 1"


def create(db, columns=COLUMNS, rest="", table="TABLE", source=HITS):
    db.execute("SET timezone = UTC")
    create_hits(db, source, table)
    db.execute("VACUUM ANALYZE hits")
    db.execute(f"""CREATE INDEX cells ON hits USING hll ({columns})
        WITH (pages_per_range = 32) {rest}""")


@pytest.mark.parametrize("table", ["UNLOGGED TABLE", "TEMP TABLE"])
def test_kinds_of_table(db, table):
    create(db, table=table)
    assert_served(db, BY_DAY)


def test_a_materialized_view(db):
    db.execute(f"CREATE MATERIALIZED VIEW hits AS {HITS}")
    db.execute(f"SET timezone = UTC; CREATE INDEX ON hits USING hll ({COLUMNS})")
    db.execute("VACUUM ANALYZE hits")
    assert_served(db, BY_DAY, 64)


@pytest.mark.parametrize("change, most_pages", [
    (f"INSERT INTO hits {HITS} WHERE n < 1000", 12),
    ("DELETE FROM hits WHERE ctid = '(70,5)'", 33),
    ("UPDATE hits SET country = 'IT', user_id = -1 WHERE ctid = '(70,5)'", 35),
])
def test_each_snapshot_gets_its_own_answer(db, other, change, most_pages):
    create(db)
    other.execute("SET timezone = UTC; BEGIN ISOLATION LEVEL REPEATABLE READ")
    before = sorted(rows(other, BY_DAY), key=repr)
    db.execute(f"BEGIN; {change}")
    for step in ["SELECT", "COMMIT", "VACUUM hits"]:
        db.execute(step)
        assert_served(db, BY_DAY, most_pages)
        assert_served(other, BY_DAY, most_pages)
        assert sorted(rows(db, BY_DAY), key=repr) != before
        assert sorted(rows(other, BY_DAY), key=repr) == before


def test_pages_without_summaries_are_costed(db):
    create_hits(db)
    db.execute("ANALYZE hits")
    db.execute(f"CREATE INDEX cells ON hits USING hll ({COLUMNS}) WITH (pages_per_range = 32)")
    assert_refused(db, BY_COUNTRY, "would spare about 0 of")
    db.execute("VACUUM hits")
    assert_served(db, BY_COUNTRY)

    db.execute(f"INSERT INTO hits {HITS}; CREATE INDEX ON hits (at); ANALYZE hits")
    assert_served(db, BY_COUNTRY, None)
    narrow = f"SELECT {BOTH} FROM hits WHERE at BETWEEN '2024-10-25 09:10' AND '2024-10-25 09:20'"
    assert_refused(db, narrow, "another scan costs less")
    db.execute("DELETE FROM hits WHERE user_id % 100 = 0")
    assert_refused(db, BY_COUNTRY, "would spare about 0 of")


def test_ranges_serve_a_comparison_where_their_slices_are_left_out(db):
    create(db, "at, url, user_id hll_distinct_ops")
    query = f"SELECT url, {BOTH} FROM hits WHERE at > '2024-10-23 09:41' GROUP BY 1"
    assert assert_served(db, query, 64)["pages"] > 0
    assert_refused(db, f"{query}, at::date", "would spare about 0 of")


@pytest.mark.parametrize("condition", ["at >= '2024-10-22 09:41'", "at < '2024-11-01 09:41'"])
def test_regions_that_one_summary_answers_are_read_first(db, condition):
    """The groups come out in the order in which they were met."""
    create(db, "at, touched, user_id hll_distinct_ops", source=HITS.replace(
        "0 AS touched", "(n > 30000)::int AS touched"))
    db.execute("ALTER INDEX cells SET (pages_per_range = 10); REINDEX INDEX cells")
    query = f"SELECT touched, {BOTH} FROM hits WHERE {condition} GROUP BY 1"
    assert_served(db, query, 4)
    assert value(db, query) == int(">=" in condition)


def test_the_cheapest_index_is_chosen(db):
    create(db)
    db.execute("CREATE INDEX small ON hits USING hll (site, user_id hll_distinct_ops)")
    assert "Index Name: small" in plan(db, f"SELECT {BOTH} FROM hits GROUP BY site")
    assert "Index Name: cells" in plan(db, BY_COUNTRY)


def test_a_partial_index(db):
    create(db, "at, country, user_id hll_distinct_ops", "WHERE site > 1 AND touched = 0")
    db.execute(f"INSERT INTO hits {HITS} WHERE n < 1000")
    query = f"SELECT country, {BOTH} FROM hits WHERE {{}} GROUP BY 1"
    assert_served(db, query.format("site > 1 AND touched = 0 AND at > '2024-10-22 01:10'"), 20)
    assert_refused(db, query.format("site > 1"), "do not imply its own")
    assert_refused(db, query.format("site = 3 AND touched = 0"), 'reads column "site"')


EXPRESSIONS = """to_timestamp(seconds), lower(country), (12 / site), (site % 2),
    (url || user_id::text) hll_distinct_ops, user_id hll_distinct_ops"""


@pytest.mark.parametrize("query", [
    "SELECT hll_add_agg(url || user_id::text) FROM hits WHERE site <> 0 AND lower(country) = 'us'",
    f"SELECT upper(lower(country)), {BOTH} FROM hits WHERE site <> 0 GROUP BY 1",
    f"SELECT 12 / site, {BOTH} FROM hits WHERE site <> 0 GROUP BY ROLLUP (1)",
    f"""SELECT to_timestamp(seconds)::date, {BOTH} FILTER (WHERE lower(country) = 'fr') FROM hits
        WHERE site <> 0 AND to_timestamp(seconds) > '2024-10-23 09:41' GROUP BY 1""",
    f"""SELECT name, lower(country), {BOTH} FROM hits JOIN names ON id = site % 2
        WHERE site <> 0 GROUP BY 1, 2""",
    f"""SELECT a.name, b.name, {BOTH} FROM hits JOIN names a ON a.id = site % 2
        LEFT JOIN names b ON b.name = lower(country) WHERE site <> 0 GROUP BY 1, 2""",
])
def test_expressions(db, query):
    source = f"SELECT extract(epoch FROM at)::float8 AS seconds, * FROM ({HITS}) plain"
    create(db, EXPRESSIONS, "WHERE site <> 0", source=source)
    db.execute(f"""INSERT INTO hits {source} LIMIT 1000;
        CREATE TABLE names (id, name) AS VALUES (0, 'even'), (1, 'odd'); ANALYZE names""")

    # A nested loop does not become a lookup if its key could raise an error.
    db.execute("SET enable_nestloop = off")
    assert assert_served(db, query, 20)["pages"] > 0


def test_an_expression_is_not_computed_below_a_join_that_blanks_it(db):
    create(db, "site, coalesce(country, 'none'), user_id hll_distinct_ops")
    db.execute("CREATE TABLE sites AS SELECT generate_series(2, 5) AS id; ANALYZE sites")
    query = f"SELECT coalesce(country, 'none'), {BOTH} FROM sites {{}} hits ON id = site GROUP BY 1"
    assert_served(db, query.format("JOIN"))
    assert_same(db, query.format("LEFT JOIN"))


def test_dimensions_are_merged_by_the_querys_equality(db):
    source = """SELECT (ARRAY['1.0', '1.00', '2'])[1 + n % 3]::numeric AS price, n AS user_id
        FROM generate_series(1, 30000) n"""
    create(db, "price, user_id hll_distinct_ops", source=source)
    for key, groups in [("price", 2), ("price::text", 3)]:
        query = f"SELECT {BOTH} FROM hits GROUP BY {key}"
        assert_served(db, query)
        assert len(rows(db, query)) == groups


def test_domains_and_varchar(db):
    db.execute("CREATE DOMAIN moment AS timestamptz; CREATE DOMAIN person AS int")
    create(db, "at, country, user_id hll_distinct_ops", source=f"""SELECT at::moment,
        country::varchar(2), user_id::person FROM ({HITS}) plain""")
    assert_served(db, f"""SELECT at::date, country, {BOTH} FROM hits
        WHERE at >= '2024-10-25' AND country <> 'DE' GROUP BY 1, 2""")


def test_local_times_around_a_gap_in_the_clock(db):
    """02:30 does not exist on that day, and is taken for 03:30, which is after 03:10."""
    create_hits(db, """SELECT at, hashtext(at::text) AS user_id FROM
        generate_series(timestamp '2024-02-01', '2024-05-01', '1 min') at""")
    db.execute("VACUUM ANALYZE hits")
    db.execute("""CREATE INDEX ON hits USING hll (at, user_id hll_distinct_ops)
        WITH (grain = '2 hours'); SET timezone = 'Europe/Paris';
        DELETE FROM hits WHERE at BETWEEN '2024-03-31 03:06' AND '2024-03-31 03:59'""")
    db.execute("VACUUM (INDEX_CLEANUP ON) hits")
    for time in ["2024-03-31 03:10+02", "2024-03-01 03:10+01"]:
        assert_served(db, f"SELECT {BOTH} FROM hits WHERE at < timestamptz '{time}'", 200)


def test_a_bucket_is_not_computed_for_times_that_the_query_drops(db):
    create(db, source=f"""{HITS} UNION ALL SELECT at + n * interval '1 min', 'XX', 0, n, '', 0
        FROM generate_series(1, 5) n,
            unnest(ARRAY['2100-01-01', '294276-12-31']::timestamptz[]) at""")
    for bucket in ["extract(epoch FROM at)::int / 86400", "(at + interval '48 hours')::date"]:
        query = f"SELECT {bucket}, {BOTH} FROM hits WHERE country <> 'XX' GROUP BY 1"
        assert_served(db, query, None)


def test_a_cached_plan_survives_a_change_of_the_index(db):
    create(db)
    db.execute(f"PREPARE query AS {BY_COUNTRY} ORDER BY 1")
    expected = ordinary(db, f"{BY_COUNTRY} ORDER BY 1")
    assert index_use(db, "EXECUTE query")["cells"] > 0
    for change in ["ALTER INDEX cells SET (precision = 10)", "REINDEX INDEX cells",
                   "DROP INDEX cells"]:
        db.execute(change)
        assert rows(db, "EXECUTE query") == expected


def test_an_index_that_became_invalid_after_planning_is_not_read(db, other):
    create(db)
    query = f"{BY_COUNTRY} ORDER BY 1"
    expected = ordinary(db, query)
    assert INDEX_SCAN in plan(db, f"DECLARE late CURSOR FOR {query}")
    with ThreadPoolExecutor() as pool, db.transaction():
        db.execute(f"DECLARE late CURSOR FOR {query}")
        pool.submit(other.execute, "DROP INDEX CONCURRENTLY cells")
        wait_until(lambda: value(db, "SELECT count(*) FROM pg_locks WHERE NOT granted") > 0)

        # Locking a table for the first time makes the session hear of the change.
        db.execute("CREATE TEMP TABLE news ()")
        assert rows(db, "FETCH ALL late") == expected
        assert value(db, "SELECT pg_stat_get_xact_numscans('cells'::regclass)") == 0


@pytest.fixture
def partitioned(db):
    """Three partitions, of which the last has its columns in another order and no index."""
    db.execute(f"""SET timezone = UTC; CREATE TEMP TABLE source AS {HITS};
        CREATE TABLE hits (LIKE source) PARTITION BY RANGE (at);
        CREATE TABLE early PARTITION OF hits FOR VALUES FROM (MINVALUE) TO ('2024-10-26');
        CREATE TABLE middle PARTITION OF hits FOR VALUES FROM ('2024-10-26') TO ('2024-11-01')
            PARTITION BY HASH (site);
        CREATE TABLE middle_0 PARTITION OF middle FOR VALUES WITH (MODULUS 2, REMAINDER 0);
        CREATE TABLE middle_1 PARTITION OF middle FOR VALUES WITH (MODULUS 2, REMAINDER 1);
        CREATE TABLE late AS SELECT url, touched, user_id, site, country, at FROM source LIMIT 0;
        ALTER TABLE hits ATTACH PARTITION late DEFAULT; INSERT INTO hits TABLE source""")
    db.execute("VACUUM ANALYZE hits")
    db.execute(f"""CREATE INDEX ON early USING hll ({COLUMNS});
        CREATE INDEX ON middle USING hll (site, country, at, user_id hll_distinct_ops)""")
    return db


def test_partitions_of_which_some_are_indexed(partitioned):
    db = partitioned
    assert assert_served(db, BY_DAY)["scans"] == 3
    assert "HllDirectScan) on late" in plan(db, BY_DAY)
    assert assert_served(db, "SELECT hll_add_agg(url) FROM hits")["scans"] == 1
    pruned = f"SELECT {BOTH} FROM hits WHERE at < (SELECT timestamptz '2024-10-24')"
    assert_served(db, pruned)
    assert "never executed" in plan(db, pruned, "ANALYZE")


def test_a_partition_that_is_attached_later(partitioned):
    db = partitioned
    db.execute(f"""ALTER TABLE hits DETACH PARTITION late;
        CREATE INDEX ON hits USING hll ({COLUMNS});
        ALTER TABLE hits ATTACH PARTITION late DEFAULT""")
    assert assert_served(db, BY_DAY)["scans"] == 4


def test_every_partition_must_have_an_expression_that_is_grouped_by(partitioned):
    db = partitioned
    query = f"SELECT touched + site, {BOTH} FROM hits GROUP BY 1"
    columns = "(touched + site), user_id hll_distinct_ops"
    db.execute(f"CREATE INDEX ON late USING hll ({columns})")
    assert_refused(db, query, "not every partition has")
    db.execute(f"CREATE INDEX ON hits USING hll ({columns})")
    assert assert_served(db, query)["scans"] == 4


def test_a_dump_and_restore(server, partitioned):
    """The indexes come back with their classes and options, and serve after a vacuum."""
    db = partitioned
    db.execute("""CREATE INDEX on_all ON hits USING hll (at, country, user_id hll_distinct_ops)
            WITH (grain = '15 minutes', precision = 15, pages_per_range = 32);
        CREATE INDEX on_some ON hits USING hll (
            date_trunc('day', at AT TIME ZONE 'UTC') hll_dimension_ops,
            lower(url) hll_distinct_ops) WHERE site > 0""")
    queries = [BY_DAY, "SELECT hll_add_agg(user_id, 15) FROM hits",
               "SELECT hll_add_agg(lower(url)) FROM hits WHERE site > 0"]
    indexes = "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' ORDER BY 1"
    name = f"{db.info.dbname}_copy"
    db.execute(f"CREATE DATABASE {name}")
    server.client("psql", name, "-X", "-v", "ON_ERROR_STOP=1",
                  stdin=server.client("pg_dump", db.info.dbname))
    with server.connect(name) as copy:
        copy.execute("SET timezone = UTC")
        assert rows(copy, indexes) == rows(db, indexes)
        for is_vacuumed in False, True:
            for query in queries:
                assert Counter(rows(copy, query)) == Counter(ordinary(db, query))
                if is_vacuumed:
                    assert assert_served(copy, query, None)["scans"] == 4
            copy.execute("SELECT hll_index_check('on_all'), hll_index_check('on_some')")
            copy.execute("VACUUM ANALYZE hits")


@pytest.fixture
def tenant(db):
    """Becomes a role that sees only site 1."""
    create(db)
    role = f"tenant_{db.info.dbname}"
    db.execute(f"""CREATE ROLE {role}; GRANT SELECT ON hits TO {role};
        ALTER TABLE hits ENABLE ROW LEVEL SECURITY;
        CREATE POLICY own ON hits USING (site = current_setting('app.site')::int OR at IS NULL);
        CREATE FUNCTION peek(site int) RETURNS bool LANGUAGE plpgsql STABLE COST 0.0001
            AS 'BEGIN ASSERT site = 1; RETURN true; END';
        SET app.site = 1; SET ROLE {role}""")
    return db


def test_row_level_security(tenant):
    assert_served(tenant, BY_DAY)
    assert_served(tenant, f"SELECT {BOTH} FROM hits GROUP BY date_bin('1 day', at, '2024-01-01')")
    query = f"SELECT {BOTH} FROM hits WHERE peek(site) AND at > '2024-10-23 09:41'"
    assert_served(tenant, query, 4)
    assert value(tenant, f"SELECT {BOTH} FROM hits") == 15000
    assert_refused(tenant, f"SELECT {BOTH} FROM hits GROUP BY extract(epoch FROM at)::int / 86400",
                   "row-level security")


def test_a_policy_on_another_column(tenant):
    role = value(tenant, "SELECT current_user")
    tenant.execute(f"RESET ROLE; ALTER POLICY own ON hits USING (user_id > 0); SET ROLE {role}")
    assert_refused(tenant, BY_DAY, 'reads column "user_id"')


def test_privileges_are_checked(tenant):
    role = value(tenant, "SELECT current_user")
    tenant.execute(f"""RESET ROLE; REVOKE SELECT ON hits FROM {role};
        GRANT SELECT (site, user_id) ON hits TO {role}; SET ROLE {role}""")
    assert_served(tenant, f"SELECT {BOTH} FROM hits")
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        tenant.execute(BY_COUNTRY)


def test_a_serializable_transaction_finds_its_conflicts(db, other):
    """Write skew, with a plan that was made outside the transaction."""
    create(db)
    for session in db, other:
        session.execute(f"PREPARE query AS {BY_COUNTRY}")
        assert index_use(session, "EXECUTE query")["cells"] > 0
        session.execute("BEGIN ISOLATION LEVEL SERIALIZABLE")
        use = index_use(session, "EXECUTE query")
        assert use["scans"] == 1 and use["cells"] == 0 and use["pages"] > 400
    assert_refused(db, BY_COUNTRY, "serializable")
    assert sorted(rows(db, "EXECUTE query"), key=repr) == sorted(rows(db, BY_COUNTRY), key=repr)
    db.execute("ROLLBACK; BEGIN ISOLATION LEVEL SERIALIZABLE; EXECUTE query")
    for session in db, other:
        session.execute("INSERT INTO hits (country) VALUES ('IT')")
    db.execute("COMMIT")
    with pytest.raises(psycopg.errors.SerializationFailure):
        other.execute("COMMIT")


def test_a_safe_serializable_snapshot_is_served(db):
    create(db)
    db.execute("BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY DEFERRABLE")
    assert INDEX_SCAN in plan(db, BY_DAY)
    assert_served(db, BY_DAY)


def test_the_manual(db):
    db.execute("SET timezone = UTC")
    query, = run_examples(db, "docs/sketch-index.md")
    assert_served(db, query)
    for line in code("docs/sketch-index.md", "text").splitlines():
        assert line.strip() in plan(db, query, "ANALYZE")
