"""Sobol indices of a noisy quantity, from a sparse polynomial chaos expansion.

The *first-order index* of a constant is the share of the quantity's variance that it causes alone. Its *total
index* adds the share of every interaction in which it takes part.

The surrogate is a sum of *terms*, each a product of one Legendre polynomial per constant. The terms are
orthonormal over the draws' distribution, so a term's squared coefficient is its part of the variance, and an
index is a sum of such parts. Noise is no function of the constants, and stays in the residuals.

1. Forward selection picks terms from a hyperbolic cross of candidates, with a penalty for each (`_select`).
2. Cross-validation measures how much of the variance the surrogate predicts (`_held_out_errors`).
3. A wild bootstrap of those errors gives each index its 95% interval (`_shares`).

Shapes: `positions` is (draws, constants), `terms` is (draws, candidates), `degrees` is
(candidates, constants), and `values`, `noise` and `errors` are (draws,).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from optistudy.statistics import Interval

Array = NDArray[np.float64]

HIGHEST_DEGREE = 14
MOST_CANDIDATES = 1000
MOST_TERMS = 100
PATIENCE = 6
"""Selection tries this many terms past its best size, since several may help where none does alone."""
FOLDS = 8
RESAMPLES = 1000
NOISY = 0.5
"""A quantity is mostly noise if that is more than this share of its variance."""
EXACT = 1e-8
"""A residual with no more than this share of the variance is only rounding error."""
DECIMALS = 4
"""Results are rounded to this, which hides the far smaller differences between CPUs' BLAS."""


@dataclass(frozen=True)
class Indices:
    first: list[Interval]
    total: list[Interval]
    """One for each constant. Both are empty if the surrogate predicts no better than the mean."""
    explained: float
    """The share of the variance, noise aside, that the surrogate predicts at draws that it has not seen."""
    noise: float
    """The share of the variance over the draws that is noise."""


class Surrogate:
    """The candidate terms at the draws' `positions`, which run from 0 to 1. It serves any quantity."""

    def __init__(self, positions: Array) -> None:
        draws, constants = positions.shape
        self._degrees = _candidates(constants, min(MOST_CANDIDATES, 8 * draws))
        legendre = np.polynomial.legendre.legvander(2 * positions - 1, HIGHEST_DEGREE)
        legendre *= np.sqrt(2 * np.arange(HIGHEST_DEGREE + 1) + 1)
        self._terms = np.ones((draws, len(self._degrees)))
        for constant in range(constants):
            self._terms *= legendre[:, constant, self._degrees[:, constant]]
        # Every constant has terms whatever the data say, so that an effect too small to find has an interval.
        kept_degree = 2 if draws >= 8 * constants else 1
        alone = (self._degrees > 0).sum(axis=1) <= 1
        self._kept = np.flatnonzero(alone & (self._degrees.sum(axis=1) <= kept_degree)).tolist()
        # The penalty corrects for multiple testing among all the candidates that are at least as simple.
        complexity = np.prod(self._degrees + 1, axis=1)
        self._penalty = 2 * np.log(np.searchsorted(complexity, complexity, side="right")) + 1
        # Folds are consecutive draws. Every eighth point of a Sobol' sequence would lie in one thin slab.
        self._folds = np.arange(draws) * FOLDS // draws

    def indices(self, values: Array, noise: Array) -> Indices:
        """`values` must vary. `noise` is the standard deviation of each about its true value."""
        largest = np.abs(values).max()  # Scaled twice, so that no square overflows.
        centred = values / largest - np.mean(values / largest)
        values, noise = centred / centred.std(), noise / largest / centred.std()
        errors = self._held_out_errors(values)
        stated = float(np.mean(noise**2))
        noise_variance = min(stated, float(np.mean(errors**2)))
        misfit = float(np.mean(errors**2)) - noise_variance
        explained = max(1 - misfit / (1 - noise_variance), 0.0) if noise_variance < 1 else 0.0
        gains = values**2 - errors**2
        # The surrogate must predict better than the mean does, and amid much noise significantly so. That
        # test is not asked of a quantity with little noise, since a few extreme values make any fit fail it.
        least_gain = 2 * gains.std() / math.sqrt(len(values)) if stated > NOISY else 0.0
        if gains.mean() <= least_gain:
            return Indices([], [], _round(explained), _round(min(stated, 1.0)))
        first, total = self._shares(values, errors, noise * math.sqrt(noise_variance / max(stated, EXACT)))
        return Indices(first, total, _round(explained), _round(noise_variance))

    def _held_out_errors(self, values: Array) -> Array:
        """Cross-validated errors. Terms are selected anew in each fold, without the held-out values."""
        errors = np.empty(len(values))
        for fold in range(FOLDS):
            held_out = self._folds == fold
            terms, seen = self._terms[~held_out], values[~held_out]
            chosen = _select(terms, seen, self._kept, self._penalty)
            coefficients = np.linalg.lstsq(terms[:, chosen], seen, rcond=None)[0]
            errors[held_out] = values[held_out] - self._terms[held_out][:, chosen] @ coefficients
        return errors

    def _shares(self, values: Array, errors: Array, noise: Array) -> tuple[list[Interval], list[Interval]]:
        """The first-order and the total indices."""
        chosen = _select(self._terms, values, self._kept, self._penalty)
        solver = np.linalg.pinv(self._terms[:, chosen])[1:]  # The first term is the mean.
        coefficients, influence = solver @ values, solver * errors
        # A squared estimate is biased upward by its variance: once in the fit, and twice in a resample.
        inflation = np.sum(influence**2, axis=1)
        signs = np.random.default_rng(0).integers(2, size=(len(values), RESAMPLES)) * 2.0 - 1
        resampled = (coefficients[:, None] + influence @ signs) ** 2 - 2 * inflation[:, None]
        # The lack of fit is the error that neither noise nor the coefficients' uncertainty explains.
        excess = errors**2 - noise**2 * (1 + len(chosen) / len(values))
        misfit = np.maximum(excess.mean() + (excess - excess.mean()) @ signs / len(values), 0)

        def share(members: NDArray[np.bool_]) -> Interval:
            inside, outside = (_variance(coefficients[some], inflation[some]) for some in (members, ~members))
            value = inside / max(inside + outside, EXACT)
            ours, others = (np.maximum(resampled[some].sum(axis=0), 0) for some in (members, ~members))
            # What the surrogate misses may belong to any index.
            whole = np.maximum(ours + others + misfit, EXACT)
            low, high = np.quantile(ours / whole, 0.025), np.quantile((ours + misfit) / whole, 0.975)
            return Interval(_round(value), _round(min(low, value)), _round(max(high, value)))

        involved = self._degrees[chosen[1:]] > 0
        alone = involved.sum(axis=1) == 1
        return [share(column & alone) for column in involved.T], [share(column) for column in involved.T]


