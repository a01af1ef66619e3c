from dataclasses import dataclass

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from optistudy.search.loop import Search
from optistudy.search.problem import Dimension, Optimum, Problem, Trial


@dataclass
class Run:
    search: Search
    rounds: list[list[Trial]]
    answer: Optimum

    @property
    def trials(self):
        return [trial for trials in self.rounds for trial in trials]

    @property
    def replicates(self):
        return sum(len(trial.values) for trial in self.trials)

    @property
    def confirmed(self):
        return np.array(self.trials[-1].values)

    def covers(self, *optimum):
        return all(a <= x <= b for x, (a, b) in zip(optimum, self.answer.intervals.values(), strict=True))


def _solve(mean, sd, *dimensions, history=(), maximize=True, max_replicates=1000, **settings):
    """Search `mean` plus Gaussian noise; by default over x from 0 to 1."""
    problem = Problem(dimensions or (Dimension("x", 0, 1),), maximize, max_replicates, **settings)
    search, rounds = Search(problem, history), list(history)
    while proposals := search.ask():
        trials = []
        for proposal in proposals:
            rng = np.random.default_rng([problem.seed, proposal.stream == "confirm", proposal.first, 7])
            point = proposal.point.values()
            noise = (sd(*point) if callable(sd) else sd) * rng.standard_normal(proposal.replicates)
            trials.append(Trial(proposal, tuple((mean(*point) + noise).tolist())))
        search.tell(trials)
        rounds.append(trials)
    return Run(search, rounds, search.answer())


@pytest.fixture
def solve():
    with threadpool_limits(1):
        yield _solve
