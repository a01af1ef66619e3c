"""The posterior for two to four parameters: a Bayesian average of surfaces, over a box round the top.

The families of surfaces are Gaussian processes (`kernels`), which may have `corners`, and Chebyshev series
(`series`). They are fitted in coordinates z, which run from −1 to 1 across the box. `size` is the number of
parameters. The other notation is that of the package's docstring.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.space import Array, Space, spread_evenly, squared_distances
from optistudy.search.surrogates.evidence import (
    WeightedPoints,
    log_sum_exp,
    systematic_sample,
    top_level,
    weigh,
)
from optistudy.search.surrogates.kernels import GaussianProcess, fit_processes
from optistudy.search.surrogates.posterior import Posterior, central_interval, safest_estimate, trimmed_mean
from optistudy.search.surrogates.series import ChebyshevSurface
from optistudy.search.tuning import TUNING

_PASSES = 6
"""The passes of the random search for the draws' optima."""


@dataclass(frozen=True)
class _SurfaceDraws:
    """Draws from the posterior within a window."""

    window: Array
    evaluate: Callable[[Array], Array]
    fitted: WeightedPoints
    log_bayes_factors: Array
    """(parameters,) as in `Posterior`, which also describes the fields above."""
    ignored: Array
    """(draws, parameters) whether the drawn surface does not depend on the parameter."""
    quadratic_probability: float
    """The posterior probability that the surface is nearly a quadratic, without a corner."""


def fit_surface(data: Observations, space: Space, rng: np.random.Generator, whole: bool = False) -> Posterior:
    """Fit the box round the top, or for a picture the `whole` ranges, which are then followed closely."""
    size = len(space)
    keep = 2 * math.comb(size + 2, 2)  # Twice the terms of a quadratic.
    window = np.array([np.zeros(size), np.ones(size)]) if whole else _window(data, space, keep, rng)
    surfaces = _draw(data, window, keep, rng, picture=whole)
    optima, top_heights, mode, blur = _find_optima(surfaces, space, rng)
    # A surface that ignores a parameter is level along it, so its optimum is anywhere in that range.
    top_start, top_end = np.where(surfaces.ignored, 0, optima), np.where(surfaces.ignored, 1, optima)
    optima = space.snap(top_start + rng.random(optima.shape) * (top_end - top_start))
    # The tail is calibrated, rather than 2.5% (see `Tuning.surface_tails`).
    tail_for_two = np.interp(1 - surfaces.quadratic_probability, TUNING.tail_transition, TUNING.surface_tails)
    low, high = central_interval(optima, blur, float(tail_for_two) * 2 / size)
    # If an interval reaches a side of the box, the optimum may lie beyond it. So it is extended by the box's
    # width.
    width, fitted = window[1] - window[0], surfaces.fitted
    low = np.where(low <= window[0], np.maximum(window[0] - width, 0), low)
    high = np.where(high >= window[1], np.minimum(window[1] + width, 1), high)
    best_points = np.argsort(-fitted.y, kind="stable")[: 3 * size + 1]
    if np.ptp(fitted.y[best_points]) > TUNING.depth * np.sqrt(fitted.noise[best_points].max()):
        # Even the best points differ by far more than the noise, so they are too sparse to fix the shape
        # between them. The intervals are widened over them.
        cloud = data.x[np.argsort(-data.y, kind="stable")[:keep]]
        continuous, margin = np.array([axis.step is None for axis in space.axes]), np.ptp(cloud, axis=0) / 2
        low = np.where(continuous, np.minimum(low, np.maximum(cloud.min(axis=0) - margin, 0)), low)
        high = np.where(continuous, np.maximum(high, np.minimum(cloud.max(axis=0) + margin, 1)), high)
    estimates = space.snap(np.array([trimmed_mean(optima), mode, fitted.x[best_points[0]]]))
    if data.noiseless:
        point = data.x[np.argmax(data.y)]
    else:
        point = safest_estimate(estimates, top_heights, surfaces.evaluate)
    return Posterior(
        point=point,
        optima=optima,
        top_heights=top_heights,
        top_start=top_start,
        top_end=top_end,
        low=low,
        high=high,
        window=window,
        log_bayes_factors=surfaces.log_bayes_factors,
        evaluate=surfaces.evaluate,
        fitted=fitted,
    )


