"""Posterior draws of the objective and of the limited metrics, by the surrogates of any search.

A search without limits needs its fit to be right near the top. Here each fit must be right near a *level*: a
limited metric's near its limit, and the objective's near its best feasible value. The points are weighted
accordingly. Heights are in the units of each metric's own `Observations.y`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from optistudy.search.limited.measurements import LimitedMetric
from optistudy.search.observations import Observations
from optistudy.search.space import Array, squared_distances
from optistudy.search.surrogates.curve import draw_curves
from optistudy.search.surrogates.posterior import MetricDraws
from optistudy.search.surrogates.surface import draw_surfaces
from optistudy.search.surrogates.weights import WeightedPoints, weigh
from optistudy.search.tuning import TUNING

SAFE_ERRORS = 2.0
"""The reported point is inside each limit by at least this many of the posterior's standard deviations."""
CONFIRMING_ERRORS = 0.67
"""Its margin also gives the confirmation three chances in four to show that: this is the normal quartile.

A larger margin would confirm more points, and cost more of the objective.
"""
CAUTIONS = (1.0, 0.5, 0.0)
"""The shares of that further margin which are tried in turn, in case the feasible region is too narrow."""
_NEARNESS = (0.1, 0.9)
"""The edge of a barred region is drawn between these values of `LimitedMetric.nearness_to_barred`."""


def inside(data: Observations, window: Array) -> Observations:
    return data[((data.x >= window[0]) & (data.x <= window[1])).all(axis=1)]


def draw_near(
    data: Observations, levels: tuple[float, float], window: Array, rng: np.random.Generator
) -> MetricDraws:
    """Draws within the window that follow the data closely near the `levels`. They come in a random order."""
    order = rng.permutation(TUNING.draws)
    if len(window.T) == 1:
        fitted = weigh_near(inside(data, window).thinned(TUNING.most_points), *levels)
        curves = draw_curves(fitted, window[0, 0], window[1, 0], rng)
        evaluate = curves.evaluate
        log_bayes_factors = np.array([curves.log_bayes_factor if np.ptp(window) == 1 else math.inf])
    else:
        surfaces = draw_surfaces(data, window, rng, weights=lambda points: weigh_near(points, *levels))
        evaluate, fitted, log_bayes_factors = surfaces.evaluate, surfaces.fitted, surfaces.log_bayes_factors
    return MetricDraws(lambda sites: evaluate(sites)[order], fitted, log_bayes_factors)


def weigh_near(data: Observations, low: float, high: float) -> WeightedPoints:
    """As `weigh`, with the distance from the nearer of two levels in place of the drop from the top.

    Only values outside the levels are compressed. That keeps their order, and each one's side of the levels,
    so it changes neither what is feasible nor where the optimum is.
    """
    distance = np.minimum(np.abs(data.y - low), np.abs(data.y - high))
    by_distance = weigh(replace(data, y=-distance), len(data) // 2, TUNING.misfit)
    compressed = -(by_distance.y + by_distance.level)
    between = np.clip(data.y, low, high)
    y = between + np.sign(data.y - between) * compressed
    level = float(np.average(y, weights=by_distance.weight**2))
    # The amplitudes are multiples of the data's spread, which is larger if they lie on both sides of a level.
    least_spread = float(np.median(1 / by_distance.weight))
    widening = max(float(y.std()), least_spread) / max(float(compressed.std()), least_spread)
    return replace(by_distance, y=y - level, level=level, amplitudes=by_distance.amplitudes * widening)


@dataclass(frozen=True)
class DrawnLimit:
    """One limit in each of the possible worlds."""

    metric: LimitedMetric
    draws: MetricDraws | None
    """None if the metric has no data to fit."""
    edges: Array
    """(draws,) the nearness to a barred point from which a site is infeasible."""
    confirming: int
    """The replicates that will confirm the reported point, or 0 if none will."""

    @classmethod
    def draw(
        cls, metric: LimitedMetric, window: Array, confirming: int, rng: np.random.Generator
    ) -> "DrawnLimit":
        draws = None
        if (data := metric.data) is not None:
            ends = [
                data.height_of(end) for end in (metric.limit.low, metric.limit.high) if math.isfinite(end)
            ]
            draws = draw_near(data, (ends[0], ends[-1]), window, rng)
        return cls(metric, draws, rng.uniform(*_NEARNESS, TUNING.draws), confirming)

    def excess(self, sites: Array) -> Array:
        """(draws + cautions, sites) how far the limit is broken, as a share of the metric's range.

        It is negative where the limit is met. After a row for each draw comes one for each of the `CAUTIONS`,
        which is negative where a site is safe enough to be reported.
        """
        edges = np.append(self.edges, [_NEARNESS[0]] * len(CAUTIONS))
        beyond_edge = self.metric.nearness_to_barred(sites) - edges[:, None]
        if self.draws is None or (data := self.metric.data) is None:
            return beyond_edge
        heights = self.draws.evaluate(sites)
        low, high = data.height_of(self.metric.limit.low), data.height_of(self.metric.limit.high)
        mean, margins = heights.mean(axis=0), self._margins(self.draws.fitted, sites, heights.std(axis=0))
        of_draws = np.maximum(low - heights, heights - high)
        of_cautions = np.maximum(low - mean, mean - high) + margins
        excess = np.vstack([of_draws, of_cautions]) / (np.ptp(data.y) or 1.0)
        return np.where(beyond_edge > 0, np.maximum(excess, 0) + beyond_edge, excess)

    def _margins(self, fitted: WeightedPoints, sites: Array, sd: Array) -> Array:
        """(cautions, sites) how far inside the limit the posterior mean must be. `sd` is the posterior's."""
        safe = confirmable = SAFE_ERRORS * sd
        if self.confirming:
            noise = fitted.noise[squared_distances(sites, fitted.x).argmin(axis=1)]
            error = np.sqrt(noise / self.confirming)
            # The confirmation's interval reaches about two standard errors beyond its mean.
            confirmable = np.maximum(2 * error + CONFIRMING_ERRORS * np.hypot(error, sd), safe)
        return safe + np.array(CAUTIONS)[:, None] * (confirmable - safe)
