"""A surrogate for one series: what the model predicts anywhere in the fitted ranges, with its error.

Each simulated point gives a vector: the square roots of a histogram's shares, or the mean of a metric. The
vectors are reduced to their principal components, and each component is smoothed by a Gaussian process with a
Matérn 5/2 kernel and a known noise variance at each point.

In shapes, `points` are positions in the unit cube, and `entries` are the elements of a vector.
"""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from optistudy.lab.distance import Array
from optistudy.lab.fits.targets import BLUR, Histogram, Metric, blurred

DESIGN_EFFECT = 1.5
"""A design effect: the spacings of a filament are correlated, so this many count as one independent draw."""
SLACK = 0.05
"""A surface may miss a point by this share of the point's distance from the data.

Steep changes far from the data then do not force short length scales on the whole surface.
"""
_MOST_COMPONENTS, _TUNED_COMPONENTS, _MOST_TUNED_POINTS = 20, 3, 220
_LENGTHS, _USUAL_LENGTH = (0.1, 100.0), 1.5
_NOISE_FACTORS = (0.6, 4.0)


def _matern52(a: Array, b: Array, lengths: Array) -> tuple[Array, Array]:
    """The (a, b) kernel matrix, and the distances times √5 in units of the length scales."""
    scaled = math.sqrt(5) * cdist(a / lengths, b / lengths)
    return (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled), scaled


