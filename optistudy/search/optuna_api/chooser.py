"""Each round's points are asked of an in-memory Optuna study that holds the trials so far."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from optistudy.search.fitting import DESIGN, generator
from optistudy.search.observations import summarise
from optistudy.search.optuna_api.distributions import distributions
from optistudy.search.problem import Problem, Trial
from optistudy.search.sampler import REPLICATES, ROUND, SD, PeakSampler


@contextmanager
def quiet() -> Iterator[None]:
    """Silence Optuna's log and its warnings about experimental features."""
    logger = logging.getLogger("optuna")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        logger.setLevel(level)


class _FinishedTrial(FrozenTrial):
    """One of the search's trials as Optuna sees it, for a study that lasts one round."""

    def __init__(self, trial: Trial, ranges: dict[str, BaseDistribution]) -> None:
        mean, sd = summarise(trial.values)
        super().__init__(
            number=-1,
            trial_id=-1,
            state=TrialState.COMPLETE,
            value=mean,
            datetime_start=datetime.min,
            datetime_complete=datetime.min,
            params=trial.proposal.point,
            distributions=ranges,
            user_attrs={REPLICATES: len(trial.values), SD: sd},
            system_attrs={},
            intermediate_values={},
        )

    def __deepcopy__(self, memo: object) -> "_FinishedTrial":
        """A shallow copy is safe here, and Optuna's deep copies would take a fifth of a search's time."""
        copy = object.__new__(_FinishedTrial)
        vars(copy).update(vars(self))
        return copy


def choose_points(
    problem: Problem, trials: Sequence[Trial], count: int, replicates: int
) -> list[dict[str, float]]:
    """The next `count` points, each of which will get about so many replicates."""
    ranges = distributions(problem.dimensions)
    with quiet():
        study = optuna.create_study(
            study_name="search",
            sampler=_sampler(problem, ranges, len(trials)),
            direction="maximize" if problem.maximize else "minimize",
        )
        study.add_trials(_FinishedTrial(trial, ranges) for trial in trials)
        study.set_user_attr(ROUND, (len(trials), count, replicates))
        return [study.ask(ranges).params for _ in range(count)]


def _sampler(problem: Problem, ranges: dict[str, BaseDistribution], trials: int) -> BaseSampler:
    if problem.sampler == "default":
        return PeakSampler(problem.seed, ranges)
    # The other samplers keep a state that cannot be stored. So each round has a new one, whose seed can be
    # derived again on resuming.
    seed = int(generator(problem.seed, trials, DESIGN).integers(2**32))
    if problem.sampler == "tpe":
        return optuna.samplers.TPESampler(seed=seed, constant_liar=True)
    if problem.sampler == "qmc":
        return optuna.samplers.QMCSampler(seed=seed, scramble=True, warn_independent_sampling=False)
    if problem.sampler == "gp":
        return optuna.samplers.GPSampler(seed=seed)
    return optuna.samplers.RandomSampler(seed=seed)
