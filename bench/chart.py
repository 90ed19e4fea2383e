"""The chart of the benchmark's ratios."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from workloads import FORMATS, Workload

BAR = 0.38


def draw_chart(ratios: dict[Workload, list[float]], path: Path) -> None:
    """Each workload has a ratio for each of FORMATS."""
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "hll"})
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    for number, form in enumerate(FORMATS):
        places = [row + (number - 0.5) * BAR for row in range(len(ratios))]
        lengths = [pair[number] for pair in ratios.values()]
        bars = axes.barh(places, [n - 1 for n in lengths], BAR, left=1, label=form.name)
        axes.bar_label(bars, [f"{n:.1f}" for n in lengths], padding=3, fontsize=8)
        targets = [workload.target(form) for workload in ratios]
        axes.plot(targets, places, "k|", label="target" if number == 0 else None)
    axes.set_xscale("log")
    axes.set_xlim(1, 200)
    axes.set_xticks([1, 2, 5, 10, 20, 50, 100], ["1", "2", "5", "10", "20", "50", "100"])
    axes.set_xlabel("times faster than postgresql-hll")
    axes.set_yticks(range(len(ratios)), [workload.name for workload in ratios])
    axes.invert_yaxis()
    axes.legend()
    figure.savefig(path, metadata={"Date": None, "Creator": None})
