"""The RMS error of f* on the filament's curves, at 200 simulations a condition, against other methods.

    python benchmarks/efficiency.py                        # ours, TPE's best trial and the paper's fits
    pip install torch pybads
    python benchmarks/efficiency.py --methods default gp-best bads --repeats 10

Fails unless the default sampler's error is at most a third of TPE's and half of that of the paper's fits.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import optuna
from filament_curves import HIGHEST_F, Curve, load
from shapes import run_search
from threadpoolctl import threadpool_limits

from optistudy.search.problem import Dimension, Problem

BUDGET = 200
FLOORS = {"tpe-best": 3.0, "paper": 2.0}


def searched(sampler: str, curve: Curve, seed: int) -> float:
    """Through optistudy's loop, which also spends an eighth of the budget on confirming μ*."""
    rng = np.random.default_rng(seed)
    problem = Problem((Dimension("f", 0, HIGHEST_F, tolerance=0),), True, BUDGET, sampler, seed)
    return run_search(problem, lambda point, count: curve.simulate(point["f"], count, rng))[0].point["f"]


def best_trial(
    sampler: Callable[..., optuna.samplers.BaseSampler], each: int, curve: Curve, seed: int
) -> float:
    """Optuna as it is ordinarily used, with `each` simulations a trial."""
    rng = np.random.default_rng(seed)
    study = optuna.create_study(direction="maximize", sampler=sampler(seed=seed % 2**32))
    study.optimize(
        lambda trial: curve.simulate(trial.suggest_float("f", 0, HIGHEST_F), each, rng).mean(), BUDGET // each
    )
    return study.best_params["f"]


def paper(points: int, curve: Curve, seed: int) -> float:
    """On a 20-point grid, a quadratic near the maximum; without leakage, a quadratic joined to a line."""
    rng = np.random.default_rng(seed)
    f = np.linspace(0.02, HIGHEST_F, 20)
    mu = np.array([curve.simulate(value, BUDGET // 20, rng).mean() for value in f])
    near = np.argsort(np.abs(f - f[mu.argmax()]), kind="stable")[:points]
    f, mu = f[near], mu[near]
    if curve.leakage:
        a, b, _ = np.polyfit(f, mu, 2)
        return float(np.clip(-b / (2 * a), f.min(), f.max()) if a < 0 else f[mu.argmax()])
    joins = np.linspace(f.min(), f.max(), 241)[1:-1]
    left, right = np.minimum(f - joins[:, None], 0), np.maximum(f - joins[:, None], 0)
    basis = np.stack([np.ones_like(left), left, left**2, right], axis=2)
    misses = (basis @ (np.linalg.pinv(basis) @ mu)[..., None])[..., 0] - mu
    return float(joins[(misses**2).sum(axis=1).argmin()])


def bads(curve: Curve, seed: int) -> float:
    """PyBADS in its noisy mode, from a random start, with the objective scaled to a noise of about 1."""
    from pybads import BADS

    rng = np.random.default_rng(seed)
    scale = np.exp(np.interp(curve.optimum, curve.f, curve.log_sd))
    options = {"uncertainty_handling": True, "max_fun_evals": BUDGET, "display": "off", "random_seed": seed}
    bounds = np.array([0, 1, 0.05, 0.95])[:, None] * HIGHEST_F
    start = rng.uniform(0.1, 0.9, 1) * HIGHEST_F
    search = BADS(lambda x: -curve.simulate(x.item(), 1, rng).item() / scale, start, *bounds, options=options)
    return search.optimize()["x"].item()


METHODS: dict[str, Callable[[Curve, int], float]] = {
    **{name: partial(searched, name) for name in ("default", "tpe", "random", "qmc", "gp")},
    "tpe-best": partial(best_trial, optuna.samplers.TPESampler, 1),
    "tpe-best-5": partial(best_trial, optuna.samplers.TPESampler, 5),
    "gp-best": partial(best_trial, optuna.samplers.GPSampler, 5),
    "bads": bads,
}


def rms_error(name: str, curve: Curve, seeds: range) -> float:
    """The paper does not say how many points it fits, so it is granted the best count for each curve."""
    variants = [partial(paper, points) for points in range(3, 10)] if name == "paper" else [METHODS[name]]
    optimum = curve.optimum
    return min(np.sqrt(np.mean([(run(curve, seed) - optimum) ** 2 for seed in seeds])) for run in variants)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--methods", nargs="+", choices=[*METHODS, "paper"], default=["default", *FLOORS])
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1_000_000)
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    curves = load()
    print(f"{'condition':26}{'f*':>8}" + "".join(f"{name:>12}" for name in arguments.methods))
    table = []
    for index, curve in enumerate(curves):
        first = arguments.seed + index * arguments.repeats
        seeds = range(first, first + arguments.repeats)
        table.append([rms_error(name, curve, seeds) for name in arguments.methods])
        print(
            f"{curve.name:26}{curve.optimum:8.4f}" + "".join(f"{rms:12.5f}" for rms in table[-1]), flush=True
        )
    overall = dict(zip(arguments.methods, np.exp(np.log(table).mean(axis=0)), strict=True))
    print(f"{'geometric mean':34}" + "".join(f"{rms:12.5f}" for rms in overall.values()))
    if "default" not in overall:
        return 0
    ratios = {name: rms / overall["default"] for name, rms in overall.items()}
    print(f"{'times the default':34}" + "".join(f"{ratio:12.2f}" for ratio in ratios.values()))
    missed = [name for name, floor in FLOORS.items() if ratios.get(name, floor) < floor]
    for name in missed:
        print(f"MISSED: the error of {name} is less than {FLOORS[name]:g} times ours")
    return int(bool(missed))


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
