"""The benchmark's results as Markdown, with the targets that they miss."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import geometric_mean

from workloads import FORMATS

# Of a target, where the classic format has none of its own.
CLASSIC_SHARE = 0.8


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
    more_cells: list[str]

    def gains(self) -> list[float]:
        return [self.peer / time for time in self.times]


@dataclass
class Report:
    parts: list[str] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)
    charted: dict[str, Sequence[Comparison]] = field(default_factory=dict)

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

    def text(self) -> str:
        verdict = "".join(f"MISSED {miss}\n" for miss in self.missed) or "Every target is met.\n"
        return "\n".join([*self.parts, verdict])
