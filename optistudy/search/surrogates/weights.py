"""The weighted points that every model fits.

The notation is that of `linear`. A point's *drop* is how far its mean lies below the top.
"""

import math
from dataclasses import dataclass

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.space import Array
from optistudy.search.tuning import TUNING

_FEWEST_REPEATS = 4
"""With fewer degrees of freedom than this, the repeats have barely measured the noise."""
_AMPLITUDES = 0.5 * 3.0 ** np.arange(6)
"""The values of a, as multiples of the data's spread. The last two are tried if the noise is barely known."""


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

    @property
    def posterior_freedom(self) -> float:
        return self.freedom + len(self.y) - 1

    @property
    def is_noise_known(self) -> bool:
        return self.freedom >= _FEWEST_REPEATS


def top_level(data: Observations) -> tuple[float, Array]:
    """The top, which is the highest of the points' lower confidence bounds, and (points,) their depths.

    A point counts as near the top if its drop is less than its depth, which is a multiple of the noise.
    """
    best = _best(data)
    return float(_lower_bounds(data)[best]), TUNING.depth * np.sqrt((data.noise + data.noise[best]) / 2)


def _lower_bounds(data: Observations) -> Array:
    return data.y - 2 * np.sqrt(data.cautious_noise / data.count)


def _best(data: Observations) -> int:
    return int(np.argmax(np.round(_lower_bounds(data), 14)))


def weigh(data: Observations, keep: int, misfit_share: float, uncompressed: float = 0.0) -> WeightedPoints:
    """Weight the points so that those near the top decide the fit.

    Two things keep distant features from bending the peak. A point below its depth is allowed an error of
    `misfit_share` of its further drop. And a drop d beyond a knee k is compressed to k (3 − 2 √(k / d)) and
    is allowed a far larger error, which tames cliffs and penalties. The knee lies beyond the `keep` best
    points, and beyond a drop of `uncompressed`.
    """
    top, depth = top_level(data)
    # The noise has a floor, or quiet points far down a flank would decide the shape of the top.
    noise = np.maximum(data.noise, TUNING.least_variance * data.noise[_best(data)])
    drop = np.maximum(top - data.y, 0)
    typical_drop = float(np.sort(drop)[min(keep, len(drop)) - 1])
    if not typical_drop and not depth.any() and drop.any():
        typical_drop = float(drop[drop > 0].min())
    y, log_jacobian, beyond_knee = data.y, 0.0, 0 * drop
    if 0 < (knee := TUNING.knee * max(float(depth.max()), typical_drop, uncompressed)) < math.inf:
        # The compression is an increasing function, so it moves no optimum.
        root = np.sqrt(knee / np.maximum(drop, knee))
        beyond_knee = 2 * knee * (1 - root)
        drop = np.minimum(drop, knee) + beyond_knee
        y, log_jacobian = np.where(drop > knee, top - drop, y), 3 * float(np.log(root).sum())
    allowance = misfit_share * np.maximum(drop - depth, 0) + TUNING.cliff_misfit * beyond_knee
    misfit = allowance**2 + (TUNING.least_misfit * typical_drop) ** 2
    # A point whose own replicates vary more than its neighbours' may hold an outlier, and is trusted less.
    own_noise = (_FEWEST_REPEATS * noise + data.squares) / (_FEWEST_REPEATS + data.count - 1)
    weight = 1 / np.sqrt(np.maximum(np.maximum(noise, own_noise) / data.count + misfit, 1e-28))
    level = float((y * weight**2).sum() / (weight**2).sum())
    repeat_freedom = data.freedom if data.squares.any() else TUNING.most_freedom * data.noiseless
    freedom = min(max(repeat_freedom, 1.0), TUNING.most_freedom)
    # If the noise is barely known, it may be far below its estimate, and the signal that much larger.
    spread = max(float(np.std(y)), float(np.median(1 / weight)))
    amplitudes = spread * (_AMPLITUDES[:-2] if freedom >= _FEWEST_REPEATS else _AMPLITUDES)
    log_constant = log_jacobian + float(np.log(weight).sum())
    return WeightedPoints(data.x, y - level, level, weight, noise, misfit, freedom, amplitudes, log_constant)
