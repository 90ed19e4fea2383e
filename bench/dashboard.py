"""The queries of a dashboard, on a table as applications have it."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import geometric_mean

from measure import ESTIMATE_ERROR, ORDINARY, Run, best_times, check_answer, progress
from report import Comparison, Report, milliseconds, ratio, targets_for
from servers import Connection

MEAN_TARGET = 4
REWRITE_TARGET = 10
TOLERANCE = 1.1

APPROXIMATE = "SET hll.approximate_count_distinct = on"

SITES = """
CREATE TABLE sites AS
SELECT g AS id, (ARRAY['free', 'team', 'business'])[1 + g % 3] AS plan
FROM generate_series(0, 199) g;
ALTER TABLE sites ADD PRIMARY KEY (id)"""

# What each query counts: the value, and how postgresql-hll's users hash it.
VALUES = {
    "users": ("user_id", "hll_hash_bigint(user_id)"),
    "sessions": ("session", "hll_hash_any(session)"),
    "pairs": ("(user_id, site)", "hll_hash_text(user_id || ',' || site)"),
    "devices": ("props->>'device'", "hll_hash_text(props->>'device')"),
}

Spelling = Callable[[str, str], str]


def compact(value: str, hashed: str) -> str:
    return f"hll_count_distinct({value})"


def classic(value: str, hashed: str) -> str:
    return f"#hll_add_agg({hashed}, 14)"


def exact(value: str, hashed: str) -> str:
    return f"count(DISTINCT {value})"


@dataclass(frozen=True)
class Panel:
    name: str
    template: str
    target: float

    def query(self, spelling: Spelling) -> str:
        counts = {name: spelling(*value) for name, value in VALUES.items()}
        return self.template.format(**counts)


PANELS = [
    Panel("total", "SELECT {users} FROM hits", 2.5),
    Panel("by country", "SELECT country, {users} FROM hits GROUP BY 1", 4.5),
    Panel("top paths", "SELECT path, {users} u FROM hits GROUP BY 1 ORDER BY u DESC LIMIT 10", 5),
    Panel("by day", "SELECT date_trunc('day', at), {users} FROM hits GROUP BY 1", 7),
    Panel("by day and site", "SELECT at::date, site, {users} FROM hits GROUP BY 1, 2", 6),
    Panel(
        "text filter",
        "SELECT {users} FROM hits WHERE kind = 'click' AND country IN ('AA', 'AB', 'CD')",
        3,
    ),
    Panel(
        "funnel",
        "SELECT site, {users} FILTER (WHERE kind = 'view'), {users} FILTER (WHERE kind = 'signup'),"
        " {users} FILTER (WHERE kind = 'purchase') FROM hits GROUP BY 1",
        5,
    ),
    Panel(
        "summary",
        "SELECT site, count(*), sum(ms), avg(ms), max(at), {users}, {sessions}"
        " FROM hits GROUP BY 1",
        5,
    ),
    Panel("join", "SELECT plan, {users} FROM hits JOIN sites s ON s.id = site GROUP BY 1", 4),
    Panel("cube", "SELECT country, kind, {users} FROM hits GROUP BY CUBE (country, kind)", 8),
    Panel("two columns", "SELECT {pairs} FROM hits", 3.5),
    Panel("jsonb field", "SELECT {devices} FROM hits", 1.3),
    Panel(
        "last 9 days",
        "SELECT country, {users} FROM hits WHERE at >= '2025-03-20' GROUP BY 1",
        2.5,
    ),
]


def measure(ours: Connection, peer: Connection, report: Report) -> None:
    """Both databases need "hits" and "sites"."""
    comparisons, rewrites, gains = [], [], []
    for panel in PANELS:
        progress(f"Timing: {panel.name}")
        theirs = Run(peer, panel.query(classic))
        estimated, hashed, counted = (Run(ours, panel.query(s)) for s in (compact, classic, exact))
        rewritten = Run(ours, counted.query, APPROXIMATE)
        base, *times, slow, quick = best_times([theirs, estimated, hashed, counted, rewritten])
        check_answer(panel.name, hashed, theirs)
        check_answer(panel.name, estimated, counted, ESTIMATE_ERROR)
        check_answer(panel.name, rewritten, estimated)

        comparisons.append(Comparison(panel.name, base, times, targets_for(panel.target), []))
        gains.append(slow / quick)
        rewrites.append([panel.name, milliseconds(slow), f"{slow / quick:.1f}x"])
        report.require(
            quick <= TOLERANCE * times[0],
            f"{panel.name}: count(DISTINCT) takes {quick / times[0]:.2f} of hll_count_distinct",
        )
    report.compare("The dashboard", comparisons, [], MEAN_TARGET)

    mean = geometric_mean(gains)
    report.require(mean >= REWRITE_TARGET, f"count(DISTINCT): {mean:.1f}x, not {REWRITE_TARGET}x")
    report.table(
        "The dashboard, written with count(DISTINCT)",
        ["Workload", "Exact", "Approximate, times faster"],
        [*rewrites, ["geometric mean", "", f"{mean:.1f}x"]],
    )


def measure_untuned(ours: Connection, peer: Connection, report: Report) -> None:
    """For servers with stock settings, and a table that has not been vacuumed."""
    rows, gains = [], []
    for panel in PANELS:
        progress(f"Timing with stock settings: {panel.name}")
        direct = Run(ours, panel.query(compact))
        ordinary = Run(ours, direct.query, ORDINARY)
        base, on, off = best_times([Run(peer, panel.query(classic)), direct, ordinary])
        check_answer(panel.name, direct, ordinary)
        gains.append([base / on, base / off])
        rows.append([panel.name, milliseconds(base), ratio(base, on), ratio(base, off)])
        report.require(
            on <= TOLERANCE * off, f"{panel.name}, stock: {on / off:.2f} of the ordinary plan"
        )
    rows.append(["geometric mean", "", *(f"{geometric_mean(g):.1f}x" for g in zip(*gains))])
    heads = ["Workload", "postgresql-hll", "Compact", "Compact, scan off"]
    report.table("The dashboard, with stock settings and no vacuum", heads, rows)
