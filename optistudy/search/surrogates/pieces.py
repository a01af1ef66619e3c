"""Curves with corners: two independent flanks that meet at a kink, a cliff or a level stretch."""

import math
from collections.abc import Callable

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.evidence import Weighted, allot, log_sum
from optistudy.search.tuning import TUNING

# A flank is a series in e, which runs from 0 at its knot to 1 at the window's end. Rows: shifted Chebyshev
# polynomials less their value at the knot. Columns: a jump at the knot, then e to e**4.
_SERIES = np.array([[0, 2, 0, 0, 0], [0, -8, 8, 0, 0], [0, 18, -48, 32, 0], [0, -32, 160, -256, 128]])
_JOINED = _SERIES * np.array([1, 0.25, 0.06, 0.02])[:, None]
_BROKEN = np.vstack([[2, 0, 0, 0, 0], _JOINED[:3]])
_DEPARTURES = np.array([[0, 0, -1, 1, 0], [0, 0, 0.3, -0.9, 0.6], [0, 0, 0, 0.01, 0]])
_ROUNDED = np.vstack([[0, 0, 2, 0, 0], TUNING.split_freedom[0] * _DEPARTURES])
_BELLED = np.vstack(
    [[0, 0, 3.6, -1.6, 0], TUNING.split_freedom[1] * _DEPARTURES]
)  # Levels off, as a bell does.
_STYLES = np.array([_JOINED, _BROKEN, _ROUNDED, _BELLED])


def _reach(t: Array, knots: Array) -> Array:
    """(2, knots, len(t)): how far along the left and the right flank each position lies."""
    offset = t - knots[:, None]
    left, right = np.maximum(knots, 0.1)[:, None], np.maximum(1 - knots, 0.1)[:, None]
    return np.array([np.maximum(-offset, 0) / left, np.maximum(offset, 0) / right])


def _powers(t: Array, knots: Array) -> Array:
    """(2, knots, 5, len(t))."""
    e = _reach(t, knots)
    square = e * e
    return np.stack([e > 0, e, square, square * e, square * square], axis=2)


