"""The model's histogram anywhere in the fitted ranges, with its error, from those that were simulated."""

import itertools
import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from optistudy.lab.distance import Array

REPEATS = 1.5
"""A filament's spacings hang together, so that this many are worth one independent interval, or more."""
_LENGTHS = (0.25, 0.5, 1.0, 2.0, 4.0)
_SIZES = (0.1, 0.2, 0.4)
_AT_ONCE = 4096


def _matern52(a: Array, b: Array, lengths: Array) -> Array:
    scaled = math.sqrt(5) * cdist(a / lengths, b / lengths)
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)


class Surface:
    """A Gaussian process for each bin's root share, whose sampling variance is 1 / 4N whatever the share.

    The bins share one kernel, so that the error at a point can be told as a number of intervals.
    """

    def __init__(self, positions: Array, shares: Array, counts: Array) -> None:
        """(points, parameters) in the unit cube, (points, bins), and (points,), which may hold zeros."""
        self._all, self._seen = positions, counts > 0
        self._positions, roots = positions[self._seen], np.sqrt(shares[self._seen])
        self._noise = np.diag(REPEATS / (4 * counts[self._seen]))
        self._mean = roots.mean(0)
        centred = roots - self._mean
        # Bins that are nearly always empty would make the surface look smoother than it is.
        varying = centred[:, roots.std(0) >= roots.std(0).max() / 2]
        choices = itertools.product(_SIZES, itertools.product(_LENGTHS, repeat=positions.shape[1]))
        size, lengths = max(choices, key=lambda choice: self._evidence(varying, *choice))
        self._size, self._lengths = size, np.array(lengths)
        self._factor = self._factorised(size, lengths)
        self._weights = cho_solve(self._factor, centred)

    def _factorised(self, size: float, lengths: tuple[float, ...]) -> tuple[Array, bool]:
        kernel = size**2 * _matern52(self._positions, self._positions, np.array(lengths))
        return cho_factor(kernel + self._noise, lower=True)

    def _evidence(self, centred: Array, size: float, lengths: tuple[float, ...]) -> float:
        factor = self._factorised(size, lengths)
        spread = np.sum(centred * cho_solve(factor, centred))
        return float(-spread / 2 - centred.shape[1] * np.log(np.diag(factor[0])).sum())

    def predict(self, positions: Array) -> tuple[Array, Array]:
        """(points, bins) shares, and (points,) errors, each the inverse of an equally sure sample's size.

        Where the model makes no spacings, the shares are all 0.
        """
        parts = [self._predict(positions[i : i + _AT_ONCE]) for i in range(0, len(positions), _AT_ONCE)]
        return np.concatenate([shares for shares, _ in parts]), np.concatenate([error for _, error in parts])

    def _predict(self, positions: Array) -> tuple[Array, Array]:
        kernel = self._size**2 * _matern52(positions, self._positions, self._lengths)
        shares = np.maximum(self._mean + kernel @ self._weights, 1e-9) ** 2
        shares /= shares.sum(1, keepdims=True)
        explained = solve_triangular(self._factor[0], kernel.T, lower=True, check_finite=False)
        error = 4 * np.maximum(self._size**2 - np.sum(explained**2, 0), 0)
        if not self._seen.all():
            empty = ~self._seen[cdist(positions, self._all).argmin(1)]
            shares[empty], error[empty] = 0, 0
        return shares, error
