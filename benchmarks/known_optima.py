"""The search on the real simulator, against five optima found independently from 3,000 filaments each.

    python benchmarks/known_optima.py

Fails unless f* agrees within three combined standard errors, and μ* within three plus 1e-4 per hour.
"""

import itertools
import math
import sys

import numpy as np
from shapes import run_search
from threadpoolctl import threadpool_limits

from optistudy.filament.simulation.simulator import Simulator
from optistudy.search.problem import Dimension, Problem

KNOWN = [
    # strategy, leakage, f*, its standard error, μ*
    ("random", 0.0, 0.073, 0.001, 0.03219),
    ("random", 0.01, 0.155, 0.003, 0.02796),
    ("no-mch", 0.01, 0.145, 0.002, 0.02905),
    ("random", 0.1, 0.247, 0.005, 0.02253),
    ("no-mch", 0.1, 0.227, 0.002, 0.02594),
]
F = Dimension("f", 0, 0.4, tolerance=0.003, relative_tolerance=0.05)


def agrees(strategy: str, leakage: float, f: float, f_error: float, mu: float) -> bool:
    model, seeds = Simulator(), itertools.count(1_000_000)

    def simulate(point: dict, count: int) -> list[float]:
        values = {"strategy": strategy, "leakage": leakage, **point}
        return model.simulate(values, list(itertools.islice(seeds, count))).metrics["mu"]

    answer, trials = run_search(Problem((F,), True, 1000, relevant_difference=3e-4), simulate)
    low, high = answer.intervals["f"]
    confirmed = np.array(trials[-1].values)
    mu_error = confirmed.std(ddof=1) / math.sqrt(len(confirmed))
    good = (
        abs(answer.point["f"] - f) <= 3 * math.hypot((high - low) / 3.92, f_error)
        and abs(confirmed.mean() - mu) <= 3 * mu_error + 1e-4
    )
    print(
        f"{strategy:7}{leakage:4.0%}  f* {answer.point['f']:.4f} ({low:.4f} to {high:.4f}), known {f}  "
        f"μ* {confirmed.mean():.5f} ± {mu_error:.5f}, known {mu}  "
        f"{sum(len(trial.values) for trial in trials)} filaments{'' if good else '  MISSED'}"
    )
    return good


if __name__ == "__main__":
    with threadpool_limits(1):
        results = [agrees(*known) for known in KNOWN]
    sys.exit(int(not all(results)))