def _window(data: Observations, space: Space, keep: int, rng: np.random.Generator) -> Array:
    """(2, parameters) a box round the points near the top, the `keep` best, and other likely optima."""
    top, depth = top_level(data)
    near = data.x[data.y >= np.minimum(top - depth, np.sort(data.y)[-min(keep, len(data))])]
    window = _box(data, near)
    if (window[1] - window[0]).min() == 1:
        return window
    # Another peak may have no point near its top yet. Only a fit of the whole ranges can show it.
    rough = _draw(data, np.array([np.zeros(len(space)), np.ones(len(space))]), keep, rng, rough=True)
    optima = _find_optima(rough, space, rng)[0]
    outside = optima[((optima < window[0]) | (optima > window[1])).any(axis=1)]
    if len(outside) < TUNING.negligible_probability * len(optima):
        return window
    return _box(data, np.vstack([near, outside]))


def _box(data: Observations, points: Array) -> Array:
    """(2, parameters) the bounding box of `points`, with a margin."""
    low, high = points.min(axis=0), points.max(axis=0)
    margin = TUNING.box_margin * (high - low)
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
    rough: bool = False,
) -> _SurfaceDraws:
    """Fit every model to the points in the window, and draw surfaces from the likely ones.

    A `picture` follows all the points closely. A `rough` fit tries fewer kernels, and draws half as many
    surfaces.
    """
    size, width = len(window.T), window[1] - window[0]
    inside = _thinned(data[((data.x >= window[0]) & (data.x <= window[1])).all(axis=1)], width)
    z = 2 * (inside.x - window[0]) / width - 1
    anchors = 2 * spread_evenly(24 * size, size, rng.random(size)) - 1
    # The best quarter of the window is never compressed, or a peak that has few points would be lost.
    ordinary = np.quantile(inside.y[squared_distances(anchors, z).argmin(axis=1)], 0.75)
    if picture:
        fitted = weigh(inside, keep, TUNING.close_misfit, uncompressed=math.inf)
    else:
        fitted = weigh(inside, keep, TUNING.misfit, uncompressed=inside.y.max() - ordinary)
    processes, log_bayes_factors = fit_processes(z, fitted, width == 1, thorough=not rough)
    models: list[GaussianProcess | ChebyshevSurface] = [*processes]
    quadratic_log_weights = [
        log_sum_exp(p.log_weights_without_corners)
        for p in processes
        if p.kernel.departure <= 0.1 and not p.kernel.bends
    ]
    top, depth = top_level(inside)
    closely_weighted = weigh(inside, keep, TUNING.series_misfit, uncompressed=math.inf)
    # Series of high degree are offered only if some points lie deep enough to have been compressed.
    if (inside.y < top - TUNING.knee * depth).any():
        models += [ChebyshevSurface(rate, degree, z, closely_weighted) for rate, degree in TUNING.series]
        quadratic_log_weights.append(log_sum_exp(models[len(processes)].log_weights))
    skewed_sets = [*([column] for column in range(size)), list(range(size))]
    models += [ChebyshevSurface(*TUNING.series[0], z, closely_weighted, skewed) for skewed in skewed_sets]

    log_weights = np.array([log_sum_exp(model.log_weights) for model in models])
    draws_per_model = TUNING.draws[1] // TUNING.most_models // (2 if rough else 1)
    sampled_models = systematic_sample(log_weights, TUNING.most_models)
    counts = np.bincount(sampled_models, minlength=len(models)) * draws_per_model
    chosen = [(model, int(count)) for model, count in zip(models, counts, strict=True) if count]
    parts = [model.draw(count, anchors, rng) for model, count in chosen]

    def evaluate(sites: Array) -> Array:
        return np.concatenate([part(2 * (sites - window[0]) / width - 1) for part in parts])

    ignored = ~np.concatenate([np.tile(model.active, (count, 1)) for model, count in chosen])
    quadratic_probability = round(
        math.exp(log_sum_exp(np.array(quadratic_log_weights)) - log_sum_exp(log_weights)), 2
    )
    return _SurfaceDraws(window, evaluate, fitted, log_bayes_factors, ignored, quadratic_probability)


