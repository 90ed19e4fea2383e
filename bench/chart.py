"""The chart of the benchmark's ratios."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from report import Comparison
from workloads import FORMATS

BAR = 0.38


def draw_chart(sections: dict[str, Sequence[Comparison]], path: Path) -> None:
    """A panel for each section, side by side."""
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "hll"})
    figure = Figure(figsize=(5 * len(sections), 5), layout="constrained")
    panels = figure.subplots(1, len(sections), squeeze=False)[0]
    for axes, (title, comparisons) in zip(panels, sections.items()):
        for number, form in enumerate(FORMATS):
            places = [row + (number - 0.5) * BAR for row in range(len(comparisons))]
            gains = [each.gains()[number] for each in comparisons]
            axes.bar_label(
                axes.barh(places, gains, BAR, label=form.name), fmt="%.1f", padding=3, fontsize=8
            )
        axes.axvline(1, color="black", linewidth=0.8)
        axes.margins(x=0.1)
        axes.set_title(title)
        axes.set_xlabel("times faster than postgresql-hll")
        axes.set_yticks(range(len(comparisons)), [each.name for each in comparisons])
        axes.invert_yaxis()
    panels[0].legend()
    figure.savefig(path, metadata={"Date": None, "Creator": None})
