"""A narrow table of integers, and a rollup of full sketches: the best case."""

from dataclasses import dataclass

from measure import ORDINARY, Run, best_times, check_answer, progress, warm
from report import Comparison, Report, milliseconds
from servers import Connection
from sides import Sides
from workloads import COMPACT, FORMATS, ROWS, Format, scaled, user_id

EVENTS = f"""
CREATE UNLOGGED TABLE events AS
SELECT (g / 13699)::int AS day, {user_id()} AS user_id,
       md5((g % 2000000)::text)::uuid AS uid, abs(hashint4(g) % 500000) AS page,
       md5((g % 2000000)::text)::uuid::text AS visitor
FROM generate_series(1, {ROWS}) g"""


@dataclass(frozen=True)
class Workload:
    name: str
    template: str
    compact_target: float
    classic_target: float

    def query(self, form: Format) -> str:
        return self.template.format(
            daily=f"daily_{form.name}",
            tail=f"tail_{form.name}",
            user_id=form.sketch(),
            visitor=form.sketch("visitor", "text"),
            uid=form.sketch("uid", "any"),
            new_id=form.value("-day::bigint", "bigint"),
        )


def grouped(aggregate: str, key: str) -> str:
    return f"SELECT count(h) FROM (SELECT {aggregate} AS h FROM events GROUP BY {key}) s"


WORKLOADS = [
    Workload("count user_id", "SELECT #{user_id} FROM events", 3, 3),
    Workload("count visitor (text)", "SELECT #{visitor} FROM events", 2, 2),
    Workload("count uid (uuid)", "SELECT #{uid} FROM events", 4, 4),
    Workload("sketches by day", grouped("{user_id}", "day"), 3, 3),
    Workload("sketches by page", grouped("{user_id}", "page"), 6, 6),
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

SLIDING = "SELECT sum(#u) FROM (SELECT hll_union_agg(h) OVER ({}) AS u FROM {{}}) s"

ROLLUP_QUERIES = {
    "union": "SELECT #hll_union_agg(h) FROM {}",
    "count each": "SELECT sum(#h) FROM {}",
    "sliding union of 30 rows": SLIDING.format("ROWS 29 PRECEDING"),
    "sliding union of 365 rows": SLIDING.format("ROWS 364 PRECEDING"),
    "3,599 intersections": "SELECT sum(n) FROM"
    " (SELECT hll_intersection_count(h, lag(h) OVER ()) AS n FROM {}) s",
}


def load(sides: Sides) -> None:
    progress("Loading events")
    sides.load(EVENTS, "events")
    sides.ours.execute("CREATE TABLE ids AS SELECT generate_series(1, 100000) AS id")
    for form in FORMATS:
        progress(f"Building the {form.name} rollups")
        sides.build(f"daily_{form.name}", form, f"""
            SELECT day, (SELECT {form.sketch("day * 50000::bigint + id")} FROM ids) AS h
            FROM generate_series(1, {scaled(3600)}) day""")
        sides.build(
            f"tail_{form.name}", form, f"SELECT page, {form.sketch()} h FROM events GROUP BY page"
        )
    sides.execute("CHECKPOINT")


def compare(sides: Sides, workload: Workload, report: Report) -> Comparison:
    ordinary = Run(sides.ours, workload.query(COMPACT), ORDINARY)
    race = sides.race(workload.name, [workload.query(f) for f in FORMATS], report, [ordinary])
    check_answer(workload.name, race.compact, ordinary)
    targets = [workload.compact_target, workload.classic_target]
    return race.comparison(targets, [milliseconds(ordinary.milliseconds)])


def measure_storage(db: Connection, report: Report) -> None:
    progress("Timing: STORAGE main, frames and overlaps")
    db.execute("""CREATE TABLE inline (day int, h hll); ALTER TABLE inline ALTER h SET STORAGE main;
        INSERT INTO inline SELECT day, h || h FROM daily_compact""")
    warm(db, "inline")
    rows = []
    for name, query in ROLLUP_QUERIES.items():
        runs = [Run(db, query.format(t)) for t in ("daily_compact", "inline")]
        default, inline = best_times(runs)
        rows.append([name, f"{inline / default:.2f}"])
    sizes = db.execute("SELECT pg_table_size('daily_compact'), pg_table_size('inline')").fetchall()
    rows.append(["size on disk", f"{sizes[0][1] / sizes[0][0]:.2f}"])
    report.table("The compact daily table", ["Query", "STORAGE main, over the default"], rows)


def measure(sides: Sides, report: Report) -> None:
    load(sides)
    comparisons = [compare(sides, workload, report) for workload in WORKLOADS]
    report.compare("A narrow table", comparisons, ["Compact, scan off"])
    measure_storage(sides.ours, report)
    sides.execute("DROP TABLE events")
