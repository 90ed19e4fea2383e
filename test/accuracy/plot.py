"""Usage: plot.py TABLE SVG. Draws the simulation, and prints hll_count's worst figures."""

import csv
import sys

import matplotlib
from matplotlib.figure import Figure

METHODS = ["linear", "loglog", "hll", "hllpp", "ertl", "ml", "hll_count"]

with open(sys.argv[1]) as file:
    table = list(csv.DictReader(file, delimiter="\t"))


def column(precision, method, name):
    return [float(r[name]) for r in table if (r["precision"], r["method"]) == (precision, method)]


matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "hll"})
figure = Figure(figsize=(11, 6), layout="constrained")
print("| Precision | Worst bias | Worst RMSE | Lowest coverage of 95% bounds |\n|--:|--:|--:|--:|")
for precision, (top, bottom) in zip(["11", "14", "17"], figure.subplots(2, 3, sharex=True).T):
    error = 104 / 2 ** (int(precision) / 2)
    for axes, name, label in (top, "bias", "bias, %"), (bottom, "rmse", "RMSE, %"):
        for method in METHODS:
            percent = [100 * share for share in column(precision, method, name)]
            style = {"color": "black", "linewidth": 1.8} if method == "hll_count" else {}
            axes.semilogx(column(precision, method, "count"), percent, label=method, **style)
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    top.set(title=f"precision {precision}", ylim=(-error / 2, 3 * error))
    bottom.set(xlabel="distinct values", ylim=(0, 3 * error))

    bias = max(map(abs, column(precision, "hll_count", "bias")))
    rmse = max(column(precision, "hll_count", "rmse"))
    coverage = min(column(precision, "hll_count", "coverage"))
    print(f"| {precision} | {bias:.3%} | {rmse:.3%} | {coverage:.1%} |")
top.legend()
figure.savefig(sys.argv[2], metadata={"Date": None, "Creator": None})