def _variance(coefficients: Array, inflation: Array) -> float:
    """The variance that some terms cause: their squared coefficients, less the inflation of those squares.

    A small inflation is in effect subtracted. A large one only shrinks the sum, since subtracting it would
    leave an index as the ratio of two remainders that are both nearly zero.
    """
    squares = float(coefficients @ coefficients)
    return squares**2 / max(squares + float(inflation.sum()), EXACT)


def _round(share: float) -> float:
    return round(float(share), DECIMALS)


def _select(terms: Array, values: Array, kept: list[int], penalty: Array) -> list[int]:
    """The indices of the selected terms, by forward selection with orthogonal least squares.

    It starts with `kept`, then adds the term whose gain in log-likelihood (doubled) most exceeds its penalty.
    It returns the set for which the sum of those net gains was highest.
    """
    draws = len(values)
    most = min(max(draws // 3, len(kept)), MOST_TERMS, terms.shape[1])
    basis, residual = np.empty((most, draws)), values.copy()
    # For the part of each term that is orthogonal to the chosen: its squared norm, and product with `values`.
    squares, overlaps = np.sum(terms**2, axis=0), values @ terms
    chosen: list[int] = []
    net_gain, best_gain, best_size = 0.0, 0.0, len(kept)
    while len(chosen) < min(most, best_size + PATIENCE):
        size, left = len(chosen), float(residual @ residual)
        usable = squares > 1e-6 * draws
        if size < len(kept):
            term = kept[size]
        elif left <= EXACT * draws or not usable.any():
            break
        else:
            removed = np.minimum(overlaps**2 / np.where(usable, squares, np.inf) / left, 1 - EXACT)
            net_gains = np.where(usable, -(draws - size) * np.log1p(-removed) - penalty, -np.inf)
            term = int(np.argmax(net_gains))
            if (net_gain := net_gain + net_gains[term]) > best_gain:
                best_gain, best_size = net_gain, size + 1
        direction = terms[:, term] - (basis[:size] @ terms[:, term]) @ basis[:size]
        basis[size] = direction / max(math.sqrt(direction @ direction), EXACT)
        along, step = basis[size] @ terms, basis[size] @ residual
        squares, overlaps, residual = (
            squares - along**2,
            overlaps - step * along,
            residual - step * basis[size],
        )
        chosen.append(term)
    return chosen[:best_size]


@lru_cache(maxsize=16)
def _candidates(constants: int, most: int) -> NDArray[np.int64]:
    """A row of degrees for each term, simplest first: as large a hyperbolic cross as `most` allows."""
    degrees = list(_hyperbolic_cross(constants, 3))
    for limit in range(4, 100):
        if len(larger := list(_hyperbolic_cross(constants, limit))) > most:
            break
        degrees = larger
    return np.array(sorted(degrees, key=lambda row: math.prod(degree + 1 for degree in row)))


def _hyperbolic_cross(constants: int, limit: int) -> Iterator[tuple[int, ...]]:
    """All degrees for which the product of (degree + 1) is at most `limit`."""
    if constants == 0:
        yield ()
        return
    for degree in range(min(limit, HIGHEST_DEGREE + 1)):
        for rest in _hyperbolic_cross(constants - 1, limit // (degree + 1)):
            yield (degree, *rest)
