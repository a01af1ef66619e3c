"""Chebyshev series in several parameters, for an objective that is smooth far below its top."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.evidence import Weighted, allot
from optistudy.search.surrogates.polynomials import chebyshev
from optistudy.search.tuning import TUNING


@cache
def _orders(size: int, degree: int) -> Array:
    """(terms, size): each term's order in each parameter."""
    while math.comb(size + degree, size) - 1 > TUNING.most_terms:
        degree -= 1
    every = itertools.product(range(degree + 1), repeat=size)
    return np.array([orders for orders in every if 0 < sum(orders) <= degree])


class Series:
    """Terms up to a total `degree` that fade at a `rate`, fitted to points `z` in the cube from -1 to 1.

    The powers of each `skewed` parameter alone go further, and fade more slowly.
    """

    def __init__(
        self, rate: float, degree: int, z: Array, data: Weighted, skewed: Sequence[int] = ()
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
        # Not the Gram matrix, which would square a condition number that is already large.
        left, values, self._right = np.linalg.svd(
            (basis - self._means) * data.weight[:, None], full_matrices=False
        )
        y = data.y * data.weight
        along = y @ left
        self._growth = 1 + (data.amplitudes[:, None] * values) ** 2
        self._pull = along * values
        self._squares = ((y - left @ along) ** 2).sum() + (1 / self._growth) @ along**2
        evidence = data.log_evidence(np.log(self._growth).sum(axis=1), self._squares)
        self.logs = evidence + math.log(TUNING.series_weight / len(evidence))
        """(amplitudes,) log of prior times evidence."""

    def _basis(self, z: Array) -> Array:
        basis = np.tile(self._sds, (len(z), 1))
        for column, orders in zip(z.T, self._orders.T, strict=True):
            basis *= np.column_stack([np.ones(len(z)), chebyshev((column + 1) / 2, orders.max())])[:, orders]
        return basis

    def draw(self, count: int, anchors: Array, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Posterior surfaces, as a function from (sites, parameters) to (count, sites)."""
        data, picks = self._data, allot(self.logs, count)
        factor = data.noise_factors(self._squares[picks], rng)[:, None]
        amplitude, growth = data.amplitudes[picks, None], self._growth[picks]
        normals = rng.standard_normal((count, len(self._sds)))
        normals += (normals @ self._right.T * (1 / np.sqrt(growth) - 1)) @ self._right
        coefficients = (amplitude**2 * self._pull / growth) @ self._right + amplitude * factor * normals
        level = data.level + factor * rng.standard_normal((count, 1)) / np.sqrt((data.weight**2).sum())
        return lambda z: coefficients @ (self._basis(z) - self._means).T + level
