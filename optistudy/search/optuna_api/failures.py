"""Regions of a plain Optuna study in which trials fail, are pruned or break a constraint."""

from dataclasses import replace

import numpy as np

from optistudy.search.observations import MOST_SOURCES, Observations
from optistudy.search.problem import Optimum
from optistudy.search.space import Array, Space, squared_distances
from optistudy.search.tuning import TUNING
from optistudy.search.verdicts import withdrawn

_BY_CHANCE = 0.002
"""A cluster of failures marks a region if stray failures would form it with a lower probability."""


def barred_points(x: Array, succeeded: Array, infeasible: Array) -> Array:
    """(points, parameters) the failures that mark a region, as opposed to those that could happen anywhere.

    `x` is (trials, parameters) positions, and the masks are (trials,). A failure's cluster is the failures
    that are nearer to it than any success. The cluster marks a region if stray failures would rarely make one
    so large. A broken constraint always marks one, unless another trial succeeded at the same point.
    """
    if succeeded.all():
        return x[:0]
    failed = x[~succeeded]
    to_success = squared_distances(failed, x[succeeded]).min(axis=1)
    # The rate of stray failures is estimated from the nearest neighbours of the trials that succeeded.
    sources = np.flatnonzero(succeeded)[:MOST_SOURCES]
    nearest = np.argsort(squared_distances(x[sources], x), axis=1, kind="stable")[:, :3]
    neighbours = nearest[nearest != sources[:, None]]
    stray_rate = ((~succeeded[neighbours]).sum() + 0.5) / (len(neighbours) + 1)
    clusters = squared_distances(failed, failed) < to_success[:, None]  # (failures, failures)
    is_significant = stray_rate ** clusters.sum(axis=1) < _BY_CHANCE
    in_region = clusters[is_significant].any(axis=0) | (infeasible[~succeeded] & (to_success > 0))
    return np.unique(failed[in_region], axis=0)


def clear_of(barred: Array, optimum: Optimum, data: Observations, space: Space) -> Optimum:
    """Move an estimate that lies among or beside the `barred` positions to a trial that succeeded."""
    if not len(barred):
        return optimum
    successes = data[squared_distances(data.x, barred).min(axis=1) > 0]
    site = space.positions([optimum.point])
    to_successes = squared_distances(site, successes.x)[0]
    if len(space) == 1:
        neighbours = np.searchsorted(data.x[:, 0], site[0, 0]) + np.array([-1, 0])
        if not np.isin(data.x[neighbours.clip(0, len(data) - 1)], barred).any():
            return optimum
        return optimum.moved_to(space.point(successes.x[to_successes.argmin()], 1e-12))

    low, high = space.box(optimum.intervals)
    reach = np.maximum(high - low, 2 * TUNING.tolerance)
    is_beside = ((barred >= low - reach) & (barred <= high + reach)).all(axis=1).any()
    if not is_beside and to_successes.min() < squared_distances(site, barred).min():
        return optimum
    return _at_best_trial(optimum, successes, space, reach)


def _at_best_trial(optimum: Optimum, successes: Observations, space: Space, reach: Array) -> Optimum:
    """In several parameters no fit can follow the edge of a failing region, so the verdict is withdrawn.

    The estimate becomes the trial with the best lower bound. The intervals cover every trial that may be as
    good, and half of `reach` (parameters,) beyond.
    """
    error = np.sqrt(successes.noise / successes.count)
    best = int(np.argmax(successes.y - 2 * error))
    as_good = successes.x[successes.y + TUNING.clear_errors * error >= successes.y[best]]
    covered = np.clip(np.vstack([as_good - reach / 2, as_good + reach / 2]), 0, 1)
    optimum = replace(optimum, point=space.point(successes.x[best], 1e-12))
    return withdrawn(optimum, space, "beside-failures", covered)
