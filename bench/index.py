"""The dashboard's queries through sketch indexes, and what such an index costs."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from statistics import geometric_mean
from typing import Any

import dashboard
from measure import TWO_ESTIMATES_ERROR, Run, best_times, check_answer, progress, warm
from panels import Panel, classic, compact
from report import Report, milliseconds, ratio
from servers import Connection, Server
from sides import Sides
from workloads import ROWS, SCALE, hits_and_sites, scaled

COUNTRY_COLUMNS = "at, country, kind, user_id"
BY_COUNTRY = f"CREATE INDEX hits_by_country ON hits USING hll ({COUNTRY_COLUMNS} hll_distinct_ops)"
BY_SITE = "CREATE INDEX hits_by_site ON hits USING hll (at, site, kind, user_id hll_distinct_ops)"

NO_INDEX = "SET hll.enable_sketch_index = off"
ADVISED = "autovacuum_vacuum_insert_scale_factor = 0.01, autovacuum_vacuum_scale_factor = 0.01"

MORE_ROWS = ROWS // 20
SINGLE_INSERTS = 10_000
DELETES = 100
GROWTH_STEPS = 15


def panel(name: str, target: float) -> Panel:
    """The dashboard's panel of that name, with the index's target."""
    return next(replace(each, target=target) for each in dashboard.PANELS if each.name == name)


COUNTRIES = panel("by country", 120)

PANELS = [
    panel("total", 300),
    COUNTRIES,
    panel("by day", 100),
    Panel(
        "by day and country",
        "SELECT at::date, country, count(*), {users} FROM hits GROUP BY 1, 2",
        20,
    ),
    panel("text filter", 150),
    panel("funnel", 60),
    panel("join", 80),
    panel("cube", 150),
    Panel(
        "last 9 days",
        "SELECT country, {users} FROM hits WHERE at >= '2025-03-20 09:41' GROUP BY 1",
        40,
    ),
]


def value(db: Connection, query: str) -> Any:
    return db.execute(query).fetchall()[0][0]


def time_of(db: Connection, statement: str) -> float:
    """Of one run, in milliseconds."""
    start = time.perf_counter()
    db.execute(statement)
    return 1000 * (time.perf_counter() - start)


def best_build(db: Connection, statement: str, name: str) -> float:
    """Leaves the index built."""
    times = []
    for _ in range(2):
        db.execute(f"RESET ALL; DROP INDEX IF EXISTS {name}")
        times.append(time_of(db, statement))
    return min(times)


def index_bytes(db: Connection) -> int:
    return int(value(db, "SELECT pg_relation_size('hits_by_country')"))


def by_country(db: Connection) -> tuple[float, float]:
    """That query's time with the index allowed, and without. Their answers must be equal."""
    runs = [Run(db, COUNTRIES.query(compact), setting) for setting in ("", NO_INDEX)]
    allowed, without = best_times(runs)
    check_answer(COUNTRIES.name, runs[0], runs[1])
    return allowed, without


def measure_queries(sides: Sides, report: Report) -> None:
    rows, gains = [], []
    for each in PANELS:
        progress(f"Timing: {each.name}, with an index")
        query = each.query(compact)
        peer = Run(sides.peer, each.query(classic))
        indexed, scanned = Run(sides.ours, query), Run(sides.ours, query, NO_INDEX)
        best_times([peer, scanned, indexed])
        check_answer(each.name, indexed, scanned)
        check_answer(each.name, indexed, peer, TWO_ESTIMATES_ERROR)
        plan = explain(sides.ours, query)
        report.require("HllIndexScan" in plan, f"index, {each.name}: no index is used")
        gains.append(peer.milliseconds / indexed.milliseconds)
        report.require(
            gains[-1] >= each.target, f"index, {each.name}: {gains[-1]:.0f}x, not {each.target}x"
        )
        times = [ratio(peer.milliseconds, run.milliseconds) for run in (scanned, indexed)]
        rows.append([each.name, milliseconds(peer.milliseconds), *times])
    rows.append(["geometric mean", "", "", f"{geometric_mean(gains):.0f}x"])
    report.table("The sketch index", ["Workload", "postgresql-hll", "No index", "Index"], rows)


def explain(db: Connection, query: str) -> str:
    db.execute("RESET ALL")
    return str(db.execute(f"EXPLAIN {query}").fetchall())


