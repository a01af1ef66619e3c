"""What is reported of an optimum within limits: its verdict, the limits that bind, and what they cost."""

import math
from dataclasses import replace

import numpy as np

from optistudy.notes import Note
from optistudy.scales import significant
from optistudy.search.fitting import COSTS, draw_functions, generator
from optistudy.search.limited.fitting import LimitedFit, whole_ranges
from optistudy.search.limited.optima import find_optima
from optistudy.search.observations import Observations
from optistudy.search.problem import Optimum
from optistudy.search.space import Array, Space
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.tuning import TUNING
from optistudy.search.verdicts import judge, withdrawn

_HOPELESS = 0.01
"""The verdict is `infeasible` if the probability that anything is feasible is at most this."""
_REPLICATES_TO_GIVE_UP = 150
"""It settles only after this many replicates for each parameter, since a small feasible region is easily
missed.
"""
_SURE = 0.95
"""A limit counts as binding if that is more likely than not. Its note says "may" unless it is this sure."""
_COST_MARGIN = 1.6
"""A cost's interval is widened by this factor. The peak beyond a limit has few trials, so its height rests on
the models' shapes.
"""


def judge_within_limits(fit: LimitedFit, data: Observations, space: Space, relevant: float | None) -> Optimum:
    """As `judge`. The notes on the limits follow those on the parameters."""
    posterior = fit.posterior
    optimum = judge(posterior, data, space, relevant)
    if not isinstance(posterior, Posterior):
        return optimum
    if fit.is_free:  # The confirmation is so large that its interval alone would often miss the top.
        return replace(optimum, forgone=_forgone(posterior, space.positions([optimum.point]), data))
    optimum = optimum.moved_to(_rounded_point(fit, posterior, space))
    if fit.feasible <= _HOPELESS and not len(posterior.rivals):
        return _infeasible(optimum, fit, data, space)
    if not fit.is_safe:
        optimum = withdrawn(optimum, space, "no-safe-point", np.empty((0, len(space))))
    elif len(space) > 1 and _is_beside_barred(fit, posterior):
        # In several parameters the nearest points tried cannot trace the edge of a region.
        reach = np.maximum(posterior.high - posterior.low, 2 * TUNING.tolerance) / 2
        covered = np.clip([posterior.low - reach, posterior.high + reach], 0, 1)
        optimum = withdrawn(optimum, space, "beside-failures", covered)
    names = [limit.metric.limit.metric for limit in fit.limits]
    notes = [
        Note("binds" if probability >= _SURE else "may-bind", {"metric": name})
        for name, probability in zip(names, fit.binding, strict=True)
        if probability > 1 - _SURE
    ]
    return replace(
        optimum,
        notes=(*optimum.notes, *notes),
        binding=tuple(name for name, share in zip(names, fit.binding, strict=True) if share > 1 / 2),
        forgone=_forgone(posterior, space.positions([optimum.point]), data),
    )


def _rounded_point(fit: LimitedFit, posterior: Posterior, space: Space) -> dict[str, float]:
    """The point to report, with the fewest digits that leave it as far inside the limits as it was."""
    resolutions = np.maximum(posterior.high - posterior.low, 1e-9) / 300 / 10.0 ** np.arange(5)[:, None]
    points = [space.point(posterior.point, resolution) for resolution in resolutions]
    sites = np.vstack([posterior.point, space.positions(points)])
    is_faithful = np.ones(len(points), dtype=bool)
    for limit in fit.limits:
        excess = limit.excess(sites)[: TUNING.draws]
        mean = excess.mean(axis=0)
        is_faithful &= mean[1:] - mean[0] <= max(excess[:, 0].std() / 10, -mean[0] / 20)
    return points[int(is_faithful.argmax())] if is_faithful.any() else points[-1]


def _infeasible(optimum: Optimum, fit: LimitedFit, data: Observations, space: Space) -> Optimum:
    """The point and the intervals are those of the nearest miss. The limits that it breaks are `binding`."""
    site = space.positions([optimum.point])
    broken = [limit for limit in fit.limits if np.median(limit.excess(site)[: TUNING.draws]) > 0]
    return replace(
        optimum,
        verdict="infeasible",
        notes=(Note("infeasible"),),
        settled=data.count.sum() >= _REPLICATES_TO_GIVE_UP * len(space),
        ties=(),
        binding=tuple(limit.metric.limit.metric for limit in broken),
    )


def _is_beside_barred(fit: LimitedFit, posterior: Posterior) -> bool:
    """Whether a limit binds by the nearest-point rule of `LimitedMetric`, rather than by a fit."""
    return any(
        probability > 1 - _SURE and limit.metric.nearness_to_barred(posterior.optima).mean() > 1 / 4
        for limit, probability in zip(fit.limits, fit.binding, strict=True)
    )


def _forgone(posterior: Posterior, site: Array, data: Observations) -> tuple[float, float]:
    """`Optimum.forgone` for the point at this `site`."""
    gaps = (posterior.top_heights - posterior.evaluate(site)[:, 0]) * abs(data.scale)
    median, most = np.maximum(np.quantile(gaps, [0.5, 0.975]), 0)
    return significant(float(median), 3), significant(float(most), 3)


def with_costs(optimum: Optimum, fit: LimitedFit, data: Observations, space: Space, seed: int) -> Optimum:
    """Add its cost to the note on each limit that binds, if the cost's 95% interval excludes 0.

    The cost is how much better the optimum would be without that limit, and with the others. It needs another
    fit, so it is computed only for the final answer.

    With several parameters only the low end is given. The trials seldom come near the peak beyond the limit,
    which is then often far higher than the fit has it.
    """
    if all(note.code != "binds" for note in optimum.notes):
        return optimum
    rng = generator(seed, int(data.count.sum()), COSTS)
    in_own_units, limits = draw_functions(data, rng), fit.everywhere

    def best_without(metric: str | None) -> Array:
        kept = [limit for limit in limits if limit.metric.limit.metric != metric]
        optima = find_optima(objective, kept, whole_ranges(space), data.x, space, rng)
        return optima.heights * abs(data.scale)

    def objective(sites: Array) -> Array:
        return (in_own_units(sites) - data.offset) / data.scale

    def with_cost(note: Note) -> Note:
        cost, low, high = np.quantile(best_without(note.values["metric"]) - within_all, [0.5, 0.02, 0.98])
        low, high = cost - _COST_MARGIN * (cost - low), cost + _COST_MARGIN * (high - cost)
        if not 0 < low < high:
            return note
        if len(space) > 1:
            return Note("binds-at-least", note.values | {"low": significant(float(low), 2)})
        digits = 1 - math.floor(math.log10((high - low) / 2))
        ends = {"cost": cost, "low": low, "high": high}
        return Note("binds-at-cost", note.values | {key: round(float(v), digits) for key, v in ends.items()})

    within_all = best_without(None)
    return replace(optimum, notes=tuple(with_cost(n) if n.code == "binds" else n for n in optimum.notes))
