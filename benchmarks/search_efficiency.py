"""How near the filament's f* the search comes, beside other methods and independent values.

`error` is the RMS error at 200 simulations a condition, on the filament's tabulated curves. It must be at
most a quarter of that of TPE's best trial, and half of that of the paper's fits. `other-samplers` adds
Optuna's samplers and, after `pip install torch pybads`, Gaussian processes and PyBADS.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
import optuna

from benchmarks.harness import Bench
from benchmarks.inputs.filament_curves import HIGHEST_F, Curve, load
from benchmarks.inputs.shapes import run_search
from optistudy.filament.simulation.simulator import Simulator
from optistudy.search.problem import Dimension, Problem

BUDGET = 200
FLOORS = {"tpe-best": 4.0, "paper": 2.0}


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


def compare(bench: Bench, methods: list[str], usual_repeats: int) -> None:
    """The first of `methods` is the default sampler."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    print(f"{'condition':26}{'f*':>8}" + "".join(f"{name:>12}" for name in methods))
    table, seeds = [], bench.seeds(usual_repeats, 1_000_000)
    for index, curve in enumerate(bench.named(load(), lambda curve: curve.name).values()):
        own_seeds = range(seeds.start + index * len(seeds), seeds.stop + index * len(seeds))
        table.append([rms_error(name, curve, own_seeds) for name in methods])
        bench.show(f"{curve.name:26}{curve.optimum:8.4f}" + "".join(f"{rms:12.5f}" for rms in table[-1]))
    overall = np.exp(np.log(table).mean(axis=0))
    print(f"{'geometric mean':34}" + "".join(f"{rms:12.5f}" for rms in overall))
    for name, ratio in zip(methods[1:], overall[1:] / overall[0], strict=True):
        bench.show(f"The error of {name} is {ratio:.2f} times the default's", ratio >= FLOORS.get(name, 0))


def error(bench: Bench) -> None:
    compare(bench, ["default", *FLOORS], 100)


def other_samplers(bench: Bench) -> None:
    needs = {"gp": "torch", "gp-best": "torch", "bads": "pybads"}
    installed = [name for name in METHODS if name not in needs or find_spec(needs[name])]
    compare(bench, [name for name in installed if name not in FLOORS], 10)


KNOWN = [
    # strategy, leakage, f*, its standard error, μ*
    ("random", 0.0, 0.073, 0.001, 0.03219),
    ("random", 0.01, 0.155, 0.003, 0.02796),
    ("no-mch", 0.01, 0.145, 0.002, 0.02905),
    ("random", 0.1, 0.247, 0.005, 0.02253),
    ("no-mch", 0.1, 0.227, 0.002, 0.02594),
]
F = Dimension("f", 0, 0.4, tolerance=0.003, relative_tolerance=0.05)


def check_optimum(bench: Bench, strategy: str, leakage: float, f: float, f_error: float, mu: float) -> None:
    model, seeds = Simulator(), itertools.count(1_000_000)

    def simulate(point: dict, count: int) -> list[float]:
        values = {"strategy": strategy, "leakage": leakage, **point}
        return model.simulate(values, list(itertools.islice(seeds, count))).metrics["mu"]

    answer, trials = run_search(Problem((F,), True, bench.size(1000, 60), relevant_difference=3e-4), simulate)
    low, high = answer.intervals["f"]
    confirmed = np.array(trials[-1].values)
    mu_error = confirmed.std(ddof=1) / math.sqrt(len(confirmed))
    good = (
        abs(answer.point["f"] - f) <= 3 * math.hypot((high - low) / 3.92, f_error)
        and abs(confirmed.mean() - mu) <= 3 * mu_error + 1e-4
    )
    bench.show(
        f"{strategy:7}{leakage:4.0%}  f* {answer.point['f']:.4f} ({low:.4f} to {high:.4f}), known {f}  "
        f"μ* {confirmed.mean():.5f} ± {mu_error:.5f}, known {mu}  "
        f"{sum(len(trial.values) for trial in trials)} filaments",
        good,
    )


def known_optima(bench: Bench) -> None:
    """Searches the real simulator, for five optima that were found independently from 3,000 filaments each.

    f* must agree within three combined standard errors, and μ* within three plus 1e-4 per hour.
    """
    for known in bench.named(KNOWN).values():
        check_optimum(bench, *known)


PAIRS = [
    ({"strategy": "random", "leakage": 0.0}, "f", 0.065, 0.085),
    ({"strategy": "random", "leakage": 0.01}, "f", 0.13, 0.18),
    ({"strategy": "no-mch", "leakage": 0.01}, "f", 0.125, 0.165),
    ({"strategy": "random", "leakage": 0.1}, "f", 0.2, 0.3),
    ({"strategy": "no-mch", "leakage": 0.1}, "f", 0.2, 0.26),
    ({"strategy": "local", "leakage": 0.01}, "tau", 1.0, 4.0),
    ({"strategy": "local", "leakage": 0.1, "efn": 2e22}, "tau", 2.0, 8.0),
]


def shared_seeds(bench: Bench) -> None:
    """Would common random numbers help the search, which gives every replicate a seed of its own?

    Prints the variance of the difference in μ between two points on shared seeds, over that on separate
    seeds. The points lie on the two flanks of the peak, as the search's do. If sharing halved the variance
    for f, the search should be changed to share.
    """
    model, seeds, ratios_for_f = Simulator(), bench.seeds(300, 0, tiny=3), []
    for condition, name, *values in bench.named(PAIRS).values():
        a, b = (np.array(model.simulate({**condition, name: value}, seeds).metrics["mu"]) for value in values)
        ratio = np.var(a - b) / (np.var(a) + np.var(b))
        print(f"{condition}, {name} = {values[0]:g} and {values[1]:g}: {ratio:.2f}")
        if name == "f":
            ratios_for_f.append(ratio)
    bench.at_least("The mean for f", np.mean(ratios_for_f), 0.5)


PARTS = [error, other_samplers, known_optima, shared_seeds]