def _thinned(data: Observations, width: Array) -> Observations:
    """If there are too many points, merge each into the nearest of a farthest-point sample of them."""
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


def _find_optima(
    surfaces: _SurfaceDraws, space: Space, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """Maximise all the drawn surfaces at once, by a random search whose radius shrinks with each pass.

    All draws share a pass's sites. These are scattered round the optima so far, and round a few local
    searches, which climb separate hills of the posterior's upper confidence bound. Returns:

    - (draws, parameters) each surface's optimum;
    - (draws,) its height there;
    - (parameters,) the best site of the mean surface;
    - (draws, parameters) a random error as large as the search's remaining imprecision.
    """
    window, tried, draws = surfaces.window, surfaces.fitted.x, len(surfaces.ignored)
    size, width = len(space), window[1] - window[0]
    count = 40 * size
    # Overshooting the box puts sites on its faces, where optima at a bound lie.
    evenly = 1.2 * spread_evenly(2 * count, size, rng.random(size)) - 0.1
    sites = np.vstack([tried, window[0] + width * evenly])
    optima, top_heights = np.zeros((draws, size)), np.full(draws, -math.inf)
    mode, mode_height = tried[0], -math.inf
    spacing = (2 * count) ** (-1 / size)
    radius = spacing * width
    for _ in range(_PASSES):
        sites = space.snap(np.clip(sites, window[0], window[1]))
        heights = surfaces.evaluate(sites)
        # This tilt is far below any real difference, but above rounding error. So ties between equal heights
        # break alike on any CPU.
        nudge = 1e-9 * np.ptp(heights[0])
        heights -= nudge * np.linspace(0, 1, len(sites))
        pick, mean = heights.argmax(axis=1), heights.mean(axis=0)
        height = heights[np.arange(draws), pick]
        better = height > top_heights + 10 * nudge
        optima[better], top_heights[better] = sites[pick[better]], height[better]
        if mean.max() > mode_height + 10 * nudge:
            mode, mode_height = sites[mean.argmax()], mean.max()
        local_searches = _separate_hills(sites / width, mean + 2 * heights.std(axis=0), 1.5 * spacing)
        radius = radius * 0.45
        parents = optima[rng.integers(draws, size=(3, count))]
        # As in differential evolution, the difference between two optima gives a step along a ridge.
        centres = np.vstack(
            [parents[0] + 0.5 * (parents[1] - parents[2]), *[sites[local_searches]] * (7 * size)]
        )
        sites = np.vstack([sites[local_searches], centres + radius * rng.standard_normal(centres.shape)])
    blur = np.minimum(radius, np.maximum(optima.std(axis=0), 2e-3 * width))
    return optima, top_heights, mode, blur * rng.standard_normal(optima.shape)


def _separate_hills(z: Array, upper_bounds: Array, apart: float) -> list[int]:
    """The indices of the sites with the highest upper bounds, each at least `apart` from the others."""
    picks: list[int] = []
    while len(picks) < TUNING.local_searches and upper_bounds.max() > -math.inf:
        picks.append(int(upper_bounds.argmax()))
        upper_bounds = np.where(squared_distances(z, z[picks[-1:]])[:, 0] < apart**2, -math.inf, upper_bounds)
    return picks
