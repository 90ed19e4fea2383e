"""Ten times the rows and groups, with the time and the memory that they take."""

from measure import Run, best_times, peak_megabytes, progress, warm
from report import Report, milliseconds
from servers import Connection, Server
from workloads import ROWS, USER_ID

GROWTH_LIMIT = 12

# The hash memory limit of the benchmark's settings, and what a backend needs besides.
MEGABYTES_LIMIT = 128 + 16

GROUPED = "SELECT sum(n) FROM (SELECT hll_count_distinct(user_id) n FROM {{}} GROUP BY {}) s"

QUERIES = {
    "no groups": "SELECT hll_count_distinct(user_id) FROM {}",
    "text groups of 170 rows": GROUPED.format("path"),
    "integer groups of 10 rows": GROUPED.format("page"),
}


def measure(server: Server, db: Connection, report: Report) -> None:
    """The tables are narrow, so that the larger one still fits in shared_buffers."""
    progress("Loading ten times the rows")
    for name, scale in ("small", 1), ("large", 10):
        db.execute(f"""CREATE UNLOGGED TABLE {name} AS
            SELECT {USER_ID} AS user_id, abs(hashint4(g) % {500_000 * scale}) AS page,
                '/p/' || abs(hashint4(g + 1) % {30_000 * scale}) AS path
            FROM (SELECT generate_series(1, {ROWS * scale}) g) series""")
        warm(db, name)
    db.execute("CHECKPOINT")
    rows = []
    for name, query in QUERIES.items():
        progress(f"Timing at both sizes: {name}")
        queries = [query.format(table) for table in ("small", "large")]
        small, large = best_times([Run(db, each) for each in queries])
        peaks = [peak_megabytes(server, each) for each in queries]
        memory = f"{peaks[0]:.0f} and {peaks[1]:.0f} MB"
        rows.append([name, *map(milliseconds, (small, large)), f"{large / small:.1f}x", memory])
        report.require(large <= GROWTH_LIMIT * small, f"{name}: grows {large / small:.1f} times")
        report.require(max(peaks) <= MEGABYTES_LIMIT, f"{name}: takes {memory}")
    heads = ["Workload", "5M rows", "50M rows", "Growth", "Peak memory"]
    report.table("Ten times the rows and groups", heads, rows)
