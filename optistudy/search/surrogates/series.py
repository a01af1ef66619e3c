"""Chebyshev series in several parameters, for an objective that is smooth far below its top.

    g(z) = a Σₖ βₖ sₖ Πⱼ T_kⱼ(zⱼ)

The index k holds an order kⱼ for each parameter, and each βₖ is standard normal. The prior standard deviation
sₖ falls by a constant factor with each total degree above 2. The coordinates z run from −1 to 1 across the
window. The other notation is that of the package's docstring.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.evidence import WeightedPoints, systematic_sample
from optistudy.search.surrogates.polynomials import chebyshev
from optistudy.search.tuning import TUNING


@cache
def _orders(size: int, degree: int) -> Array:
    """(terms, size) each term's order in each parameter. The degree is lowered if the terms are too many."""
    while math.comb(size + degree, size) - 1 > TUNING.most_terms:
        degree -= 1
    combinations = itertools.product(range(degree + 1), repeat=size)
    return np.array([orders for orders in combinations if 0 < sum(orders) <= degree])


class ChebyshevSurface:
    """A series up to a total `degree`, whose terms decay at `rate`, fitted to `z`, (points, parameters).

    For each parameter whose index is in `skewed`, its own powers go to a higher degree and decay more slowly.
    """

    def __init__(
        self, rate: float, degree: int, z: Array, data: WeightedPoints, skewed: Sequence[int] = ()
    ) -> None:
        self._data, self._orders = data, _orders(z.shape[1], degree)
        self.active = np.ones(z.shape[1], dtype=bool)
        sds = rate ** np.maximum(self._orders.sum(axis=1) - 2.0, 0)
        for column in skewed:
            own_rate, own_degree = TUNING.skewed
            powers = np.arange(3, own_degree + 1)
            self._orders = np.vstack([self._orders, np.outer(powers, np.arange(z.shape[1]) == column)])
            sds = np.append(sds, own_rate ** (powers - 2.0))
        self._sds = sds / math.sqrt((sds**2).sum())
        basis = self._basis(z)
        self._means = data.weight**2 @ basis / (data.weight**2).sum()
        # The SVD is used, since forming the Gram matrix would square a condition number that is already
        # large.
        left, values, self._right = np.linalg.svd(
            (basis - self._means) * data.weight[:, None], full_matrices=False
        )
        y = data.y * data.weight
        projected = y @ left
        self._precision_ratio = 1 + (data.amplitudes[:, None] * values) ** 2
        self._projection = projected * values
        self._squares = ((y - left @ projected) ** 2).sum() + (1 / self._precision_ratio) @ projected**2
        evidence = data.log_evidence(np.log(self._precision_ratio).sum(axis=1), self._squares)
        self.log_weights = evidence + math.log(TUNING.series_weight / len(evidence))
        """(amplitudes,) the log of prior probability times evidence."""

    def _basis(self, z: Array) -> Array:
        """(len(z), terms) the basis functions, scaled by their prior standard deviations."""
        basis = np.tile(self._sds, (len(z), 1))
        for column, orders in zip(z.T, self._orders.T, strict=True):
            basis *= np.column_stack([np.ones(len(z)), chebyshev((column + 1) / 2, orders.max())])[:, orders]
        return basis

    def draw(self, count: int, anchors: Array, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Draw posterior surfaces, as a function from (sites, parameters) to (count, sites) heights.

        `anchors` is unused. It is there so that a series and a `GaussianProcess` can be called alike.
        """
        data, picks = self._data, systematic_sample(self.log_weights, count)
        factor = data.noise_factors(self._squares[picks], rng)[:, None]
        amplitude, precision_ratio = data.amplitudes[picks, None], self._precision_ratio[picks]
        normals = rng.standard_normal((count, len(self._sds)))
        # Shrink the prior draws in the directions that the data constrain.
        normals += (normals @ self._right.T * (1 / np.sqrt(precision_ratio) - 1)) @ self._right
        coefficients = (
            amplitude**2 * self._projection / precision_ratio
        ) @ self._right + amplitude * factor * normals
        level = data.level + factor * rng.standard_normal((count, 1)) / np.sqrt((data.weight**2).sum())
        return lambda z: coefficients @ (self._basis(z) - self._means).T + level
