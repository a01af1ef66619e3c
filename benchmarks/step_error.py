"""The implicit engine's error in μ against its step, far beyond the reference points; μ's smoothness in τ.

    python benchmarks/step_error.py           # about 3 min
    python benchmarks/step_error.py --time    # media, maturation and inhibited; about 1 min

The error is the gap to the same engine at 3 min; engine_agreement.py ties that engine to Euler. Exits with
status 1 if a gap exceeds `parameters.step_error` by over three standard errors, or if μ(τ) has stairs.
"""

import math
import sys
from typing import Any

import numpy as np
from reference_points import describe, mean_and_error

from optistudy.filament import stepping
from optistudy.filament.media.medium import Medium
from optistudy.filament.parameters import step_error
from optistudy.filament.simulation.simulator import Simulator

FINE = 180.0
STEPS = (None, 3600.0, 7200.0)
"""Seconds; None is the engine's own. The error is proportional to the step, so long ones measure it best."""


def local(tau: float, leakage: float, efn: float = 0, **more: float) -> dict[str, Any]:
    return {"strategy": "local", "tau": tau, "leakage": leakage, "efn": efn, **more}


POINTS: list[dict[str, Any]] = [
    {"strategy": "random", "f": 0.03, "leakage": 0},
    {"strategy": "random", "f": 0.073, "leakage": 0},
    {"strategy": "random", "f": 0.155, "leakage": 0.01},
    {"strategy": "no-mch", "f": 0.05, "leakage": 0.01, "efn": 1.5e22},
    {"strategy": "no-mch", "f": 0.227, "leakage": 0.1},
    {"strategy": "no-mch", "f": 0.4, "leakage": 0.5},
    *(local(tau, 0) for tau in (2, 8, 20)),
    local(8, 0, 1e22),
    local(8, 0.001),
    *(local(tau, 0.01) for tau in (2, 8, 30)),
    local(20, 0.01, 1.8e22),
    local(2, 0.01, 2.3e22),
    *(local(tau, 0.1) for tau in (2, 17)),
    local(8, 0.1, 2e22),
    local(8, 0.5, 1e22),
    {"strategy": "anticipate", "tau": 8, "threshold": 5e6, "leakage": 0.01},
    {"strategy": "anticipate", "tau": 8, "threshold": 3e6, "leakage": 0.1, "efn": 1e22},
]


def gaps(model: Simulator) -> int:
    """Print the table, and return how many gaps exceed their bound."""
    print(f"Gap in μ (1e-5 per h) ± standard error, and in f, against {FINE:g} s")
    print(f"{'point':58}{'bound':>6}", *(f"{f'{step:g} s' if step else 'own step':>20}" for step in STEPS))
    misses = 0
    for values in POINTS:
        replicates = 100 if "tau" in values else 300  # random placement is the noisier
        fine = model.simulate({**values, "time_step": FINE}, range(replicates))
        mu, mu_error = mean_and_error(fine, "mu")
        line = f"{describe(values):58}{step_error(values) * 1e5:6.1f}"
        for step in STEPS:
            point = {**values, "time_step": step}
            batch = model.simulate(point, range(replicates, 5 * replicates))
            coarse, coarse_error = mean_and_error(batch, "mu")
            gap, error = coarse - mu, math.hypot(mu_error, coarse_error)
            f_gap = mean_and_error(batch, "f_measured")[0] / mean_and_error(fine, "f_measured")[0] - 1
            missed = abs(gap) > step_error(point) + 3 * error
            misses += missed
            line += f"{gap * 1e5:+8.1f} ±{error * 1e5:3.1f}{f_gap:+7.1%}{'!' if missed else ' '}"
        print(line, flush=True)
    return misses


