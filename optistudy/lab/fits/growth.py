"""How much more slowly a fitted filament grows than one whose strategy is at its optimum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import RBFInterpolator

from optistudy.lab.distance import Array
from optistudy.lab.fits.plan import Plan, Position
from optistudy.results.comparison import contest
from optistudy.results.run import Run
from optistudy.study.conditions import Conditions
from optistudy.study.definition import Condition, Series, Study

REPLICATES = 40
SEARCH_REPLICATES = 300


def extremes(plan: Plan, region: Array, grid_mu: dict[Position, float]) -> list[Array]:
    """The region's positions that should lose least and most, judged by μ on the grid's positions."""
    smooth = RBFInterpolator(list(grid_mu), list(grid_mu.values()))
    loss = -smooth(region)
    free = [index for index, axis in enumerate(plan.axes) if axis.name in plan.own]
    if len(free) == 1 and len(plan.axes) == 2:
        others, which = np.unique(region[:, 1 - free[0]], return_inverse=True)
        rivals = np.stack(np.meshgrid(np.linspace(0, 1, 20), others, indexing="ij"), -1)
        rivals = rivals[..., ::-1] if free[0] else rivals
        loss += smooth(rivals.reshape(-1, 2)).reshape(20, -1).max(0)[which]
    loss = np.round(loss, 9)
    return [region[loss.argmin()], region[loss.argmax()]]


def growth_study(plan: Plan, points: Sequence[dict[str, float]]) -> tuple[Study, list[tuple[str, str]]]:
    """At each point, the fitted filament and a search for the best one; and the ids of each such pair.

    A filament cannot choose its leakage or its medium, so only the strategy's own parameters are searched:
    over their usual ranges, widened to take in the fitted values.
    """
    fitted = [plan.held | point for point in points]
    ranges = {}
    for name, parameter in plan.own.items():
        # A log range cannot take in 0.
        usual = parameter.search
        if usual and (inside := [values[name] for values in fitted if values[name] or not usual.log]):
            ranges[name] = {"low": min(usual.low, *inside), "high": max(usual.high, *inside)}
    reader = Conditions(plan.blank.model, ranges)
    conditions: dict[str, Condition] = {}
    pairs = []
    for values in fitted:
        (fixed,) = reader.block(values)
        (best,) = reader.block({name: v for name, v in values.items() if name not in ranges})
        for condition, name in [(fixed, "fitted"), (best, "optimum")]:
            conditions.setdefault(condition.id, replace(condition, series=(Series(name),)))
        pairs.append((fixed.id, best.id))
    study = replace(
        plan.blank,
        name="growth",
        conditions=tuple(conditions.values()),
        replicates=REPLICATES,
        max_replicates=SEARCH_REPLICATES,
    )
    return study, pairs


def growth_lost(results: Run, pairs: list[tuple[str, str]]) -> dict[str, Any]:
    """In h⁻¹. The first pair is at the best fit, and the others are at the region's extremes."""
    losses = [contest(results.outcomes[b], results.outcomes[a], True, None) for a, b in pairs]
    fitted, optimum = (results.outcomes[key] for key in pairs[0])
    condition, searched = (next(c for c in results.study.conditions if c.id == key) for key in pairs[0])
    loss, ends = losses[0], [max(found.difference or 0.0, 0.0) for found in losses]
    return {
        "mu": fitted.value.mean,
        "mu_optimum": optimum.value.mean,
        "optimum": optimum.point,
        "optimum_verdict": optimum.verdict,
        "optimum_note": results.note(searched),
        "loss": loss.difference,
        "loss_low": loss.low,
        "loss_high": loss.high,
        "loss_share": (loss.difference or 0.0) / optimum.value.mean if optimum.value.mean else None,
        "region_loss_low": min(ends),
        "region_loss_high": max(ends),
        "selection_threshold": results.study.threshold(condition, fitted.point),
    }
