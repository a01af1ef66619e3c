"""The trials of a search of many parameters as arrays, and that search's random numbers."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optistudy.search.observations import summarise
from optistudy.search.problem import Problem, Trial
from optistudy.search.space import Array, Space


@dataclass(frozen=True)
class Samples:
    """One row for each trial. Unlike `Observations`, trials are neither merged nor standardised."""

    x: Array
    """(trials, parameters) positions."""
    y: Array
    """(trials,) the mean objective, negated when minimising so that higher is always better."""
    counts: Array
    """(trials,) the number of replicates."""
    sds: Array
    """(trials,) their standard deviation."""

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
        """The pooled standard deviation of one replicate. It is 0 if no trial has two that differ."""
        freedom, largest = self.counts - 1, float(self.sds.max())
        if not largest:
            return 0.0
        # Dividing by the largest keeps the squares from overflowing.
        return largest * float(np.sqrt((freedom * (self.sds / largest) ** 2).sum() / freedom.sum()))


def random_numbers(problem: Problem, purpose: str, *counters: int) -> np.random.Generator:
    """Random numbers that depend only on how far the search has come, so that it can be resumed."""
    return np.random.default_rng([problem.seed % 2**64, zlib.crc32(purpose.encode()), *counters])
