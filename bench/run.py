"""Runs the workloads beside Debian's postgresql-hll, and prints the ratios.

Usage: run.py [SECTION...]

It needs about 10 GB of memory and 12 GB of disk. The report and its chart are
also written to build/. These variables of the environment, or of make, apply:

    SECTIONS  for make only: the sections to run, such as "dashboard index"
    KERNELS   portable, avx2, avx512 or neon; by default avx2 where the CPU has it
    BASELINE  a commit whose library also runs the dashboard, rollups and narrow sections
    SCALE     a share of the usual rows, from 0.05 to 1, for trying the benchmark out
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import applications
import dashboard
import index
import machine
import narrow
import rollups
import scaling
import segments
import stock
from baseline import start_baseline
from chart import draw_chart
from measure import progress
from report import Report
from servers import CHECKOUT, Server
from sides import Sides, connect_pinned, start
from workloads import KEEP_MEMORY, LEAST_SCALE, SCALE, SETTINGS, STOCK_SETTINGS, hits_and_sites

ON_HITS = {
    "dashboard": dashboard.measure,
    "applications": applications.measure,
    "rollups": rollups.measure,
    "index": index.measure,  # last, as it changes the table
}
BESIDE_PEER = {**ON_HITS, "narrow": narrow.measure}
SECTIONS = [*BESIDE_PEER, "segments", "scaling", "stock"]

TUNED = STOCK_SETTINGS | SETTINGS


@contextmanager
def timed(section: str) -> Iterator[None]:
    began = time.monotonic()
    yield
    progress(f"The section {section} took {time.monotonic() - began:.0f} seconds")


@contextmanager
def keeping_memory() -> Iterator[None]:
    """For the servers that start meanwhile."""
    os.environ.update(KEEP_MEMORY)
    yield
    for name in KEEP_MEMORY:
        del os.environ[name]


def compare(server: Server, kernels: str, sections: list[str], report: Report) -> None:
    """Runs the sections that have the tuned peer beside them."""
    commit = os.environ.get("BASELINE")
    with ExitStack() as stack:
        others = [stack.enter_context(Server(peer=True))]
        start(others[0], TUNED).close()
        if commit:
            others.append(stack.enter_context(Server()))
            start_baseline(others[1], commit, kernels, TUNED)
        sides = Sides(server, *others)
        if not ON_HITS.keys().isdisjoint(sections):
            progress("Loading hits")
            sides.load(hits_and_sites(), "hits", "sites")
        for name, measure in BESIDE_PEER.items():
            if name in sections:
                with timed(name):
                    measure(sides, report)
        sides.ours.execute("DROP TABLE IF EXISTS hits")
    if commit and report.beside_baseline:
        report.baseline_table(commit)


def main() -> None:
    sections = sys.argv[1:] or SECTIONS
    if not set(sections) <= set(SECTIONS):
        sys.exit(f"The sections are: {' '.join(SECTIONS)}")
    if not LEAST_SCALE <= SCALE <= 1:
        sys.exit(f"SCALE must be from {LEAST_SCALE} to 1.")
    report = Report()
    machine.ask_for_kernels()
    try:
        with keeping_memory(), Server() as server:
            start(server, TUNED).close()
            kernels = machine.confirm_kernels(server)
            report.note(machine.describe(kernels))
            if SCALE != 1:
                report.note(f"The tables have {SCALE:g} of the rows that the targets are for.")
            if not BESIDE_PEER.keys().isdisjoint(sections):
                compare(server, kernels, sections, report)
            if "segments" in sections:
                with timed("segments"):
                    segments.measure(connect_pinned(server), report)
            if "scaling" in sections:
                with timed("scaling"):
                    scaling.measure(server, connect_pinned(server), report)
        if "stock" in sections:
            with timed("stock"):
                stock.measure(report)
    except BaseException as error:
        report.require(False, f"the rest of the run, which ended in {error!r}")
        raise
    finally:
        publish(report)


def publish(report: Report) -> None:
    (CHECKOUT / "build/performance.md").write_text(report.text())
    print(f"\n{report.text()}")
    if report.charted:
        draw_chart(report.charted, CHECKOUT / "build/performance.svg")


if __name__ == "__main__":
    main()
