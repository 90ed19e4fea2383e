"""Ten times the rows, groups and joined rows, with the time and the memory that they take."""

from dataclasses import dataclass

from measure import Run, best_times, check_answer, peak_megabytes, progress, warm
from report import Report, milliseconds
from servers import Connection, Server
from workloads import ROWS, scaled, user_id

SIZES = {"small": 1, "large": 10}

GROWTH_LIMIT = 12
JOIN_GROWTH_LIMIT = 15

# The hash memory limit of the benchmark's settings, and what a backend needs besides.
HASH_MEGABYTES = 128
OTHER_MEGABYTES = 16

USERS = "hll_count_distinct(user_id)"
GROUPED = f"SELECT sum(n) FROM (SELECT {USERS} n FROM {{0}} GROUP BY {{key}}) s"


@dataclass(frozen=True)
class Workload:
    name: str
    template: str  # {0} is a size
    without_join: str = ""  # for a join, another way to its answer


WORKLOADS = [
    Workload("no groups", f"SELECT {USERS} FROM {{0}}"),
    Workload("text groups of 170 rows", GROUPED.replace("{key}", "path")),
    Workload("integer groups of 10 rows", GROUPED.replace("{key}", "page")),
    Workload(
        "join to a tenth as many rows",
        f"SELECT topic, {USERS} FROM {{0}} JOIN {{0}}_pages p ON p.id = page GROUP BY 1",
        f"SELECT page % 20, {USERS} FROM {{0}} GROUP BY 1",
    ),
    Workload(
        "anti join to a fifth of those",
        f"SELECT {USERS} FROM {{0}}"
        " WHERE NOT EXISTS (SELECT FROM {0}_pages p WHERE p.id = page AND topic < 4)",
        f"SELECT {USERS} FROM {{0}} WHERE page % 20 >= 4",
    ),
]


def load(db: Connection) -> None:
    """The tables are narrow, so that the larger ones still fit in shared_buffers."""
    progress("Loading ten times the rows")
    for size, times in SIZES.items():
        pages = ROWS * times // 10
        db.execute(f"""CREATE UNLOGGED TABLE {size} AS
            SELECT {user_id()} AS user_id, abs(hashint4(g) % {pages}) AS page,
                '/p/' || abs(hashint4(g + 1) % {scaled(30_000) * times}) AS path
            FROM (SELECT generate_series(1, {ROWS * times}) g) series;
            CREATE UNLOGGED TABLE {size}_pages AS
            SELECT id, id % 20 AS topic FROM (SELECT generate_series(0, {pages - 1}) id) series;
            ALTER TABLE {size}_pages ADD PRIMARY KEY (id)""")
        warm(db, size)
        warm(db, f"{size}_pages")
    db.execute("CHECKPOINT")


def measure_one(server: Server, db: Connection, workload: Workload, report: Report) -> list[str]:
    name = workload.name
    progress(f"Timing at both sizes: {name}")
    runs = [Run(db, workload.template.format(size)) for size in SIZES]
    small, large = best_times(runs)
    peaks = [peak_megabytes(server, run.query) for run in runs]
    memory = f"{peaks[0]:.0f} and {peaks[1]:.0f} MB"

    growth_limit, hash_tables = GROWTH_LIMIT, 1
    if workload.without_join:
        growth_limit, hash_tables = JOIN_GROWTH_LIMIT, 2
        for run, size in zip(runs, SIZES):
            check_answer(name, run, Run(db, workload.without_join.format(size)))
    report.require(large <= growth_limit * small, f"{name}: grows {large / small:.1f} times")
    report.require(
        max(peaks) <= hash_tables * HASH_MEGABYTES + OTHER_MEGABYTES, f"{name}: takes {memory}"
    )
    return [name, milliseconds(small), milliseconds(large), f"{large / small:.1f}x", memory]


def measure(server: Server, db: Connection, report: Report) -> None:
    load(db)
    rows = [measure_one(server, db, workload, report) for workload in WORKLOADS]
    sizes = [f"{ROWS * times / 1e6:g}M rows" for times in SIZES.values()]
    heads = ["Workload", *sizes, "Growth", "Peak memory"]
    report.table("Ten times the rows and groups", heads, rows)
