"""The posterior for two to four parameters: a Bayesian average of surfaces, over a box round the top.

The families of surfaces are Gaussian processes (`kernels`) and Chebyshev `series`. They are fitted in
coordinates t, which run from 0 to 1 across the box. `size` is the number of parameters.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.space import Array, Space, spread_evenly, squared_distances
from optistudy.search.surrogates.curve import fit_curve
from optistudy.search.surrogates.kernels import Processes
from optistudy.search.surrogates.linear import Functions, draw_from_all, share_draws
from optistudy.search.surrogates.posterior import Posterior, central_interval, safest_estimate, trimmed_mean
from optistudy.search.surrogates.series import fit_series
from optistudy.search.surrogates.weights import WeightedPoints, top_level, weigh
from optistudy.search.tuning import TUNING

_PASSES = 6
"""The passes of the random search for the draws' optima."""
_LOCAL_SEARCHES = 6
"""The separate hills that it climbs, so that a rival's height is known as well as the best one's."""
_BOX_MARGIN = 0.2
"""The box extends this share beyond the best points on each side, to show the surface falling."""
_BATCHES = 10
"""A surface is costly to evaluate, so the draws are shared among the models in this many equal batches."""


@dataclass(frozen=True)
class SurfaceDraws:
    """Draws from the posterior within a window."""

    window: Array
    evaluate: Functions
    fitted: WeightedPoints
    log_bayes_factors: Array
    """(parameters,) as in `Posterior`, which also describes the fields above."""
    ignored: Array
    """(draws, parameters) whether the drawn surface does not depend on the parameter."""


def fit_surface(data: Observations, space: Space, rng: np.random.Generator) -> Posterior:
    window = _window(data, space, rng)
    surfaces = draw_surfaces(data, window, rng)
    has_effect = surfaces.log_bayes_factors > 0
    if has_effect.sum() == 1 and not data.noiseless:
        return _fit_along(int(has_effect.argmax()), data, space, surfaces, rng)
    optima, top_heights, mode, blur = _find_optima(surfaces, space, rng)
    # A surface that ignores a parameter is level along it, so its optimum is anywhere in that range.
    top_start, top_end = np.where(surfaces.ignored, 0, optima), np.where(surfaces.ignored, 1, optima)
    optima = space.snap(top_start + rng.random(optima.shape) * (top_end - top_start))
    low, high = central_interval(optima, blur)
    # If an interval reaches a side of the box, the optimum may lie beyond it. So it is extended by the box's
    # width.
    width, fitted = window[1] - window[0], surfaces.fitted
    low = np.where(low <= window[0], np.maximum(window[0] - width, 0), low)
    high = np.where(high >= window[1], np.minimum(window[1] + width, 1), high)
    if data.noiseless:
        point = data.x[np.argmax(data.y)]
    else:
        estimates = space.snap(np.array([trimmed_mean(optima), mode, fitted.x[np.argmax(fitted.y)]]))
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


def _fit_along(
    j: int, data: Observations, space: Space, surfaces: SurfaceDraws, rng: np.random.Generator
) -> Posterior:
    """Only parameter `j` has shown an effect, so the curves of one parameter apply. They have more shapes."""
    x, group = np.unique(data.x[:, j], return_inverse=True)
    curve = fit_curve(data.merged(group, x[:, None]), Space([space.axes[j].dimension]), rng)

    def among(along: Array, others: Array | float) -> Array:
        return np.where(np.arange(len(space)) == j, along, others)

    return replace(
        curve,
        point=space.snap(among(curve.point, 1 / 2)[None])[0],
        optima=space.snap(among(curve.optima, rng.random((len(curve.optima), len(space))))),
        top_start=among(curve.top_start, 0),
        top_end=among(curve.top_end, 1),
        low=among(curve.low, 0),
        high=among(curve.high, 1),
        window=among(curve.window, surfaces.window),
        log_bayes_factors=surfaces.log_bayes_factors,
        evaluate=lambda sites: curve.evaluate(sites[:, [j]]),
        fitted=replace(curve.fitted, x=among(curve.fitted.x, 1 / 2)),
    )


def fewest_points(size: int) -> int:
    """Twice the terms of a quadratic."""
    return 2 * math.comb(size + 2, 2)


def _window(data: Observations, space: Space, rng: np.random.Generator) -> Array:
    """(2, parameters) a box round the points near the top, enough of the best, and other likely optima."""
    top, depth = top_level(data)
    among_best = np.sort(data.y)[-min(fewest_points(len(space)), len(data))]
    near = data.x[data.y >= np.minimum(top - depth, among_best)]
    window = box_round(data, near)
    if (window[1] - window[0]).min() == 1:
        return window
    # Another peak may have no point near its top yet. Only a fit of the whole ranges can show it.
    rough = draw_surfaces(data, np.array([np.zeros(len(space)), np.ones(len(space))]), rng, rough=True)
    optima = _find_optima(rough, space, rng)[0]
    outside = optima[((optima < window[0]) | (optima > window[1])).any(axis=1)]
    if len(outside) < TUNING.negligible_probability * len(optima):
        return window
    return box_round(data, np.vstack([near, outside]))