INHIBITED = {"strategy": "inhibited", "leakage": 0.02, "maturation": 8}
RANDOM = {"strategy": "random", "f": 0.1, "leakage": 0.01}
PULSES, FLASK = Medium((0, 12), (3e22, 0), repeat=24), Medium((0,), (6e22,), cells_per_ml=1e6)
THROUGH_TIME: dict[str, tuple[dict[str, Any], Medium | None]] = {
    "inhibited": (INHIBITED, None),
    "inhibited, pats = 1.5": ({**INHIBITED, "pats": 1.5}, None),
    "inhibited, hetn = 0": ({**INHIBITED, "hetn": 0}, None),
    "inhibited, mature at once": ({**INHIBITED, "maturation": 0}, None),
    "inhibited, mature at once, hetn = 0": ({**INHIBITED, "maturation": 0, "hetn": 0}, None),
    "inhibited, pulses": (INHIBITED, PULSES),
    "local, maturation 8 h": (local(8, 0.01, maturation=8), None),
    "local, pulses": (local(4, 0.01), PULSES),
    "local, flask": (local(8, 0.01), FLASK),
    "random, maturation 12 h": ({**RANDOM, "maturation": 12}, None),
    "random, pulses": (RANDOM, PULSES),
    "random, flask": (RANDOM, FLASK),
}
LONG = {"days": 100, "window": 95, "max_cells": 400}
"""A long window on a bounded ring measures μ most precisely for its cost."""


def gaps_through_time(model: Simulator) -> int:
    """As `gaps`, at the engine's own step. The gap to a quarter of it is three quarters of the error."""
    print(f"{'Error in μ (1e-5 per h) ± standard error, and in f':52}{'step, s':>8}{'bound':>7}")
    misses = 0
    for name, (values, medium) in THROUGH_TIME.items():
        values = values | LONG
        step = model.runner(values, medium).state.longest_tick
        replicates = max(round(12 * step / stepping.IMPLICIT_STEP), 4)
        fine = model.simulate(values | {"time_step": step / 4}, range(replicates), medium=medium)
        own = model.simulate(values, range(replicates, 3 * replicates), medium=medium)
        (mu, mu_error), (own_mu, own_error) = (mean_and_error(batch, "mu") for batch in (fine, own))
        gap, error = (own_mu - mu) * 4 / 3, math.hypot(mu_error, own_error) * 4 / 3
        f_gap = (mean_and_error(own, "f_measured")[0] / mean_and_error(fine, "f_measured")[0] - 1) * 4 / 3
        bound = step_error(values, None, medium)
        misses += (missed := abs(gap) > bound + 3 * error)
        figures = f"{gap * 1e5:+8.1f} ±{error * 1e5:3.1f}{f_gap:+7.1%}{'!' if missed else ''}"
        print(f"{name:52}{step:8.0f}{bound * 1e5:7.1f}{figures}", flush=True)
    return misses


def has_stairs(model: Simulator) -> bool:
    """Whether μ(τ) leaves a straight line over two steps, where it is steep and stairs would be tallest."""
    taus = np.linspace(15, 16, 9)
    batches = (model.simulate(local(tau, 0.1), range(k * 500, (k + 1) * 500)) for k, tau in enumerate(taus))
    mus, errors = np.array([mean_and_error(batch, "mu") for batch in batches]).T
    line = np.polyfit(taus, mus, 1)
    residuals = np.abs(mus - np.polyval(line, taus))
    print(
        f"\nμ(τ) from 15 to 16 h strays {residuals.max():.1e} from a line, with standard errors of "
        f"{errors.mean():.1e}. Stairs would be {abs(line[0]) / 2:.1e} tall."
    )
    return bool((residuals > 3.5 * errors).any())


def main() -> int:
    model = Simulator()
    if "--time" in sys.argv:
        return 1 if gaps_through_time(model) else 0
    misses, stairs = gaps(model), has_stairs(model)
    print(f"{misses} gaps exceed their bound; μ(τ) {'has stairs' if stairs else 'is smooth'}.")
    return 1 if misses or stairs else 0


if __name__ == "__main__":
    sys.exit(main())
