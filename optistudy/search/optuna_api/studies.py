"""Reading any Optuna study: what its trials measured, and where they fail."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optistudy.errors import InputError
from optistudy.search.limited.measurements import LimitedMetric
from optistudy.search.observations import Observations
from optistudy.search.optuna_api.failures import barred_points
from optistudy.search.problem import Limit
from optistudy.search.space import Array, Space

REPLICATES, SD, SE = "replicates", "sd", "se"
"""User attributes by which a trial says that its value is a mean. Either `sd` or `se` gives the spread."""


class SeveralObjectivesError(InputError, ValueError):
    """Optuna expects a `ValueError` of a sampler for one objective."""


@dataclass(frozen=True)
class StudyData:
    data: Observations
    """The observations. They include the `barred` points, at a value worse than any that was seen."""
    barred: Array
    """(points, parameters) positions where trials fail, or break a constraint that is not fitted."""
    trials: int
    """The number of trials that succeeded."""
    replicates: int
    """The number of replicates in those trials."""
    limited: tuple[LimitedMetric, ...] = ()
    """The constraints that are fitted, each as a metric with the upper limit 0."""


def check_one_objective(study: Study) -> None:
    if len(study.directions) > 1:
        raise SeveralObjectivesError("an optimum is located for one objective, and this study has several")


def trials_before(study: Study, number: int) -> list[FrozenTrial]:
    """The trials with lower numbers. Some pruners hide part of a study, so a number is not an index."""
    return [trial for trial in study.get_trials(deepcopy=False) if trial.number < number]


def first_trial_with(study: Study, ranges: Mapping[str, BaseDistribution], number: int) -> int:
    """The number of the first complete trial with these ranges, or `number` if that is earlier."""
    for trial in trials_before(study, number):
        if trial.state == TrialState.COMPLETE and ranges.items() <= trial.distributions.items():
            return trial.number
    return number


def read_trials(trials: Sequence[FrozenTrial], space: Space, direction: StudyDirection) -> StudyData | None:
    """What the finished trials within the ranges show; None if none of them succeeded."""
    inside = [trial for trial in trials if trial.state.is_finished() and _is_within(trial, space)]
    constraints = _constraints(inside)
    graded = {name: values for name, values in constraints.items() if _is_graded(values)}
    infeasible = np.zeros(len(inside), dtype=bool)
    for name, values in constraints.items():
        infeasible |= values == math.inf if name in graded else values > 0
    succeeded = np.array([_has_value(trial) for trial in inside], dtype=bool) & ~infeasible
    if not succeeded.any():
        return None
    x = space.positions([trial.params for trial in inside])
    means, counts, sds = np.array([_summary(t) for t, kept in zip(inside, succeeded, strict=True) if kept]).T
    maximize = direction == StudyDirection.MAXIMIZE
    data = Observations.pool(x[succeeded], means, counts, sds, maximize)
    barred = barred_points(x, succeeded, infeasible)
    # Optuna has no place for a constraint's spread, so each trial counts as one replicate of it.
    limited = tuple(
        LimitedMetric.pool(Limit(name, high=0), x, values, np.isfinite(values) * 1.0, np.zeros(len(x)))
        for name, values in graded.items()
    )
    return StudyData(data.with_barred(barred), barred, len(means), int(counts.sum()), limited)


def _is_within(trial: FrozenTrial, space: Space) -> bool:
    """Whether the trial has every parameter within its range. An enqueued value may lie outside it."""
    for axis in space.axes:
        value, slack = trial.params.get(axis.name), 1e-12 * (axis.high - axis.low)
        if not isinstance(value, int | float) or not axis.low - slack <= value <= axis.high + slack:
            return False
    return True


def _has_value(trial: FrozenTrial) -> bool:
    return trial.state == TrialState.COMPLETE and trial.value is not None and math.isfinite(trial.value)


def _constraints(trials: Sequence[FrozenTrial]) -> dict[str, Array]:
    """(trials,) the values of each constraint, by name. They are NaN where a trial has none."""
    of_trials = [trial.constraints if trial.system_attrs else {} for trial in trials]
    names = sorted({name for values in of_trials for name in values})
    return {name: np.array([values.get(name, math.nan) for values in of_trials], float) for name in names}


def _is_graded(values: Array) -> bool:
    """Whether a constraint says by how much it is met or broken, so that it can be fitted.

    Any other is a flag, or is 0 wherever it is met. A trial that breaks such a one counts as failed.
    """
    distinct = np.unique(values[np.isfinite(values)])
    return len(distinct) > 2 and distinct[0] != 0


def _summary(trial: FrozenTrial) -> tuple[float, float, float]:
    """The trial's mean, the number of its replicates, and their standard deviation."""
    attributes, mean = trial.user_attrs, trial.value or 0.0
    count, sd, se = (attributes.get(name) for name in (REPLICATES, SD, SE))
    if count is None or (sd is None and se is None) or count == 1:
        return mean, 1, 0.0
    spread = se if sd is None else sd
    if not (
        isinstance(count, int | float)
        and isinstance(spread, int | float)
        and count > 1
        and 0 <= spread < math.inf
    ):
        raise InputError(
            f"trial {trial.number} has replicates = {count!r} and a spread of {spread!r}: "
            "they must be a count, and a finite sd or se of 0 or more"
        )
    return mean, count, spread * math.sqrt(count) if sd is None else spread
