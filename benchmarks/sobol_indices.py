"""Whether the Sobol indices are right, and whether their intervals cover.

`study` runs a noisy model whose optimum follows the Ishigami function, at 512 draws. Every index must be
within 0.05 of its analytic value. `surrogate` tries the surrogate alone, on functions with known indices,
with noise of the stated share of the variance. Each function's intervals must cover at least 92%.
"""

import math
import tempfile
from pathlib import Path

import numpy as np

import optistudy
from benchmarks.harness import Bench
from optistudy.results.uncertainty.draws import POOR_FIT
from optistudy.results.uncertainty.sobol import Surrogate
from optistudy.study.draws import sobol_positions

MODEL = """\
import math, random

def simulate(params, seed):
    a, b, c = params["a"], params["b"], params["c"]
    best = math.sin(a) + 7 * math.sin(b) ** 2 + 0.1 * c**4 * math.sin(a)
    return -((params["x"] - best) ** 2) + random.Random(seed).gauss(0, 20)
"""


def ishigami_indices():
    alone = np.array([(1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    joint = 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    variance = alone.sum() + joint
    return alone / variance, (alone + joint * np.array([1, 0, 1])) / variance


def ishigami(u):
    a, b, c = (2 * math.pi * (u - 0.5)).T
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def product(factors):
    """A product of functions of one constant each, whose indices follow from their means and variances."""
    grid = (np.arange(200_000) + 0.5) / 200_000
    ratios = np.array([factor(grid).var() / factor(grid).mean() ** 2 for factor in factors])
    variance = np.prod(1 + ratios) - 1
    indices = ratios / variance, ratios * np.prod(1 + ratios) / (1 + ratios) / variance
    return (lambda u: np.prod([factor(x) for factor, x in zip(factors, u.T, strict=True)], axis=0)), indices


FUNCTIONS = {
    "Ishigami": (ishigami, ishigami_indices()),
    "power law, 7 constants": product([lambda u, p=p: 4 ** (p * u) for p in (1, -1, 0.5, 0.3, 0.1, 0, 0)]),
    "kinks (Sobol's g), 6": product([lambda u, a=a: abs(4 * u - 2) + a for a in (0, 1, 4.5, 9, 99, 99)]),
    "jump, 4": product([lambda u: 1.0 + (u > 0.37), lambda u: 1 + u, lambda u: 3 + u, lambda u: 1 + 0 * u]),
}


def whole_study(seed, draws):
    """The largest error of an index, how many of the six intervals cover, and the share of noise."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(MODEL)
        study = {
            "model": f"{folder}/model.py:simulate",
            "seed": seed,
            "max_replicates": 60,
            "conditions": dict.fromkeys("abc", 0),
            "search": {"x": {"low": -15, "high": 22, "tolerance": 3}},
            "uncertain": {"draws": draws} | {name: {"low": -math.pi, "high": math.pi} for name in "abc"},
        }
        results = optistudy.run(study, Path(folder, "run"), backend="inline", quiet=True, dashboard=False)
        rows, drawn = results.sensitivity.query("quantity == 'x'"), results.draws
    value, low, high = (rows[[f"first{end}", f"total{end}"]].to_numpy().T for end in ("", "_low", "_high"))
    true = np.array(ishigami_indices())
    errors = drawn["x"] - ishigami(drawn[["a", "b", "c"]].to_numpy() / (2 * math.pi) + 0.5)
    return (
        np.abs(value - true).max(),
        int(covered(low, true, high).sum()),
        np.mean(errors**2) / drawn["x"].var(),
    )


def covered(low, true, high):
    return (low - 1e-4 <= true) & (true <= high + 1e-4)  # The indices have four decimals.


def surrogate_alone(function, indices, draws, noise_share, seeds):
    """Coverage, the median of the largest error, the mean width, and the share of fits that are warned of."""
    true, hits, errors, widths, warned = np.array(indices), [], [], [], 0
    for seed in seeds:
        positions = np.array(sobol_positions(draws, true.shape[1], seed))
        values = function(positions)
        noise = np.full(draws, values.std() * math.sqrt(noise_share / (1 - noise_share)))
        fitted = Surrogate(positions).indices(np.random.default_rng(seed).normal(values, noise), noise)
        warned += not fitted.first or fitted.explained < POOR_FIT
        if fitted.first:
            value, low, high = np.array([fitted.first, fitted.total]).transpose(2, 0, 1)
            hits.append(covered(low, true, high).mean())
            errors.append(np.abs(value - true).max())
            widths.append(np.mean(high - low))
    return np.mean(hits), np.median(errors), np.mean(widths), warned / len(seeds)


def study(bench: Bench) -> None:
    for seed in bench.seeds(1, 1000):
        error, hits, noise = whole_study(seed, bench.size(512, 64))
        figures = f"largest error {error:.3f}; {hits} of 6 covered; noise {noise:.1%}"
        bench.show(f"Ishigami, seed {seed}: {figures}", error <= 0.05)


def surrogate(bench: Bench) -> None:
    designs = bench.size([(64, 0.02), (128, 0.02), (128, 0.3), (512, 0.02), (512, 0.3)], [(128, 0.02)])
    print(f"{'function':24}draws  noise  covered  largest error  width  warned")
    for name, (function, indices) in bench.cases(FUNCTIONS).items():
        for draws, noise in designs:
            cover, error, width, warned = surrogate_alone(
                function, indices, draws, noise, bench.seeds(40, 1000)
            )
            row = f"{name:24}{draws:5}{noise:7.0%}{cover:9.1%}{error:15.3f}{width:7.2f}{warned:8.0%}"
            bench.show(row, cover >= 0.92)


PARTS = [study, surrogate]
