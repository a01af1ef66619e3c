"""Curves with corners: two independent flanks, each a quartic that starts at a knot.

A flank is a function of e, which runs from 0 at its knot to 1 at the end of the window. It has one of four
styles: *joined* leaves the knot at an angle, *broken* leaves it with a jump, *rounded* leaves it with no
slope as a parabola does, and *belled* does the same and then levels off. A model is a pair of flanks:

- a *kink* has two joined flanks at one knot;
- a *cliff* has a joined and a broken flank at one knot;
- a *split* has two rounded or two belled flanks at one knot, so it is a smooth peak with unequal curvatures;
- a *shelf* has one flank, and is level from its knot to an end of the window;
- a *mesa* is level between the knots of two joined flanks.

The two flanks cover different points, and share only the level. So each flank is decomposed once, and a
pair's evidence is assembled from the two. The other notation is that of the package's docstring.
"""

import math
from collections.abc import Callable

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.evidence import WeightedPoints, log_sum_exp, systematic_sample
from optistudy.search.tuning import TUNING

# Each style is a (4, 5) matrix. A row is a basis function, scaled by its prior standard deviation. The
# columns are its coefficients on the five `_powers`. The rows of _SERIES are shifted Chebyshev polynomials,
# less their value at the knot.
_SERIES = np.array([[0, 2, 0, 0, 0], [0, -8, 8, 0, 0], [0, 18, -48, 32, 0], [0, -32, 160, -256, 128]])
_JOINED = _SERIES * np.array([1, 0.25, 0.06, 0.02])[:, None]
_BROKEN = np.vstack([[2, 0, 0, 0, 0], _JOINED[:3]])
_DEPARTURES = np.array([[0, 0, -1, 1, 0], [0, 0, 0.3, -0.9, 0.6], [0, 0, 0, 0.01, 0]])
_ROUNDED = np.vstack([[0, 0, 2, 0, 0], TUNING.split_freedom[0] * _DEPARTURES])
_BELLED = np.vstack([[0, 0, 3.6, -1.6, 0], TUNING.split_freedom[1] * _DEPARTURES])
_STYLES = np.array([_JOINED, _BROKEN, _ROUNDED, _BELLED])


def _flank_coordinates(t: Array, knots: Array) -> Array:
    """(2, knots, len(t)) the coordinate e to the left and right of each knot. It is 0 off the flank."""
    offset = t - knots[:, None]
    left, right = np.maximum(knots, 0.1)[:, None], np.maximum(1 - knots, 0.1)[:, None]
    return np.array([np.maximum(-offset, 0) / left, np.maximum(offset, 0) / right])


def _powers(t: Array, knots: Array) -> Array:
    """(2, knots, 5, len(t)) a step at the knot, and then e to e⁴, for each side and knot."""
    e = _flank_coordinates(t, knots)
    square = e * e
    return np.stack([e > 0, e, square, square * e, square * square], axis=2)


class Pieces:
    """Every model of the family, fitted to points at `t`, which is (points,) in [0, 1].

    `knots` are sorted, from 0 to 1. Mesas use only those that the mask `coarse` marks. The level stretch of a
    shelf or a mesa is at least `narrowest` long.
    """

    def __init__(self, t: Array, data: WeightedPoints, knots: Array, coarse: Array, narrowest: float) -> None:
        self._data, self._knots = data, knots
        powers = _powers(t, knots) * data.weight
        # `basis` is (flanks, 4, points). A flank's index runs over styles, then sides, then knots.
        basis = (_STYLES[:, None, None] @ powers).reshape(-1, 4, len(t))
        values, self._vectors = np.linalg.eigh(basis @ basis.transpose(0, 2, 1))
        self._data_projection = np.einsum("fi,fij->fj", basis @ (data.y * data.weight), self._vectors)
        self._level_projection = np.einsum("fi,fij->fj", basis @ data.weight, self._vectors)
        power = data.amplitudes[1:, None] ** 2
        precision_ratio = 1 + power * np.maximum(values, 0)[:, None, :]
        self._variance = power / precision_ratio

        self._left, self._right, prior = _pairs(knots, coarse, narrowest)
        # Sum each pair's quadratic forms, (models, amplitudes, 3), and then integrate out the shared level.
        p, q = self._data_projection, self._level_projection
        terms = self._variance @ np.stack([p * p, p * q, q * q], axis=2)
        summed = terms[self._left] + terms[self._right]
        log_determinant = np.log(precision_ratio.prod(axis=2))
        total_weight = (data.weight**2).sum()
        self._precision = np.maximum(total_weight - summed[..., 2], 1e-12 * total_weight)
        self._level = -summed[..., 1] / self._precision
        self._squares = data.total_squares - summed[..., 0] - self._level**2 * self._precision
        log_determinant = (
            log_determinant[self._left]
            + log_determinant[self._right]
            + np.log(self._precision / total_weight)
        )
        self.log_weights = (
            data.log_evidence(log_determinant, self._squares) + (prior - math.log(len(power)))[:, None]
        )
        """(pairs of flanks, amplitudes) the log of prior probability times evidence."""
        self._favour_unequal_splits()

    def _favour_unequal_splits(self) -> None:
        """Lower the prior weight of splits with similar fitted curvatures, since the series cover those."""
        count = len(self._knots)
        pairs = slice(3 * count, 5 * count)
        knots, curvatures = np.tile(self._knots, 2), []
        for flank, length in ((self._left[pairs], knots), (self._right[pairs], 1 - knots)):
            projection = (
                self._data_projection[flank, None]
                - self._level[pairs, :, None] * self._level_projection[flank, None]
            )
            drop = (self._variance[flank] * projection * self._vectors[flank, None, 0]).sum(axis=2)
            curvatures.append(np.abs(drop) / np.maximum(length, 0.1)[:, None] ** 2 + 1e-300)
        unlike = np.minimum(
            (np.log(curvatures[0]) - np.log(curvatures[1])) ** 2 / math.log(TUNING.unlike) ** 2, 1
        )
        self.log_weights[pairs] += np.log(TUNING.alike + unlike**2)
        self.log_weight_of_splits = log_sum_exp(self.log_weights[pairs])

    def likeliest_knot(self) -> tuple[int, float]:
        """The index of the likeliest knot for a kink or a cliff, and the total log weight of those models."""
        count = len(self._knots)
        top = self.log_weights[: 3 * count].max()
        mass = np.exp(self.log_weights[: 3 * count] - top).reshape(3, count, -1).sum(axis=(0, 2))
        knot = int(np.argmax(np.round(mass, 6)))
        return knot, float(top + np.log(mass[knot]))

    def draw(self, count: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Draw posterior curves, as a function from (sites,) values of t to (count, sites) heights."""
        picks = systematic_sample(self.log_weights, count)
        pair, amplitude = np.divmod(picks, self.log_weights.shape[1])
        factor = self._data.noise_factors(self._squares.ravel()[picks], rng)
        level = self._level.ravel()[picks]
        level = level + factor * rng.standard_normal(count) / np.sqrt(self._precision.ravel()[picks])
        flanks = []
        for flank in (self._left[pair], self._right[pair]):
            variance, vectors = self._variance[flank, amplitude], self._vectors[flank]
            normals = np.einsum("si,sij->sj", rng.standard_normal((count, 4)), vectors)
            rotated = variance * (
                self._data_projection[flank] - level[:, None] * self._level_projection[flank]
            )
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
    """Three (models,) arrays: the index of the left flank, that of the right flank, and the log prior.

    The first five blocks have one model for each knot: kinks, two kinds of cliff, and two kinds of split.
    Shelves and mesas follow them.
    """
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
