"""A kink, or a sudden change of curvature, across any parameter of a Gaussian process.

A stationary kernel rounds such a corner off, and so puts a lopsided peak confidently in the wrong place.
"""

from collections.abc import Callable

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.evidence import Weighted
from optistudy.search.tuning import TUNING

_NEAR = 0.1 * np.sinh(np.linspace(-2, 2, 41))


def _features(z: Array, knots: Array) -> Array:
    """(len(z), 2 * knots + 1): a kink at each knot, a change of curvature at each, and no corner."""
    offset = z[:, None] - knots
    return np.hstack([np.abs(offset), offset * np.abs(offset), np.zeros((len(z), 1))])


class Corners:
    """At most one corner a parameter, added to a process whose covariance `whiten` undoes at each amplitude.

    `whiten` maps (points, k) to (amplitudes, points, k). The parameters are weighed in turn, each given the
    likeliest corners of those before it; the sizes of a draw's corners are then exact, given their knots.
    """

    def __init__(
        self, z: Array, peak: Array, data: Weighted, whiten: Callable[[Array], Array], log_determinant: Array
    ) -> None:
        self._data = data
        self._knots = []
        priors = []
        kink, split = TUNING.corner
        for centre in peak:
            # Corners tend to be what makes a peak, so they are expected, and finely placed, near it.
            close = np.clip(centre + _NEAR, -0.98, 0.98)
            knots = np.unique(np.round(np.append(np.linspace(-0.9, 0.9, 13), close), 9))
            width = np.gradient(knots) * (0.05 + np.exp(-0.5 * ((knots - centre) / 0.15) ** 2))
            width /= width.sum()
            self._knots.append(knots)
            priors.append(np.log(np.concatenate([kink * width, split * width, [1 - kink - split]])))
        self._white = [
            whiten(_features(column, knots)) * data.amplitudes[:, None, None]
            for column, knots in zip(z.T, self._knots, strict=True)
        ]
        self._y = whiten(data.y[:, None])

        self._odds = []
        self.log_factor = np.zeros(len(data.amplitudes))
        """What the corners add to the log evidence at each amplitude."""
        y, pending = self._y, list(self._white)
        before = data.log_evidence(log_determinant, (y * y).sum(axis=(1, 2)))
        for j, prior in enumerate(priors):
            white = pending[j]
            growth, pull = 1 + np.einsum("anf,anf->af", white, white), (y.transpose(0, 2, 1) @ white)[:, 0]
            logs = data.log_evidence(
                log_determinant[:, None] + np.log(growth), (y * y).sum(axis=1) - pull**2 / growth
            )
            top = (logs + prior).max(axis=1)
            odds = np.exp(logs + prior - top[:, None])
            self._odds.append(np.cumsum(odds, axis=1) / odds.sum(axis=1, keepdims=True))
            self.log_factor += top + np.log(odds.sum(axis=1)) - before
            likeliest = int(np.argmax(np.round(top, 6)))
            pick = -1
            if odds[likeliest, -1] < odds[likeliest].sum() / 2:
                pick = int(np.argmax(np.round(odds[likeliest, :-1], 9)))
                direction, root = white[:, :, [pick]], np.sqrt(growth[:, pick, None, None])
                shrink = direction / (root * (root + 1))
                y, *pending[j + 1 :] = (
                    block - shrink * (direction.transpose(0, 2, 1) @ block)
                    for block in (y, *pending[j + 1 :])
                )
                log_determinant = log_determinant + np.log(growth[:, pick])
            before = logs[:, pick]

    def draw(self, amplitude: Array, rng: np.random.Generator) -> tuple[Array, Callable[[Array], Array]]:
        """A noise factor for each index of an amplitude, and the corners as a function of sites."""
        count, size = len(amplitude), len(self._knots)
        picks = [(odds[amplitude, :-1] < rng.random((count, 1))).sum(axis=1) for odds in self._odds]
        white = np.stack(
            [block[amplitude, :, pick] for block, pick in zip(self._white, picks, strict=True)], 1
        )
        y = self._y[amplitude]
        root = np.linalg.cholesky(
            white @ white.transpose(0, 2, 1) * (1 + 1e-12 * np.eye(size)) + np.eye(size)
        )
        pull = np.linalg.solve(root, white @ y)
        factor = self._data.noise_factors((y * y).sum(axis=(1, 2)) - (pull * pull).sum(axis=(1, 2)), rng)
        normals = factor[:, None, None] * rng.standard_normal((count, size, 1))
        sizes = np.linalg.solve(root.transpose(0, 2, 1), pull + normals)[..., 0]
        sizes *= self._data.amplitudes[amplitude, None]

        def evaluate(z: Array) -> Array:
            heights = np.zeros((count, len(z)))
            for j, (knots, pick) in enumerate(zip(self._knots, picks, strict=True)):
                some = pick < 2 * len(knots)
                heights[some] += sizes[some, j, None] * _features(z[:, j], knots).T[pick[some]]
            return heights

        return factor, evaluate