class Costs:
    """The rows of a table, each of which is a figure over another."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.rows: list[list[str]] = []

    def add(self, name: str, figure: float, other: float, limit: float, unit: str = "ms") -> None:
        share = figure / other
        self.rows.append([name, f"{figure:,.1f} {unit}", f"{other:,.1f} {unit}", f"{share:.3f}"])
        self.report.require(share <= limit, f"index, {name}: {share:.3f}, not at most {limit:.3g}")


@dataclass(frozen=True, order=True)
class Written:
    milliseconds: float
    wal_megabytes: float


def written_by(db: Connection, write: Callable[[], None]) -> Written:
    db.execute("CHECKPOINT")
    position = value(db, "SELECT pg_current_wal_insert_lsn()")
    start = time.perf_counter()
    write()
    seconds = time.perf_counter() - start
    wal = value(db, f"SELECT pg_current_wal_insert_lsn() - '{position}'")
    return Written(1000 * seconds, float(wal) / 2**20)


def later_rows() -> str:
    """Copies of some of the table's rows, which come after all of those in id and in time."""
    return f"""SELECT id + {ROWS}, at + interval '87 days', site, kind, country, path, referrer,
        user_id, session, ms, props FROM hits WHERE id <= {MORE_ROWS}"""


def insert_singly(server: Server) -> None:
    def insert(client: int) -> None:
        with server.connect() as db:
            for number in range(scaled(SINGLE_INSERTS)):
                db.execute(
                    "INSERT INTO hits (id, at, kind, country, user_id)"
                    " VALUES (%s, '2025-04-10', 'view', 'AA', %s)",
                    [2 * ROWS + number, client + 2 * number],
                    prepare=True,
                )

    with ThreadPoolExecutor() as pool:
        list(pool.map(insert, range(2)))


def remove_later_rows(db: Connection) -> None:
    db.execute(f"DELETE FROM hits WHERE id > {ROWS}")
    db.execute("VACUUM (INDEX_CLEANUP ON) hits")
    db.execute("REINDEX INDEX hits_at_idx")


def measure_writes(sides: Sides, costs: Costs, build: float) -> None:
    """Starts and ends with hits_by_country, and with the table's own rows."""
    db, server = sides.ours, sides.servers[0]
    path = server.directory / "later.tsv"
    db.execute(f"COPY ({later_rows()}) TO '{path}'")

    def copy() -> None:
        db.execute(f"COPY hits FROM '{path}'")

    results: dict[tuple[str, bool], list[Written]] = {}
    unvacuumed = []
    for is_indexed in [False, True] * 2:
        db.execute(f"RESET ALL; {BY_COUNTRY}" if is_indexed else "DROP INDEX hits_by_country")
        steps = {"COPY": written_by(db, copy)}
        if is_indexed:
            unvacuumed.append(by_country(db)[0])
        else:
            db.execute("SELECT count(*) FROM hits")  # sets hint bits, as that query does
        steps["vacuum"] = written_by(db, lambda: vacuum(db))
        steps["single inserts"] = written_by(db, lambda: insert_singly(server))
        for name, result in steps.items():
            results.setdefault((name, is_indexed), []).append(result)
        remove_later_rows(db)

    for name in "COPY", "single inserts":
        ours, plain = min(results[name, True]), min(results[name, False])
        costs.add(f"{name}, over no index", ours.milliseconds, plain.milliseconds, 1.1)
        costs.add("its WAL", ours.wal_megabytes, plain.wal_megabytes, 1.1, "MB")
    peer = best_times([Run(sides.peer, COUNTRIES.query(classic))])[0] * (1 + MORE_ROWS / ROWS)
    costs.add("by country after that COPY, over postgresql-hll", min(unvacuumed), peer, 1 / 25)
    added = min(results["vacuum", True]).milliseconds - min(results["vacuum", False]).milliseconds
    costs.add("what the next vacuum takes longer, over the build", added, build, 0.2)


def vacuum(db: Connection) -> None:
    db.execute("VACUUM hits")


def measure_deletes(db: Connection, costs: Costs) -> None:
    usual = by_country(db)[0]
    db.execute(f"DELETE FROM hits WHERE id % {ROWS // DELETES} = {ROWS // DELETES // 2}")
    costs.add(f"by country after {DELETES} deletes, over no index", *by_country(db), 1.1)
    vacuum(db)
    costs.add("after one vacuum, over its usual time", by_country(db)[0], usual, 2)


@contextmanager
def smaller_table(db: Connection, scale: float) -> Iterator[None]:
    """Makes "hits" a new table meanwhile."""
    db.execute("ALTER TABLE hits RENAME TO all_hits; ALTER TABLE sites RENAME TO all_sites")
    db.execute(hits_and_sites(scale))
    warm(db, "hits")
    yield
    db.execute("""DROP TABLE hits, sites;
        ALTER TABLE all_hits RENAME TO hits; ALTER TABLE all_sites RENAME TO sites""")


