"""What the benchmark's sections share: settings, the main tables and the two formats."""

import os
from dataclasses import dataclass

# On top of PostgreSQL's defaults. With no autovacuum, a new table stays as it was loaded.
STOCK_SETTINGS: dict[str, str | int] = {"autovacuum": "off", "timezone": "America/New_York"}

SETTINGS: dict[str, str | int] = {
    "shared_buffers": "3GB",
    "work_mem": "64MB",
    "jit": "off",
    "max_parallel_workers_per_gather": 0,
    "max_wal_size": "16GB",
}

# Whether glibc keeps a query's memory for the next depends on what the backend ran
# before, which differs between the two servers. With these, both keep it.
KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**30), "MALLOC_MMAP_THRESHOLD_": str(2**25)}

FULL_ROWS = 5_000_000

# For trying the benchmark out. Below the least, a rollup would lack days that a check needs.
SCALE = float(os.environ.get("SCALE") or 1)
LEAST_SCALE = 0.05


def scaled(count: int, scale: float = SCALE) -> int:
    return round(count * scale)


ROWS = scaled(FULL_ROWS)

USERS = 2_000_000


def user_id(scale: float = SCALE) -> str:
    """The user of the row numbered g."""
    return f"(hashint8(g)::bigint & 2147483647) % {scaled(USERS, scale)}"


def hits_and_sites(scale: float = SCALE) -> str:
    """Tables as applications have them: text before the counted column, NULLs, an index.

    The hits span the same 87 days at any scale.
    """
    return f"""
CREATE TABLE hits AS
SELECT g::bigint AS id, timestamptz '2025-01-01 00:00+00' + g * interval '{1.5 / scale} s' AS at,
    abs(hashint4(g)) % 200 AS site,
    (ARRAY['view', 'view', 'view', 'view', 'click', 'click', 'signup', 'purchase'])
        [1 + abs(hashint4(g + 1)) % 8] AS kind,
    chr(65 + abs(hashint4(g + 2)) % 8) || chr(65 + abs(hashint4(g + 3)) % 8) AS country,
    '/p/' || (abs(hashint4(g + 4)) % 1000) * (abs(hashint4(g + 5)) % 100) AS path,
    CASE WHEN g % 3 = 0 THEN 'ref' || g % 50 || '.example' END AS referrer,
    {user_id(scale)} AS user_id, md5((g / 4)::text)::uuid AS session,
    abs(hashint4(g + 6)) % 60000 AS ms,
    jsonb_build_object('device', 'd' || abs(hashint4(g + 7)) % 1000000) AS props
FROM (SELECT generate_series(1, {scaled(FULL_ROWS, scale)}) g) series;
CREATE INDEX ON hits (at);
CREATE TABLE sites AS
SELECT g AS id, (ARRAY['free', 'team', 'business'])[1 + g % 3] AS plan
FROM generate_series(0, 199) g;
ALTER TABLE sites ADD PRIMARY KEY (id)"""


@dataclass(frozen=True)
class Format:
    """How a query is spelled for one stored format."""

    name: str

    def value(self, column: str, kind: str) -> str:
        return column if self.name == "compact" else f"hll_hash_{kind}({column})"

    def sketch(self, column: str = "user_id", kind: str = "bigint") -> str:
        return f"hll_add_agg({self.value(column, kind)}, 14)"


COMPACT = Format("compact")
CLASSIC = Format("classic")
FORMATS = [COMPACT, CLASSIC]
