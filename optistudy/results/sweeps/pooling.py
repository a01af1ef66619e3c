"""Sharpens each value of a sweep with its neighbours, as far as they lie on one smooth curve.

Polynomials of degree 0 to 3 are fitted by weighted least squares to every run of a few consecutive values.
A value's estimate is the average of all the fits that include it, with Akaike weights, and its variance
includes their disagreement (Buckland, Burnham and Augustin 1997). The value alone is one of the candidates.
It wins wherever no polynomial fits within the errors, as across a corner or a jump.

Every argument has the shape (values,).
"""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

RUN_LENGTHS = (5, 7, 10, 14, 21)
TERMS = 4
"""The most coefficients of a polynomial, which is then a cubic."""
HIDDEN_BIAS = 0.3
"""The share of the variance that pooling removes which is put back, for a bend too slight to detect, and for
a bias that neighbouring searches share."""
STEADY_RUN = 4
"""So many values that only rise, or only fall, still do so after pooling."""


def pool(x: Array, y: Array, error: Array, usable: Mask, low: Array, high: Array) -> tuple[Array, Array]:
    """The pooled values, each within its interval from `low` to `high`, and their standard errors.

    Values that are not `usable` stay, and end a run.
    """
    pooled, pooled_error = y.copy(), error.copy()
    for run in runs_of(usable):
        if len(y[run]) >= RUN_LENGTHS[0] and error[run].any():
            pooled[run], pooled_error[run] = _average_of_fits(x[run], y[run], error[run])
    return _without_new_turns(pooled, y, np.where(usable, low, y), np.where(usable, high, y)), pooled_error


def runs_of(mask: Mask) -> list[slice]:
    """The stretches in which `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(itertools.starmap(slice, zip(edges[::2], edges[1::2], strict=True)))


def _average_of_fits(x: Array, y: Array, error: Array) -> tuple[Array, Array]:
    # An exact value among noisy ones gets a tiny error, so that it can have a weight.
    error = np.maximum(error, np.maximum(1e-6 * error[error > 0].min(), 1e-12 * np.abs(y)))
    # In units of each value's own error: the sums of the weights, of the shifts, and of the mean squares.
    total, shift, square = np.ones(len(y)), np.zeros(len(y)), np.ones(len(y))
    for length in sorted({min(length, len(y)) for length in RUN_LENGTHS}):
        members = sliding_window_view(np.arange(len(y)), length)  # (runs, length)
        shifts, variances = _polynomial_fits(x[members], y[members], error[members])
        freedom = length - np.arange(1, TERMS + 1)
        # A fit's AIC is its chi-square less twice its degrees of freedom, if that of the values alone is 0.
        weight = np.exp(freedom - np.sum(shifts**2, axis=1, keepdims=True) / 2)
        np.add.at(total, members, weight.sum(axis=2))
        np.add.at(shift, members, np.sum(weight * shifts, axis=2))
        np.add.at(square, members, np.sum(weight * (variances + shifts**2), axis=2))
    variance = np.clip(square / total - (shift / total) ** 2, 0, 1)
    return y + error * shift / total, error * np.sqrt(variance + HIDDEN_BIAS * (1 - variance))


def _polynomial_fits(x: Array, y: Array, error: Array) -> tuple[Array, Array]:
    """How far each fit moves each value, and the fit's variance there, in units of the value's error.

    The arguments are (runs, length), and the results are (runs, length, degrees).
    """
    position = 2 * (x - x[:, :1]) / (x[:, -1:] - x[:, :1]) - 1
    # The first k columns of the orthonormal basis span the polynomials with k coefficients.
    weight = error.min(axis=1, keepdims=True) / error
    basis = np.linalg.qr(position[:, :, None] ** np.arange(TERMS) * weight[:, :, None])[0]
    most_exact = np.take_along_axis(y, error.argmin(axis=1)[:, None], axis=1)
    scaled = ((y - most_exact) / error)[:, :, None]
    fits = np.cumsum(basis * np.sum(basis * scaled, axis=1, keepdims=True), axis=2)
    return fits - scaled, np.cumsum(basis**2, axis=2)


def _without_new_turns(pooled: Array, y: Array, low: Array, high: Array) -> Array:
    """A polynomial can overshoot where the values level off. This takes such a peak or dip out again.

    Each result lies between its `low` and its `high`, which enclose `y`, and among its neighbours in `y`.
    """
    low, high = low.copy(), high.copy()
    if len(y) > 2:
        around = sliding_window_view(y, 3)
        low[1:-1] = np.maximum(low[1:-1], around.min(axis=1))
        high[1:-1] = np.minimum(high[1:-1], around.max(axis=1))
    pooled = np.clip(pooled, low, high)
    for direction in (1, -1):
        for gaps in runs_of(direction * np.diff(y) >= 0):
            upwards = np.arange(gaps.start, gaps.stop + 1)[::direction]
            if len(upwards) >= STEADY_RUN and y[upwards[0]] < y[upwards[-1]]:
                pooled[upwards] = _rising(pooled[upwards], low[upwards], high[upwards])
    return pooled


def _rising(values: Array, low: Array, high: Array) -> Array:
    """Sorts the values, within limits that are first made to rise, or they would undo the order."""
    return np.clip(np.sort(values), np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1])
