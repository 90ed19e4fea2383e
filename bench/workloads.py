"""The benchmark's tables, queries and targets."""

from dataclasses import dataclass

SETTINGS: dict[str, str | int] = {
    "shared_buffers": "3GB",
    "work_mem": "64MB",
    "jit": "off",
    "max_parallel_workers_per_gather": 0,
    "max_wal_size": "16GB",
    "autovacuum": "off",
    "timezone": "America/New_York",
}

ROWS = 5_000_000
PAGES = 500_000

USER_ID = "(hashint8(g)::bigint & 2147483647) % 2000000"

EVENTS = f"""
CREATE UNLOGGED TABLE events AS
SELECT (g / 13699)::int AS day, {USER_ID} AS user_id,
       md5((g % 2000000)::text)::uuid AS uid, abs(hashint4(g) % {PAGES}) AS page,
       md5((g % 2000000)::text)::uuid::text AS visitor
FROM generate_series(1, {ROWS}) g"""


def hits(table: str = "hits", rows: int = ROWS, paths: int = 1000) -> str:
    """A table as applications have it: text before the counted column, NULLs, an index."""
    return f"""
    CREATE TABLE {table} AS
    SELECT g::bigint AS id, timestamptz '2025-01-01 00:00+00' + g * interval '1.5 s' AS at,
        abs(hashint4(g)) % 200 AS site,
        (ARRAY['view', 'view', 'view', 'view', 'click', 'click', 'signup', 'purchase'])
            [1 + abs(hashint4(g + 1)) % 8] AS kind,
        chr(65 + abs(hashint4(g + 2)) % 8) || chr(65 + abs(hashint4(g + 3)) % 8) AS country,
        '/p/' || (abs(hashint4(g + 4)) % {paths}) * (abs(hashint4(g + 5)) % 100) AS path,
        CASE WHEN g % 3 = 0 THEN 'ref' || g % 50 || '.example' END AS referrer,
        {USER_ID} AS user_id, md5((g / 4)::text)::uuid AS session,
        abs(hashint4(g + 6)) % 60000 AS ms,
        jsonb_build_object('device', 'd' || abs(hashint4(g + 7)) % 1000000) AS props
    FROM (SELECT generate_series(1, {rows}) g) series;
    CREATE INDEX ON {table} (at)"""


def narrow_events(table: str, scale: int) -> str:
    """Two columns of events, so that ten times the rows still fit shared_buffers."""
    return f"""
    CREATE UNLOGGED TABLE {table} AS
    SELECT {USER_ID} AS user_id, abs(hashint4(g) % {PAGES * scale}) AS page
    FROM (SELECT generate_series(1, {ROWS * scale}) g) series"""


@dataclass(frozen=True)
class Format:
    """How a query is spelled for one stored format."""

    name: str

    def value(self, column: str, kind: str) -> str:
        return column if self.name == "compact" else f"hll_hash_{kind}({column})"

    def sketch(self, column: str = "user_id", kind: str = "bigint") -> str:
        return f"hll_add_agg({self.value(column, kind)}, 14)"

    def rollups(self) -> list[str]:
        return [
            f"""CREATE TABLE daily_{self.name} AS
            SELECT day, (SELECT {self.sketch("day * 50000::bigint + id")} FROM ids) AS h
            FROM generate_series(1, 3600) day""",
            f"""CREATE TABLE tail_{self.name} AS
            SELECT page, {self.sketch()} AS h FROM events GROUP BY page""",
        ]


COMPACT = Format("compact")
CLASSIC = Format("classic")
FORMATS = [COMPACT, CLASSIC]


@dataclass(frozen=True)
class Workload:
    name: str
    template: str
    compact_target: float
    classic_target: float

    def query(self, form: Format, events: str = "events") -> str:
        return self.template.format(
            events=events,
            daily=f"daily_{form.name}",
            tail=f"tail_{form.name}",
            user_id=form.sketch(),
            visitor=form.sketch("visitor", "text"),
            uid=form.sketch("uid", "any"),
            new_id=form.value("-day::bigint", "bigint"),
        )

    def target(self, form: Format) -> float:
        return self.compact_target if form == COMPACT else self.classic_target


def grouped(aggregate: str, key: str) -> str:
    return f"SELECT count(h) FROM (SELECT {aggregate} AS h FROM {{events}} GROUP BY {key}) s"


COUNT_USERS = Workload("count user_id", "SELECT #{user_id} FROM {events}", 3, 3)
GROUP_BY_PAGE = Workload("sketches by page", grouped("{user_id}", "page"), 6, 6)

WORKLOADS = [
    COUNT_USERS,
    Workload("count visitor (text)", "SELECT #{visitor} FROM {events}", 2, 2),
    Workload("count uid (uuid)", "SELECT #{uid} FROM {events}", 4, 4),
    Workload("sketches by day", grouped("{user_id}", "day"), 3, 3),
    GROUP_BY_PAGE,
    Workload("union of daily", "SELECT #hll_union_agg(h) FROM {daily}", 4, 3),
    Workload("union of tail", "SELECT #hll_union_agg(h) FROM {tail}", 1.3, 1.3),
    Workload("count each of daily", "SELECT sum(#h) FROM {daily}", 10, 5),
    Workload(
        "30-row sliding union",
        "SELECT sum(#u) FROM (SELECT hll_union_agg(h)"
        " OVER (ORDER BY day ROWS 29 PRECEDING) AS u FROM {daily}) s",
        30,
        30,
    ),
    Workload(
        "add one to each of daily", "SELECT count(hll_add(h, {new_id})) FROM {daily}", 6, 6
    ),
]

REFERENCES = {
    "count(*)": "SELECT count(*) FROM events",
    "count(user_id)": "SELECT count(user_id) FROM events",
    "count(DISTINCT user_id)": "SELECT count(DISTINCT user_id) FROM events",
}

SLIDING = "SELECT sum(#u) FROM (SELECT hll_union_agg(h) OVER ({}) AS u FROM {{}}) s"

ROLLUP_QUERIES = {
    "union": "SELECT #hll_union_agg(h) FROM {}",
    "count each": "SELECT sum(#h) FROM {}",
    "sliding union of 30 rows": SLIDING.format("ROWS 29 PRECEDING"),
    "sliding union of 365 rows": SLIDING.format("ROWS 364 PRECEDING"),
    "3,599 intersections": "SELECT sum(n) FROM"
    " (SELECT hll_intersection_count(h, lag(h) OVER ()) AS n FROM {}) s",
}
