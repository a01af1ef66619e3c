"""From the observations of the objective and of the limited metrics to the posterior of the optimum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optistudy.search.bracket import Bracket
from optistudy.search.checks import clearly_better
from optistudy.search.fitting import LIMITS, fit_posterior, generator
from optistudy.search.limited.draws import DrawnLimit, draw_near, inside
from optistudy.search.limited.measurements import LimitedMetric, are_met_at
from optistudy.search.limited.optima import Optima, find_optima
from optistudy.search.observations import Observations
from optistudy.search.space import Array, Space, squared_distances
from optistudy.search.surrogates.posterior import MetricDraws, Posterior, central_interval
from optistudy.search.surrogates.surface import box_round, fewest_points
from optistudy.search.tuning import TUNING

_MAY_BE_FREE = 0.3
"""If no limit binds in more than this share of the draws, the search without limits is tried."""
_LARGEST_WINDOW = 0.6
"""A window with a larger share of the ranges' volume is not worth a second fit."""
_STRAYS = 0.005
"""The share of the draws' optima that the window may leave out on each side."""


@dataclass(frozen=True)
class LimitedFit:
    posterior: Posterior | Bracket
    """Of the best feasible point. If `is_free`, it is what the search without limits has found."""
    is_free: bool
    """Whether the optimum without limits is safely inside all of them."""
    limits: tuple[DrawnLimit, ...]
    """As they were fitted for `posterior`."""
    everywhere: tuple[DrawnLimit, ...]
    """As they were fitted over the whole ranges."""
    feasible: float
    """The posterior probability that some point meets all the limits."""
    binding: Array
    """(limits,) the posterior probability that each holds the optimum back."""
    is_safe: bool
    """As in `Optima`."""


_last_fit: tuple[object, LimitedFit] | None = None


def fit_within_limits(
    data: Observations, metrics: Sequence[LimitedMetric], space: Space, seed: int, confirming: int = 0
) -> LimitedFit:
    """A pure function, which caches its last result as `fit_posterior` does.

    `confirming` is the number of replicates that will confirm the reported point.
    """
    global _last_fit
    of_metrics = [(m.limit, m.data and _digest(m.data), m.barred.tobytes()) for m in metrics]
    key = seed, confirming, [axis.scale for axis in space.axes], _digest(data), of_metrics
    cached = _last_fit  # Another thread may replace the global at any moment.
    if cached is None or cached[0] != key:
        _last_fit = cached = key, _fit(data, metrics, space, seed, confirming)
    return cached[1]


def _digest(data: Observations) -> object:
    return [array.tobytes() for array in (data.x, data.y, data.count, data.squares)], data.offset, data.scale


def whole_ranges(space: Space) -> Array:
    return np.array([np.zeros(len(space)), np.ones(len(space))])


