"""Trials as arrays, and the random numbers of a search."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optistudy.search.observations import summarise
from optistudy.search.problem import Problem, Trial
from optistudy.search.space import Array, Space


@dataclass(frozen=True)
class Samples:
    """A row a trial. More of `y` is better, whichever way the objective goes."""

    x: Array
    y: Array
    counts: Array
    sds: Array

    @classmethod
    def of(cls, trials: Sequence[Trial], space: Space, maximize: bool) -> "Samples":
        means, sds = np.array([summarise(trial.values) for trial in trials]).T
        x = space.positions([trial.proposal.point for trial in trials])
        return cls(x, means if maximize else -means, np.array([len(t.values) for t in trials]), sds)

    @classmethod
    def join(cls, parts: Sequence["Samples"]) -> "Samples":
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))

    @property
    def noise(self) -> float:
        """The standard deviation of one replicate; 0 if no trial has two."""
        freedom, largest = self.counts - 1, float(self.sds.max())
        return largest and largest * float(
            np.sqrt((freedom * (self.sds / largest) ** 2).sum() / freedom.sum())
        )


def random_numbers(problem: Problem, purpose: str, *counters: int) -> np.random.Generator:
    """They depend only on how far the search has come, so that it can be resumed."""
    return np.random.default_rng([problem.seed % 2**64, zlib.crc32(purpose.encode()), *counters])
