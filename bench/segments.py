"""Overlaps of dense sketches with their bounds, in milliseconds per call."""

from measure import Run, best_times, progress
from report import Report
from servers import Connection

USERS = 1_000_000
CALLS = 10

# For each number of sketches, the most milliseconds that a call may take.
TARGETS = {3: 1, 5: 10, 8: 300}

# Is user n in set s? Like days, the correlated sets each have most of the loyal users.
LAYOUTS = {
    "independent": "hashint4(n * 8 + {s}) & 1 = 1",
    "correlated": "abs(hashint4(n * 8 + {s}) % 10) < CASE WHEN n % 5 = 0 THEN 9 ELSE 1 END",
}


def check_bounds(db: Connection, member: str, count: int, run: Run) -> None:
    """The true count may be outside 95% bounds, but not by their whole width."""
    conditions = " AND ".join(member.format(s=number) for number in range(count))
    (truth,), = Run(db, f"SELECT count(*) FROM generate_series(1, {USERS}) n"
                        f" WHERE {conditions}").rows()
    lower, _, upper = run.rows()[0]
    if len(run.rows()) != CALLS or not 2 * lower - upper <= truth <= 2 * upper - lower:
        raise RuntimeError(f"segments: wrong answer from {run.query}")


def measure(ours: Connection, report: Report) -> None:
    """Each call reads its sketches from a table, as a query on a rollup would."""
    rows = []
    for layout, member in LAYOUTS.items():
        progress(f"Timing overlaps of {layout} sets")
        ours.execute(f"""CREATE TABLE segment_sets AS SELECT s, hll_add_agg(n) AS users
            FROM generate_series(0, 7) s, generate_series(1, {USERS}) n
            WHERE {member.format(s='s')} GROUP BY s""")

        # The subquery mentions "call", or it would run only once.
        runs = {
            count: Run(ours, f"""SELECT o.* FROM generate_series(1, {CALLS}) call, hll_overlap(
                ARRAY(SELECT users FROM segment_sets WHERE s < {count} AND call > 0)) o""")
            for count in TARGETS
        }
        best_times(list(runs.values()))
        for count, run in runs.items():
            check_bounds(ours, member, count, run)
            name, time, target = f"{count} {layout} sets", run.milliseconds / CALLS, TARGETS[count]
            rows.append([name, f"{time:.2f} ms", f"{target} ms"])
            report.require(time <= target, f"{name}: {time:.2f} ms, not {target}")
        ours.execute("DROP TABLE segment_sets")
    report.table("Segments", ["hll_overlap of", "Per call", "Target"], rows)
