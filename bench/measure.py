"""Timing queries, and checking their answers."""

import itertools
import math
import re
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from servers import Connection, Server

ROUNDS = 7
SLOW_ROUNDS = 3
SLOW_SECONDS = 1.5

ORDINARY = "SET hll.enable_direct_scan = off"

# Five standard errors at precision 14.
ESTIMATE_ERROR = 0.04


@dataclass(frozen=True)
class Run:
    db: Connection
    query: str
    setting: str = ""

    def rows(self) -> list[tuple[Any, ...]]:
        self.db.execute(f"RESET ALL; {self.setting}")
        return self.db.execute(self.query).fetchall()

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


def warm(db: Connection, table_name: str) -> None:
    db.execute(f"VACUUM FREEZE ANALYZE {table_name}")
    db.execute(f"SELECT pg_prewarm('{table_name}')")


def numbers(run: Run) -> list[list[float]]:
    """Each numeric column of the answer, sorted, so that ties in an ORDER BY do not matter."""
    columns = zip(*run.rows())
    return [sorted(map(float, c)) for c in columns if isinstance(c[0], (int, float, Decimal))]


def check_answer(name: str, run: Run, oracle: Run, error: float = 0) -> None:
    """The error is relative, and a small count may be off by two as well."""
    got, wanted = (list(itertools.chain(*numbers(each))) for each in (run, oracle))
    if not got or len(got) != len(wanted) or not all(
        math.isclose(a, b, rel_tol=error, abs_tol=2 if error else 0) for a, b in zip(got, wanted)
    ):
        raise RuntimeError(f"{name}: wrong answer from {run.query}")
