"""Stock settings: the direct scan on and off with good and bad statistics, and the peer.

The tables have a fifth of the usual rows. They are not vacuumed until they get an index.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import geometric_mean
from typing import Any

import applications
import dashboard
import index
import rollups
from measure import ORDINARY, TWO_ESTIMATES_ERROR, Run, best_times, check_answer, progress
from panels import Panel, compact
from psycopg.errors import QueryCanceled
from report import Report, milliseconds, ratio
from servers import Connection, Server
from sides import start
from workloads import CLASSIC, COMPACT, FORMATS, SCALE, STOCK_SETTINGS, Format, hits_and_sites

FIFTH = SCALE / 5

TIME_TOLERANCE = 1.2

# For the ordinary plan. Ours has longer, so that a timeout of ours alone proves a miss.
TIMEOUT_MILLISECONDS = 5000

# Below this share of the ordinary plan's time, one round leaves no doubt.
CLEAR_WIN = 0.6

LARGE = ["hits", *(f"{name}_{COMPACT.name}" for name in rollups.KEYS)]
JOINED = ["sites", *applications.TABLES]

QUERIES = {
    **{panel.name: panel.query(compact) for panel in dashboard.PANELS + applications.PANELS},
    **{workload.name: workload.query(COMPACT) for workload in rollups.WORKLOADS},
}

HASH_LIMIT = """SELECT setting::int * current_setting('hash_mem_multiplier')::float8
    FROM pg_settings WHERE name = 'work_mem'"""


@dataclass(frozen=True)
class WrongStatistics:
    name: str
    tables: list[str]
    factor: float

    def concerns(self, query: str) -> bool:
        return any(re.search(rf"\b{table}\b", query) for table in self.tables)

    def apply(self, db: Connection) -> None:
        """Scales the tables' rows, and if down, their distinct values too.

        Both mislead the most that way: by promising many rows per key, or few groups.
        """
        tables = f"ANY ('{{{','.join(self.tables)}}}'::regclass[])"
        db.execute(f"""
            UPDATE pg_statistic SET stadistinct = ceil(stadistinct * {min(self.factor, 1)})
            WHERE starelid = {tables} AND stadistinct > 0;
            UPDATE pg_class SET reltuples = reltuples * {self.factor} WHERE oid = {tables}""")


WRONG_STATISTICS = [
    WrongStatistics("large table x 100", LARGE, 100),
    WrongStatistics("large table / 100", LARGE, 0.01),
    WrongStatistics("joined tables x 100", JOINED, 100),
    WrongStatistics("joined tables / 100", JOINED, 0.01),
]


def limited(db: Connection, query: str, setting: str, limit: float) -> Run:
    return Run(db, query, f"SET statement_timeout = {limit:.0f}; {setting}")


def finishes(run: Run) -> bool:
    """Runs it once more, and returns whether it has ever beaten its timeout."""
    try:
        run.execute()
    except QueryCanceled:
        pass
    return run.answer is not None


def memory_usages(item: Any, is_ours: bool = False) -> Iterator[int]:
    """Each "Memory Usage" of our nodes and their workers in EXPLAIN's JSON, in kB."""
    if isinstance(item, list):
        for each in item:
            yield from memory_usages(each, is_ours)
    elif isinstance(item, dict):
        if "Node Type" in item:
            is_ours = item.get("Custom Plan Provider", "").startswith("Hll")
        for key, value in item.items():
            if is_ours and key.endswith("Memory Usage"):
                yield value
            else:
                yield from memory_usages(value, is_ours)


