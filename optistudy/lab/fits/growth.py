"""How much more slowly each group's fitted filament grows than one whose strategy is at its optimum."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optistudy.filament.transients import CODES
from optistudy.lab.distance import Array
from optistudy.lab.fits.evidence import Evidence
from optistudy.lab.fits.joint_model import mu_column
from optistudy.lab.fits.landscape import latin_hypercube
from optistudy.lab.fits.plan import Group, Plan
from optistudy.lab.fits.result import Growth
from optistudy.lab.fits.surface import Smoother
from optistudy.results.comparison import contest
from optistudy.results.run import Run
from optistudy.study.conditions import Conditions
from optistudy.study.definition import Condition, Series, Study

REPLICATES = 40
SEARCH_REPLICATES = 150
"""For each parameter, and at least for two."""
_MU_NOISE = 5e-4
_RIVALS = 20


class Pair(NamedTuple):
    fitted: Condition
    optimum: Condition


def extremes(evidence: Evidence, group: Group, region: Array) -> list[Array]:
    """The region's positions at which a group should lose least and most, judged by μ in the fit's trials."""
    plan = evidence.plan
    if mu_column(plan, group.name) not in evidence.batches[0].metrics:
        group = plan.groups[plan.targets[0].group]  # It has no data, so no trials either.
    columns, replicates = plan.columns(group.name), evidence.column(mu_column(plan, group.name))
    means, noise = np.array([[mu.mean(), _MU_NOISE**2 / len(mu)] for mu in replicates]).T
    smoother, places = Smoother(evidence.positions[:, columns], means[:, None], noise), region[:, columns]
    loss = -smoother.predict(places)[0][:, 0]
    is_free = np.array([axis.parameter in group.own for axis in group.axes])
    if is_free.any():
        rivals = latin_hypercube(_RIVALS, len(columns), 0)
        loss += np.max([smoother.predict(np.where(is_free, rival, places))[0][:, 0] for rival in rivals], 0)
    loss = np.round(loss, 9)
    return [region[loss.argmin()], region[loss.argmax()]]


def growth_study(
    plan: Plan, points: Mapping[str, Sequence[dict[str, float]]]
) -> tuple[Study, dict[str, list[Pair]]]:
    """At each of a group's points, the fitted filament and a search for the best one."""
    fitted = {name: [plan.groups[name].values(point) for point in some] for name, some in points.items()}
    conditions: dict[str, Condition] = {}
    pairs: dict[str, list[Pair]] = {}
    for name, group in plan.groups.items():
        kin = [other for other in plan.groups.values() if other.held["strategy"] == group.held["strategy"]]
        ranges = _choices(kin, [values for other in kin for values in fitted[other.name]])
        reader, prefix = Conditions(plan.model, ranges), f"{name}, " if len(plan.groups) > 1 else ""
        for values in fitted[name]:
            (fixed,) = reader.block(values)
            (best,) = reader.block({key: value for key, value in values.items() if key not in ranges})
            for condition, series in [(fixed, f"{prefix}fitted"), (best, "optimum")]:
                conditions.setdefault(condition.id, replace(condition, series=(Series(series),)))
            pairs.setdefault(name, []).append(Pair(fixed, best))
    sizes = [len(condition.dimensions) for condition in conditions.values() if condition.dimensions] or [0]
    # Only the optimum's growth is wanted, and CMA-ES finds that sooner than a search that also places it.
    budget, sampler = SEARCH_REPLICATES * max(2, *sizes), "cmaes" if min(sizes) > 2 else "default"
    study = Study("growth", plan.model, tuple(conditions.values()), plan.seed, budget, REPLICATES, sampler)
    return study, pairs


def _choices(groups: Sequence[Group], fitted: Sequence[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """The ranges over which the strategy of these groups is optimised.

    A filament cannot choose its leakage or its medium, so they are only the strategy's own parameters: those
    with a usual range, and those that were fitted. Each is widened to take in the groups' values.
    """
    ranges = {}
    for name, parameter in groups[0].own.items():
        given = [d for group in groups for d in group.condition.dimensions if d.name == name]
        if spans := [parameter.search] if parameter.search else given:
            is_log = all(span.log for span in spans)
            # A log range cannot take in 0.
            if inside := [values[name] for values in fitted if values[name] or not is_log]:
                ends = [*inside, *(end for span in spans for end in (span.low, span.high))]
                ranges[name] = {"low": min(ends), "high": max(ends), "log": is_log}
    return ranges


def growth_lost(results: Run, pairs: Sequence[Pair]) -> Growth:
    """The first pair is at the best fit, and the others are at the region's extremes."""
    outcomes = results.outcomes
    losses = [contest(outcomes[pair.optimum.id], outcomes[pair.fitted.id], True, None) for pair in pairs]
    fitted, optimum = (outcomes[condition.id] for condition in pairs[0])
    loss, ends = losses[0], [max(found.difference or 0.0, 0.0) for found in losses]
    return Growth(
        mu=fitted.value.mean or 0.0,
        mu_optimum=optimum.value.mean or 0.0,
        optimum=optimum.point,
        optimum_verdict=optimum.verdict,
        optimum_note=results.note(pairs[0].optimum),
        loss=loss.difference or 0.0,
        loss_low=loss.low or 0.0,
        loss_high=loss.high or 0.0,
        loss_share=(loss.difference or 0.0) / optimum.value.mean if optimum.value.mean else None,
        region_loss_low=min(ends),
        region_loss_high=max(ends),
        selection_threshold=results.study.threshold(pairs[0].fitted, fitted.point) or 0.0,
        transient=any(note.code in CODES for note in optimum.notes),
    )
