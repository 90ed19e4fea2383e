"""Rollups with several dimensions, whose sketches are small: reading and writing them.

measure() is the entry point. Every answer is checked: a classic one against
postgresql-hll's, and a compact one against sketches built straight from the rows.
"""

import math
import time
from dataclasses import dataclass

from measure import progress, warm
from report import Report, targets_for
from servers import Connection
from sides import Sides
from workloads import CLASSIC, COMPACT, FORMATS, USERS, Format

KEYS = {"tiny": "day, site, country", "small": "day, site, kind", "medium": "day, country"}

MEAN_TARGET = 4
UPSERT_ROUNDS = 3

# No user has this ID.
NEW_USER = "-1::bigint"

VISITS = "(SELECT at::date AS day, site, kind, country, user_id FROM hits)"


def rollup_of(name: str) -> str:
    """A workload's name starts with its table's."""
    return name.split(",")[0]


@dataclass(frozen=True)
class Workload:
    name: str
    target: float
    timed: str  # what the timed query selects, from the sketches "u"
    keys: str  # what the oracle groups by
    union: str  # the query that makes them, after SELECT; {} is the rollup
    source: str  # the visits that belong in each

    def sketches(self, form: Format) -> str:
        table = f"{rollup_of(self.name)}_{form.name}"
        return f"(SELECT {self.union.format(table, one=form.value(NEW_USER, 'bigint'))}) q"

    def query(self, form: Format) -> str:
        return f"SELECT {self.timed} FROM {self.sketches(form)}"

    def oracle(self) -> str:
        grouping = f"GROUP BY {self.keys}" if self.keys else ""
        return f"(SELECT {COMPACT.sketch()} u FROM {self.source} v {grouping}) q"


def grouped(name: str, target: float, timed: str, keys: str = "") -> Workload:
    union = "hll_union_agg(users) u FROM {}"
    if keys:
        union = f"{keys}, {union} GROUP BY {keys}"
    return Workload(name, target, timed, keys, union, VISITS)


def window(name: str, target: float) -> Workload:
    """Every country has visits on every day, so seven rows are seven days."""
    union = "hll_union_agg(users) OVER (PARTITION BY country ORDER BY day ROWS 6 PRECEDING)"
    source = f"""(SELECT day + later AS day, country, user_id
        FROM {VISITS} v, generate_series(0, 6) later
        WHERE day + later <= (SELECT max(at)::date FROM hits))"""
    return Workload(name, target, "sum(#u)", KEYS["medium"], union + " u FROM {}", source)


def pairs(name: str, target: float) -> Workload:
    keys = KEYS[rollup_of(name)]
    rest = keys.removeprefix("day, ")
    a, b = (", ".join(f"{side}.{key}" for key in rest.split(", ")) for side in "ab")
    union = f"""hll_union(a.users, b.users) u
        FROM {{0}} a JOIN {{0}} b ON (b.day, {b}) = (a.day + 1, {a})"""
    source = f"""(SELECT day - back AS day, {rest}, user_id, back
        FROM {VISITS} v, (VALUES (0), (1)) days(back))"""
    return Workload(name, target, "count(u)", f"{keys} HAVING min(back) < max(back)", union, source)


def add_one(name: str, target: float) -> Workload:
    keys = KEYS[rollup_of(name)]
    source = f"""(SELECT {keys}, user_id FROM {VISITS} v
        UNION ALL SELECT DISTINCT {keys}, {NEW_USER} FROM {VISITS} v)"""
    return Workload(name, target, "count(u)", keys, "hll_add(users, {one}) u FROM {}", source)


WORKLOADS = [
    grouped("tiny, all", 3, "#u"),
    grouped("tiny, by country", 8, "country, #u", "country"),
    grouped("small, all", 3, "#u"),
    grouped("small, by day and site", 6, "sum(#u)", "day, site"),
    grouped("medium, all", 4, "#u"),
    grouped("medium, by country", 4, "country, #u", "country"),
    window("medium, 7-day window", 6),
    pairs("small, pairs", 6),
    pairs("medium, pairs", 6),
    add_one("small, add one", 1.2),
    add_one("medium, add one", 2),
]


def rollup_query(name: str, form: Format) -> str:
    keys = KEYS[name]
    return f"""SELECT {keys}, {form.sketch()} AS users FROM {VISITS} v
        GROUP BY {keys} ORDER BY {keys}"""


def load(sides: Sides) -> None:
    for name in KEYS:
        progress(f"Building the {name} rollups")
        for form in FORMATS:
            sides.build(f"{name}_{form.name}", form, rollup_query(name, form))

    # One visit in ten: as it was, which changes nothing, and by a new user.
    for name, shift in ("replayed", 0), ("fresh", USERS):
        batch = f"""CREATE TABLE batch_{name} AS
            SELECT at::date AS day, site, kind, country, user_id + {shift} AS user_id
            FROM hits WHERE id % 10 = 0"""
        sides.load(batch, f"batch_{name}")


