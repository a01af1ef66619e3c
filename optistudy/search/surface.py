"""The posterior for two to four parameters: Gaussian processes averaged over a box round the top."""

import math
from collections.abc import Callable

import numpy as np

from optistudy.search.evidence import DEPTH, allot, log_sum, top_level, weigh
from optistudy.search.kernels import candidates
from optistudy.search.observations import Observations, noise_variance
from optistudy.search.posterior import Posterior, central, centre, safest
from optistudy.search.space import Array, Space, spread_evenly, squared_distances

DRAWS = 400
MOST_POINTS = 220
"""Beyond this, neighbours are merged: the cost of a fit is cubic in the points."""
MOST_KERNELS = 8
TAIL = 0.02
"""Posterior mass left out at each end: under 2.5%, as few kernels must stand for very many shapes."""


def fit_surface(data: Observations, space: Space, rng: np.random.Generator, whole: bool = False) -> Posterior:
    size = len(space)
    keep = 2 * math.comb(size + 2, 2)  # Twice the terms of a quadratic.
    window = np.array([np.zeros(size), np.ones(size)]) if whole else _window(data, keep)
    inside = data[((data.x >= window[0]) & (data.x <= window[1])).all(axis=1)]
    weighted = weigh(_thinned(inside, window), keep, whole)
    middle, half = window.mean(axis=0), (window[1] - window[0]) / 2
    processes, variation = candidates((weighted.x - middle) / half, weighted, half == 0.5)

    logs = np.array([log_sum(process.logs) for process in processes])
    # Drawing from a kernel is dear, so a few, chosen in proportion, stand for all.
    counts = np.bincount(allot(logs, MOST_KERNELS), minlength=len(logs)) * (DRAWS // MOST_KERNELS)
    anchors = 2 * spread_evenly(12 * size, size, rng.random(size)) - 1
    chosen = [(process, int(count)) for process, count in zip(processes, counts, strict=True) if count]
    parts = [process.draw(count, anchors, rng) for process, count in chosen]

    def evaluate(sites: Array) -> Array:
        return np.concatenate([part((sites - middle) / half) for part in parts]) + weighted.level

    best, tops, mode, blur = _optima(evaluate, space, window, weighted.x, rng)
    ignored = ~np.concatenate([np.tile(process.kernel.active, (count, 1)) for process, count in chosen])
    first, last = np.where(ignored, 0, best), np.where(ignored, 1, best)
    best = space.snap(first + rng.random(best.shape) * (last - first))
    low, high = central(best, blur, TAIL)
    # An interval that reaches the side of the box says nothing of how far beyond it the optimum may lie.
    low = np.where(low <= window[0], np.maximum(window[0] - 2 * half, 0), low)
    high = np.where(high >= window[1], np.minimum(window[1] + 2 * half, 1), high)
    leaders = np.argsort(-weighted.y, kind="stable")[: 3 * size + 1]
    if np.ptp(weighted.y[leaders]) > DEPTH * np.sqrt(weighted.noise[leaders].max()):
        # The points are too sparse for so little noise: between the best of them, a fit is only a guess.
        cloud = data.x[np.argsort(-data.y, kind="stable")[:keep]]
        continuous, margin = np.array([axis.step is None for axis in space.axes]), np.ptp(cloud, axis=0) / 2
        low = np.where(continuous, np.minimum(low, np.maximum(cloud.min(axis=0) - margin, 0)), low)
        high = np.where(continuous, np.maximum(high, np.minimum(cloud.max(axis=0) + margin, 1)), high)
    return Posterior(
        point=safest(space.snap(centre(best)[None])[0], mode, tops, evaluate),
        best=best,
        first=first,
        last=last,
        low=low,
        high=high,
        window=window,
        variation=variation,
        evaluate=evaluate,
        fitted=weighted,
    )


def _window(data: Observations, keep: int) -> Array:
    """A box round the points near the top, and at least the `keep` best, with a margin."""
    top, depth = top_level(data, noise_variance(data))
    near = data.y >= np.minimum(top - depth, np.sort(data.y)[-min(keep, len(data))])
    low, high = data.x[near].min(axis=0), data.x[near].max(axis=0)
    margin = 0.2 * (high - low)
    # Always reach the next value tried, or a parameter whose best points all agree would have no room.
    below = np.where(data.x < low, data.x, 0).max(axis=0)
    above = np.where(data.x > high, data.x, 1).min(axis=0)
    return np.clip([np.minimum(low - margin, below), np.maximum(high + margin, above)], 0, 1)


def _thinned(data: Observations, window: Array) -> Observations:
    if len(data) <= MOST_POINTS:
        return data
    z = data.x / (window[1] - window[0])
    distance, group = np.full(len(z), math.inf), np.zeros(len(z), dtype=int)
    pick = int(np.argmax(data.y))
    for index in range(MOST_POINTS):
        to_pick = squared_distances(z, z[pick : pick + 1])[:, 0]
        group[to_pick < distance] = index
        distance = np.minimum(distance, to_pick)
        pick = int(np.argmax(distance))
    sums = np.column_stack([np.bincount(group, data.count * column) for column in data.x.T])
    return data.merged(group, sums / np.bincount(group, data.count)[:, None])


def _optima(
    evaluate: Callable[[Array], Array], space: Space, window: Array, tried: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """Each draw's optimum and height, the best site on average, and a random error of the size that is left.

    All draws share each pass's sites, which are scattered ever more closely round the optima so far.
    """
    size, width = len(space), window[1] - window[0]
    count = 80 * size
    # Overshooting the box puts sites on its faces, where optima at a bound lie.
    sites = np.vstack([tried, window[0] + width * (1.2 * spread_evenly(count, size, rng.random(size)) - 0.1)])
    best, tops = np.zeros((DRAWS, size)), np.full(DRAWS, -math.inf)
    mode, mode_height = tried[0], -math.inf
    radius = 0.7 * count ** (-1 / size) * width
    for done in range(1, 9):
        sites = space.snap(np.clip(sites, window[0], window[1]))
        heights = evaluate(sites)
        # Far below any real difference, but above rounding error: equal heights then break alike on any CPU.
        heights -= 1e-9 * np.ptp(heights[0]) * np.linspace(0, 1, len(sites))
        pick, mean = heights.argmax(axis=1), heights.mean(axis=0)
        height = heights[np.arange(DRAWS), pick]
        better = height > tops + 1e-8 * np.ptp(heights[0])
        best[better], tops[better] = sites[pick[better]], height[better]
        if mean.max() > mode_height:
            mode, mode_height = sites[mean.argmax()], mean.max()
        spread = best.std(axis=0)
        if done >= 3 and (radius < np.maximum(spread, 2e-3 * width)).all():
            break
        parents = best[rng.integers(DRAWS, size=(3, count))]
        # Differences between optima point along a ridge.
        sites = parents[0] + 0.5 * (parents[1] - parents[2]) + radius * rng.standard_normal((count, size))
        radius = radius * (0.3 if size == 2 else 0.45)
    blur = 0.5 * np.minimum(radius, np.maximum(spread, 2e-3 * width)) * rng.standard_normal(best.shape)
    return best, tops, mode, blur
