"""Runs the workloads beside Debian's postgresql-hll, and prints the ratios.

It needs about 10 GB of memory and 12 GB of disk. The report and its chart are
also written to build/.
"""

import workloads
from chart import draw_chart
from measure import (
    ONE_WORKER, ORDINARY, Run, best_times, peak_megabytes, progress, ratio, table, warm,
)
from servers import CHECKOUT, Connection, Server, copy_table
from workloads import CLASSIC, COUNT_USERS, FORMATS, GROUP_BY_PAGE, Workload


def load(ours: Connection, peer: Connection) -> None:
    for db in ours, peer:
        progress("Loading events")
        db.execute("CREATE EXTENSION hll; CREATE EXTENSION pg_prewarm")
        db.execute(workloads.EVENTS)
        warm(db, "events")
    ours.execute("CREATE TABLE ids AS SELECT generate_series(1, 100000) AS id")
    for form in FORMATS:
        progress(f"Building the {form.name} rollups")
        for statement in form.rollups():
            ours.execute(statement)

    # Classic sketches are byte for byte what the peer would have built.
    for name, key in ("daily_classic", "day"), ("tail_classic", "page"):
        peer.execute(f"CREATE TABLE {name} ({key} int, h hll)")
        copy_table(ours, peer, name, "binary")
    for db in ours, peer:
        db.execute("VACUUM FREEZE ANALYZE")
        db.execute("CHECKPOINT")


def measure_targets(ours: Connection, peer: Connection) -> str:
    direct_rows, ordinary_rows, ratios = [], [], {}
    for workload in workloads.WORKLOADS:
        progress(f"Timing: {workload.name}")
        theirs = Run(peer, workload.query(CLASSIC))
        runs = [Run(ours, workload.query(f), s) for s in ("", ORDINARY) for f in FORMATS]
        base, *times = best_times([theirs, *runs])
        check_same_answer(ours, peer, workload)

        ratios[workload] = [base / taken for taken in times[:2]]
        targets = [workload.target(form) for form in FORMATS]
        missed = any(got < wanted for got, wanted in zip(ratios[workload], targets))
        target = ", ".join(f"{wanted:g}x" for wanted in dict.fromkeys(targets))
        cells = [workload.name, f"{base:,.0f} ms", *(ratio(base, taken) for taken in times)]
        direct_rows.append([*cells[:4], target + (" MISSED" if missed else "")])
        ordinary_rows.append(cells[:2] + cells[4:])

    draw_chart(ratios, CHECKOUT / "build/performance.svg")
    heads = ["Workload", "postgresql-hll", "Compact", "Classic"]
    return (
        table("Times faster than postgresql-hll:", [*heads, "Target"], direct_rows)
        + table("\nWith hll.enable_direct_scan off:", heads, ordinary_rows)
    )


def check_same_answer(ours: Connection, peer: Connection, workload: Workload) -> None:
    answers = [db.execute(workload.query(CLASSIC)).fetchall() for db in (ours, peer)]
    if answers[0] != answers[1]:
        raise RuntimeError(f"{workload.name}: the answers differ: {answers}")


def measure_references(ours: Connection, peer: Connection) -> str:
    progress("Timing: reference points")
    runs = {name: Run(ours, query) for name, query in workloads.REFERENCES.items()}
    runs["postgresql-hll"] = Run(peer, COUNT_USERS.query(CLASSIC))
    runs["postgresql-hll, one worker"] = Run(peer, COUNT_USERS.query(CLASSIC), ONE_WORKER)
    for form in FORMATS:
        for suffix, setting in ("", ""), (", one worker", ONE_WORKER), (", scan off", ORDINARY):
            runs[form.name + suffix] = Run(ours, COUNT_USERS.query(form), setting)
    times = dict(zip(runs, best_times(list(runs.values()))))
    rows = [[n, f"{t:,.0f} ms", f"{t / times['count(user_id)']:.2f}"] for n, t in times.items()]
    return table("\nCounting user_id:", ["How", "Time", "Over count(user_id)"], rows)


def measure_rollups(db: Connection) -> str:
    progress("Timing: STORAGE main, frames and overlaps")
    db.execute("""CREATE TABLE inline (day int, h hll); ALTER TABLE inline ALTER h SET STORAGE main;
        INSERT INTO inline SELECT day, h || h FROM daily_compact""")
    warm(db, "inline")
    rows = []
    for name, query in workloads.ROLLUP_QUERIES.items():
        runs = [Run(db, query.format(t)) for t in ("daily_compact", "inline")]
        rows.append([name, *(f"{taken:,.1f} ms" for taken in best_times(runs))])
    sizes = db.execute("SELECT pg_table_size('daily_compact'), pg_table_size('inline')").fetchall()
    rows.append(["size on disk", *(f"{size / 2**20:.0f} MB" for size in sizes[0])])
    return table("\nThe compact daily table:", ["Query", "Default storage", "STORAGE main"], rows)


def measure_scaling(server: Server, db: Connection) -> str:
    progress("Loading ten times the rows")
    db.execute("DROP TABLE events, inline")
    for name, scale in ("small", 1), ("large", 10):
        db.execute(workloads.narrow_events(name, scale))
        warm(db, name)
    db.execute("CHECKPOINT")
    rows = []
    for workload in COUNT_USERS, GROUP_BY_PAGE:
        for form in FORMATS:
            progress(f"Timing at both sizes: {workload.name}, {form.name}")
            queries = [workload.query(form, name) for name in ("small", "large")]
            small, large = best_times([Run(db, query) for query in queries])
            memory = " and ".join(f"{peak_megabytes(server, query):.0f}" for query in queries)
            rows.append([
                f"{workload.name}, {form.name}", f"{small:,.0f} ms", f"{large:,.0f} ms",
                f"{large / small:.1f}x", f"{memory} MB",
            ])
    heads = ["Workload", "5M rows", "50M rows", "Growth", "Peak memory"]
    return table("\nTen times the rows and groups:", heads, rows)


def main() -> None:
    with Server() as server:
        server.start(**workloads.SETTINGS)
        ours = server.connect()
        with Server(peer=True) as peer_server:
            peer_server.start(**workloads.SETTINGS)
            peer = peer_server.connect()
            load(ours, peer)
            report = measure_targets(ours, peer) + measure_references(ours, peer)
        report += measure_rollups(ours) + measure_scaling(server, ours)
    (CHECKOUT / "build/performance.md").write_text(report)
    print(f"\n{report}")


if __name__ == "__main__":
    main()
