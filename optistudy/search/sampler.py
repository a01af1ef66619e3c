"""The default sampler, and the estimate of the optimum, for any Optuna study."""

import secrets
import threading
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study
from optuna.trial import FrozenTrial

from optistudy.errors import InputError
from optistudy.search import design
from optistudy.search.fitting import DESIGN, fit_posterior, generator
from optistudy.search.limited.fitting import fit_within_limits
from optistudy.search.limited.verdicts import judge_within_limits, with_costs
from optistudy.search.optuna_api import studies
from optistudy.search.optuna_api.distributions import latest_ranges, searched_dimensions, widest_dimensions
from optistudy.search.optuna_api.failures import clear_of
from optistudy.search.optuna_api.studies import REPLICATES, SD
from optistudy.search.problem import Optimum, check_dimension
from optistudy.search.space import Space
from optistudy.search.verdicts import judge
from optistudy.statistics import one_blas_thread

__all__ = ["REPLICATES", "ROUND", "SD", "Estimate", "PeakSampler", "estimate_optimum"]

ROUND = "optistudy:round"
"""The study's user attribute by which our own loop announces a round, as a `_SamplingRound`."""
FEWEST_TRIALS = 5
"""The trials that each parameter needs before anything is fitted."""
Estimate = Optimum  # Users' programs import it under this name too.
_LOCK = threading.RLock()


class _SamplingRound(NamedTuple):
    """Consecutive trials whose points are designed together, and are then handed out in rotation."""

    first_trial: int
    points: int
    replicates: int
    """How many replicates each point gets, over all its trials."""


class PeakSampler(BaseSampler):
    """Locates the optimum of a noisy objective of one to four numeric parameters.

    It scans the ranges, then samples where the location of the optimum is best revealed, which is mostly on
    the flanks. So `study.best_trial` is not the answer: call `estimate_optimum(study)`. Points are repeated
    on purpose, and each call of the objective must use fresh random numbers.

    A trial's point follows from the seed, the trial's number and the trials before its round, so a new
    sampler can take over at any trial. Without `search_space`, the first trial is drawn at random.

    Constraints come from `trial.set_constraint`. They may be noisy: a point is feasible if each one's mean is
    at most 0.
    """

    # Defaults for a sampler that an earlier version pickled.
    _ranges: Mapping[str, BaseDistribution] = MappingProxyType({})
    _round: tuple[object, list[dict[str, float]]] | None = None
    """The key and the points of the round that was designed last. This is only a cache."""

    def __init__(
        self, seed: int | None = None, search_space: Mapping[str, BaseDistribution] | None = None
    ) -> None:
        self._seed = secrets.randbits(63) if seed is None else seed
        self._ranges = {name: range_ for name, range_ in (search_space or {}).items() if not range_.single()}

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        studies.check_one_objective(study)
        return dict(self._ranges) or latest_ranges(study.get_trials(deepcopy=False))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, float]:
        studies.check_one_objective(study)
        if not search_space:
            return {}
        round_ = _round_of(study, trial.number, search_space)
        key = study.study_name, round_, search_space
        with _LOCK:
            if self._round is None or self._round[0] != key:
                self._round = key, self._design(study, search_space, round_)
            return dict(self._round[1][(trial.number - round_.first_trial) % round_.points])

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> float:
        """Draw uniformly. Optuna calls this for a range that no finished trial has yet."""
        studies.check_one_objective(study)
        searched_dimensions({param_name: param_distribution})
        rng = np.random.default_rng([self._seed % 2**64, trial.number, *param_name.encode()])
        uniform = RandomSampler(int(rng.integers(2**32)))
        return uniform.sample_independent(study, trial, param_name, param_distribution)

    def _design(
        self, study: Study, ranges: Mapping[str, BaseDistribution], round_: _SamplingRound
    ) -> list[dict[str, float]]:
        """The round's points. It is a scan if the ranges are new, or if there is too little to fit."""
        start, count, replicates = round_
        space, rng = Space(searched_dimensions(ranges)), generator(self._seed, start, DESIGN)
        observed = studies.read_trials(studies.trials_before(study, start), space, study.direction)
        if (
            observed is None
            or start == studies.first_trial_with(study, ranges, start)
            or observed.replicates < FEWEST_TRIALS * len(space)
        ):
            return [space.point(position, 0.1 / count) for position in design.scan(space, count, rng)]
        with one_blas_thread():
            if observed.limited:
                posterior = fit_within_limits(observed.data, observed.limited, space, self._seed).posterior
            else:
                posterior = fit_posterior(observed.data, space, self._seed)
            return design.next_points(posterior, space, count, replicates, rng)


def _round_of(study: Study, number: int, ranges: Mapping[str, BaseDistribution]) -> _SamplingRound:
    """The round to which the trial of this number belongs.

    Our own loop announces its rounds. In a user's study a trial is one replicate and the budget is unknown,
    so after the scan each round adds about a fifth to the trials. New ranges start with a scan of their own.
    """
    # Under the Hyperband pruner, the study that a sampler sees has no attributes.
    announced = _SamplingRound(*getattr(study, "user_attrs", {}).get(ROUND, (0, 0, 0)))
    if announced.first_trial <= number < announced.first_trial + announced.points:
        return announced
    parameters, first_trial = len(ranges), studies.first_trial_with(study, ranges, number)
    points, repeats = 5 + 8 * parameters, 1
    trials = points + points // 2  # Half of the scan is tried twice, to measure the noise.
    while number >= first_trial + trials:
        first_trial += trials
        repeats = max(2, first_trial // (50 * parameters))
        points = max(max(4 * parameters, first_trial // 5) // repeats, 3)
        trials = points * repeats
    return _SamplingRound(first_trial, points, repeats)


def estimate_optimum(
    study: Study, tolerance: Mapping[str, float] | None = None, relevant_difference: float | None = None
) -> Optimum:
    """The optimum of a study's mean objective, with a 95% interval for each parameter, whatever its sampler.

    `tolerance` is the wanted half-width by parameter (2% of the range by default), and affects only the
    verdict. The optimum is sought where trials succeed, and where each constraint's mean is at most 0.
    """
    studies.check_one_objective(study)
    trials, tolerance = study.get_trials(deepcopy=False), tolerance or {}
    dimensions = widest_dimensions(trials)
    dimensions = [replace(dimension, tolerance=tolerance.get(dimension.name)) for dimension in dimensions]
    space = Space(dimensions)
    observed = studies.read_trials(trials, space, study.direction) if dimensions else None
    if observed is None or observed.trials < FEWEST_TRIALS * len(space):
        raise InputError(
            f"an estimate needs {FEWEST_TRIALS} finished, feasible trials for each numeric parameter; "
            f"the study has {observed.trials if observed else 0}"
        )
    if unknown := set(tolerance) - {dimension.name for dimension in dimensions}:
        raise InputError(
            f"a tolerance is given for {', '.join(sorted(unknown))}, which the study does not search"
        )
    for dimension in dimensions:
        check_dimension(dimension)
    with one_blas_thread():
        optimum = _judged(observed, space, relevant_difference)
    return clear_of(observed.barred, optimum, observed.data, space)


def _judged(observed: studies.StudyData, space: Space, relevant: float | None) -> Optimum:
    data = observed.data
    if not observed.limited:
        return judge(fit_posterior(data, space, 0), data, space, relevant)
    fit = fit_within_limits(data, observed.limited, space, 0)
    return with_costs(judge_within_limits(fit, data, space, relevant), fit, data, space, 0)
