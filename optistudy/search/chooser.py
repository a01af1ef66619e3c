"""Each round's points are asked of an in-memory Optuna study that holds the trials so far."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler

from optistudy.search.belief import DESIGN, generator
from optistudy.search.distributions import distributions
from optistudy.search.observations import summarise
from optistudy.search.problem import Problem, Trial
from optistudy.search.sampler import REPLICATES, ROUND, SD, PeakSampler


@contextmanager
def quiet() -> Iterator[None]:
    logger = logging.getLogger("optuna")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        logger.setLevel(level)


def choose(problem: Problem, trials: Sequence[Trial], count: int, replicates: int) -> list[dict[str, float]]:
    """The next `count` points, each of which will get about so many replicates."""
    ranges = distributions(problem.dimensions)
    with quiet():
        study = optuna.create_study(
            study_name="search",
            sampler=_sampler(problem, ranges, len(trials)),
            direction="maximize" if problem.maximize else "minimize",
        )
        for trial in trials:
            mean, sd = summarise(trial.values)
            attributes = {REPLICATES: len(trial.values), SD: sd}
            study.add_trial(
                optuna.create_trial(
                    params=trial.proposal.point, distributions=ranges, value=mean, user_attrs=attributes
                )
            )
        study.set_user_attr(ROUND, (len(trials), count, replicates))
        return [study.ask(ranges).params for _ in range(count)]


def _sampler(problem: Problem, ranges: dict[str, BaseDistribution], trials: int) -> BaseSampler:
    if problem.sampler == "default":
        return PeakSampler(problem.seed, ranges)
    # These keep a state, which cannot be stored. A seed for the round can be derived again.
    seed = int(generator(problem.seed, trials, DESIGN).integers(2**32))
    if problem.sampler == "tpe":
        return optuna.samplers.TPESampler(seed=seed, constant_liar=True)
    if problem.sampler == "qmc":
        return optuna.samplers.QMCSampler(seed=seed, scramble=True, warn_independent_sampling=False)
    if problem.sampler == "gp":
        return optuna.samplers.GPSampler(seed=seed)
    return optuna.samplers.RandomSampler(seed=seed)
