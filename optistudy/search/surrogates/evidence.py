"""What all the models share: the weighted points that they fit, and the formula for their evidence.

The notation is that of the package's docstring. A point's *drop* is how far its mean lies below the top.
"""

import math
from dataclasses import dataclass

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.space import Array
from optistudy.search.tuning import TUNING


@dataclass(frozen=True)
class WeightedPoints:
    """Points that are ready to be fitted."""

    x: Array
    """(points, parameters) positions."""
    y: Array
    """(points,) the means, with deep drops compressed, less `level`."""
    level: float
    """The weighted mean that was subtracted."""
    weight: Array
    """(points,) w: one over the square root of noise / replicates + misfit."""
    noise: Array
    """(points,) the variance of one replicate."""
    misfit: Array
    """(points,) the variance that is allowed for lack of fit, which more replicates do not reduce."""
    freedom: float
    """ν: the degrees of freedom with which the repeats have measured the noise."""
    amplitudes: Array
    """(amplitudes,) the values of a over which each model is averaged."""
    log_constant: float
    """The terms of the log evidence that come from the weights and from the compression's Jacobian.

    They allow models that were fitted with different weights to be compared.
    """

    @property
    def total_squares(self) -> float:
        """The weighted sum of squares about the mean."""
        return float(((self.y * self.weight) ** 2).sum())

    def log_evidence(self, log_determinant: Array, squares: Array) -> Array:
        """The log marginal likelihood, with the level b and the variance factor c integrated out.

        `log_determinant` is the sum of log(1 + a²λ). The arguments may have any shapes that broadcast.
        """
        power = (self.freedom + len(self.y) - 1) / 2
        return self.log_constant - log_determinant / 2 - power * np.log(self._scatter(squares))

    def noise_factors(self, squares: Array, rng: np.random.Generator) -> Array:
        """One posterior draw of √c for each of the residual sums of `squares`."""
        if self.freedom >= 4:
            # A fit that happens to be close must not imply less noise than the repeats showed.
            squares = np.maximum(squares, len(self.y) - 1)
        return np.sqrt(self._scatter(squares) / rng.chisquare(self.freedom + len(self.y) - 1, len(squares)))

    def _scatter(self, squares: Array) -> Array:
        return self.freedom + np.maximum(squares, 0)


def top_level(data: Observations) -> tuple[float, Array]:
    """The top, which is the highest of the points' lower confidence bounds, and (points,) their depths.

    A point counts as near the top if its drop is less than its depth, which is a multiple of the noise.
    """
    lower_bounds = data.y - 2 * np.sqrt(data.cautious_noise / data.count)
    best = int(np.argmax(np.round(lower_bounds, 14)))
    return float(lower_bounds[best]), TUNING.depth * np.sqrt((data.noise + data.noise[best]) / 2)


def weigh(data: Observations, keep: int, misfit_share: float, uncompressed: float = 0.0) -> WeightedPoints:
    """Weight the points so that those near the top decide the fit.

    Two things keep distant features from bending the peak. A point below its depth is allowed an error of
    `misfit_share` of its further drop. And a drop d beyond a knee k is compressed to k (3 − 2 √(k / d)),
    which tames cliffs and penalties. The knee lies beyond the `keep` best points, and beyond a drop of
    `uncompressed`.
    """
    top, depth = top_level(data)
    # The noise has a floor, since one point that seems exact would bend the whole fit.
    of_median, of_top = TUNING.least_variance
    least = max(of_median * np.median(data.noise), of_top * (depth.min() / TUNING.depth) ** 2)
    noise = np.maximum(data.noise, least)
    drop = np.maximum(top - data.y, 0)
    typical_drop = float(np.sort(drop)[min(keep, len(drop)) - 1])
    if not typical_drop and not depth.any() and drop.any():
        typical_drop = float(drop[drop > 0].min())
    y, log_jacobian = data.y, 0.0
    if 0 < (knee := TUNING.knee * max(float(depth.max()), typical_drop, uncompressed)) < math.inf:
        # The compression is an increasing function, so it moves no optimum.
        root = np.sqrt(knee / np.maximum(drop, knee))
        drop = np.where(drop > knee, knee * (3 - 2 * root), drop)
        y, log_jacobian = np.where(drop > knee, top - drop, y), 3 * float(np.log(root).sum())
    misfit = (misfit_share * np.maximum(drop - depth, 0)) ** 2 + (TUNING.least_misfit * typical_drop) ** 2
    weight = 1 / np.sqrt(np.maximum(noise / data.count + misfit, 1e-28))
    level = float((y * weight**2).sum() / (weight**2).sum())
    size = max(float(np.std(y)), float(np.median(1 / weight)))
    repeat_freedom = data.freedom if data.squares.any() else TUNING.most_freedom * data.noiseless
    # With few repeats the noise may be far below its estimate, and the signal that much larger beside it, so
    # larger amplitudes are tried.
    amplitudes = size * 2.0 ** np.arange(-2, 5 if repeat_freedom >= 4 else 9)
    freedom = min(max(repeat_freedom, 1.0), TUNING.most_freedom)
    log_constant = log_jacobian + float(np.log(weight).sum() - np.log((weight**2).sum()) / 2)
    return WeightedPoints(data.x, y - level, level, weight, noise, misfit, freedom, amplitudes, log_constant)


def log_sum_exp(log_weights: Array) -> float:
    """The log of the sum of exp(log_weights), computed without overflow."""
    top = float(log_weights.max())
    return top + float(np.log(np.exp(log_weights - top).sum()))


def systematic_sample(log_weights: Array, count: int) -> Array:
    """(count,) sorted indices into the flattened array, each in proportion to exp(log_weights).

    This is systematic resampling with a fixed offset, so it uses no random numbers.
    """
    shares = np.cumsum(np.exp(np.maximum(log_weights.ravel() - log_weights.max(), -60)))
    # The odd offset keeps equal shares from falling on a boundary, where rounding would decide.
    return np.searchsorted(shares, (np.arange(count) + 0.4871) * (shares[-1] / max(count, 1)))
