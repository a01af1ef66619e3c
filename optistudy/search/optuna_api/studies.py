"""Reading any Optuna study: its ranges, what its trials measured, and where they fail."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optistudy.errors import InputError
from optistudy.search.observations import Observations
from optistudy.search.optuna_api.distributions import dimension_of
from optistudy.search.optuna_api.failures import barred_points
from optistudy.search.problem import MAX_DIMENSIONS, Dimension
from optistudy.search.space import Array, Space

REPLICATES, SD, SE = "replicates", "sd", "se"
"""User attributes by which a trial says that its value is a mean. Either `sd` or `se` gives the spread."""
MOST_RANGES = 8
"""A parameter with more different ranges than this has not been widened, but depends on something."""


class SeveralObjectivesError(InputError, ValueError):
    """Optuna expects a `ValueError` of a sampler for one objective."""


@dataclass(frozen=True)
class Evidence:
    data: Observations
    """With the `barred` points in it, at a value worse than any seen."""
    barred: Array
    """(points, parameters) in regions where trials fail or break a constraint."""
    trials: int
    replicates: int
    """Of the trials that succeeded."""


def check_one_objective(study: Study) -> None:
    if len(study.directions) > 1:
        raise SeveralObjectivesError("an optimum is located for one objective, and this study has several")


def dimensions(ranges: Mapping[str, BaseDistribution]) -> list[Dimension]:
    for name, distribution in ranges.items():
        if isinstance(distribution, CategoricalDistribution) and not distribution.single():
            raise InputError(
                f"only numbers can be searched, and {name} is categorical: run a study for each choice"
            )
    found = [dimension for name in ranges if (dimension := dimension_of(name, ranges[name]))]
    if len(found) > MAX_DIMENSIONS:
        raise InputError(f"at most {MAX_DIMENSIONS} parameters can be searched, not {len(found)}: fix some")
    return found


def latest_ranges(trials: Sequence[FrozenTrial]) -> dict[str, BaseDistribution]:
    """The numeric ranges of the last trial that ran to its end."""
    for trial in reversed(trials):
        if trial.state == TrialState.COMPLETE:
            return {name: found for name, found in trial.distributions.items() if dimension_of(name, found)}
    return {}


def before(study: Study, number: int) -> list[FrozenTrial]:
    """Under some pruners a sampler is shown only part of a study, so a number is no index."""
    return [trial for trial in study.get_trials(deepcopy=False) if trial.number < number]


def first_with(study: Study, ranges: Mapping[str, BaseDistribution], number: int) -> int:
    """The number of the first complete trial with these ranges, or `number` if that is earlier."""
    for trial in before(study, number):
        if trial.state == TrialState.COMPLETE and ranges.items() <= trial.distributions.items():
            return trial.number
    return number


def widest_dimensions(trials: Sequence[FrozenTrial]) -> list[Dimension]:
    """Each parameter over all the ranges that it has had. What would pool unlike trials is refused."""
    complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    widest = []
    for name in dict.fromkeys(name for trial in complete for name in trial.params):
        if missing := sum(name not in trial.params for trial in complete):
            raise InputError(
                f"{missing} of the {len(complete)} finished trials have no {name}, so they cannot be pooled "
                "with the others: run a study for each set of parameters"
            )
        had = list(dict.fromkeys(trial.distributions[name] for trial in complete))
        ranges = [found for distribution in had if (found := dimension_of(name, distribution))]
        if not ranges or any(isinstance(distribution, CategoricalDistribution) for distribution in had):
            if len({repr(trial.params[name]) for trial in complete}) > 1:
                raise InputError(
                    f"{name} is categorical, or was held at several values, and an estimate would pool them: "
                    "run a study for each choice"
                )
            continue
        if len(had) > MOST_RANGES:
            raise InputError(f"{name} has {len(had)} different ranges: give it one that depends on nothing")
        low, high = min(d.low for d in ranges), max(d.high for d in ranges)
        step = ranges[-1].step
        if step and any(
            d.step != step or abs(math.remainder(d.low - low, step)) > 1e-9 * step for d in ranges
        ):
            step = 1 if all(d.whole for d in ranges) else None
        widest.append(replace(ranges[-1], low=low, high=high, step=step, log=ranges[-1].log and low > 0))
    if len(widest) > MAX_DIMENSIONS:
        raise InputError(f"at most {MAX_DIMENSIONS} parameters can be searched, not {len(widest)}: fix some")
    return widest


def read(trials: Sequence[FrozenTrial], space: Space, direction: StudyDirection) -> Evidence | None:
    """What the finished trials within the ranges show; None if none of them succeeded."""
    inside = [trial for trial in trials if trial.state.is_finished() and _within(trial, space)]
    infeasible = np.array([_infeasible(trial) for trial in inside], dtype=bool)
    good = np.array([_measured(trial) for trial in inside], dtype=bool) & ~infeasible
    if not good.any():
        return None
    x = space.positions([trial.params for trial in inside])
    means, counts, sds = np.array([_summary(t) for t, kept in zip(inside, good, strict=True) if kept]).T
    maximize = direction == StudyDirection.MAXIMIZE
    data = Observations.pool(x[good], means, counts, sds, maximize)
    barred = barred_points(x, good, infeasible)
    return Evidence(data.with_barred(barred), barred, len(means), int(counts.sum()))


def _within(trial: FrozenTrial, space: Space) -> bool:
    """An enqueued value may lie outside its range."""
    for axis in space.axes:
        value, slack = trial.params.get(axis.name), 1e-12 * (axis.high - axis.low)
        if not isinstance(value, int | float) or not axis.low - slack <= value <= axis.high + slack:
            return False
    return True


def _measured(trial: FrozenTrial) -> bool:
    return trial.state == TrialState.COMPLETE and trial.value is not None and math.isfinite(trial.value)


def _infeasible(trial: FrozenTrial) -> bool:
    if not trial.system_attrs:
        return False
    # Older versions of Optuna keep a list, and have no `constraints`.
    named = getattr(trial, "constraints", {}).values()
    return any(value > 0 for value in (*named, *(trial.system_attrs.get("constraints") or ())))


def _summary(trial: FrozenTrial) -> tuple[float, float, float]:
    """The mean, its replicates and their standard deviation."""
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
