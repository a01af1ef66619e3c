"""The ranges of an Optuna study: translating between our dimensions and Optuna's distributions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from optistudy.errors import InputError
from optistudy.search.problem import MAX_DIMENSIONS, Dimension

MOST_RANGES = 8
"""A parameter that has had more ranges than this was not widened by hand: its range depends on something."""


def distributions(dimensions: Sequence[Dimension]) -> dict[str, BaseDistribution]:
    return {dimension.name: _distribution(dimension) for dimension in dimensions}


def _distribution(dimension: Dimension) -> BaseDistribution:
    # Optuna warns about a range that is no multiple of its step.
    scale = dimension.scale.to_last_step()
    if scale.step is not None and scale.whole:
        high = (
            scale.low + dimension.scale.steps * scale.step
        )  # Exact, even beyond the 14 digits of `scale.high`.
        return IntDistribution(int(scale.low), int(high), log=scale.log, step=int(scale.step))
    return FloatDistribution(scale.low, scale.high, log=scale.log, step=scale.step)


def dimension_of(name: str, distribution: BaseDistribution) -> Dimension | None:
    """None for a distribution that is not a range of numbers."""
    if not isinstance(distribution, FloatDistribution | IntDistribution) or distribution.single():
        return None
    return Dimension(name, distribution.low, distribution.high, distribution.log, distribution.step)


def searched_dimensions(ranges: Mapping[str, BaseDistribution]) -> list[Dimension]:
    """The dimensions that `PeakSampler` is to search. Raises `InputError` if it cannot search them."""
    for name, distribution in ranges.items():
        if isinstance(distribution, CategoricalDistribution) and not distribution.single():
            raise InputError(
                f"only numbers can be searched, and {name} is categorical: run a study for each choice"
            )
    dimensions = [dimension for name in ranges if (dimension := dimension_of(name, ranges[name]))]
    _check_count(dimensions)
    return dimensions


def latest_ranges(trials: Sequence[FrozenTrial]) -> dict[str, BaseDistribution]:
    """The numeric ranges of the last trial that ran to its end."""
    for trial in reversed(trials):
        if trial.state == TrialState.COMPLETE:
            return {
                name: range_ for name, range_ in trial.distributions.items() if dimension_of(name, range_)
            }
    return {}


def widest_dimensions(trials: Sequence[FrozenTrial]) -> list[Dimension]:
    """Each parameter over all the ranges that it has had. Trials that cannot be pooled raise `InputError`."""
    complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    names = dict.fromkeys(name for trial in complete for name in trial.params)
    dimensions = [_spanning(ranges) for name in names if (ranges := _ranges_of(name, complete))]
    _check_count(dimensions)
    return dimensions


def _ranges_of(name: str, trials: Sequence[FrozenTrial]) -> list[Dimension]:
    """The different ranges that a parameter has had, or none if it has always been held at one value."""
    if missing := sum(name not in trial.params for trial in trials):
        raise InputError(
            f"{missing} of the {len(trials)} finished trials have no {name}, so they cannot be pooled "
            "with the others: run a study for each set of parameters"
        )
    distinct = list(dict.fromkeys(trial.distributions[name] for trial in trials))
    ranges = [dimension for distribution in distinct if (dimension := dimension_of(name, distribution))]
    if not ranges or any(isinstance(distribution, CategoricalDistribution) for distribution in distinct):
        if len({repr(trial.params[name]) for trial in trials}) > 1:
            raise InputError(
                f"{name} is categorical, or was held at several values, and an estimate would pool them: "
                "run a study for each choice"
            )
        return []
    if len(distinct) > MOST_RANGES:
        raise InputError(f"{name} has {len(distinct)} different ranges: give it one that depends on nothing")
    return ranges


def _spanning(ranges: Sequence[Dimension]) -> Dimension:
    """One range that holds all of these. It keeps the last one's step only if they all lie on its grid."""
    low, high, latest = min(d.low for d in ranges), max(d.high for d in ranges), ranges[-1]
    step = latest.step
    if step and any(d.step != step or abs(math.remainder(d.low - low, step)) > 1e-9 * step for d in ranges):
        step = 1 if all(d.whole for d in ranges) else None
    return replace(latest, low=low, high=high, step=step, log=latest.log and low > 0)


def _check_count(dimensions: Sequence[Dimension]) -> None:
    if len(dimensions) > MAX_DIMENSIONS:
        raise InputError(
            f"at most {MAX_DIMENSIONS} parameters can be searched, not {len(dimensions)}: fix some"
        )
