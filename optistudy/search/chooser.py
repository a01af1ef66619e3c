"""An in-memory Optuna study that is asked for each round's points and told their results."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import optuna
from optuna.samplers import BaseSampler

from optistudy.search.belief import DESIGN, Belief, generator
from optistudy.search.distributions import distributions
from optistudy.search.observations import summarise
from optistudy.search.problem import Problem, Trial
from optistudy.search.sampler import PeakSampler


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("optuna")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        logger.setLevel(level)


class Chooser:
    def __init__(self, problem: Problem, history: Sequence[Trial]) -> None:
        self._problem = problem
        self._ranges = distributions(problem.dimensions)
        self._peak = PeakSampler(problem.seed)
        self._asked: list[optuna.Trial] = []
        self._told = 0
        with _quiet():
            self._study = optuna.create_study(
                study_name="search",
                sampler=self._peak,
                direction="maximize" if problem.maximize else "minimize",
            )
        self.tell(history)

    def ask(self, belief: Belief | None, count: int, replicates: int) -> list[dict[str, float]]:
        with _quiet():
            if self._problem.sampler == "default":
                self._peak.plan(self._ranges, belief, self._told, count, replicates)
            else:
                self._study.sampler = self._optuna_sampler()
            self._asked = [self._study.ask(self._ranges) for _ in range(count)]
        return [trial.params for trial in self._asked]

    def tell(self, trials: Sequence[Trial]) -> None:
        """Results for the points just asked, in their order; or, if none were asked, for any points."""
        for index, trial in enumerate(trials):
            mean, point = summarise(trial.values)[0], trial.proposal.point
            if self._asked:
                self._study.tell(self._asked[index], mean)
            else:
                self._study.add_trial(
                    optuna.create_trial(params=point, distributions=self._ranges, value=mean)
                )
        self._asked = []
        self._told += len(trials)

    def _optuna_sampler(self) -> BaseSampler:
        """A new one each round: a sampler's state cannot be stored, but its seed can be derived again."""
        seed = int(generator(self._problem.seed, self._told, DESIGN).integers(2**32))
        if self._problem.sampler == "tpe":
            return optuna.samplers.TPESampler(seed=seed, constant_liar=True)
        if self._problem.sampler == "qmc":
            return optuna.samplers.QMCSampler(seed=seed, scramble=True, warn_independent_sampling=False)
        if self._problem.sampler == "gp":
            return optuna.samplers.GPSampler(seed=seed)
        return optuna.samplers.RandomSampler(seed=seed)
