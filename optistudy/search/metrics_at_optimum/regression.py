"""A local regression of each metric on the searched parameters, round the reported point.

The model is a quadratic, fitted by weighted least squares in an orthonormal basis. Three things refine it:

- The slopes and the curvatures are each shrunk towards 0, by the James-Stein rule.
- One kink, or one cubic or quartic term, is added if it is significant.
- If a lack-of-fit test still fails, the residuals are interpolated.

Coordinates are those of `region`. The *points* are the tried points in a window, nearest first. A function
of the coordinates is held as a row of its values at the points and then at the probes. Results are given at
the *sites*, which are the probes and then the tried points inside the region.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from optistudy.search.space import Array

LEAST_REPLICATES = 40
"""A window grows until it has this many replicates, since fewer may show no noise at all in a rare event."""
ENOUGH_PRECISION = 0.125
"""A window stops growing when the variance of the fitted change is this share of the measured mean's."""
MISFIT_LIMIT = 2.0
"""The lack-of-fit test fails if its variance ratio exceeds 1 by this many standard deviations."""
SHRINKAGE = 2.0
"""A multiple of the James-Stein amount. At 1, a level metric would show a slope or a curve half the time."""
KINK_LIMIT = 4.0
"""A kink must explain this many times the noise's variance: it must stand out by two standard errors."""
ROUNDING = 1e-24
"""A squared residual below this, in units of the metric's whole range, is rounding error."""
DEPENDENT = 1e-14
"""A term is collinear, and is left out, if the earlier terms explain all but this share of its squares."""


@dataclass(frozen=True)
class MetricMeans:
    """Replicates pooled by point, for metrics that are all defined in the same replicates."""

    counts: Array
    """(points,) the number of replicates."""
    means: Array
    """(metrics, points)"""
    squares: Array
    """(metrics, points) the sum of squared deviations from the mean."""

    @classmethod
    def of(cls, places: Array, values: Array) -> "MetricMeans":
        """`values` is (metrics, replicates), and `places` is (replicates,) the index of each one's point."""
        counts = np.bincount(places).astype(float)
        means = np.array([np.bincount(places, row) for row in values]) / counts
        deviations = values - means[:, places]
        return cls(counts, means, np.array([np.bincount(places, row) for row in deviations * deviations]))

    def first(self, points: int) -> "MetricMeans":
        return MetricMeans(self.counts[:points], self.means[:, :points], self.squares[:, :points])


def fit_growing_windows(tried: Array, inside: int, probes: Array, data: MetricMeans) -> list["LocalFit"]:
    """Fit the nearest points, and then twice as many each time.

    The window stops growing when the fit is precise enough, or when two in a row suit no metric.
    """
    parameters, points = tried.shape
    twice_the_terms = (parameters + 1) * (parameters + 2)
    size, fits = max(twice_the_terms, inside + 2), []
    while True:
        fits.append(LocalFit(tried[:, :size], inside, probes, data.first(size)))
        if size >= points or fits[-1].precise or not any(fit.adequate.any() for fit in fits[-2:]):
            return fits
        size *= 2


