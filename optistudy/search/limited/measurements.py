"""What the trials have measured of each limited metric."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optistudy.search.observations import Observations, summarise
from optistudy.search.optuna_api.failures import barred_points
from optistudy.search.problem import Limit, Trial
from optistudy.search.space import Array, squared_distances
from optistudy.search.tuning import TUNING
from optistudy.statistics import Estimate, estimate_among

_FEWEST_POINTS = 3
"""A metric that fewer points define is not fitted."""


@dataclass(frozen=True)
class LimitedMetric:
    """One limit, with the data on its metric.

    Usually the limit is judged by a fit to `data`. In two cases no fit can say where it is broken, and it is
    judged by the nearest point tried: where the metric is undefined, and if the metric only ever rests on its
    limit or breaks it, as a count of failures with the limit 0 does.
    """

    limit: Limit
    data: Observations | None
    """The points that define the metric, with a positive `scale`. None if there is nothing to fit."""
    allowed: Array
    barred: Array
    """(points, parameters) the positions that the nearest-point rule takes as feasible, and as infeasible."""

    @classmethod
    def pool(cls, limit: Limit, x: Array, means: Array, counts: Array, sds: Array) -> "LimitedMetric":
        """Each array has a row for each trial. A trial that does not define the metric has the count 0."""
        defined = counts > 0
        barred = barred_points(x, defined, np.zeros(len(x), dtype=bool)) if defined.any() else x
        if not defined.any():
            return cls(limit, None, x[:0], barred)
        x, means, counts, sds = (column[defined] for column in (x, means, counts, sds))
        excess = np.maximum(limit.low - means, means - limit.high)
        rests_on_limit = excess.min() == 0 and (excess == 0).sum() > 1
        if rests_on_limit or len(np.unique(x, axis=0)) < _FEWEST_POINTS:
            return cls(limit, None, x[excess <= 0], np.vstack([barred, x[excess > 0]]))
        return cls(limit, Observations.pool(x, means, counts, sds, maximize=True), x, barred)

    @classmethod
    def of(cls, limit: Limit, x: Array, trials: Sequence[Trial]) -> "LimitedMetric":
        """`x` is the trials' positions. A mean is over the replicates that define the metric."""
        columns = [_defined(trial.limited[limit.metric]) for trial in trials]
        means, sds = np.array([summarise(column) if column else (0.0, 0.0) for column in columns]).T
        return cls.pool(limit, x, means, np.array([len(column) for column in columns], dtype=float), sds)

    def nearness_to_barred(self, sites: Array) -> Array:
        """(sites,) rises from 0 at an allowed point to 1 at a barred one."""
        if not len(self.barred) or not len(self.allowed):
            return np.full(len(sites), 1.0 if len(self.barred) else 0.0)
        to_allowed, to_barred = (
            np.sqrt(squared_distances(sites, points).min(axis=1)) for points in (self.allowed, self.barred)
        )
        return 1 - to_barred / np.maximum(to_allowed + to_barred, 1e-300)

    def is_met_at(self, x: Array, errors: float | Array) -> Array:
        """(points,) whether the own mean of each tried point is inside the limit by so many standard errors.

        With a negative number of `errors`, it may be outside by that many.
        """
        is_allowed = self.nearness_to_barred(x) < 1 / 2
        if (data := self.data) is None:
            return is_allowed
        nearest = squared_distances(x, data.x).argmin(axis=1)
        margin = errors * np.sqrt(data.cautious_noise / data.count)[nearest]
        low, high = data.height_of(self.limit.low), data.height_of(self.limit.high)
        return is_allowed & (low + margin <= data.y[nearest]) & (data.y[nearest] <= high - margin)


def are_met_at(metrics: Sequence[LimitedMetric], x: Array, errors: float = TUNING.clear_errors) -> Array:
    """`LimitedMetric.is_met_at` for all the limits together. By default they must be met clearly."""
    return np.all([metric.is_met_at(x, errors) for metric in metrics], axis=0)


def confirmed_means(trials: Sequence[Trial]) -> dict[str, Estimate]:
    """Each limited metric's mean in the last trial. The earlier ones show the size of any rare event."""
    means = {}
    for name, values in trials[-1].limited.items():
        earlier = (_defined(trial.limited[name]) for trial in trials[:-1])
        means[name] = estimate_among(_defined(values), [column for column in earlier if column])
    return means


def _defined(values: Sequence[float]) -> list[float]:
    return [value for value in values if math.isfinite(value)]
