"""Timing queries, and checking their answers."""

import math
import re
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from servers import Connection, Server

# A query runs until it has had its rounds or its time, but only a very slow one runs just once.
ROUNDS = 7
ENOUGH_SECONDS = 2
VERY_SLOW_SECONDS = 5

ORDINARY = "SET hll.enable_direct_scan = off"

# Five standard errors at precision 14, of an estimate and of the difference of two.
ESTIMATE_ERROR = 0.04
TWO_ESTIMATES_ERROR = 0.06

Row = tuple[Any, ...]


@dataclass
class Run:
    """A query on one server, with its best time and its answer once it has run."""

    db: Connection
    query: str
    setting: str = ""
    milliseconds: float = math.inf
    answer: list[Row] | None = field(default=None, repr=False)

    def execute(self) -> float:
        """Runs the query once more, and returns the seconds that it took."""
        self.db.execute(f"RESET ALL; {self.setting}")
        start = time.perf_counter()
        self.answer = self.db.execute(self.query).fetchall()
        seconds = time.perf_counter() - start
        self.milliseconds = min(self.milliseconds, 1000 * seconds)
        return seconds

    def rows(self) -> list[Row]:
        """The last answer. The query runs only if it has not yet."""
        if self.answer is None:
            self.execute()
        assert self.answer is not None
        return self.answer


def best_times(runs: Sequence[Run], rounds: int = ROUNDS) -> list[float]:
    """In milliseconds. The runs take turns, so that a noisy minute is noisy for all."""
    spent = [0.0] * len(runs)
    for done in range(rounds):
        for number, run in enumerate(runs):
            if spent[number] < (VERY_SLOW_SECONDS if done == 1 else ENOUGH_SECONDS):
                spent[number] += run.execute()
    return [run.milliseconds for run in runs]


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


def comparable_rows(run: Run) -> list[Row]:
    """The answer in the order of its keys, which come first.

    A tie or an estimate's error can change which groups a LIMIT keeps, so of those only
    the counts are compared.
    """
    rows = [row[-1:] for row in run.rows()] if "LIMIT" in run.query else run.rows()
    return sorted(rows, key=lambda row: [(cell is None, cell) for cell in row])


def cells_agree(got: Any, wanted: Any, error: float) -> bool:
    if error and all(isinstance(cell, (int, float, Decimal)) for cell in (got, wanted)):
        return math.isclose(got, wanted, rel_tol=error, abs_tol=2)
    return bool(got == wanted)


def check_answer(name: str, run: Run, oracle: Run, error: float = 0) -> None:
    """Raises unless they agree. With a relative error, a small count may be off by two too."""
    got, wanted = comparable_rows(run), comparable_rows(oracle)
    if not got or len(got) != len(wanted):
        raise RuntimeError(f"{name}: {len(got)} rows for {len(wanted)}, from {run.query}")
    for ours, theirs in zip(got, wanted):
        if not all(cells_agree(a, b, error) for a, b in zip(ours, theirs, strict=True)):
            raise RuntimeError(f"{name}: {ours} for {theirs}, from {run.query}")
