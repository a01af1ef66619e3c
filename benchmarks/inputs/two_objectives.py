"""Noisy problems with two objectives on the unit cube, as a user's model. Both objectives are minimised."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from benchmarks.inputs.families import REPORTING, TUNING, draw_problem

SHAPES = ("rounded", "skewed", "any power", "near an end")
FIRST_REPORTED = 1000
"""Problems with a lower seed are of the forms that may be used for tuning."""
NOISE = 0.05
"""A replicate's standard deviation in each objective, as a share of the true front's extent in that one."""


class TwoObjectives(NamedTuple):
    means: Callable[[np.ndarray], np.ndarray]
    """Both true means at a position."""
    front: np.ndarray
    """(points, 2) a dense sample of the true front, with the first objective rising."""

    @property
    def extent(self) -> np.ndarray:
        return np.ptp(self.front, axis=0)


def non_dominated(values: np.ndarray) -> np.ndarray:
    """The indices of the rows of (points, 2) that no other row beats, with the first column rising."""
    order = np.lexsort(values.T[::-1])
    lowest_before = np.minimum.accumulate(np.concatenate([[np.inf], values[order[:-1], 1]]))
    return order[values[order, 1] < lowest_before]


def _branin_currin(x: np.ndarray) -> np.ndarray:
    u, v = 15 * x[0] - 5, 15 * x[1]
    valley = v - 5.1 / (4 * math.pi**2) * u**2 + 5 / math.pi * u - 6
    branin = valley**2 + 10 * (1 - 1 / (8 * math.pi)) * np.cos(u) + 10
    ratio = np.polyval([2300, 1900, 2092, 60], x[0]) / np.polyval([100, 500, 4, 20], x[0])
    return np.array([branin, (1 - np.exp(-0.5 / np.maximum(x[1], 1e-9))) * ratio])


def _zdt1(x: np.ndarray) -> np.ndarray:
    g = 1 + 9 * np.mean(x[1:], axis=0)
    return np.array([x[0], g * (1 - np.sqrt(x[0] / g))])


def _two_peaks(parameters: int, seed: int) -> TwoObjectives:
    """Two generated peaks. The true front is traced from one to the other, without noise."""
    from scipy.optimize import minimize

    shapes = np.random.default_rng([seed, parameters]).choice(SHAPES, 2)
    forms = TUNING if seed < FIRST_REPORTED else REPORTING
    a, b = (draw_problem(str(shape), parameters, 2 * seed + n, forms) for n, shape in enumerate(shapes))
    path = [a.optimum + share * (b.optimum - a.optimum) for share in np.linspace(0, 1, 201)]
    for start in list(path):
        level = b.mean(start)
        limit = {"type": "ineq", "fun": lambda x, level=level: b.mean(x) - level}
        path.append(minimize(lambda x: -a.mean(x), start, bounds=[(0, 1)] * parameters, constraints=limit).x)

    def means(x: np.ndarray) -> np.ndarray:
        return -np.array([a.mean(x), b.mean(x)])

    return TwoObjectives(means, np.array([means(x) for x in path]))


@lru_cache(maxsize=1)
def problem(kind: str, parameters: int, seed: int) -> TwoObjectives:
    """`kind` is "generated", "Branin-Currin" or "ZDT1"."""
    if kind == "generated":
        means, sample = _two_peaks(parameters, seed)
    elif kind == "ZDT1":
        means, sample = _zdt1, _zdt1(np.array([np.linspace(0, 1, 1001) ** 2, np.zeros(1001)])).T
    else:
        means, sample = _branin_currin, _branin_currin(np.mgrid[0:1:1001j, 0:1:1001j].reshape(2, -1)).T
    return TwoObjectives(means, sample[non_dominated(sample)])


def simulate(params: dict, seed: int) -> dict[str, float]:
    truth = problem(params["kind"], params["parameters"], params["problem"])
    x = np.array([params[f"x{index}"] for index in range(params["parameters"])], dtype=float)
    first, second = np.random.default_rng(seed).normal(truth.means(x), NOISE * truth.extent)
    return {"first": first, "second": second}
