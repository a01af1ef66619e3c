"""Random sweeps with a known truth, of 6 to 21 values from 0 to 1.

The constants of the curves were chosen on `TUNING`. `REPORTING` has the same kinds from other formulas, and
is only for measuring: a constant that is chosen on it spoils the figures.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from optistudy.statistics import Interval, estimate

Function = Callable[[np.ndarray], np.ndarray]


class Sweep(NamedTuple):
    x: np.ndarray
    truth: Function
    noise: Function
    """The standard error of a condition's mean, as a function of the true value."""
    replicates: int
    limits: tuple[float, float] = (-math.inf, math.inf)

    def measured(self, rng: Generator) -> list[Interval]:
        """Each condition's mean of its replicates, with Student's interval."""
        truth = self.truth(self.x)[:, None]
        spread = self.noise(truth) * math.sqrt(self.replicates)
        replicates = truth + spread * rng.normal(size=(len(truth), self.replicates))
        return [Interval(one.mean, *one.interval()) for one in map(estimate, replicates.tolist())]


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _sign(rng: Generator) -> int:
    return int(rng.choice([-1, 1]))


def _sine(rng: Generator) -> Function:
    frequency, phase, slope = rng.uniform(1, 8), rng.uniform(0, 6.3), rng.normal()
    return lambda x: np.sin(frequency * x + phase) + slope * x


def _logistic(rng: Generator) -> Function:
    middle, rate = rng.uniform(0.1, 0.9), _sign(rng) * _log_uniform(rng, 5, 60)
    return lambda x: 1 / (1 + np.exp(-rate * (x - middle)))


def _two_lines(rng: Generator) -> Function:
    place, (before, after) = rng.uniform(0.1, 0.9), rng.normal(size=2)
    return lambda x: (x - place) * np.where(x < place, before, after)


def _step_on_a_line(rng: Generator) -> Function:
    place, slope, size = rng.uniform(0.1, 0.9), rng.normal(), _sign(rng) * rng.uniform(0.3, 2)
    return lambda x: slope * x + size * (x > place)


def _exponential(rng: Generator) -> Function:
    rate = _sign(rng) * rng.uniform(5, 25)
    return lambda x: np.exp(rate * x)


def _clipped_line(rng: Generator) -> Function:
    middle, slope = rng.uniform(0.2, 0.8), _sign(rng) * rng.uniform(1, 5)
    return lambda x: np.clip(0.5 + slope * (x - middle), 0, 1)


def _curved(rng: Generator) -> Function:
    """A saturating curve, a broad bump, a damped wave or a cubic."""
    half, centre, width = _log_uniform(rng, 0.05, 1), rng.uniform(0, 1), rng.uniform(0.15, 0.5)
    cubic = np.polynomial.Polynomial(rng.normal(size=4), domain=[0, 1])
    shapes = [
        lambda x: x / (x + half),
        lambda x: np.exp(-0.5 * ((x - centre) / width) ** 2),
        lambda x: np.exp(-2 * x) * np.cos(x / width + 6 * centre),
        cubic,
    ]
    return shapes[rng.integers(len(shapes))]


def _hill_or_gompertz(rng: Generator) -> Function:
    middle, power, sign = rng.uniform(0.15, 0.85), _log_uniform(rng, 2, 25), _sign(rng)
    if rng.random() < 0.5:
        return lambda x: sign * x**power / (x**power + middle**power)
    return lambda x: sign * np.exp(-np.exp(-2 * power * (x - middle)))


def _curve_with_a_corner(rng: Generator) -> Function:
    place, curve, slope = rng.uniform(0.05, 0.95), _curved(rng), _sign(rng) * rng.uniform(1, 4)
    if rng.random() < 0.5:
        return lambda x: curve(np.minimum(x, place))
    return lambda x: curve(x) + slope * np.abs(x - place)


def _curve_with_a_jump(rng: Generator) -> Function:
    place, curve, size = rng.uniform(0.05, 0.95), _curved(rng), _sign(rng) * _log_uniform(rng, 0.2, 3)
    return lambda x: curve(x) + size * (x > place)


def _growth_over_decades(rng: Generator) -> Function:
    """A power law, or a colony that grows exponentially and then levels off."""
    power, rate, middle = _sign(rng) * rng.uniform(2, 6), rng.uniform(10, 30), rng.uniform(0.5, 1)
    if rng.random() < 0.5:
        return lambda x: (x + 0.1) ** power
    return lambda x: 1 / (1 + np.exp(-rate * (x - middle)))


def _share(rng: Generator) -> Function:
    """It falls to 0, or rises to 1, and stays there."""
    end, power, height, rises = (
        rng.uniform(0.3, 0.9),
        rng.uniform(0.5, 3),
        rng.uniform(0.2, 1),
        rng.integers(2),
    )
    return lambda x: np.abs(rises - height * np.maximum(1 - x / end, 0) ** power)


def _any_of(*generators: Callable[[Generator], Function]) -> Callable[[Generator], Function]:
    return lambda rng: generators[rng.integers(len(generators))](rng)


TUNING = {
    "smooth": _sine,
    "sigmoid": _logistic,
    "corner": _two_lines,
    "jump": _step_on_a_line,
    "decades": _exponential,
    "share": _clipped_line,
    "uneven": _any_of(_sine, _logistic, _two_lines),
}
REPORTING = {
    "smooth": _curved,
    "sigmoid": _hill_or_gompertz,
    "corner": _curve_with_a_corner,
    "jump": _curve_with_a_jump,
    "decades": _growth_over_decades,
    "share": _share,
    "uneven": _any_of(_curved, _hill_or_gompertz, _curve_with_a_corner),
}


def random_sweep(kind: str, truth: Function, rng: Generator) -> Sweep:
    """A sixth of the sweeps are exact. In the rest, a mean's error is 0.1% to 15% of the curve's height."""
    count = int(rng.integers(6, 22))
    gaps = np.exp(rng.uniform(0, 2, count - 1)) if kind == "uneven" else np.ones(count - 1)
    x = np.append(0, gaps.cumsum() / gaps.sum()).round(9)
    level = 0.0 if rng.random() < 1 / 6 else _log_uniform(rng, 0.001, 0.15)
    replicates, height = int(rng.choice([5, 10, 20])), np.ptp(truth(np.linspace(0, 1, 101)))
    if kind == "decades":
        return Sweep(x, truth, lambda y: level * y, replicates, (0, math.inf))
    if kind == "share":
        return Sweep(x, truth, lambda y: level * np.sqrt(y * (1 - y)), replicates, (0, 1))
    return Sweep(x, truth, lambda y: level * height, replicates)