def box_round(data: Observations, points: Array) -> Array:
    """(2, parameters) the bounding box of `points`, with a margin."""
    low, high = points.min(axis=0), points.max(axis=0)
    margin = _BOX_MARGIN * (high - low)
    # Always reach the next value tried, or a parameter whose best points all agree would have no room.
    below = np.where(data.x < low, data.x, 0).max(axis=0)
    above = np.where(data.x > high, data.x, 1).min(axis=0)
    return np.clip([np.minimum(low - margin, below), np.maximum(high + margin, above)], 0, 1)


def draw_surfaces(
    data: Observations,
    window: Array,
    rng: np.random.Generator,
    everywhere: bool = False,
    rough: bool = False,
    weights: Callable[[Observations], WeightedPoints] | None = None,
) -> SurfaceDraws:
    """Fit every model to the points in the window, and draw surfaces from the likely ones.

    The surfaces follow the points near the top, or `everywhere`, or those that other `weights` favour. A
    `rough` fit tries fewer kernels.
    """
    size, width = len(window.T), window[1] - window[0]
    inside = data[((data.x >= window[0]) & (data.x <= window[1])).all(axis=1)].thinned(2 * TUNING.most_points)
    t, keep = (inside.x - window[0]) / width, fewest_points(size)
    anchors = spread_evenly(12 * size, size, rng.random(size))
    fitted = closely_weighted = weigh(inside, keep, TUNING.close_misfit, uncompressed=math.inf)
    if weights:
        fitted = weights(inside)
    elif not everywhere:
        # The best quarter of the window is never compressed, or a peak that has few points would be lost.
        ordinary = np.quantile(inside.y[squared_distances(anchors, t).argmin(axis=1)], 0.75)
        fitted = weigh(inside, keep, TUNING.misfit, uncompressed=inside.y.max() - ordinary)
    processes = Processes(t, anchors, fitted)
    log_bayes_factors = np.full(size, math.inf)
    if not rough:
        processes.vary_lengths()
        log_bayes_factors = processes.drop_parameters(width == 1)
    if not (rough or everywhere or weights):
        processes.add_peaks(rng)
    families, active = processes.families, [kernel.active for kernel in processes.kernels]
    # Series can follow a curved valley that is too narrow for a kernel, if points lie deep on its sides.
    top, depth = top_level(inside)
    if (inside.y < top - TUNING.knee * depth).any():
        families += [fit_series(series, t, closely_weighted) for series in TUNING.surface_series]
        active += [np.ones(size, dtype=bool)] * len(TUNING.surface_series)
    counts = share_draws(families, _BATCHES) * (TUNING.draws // _BATCHES // (2 if rough else 1))
    surfaces = draw_from_all(families, counts, rng)
    ignored = ~np.repeat(active, counts, axis=0)
    return SurfaceDraws(
        window, lambda sites: surfaces((sites - window[0]) / width), fitted, log_bayes_factors, ignored
    )


def _find_optima(
    surfaces: SurfaceDraws, space: Space, rng: np.random.Generator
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
        local_searches = separate_hills(sites / width, mean + 2 * heights.std(axis=0), 1.5 * spacing)
        radius = radius * 0.45
        parents = optima[rng.integers(draws, size=(3, count))]
        # As in differential evolution, the difference between two optima gives a step along a ridge.
        centres = np.vstack(
            [parents[0] + 0.5 * (parents[1] - parents[2]), *[sites[local_searches]] * (7 * size)]
        )
        sites = np.vstack([sites[local_searches], centres + radius * rng.standard_normal(centres.shape)])
    blur = np.minimum(radius, np.maximum(optima.std(axis=0), 2e-3 * width))
    return optima, top_heights, mode, blur * rng.standard_normal(optima.shape)


def separate_hills(z: Array, upper_bounds: Array, apart: float) -> list[int]:
    """The indices of the sites with the highest upper bounds, each at least `apart` from the others."""
    picks: list[int] = []
    while len(picks) < _LOCAL_SEARCHES and upper_bounds.max() > -math.inf:
        picks.append(int(upper_bounds.argmax()))
        upper_bounds = np.where(squared_distances(z, z[picks[-1:]])[:, 0] < apart**2, -math.inf, upper_bounds)
    return picks