def measure_size_and_build(db: Connection, costs: Costs) -> float:
    """Builds hits_by_country, and returns the time that it took."""
    with smaller_table(db, SCALE / 10):
        small = best_build(db, BY_COUNTRY, "hits_by_country"), index_bytes(db), by_country(db)[0]
    tree = best_build(db, f"CREATE INDEX tree ON hits ({COUNTRY_COLUMNS})", "tree")
    db.execute("DROP INDEX tree")
    build = best_build(db, BY_COUNTRY, "hits_by_country")
    size, table = index_bytes(db), value(db, "SELECT pg_relation_size('hits')")
    costs.add("size, over the table's", size / 2**20, table / 2**20, 0.1, "MB")
    costs.add("build, over a B-tree's", build, tree, 1)
    costs.add("build, over that for a tenth of the rows", build, small[0], 12)
    costs.add("size, likewise", size / 2**20, small[1] / 2**20, 12, "MB")
    costs.add("by country, likewise", by_country(db)[0], small[2], 10)
    return build


def wait_for_autovacuum(db: Connection) -> None:
    """It wakes once a second here, so that a table's growth can be hurried."""
    time.sleep(2.5)
    while value(db, "SELECT count(*) FROM pg_stat_progress_vacuum") > 0:
        time.sleep(0.1)


def measure_growth(server: Server, db: Connection, report: Report) -> None:
    """Two tables grow by 2% at a time, under autovacuum's stock thresholds and the advised ones."""
    first, step = ROWS // 5, ROWS // 250
    options = {"stock": "autovacuum_enabled", "advised": ADVISED}
    for name, option in options.items():
        with server.connect() as loader:
            loader.execute(f"""CREATE TABLE {name} WITH ({option}) AS
                    SELECT * FROM hits WHERE id <= {first};
                CREATE INDEX {name}_cells ON {name}
                    USING hll ({COUNTRY_COLUMNS} hll_distinct_ops)""")
    time.sleep(0.5)
    for name in options:
        warm(db, name)
    db.execute("ALTER TABLE hits SET (autovacuum_enabled = off)")
    for statement in "SET autovacuum = on", "SET autovacuum_naptime = 1":
        db.execute(f"ALTER SYSTEM {statement}")
    db.execute("SELECT pg_reload_conf()")

    coverage: dict[str, list[float]] = {name: [] for name in options}
    times: dict[str, list[float]] = {name: [] for name in options}
    for start in range(first, first + GROWTH_STEPS * step, step):
        # A session reports its inserts at the latest when it ends.
        with server.connect() as loader:
            for name in options:
                loader.execute(f"""INSERT INTO {name}
                    SELECT * FROM hits WHERE id > {start} AND id <= {start + step}""")
        wait_for_autovacuum(db)
        for name in options:
            share = f"summarized_pages::float8 / table_pages FROM hll_index_info('{name}_cells')"
            coverage[name].append(value(db, f"SELECT {share}"))
            query = COUNTRIES.query(compact).replace("hits", name)
            times[name] += best_times([Run(db, query)], rounds=3)

    db.execute("ALTER SYSTEM RESET ALL")
    db.execute(f"SELECT pg_reload_conf(); DROP TABLE {', '.join(options)}")
    report.table(
        f"A table of {first:,} rows that grows by 2% {GROWTH_STEPS} times",
        ["Autovacuum", "Least coverage", "By country, mean", "By country, worst"],
        [
            [
                name,
                f"{min(coverage[name]):.0%}",
                milliseconds(sum(times[name]) / GROWTH_STEPS),
                milliseconds(max(times[name])),
            ]
            for name in options
        ],
    )


def measure(sides: Sides, report: Report) -> None:
    """Both sides need "hits" and "sites". It changes our side's, so it must be their last user."""
    db, costs = sides.ours, Costs(report)
    progress("Timing: building an index")
    build = measure_size_and_build(db, costs)
    db.execute(BY_SITE)
    measure_queries(sides, report)
    db.execute("DROP INDEX hits_by_site")
    progress("Timing: writes beside an index")
    measure_writes(sides, costs, build)
    measure_deletes(db, costs)
    report.table("What hits_by_country costs", ["", "Measured", "Beside", "Ratio"], costs.rows)
    progress("Timing: a growing table")
    measure_growth(sides.servers[0], db, report)
