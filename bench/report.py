"""The benchmark's results as Markdown, with the targets that they miss."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import geometric_mean

from workloads import FORMATS

# Of a target, where the classic format has none of its own.
CLASSIC_SHARE = 0.8

# Of the baseline's time.
BASELINE_TOLERANCE = 1.1


def milliseconds(time: float) -> str:
    return f"{time:,.{0 if time >= 10 else 1}f} ms"


def ratio(other: float, ours: float) -> str:
    return f"{milliseconds(ours)}, {other / ours:.1f}x"


def targets_for(compact: float) -> list[float]:
    return [compact, compact * CLASSIC_SHARE]


@dataclass(frozen=True)
class Comparison:
    """One workload beside postgresql-hll. Times and targets are for each of FORMATS."""

    name: str
    peer: float
    times: list[float]
    targets: list[float]
    more_cells: list[str] = field(default_factory=list)

    def gains(self) -> list[float]:
        return [self.peer / time for time in self.times]


@dataclass
class Report:
    parts: list[str] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)
    charted: dict[str, Sequence[Comparison]] = field(default_factory=dict)
    beside_baseline: list[list[str]] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.parts.append(f"{text}\n")

    def table(self, title: str, heads: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        rule = ["---"] + ["--:"] * (len(heads) - 1)
        lines = "".join(f"| {' | '.join(row)} |\n" for row in [heads, rule, *rows])
        self.parts.append(f"## {title}\n\n{lines}")

    def require(self, met: bool, otherwise: str) -> None:
        if not met:
            self.missed.append(otherwise)

    def require_gains(self, name: str, gains: Sequence[float], targets: Sequence[float]) -> None:
        for form, gain, target in zip(FORMATS, gains, targets):
            self.require(gain >= target, f"{name}, {form.name}: {gain:.2f}x, not {target:.2g}x")

    def compare(
        self,
        title: str,
        comparisons: Sequence[Comparison],
        more_heads: Sequence[str],
        mean_target: float | None = None,
    ) -> None:
        """A table of times. One with a target for its mean goes in the chart too."""
        rows = []
        for each in comparisons:
            cells = [ratio(each.peer, time) for time in each.times]
            rows.append([each.name, milliseconds(each.peer), *cells, *each.more_cells])
            self.require_gains(each.name, each.gains(), each.targets)
        if mean_target is not None:
            means = [geometric_mean(gains) for gains in zip(*(c.gains() for c in comparisons))]
            rows.append(["geometric mean", "", *(f"{mean:.1f}x" for mean in means)])
            self.require_gains(f"{title}, geometric mean", means, targets_for(mean_target))
            self.charted[title] = comparisons
        self.table(title, ["Workload", "postgresql-hll", "Compact", "Classic", *more_heads], rows)

    def compare_with_baseline(
        self, name: str, times: Sequence[float], baseline: Sequence[float]
    ) -> None:
        """Keeps a row for the baseline's table. The times are for each of FORMATS."""
        row = [name]
        for form, ours, theirs in zip(FORMATS, times, baseline, strict=True):
            row += [milliseconds(theirs), f"{ours / theirs:.2f}"]
            self.require(
                ours <= BASELINE_TOLERANCE * theirs,
                f"{name}, {form.name}: {ours / theirs:.2f} of the baseline's time",
            )
        self.beside_baseline.append(row)

    def baseline_table(self, commit: str) -> None:
        heads = ["Workload", "Compact, then", "Now, over then", "Classic, then", "Now, over then"]
        self.table(f"Beside the library of {commit}", heads, self.beside_baseline)

    def text(self) -> str:
        verdict = "".join(f"MISSED {miss}\n" for miss in self.missed) or "Every target is met.\n"
        return "\n".join([*self.parts, verdict])
