"""From observations to a belief about the optimum, by the method that suits them."""

import numpy as np

from optistudy.search.bracket import Bracket
from optistudy.search.checks import tested
from optistudy.search.observations import Observations
from optistudy.search.space import Space
from optistudy.search.surrogates.curve import fit_curve
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.surrogates.surface import fit_surface

Belief = Posterior | Bracket
FIT, DESIGN, PICTURE = range(3)
_latest: tuple[object, Belief] | None = None


def generator(seed: int, trials: int, purpose: int) -> np.random.Generator:
    """Random numbers that depend only on how far the search has come, so that it can be resumed."""
    return np.random.default_rng([seed % 2**64, trials, purpose])


def believe(data: Observations, space: Space, seed: int) -> Belief:
    """A pure function. The latest answer is kept, since a verdict and the next round's design both ask."""
    global _latest
    ranges = [(axis.low, axis.high, axis.step, axis.dimension.log) for axis in space.axes]
    arrays = [array.tobytes() for array in (data.x, data.y, data.count, data.squares)]
    key, latest = (seed, ranges, arrays, data.offset, data.scale), _latest
    if latest is None or latest[0] != key:
        _latest = latest = key, _fit(data, space, generator(seed, int(data.count.sum()), FIT))
    return latest[1]


def _fit(data: Observations, space: Space, rng: np.random.Generator) -> Belief:
    if len(space) == 1 and data.noiseless:
        return Bracket(data, space)
    fit = fit_curve if len(space) == 1 else fit_surface
    return tested(fit(data, space, rng), data, space)
