"""The queries that analytics applications and BI tools send: joins, buckets and subqueries."""

from measure import progress
from panels import Panel
from report import Report, targets_for
from sides import Sides
from workloads import FULL_ROWS, SCALE, USERS, scaled

MEAN_TARGET = 6

TABLES = ["sessions", "accounts", "zones"]


def tables(scale: float = SCALE) -> str:
    """Makes TABLES, beside the "hits" and "sites" of that scale."""
    return f"""
CREATE TABLE sessions AS
SELECT md5(g::text)::uuid AS id,
    (ARRAY['chrome', 'safari', 'firefox', 'edge'])[1 + abs(hashint4(g)) % 4] AS browser,
    'city' || abs(hashint4(g + 1)) % 3000 AS city
FROM generate_series(0, {scaled(FULL_ROWS, scale) // 4}) g;
CREATE TABLE accounts AS
SELECT g::bigint AS id, g % 40009 AS org, g % 50 = 0 AS is_bot,
    date '2024-01-01' + g % 365 AS joined
FROM generate_series(0, {scaled(USERS, scale) - 1}) g;
CREATE TABLE zones AS
SELECT id, (ARRAY['UTC', 'Asia/Kolkata', 'Europe/Berlin', 'America/Denver'])[1 + id % 4] AS tz
FROM sites;
ALTER TABLE sessions ADD PRIMARY KEY (id);
ALTER TABLE accounts ADD PRIMARY KEY (id)"""


PANELS = [
    Panel(
        "by browser",
        "SELECT browser, {users} FROM hits JOIN sessions s ON s.id = session GROUP BY 1",
        3.5,
    ),
    Panel(
        "two tables' values",
        "SELECT site, {users}, {cities} FROM hits JOIN sessions s ON s.id = session GROUP BY 1",
        4.5,
    ),
    Panel(
        "without bots",
        "SELECT at::date, {users} FROM hits"
        " WHERE NOT EXISTS (SELECT FROM accounts a WHERE a.id = user_id AND is_bot) GROUP BY 1",
        7,
    ),
    Panel(
        "cohorts",
        "SELECT date_trunc('month', joined), date_trunc('week', at), {users}"
        " FROM hits JOIN accounts a ON a.id = user_id GROUP BY 1, 2",
        7,
    ),
    Panel(
        "star",
        "SELECT country, {orgs} FROM hits JOIN sites s ON s.id = site"
        " JOIN accounts a ON a.id = user_id WHERE plan = 'team' AND NOT is_bot GROUP BY 1",
        3,
    ),
    Panel(
        "epoch buckets",
        "SELECT floor(extract(epoch FROM at) / 3600) * 3600, {users} FROM hits GROUP BY 1",
        20,
    ),
    Panel("formatted days", "SELECT to_char(at, 'YYYY-MM-DD'), {users} FROM hits GROUP BY 1", 12),
    Panel(
        "prefix or referrer",
        "SELECT country, {users} FROM hits WHERE path LIKE '/p/1%' OR referrer <> '' GROUP BY 1",
        3.5,
    ),
    Panel(
        "union of two tables",
        "SELECT {users} FROM (SELECT user_id FROM hits WHERE kind = 'signup'"
        " UNION ALL SELECT id FROM accounts WHERE is_bot) q",
        3,
    ),
    Panel(
        "each site's zone",
        "SELECT site, (at AT TIME ZONE tz)::date, {users}"
        " FROM hits JOIN zones z ON z.id = site GROUP BY 1, 2",
        10,
    ),
    Panel(
        "rolling week",
        "SELECT d, {users} FROM (SELECT date '2025-03-01' + n AS d FROM generate_series(0, 6) n) c"
        " JOIN hits ON at::date BETWEEN d - 6 AND d GROUP BY 1",
        25,
    ),
    Panel(
        "over a subquery",
        "SELECT n, {users} FROM"
        " (SELECT user_id, count(*) n FROM hits WHERE kind = 'purchase' GROUP BY 1) q GROUP BY 1",
        1.1,
    ),
]


def measure(all_sides: Sides, report: Report) -> None:
    """Every side needs "hits" and "sites". Leaves no table behind."""
    sides = all_sides.without_baseline()
    progress("Loading the applications' tables")
    sides.load(tables(), *TABLES)
    comparisons = [
        sides.race(panel.name, panel.queries(), report).comparison(targets_for(panel.target))
        for panel in PANELS
    ]
    report.compare("Applications", comparisons, [], MEAN_TARGET)
    sides.execute(f"DROP TABLE {', '.join(TABLES)}")