class LocalFit:
    """The regression of every metric in one window. The first `inside` points lie in the region."""

    change: Array
    """(metrics, sites) the fitted change from the reported point."""
    variance: Array
    """(metrics, sites) what the change's error adds to the variance of the measured mean."""
    noise: Array
    """(metrics,) the variance of one replicate."""
    kinked: Array
    """(metrics,) whether a kink, or a term of higher degree, was added."""
    adequate: Array
    """(metrics,) whether the fit passed the lack-of-fit test."""
    precise: bool
    """Whether a larger window would gain little."""

    def __init__(self, tried: Array, inside: int, probes: Array, data: MetricMeans) -> None:
        self._points, self._inside, self._counts = tried.shape[1], inside, data.counts
        noise_freedom = max(data.counts.sum() - self._points, 1)
        self.noise = data.squares.sum(axis=1) / noise_freedom
        coordinates = np.hstack([tried, probes])
        terms, degrees = _orthonormal_terms(coordinates, data.counts)

        residuals = self._fit_quadratic(data.means, terms, degrees)
        residuals = self._add_kinks(residuals, _kinks(coordinates, terms, data.counts))

        misfit_freedom = max(self._points - len(terms) - 1, 1)
        mean_square = (data.counts * residuals * residuals).sum(axis=1) / misfit_freedom
        by_chance = 1 + MISFIT_LIMIT * math.sqrt(2 / misfit_freedom + 2 / noise_freedom)
        self.adequate = mean_square <= self.noise * by_chance + ROUNDING
        if not self.adequate.all():
            self._add_interpolation(residuals, mean_square, tried, probes)

    def _changes(self, functions: Array) -> Array:
        """From (functions, points + probes) to (functions, sites), less the values at the reported point."""
        points = self._points
        return np.hstack([functions[:, points:], functions[:, : self._inside]]) - functions[:, points, None]

    def _fit_quadratic(self, means: Array, terms: Array, degrees: Array) -> Array:
        """Sets the change and its variance. Returns the residuals before shrinkage, (metrics, points)."""
        counts = self._counts
        coefficients = _inner_products(means, terms, counts)  # (metrics, terms)
        kept = np.ones_like(coefficients)
        for block in (degrees == 1, degrees == 2):
            explained = (coefficients * coefficients)[:, block].sum(axis=1)
            kept[:, block] = _share_of_signal(explained, SHRINKAGE * block.sum() * self.noise)[:, None]
        term_changes = self._changes(terms)
        self.change = _combine(kept * coefficients, term_changes)
        # The measured mean is among the data, so its error and that of the change from it partly cancel.
        self.variance = np.maximum(_combine(kept, self._changes(terms * terms)), 0) * self.noise[:, None]
        leverage = (term_changes * term_changes).sum(axis=0).max()
        self.precise = bool(leverage <= ENOUGH_PRECISION / counts[0] and counts.sum() >= LEAST_REPLICATES)
        return means - _combine(coefficients, terms[:, : self._points])

    def _add_kinks(self, residuals: Array, kinks: Array) -> Array:
        """Adds each metric's best kink, if it is significant. Returns the residuals that are then left."""
        residuals, kink_changes = residuals.copy(), self._changes(kinks)
        self.kinked = np.zeros(len(residuals), dtype=bool)
        for row, coefficients in enumerate(_inner_products(residuals, kinks, self._counts)):
            explained, threshold = coefficients * coefficients, KINK_LIMIT * self.noise[row] + ROUNDING
            if explained.max(initial=0) > threshold:
                best, rivals = explained.argmax(), explained >= explained.max() - threshold
                added = coefficients[best] * kink_changes[best]
                self.kinked[row] = True
                self.change[row] += added
                residuals[row] -= coefficients[best] * kinks[best, : self._points]
                # The kinks that fit nearly as well span about two standard errors of the kink's place.
                misplaced = np.abs(coefficients[rivals, None] * kink_changes[rivals] - added).max(axis=0) / 2
                sampling_variance = self.noise[row] * kink_changes[best] * kink_changes[best]
                self.variance[row] += sampling_variance + misplaced * misplaced
        return residuals

    def _add_interpolation(self, residuals: Array, mean_square: Array, tried: Array, probes: Array) -> None:
        """For the metrics with a lack of fit, adds the part of the residuals that is not noise.

        That part is unknown between the points, so a probe's variance grows with its distance from them.
        """
        rough = ~self.adequate
        misfit_variance = (mean_square - self.noise)[rough, None] * self._points / self._counts.sum()
        sampling_variance = self.noise[rough, None] / self._counts
        at_points = residuals[rough] * _share_of_signal(
            misfit_variance + sampling_variance, sampling_variance
        )
        at_probes, remoteness = _interpolate(tried, at_points, probes)
        self.change[rough] += self._changes(np.hstack([at_points, at_probes]))
        self.variance[rough, : probes.shape[1]] += misfit_variance * remoteness


