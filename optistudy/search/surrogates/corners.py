"""A kink, or a sudden change of curvature, across any parameter of a Gaussian process.

A stationary kernel rounds such a corner off, and so puts a lopsided peak confidently in the wrong place. A
corner at the knot k adds one basis function, |z − k| or (z − k) |z − k|, with a normal coefficient. That is a
rank-one update of the process's covariance, so the evidence for every knot is cheap to compute. The other
notation is that of the package's docstring.
"""

from collections.abc import Callable

import numpy as np

from optistudy.search.space import Array
from optistudy.search.surrogates.evidence import WeightedPoints
from optistudy.search.tuning import TUNING

_NEAR = 0.1 * np.sinh(np.linspace(-2, 2, 41))
"""The offsets from the peak of the closely spaced knots."""


def _features(z: Array, knots: Array) -> Array:
    """(len(z), 2 * knots + 1): a kink at each knot, a change of curvature at each, and no corner."""
    offset = z[:, None] - knots
    return np.hstack([np.abs(offset), offset * np.abs(offset), np.zeros((len(z), 1))])


class Corners:
    """At most one corner for each parameter, added to a fitted Gaussian process.

    `whiten` multiplies (points, k) columns by the inverse square root of the process's covariance at each
    amplitude, giving (amplitudes, points, k). `log_determinant` is (amplitudes,), for that covariance.

    The parameters are treated greedily: each one's corners are weighed given the likeliest corners of the
    parameters before it. Given its knots, a draw's coefficients come from their exact joint posterior.
    """

    def __init__(
        self,
        z: Array,
        peak: Array,
        data: WeightedPoints,
        whiten: Callable[[Array], Array],
        log_determinant: Array,
    ) -> None:
        self._data = data
        self._knots = []
        priors = []
        kink, split = TUNING.corner
        for centre in peak:
            # A corner is often what makes a peak, so near the peak the knots are closer and have more prior
            # weight.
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

        self._cumulative_odds = []
        self.log_factor = np.zeros(len(data.amplitudes))
        """What the corners add to the log evidence at each amplitude."""
        y, pending = self._y, list(self._white)
        previous_log_evidence = data.log_evidence(log_determinant, (y * y).sum(axis=(1, 2)))
        for j, prior in enumerate(priors):
            # `white` is (amplitudes, points, features). Its last feature is 0, and stands for no corner.
            white = pending[j]
            precision_ratio, projection = (
                1 + np.einsum("anf,anf->af", white, white),
                (y.transpose(0, 2, 1) @ white)[:, 0],
            )
            log_evidence = data.log_evidence(
                log_determinant[:, None] + np.log(precision_ratio),
                (y * y).sum(axis=1) - projection**2 / precision_ratio,
            )
            top = (log_evidence + prior).max(axis=1)
            odds = np.exp(log_evidence + prior - top[:, None])
            self._cumulative_odds.append(np.cumsum(odds, axis=1) / odds.sum(axis=1, keepdims=True))
            self.log_factor += top + np.log(odds.sum(axis=1)) - previous_log_evidence
            likeliest = int(np.argmax(np.round(top, 6)))
            pick = -1
            # If a corner is more likely than not, the later parameters are conditioned on the likeliest one.
            if odds[likeliest, -1] < odds[likeliest].sum() / 2:
                pick = int(np.argmax(np.round(odds[likeliest, :-1], 9)))
                direction, root = white[:, :, [pick]], np.sqrt(precision_ratio[:, pick, None, None])
                shrink = direction / (root * (root + 1))
                y, *pending[j + 1 :] = (
                    block - shrink * (direction.transpose(0, 2, 1) @ block)
                    for block in (y, *pending[j + 1 :])
                )
                log_determinant = log_determinant + np.log(precision_ratio[:, pick])
            previous_log_evidence = log_evidence[:, pick]

    def draw(self, amplitude: Array, rng: np.random.Generator) -> tuple[Array, Callable[[Array], Array]]:
        """One draw for each index in `amplitude`, (draws,).

        Returns the noise factors √c, and the corners as a function from (sites, parameters) to (draws,
        sites).
        """
        count, size = len(amplitude), len(self._knots)
        picks = [
            (odds[amplitude, :-1] < rng.random((count, 1))).sum(axis=1) for odds in self._cumulative_odds
        ]
        white = np.stack(
            [block[amplitude, :, pick] for block, pick in zip(self._white, picks, strict=True)], 1
        )
        y = self._y[amplitude]
        root = np.linalg.cholesky(
            white @ white.transpose(0, 2, 1) * (1 + 1e-12 * np.eye(size)) + np.eye(size)
        )
        projection = np.linalg.solve(root, white @ y)
        factor = self._data.noise_factors(
            (y * y).sum(axis=(1, 2)) - (projection * projection).sum(axis=(1, 2)), rng
        )
        normals = factor[:, None, None] * rng.standard_normal((count, size, 1))
        sizes = np.linalg.solve(root.transpose(0, 2, 1), projection + normals)[..., 0]
        sizes *= self._data.amplitudes[amplitude, None]

        def evaluate(z: Array) -> Array:
            heights = np.zeros((count, len(z)))
            for j, (knots, pick) in enumerate(zip(self._knots, picks, strict=True)):
                has_corner = pick < 2 * len(knots)
                heights[has_corner] += (
                    sizes[has_corner, j, None] * _features(z[:, j], knots).T[pick[has_corner]]
                )
            return heights

        return factor, evaluate
