"""Curves with a rounded kink: two nearly straight flanks, as where one limit gives way to another.

A bend has a knot k and a width w. Its right flank is the softplus w log(1 + exp((t − k) / w)), and its left
flank is the mirror image. The curve is a quadratic in each flank. Two more terms are proportional to the
first and second derivatives of the softplus, and let k and w move a little between the values that are tried.
The other notation is that of the package's docstring.
"""

from collections.abc import Callable

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.evidence import WeightedPoints, systematic_sample
from optistudy.search.tuning import TUNING


def _terms(t: Array, knots: Array, widths: Array) -> Array:
    """(bends, 6, len(t)) each flank's linear and square term, and the terms that shift and round the bend."""
    knots, widths = knots[:, None], widths[:, None]
    offset = t - knots
    decay = np.exp(-np.abs(offset) / widths)
    softplus = np.maximum(offset, 0) + widths * np.log1p(decay)
    left, right = (softplus - offset) / np.maximum(knots, 0.1), softplus / np.maximum(1 - knots, 0.1)
    share, bow = decay / (1 + decay), TUNING.bend_bow
    shift, rounding = widths * np.where(offset > 0, 1 - share, share), 4 * widths * share * (1 - share)
    return 2 * np.stack(
        [left, bow * left * (left - 1), right, bow * right * (right - 1), shift, rounding], axis=1
    )


class Bends:
    """A bend of each width at each of the evenly spaced `knots`, fitted to points at `t` in [0, 1]."""

    def __init__(self, t: Array, data: WeightedPoints, knots: Array) -> None:
        self._data = data
        widths, weights = np.array(TUNING.bends).T
        self._knots, self._widths = (grid.ravel() for grid in np.meshgrid(knots, widths))
        basis = _terms(t, self._knots, self._widths)
        self._means = basis @ data.weight**2 / (data.weight**2).sum()
        basis = (basis - self._means[..., None]) * data.weight
        values, self._vectors = np.linalg.eigh(basis @ basis.transpose(0, 2, 1))
        self._projection = np.einsum("mi,mij->mj", basis @ (data.y * data.weight), self._vectors)
        power = data.amplitudes[:, None] ** 2
        # These two are (bends, amplitudes, 6), in each bend's eigenbasis.
        precision_ratio = 1 + power * np.maximum(values, 0)[:, None]
        self._variance = power / precision_ratio
        self._squares = data.total_squares - np.einsum("maj,mj->ma", self._variance, self._projection**2)
        self.log_weights = data.log_evidence(np.log(precision_ratio.prod(axis=2)), self._squares)
        """(bends, amplitudes) the log of prior probability times evidence."""
        self.log_weights += np.log(np.repeat(weights, len(knots)) / len(knots) / len(power))[:, None]

    def draw(self, count: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Draw posterior curves, as a function from (sites,) values of t to (count, sites) heights."""
        picks = systematic_sample(self.log_weights, count)
        bend, amplitude = np.divmod(picks, self.log_weights.shape[1])
        factor = self._data.noise_factors(self._squares.ravel()[picks], rng)[:, None]
        variance, vectors = self._variance[bend, amplitude], self._vectors[bend]
        # Rotating the normals too makes a draw independent of the eigenvectors' arbitrary signs.
        normals = np.einsum("si,sij->sj", rng.standard_normal(variance.shape), vectors)
        rotated = variance * self._projection[bend] + np.sqrt(variance) * normals * factor
        coefficients = np.einsum("sij,sj->si", vectors, rotated)
        level = factor * rng.standard_normal((count, 1)) / np.sqrt((self._data.weight**2).sum())
        level -= (coefficients * self._means[bend]).sum(axis=1, keepdims=True)
        used, bend = np.unique(bend, return_inverse=True)
        return lambda t: (
            (coefficients[:, None] @ _terms(t, self._knots[used], self._widths[used])[bend])[:, 0] + level
        )
