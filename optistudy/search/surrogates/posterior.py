"""What is believed about the objective: a sample of functions, and where each has its optimum."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.evidence import Weighted


@dataclass(frozen=True)
class Posterior:
    """Positions are in the unit cube, and heights in the units of `Observations.y`."""

    point: Array
    """(parameters,) the estimate."""
    best: Array
    """(draws, parameters) each function's optimum; a random one of them if it has a level top."""
    tops: Array
    """(draws,) its height there."""
    first: Array
    last: Array
    """(draws, parameters) where that top begins and ends."""
    low: Array
    high: Array
    """(parameters,) the interval."""
    window: Array
    """(2, parameters) the corners of the box that was fitted."""
    variation: Array
    """(parameters,) log Bayes factor for the objective depending on the parameter at all."""
    evaluate: Callable[[Array], Array]
    """From (sites, parameters) in the window to (draws, sites)."""
    fitted: Weighted
    """The points in the window."""
    doubts: Array = field(default_factory=lambda: np.empty(0))
    """(places, parameters) rival peaks, and trials that beat the estimate. The next round returns to them."""
    ties: Array = field(default_factory=lambda: np.empty(0))
    """(peaks, parameters) separate peaks that are about equally good."""


def central(best: Array, blur: Array, tail: float) -> tuple[Array, Array]:
    """The interval from optima found on a grid; `blur` moves each to a random place in its cell."""
    cut = int(tail * len(best))
    on_grid, blurred = np.sort(best, axis=0), np.sort(np.clip(best + blur, 0, 1), axis=0)
    return np.minimum(on_grid[cut], blurred[cut]), np.maximum(on_grid[-1 - cut], blurred[-1 - cut])


def centre(best: Array) -> Array:
    """The mean optimum, stray draws aside; or the end of the range, if most lie there."""
    ordered = np.sort(best, axis=0)
    cut = len(best) // 20
    median = ordered[len(best) // 2]
    return np.where((median == 0) | (median == 1), median, ordered[cut : len(best) - cut].mean(axis=0))


def safest(estimates: Array, tops: Array, evaluate: Callable[[Array], Array]) -> Array:
    """The first estimate that risks under twice the least loss. A mean may lie between peaks, and not do."""
    loss = np.sqrt(((tops[:, None] - evaluate(estimates)) ** 2).mean(axis=0))
    return estimates[np.argmax(loss <= 2 * loss.min() + 1e-13)]
