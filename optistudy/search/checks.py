"""A fit is tested before it is believed: against its own trials, rival peaks and the confirmation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optistudy.search.bracket import Bracket
from optistudy.search.observations import Observations
from optistudy.search.peaks import separate_peaks
from optistudy.search.space import Array, Space
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.tuning import TUNING


@dataclass(frozen=True)
class Forecast:
    """The objective's mean at the estimate, in its own units."""

    mean: float
    error: float


def tested(posterior: Posterior, data: Observations, space: Space) -> Posterior:
    """With its interval stretched over every trial that beats the estimate, and every rival peak."""
    heights = posterior.evaluate(posterior.point[None])
    better = data.x[beats(data, heights.mean(), heights.std())]
    better = better[((better < posterior.low) | (better > posterior.high)).any(axis=1)]
    peaks = separate_peaks(posterior, space)
    reaches = [np.quantile(peak.optima, [0.1, 0.9], axis=0) for peak in peaks]
    covered = np.vstack([posterior.low, posterior.high, better, *reaches])
    tied = [peak.point for peak in peaks if peak.tied]
    return replace(
        posterior,
        low=covered.min(axis=0),
        high=covered.max(axis=0),
        doubts=np.vstack([better, *(peak.point for peak in peaks)]),
        ties=np.array(tied if len(tied) > 1 else []).reshape(-1, len(space)),
    )


def beats(data: Observations, height: float, error: float) -> Array:
    """Which points are better than a height, in the units of `data.y`, by more than chance allows."""
    own = data.squares / np.maximum(data.count - 1, 1)
    spread = np.sqrt(np.maximum(data.noise, own) / data.count + error**2)
    return data.y - height > TUNING.beaten * spread + 1e-9


def foretell(belief: Posterior | Bracket, data: Observations, site: Array, exact: bool) -> Forecast:
    """`site` is (1, parameters). If `exact`, it is the best trial, and has shown no noise."""
    if exact or isinstance(belief, Bracket):
        height, error = data.y.max(), 1e-6
    else:
        heights = belief.evaluate(site)
        height, error = heights.mean(), math.sqrt(heights.var() + belief.fitted.misfit.min())
    return Forecast(float(data.offset + data.scale * height), float(abs(data.scale) * error))


def refutes(forecast: Forecast, mean: float, error: float, maximize: bool) -> bool:
    """Whether a confirmation, with this mean and standard error, falls short of what the fit foretold."""
    shortfall = (forecast.mean - mean) * (1 if maximize else -1)
    return shortfall > TUNING.refuted * math.hypot(forecast.error, error) + 1e-12 * abs(mean)
