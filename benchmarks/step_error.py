"""The errors that the implicit engine's step, and a bounded ring, put into μ.

The step's error is the gap to the same engine at a short step; `engine_accuracy` ties that engine to Euler. A
gap may exceed the bound that optistudy reports by at most three standard errors, and μ(τ) must have no
stairs.
"""

import math
from typing import Any

import numpy as np

from benchmarks.harness import Bench
from benchmarks.inputs.reference_points import describe, mean_and_error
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


WITH_ENDS: dict[str, dict[str, Any]] = {
    "random, 33 cells": {"strategy": "random", "f": 0.11, "leakage": 0, "breakage": 0.001},
    "random, 3 cells": {"strategy": "random", "f": 0.3, "leakage": 0.01, "breakage": 0.01},
    "random, lone heterocysts": {"strategy": "random", "f": 0.2, "breakage": 1e-3, "junction_breakage": 100},
    "random, carbon": {"strategy": "random", "f": 0.1, "leakage": 0.01, "carbon_cost": 3.6},
    "no-mch, 8 cells, carbon": {"strategy": "no-mch", "f": 0.15, "breakage": 0.003, "carbon_cost": 2},
    "local, 33 cells": local(8, 0.01, breakage=0.001),
    "local, 33 cells, no leakage": local(1, 0, breakage=0.001),
    "local, 4 cells": local(8, 0.01, breakage=0.01),
    "local, 4 cells, no leakage": local(1, 0, breakage=0.01),
    "local, single cells in a weak medium": local(8, 0.01, 1e22, breakage=0.3),
    "local, fragile junctions": local(8, 0.01, breakage=0.001, junction_breakage=20),
    "local, lone heterocysts": local(8, 0.01, breakage=0.001, junction_breakage=100),
    "local, lone heterocysts, short delay": local(1, 0.01, breakage=0.001, junction_breakage=100),
    "local, junctions that break at once": local(4, 0.01, breakage=0.001, junction_breakage=1000),
    "local, the same without leakage": local(4, 0, breakage=0.001, junction_breakage=1000),
    "local, carbon": local(8, 0.01, carbon_cost=3.6),
    "local, 8 cells, carbon": local(8, 0.01, breakage=0.003, carbon_cost=3.6),
    "inhibited, 12 cells, carbon": {
        **{"strategy": "inhibited", "maturation": 8, "leakage": 0.02},
        **{"breakage": 0.002, "carbon_cost": 1, "enclosed_fixation": 0.2},
    },
}


def steady(bench: Bench) -> None:
    show_gaps(bench, bench.named(POINTS, describe))


def ends(bench: Bench) -> None:
    """As `steady`, with ends, breakage and carbon."""
    show_gaps(bench, bench.cases(WITH_ENDS))


def show_gaps(bench: Bench, points: dict[str, dict[str, Any]]) -> None:
    model = Simulator()
    print(f"Gap in μ (1e-5 per h) ± standard error, and in f, against {FINE:g} s")
    print(f"{'point':58}{'bound':>6}", *(f"{f'{step:g} s' if step else 'own step':>20}" for step in STEPS))
    for name, values in points.items():
        replicates = bench.repeats(100 if "tau" in values else 300, tiny=2)  # Random placement is noisier.
        misses = 0
        fine = model.simulate({**values, "time_step": FINE}, range(replicates))
        mu, mu_error = mean_and_error(fine, "mu")
        line = f"{name:58}{step_error(values) * 1e5:6.1f}"
        for step in STEPS:
            point = {**values, "time_step": step}
            batch = model.simulate(point, range(replicates, 5 * replicates))
            coarse, coarse_error = mean_and_error(batch, "mu")
            gap, error = coarse - mu, math.hypot(mu_error, coarse_error)
            f_gap = mean_and_error(batch, "f_measured")[0] / mean_and_error(fine, "f_measured")[0] - 1
            missed = abs(gap) > step_error(point) + 3 * error
            misses += missed
            line += f"{gap * 1e5:+8.1f} ±{error * 1e5:3.1f}{f_gap:+7.1%}{'!' if missed else ' '}"
        bench.show(line, not misses)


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