def _inner_products(rows: Array, functions: Array, weights: Array) -> Array:
    """(rows, functions) the weighted inner product of each row with each function, over the points."""
    points = len(weights)
    return ((rows[:, :points] * weights)[:, None] * functions[:, :points]).sum(axis=2)


def _combine(coefficients: Array, functions: Array) -> Array:
    """Linear combinations: the matrix product of the two, computed without BLAS."""
    return (coefficients[:, :, None] * functions).sum(axis=1)


def _kinks(coordinates: Array, terms: Array, weights: Array) -> Array:
    """(kinks, points + probes) candidates for one more term, each orthogonal to `terms` and of unit length.

    They are |x − k| for each parameter x and knot k. An optimum often lies where one regime gives way to
    another, and other metrics turn sharply there too. x³ and x⁴ are candidates as well, or a smooth metric
    that is not a quadratic would be given a false kink.
    """
    points = len(weights)
    squares = coordinates * coordinates
    higher_powers = squares * coordinates, squares * squares
    kinks = np.vstack(
        [*(np.abs(x - _knots(x[:points], x[points:])[:, None]) for x in coordinates), *higher_powers]
    )
    orthogonal = kinks - _combine(_inner_products(kinks, terms, weights), terms)
    before, after = (
        (rows[:, :points] * rows[:, :points] * weights).sum(axis=1) for rows in (kinks, orthogonal)
    )
    distinct = after > DEPENDENT * before
    return orthogonal[distinct] / np.sqrt(after[distinct, None])


def _knots(tried: Array, probed: Array) -> Array:
    """The probed coordinates that have a trial at least half way to the outermost probe, on both sides.

    A kink just short of the last trial could take any slope to fit that trial's noise, and would then
    extrapolate the slope.
    """
    knots = np.unique(probed)
    return knots[(2 * tried.min() <= knots + knots[0]) & (2 * tried.max() >= knots + knots[-1])]


def _share_of_signal(total: Array, noise: Array) -> Array:
    """The share of a `total` variance that `noise` does not account for, from 0 to 1."""
    return np.maximum(total - noise, 0) / np.where(total > 0, total, 1)


def _orthonormal_terms(coordinates: Array, weights: Array) -> tuple[Array, Array]:
    """A quadratic's terms, (terms, points + probes), and (terms,) their degrees.

    Gram-Schmidt makes them orthonormal over the points, with these `weights`.
    """
    products = [a * b for a, b in itertools.combinations_with_replacement(coordinates, 2)]
    terms = np.array([np.ones(coordinates.shape[1]), *coordinates, *products])
    degrees = np.repeat([0, 1, 2], [1, len(coordinates), len(products)])
    fitted, kept = terms[:, : len(weights)], []
    for index, squares in enumerate((fitted * fitted * weights).sum(axis=1)):
        overlaps = (fitted[index:] * (fitted[index] * weights)).sum(axis=1)
        if overlaps[0] > DEPENDENT * squares:
            terms[index + 1 :] -= (overlaps[1:, None] / overlaps[0]) * terms[index]
            terms[index] /= math.sqrt(overlaps[0])
            kept.append(index)
    return terms[kept], degrees[kept]


def _interpolate(tried: Array, values: Array, probes: Array) -> tuple[Array, Array]:
    """Shepard's interpolation of `values`, (metrics, points), by inverse squared distance.

    Returns the values at the probes, and (probes,) each one's remoteness. That is its squared distance from
    the nearest point, divided by its mean squared distance from all of them.
    """
    distances = sum((x[:, None] - y) * (x[:, None] - y) for x, y in zip(probes, tried, strict=True)) + 1e-30
    weights = 1 / np.asarray(distances)
    means = np.array([(weights * row).sum(axis=1) for row in values]) / weights.sum(axis=1)
    return means, np.min(distances, axis=1) / np.mean(distances, axis=1)
