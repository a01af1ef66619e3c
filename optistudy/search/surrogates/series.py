"""Smooth functions: Chebyshev series whose terms decay.

    g(t) = Σₖ βₖ sₖ Πⱼ T_kⱼ(tⱼ)

The index k holds an order kⱼ for each parameter, and the coordinates t run from 0 to 1 across the window. The
scale sₖ falls by a constant factor, the *rate*, with each total degree above 2. A low rate gives nearly a
quadratic, and a high one allows ripples or several peaks.
"""

import itertools
import math
from functools import cache

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.linear import LinearModels
from optistudy.search.surrogates.weights import WeightedPoints
from optistudy.search.tuning import SeriesPrior

_MOST_TERMS = 165
"""This allows degree 14 in two parameters, 8 in three and 5 in four."""


def fit_series(series: SeriesPrior, t: Array, data: WeightedPoints) -> LinearModels:
    """`t` is (points, parameters)."""
    orders = _orders(t.shape[1], series.degree)
    scales = series.rate ** np.maximum(orders.sum(axis=1) - 2.0, 0)
    scales /= math.sqrt((scales**2).sum() / 2)

    def basis(sites: Array, _: Array) -> Array:
        terms = scales[:, None]
        for column, order in zip(sites.T, orders.T, strict=True):
            terms = terms * _chebyshev(column, order.max())[order]
        return terms[None]

    return LinearModels(basis, t, data, np.log([series.prior]))


@cache
def _orders(parameters: int, degree: int) -> Array:
    """(terms, parameters) each term's orders. The degree is lowered if the terms are too many."""
    while math.comb(parameters + degree, parameters) - 1 > _MOST_TERMS:
        degree -= 1
    combinations = itertools.product(range(degree + 1), repeat=parameters)
    return np.array([orders for orders in combinations if 0 < sum(orders) <= degree])


def _chebyshev(t: Array, degree: int) -> Array:
    """(degree + 1, len(t)) the Chebyshev polynomials, shifted to [0, 1]."""
    u = np.clip(2 * t - 1, -1, 1)
    # Tₖ(cos θ) = cos kθ, which is the real part of the kth power of exp(iθ).
    return np.vander(u + 1j * np.sqrt(1 - u * u), degree + 1, increasing=True).real.T
