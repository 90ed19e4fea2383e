"""Timing queries, and laying out the results."""

import re
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from servers import Connection, Server

ROUNDS = 7
SLOW_ROUNDS = 3
SLOW_SECONDS = 1.5

ORDINARY = "SET hll.enable_direct_scan = off"
ONE_WORKER = "SET max_parallel_workers_per_gather = 1"


@dataclass(frozen=True)
class Run:
    db: Connection
    query: str
    setting: str = ""

    def seconds(self) -> float:
        self.db.execute(f"RESET ALL; {self.setting}")
        start = time.perf_counter()
        self.db.execute(self.query).fetchall()
        return time.perf_counter() - start


def best_times(runs: Sequence[Run]) -> list[float]:
    """In milliseconds. The runs take turns, so that a noisy minute is noisy for all."""
    times: list[list[float]] = [[] for _ in runs]
    for number in range(ROUNDS):
        for run, taken in zip(runs, times):
            if number < SLOW_ROUNDS or min(taken) < SLOW_SECONDS:
                taken.append(run.seconds())
    return [1000 * min(taken) for taken in times]


def peak_megabytes(server: Server, query: str) -> float:
    """The most private memory of a new backend, sampled while it runs the query."""
    with server.connect() as db:
        status = Path(f"/proc/{db.info.backend_pid}/status")
        thread = threading.Thread(target=db.execute, args=[query])
        peak = 0
        thread.start()
        while thread.is_alive():
            peak = max(peak, int(re.findall(r"RssAnon:\s*(\d+)", status.read_text())[0]))
            time.sleep(0.005)
    return peak / 1024


def progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    rule = ["---"] + ["--:"] * (len(heads) - 1)
    return f"{title}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in [heads, rule, *rows])


def ratio(peer: float, ours: float) -> str:
    return f"{ours:,.0f} ms, {peer / ours:.1f}x"


def warm(db: Connection, table_name: str) -> None:
    db.execute(f"VACUUM FREEZE ANALYZE {table_name}")
    db.execute(f"SELECT pg_prewarm('{table_name}')")
