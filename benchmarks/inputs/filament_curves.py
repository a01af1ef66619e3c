"""The filament's growth rate and its noise against f, tabulated so that a search can be repeated cheaply.

python -m benchmarks.inputs.filament_curves     # tabulates them again, in a few minutes
"""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import BSpline, make_smoothing_spline

TABLE = Path(__file__).with_suffix(".csv")
HIGHEST_F = 0.4
CONDITIONS = [
    *((strategy, leakage, 0.0) for strategy in ("random", "no-mch") for leakage in (0.0, 0.01, 0.1)),
    ("random", 0.0, 1e22),
    ("random", 0.01, 1e22),
    ("no-mch", 0.01, 1e22),
    ("no-mch", 0.1, 1e22),
]


@dataclass(frozen=True)
class Curve:
    """A smoothing spline through the table, which stands for the truth; the noise is Gaussian."""

    name: str
    leakage: float
    spline: BSpline
    f: np.ndarray
    log_sd: np.ndarray

    def mean(self, f: float | np.ndarray) -> np.ndarray:
        return self.spline(np.log(f + 0.02))

    def simulate(self, f: float, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.mean(f) + np.exp(np.interp(f, self.f, self.log_sd)) * rng.standard_normal(count)

    @property
    def optimum(self) -> float:
        grid = np.linspace(0, HIGHEST_F, 40001)
        return float(grid[self.mean(grid).argmax()])


def load() -> list[Curve]:
    with TABLE.open() as file:
        rows = list(csv.DictReader(file))
    curves = []
    for strategy, leakage, efn in CONDITIONS:
        f, count, mu, sd = np.array(
            [
                [float(row[column]) for column in ("f", "replicates", "mu", "sd")]
                for row in rows
                if (row["strategy"], float(row["leakage"]), float(row["efn"])) == (strategy, leakage, efn)
            ]
        ).T
        sd = np.maximum(sd, 1e-5)
        name = f"{strategy}, {leakage:.0%}, efN {efn:g}"
        curves.append(Curve(name, leakage, _smooth(np.log(f + 0.02), mu, sd**2 / count), f, np.log(sd)))
    return curves


def _smooth(x: np.ndarray, y: np.ndarray, variance: np.ndarray) -> BSpline:
    """The stiffest cubic spline that stays within the sampling error."""
    # A few points are almost exact, and would otherwise make the whole spline limp.
    variance = np.maximum(variance, np.median(variance) / 4)
    for stiffness in 10.0 ** np.arange(10, 0, -0.125):
        spline = make_smoothing_spline(x, y, 1 / variance, stiffness)
        if np.mean((spline(x) - y) ** 2 / variance) <= 1:
            break
    return spline


def tabulate() -> None:
    from optistudy.filament.simulation.simulator import Simulator

    model, seeds = Simulator(), iter(range(10**8))

    def measure(condition: tuple[str, float, float], f: float, count: int) -> tuple[float, int, float, float]:
        values = dict(zip(("strategy", "leakage", "efn"), condition, strict=True), f=f)
        mu = model.simulate(values, [next(seeds) for _ in range(count)]).metrics["mu"]
        return f, count, round(float(np.mean(mu)), 8), round(float(np.std(mu, ddof=1)), 8)

    with TABLE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["strategy", "leakage", "efn", "f", "replicates", "mu", "sd"])
        for condition in CONDITIONS:
            rows = [measure(condition, round(f, 4), 60) for f in np.linspace(0, HIGHEST_F, 21).tolist()]
            peak = max(rows, key=lambda row: row[2])[0]
            near = np.linspace(0.55 * peak, min(1.5 * peak, 0.39), 20).round(4) + 1e-4
            rows += [measure(condition, round(f, 4), 300) for f in near.tolist()]
            writer.writerows([*condition, *row] for row in {row[0]: row for row in sorted(rows)}.values())


if __name__ == "__main__":
    tabulate()
