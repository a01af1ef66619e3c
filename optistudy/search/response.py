"""The fitted objective along each parameter, for drawing."""

import math

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.problem import Profile
from optistudy.search.space import Array, Space
from optistudy.search.surrogates.curve import fit_curve
from optistudy.search.surrogates.surface import fit_surface

POINTS = 49


def profiles(
    data: Observations, space: Space, point: dict[str, float], rng: np.random.Generator
) -> dict[str, Profile]:
    """The mean and a pointwise 95% band over each parameter's range, the others held at `point`."""
    through = space.positions([point])[0]
    exact = data.noiseless and len(space) == 1
    fit = fit_curve if len(space) == 1 else fit_surface
    posterior = None if exact else fit(data, space, rng, whole=True)
    curves = {}
    for j, axis in enumerate(space.axes):
        if posterior is None:
            positions = data.x[:: -(-len(data) // POINTS), 0]
        else:
            positions = axis.snap(np.linspace(0, 1, POINTS))
        x = sorted(
            {point[axis.name], *(axis.value(position, 1e-12 if exact else 1e-3) for position in positions)}
        )
        sites = np.tile(through, (len(x), 1))
        sites[:, j] = axis.position(x)
        if posterior is None:
            heights = np.interp(sites[:, 0], data.x[:, 0], data.y)[None]
        else:
            heights = posterior.evaluate(sites)
        heights = np.sort(data.offset + data.scale * heights, axis=0)
        cut = len(heights) // 40
        bands = heights.mean(axis=0), heights[cut], heights[-1 - cut]
        curves[axis.name] = Profile(x, *(_short(band, data.scale) for band in bands))
    return curves


def _short(values: Array, scale: float) -> list[float]:
    digits = 4 - math.floor(math.log10(abs(scale)))
    return [round(float(value), digits) + 0.0 for value in values]