def through_time(bench: Bench) -> None:
    """As `steady`, at the engine's own step. The gap to a quarter of it is three quarters of the error."""
    print(f"{'Error in μ (1e-5 per h) ± standard error, and in f':52}{'step, s':>8}{'bound':>7}")
    model = Simulator()
    for name, (values, medium) in bench.cases(THROUGH_TIME).items():
        values = values | bench.size(LONG, {})
        step = model.runner(values, medium).state.longest_tick
        replicates = bench.repeats(max(round(12 * step / stepping.IMPLICIT_STEP), 4), tiny=2)
        fine = model.simulate(values | {"time_step": step / 4}, range(replicates), medium=medium)
        own = model.simulate(values, range(replicates, 3 * replicates), medium=medium)
        (mu, mu_error), (own_mu, own_error) = (mean_and_error(batch, "mu") for batch in (fine, own))
        gap, error = (own_mu - mu) * 4 / 3, math.hypot(mu_error, own_error) * 4 / 3
        f_gap = (mean_and_error(own, "f_measured")[0] / mean_and_error(fine, "f_measured")[0] - 1) * 4 / 3
        bound = step_error(values, None, medium)
        figures = f"{gap * 1e5:+8.1f} ±{error * 1e5:3.1f}{f_gap:+7.1%}"
        bench.show(f"{name:52}{step:8.0f}{bound * 1e5:7.1f}{figures}", abs(gap) <= bound + 3 * error)


def stairs(bench: Bench) -> None:
    """Whether μ(τ) leaves a straight line over two steps, where it is steep and stairs would be tallest."""
    model, taus, each = Simulator(), np.linspace(15, 16, 9), bench.repeats(500, tiny=2)
    batches = (model.simulate(local(tau, 0.1), range(k * each, (k + 1) * each)) for k, tau in enumerate(taus))
    mus, errors = np.array([mean_and_error(batch, "mu") for batch in batches]).T
    line = np.polyfit(taus, mus, 1)
    residuals = np.abs(mus - np.polyval(line, taus))
    bench.show(
        f"μ(τ) from 15 to 16 h strays {residuals.max():.1e} from a line, with standard errors of "
        f"{errors.mean():.1e}. Stairs would be {abs(line[0]) / 2:.1e} tall.",
        (residuals <= 3.5 * errors).all(),
    )


SIZES = (64, 128, 400, 1000)
LARGE = 4096
RING_POINTS: list[dict[str, Any]] = [
    {"strategy": "random", "f": 0.073},
    {"strategy": "random", "f": 0.155, "leakage": 0.01},
    {"strategy": "local", "tau": 8},
    {"strategy": "local", "tau": 8, "leakage": 0.01},
    {"strategy": "inhibited", "maturation": 8, "leakage": 0.02},
]


def ring_size(bench: Bench) -> None:
    """How `max_cells` biases μ, f and the spacings, against a ring of up to 4,096 cells.

    Every size simulates about as many cell-days, and leaves its first 10 days out.
    """
    model = Simulator()

    def measure(values: dict[str, Any], size: int) -> tuple[float, ...]:
        point = values | {"max_cells": size, "cells": size // 2, "days": 40, "window": 30}
        batch = model.simulate(point, range(bench.repeats(4 * LARGE // size + 4, tiny=2)))
        others = (mean_and_error(batch, metric)[0] for metric in ("f_measured", "spacing_sd"))
        return (*mean_and_error(batch, "mu"), *others)

    print("Gap in μ (1e-5 per h) ± standard error, in f, and in the spacings' SD")
    print(f"{'point':42}{'μ':>8}", *(f"{size:>26}" for size in SIZES))
    for name, values in bench.named(RING_POINTS, describe).items():
        mu, error, f, sd = measure(values, LARGE)
        line = f"{name:42}{mu:8.5f}"
        for size in SIZES:
            its_mu, its_error, its_f, its_sd = measure(values, size)
            line += f"{(its_mu - mu) * 1e5:+8.1f} ±{math.hypot(error, its_error) * 1e5:3.1f}"
            line += f"{its_f / f - 1:+7.1%}{its_sd / sd - 1:+7.1%}"
        bench.show(line)


PARTS = [steady, ends, through_time, stairs, ring_size]
