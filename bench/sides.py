"""The servers that are compared: ours, postgresql-hll's and perhaps an older commit's."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from measure import TWO_ESTIMATES_ERROR, Run, best_times, check_answer, progress, warm
from report import BASELINE_TOLERANCE, Comparison, Report
from servers import Connection, Server, copy_table
from workloads import CLASSIC, Format

COLUMNS = """SELECT string_agg(attname || ' ' || atttypid::regtype, ', ' ORDER BY attnum)
    FROM pg_attribute WHERE attrelid = %s::regclass AND attnum > 0"""


def start(server: Server, settings: dict[str, str | int]) -> Connection:
    """Starts a new server, and returns a connection that has loaded its hll."""
    server.start(**settings)
    db = server.connect()
    db.execute("CREATE EXTENSION hll; CREATE EXTENSION pg_prewarm; LOAD 'hll'")
    return db


def connect_pinned(server: Server) -> Connection:
    """A virtual machine's CPUs can differ in speed for minutes, so all sides share one."""
    db = server.connect()
    db.execute("LOAD 'hll'")
    os.sched_setaffinity(db.info.backend_pid, {max(os.sched_getaffinity(0))})
    return db


@dataclass(frozen=True)
class Race:
    """One workload, timed on the peer and in both of our formats."""

    name: str
    peer: Run
    compact: Run
    classic: Run

    def comparison(self, targets: list[float], more_cells: Sequence[str] = ()) -> Comparison:
        times = [self.compact.milliseconds, self.classic.milliseconds]
        return Comparison(self.name, self.peer.milliseconds, times, targets, list(more_cells))


class Sides:
    """Timed queries go through "ours", "peer" and "baseline", which may be None."""

    def __init__(self, ours: Server, peer: Server, baseline: Server | None = None) -> None:
        """The servers must have been started."""
        self.servers = [ours, peer, *([baseline] if baseline else [])]
        self.ours = connect_pinned(ours)
        self.peer = connect_pinned(peer)
        self.baseline = connect_pinned(baseline) if baseline else None

    def libraries(self) -> list[Connection]:
        """The sides that have the compact format, ours first."""
        return [self.ours, *([self.baseline] if self.baseline else [])]

    def without_baseline(self) -> "Sides":
        return Sides(*self.servers[:2])

    def execute(self, statement: str) -> None:
        for db in self.peer, *self.libraries():
            db.execute(statement)

    def load(self, statements: str, *tables: str) -> None:
        """Makes these tables on all sides at once, and leaves them frozen and in memory."""

        def load_one(server: Server) -> None:
            with server.connect() as db:
                db.execute(statements)
                for table in tables:
                    warm(db, table)
                db.execute("CHECKPOINT")

        with ThreadPoolExecutor() as pool:
            list(pool.map(load_one, self.servers))

    def build(self, table: str, form: Format, query: str) -> None:
        """Makes a table of sketches on our side, and copies it to all that read its format.

        They are byte for byte what those sides would have built.
        """
        self.ours.execute(f"RESET ALL; CREATE TABLE {table} AS {query}")
        warm(self.ours, table)
        columns = self.ours.execute(COLUMNS, [table]).fetchall()[0][0]
        for db in self.libraries()[1:] + ([self.peer] if form == CLASSIC else []):
            db.execute(f"CREATE TABLE {table} ({columns})")
            copy_table(self.ours, db, table, "binary")
            warm(db, table)

    def race(
        self, name: str, queries: Sequence[str], report: Report, others: Sequence[Run] = ()
    ) -> Race:
        """Times a query for each of FORMATS on every side, in turns with the other runs.

        The classic answer must equal the peer's, the compact one must be near it, and both
        must equal the baseline's.
        """
        progress(f"Timing: {name}")
        ours = [Run(self.ours, query) for query in queries]
        older = [Run(self.baseline, query) for query in queries] if self.baseline else []
        race = Race(name, Run(self.peer, queries[-1]), *ours)
        best_times([race.peer, *ours, *older, *others])
        check_answer(name, race.classic, race.peer)
        check_answer(name, race.compact, race.peer, TWO_ESTIMATES_ERROR)
        for new, old in zip(ours, older):
            check_answer(name, new, old)

            # A tenth is near the noise, so a row is listed only if it misses twice.
            if new.milliseconds > BASELINE_TOLERANCE * old.milliseconds:
                best_times([new, old])
        if older:
            times = [[run.milliseconds for run in runs] for runs in (ours, older)]
            report.compare_with_baseline(name, *times)
        return race
