"""Tests of a fit before it is trusted: against its own trials, against rival peaks, and by the confirmation.

A *height* is a value of the objective in the units of `Observations.y`, where higher is better.
"""

import math
from dataclasses import replace

import numpy as np

from optistudy.search.bracket import Bracket
from optistudy.search.observations import Observations
from optistudy.search.peaks import separate_peaks
from optistudy.search.problem import Forecast
from optistudy.search.space import Array, Space
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.tuning import TUNING


def widened_over_rivals(posterior: Posterior, data: Observations, space: Space) -> Posterior:
    """Widen the interval to hold every trial that clearly beats the estimate, and every separate peak."""
    heights = posterior.evaluate(posterior.point[None])  # (draws, 1)
    better = data.x[clearly_better(data, heights.mean(), heights.std())]
    better_outside = better[((better < posterior.low) | (better > posterior.high)).any(axis=1)]
    peaks = separate_peaks(posterior, space)
    peak_extents = [np.quantile(peak.optima, [0.1, 0.9], axis=0) for peak in peaks]
    covered = np.vstack([posterior.low, posterior.high, better_outside, *peak_extents])
    tied = [peak.point for peak in peaks if peak.tied]
    return replace(
        posterior,
        low=covered.min(axis=0),
        high=covered.max(axis=0),
        rivals=np.vstack([better_outside, *(peak.point for peak in peaks)]),
        ties=np.array(tied if len(tied) > 1 else []).reshape(-1, len(space)),
    )


def clearly_better(data: Observations, height: float, error: float) -> Array:
    """(points,) whether each is significantly above a `height` that has this standard `error`."""
    error_of_difference = np.sqrt(data.cautious_noise / data.count + error**2)
    return data.y - height > TUNING.clear_errors * error_of_difference + 1e-9


def predict(posterior: Posterior | Bracket, data: Observations, site: Array, exact: bool) -> Forecast:
    """The objective's mean at `site`, which is (1, parameters).

    `exact` says that the site is the best trial and has shown no noise, so that its own value stands.
    """
    if exact or isinstance(posterior, Bracket):
        height, error = data.y.max(), 1e-6
    else:
        heights = posterior.evaluate(site)
        height, error = heights.mean(), math.sqrt(heights.var() + posterior.fitted.misfit.min())
    return Forecast(float(data.offset + data.scale * height), float(abs(data.scale) * error))


def falls_short(forecast: Forecast, mean: float, error: float, maximize: bool) -> bool:
    """Whether a confirmation with this mean and standard error is significantly worse than predicted."""
    shortfall = (forecast.mean - mean) * (1 if maximize else -1)
    return shortfall > TUNING.clear_errors * math.hypot(forecast.error, error) + 1e-12 * abs(mean)