def _fit(
    data: Observations, metrics: Sequence[LimitedMetric], space: Space, seed: int, confirming: int
) -> LimitedFit:
    rng, whole = generator(seed, int(data.count.sum()), LIMITS), whole_ranges(space)
    levels = _best_feasible_levels(data, metrics)
    objective = draw_near(data, levels, whole, rng)
    limits = everywhere = tuple(DrawnLimit.draw(metric, whole, confirming, rng) for metric in metrics)
    optima = overall = find_optima(objective.evaluate, limits, whole, data.x, space, rng)

    if overall.is_safe and overall.binding.max() < _MAY_BE_FREE:
        free = fit_posterior(data, space, seed)
        if _is_safely_feasible(free, limits):
            return LimitedFit(free, True, limits, everywhere, 1.0, np.zeros(len(limits)), True)

    window = _window(data, metrics, overall, levels[0])
    if np.prod(window[1] - window[0]) > _LARGEST_WINDOW:
        window = whole
    else:
        objective = draw_near(data, levels, window, rng)
        limits = tuple(_drawn_again(limit, window, rng) for limit in everywhere)
        tried = np.vstack([inside(data, window).x, overall.point, overall.positions[:: TUNING.draws // 40]])
        optima = find_optima(objective.evaluate, limits, window, tried, space, rng)
    return LimitedFit(
        posterior=_posterior(objective, limits, optima, window, data),
        is_free=False,
        limits=limits,
        everywhere=everywhere,
        feasible=max(overall.is_feasible.mean(), optima.is_feasible.mean()),
        # A limit also binds by ruling out a higher peak that lies outside the window.
        binding=optima.binding if window is whole else _binding(optima, overall),
        is_safe=optima.is_safe,
    )


def _binding(in_window: Optima, overall: Optima) -> Array:
    """The window's fit is the more precise, but only the other sees a limit that rules out a distant peak."""
    is_sure = overall.binding >= 1 - TUNING.negligible_probability
    return np.where(is_sure, overall.binding, in_window.binding)


def _best_feasible_levels(data: Observations, metrics: Sequence[LimitedMetric]) -> tuple[float, float]:
    """Two heights between which the objective's best feasible value lies, by the points' own means."""
    errors = 2 * np.sqrt(data.cautious_noise / data.count)
    feasible, possible = are_met_at(metrics, data.x, 0), are_met_at(metrics, data.x, -2)
    if not feasible.any():
        return float(data.y.min()), float(data.y.max())
    return float((data.y - errors)[feasible].max()), float(data.y[possible].max())


def _is_safely_feasible(free: Posterior | Bracket, limits: Sequence[DrawnLimit]) -> bool:
    """Whether the estimate has its full margin, and wherever else the optimum may be is feasible too."""
    if isinstance(free, Bracket):
        sites = np.append(free.point, np.linspace(free.low, free.high, 9))[:, None]
    else:
        sites = np.vstack([free.point, free.optima[::4]])
    worst = np.max([limit.excess(sites) for limit in limits], axis=0)
    return bool(worst[TUNING.draws, 0] <= 0 and (worst[: TUNING.draws] > 0).mean() <= TUNING.tail / 2)


def _window(data: Observations, metrics: Sequence[LimitedMetric], overall: Optima, level: float) -> Array:
    """(2, parameters) a box round the likely optima, and the points within the noise of being best."""
    # As in `weights.top_level`, that is measured in standard deviations of one replicate.
    is_near = data.y >= level - TUNING.depth * np.sqrt(data.noise)
    for metric in metrics:
        is_near &= metric.is_met_at(data.x, -TUNING.depth * np.sqrt(data.count))
    by_distance = np.argsort(squared_distances(overall.point[None], data.x)[0], kind="stable")
    nearest = data.x[by_distance[: fewest_points(len(overall.point)) + 1]]
    likely = np.quantile(overall.positions, [_STRAYS, 1 - _STRAYS], axis=0, method="nearest")
    return box_round(data, np.vstack([data.x[is_near], nearest, likely, overall.point]))


def _drawn_again(limit: DrawnLimit, window: Array, rng: np.random.Generator) -> DrawnLimit:
    """The limit as fitted within the window, unless too few of the points there define its metric."""
    data = limit.metric.data
    if data is None or len(inside(data, window)) < fewest_points(len(window.T)):
        return limit
    return DrawnLimit.draw(limit.metric, window, limit.confirming, rng)


def _posterior(
    objective: MetricDraws, limits: Sequence[DrawnLimit], optima: Optima, window: Array, data: Observations
) -> Posterior:
    low, high = central_interval(optima.positions, optima.blur)
    if (feasible := optima.is_feasible).mean() > TUNING.negligible_probability:
        # The interval must also hold given that something is feasible.
        ends = central_interval(optima.positions[feasible], optima.blur[feasible])
        low, high = np.minimum(low, ends[0]), np.maximum(high, ends[1])
    # If an interval reaches a side of the window, the optimum may lie beyond it.
    width = window[1] - window[0]
    low = np.where(low <= window[0], np.maximum(window[0] - width, 0), low)
    high = np.where(high >= window[1], np.minimum(window[1] + width, 1), high)
    # It also holds every trial that is clearly feasible, and clearly better than the draws' optima.
    is_better = clearly_better(data, optima.heights.mean(), optima.heights.std()) | ~feasible.any()
    better = data.x[is_better & are_met_at([limit.metric for limit in limits], data.x)]
    rivals = better[((better < low) | (better > high)).any(axis=1)]
    covered = np.vstack([low, high, rivals])
    return Posterior(
        point=optima.point,
        optima=optima.positions,
        top_heights=optima.heights,
        top_start=optima.positions,
        top_end=optima.positions,
        low=covered.min(axis=0),
        high=covered.max(axis=0),
        window=window,
        log_bayes_factors=objective.log_bayes_factors,
        evaluate=objective.evaluate,
        fitted=objective.fitted,
        rivals=rivals,
        limited=tuple(limit.draws for limit in limits if limit.draws),
        limited_along=np.any([_varies_along(limit, len(low)) for limit in limits], axis=0),
    )


def _varies_along(limit: DrawnLimit, parameters: int) -> Array:
    """(parameters,) whether it may matter to this limit what value each parameter has."""
    if len(limit.metric.barred) or limit.draws is None:
        return np.full(parameters, len(limit.metric.barred) > 0)
    return limit.draws.log_bayes_factors > -math.log(2)