class Smoother:
    """A Gaussian process for each principal component of some vectors.

    The components share their length scales, so one eigendecomposition of the noise-weighted kernel serves
    them all. Each has its own signal variance (its `size`), so a component that is only noise comes out flat.
    """

    def __init__(self, positions: Array, vectors: Array, noise: Array) -> None:
        """Takes (points, parameters) positions, (points, entries) vectors and (points,) noise variances."""
        self._positions, weights = positions, noise**-0.5
        centred = vectors - vectors.mean(0)
        self._directions = np.linalg.svd(centred, full_matrices=False)[2][:_MOST_COMPONENTS]
        scores = centred @ self._directions.T
        thinned = slice(None, None, -(-len(positions) // _MOST_TUNED_POINTS))
        self._lengths, factor = _tuned(
            positions[thinned], scores[thinned, :_TUNED_COMPONENTS], noise[thinned]
        )
        weights = weights / factor**0.5
        kernel, _ = _matern52(positions, positions, self._lengths)
        spectrum, basis = np.linalg.eigh(weights[:, None] * kernel * weights)
        spectrum, self._basis = np.maximum(spectrum, 0), weights[:, None] * basis
        sizes = _likeliest_sizes(spectrum, self._basis.T @ scores, scores.var() + noise.min())
        self._gains = sizes / (spectrum[:, None] * sizes + 1)
        self._size, self._leading = sizes.max(), int(sizes.argmax())
        self.refit(vectors)

    def refit(self, vectors: Array) -> None:
        """Smooths slightly different vectors at the same points, with the same hyperparameters."""
        self._mean = vectors.mean(0)
        scores = (vectors - self._mean) @ self._directions.T
        self._weights = self._basis @ (self._gains * (self._basis.T @ scores))

    def predict(self, positions: Array, with_variance: bool = False) -> tuple[Array, Array]:
        """(points, entries) means, and (points,) variances of the largest component, or 0 if not asked."""
        kernel, _ = _matern52(positions, self._positions, self._lengths)
        vectors = self._mean + kernel @ self._weights @ self._directions
        if not with_variance:
            return vectors, np.zeros(len(positions))
        explained = (kernel @ self._basis) ** 2 @ self._gains[:, self._leading]
        return vectors, self._size * np.maximum(1 - explained, 0)


def _tuned(positions: Array, scores: Array, noise: Array) -> tuple[Array, float]:
    """The length scales, and the factor on the noise, that have the highest posterior density.

    `scores` are (points, components). Each length scale has a log-normal prior about `_USUAL_LENGTH`.
    """
    count, components = scores.shape

    def cost(logs: Array) -> tuple[float, Array]:
        """The negative log posterior for each point, and its gradient by the logs of the parameters."""
        lengths, (size, factor) = np.exp(logs[:-2]), np.exp(logs[-2:])
        kernel, scaled = _matern52(positions, positions, lengths)
        cholesky = cho_factor(size * kernel + np.diag(factor * noise + 1e-10 * size), lower=True)
        inverse = cho_solve(cholesky, np.eye(count))
        solved, from_prior = inverse @ scores, logs[:-2] - math.log(_USUAL_LENGTH)
        value = np.sum(scores * solved) / 2 + components * np.log(np.diag(cholesky[0])).sum()
        by_kernel = (components * inverse - solved @ solved.T) / 2
        pull, x = by_kernel * size * 5 / 3 * (1 + scaled) * np.exp(-scaled), positions / lengths
        by_length = 2 * (pull.sum(1) @ x**2 - np.sum(x * (pull @ x), 0)) + from_prior / 4
        others = [size * np.sum(by_kernel * kernel), factor * np.diag(by_kernel) @ noise]
        return (value + from_prior @ from_prior / 8) / count, np.r_[by_length, others] / count

    spread, parameters = scores.var() + noise.min(), positions.shape[1]
    bounds = np.log([*[_LENGTHS] * parameters, (spread * 1e-3, spread * 1e4), _NOISE_FACTORS])
    start = np.log([*[_USUAL_LENGTH] * parameters, 4 * spread, 1.0])
    optimum = minimize(cost, start, jac=True, bounds=bounds, options={"maxfun": 30, "ftol": 2e-4}).x
    # Rounding keeps the last digits, which differ between CPUs, from changing the surface.
    optimum = np.exp(np.round(optimum, 2))
    return optimum[:-2], float(optimum[-1])


def _likeliest_sizes(spectrum: Array, rotated: Array, spread: float) -> Array:
    """(components,) signal variances of the highest marginal likelihood, from a grid about `spread`.

    `spectrum` holds the (points,) eigenvalues of the noise-weighted kernel, and `rotated` the (points,
    components) scores in its eigenvectors.
    """
    sizes = spread * np.geomspace(1e-5, 1e5, 101)
    variances = sizes[:, None] * spectrum + 1
    costs = (1 / variances) @ rotated**2 + np.log(variances).sum(1, keepdims=True)
    return sizes[costs.argmin(0)]


class Surface:
    """Predicts a series. Where the nearest simulation had nothing to measure, it predicts nothing too."""

    _nothing: Array
    _error_scale: float
    _smoother: Smoother

    def __init__(self, positions: Array, columns: list[int], seen: Array) -> None:
        """Only these `columns` of a position matter. `seen` marks the points with something to measure."""
        self._positions, self._columns, self._seen = positions[:, columns], columns, seen

    def predict(self, positions: Array, with_error: bool = False) -> tuple[Array, Array]:
        """(points, entries) predictions, and (points,) errors in units of the measurement's variance."""
        positions = positions[:, self._columns]
        predicted, variance = self._smoother.predict(positions, with_error)
        predicted, error = self._restored(predicted), self._error_scale * variance
        if not self._seen.all():
            empty = ~self._seen[cdist(positions, self._positions).argmin(1)]
            predicted[empty], error[empty] = self._nothing, 0
        return predicted, error

    def _restored(self, smoothed: Array) -> Array:
        """Undoes the transformation that was applied before smoothing."""
        return smoothed


def _slack(vectors: Array, observed: Array) -> Array:
    """(points,) extra noise variances for the points that are far from the data: see `SLACK`."""
    apart = np.linalg.norm(vectors - observed, axis=1)
    return (SLACK * np.maximum(apart - np.quantile(apart, 0.1), 0)) ** 2


class HistogramSurface(Surface):
    """Smooths the square roots of the shares, whose sampling variance is 1 / 4N whatever the share."""

    def __init__(self, target: Histogram, positions: Array, columns: list[int], counts: Array) -> None:
        """`counts` are (points, bins), and some must be above 0."""
        totals = counts.sum(1)
        super().__init__(positions, columns, seen := totals > 0)
        self._target, self._nothing, self._error_scale = target, np.zeros(counts.shape[1]), 4 * target.n
        shares = blurred(target.possible(counts[seen]))
        noise = DESIGN_EFFECT / (4 * totals[seen]) + _slack(
            np.sqrt(shares), np.sqrt(blurred(target.observed))
        )
        self._smoother = Smoother(self._positions[seen], np.sqrt(shares), noise)
        # The square root of a small count is biased low, which would thin the tails. One Newton step for
        # the root, from the smoothed value, removes that bias.
        rough = np.maximum(self._smoother.predict(self._positions[seen])[0], np.sqrt(shares) / 5)
        self._smoother.refit((rough + shares / rough) / 2)

    def _restored(self, smoothed: Array) -> Array:
        return self._target.possible(np.maximum(smoothed, 0) ** 2 - BLUR / smoothed.shape[1])


class MetricSurface(Surface):
    def __init__(self, target: Metric, positions: Array, columns: list[int], replicates: list[Array]) -> None:
        """`replicates` are each point's values, NaN where undefined. Some must be defined."""
        defined = [values[~np.isnan(values)] for values in replicates]
        counts = np.array([len(values) for values in defined])
        super().__init__(positions, columns, seen := counts > 0)
        self._nothing, self._error_scale = np.array([np.nan]), target.se**-2
        means = np.array([[values.mean()] for values in defined if len(values)])
        # The noise that matters is that of the points near the data.
        repeated = sorted((v for v in defined if len(v) > 1), key=lambda v: abs(v.mean() - target.value))
        variances = [values.var(ddof=1) for values in repeated[: len(repeated) // 2 + 1]]
        variance = max(np.mean(variances or [target.se**2]), (target.se / 100) ** 2, means.var() * 1e-8)
        noise = variance / counts[seen] + _slack(means, target.observed)
        self._smoother = Smoother(self._positions[seen], means, noise)
