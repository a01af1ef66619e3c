"""Curves with a rounded kink: two nearly straight flanks, as where one limit gives way to another."""

from collections.abc import Callable

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.evidence import Weighted, allot
from optistudy.search.tuning import TUNING


def _terms(t: Array, knots: Array, widths: Array) -> Array:
    """(bends, 6, len(t)): each flank's slope and bow, and small changes of the bend's place and width."""
    knots, widths = knots[:, None], widths[:, None]
    offset = t - knots
    fading = np.exp(-np.abs(offset) / widths)
    past = np.maximum(offset, 0) + widths * np.log1p(fading)
    left, right = (past - offset) / np.maximum(knots, 0.1), past / np.maximum(1 - knots, 0.1)
    share, bow = fading / (1 + fading), TUNING.bend_bow
    shift, rounding = widths * np.where(offset > 0, 1 - share, share), 4 * widths * share * (1 - share)
    return 2 * np.stack(
        [left, bow * left * (left - 1), right, bow * right * (right - 1), shift, rounding], axis=1
    )


class Bends:
    """The whole family, fitted to points at positions `t` in [0, 1]. `knots` are evenly spaced."""

    def __init__(self, t: Array, data: Weighted, knots: Array) -> None:
        self._data = data
        widths, weights = np.array(TUNING.bends).T
        self._knots, self._widths = (grid.ravel() for grid in np.meshgrid(knots, widths))
        basis = _terms(t, self._knots, self._widths)
        self._means = basis @ data.weight**2 / (data.weight**2).sum()
        basis = (basis - self._means[..., None]) * data.weight
        values, self._vectors = np.linalg.eigh(basis @ basis.transpose(0, 2, 1))
        self._pull = np.einsum("mi,mij->mj", basis @ (data.y * data.weight), self._vectors)
        power = data.amplitudes[:, None] ** 2
        growth = 1 + power * np.maximum(values, 0)[:, None]
        self._variance = power / growth
        self._squares = data.total - np.einsum("maj,mj->ma", self._variance, self._pull**2)
        self.logs = data.log_evidence(np.log(growth.prod(axis=2)), self._squares)
        """(bends, amplitudes) log of prior times evidence."""
        self.logs += np.log(np.repeat(weights, len(knots)) / len(knots) / len(power))[:, None]

    def draw(self, count: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Posterior curves, as a function from positions to (count, positions)."""
        picks = allot(self.logs, count)
        bend, amplitude = np.divmod(picks, self.logs.shape[1])
        factor = self._data.noise_factors(self._squares.ravel()[picks], rng)[:, None]
        variance, vectors = self._variance[bend, amplitude], self._vectors[bend]
        normals = np.einsum("si,sij->sj", rng.standard_normal(variance.shape), vectors)
        rotated = variance * self._pull[bend] + np.sqrt(variance) * normals * factor
        series = np.einsum("sij,sj->si", vectors, rotated)
        level = factor * rng.standard_normal((count, 1)) / np.sqrt((self._data.weight**2).sum())
        level -= (series * self._means[bend]).sum(axis=1, keepdims=True)
        used, bend = np.unique(bend, return_inverse=True)
        return lambda t: (
            (series[:, None] @ _terms(t, self._knots[used], self._widths[used])[bend])[:, 0] + level
        )
