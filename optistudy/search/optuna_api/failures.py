"""Regions of a plain Optuna study in which trials fail, are pruned or break a constraint."""

from dataclasses import replace

import numpy as np

from optistudy.search.observations import MOST_SOURCES, Observations
from optistudy.search.problem import Optimum
from optistudy.search.space import Array, Space, squared_distances
from optistudy.search.tuning import TUNING
from optistudy.search.verdicts import withdrawn


def barred_points(x: Array, good: Array, infeasible: Array) -> Array:
    """The failures among the trials at `x` that mark a region. One that could happen anywhere does not."""
    if good.all():
        return x[:0]
    failed, to_good = x[~good], squared_distances(x[~good], x[good]).min(axis=1)
    # How often a trial fails beside one that succeeded.
    sources = np.flatnonzero(good)[:MOST_SOURCES]
    beside = np.argsort(squared_distances(x[sources], x), axis=1, kind="stable")[:, :3]
    others = beside[beside != sources[:, None]]
    stray = ((~good[others]).sum() + 0.5) / (len(others) + 1)
    together = squared_distances(failed, failed) < to_good[:, None]
    sure = stray ** together.sum(axis=1) < TUNING.stray_failure
    regional = together[sure].any(axis=0) | (infeasible[~good] & (to_good > 0))
    return np.unique(failed[regional], axis=0)


def clear_of(barred: Array, optimum: Optimum, data: Observations, space: Space) -> Optimum:
    """No estimate lies among failures. With several parameters, no fit can follow an edge of them."""
    if not len(barred):
        return optimum
    good = data[squared_distances(data.x, barred).min(axis=1) > 0]
    site, exactly = space.positions([optimum.point]), np.full(len(space), 1e-12)
    to_good = squared_distances(site, good.x)[0]
    if len(space) == 1:
        sides = np.searchsorted(data.x[:, 0], site[0, 0]) + np.array([-1, 0])
        if not np.isin(data.x[sides.clip(0, len(data) - 1)], barred).any():
            return optimum
        point = space.point(good.x[to_good.argmin()], exactly)
        intervals = {k: (min(a, point[k]), max(b, point[k])) for k, (a, b) in optimum.intervals.items()}
        return replace(optimum, point=point, intervals=intervals)

    low, high = space.box(optimum.intervals)
    reach = np.maximum(high - low, 2 * TUNING.tolerance)
    beside = ((barred >= low - reach) & (barred <= high + reach)).all(axis=1).any()
    if not beside and to_good.min() < squared_distances(site, barred).min():
        return optimum
    error = np.sqrt(good.noise / good.count)
    best = int(np.argmax(good.y - 2 * error))
    as_good = good.x[good.y + TUNING.contender * error >= good.y[best]]
    covered = np.clip(np.vstack([as_good - reach / 2, as_good + reach / 2]), 0, 1)
    optimum = replace(optimum, point=space.point(good.x[best], exactly))
    return withdrawn(optimum, space, "beside-failures", covered)
