"""From observations to the posterior distribution of the optimum, by the model that suits them.

| Observations | Model |
|---|---|
| One parameter, no noise | `bracket.Bracket`: the optimum lies between the best point's neighbours |
| One parameter | `surrogates.curve.fit_curve` |
| Two to four parameters | `surrogates.surface.fit_surface` |
"""

import math

import numpy as np

from optistudy.search.bracket import Bracket
from optistudy.search.checks import widened_over_rivals
from optistudy.search.observations import Observations
from optistudy.search.space import Space
from optistudy.search.surrogates.curve import draw_curves, fit_curve
from optistudy.search.surrogates.linear import Functions
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.surrogates.surface import draw_surfaces, fit_surface
from optistudy.search.surrogates.weights import weigh
from optistudy.search.tuning import TUNING

FIT, DESIGN, PICTURE, LIMITS, COSTS = range(5)
"""The purposes for which a search draws random numbers. Each has its own stream."""
_last_fit: tuple[object, Posterior | Bracket] | None = None


def generator(seed: int, progress: int, purpose: int) -> np.random.Generator:
    """Random numbers that depend only on how far the search has come, so that it can be resumed.

    `progress` counts the trials or the replicates so far.
    """
    return np.random.default_rng([seed % 2**64, progress, purpose])


def fit_posterior(data: Observations, space: Space, seed: int) -> Posterior | Bracket:
    """A pure function. The last result is cached, since the verdict and the next round both need it."""
    global _last_fit
    arrays = [array.tobytes() for array in (data.x, data.y, data.count, data.squares)]
    key = seed, [axis.scale for axis in space.axes], arrays, data.offset, data.scale
    cached = _last_fit  # Another thread may replace the global at any moment.
    if cached is None or cached[0] != key:
        _last_fit = cached = key, _fit(data, space, generator(seed, int(data.count.sum()), FIT))
    return cached[1]


def _fit(data: Observations, space: Space, rng: np.random.Generator) -> Posterior | Bracket:
    if len(space) == 1 and data.noiseless:
        return Bracket(data, space)
    fit = fit_curve if len(space) == 1 else fit_surface
    return widened_over_rivals(fit(data, space, rng), data, space)


def draw_functions(data: Observations, rng: np.random.Generator) -> Functions:
    """Posterior draws of any metric's mean, which follow its data over the whole of the ranges.

    The result maps (sites, parameters) positions to (draws, sites) values in the metric's own units. Every
    call gives the same number of draws, in a random order, so the rows for several metrics are joint draws.
    """
    parameters = data.x.shape[1]
    if parameters == 1:
        weighted = weigh(data.thinned(TUNING.most_points), len(data) // 2, TUNING.close_misfit, math.inf)
        evaluate = draw_curves(weighted, 0, 1, rng).evaluate
    else:
        whole = np.array([np.zeros(parameters), np.ones(parameters)])
        evaluate = draw_surfaces(data, whole, rng, everywhere=True).evaluate
    order = rng.permutation(TUNING.draws)
    return lambda sites: data.offset + data.scale * evaluate(sites)[order]
