"""The measured series of a fit: how each is compared with the model, and how it would vary if repeated."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from optistudy.lab.distance import Array, as_counted
from optistudy.lab.measured import Measured
from optistudy.study.definition import canonical, digest

MISFITS = ("deviance", "distance")
ASSUMED_N = 100
BLUR = 0.03
"""The share of both histograms that is spread evenly over all bins before they are compared.

The model never makes some spacings, so without it a single stray interval would decide the fit. Blurring
the data too keeps the best fit unbiased.
"""
UNDEFINED = 1e3
"""The standard errors by which a metric misses where the model has no value for it."""


@dataclass(frozen=True, kw_only=True)
class Target(ABC):
    """A measured series. Its measurement and the model's prediction are vectors of `entries`.

    The entries are the shares of a histogram's bins, or the one value of a metric.
    """

    name: str
    group: str
    at: float | None = None
    """Hours; None for the steady state."""
    hold_out: bool = False

    @property
    @abstractmethod
    def observed(self) -> Array:
        """The (entries,) measurement."""

    @abstractmethod
    def misfit(self, measured: Array, predicted: Array) -> Array:
        """(samples, points) misfits of (samples, entries) measurements to (points, entries) predictions."""

    @abstractmethod
    def precision(self, predicted: Array) -> Array:
        """The inverse of the sampling variance of each entry, if `predicted` is the truth."""

    @abstractmethod
    def repeated(self, truth: Array, variance: float, count: int, rng: np.random.Generator) -> Array:
        """(count, entries) measurements of `truth`, with `variance` times the usual variance."""

    @abstractmethod
    def described(self) -> list[object]:
        """All that decides the misfit, as it enters the key of a plan."""

    def possible(self, vectors: Array) -> Array:
        """The vectors, made into ones that could have been measured."""
        return vectors

    def culture_errors(self, count: int, seed: int, widened: bool) -> Array | None:
        """(count, entries) changes that other cultures would make; None if the cultures are not known."""
        return None


@dataclass(frozen=True, kw_only=True)
class Histogram(Target):
    data: Measured
    by_distance: bool = False
    of_lengths: bool = False
    """Whether it counts filaments by their number of cells, and not spacings."""

    @property
    def n(self) -> int:
        return self.data.n or self.data.implied_n or ASSUMED_N

    def counts(self, histogram: Iterable[Sequence[float]]) -> Array:
        """Counts of (spacing, count) pairs in the data's bins.

        The last bin takes every longer spacing too. A distance depends on how much longer, so it gets more
        bins.
        """
        beyond = max(self.data.weights) * (2 if self.by_distance else 1) + 1
        return as_counted(histogram, self.data, min(beyond, self.data.open_from or beyond))

    @cached_property
    def observed(self) -> Array:
        return self.possible(self.counts(self.data.weights.items()))

    def possible(self, vectors: Array) -> Array:
        """The vectors as shares that add up to 1. One without spacings stays all 0."""
        vectors = np.maximum(vectors, 0)
        return vectors / np.maximum(vectors.sum(-1, keepdims=True), 1e-300)

    def misfit(self, measured: Array, predicted: Array) -> Array:
        """The earth mover's distance, or the multinomial deviance between blurred shares."""
        if self.by_distance:
            return cdist(np.cumsum(measured, 1), np.cumsum(predicted, 1), "cityblock")
        data = blurred(measured)
        entropy = np.sum(data * np.log(data), 1, keepdims=True)
        return 2 * self.n * (entropy - data @ np.log(blurred(predicted)).T)

    def precision(self, predicted: Array) -> Array:
        return self.n / blurred(predicted)

    def repeated(self, truth: Array, variance: float, count: int, rng: np.random.Generator) -> Array:
        size, shares = max(round(self.n / variance), 1), np.round(truth, 9)
        if not shares.any():
            return np.zeros((count, len(shares)))
        return rng.multinomial(size, shares / shares.sum(), count) / size

    def culture_errors(self, count: int, seed: int, widened: bool) -> Array | None:
        """A bootstrap of the cultures' residuals from the pooled shares.

        Series of one group that name the same cultures get the same draws, since their errors are correlated.
        `widened` allows, as Student's t does, for the uncertain variance of a few cultures.
        """
        cultures = sorted(self.data.cultures, key=lambda culture: culture.name)
        if (size := len(cultures)) < 2:
            return None
        counts = np.array([self.counts(culture.weights.items()) for culture in cultures])
        residuals = (counts - counts.sum(1, keepdims=True) * self.observed) / counts.sum()
        names = [culture.name for culture in cultures]
        rng = np.random.default_rng([seed, int(digest([self.group, names])[:8], 16)])
        picks = rng.multinomial(size, np.full(size, 1 / size), count)
        freedom = rng.chisquare(size - 1, (count, 1)) if widened else size - 1
        return picks @ residuals * np.sqrt(size / freedom)

    def described(self) -> list[object]:
        shares = canonical([*map(list, self.data.shares.items())])
        return [shares, self.data.open_from, self.data.no_adjacent, *["lengths"] * self.of_lengths]

    @property
    def sampling_distance(self) -> float:
        """The earth mover's distance that sampling alone makes, on average."""
        below = np.minimum(np.cumsum(self.observed), 1)
        return max(float(np.sqrt(2 / np.pi * below * (1 - below) / self.n).sum()), 1 / self.n)


def blurred(shares: Array) -> Array:
    return (1 - BLUR) * shares + BLUR / shares.shape[-1]


@dataclass(frozen=True, kw_only=True)
class Metric(Target):
    metric: str
    value: float
    se: float
    weight: float = 1.0
    """The misfit of missing by one standard error."""

    @property
    def observed(self) -> Array:
        return np.array([self.value])

    def misfit(self, measured: Array, predicted: Array) -> Array:
        return self.weight * np.nan_to_num((measured - predicted.T) / self.se, nan=UNDEFINED) ** 2

    def precision(self, predicted: Array) -> Array:
        return np.array([self.se**-2])

    def repeated(self, truth: Array, variance: float, count: int, rng: np.random.Generator) -> Array:
        return truth + self.se * variance**0.5 * rng.standard_normal((count, 1))

    def described(self) -> list[object]:
        return [self.metric, self.value, self.se]