@dataclass
class Trial:
    """A query with the scan on and off."""

    on: Run
    off: Run
    kilobytes: int = 0

    @classmethod
    def of(cls, db: Connection, query: str) -> "Trial":
        on = limited(db, query, "", TIME_TOLERANCE * TIMEOUT_MILLISECONDS)
        trial = cls(on, limited(db, query, ORDINARY, TIMEOUT_MILLISECONDS))
        explained = Run(db, f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {query}", on.setting)
        if all([finishes(trial.on), finishes(trial.off)]) and trial.share() > CLEAR_WIN:
            trial.repeat(1)
            if trial.share() > TIME_TOLERANCE:
                trial.repeat(4)
        if on.answer is not None and finishes(explained):
            trial.kilobytes = max(memory_usages(explained.rows()[0][0]), default=0)
        return trial

    def repeat(self, rounds: int) -> None:
        for run in [self.on, self.off] * rounds:
            finishes(run)

    def share(self) -> float:
        """Our time over the ordinary plan's. A run that timed out took at least its limit."""
        on = min(self.on.milliseconds, TIME_TOLERANCE * TIMEOUT_MILLISECONDS)
        return on / min(self.off.milliseconds, TIMEOUT_MILLISECONDS)

    def cell(self) -> str:
        if self.on.answer is None:
            return "both timed out" if self.off.answer is None else f"over {self.share():.2f}"
        return f"{'under ' if self.off.answer is None else ''}{self.share():.2f}"

    def judge(self, name: str, hash_limit: float, report: Report) -> None:
        if self.on.answer is not None and self.off.answer is not None:
            check_answer(name, self.on, self.off)
        if self.on.answer is not None or self.off.answer is not None:
            report.require(
                self.share() <= TIME_TOLERANCE, f"{name}: {self.cell()} of the ordinary plan's time"
            )
        report.require(
            self.kilobytes <= hash_limit,
            f"{name}: a node takes {self.kilobytes:,} kB, for a hash limit of {hash_limit:,.0f} kB",
        )


def try_queries(db: Connection, condition: str, names: list[str]) -> dict[str, Trial]:
    progress(f"Timing the scan on and off: {condition}")
    return {name: Trial.of(db, QUERIES[name]) for name in names}


def report_trials(trials: dict[str, dict[str, Trial]], hash_limit: float, report: Report) -> None:
    for condition, column in trials.items():
        for name, trial in column.items():
            trial.judge(f"{name}, {condition}", hash_limit, report)
    rows = [
        [name, *(column[name].cell() if name in column else "" for column in trials.values())]
        for name in QUERIES
    ]
    peaks = [max(trial.kilobytes for trial in column.values()) for column in trials.values()]
    rows.append(["most memory, over the hash limit", *(f"{kb / hash_limit:.2f}" for kb in peaks)])
    heads = ["Workload", *(condition.capitalize() for condition in trials)]
    report.table("With stock settings, the time with the scan on over the time off", heads, rows)


def race(ours: Connection, peer: Connection, name: str, queries: list[str]) -> tuple[float, float]:
    """Returns the peer's time and ours, given a query for each of FORMATS."""
    progress(f"Timing with stock settings: {name}")
    compact_run, peer_run = Run(ours, queries[0]), Run(peer, queries[-1])
    best_times([peer_run, compact_run])
    check_answer(name, compact_run, peer_run, TWO_ESTIMATES_ERROR)
    return peer_run.milliseconds, compact_run.milliseconds


def compare_with_peer(ours: Connection, peer: Connection, report: Report) -> None:
    """Leaves "hits" vacuumed, and ours with indexes."""
    summary = []

    def section(title: str, workloads: dict[str, list[str]]) -> None:
        times = {name: race(ours, peer, name, queries) for name, queries in workloads.items()}
        rows = [[name, milliseconds(pair[0]), ratio(*pair)] for name, pair in times.items()]
        heads = ["Workload", "postgresql-hll", "Compact"]
        report.table(f"With stock settings: {title}", heads, rows)
        gains = {name: theirs / own for name, (theirs, own) in times.items()}
        weakest = min(gains, key=gains.__getitem__)
        mean = geometric_mean(gains.values())
        summary.append([title, f"{mean:.1f}x", f"{gains[weakest]:.1f}x", weakest])

    def queries_of(panels: list[Panel]) -> dict[str, list[str]]:
        return {panel.name: panel.queries() for panel in panels}

    section("dashboard", queries_of(dashboard.PANELS))
    section("applications", queries_of(applications.PANELS))
    section("rollups", {each.name: [*map(each.query, FORMATS)] for each in rollups.WORKLOADS})
    for db in ours, peer:
        db.execute("VACUUM hits")
    ours.execute(f"{index.BY_COUNTRY}; {index.BY_SITE}")
    section("sketch index", queries_of(index.PANELS))
    heads = ["Queries", "Geometric mean", "Least gain", "Query with the least gain"]
    report.table("With stock settings and a fifth of the rows", heads, summary)


def load(db: Connection, form: Format) -> None:
    progress("Loading a fifth of the rows")
    db.execute(f"{hits_and_sites(FIFTH)}; {applications.tables(FIFTH)}")
    tables = [f"{name}_{form.name}" for name in rollups.KEYS]
    for name, table in zip(rollups.KEYS, tables):
        db.execute(f"CREATE TABLE {table} AS {rollups.rollup_query(name, form)}")

    # A table's first reader sets its hint bits, which would count against one plan.
    for table in "hits", *tables, *JOINED:
        db.execute(f"SELECT count(*) FROM {table}")
    db.execute("CHECKPOINT")


def measure(report: Report) -> None:
    """Runs on servers of its own."""
    with Server() as server, start(server, STOCK_SETTINGS) as db:
        load(db, COMPACT)
        hash_limit = db.execute(HASH_LIMIT).fetchall()[0][0]
        analyze = f"RESET ALL; ANALYZE {', '.join(LARGE + JOINED)}"
        trials = {"no statistics": try_queries(db, "no statistics", list(QUERIES))}

        db.execute(analyze)
        trials["right statistics"] = try_queries(db, "right statistics", list(QUERIES))

        for wrong in WRONG_STATISTICS:
            db.execute(analyze)
            wrong.apply(db)
            names = [name for name, query in QUERIES.items() if wrong.concerns(query)]
            trials[wrong.name] = try_queries(db, wrong.name, names)
        report_trials(trials, hash_limit, report)

        db.execute(analyze)
        with Server(peer=True) as peer_server, start(peer_server, STOCK_SETTINGS) as peer:
            load(peer, CLASSIC)
            peer.execute("ANALYZE")
            compare_with_peer(db, peer, report)
