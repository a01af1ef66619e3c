"""What the families of models share: the weighted data near the top, and the evidence for a model of them."""

import math
from dataclasses import dataclass

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.space import Array
from optistudy.search.tuning import TUNING


@dataclass(frozen=True)
class Weighted:
    """Points ready to fit. `y` is centred on its weighted mean, `level`."""

    x: Array
    y: Array
    level: float
    weight: Array
    """One over each point's standard error."""
    noise: Array
    """Variance of one replicate at each point."""
    misfit: Array
    """Variance allowed to each point however many replicates it has."""
    freedom: float
    amplitudes: Array
    """The sizes of signal to average over."""
    log_scale: float
    """What the weights and the compression add to the log evidence, so that weighings can be compared."""

    @property
    def total(self) -> float:
        """The weighted sum of squares about the mean."""
        return float(((self.y * self.weight) ** 2).sum())

    def log_evidence(self, log_determinant: Array, squares: Array) -> Array:
        """Of a Gaussian model, with its level and a common factor on all variances integrated out."""
        power = (self.freedom + len(self.y) - 1) / 2
        return self.log_scale - log_determinant / 2 - power * np.log(self._scatter(squares))

    def noise_factors(self, squares: Array, rng: np.random.Generator) -> Array:
        """A posterior draw of that factor, as a ratio of standard deviations, for each sum of squares."""
        if self.freedom >= 4:
            # A close fit is no ground to believe in less noise than the repeats showed.
            squares = np.maximum(squares, len(self.y) - 1)
        return np.sqrt(self._scatter(squares) / rng.chisquare(self.freedom + len(self.y) - 1, len(squares)))

    def _scatter(self, squares: Array) -> Array:
        return self.freedom + np.maximum(squares, 0)


def top_level(data: Observations) -> tuple[float, Array]:
    """A level that the optimum surely reaches, and how far below it each point still counts as near."""
    own = data.squares / np.maximum(data.count - 1, 1)
    assured = data.y - 2 * np.sqrt(np.maximum(data.noise, own) / data.count)
    best = int(np.argmax(np.round(assured, 14)))
    return float(assured[best]), TUNING.depth * np.sqrt((data.noise + data.noise[best]) / 2)


def weigh(data: Observations, keep: int, misfit_share: float, spared: float = 0.0) -> Weighted:
    """Weights that let the top decide. The `keep` best points, and a drop of `spared`, stay as they are."""
    top, depth = top_level(data)
    of_median, of_top = TUNING.quietest
    least = max(of_median * np.median(data.noise), of_top * (depth.min() / TUNING.depth) ** 2)
    noise = np.maximum(data.noise, least)
    drop = np.maximum(top - data.y, 0)
    usual = float(np.sort(drop)[min(keep, len(drop)) - 1])
    if not usual and not depth.any() and drop.any():
        usual = float(drop[drop > 0].min())
    y, log_slope = data.y, 0.0
    if 0 < (knee := TUNING.knee * max(float(depth.max()), usual, spared)) < math.inf:
        # An increasing transform moves no optimum.
        root = np.sqrt(knee / np.maximum(drop, knee))
        drop = np.where(drop > knee, knee * (3 - 2 * root), drop)
        y, log_slope = np.where(drop > knee, top - drop, y), 3 * float(np.log(root).sum())
    misfit = (misfit_share * np.maximum(drop - depth, 0)) ** 2 + (TUNING.least_misfit * usual) ** 2
    weight = 1 / np.sqrt(np.maximum(noise / data.count + misfit, 1e-28))
    level = float((y * weight**2).sum() / (weight**2).sum())
    size = max(float(np.std(y)), float(np.median(1 / weight)))
    repeats = data.freedom if data.squares.any() else TUNING.most_freedom * data.noiseless
    # Without repeats the noise may be far below its first guess, and the signal that much larger beside it.
    amplitudes = size * 2.0 ** np.arange(-2, 5 if repeats >= 4 else 9)
    freedom = min(max(repeats, 1.0), TUNING.most_freedom)
    log_scale = log_slope + float(np.log(weight).sum() - np.log((weight**2).sum()) / 2)
    return Weighted(data.x, y - level, level, weight, noise, misfit, freedom, amplitudes, log_scale)


def log_sum(logs: Array) -> float:
    top = float(logs.max())
    return top + float(np.log(np.exp(logs - top).sum()))


def allot(logs: Array, count: int) -> Array:
    """`count` sorted flat indices, each as often as its share of exp(logs)."""
    shares = np.cumsum(np.exp(np.maximum(logs.ravel() - logs.max(), -60)))
    # The odd offset keeps equal shares from falling on a boundary, where rounding would decide.
    return np.searchsorted(shares, (np.arange(count) + 0.4871) * (shares[-1] / max(count, 1)))