class Pieces:
    """The whole family, fitted to points at positions `t` in [0, 1].

    `knots` are sorted, from 0 to 1; mesas use only those marked `coarse`.
    A level stretch is at least `narrowest` long.
    """

    def __init__(self, t: Array, data: Weighted, knots: Array, coarse: Array, narrowest: float) -> None:
        self._data, self._knots = data, knots
        powers = _powers(t, knots) * data.weight
        # A flank's index runs over style, side and knot.
        basis = (_STYLES[:, None, None] @ powers).reshape(-1, 4, len(t))
        values, self._vectors = np.linalg.eigh(basis @ basis.transpose(0, 2, 1))
        self._data_pull = np.einsum("fi,fij->fj", basis @ (data.y * data.weight), self._vectors)
        self._level_pull = np.einsum("fi,fij->fj", basis @ data.weight, self._vectors)
        power = data.amplitudes[1:, None] ** 2
        growth = 1 + power * np.maximum(values, 0)[:, None, :]
        self._variance = power / growth

        self._left, self._right, prior = _pairs(knots, coarse, narrowest)
        p, q = self._data_pull, self._level_pull
        terms = self._variance @ np.stack([p * p, p * q, q * q], axis=2)
        both = terms[self._left] + terms[self._right]
        determinant = np.log(growth.prod(axis=2))
        total_weight = (data.weight**2).sum()
        self._precision = np.maximum(total_weight - both[..., 2], 1e-12 * total_weight)
        self._level = -both[..., 1] / self._precision
        self._squares = data.total - both[..., 0] - self._level**2 * self._precision
        determinant = (
            determinant[self._left] + determinant[self._right] + np.log(self._precision / total_weight)
        )
        self.logs = data.log_evidence(determinant, self._squares) + (prior - math.log(len(power)))[:, None]
        """(pairs of flanks, amplitudes) log of prior times evidence."""
        self._favour_unequal_splits()

    def _favour_unequal_splits(self) -> None:
        """Take prior weight from splits with like flanks, which the smooth curves already hold."""
        count = len(self._knots)
        pairs = slice(3 * count, 5 * count)
        knots, curvatures = np.tile(self._knots, 2), []
        for flank, length in ((self._left[pairs], knots), (self._right[pairs], 1 - knots)):
            pull = self._data_pull[flank, None] - self._level[pairs, :, None] * self._level_pull[flank, None]
            drop = (self._variance[flank] * pull * self._vectors[flank, None, 0]).sum(axis=2)
            curvatures.append(np.abs(drop) / np.maximum(length, 0.1)[:, None] ** 2 + 1e-300)
        unlike = np.minimum(
            (np.log(curvatures[0]) - np.log(curvatures[1])) ** 2 / math.log(TUNING.unlike) ** 2, 1
        )
        self.logs[pairs] += np.log(TUNING.alike + unlike**2)
        self.split_log = log_sum(self.logs[pairs])

    def sharpest(self) -> tuple[int, float]:
        """The likeliest knot for a kink or cliff, and the log of its prior times evidence."""
        count = len(self._knots)
        top = self.logs[: 3 * count].max()
        mass = np.exp(self.logs[: 3 * count] - top).reshape(3, count, -1).sum(axis=(0, 2))
        knot = int(np.argmax(np.round(mass, 6)))
        return knot, float(top + np.log(mass[knot]))

    def draw(self, count: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Posterior curves, as a function from positions to (count, positions)."""
        picks = allot(self.logs, count)
        pair, amplitude = np.divmod(picks, self.logs.shape[1])
        factor = self._data.noise_factors(self._squares.ravel()[picks], rng)
        level = self._level.ravel()[picks]
        level = level + factor * rng.standard_normal(count) / np.sqrt(self._precision.ravel()[picks])
        flanks = []
        for flank in (self._left[pair], self._right[pair]):
            variance, vectors = self._variance[flank, amplitude], self._vectors[flank]
            normals = np.einsum("si,sij->sj", rng.standard_normal((count, 4)), vectors)
            rotated = variance * (self._data_pull[flank] - level[:, None] * self._level_pull[flank])
            rotated += np.sqrt(variance) * normals * factor[:, None]
            series = np.einsum("sij,sj->si", vectors, rotated)
            coefficients = np.einsum("si,sip->sp", series, _STYLES[flank // (2 * len(self._knots))])
            flanks.append((flank % len(self._knots), coefficients[:, None, :]))

        def evaluate(t: Array) -> Array:
            powers = _powers(t, self._knots)
            left, right = (series @ powers[side, knot] for side, (knot, series) in enumerate(flanks))
            return (left + right)[:, 0] + level[:, None]

        return evaluate


def _pairs(knots: Array, coarse: Array, narrowest: float) -> tuple[Array, Array, Array]:
    """Each model's left flank, right flank and log prior. Kinks, both cliffs and both splits come first."""
    count = len(knots)
    each = np.arange(count)
    width = np.gradient(knots)
    width /= width.sum()
    broken, rounded, belled = 2 * count, 4 * count, 6 * count
    groups = [
        (each, each, TUNING.kink * width),
        (each + broken, each, TUNING.cliff / 2 * width),
        (each, each + broken, TUNING.cliff / 2 * width),
        (each + rounded, each + rounded, TUNING.split[0] * width),
        (each + belled, each + belled, TUNING.split[1] * width),
    ]
    rising = each[(knots <= 1 - narrowest) & (knots > 0)]
    falling = each[(knots >= narrowest) & (knots < 1)]
    for style, share in ((0, 0.25), (broken, 0.05), (rounded, 0.2)):
        groups.append((rising + style, np.full_like(rising, count - 1), TUNING.shelf * share * width[rising]))
        groups.append((np.zeros_like(falling), falling + style, TUNING.shelf * share * width[falling]))
    inner = each[coarse][1:-1]
    a, b = np.nonzero(knots[inner] - knots[inner, None] >= narrowest)
    groups.append((inner[a], inner[b], np.full(len(a), 2 * TUNING.mesa / len(inner) ** 2)))
    left, right, prior = (np.concatenate(column) for column in zip(*groups, strict=True))
    return left, right + count, np.log(prior)
