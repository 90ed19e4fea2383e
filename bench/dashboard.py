"""The queries of a dashboard, on a table as applications have it."""

from statistics import geometric_mean

from measure import ESTIMATE_ERROR, Run, check_answer
from panels import Panel, exact
from report import Report, milliseconds, targets_for
from sides import Sides

MEAN_TARGET = 4
REWRITE_TARGET = 10
TOLERANCE = 1.1

APPROXIMATE = "SET hll.approximate_count_distinct = on"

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


def measure(sides: Sides, report: Report) -> None:
    """Every side needs "hits" and "sites"."""
    comparisons, rewrites, gains = [], [], []
    for panel in PANELS:
        counted = Run(sides.ours, panel.query(exact))
        rewritten = Run(sides.ours, counted.query, APPROXIMATE)
        race = sides.race(panel.name, panel.queries(), report, [counted, rewritten])
        check_answer(panel.name, race.compact, counted, ESTIMATE_ERROR)
        check_answer(panel.name, rewritten, race.compact)
        comparisons.append(race.comparison(targets_for(panel.target)))

        gains.append(counted.milliseconds / rewritten.milliseconds)
        rewrites.append([panel.name, milliseconds(counted.milliseconds), f"{gains[-1]:.1f}x"])
        share = rewritten.milliseconds / race.compact.milliseconds
        report.require(
            share <= TOLERANCE,
            f"{panel.name}: count(DISTINCT) takes {share:.2f} of hll_count_distinct",
        )
    report.compare("The dashboard", comparisons, [], MEAN_TARGET)

    mean = geometric_mean(gains)
    report.require(mean >= REWRITE_TARGET, f"count(DISTINCT): {mean:.1f}x, not {REWRITE_TARGET}x")
    report.table(
        "The dashboard, written with count(DISTINCT)",
        ["Workload", "Exact", "Approximate, times faster"],
        [*rewrites, ["geometric mean", "", f"{mean:.1f}x"]],
    )
