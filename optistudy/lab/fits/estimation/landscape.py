"""The total misfit anywhere in the fitted ranges, read off the surfaces, and three ways to explore it.

`descend` finds a local minimum, `sample_density` samples the posterior, and `profile_end` finds the end of a
profile interval. Positions are (points, parameters) arrays in the unit cube.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from optistudy.lab.distance import Array
from optistudy.lab.fits.estimation.surface import Surface
from optistudy.lab.fits.targets import Target

Function = Callable[[Array], Array]
"""From (points, parameters) positions to one number a point."""
_AT_ONCE = 4096
_NUDGE = 1e-4


class Landscape:
    def __init__(self, targets: Sequence[Target], surfaces: Sequence[Surface], unit: float) -> None:
        """Takes the fitted series only. `unit` is the misfit of missing a metric by one standard error."""
        self.targets, self.surfaces, self.unit = targets, surfaces, unit

    def predictions(self, positions: Array) -> list[Array]:
        """For each series, its (points, entries) predictions."""
        return [surface.predict(positions)[0] for surface in self.surfaces]

    def evaluate(self, positions: Array, with_errors: bool = True) -> tuple[Array, Array]:
        """(points,) misfits, and the surfaces' (points, series) errors."""
        misfits, errors = np.zeros(len(positions)), np.zeros((len(positions), len(self.targets)))
        for start in range(0, len(positions), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            for index, (target, surface) in enumerate(zip(self.targets, self.surfaces, strict=True)):
                predicted, errors[part, index] = surface.predict(positions[part], with_errors)
                misfits[part] += target.misfit(target.observed[None], predicted)[0]
        return misfits, errors

    def misfit(self, positions: Array) -> Array:
        return self.evaluate(positions, with_errors=False)[0]

    def expected_misfit(self, positions: Array) -> Array:
        """The misfit plus what the surfaces' errors add, so that no place looks best for being unexplored."""
        misfits, errors = self.evaluate(positions)
        return misfits + self.unit * errors.sum(1)


def latin_hypercube(count: int, size: int, seed: int) -> Array:
    """(count, size) positions, with one in each of `count` equal stretches of every axis."""
    rng = np.random.default_rng(seed)
    return (rng.random((count, size)).argsort(0) + rng.random((count, size))) / count


def _with_slope(function: Function, position: Array) -> tuple[float, Array]:
    """The function's value at a position, and its gradient by finite differences into the cube."""
    nudges = np.where(position > 0.5, -_NUDGE, _NUDGE)
    values = function(np.vstack([position, position + np.diag(nudges)]))
    return float(values[0]), (values[1:] - values[0]) / nudges


def descend(function: Function, unit: float, start: Array) -> Array:
    """The local minimum that L-BFGS-B reaches. `unit`, a difference that matters, scales the function."""
    solution = minimize(
        lambda position: _with_slope(lambda at: function(at) / unit, position),
        start,
        jac=True,
        bounds=[(0, 1)] * len(start),
        options={"maxfun": 30 + 6 * len(start), "ftol": 1e-6},
    )
    return np.round(solution.x, 4)


def sample_density(cost: Function, starts: Array, rng: np.random.Generator) -> Array:
    """(points, parameters) draws from the density exp(-cost), the latest first.

    The sampler is differential-evolution Metropolis: each chain proposes a step along the difference between
    two chains. The first half of the steps is burn-in, and every eighth step of the rest is kept.
    """
    size = starts.shape[1]
    count, steps = 24 + 4 * size, 48 + 16 * size
    walkers = np.clip(starts[np.arange(count) % len(starts)] + rng.normal(0, 0.002, (count, size)), 0, 1)
    costs, samples = cost(walkers), []
    for step in range(steps):
        strides = 10 ** rng.uniform(-0.7, 0.2, (count, 1)) / size**0.5
        moves = strides * (walkers[rng.permutation(count)] - walkers[rng.permutation(count)])
        # Some chains move one parameter alone, which spreads them along a parameter with little effect.
        alone = np.flatnonzero(rng.random(count) < 0.25)
        lengths = rng.normal(0, 10 ** rng.uniform(-2.3, -0.3, (len(alone), 1)))
        moves[alone] = np.eye(size)[rng.integers(size, size=len(alone))] * lengths
        proposals = np.clip(walkers + moves, 0, 1)
        new_costs = np.where((proposals == walkers + moves).all(1), cost(proposals), np.inf)
        accepted = new_costs - costs < rng.exponential(size=count)
        walkers[accepted], costs[accepted] = proposals[accepted], new_costs[accepted]
        if step >= steps // 2 and step % 8 == 7:
            samples.append(walkers.copy())
    return np.vstack(samples[::-1])


def profile_end(excess: Function, start: Array, index: int, sign: int) -> Array:
    """The position that is furthest along one parameter while its `excess` is at most 1, by SLSQP.

    `start` must satisfy that constraint. `sign` is 1 for the highest value of parameter `index`, and -1 for
    the lowest.
    """
    direction = sign * np.eye(len(start))[index]
    furthest, cache = start, {}

    def constraint(position: Array) -> tuple[float, Array]:
        """Its value, at least 0 inside, and its gradient. The square root makes it nearly linear."""
        nonlocal furthest
        if (key := position.tobytes()) not in cache:
            cache[key] = _with_slope(lambda at: 2**0.5 - np.sqrt(np.maximum(1 + excess(at), 0)), position)
            if cache[key][0] >= 0 and (position - furthest) @ direction > 0:
                furthest = position.copy()
        return cache[key]

    if start[index] == (sign > 0):
        return start
    solution = minimize(
        lambda position: (-position @ direction, -direction),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(start),
        constraints={
            "type": "ineq",
            "fun": lambda at: constraint(at)[0],
            "jac": lambda at: constraint(at)[1],
        },
        options={"maxiter": 25, "ftol": 3e-4},
    )
    # SLSQP often ends just outside, so search the line back to the furthest position that was inside.
    line = np.clip(solution.x + np.r_[0, np.geomspace(1e-3, 1, 24)][:, None] * (furthest - solution.x), 0, 1)
    inside = np.vstack([furthest, line[excess(line) <= 1]])
    return inside[(inside @ direction).argmax()]
