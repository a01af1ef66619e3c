"""The fitted objective along each parameter, for drawing."""

import math

import numpy as np

from optistudy.search.fitting import draw_functions
from optistudy.search.observations import Observations
from optistudy.search.problem import Profile
from optistudy.search.space import Array, SearchAxis, Space

POINTS = 49
"""About how many values a curve is drawn through."""


def profiles(
    data: Observations, space: Space, point: dict[str, float], rng: np.random.Generator
) -> dict[str, Profile]:
    """The posterior mean and a pointwise 95% band over each range, with the other parameters at `point`."""
    if data.noiseless and len(space) == 1:
        return {space.axes[0].name: _through_trials(data, space.axes[0], point)}
    functions = draw_functions(data, rng)
    curves = {}
    for j, axis in enumerate(space.axes):
        grid = axis.snap(np.linspace(0, 1, POINTS))
        values = sorted({point[axis.name], *(axis.value(position, 1e-3) for position in grid)})
        sites = np.tile(space.positions([point])[0], (len(values), 1))
        sites[:, j] = axis.position(values)
        curves[axis.name] = _profile(values, functions(sites), data)
    return curves


def _through_trials(data: Observations, axis: SearchAxis, point: dict[str, float]) -> Profile:
    """One parameter without noise needs no model, so its curve joins the trials, and has no band."""
    tried = data.x[:, 0]
    shown = tried[:: math.ceil(len(tried) / POINTS)]
    values = sorted({point[axis.name], *(axis.value(position, 1e-12) for position in shown)})
    heights = np.interp(axis.position(values), tried, data.y)
    return _profile(values, data.offset + data.scale * heights[None], data)


def _profile(values: list[float], draws: Array, data: Observations) -> Profile:
    """`draws` is (draws, values), in the objective's own units."""
    ordered = np.sort(draws, axis=0)
    in_each_tail = len(ordered) // 40
    mean, low, high = ordered.mean(axis=0), ordered[in_each_tail], ordered[-1 - in_each_tail]
    return Profile(values, *(_rounded(line, data.scale) for line in (mean, low, high)))


def _rounded(values: Array, scale: float) -> list[float]:
    """Keeps five digits of the objective's `scale`, which hides the differences between CPUs."""
    digits = 4 - math.floor(math.log10(abs(scale)))
    return [round(float(value), digits) + 0.0 for value in values]
