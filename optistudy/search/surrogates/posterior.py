"""The posterior distribution of the objective, as a sample of functions and the optimum of each."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.weights import WeightedPoints
from optistudy.search.tuning import TUNING


@dataclass(frozen=True)
class MetricDraws:
    """Functions drawn for any one metric. `Posterior` describes the fields."""

    evaluate: Callable[[Array], Array]
    fitted: WeightedPoints
    log_bayes_factors: Array


@dataclass(frozen=True)
class Posterior:
    """Positions are in the unit cube, and heights in the units of `Observations.y`."""

    point: Array
    """(parameters,) the estimate of the optimum."""
    optima: Array
    """(draws, parameters) each function's optimum. If it has a level top, this is a random place on it."""
    top_heights: Array
    """(draws,) each function's maximum."""
    top_start: Array
    top_end: Array
    """(draws, parameters) where each function's top begins and ends. They differ only if it is level."""
    low: Array
    high: Array
    """(parameters,) the ends of the 95% interval."""
    window: Array
    """(2, parameters) the low and the high corner of the box that was fitted."""
    log_bayes_factors: Array
    """(parameters,) in favour of the objective depending on each. Infinite if that is not in question."""
    evaluate: Callable[[Array], Array]
    """Maps (sites, parameters) positions in the window to the functions' heights, (draws, sites)."""
    fitted: WeightedPoints
    """The points in the window."""
    rivals: Array = field(default_factory=lambda: np.empty(0))
    """(places, parameters) rival peaks, and trials that beat the estimate. The next round returns to them."""
    ties: Array = field(default_factory=lambda: np.empty(0))
    """(peaks, parameters) separate peaks that are about equally good."""
    limited: tuple[MetricDraws, ...] = ()
    """In a search with limits, the limited metrics. Each optimum is then the best feasible point."""
    limited_along: Array | None = None
    """(parameters,) in a search with limits, whether each parameter may affect what is feasible."""


def central_interval(optima: Array, blur: Array) -> tuple[Array, Array]:
    """The low and high ends, each (parameters,), that leave out a small share of the optima on each side.

    That share is divided among the parameters, since a verdict is wrong if any of its intervals misses.

    `optima` is (draws, parameters). They were found on a grid, which could make the interval too narrow. So
    it also holds the interval of optima + `blur`, which moves each to a random place in its grid cell.
    """
    cut = int(TUNING.tail / optima.shape[1] * len(optima))
    on_grid, blurred = np.sort(optima, axis=0), np.sort(np.clip(optima + blur, 0, 1), axis=0)
    return np.minimum(on_grid[cut], blurred[cut]), np.maximum(on_grid[-1 - cut], blurred[-1 - cut])


def trimmed_mean(optima: Array) -> Array:
    """(parameters,) the 5% trimmed mean of the optima, or the end of the range if most of them lie there."""
    ordered = np.sort(optima, axis=0)
    cut = len(optima) // 20
    median = ordered[len(optima) // 2]
    return np.where((median == 0) | (median == 1), median, ordered[cut : len(optima) - cut].mean(axis=0))


def safest_estimate(estimates: Array, top_heights: Array, evaluate: Callable[[Array], Array]) -> Array:
    """The first of the `estimates`, (candidates, parameters), whose loss is at most twice the least.

    The loss is the root mean square shortfall from each function's maximum. This rejects a mean of the optima
    that falls in the valley between two peaks.
    """
    loss = np.sqrt(((top_heights[:, None] - evaluate(estimates)) ** 2).mean(axis=0))
    return estimates[np.argmax(loss <= 2 * loss.min() + 1e-13)]
