"""The posterior for two to four parameters: kernels and series, averaged over a box round the top."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.space import Array, Space, spread_evenly, squared_distances
from optistudy.search.surrogates.evidence import Weighted, allot, log_sum, top_level, weigh
from optistudy.search.surrogates.kernels import Process, candidates
from optistudy.search.surrogates.posterior import Posterior, central, centre, safest
from optistudy.search.surrogates.series import Series
from optistudy.search.tuning import TUNING

_PASSES = 6


@dataclass(frozen=True)
class _Surfaces:
    """Draws from the posterior within a window."""

    window: Array
    evaluate: Callable[[Array], Array]
    fitted: Weighted
    variation: Array
    ignored: Array
    """(draws, parameters) whether the draw is blind to the parameter."""
    quadratic: float
    """The chance that the surface is nearly a quadratic, without a corner."""


def fit_surface(data: Observations, space: Space, rng: np.random.Generator, whole: bool = False) -> Posterior:
    size = len(space)
    keep = 2 * math.comb(size + 2, 2)  # Twice the terms of a quadratic.
    window = np.array([np.zeros(size), np.ones(size)]) if whole else _window(data, space, keep, rng)
    surfaces = _draw(data, window, keep, rng, picture=whole)
    best, tops, mode, blur = _optima(surfaces, space, rng)
    first, last = np.where(surfaces.ignored, 0, best), np.where(surfaces.ignored, 1, best)
    best = space.snap(first + rng.random(best.shape) * (last - first))
    tail = float(np.interp(1 - surfaces.quadratic, TUNING.irregular, TUNING.surface_tails)) * 2 / size
    low, high = central(best, blur, tail)
    # An interval that reaches the side of the box says nothing of how far beyond it the optimum may lie.
    width, fitted = window[1] - window[0], surfaces.fitted
    low = np.where(low <= window[0], np.maximum(window[0] - width, 0), low)
    high = np.where(high >= window[1], np.minimum(window[1] + width, 1), high)
    leaders = np.argsort(-fitted.y, kind="stable")[: 3 * size + 1]
    if np.ptp(fitted.y[leaders]) > TUNING.depth * np.sqrt(fitted.noise[leaders].max()):
        # The points are too sparse for so little noise: between the best of them, a fit is only a guess.
        cloud = data.x[np.argsort(-data.y, kind="stable")[:keep]]
        continuous, margin = np.array([axis.step is None for axis in space.axes]), np.ptp(cloud, axis=0) / 2
        low = np.where(continuous, np.minimum(low, np.maximum(cloud.min(axis=0) - margin, 0)), low)
        high = np.where(continuous, np.maximum(high, np.minimum(cloud.max(axis=0) + margin, 1)), high)
    estimates = space.snap(np.array([centre(best), mode, fitted.x[leaders[0]]]))
    return Posterior(
        point=data.x[np.argmax(data.y)] if data.noiseless else safest(estimates, tops, surfaces.evaluate),
        best=best,
        tops=tops,
        first=first,
        last=last,
        low=low,
        high=high,
        window=window,
        variation=surfaces.variation,
        evaluate=surfaces.evaluate,
        fitted=fitted,
    )


def _window(data: Observations, space: Space, keep: int, rng: np.random.Generator) -> Array:
    """A box round the points near the top, the `keep` best, and wherever else the optimum may be."""
    top, depth = top_level(data)
    near = data.x[data.y >= np.minimum(top - depth, np.sort(data.y)[-min(keep, len(data))])]
    window = _box(data, near)
    if (window[1] - window[0]).min() == 1:
        return window
    # Another peak may have no point near its top yet. Only a survey of the whole range can show it.
    survey = _draw(data, np.array([np.zeros(len(space)), np.ones(len(space))]), keep, rng, survey=True)
    best = _optima(survey, space, rng)[0]
    outside = best[((best < window[0]) | (best > window[1])).any(axis=1)]
    return _box(data, np.vstack([near, outside])) if len(outside) >= TUNING.unlikely * len(best) else window


def _box(data: Observations, points: Array) -> Array:
    low, high = points.min(axis=0), points.max(axis=0)
    margin = TUNING.margin * (high - low)
    # Always reach the next value tried, or a parameter whose best points all agree would have no room.
    below = np.where(data.x < low, data.x, 0).max(axis=0)
    above = np.where(data.x > high, data.x, 1).min(axis=0)
    return np.clip([np.minimum(low - margin, below), np.maximum(high + margin, above)], 0, 1)


def _draw(
    data: Observations,
    window: Array,
    keep: int,
    rng: np.random.Generator,
    picture: bool = False,
    survey: bool = False,
) -> _Surfaces:
    """A `survey` tries fewer kernels and draws half as many surfaces."""
    size, width = len(window.T), window[1] - window[0]
    inside = _thinned(data[((data.x >= window[0]) & (data.x <= window[1])).all(axis=1)], width)
    z = 2 * (inside.x - window[0]) / width - 1
    anchors = 2 * spread_evenly(24 * size, size, rng.random(size)) - 1
    # The best quarter of the window is never compressed, or a peak that has few points would be lost.
    ordinary = np.quantile(inside.y[squared_distances(anchors, z).argmin(axis=1)], 0.75)
    if picture:
        fitted = weigh(inside, keep, TUNING.close_misfit, spared=math.inf)
    else:
        fitted = weigh(inside, keep, TUNING.misfit, spared=inside.y.max() - ordinary)
    processes, variation = candidates(z, fitted, width == 1, thorough=not survey)
    models: list[Process | Series] = [*processes]
    plain = [log_sum(p.plain_logs) for p in processes if p.kernel.departure <= 0.1 and not p.kernel.bends]
    top, depth = top_level(inside)
    exact = weigh(inside, keep, TUNING.series_misfit, spared=math.inf)
    if (inside.y < top - TUNING.knee * depth).any():
        models += [Series(rate, degree, z, exact) for rate, degree in TUNING.series]
        plain.append(log_sum(models[len(processes)].logs))
    some = [*([column] for column in range(size)), list(range(size))]
    models += [Series(*TUNING.series[0], z, exact, skewed) for skewed in some]

    logs = np.array([log_sum(model.logs) for model in models])
    each = TUNING.draws[1] // TUNING.most_models // (2 if survey else 1)
    counts = np.bincount(allot(logs, TUNING.most_models), minlength=len(logs)) * each
    chosen = [(model, int(count)) for model, count in zip(models, counts, strict=True) if count]
    parts = [model.draw(count, anchors, rng) for model, count in chosen]

    def evaluate(sites: Array) -> Array:
        return np.concatenate([part(2 * (sites - window[0]) / width - 1) for part in parts])

    ignored = ~np.concatenate([np.tile(model.active, (count, 1)) for model, count in chosen])
    quadratic = round(math.exp(log_sum(np.array(plain)) - log_sum(logs)), 2)
    return _Surfaces(window, evaluate, fitted, variation, ignored, quadratic)


def _thinned(data: Observations, width: Array) -> Observations:
    if len(data) <= TUNING.most_points:
        return data
    z = data.x / width
    distance, group = np.full(len(z), math.inf), np.zeros(len(z), dtype=int)
    pick = int(np.argmax(data.y))
    for index in range(TUNING.most_points):
        to_pick = squared_distances(z, z[pick : pick + 1])[:, 0]
        group[to_pick < distance] = index
        distance = np.minimum(distance, to_pick)
        pick = int(np.argmax(distance))
    sums = np.column_stack([np.bincount(group, data.count * column) for column in data.x.T])
    return data.merged(group, sums / np.bincount(group, data.count)[:, None])


def _optima(surfaces: _Surfaces, space: Space, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """Each draw's optimum and height, the best site on average, and a random error of the size that is left.

    All draws share each pass's sites. These are scattered ever more closely round the optima so far, and
    round scouts, which climb separate hills of the posterior's upper bound.
    """
    window, tried, draws = surfaces.window, surfaces.fitted.x, len(surfaces.ignored)
    size, width = len(space), window[1] - window[0]
    count = 40 * size
    # Overshooting the box puts sites on its faces, where optima at a bound lie.
    evenly = 1.2 * spread_evenly(2 * count, size, rng.random(size)) - 0.1
    sites = np.vstack([tried, window[0] + width * evenly])
    best, tops = np.zeros((draws, size)), np.full(draws, -math.inf)
    mode, mode_height = tried[0], -math.inf
    spacing = (2 * count) ** (-1 / size)
    radius = spacing * width
    for _ in range(_PASSES):
        sites = space.snap(np.clip(sites, window[0], window[1]))
        heights = surfaces.evaluate(sites)
        # Far below any real difference, but above rounding error: equal heights then break alike on any CPU.
        nudge = 1e-9 * np.ptp(heights[0])
        heights -= nudge * np.linspace(0, 1, len(sites))
        pick, mean = heights.argmax(axis=1), heights.mean(axis=0)
        height = heights[np.arange(draws), pick]
        better = height > tops + 10 * nudge
        best[better], tops[better] = sites[pick[better]], height[better]
        if mean.max() > mode_height + 10 * nudge:
            mode, mode_height = sites[mean.argmax()], mean.max()
        scouts = _scouts(sites / width, mean + 2 * heights.std(axis=0), 1.5 * spacing)
        radius = radius * 0.45
        parents = best[rng.integers(draws, size=(3, count))]
        # Differences between optima point along a ridge.
        centres = np.vstack([parents[0] + 0.5 * (parents[1] - parents[2]), *[sites[scouts]] * (7 * size)])
        sites = np.vstack([sites[scouts], centres + radius * rng.standard_normal(centres.shape)])
    blur = np.minimum(radius, np.maximum(best.std(axis=0), 2e-3 * width))
    return best, tops, mode, blur * rng.standard_normal(best.shape)


def _scouts(z: Array, promise: Array, apart: float) -> list[int]:
    """The most promising sites that lie `apart` from each other."""
    picks: list[int] = []
    while len(picks) < TUNING.scouts and promise.max() > -math.inf:
        picks.append(int(promise.argmax()))
        promise = np.where(squared_distances(z, z[picks[-1:]])[:, 0] < apart**2, -math.inf, promise)
    return picks