def digests(db: Connection, sketches: str) -> list[str]:
    """Of the bytes of every sketch "u", in any order."""
    return sorted(row[0] for row in db.execute(f"SELECT md5(hll_send(u)) FROM {sketches}"))


def require_same(name: str, got: list[str], wanted: list[str]) -> None:
    if not got or got != wanted:
        raise RuntimeError(f"{name}: the answer is wrong")


def check_bytes(sides: Sides, workload: Workload) -> None:
    """The timed queries return only counts, so the sketches behind them are checked here."""
    classic, compact = workload.sketches(CLASSIC), workload.sketches(COMPACT)
    ours, peer = sides.ours, sides.peer
    require_same(workload.name, digests(ours, classic), digests(peer, classic))
    require_same(workload.name, digests(ours, compact), digests(ours, workload.oracle()))


def measure_reads(sides: Sides, report: Report) -> None:
    comparisons = []
    for workload in WORKLOADS:
        race = sides.race(workload.name, [workload.query(form) for form in FORMATS], report)
        check_bytes(sides, workload)
        comparisons.append(race.comparison(targets_for(workload.target)))
    report.compare("Rollups", comparisons, [], MEAN_TARGET)


@dataclass
class Upsert:
    """The manual's upsert of a batch, into a new copy of a rollup each time."""

    db: Connection
    form: Format
    rollup: str
    batch: str
    milliseconds: float = math.inf
    wal_bytes: float = math.inf

    @property
    def copy(self) -> str:
        return f"upserted_{self.form.name}"

    def run(self) -> None:
        keys = KEYS[self.rollup]
        self.db.execute(f"""RESET ALL; DROP TABLE IF EXISTS {self.copy};
            CREATE TABLE {self.copy} AS TABLE {self.rollup}_{self.form.name};
            ALTER TABLE {self.copy} ADD PRIMARY KEY ({keys})""")
        warm(self.db, self.copy)
        position = "SELECT pg_current_wal_insert_lsn() - '0/0'"
        before = self.db.execute(position).fetchall()[0][0]
        start = time.perf_counter()
        self.db.execute(f"""INSERT INTO {self.copy} AS old
            SELECT {keys}, {self.form.sketch()} FROM batch_{self.batch} GROUP BY {keys}
            ON CONFLICT ({keys}) DO UPDATE SET users = old.users || EXCLUDED.users""")
        self.milliseconds = min(self.milliseconds, 1000 * (time.perf_counter() - start))
        written = self.db.execute(position).fetchall()[0][0] - before
        self.wal_bytes = min(self.wal_bytes, float(written))

    def result(self) -> list[str]:
        return digests(self.db, f"(SELECT users u FROM {self.copy}) q")

    def oracle(self) -> list[str]:
        return digests(self.db, f"""(SELECT {self.form.sketch()} u
            FROM ({VISITS} UNION ALL TABLE batch_{self.batch}) v GROUP BY {KEYS[self.rollup]}) q""")

    def cell(self) -> str:
        return f"{self.milliseconds:,.0f} ms, {self.wal_bytes / 2**20:.1f} MB"


def measure_writes(sides: Sides, report: Report) -> None:
    rows = []
    for rollup in "small", "medium":
        for batch in "fresh", "replayed":
            name = f"{rollup}, {batch} batch"
            progress(f"Timing an upsert: {name}")
            theirs = Upsert(sides.peer, CLASSIC, rollup, batch)
            compact, classic, *older = (
                Upsert(db, form, rollup, batch) for db in sides.libraries() for form in FORMATS
            )
            for upsert in [theirs, compact, classic, *older] * UPSERT_ROUNDS:
                upsert.run()
            if older:
                times = [upsert.milliseconds for upsert in (compact, classic, *older)]
                report.compare_with_baseline(f"upsert: {name}", times[:2], times[2:])
            require_same(name, classic.result(), theirs.result())
            require_same(name, compact.result(), compact.oracle())
            report.require(compact.milliseconds < theirs.milliseconds, f"{name}: not faster")
            report.require(compact.wal_bytes < theirs.wal_bytes, f"{name}: not less WAL")
            rows.append([name, *(upsert.cell() for upsert in (theirs, compact, classic))])
    title = "An upsert of a tenth of the rows into a rollup, with its time and its WAL"
    report.table(title, ["Workload", "postgresql-hll", "Compact", "Classic"], rows)


def measure(sides: Sides, report: Report) -> None:
    """Every side needs "hits". Leaves no table behind."""
    load(sides)
    measure_reads(sides, report)
    measure_writes(sides, report)
    tables = [f"{name}_{form.name}" for name in [*KEYS, "upserted"] for form in FORMATS]
    sides.execute(f"DROP TABLE IF EXISTS batch_fresh, batch_replayed, {', '.join(tables)}")
