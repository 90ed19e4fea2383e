"""Runs the workloads beside Debian's postgresql-hll, and prints the ratios.

Usage: run.py [SECTION...]

It needs about 10 GB of memory and 12 GB of disk. The report and its chart are
also written to build/. These variables of the environment, or of make, apply:

    KERNELS   portable, avx2, avx512 or neon; by default avx2 where the CPU has it
"""

import os
import sys

import dashboard
import machine
import narrow
import rollups
import scaling
import workloads
from chart import draw_chart
from measure import progress, warm
from report import Report
from servers import CHECKOUT, Connection, Server

SECTIONS = ["stock", "dashboard", "rollups", "narrow", "scaling"]


def load(server: Server, with_hits: bool) -> Connection:
    server.start(**workloads.STOCK_SETTINGS)
    db = server.connect()
    db.execute("CREATE EXTENSION hll; CREATE EXTENSION pg_prewarm")
    if with_hits:
        progress("Loading hits")
        db.execute(f"{workloads.HITS}; {dashboard.SITES}; ANALYZE")
        db.execute("CHECKPOINT")
    return db


def tune(server: Server, with_hits: bool) -> Connection:
    server.control("stop")
    server.start(**workloads.SETTINGS)
    db = server.connect()
    db.execute("LOAD 'hll'")

    # A virtual machine's CPUs can differ in speed for minutes, so both sides share one.
    os.sched_setaffinity(db.info.backend_pid, {max(os.sched_getaffinity(0))})
    if with_hits:
        warm(db, "hits")
        db.execute("CHECKPOINT")
    return db


def compare(server: Server, peer_server: Server, sections: list[str], report: Report) -> Connection:
    """Runs the sections that need the peer, and returns a connection to our server."""
    with_hits = not {"stock", "dashboard", "rollups"}.isdisjoint(sections)
    ours, peer = load(server, with_hits), load(peer_server, with_hits)
    report.note(machine.describe(machine.confirm_kernels(server)))
    if "stock" in sections:
        dashboard.measure_untuned(ours, peer, report)
    os.environ.update(workloads.KEEP_MEMORY)
    ours, peer = tune(server, with_hits), tune(peer_server, with_hits)
    for name, section in ("dashboard", dashboard), ("rollups", rollups), ("narrow", narrow):
        if name in sections:
            section.measure(ours, peer, report)
    ours.execute("DROP TABLE IF EXISTS hits")
    return ours


def main() -> None:
    sections = sys.argv[1:] or SECTIONS
    if not set(sections) <= set(SECTIONS):
        sys.exit(f"The sections are: {' '.join(SECTIONS)}")
    report = Report()
    machine.ask_for_kernels()
    with Server() as server:
        with Server(peer=True) as peer_server:
            ours = compare(server, peer_server, sections, report)
        if "scaling" in sections:
            scaling.measure(server, ours, report)
    if report.charted:
        draw_chart(report.charted, CHECKOUT / "build/performance.svg")
    (CHECKOUT / "build/performance.md").write_text(report.text())
    print(f"\n{report.text()}")


if __name__ == "__main__":
    main()
