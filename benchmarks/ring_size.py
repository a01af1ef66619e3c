"""How `max_cells` biases μ, f and the spacings, against a ring of up to 4,096 cells.

    python benchmarks/ring_size.py    # about 20 s

Every size simulates about as many cell-days, and leaves its first 10 days out.
"""

import math
from typing import Any

from reference_points import describe, mean_and_error

from optistudy.filament.simulation.simulator import Simulator

SIZES = (64, 128, 400, 1000)
LARGE = 4096
POINTS: list[dict[str, Any]] = [
    {"strategy": "random", "f": 0.073},
    {"strategy": "random", "f": 0.155, "leakage": 0.01},
    {"strategy": "local", "tau": 8},
    {"strategy": "local", "tau": 8, "leakage": 0.01},
    {"strategy": "inhibited", "maturation": 8, "leakage": 0.02},
]


def main() -> None:
    model = Simulator()

    def measure(values: dict[str, Any], size: int) -> tuple[float, ...]:
        point = values | {"max_cells": size, "cells": size // 2, "days": 40, "window": 30}
        batch = model.simulate(point, range(4 * LARGE // size + 4))
        others = (mean_and_error(batch, metric)[0] for metric in ("f_measured", "spacing_sd"))
        return (*mean_and_error(batch, "mu"), *others)

    print("Gap in μ (1e-5 per h) ± standard error, in f, and in the spacings' SD")
    print(f"{'point':42}{'μ':>8}", *(f"{size:>26}" for size in SIZES))
    for values in POINTS:
        mu, error, f, sd = measure(values, LARGE)
        line = f"{describe(values):42}{mu:8.5f}"
        for size in SIZES:
            its_mu, its_error, its_f, its_sd = measure(values, size)
            line += f"{(its_mu - mu) * 1e5:+8.1f} ±{math.hypot(error, its_error) * 1e5:3.1f}"
            line += f"{its_f / f - 1:+7.1%}{its_sd / sd - 1:+7.1%}"
        print(line, flush=True)


if __name__ == "__main__":
    main()
