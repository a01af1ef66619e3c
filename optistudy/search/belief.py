"""From observations to a belief about the optimum, by the method that suits them."""

import numpy as np

from optistudy.search.bracket import Bracket
from optistudy.search.curve import fit_curve
from optistudy.search.observations import Observations
from optistudy.search.posterior import Posterior
from optistudy.search.space import Space
from optistudy.search.surface import fit_surface

Belief = Posterior | Bracket
FIT, DESIGN, PICTURE = range(3)


def generator(seed: int, trials: int, purpose: int) -> np.random.Generator:
    """Random numbers that depend only on how far the search has come, so that it can be resumed."""
    return np.random.default_rng([seed % 2**64, trials, purpose])


def believe(data: Observations, space: Space, rng: np.random.Generator) -> Belief:
    if len(space) > 1:
        return fit_surface(data, space, rng)
    return Bracket(data, space) if data.noiseless else fit_curve(data, space, rng)
