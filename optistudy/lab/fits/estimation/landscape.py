"""The misfit anywhere in the fitted ranges, read off the surfaces; and ways to move about on it."""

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
        """Of the series that are fitted. `unit` is the misfit of missing a metric by one standard error."""
        self.targets, self.surfaces, self.unit = targets, surfaces, unit

    def predictions(self, positions: Array) -> list[Array]:
        return [surface.predict(positions)[0] for surface in self.surfaces]

    def look(self, positions: Array, with_errors: bool = True) -> tuple[Array, Array]:
        """(points,) misfits, and the surfaces' (points, series) errors."""
        misfits, errors = np.zeros(len(positions)), np.zeros((len(positions), len(self.targets)))
        for start in range(0, len(positions), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            for index, (target, surface) in enumerate(zip(self.targets, self.surfaces, strict=True)):
                predicted, errors[part, index] = surface.predict(positions[part], with_errors)
                misfits[part] += target.misfit(target.observed[None], predicted)[0]
        return misfits, errors

    def misfit(self, positions: Array) -> Array:
        return self.look(positions, with_errors=False)[0]

    def expected_misfit(self, positions: Array) -> Array:
        """With what the surfaces' errors add, so that a place does not look best for being unexplored."""
        misfits, errors = self.look(positions)
        return misfits + self.unit * errors.sum(1)


def latin_hypercube(count: int, size: int, seed: int) -> Array:
    """(count, size) positions, with one in each of `count` equal stretches of every axis."""
    rng = np.random.default_rng(seed)
    return (rng.random((count, size)).argsort(0) + rng.random((count, size))) / count


def _with_slope(function: Function, position: Array) -> tuple[float, Array]:
    nudges = np.where(position > 0.5, -_NUDGE, _NUDGE)
    values = function(np.vstack([position, position + np.diag(nudges)]))
    return float(values[0]), (values[1:] - values[0]) / nudges


def descend(function: Function, unit: float, start: Array) -> Array:
    """To a minimum. `unit` is a difference that matters."""
    found = minimize(
        lambda position: _with_slope(lambda at: function(at) / unit, position),
        start,
        jac=True,
        bounds=[(0, 1)] * len(start),
        options={"maxfun": 30 + 6 * len(start), "ftol": 1e-6},
    )
    return np.round(found.x, 4)


def wander(cost: Function, starts: Array, rng: np.random.Generator) -> Array:
    """Positions with the density exp(-cost), from Markov chains that step along each other's differences."""
    size = starts.shape[1]
    count, steps = 24 + 4 * size, 48 + 16 * size
    walkers = np.clip(starts[np.arange(count) % len(starts)] + rng.normal(0, 0.002, (count, size)), 0, 1)
    costs, kept = cost(walkers), []
    for step in range(steps):
        strides = 10 ** rng.uniform(-0.7, 0.2, (count, 1)) / size**0.5
        moves = strides * (walkers[rng.permutation(count)] - walkers[rng.permutation(count)])
        # Some move one parameter alone, which spreads them along one that has little effect.
        alone = np.flatnonzero(rng.random(count) < 0.25)
        lengths = rng.normal(0, 10 ** rng.uniform(-2.3, -0.3, (len(alone), 1)))
        moves[alone] = np.eye(size)[rng.integers(size, size=len(alone))] * lengths
        tried = np.clip(walkers + moves, 0, 1)
        new_costs = np.where((tried == walkers + moves).all(1), cost(tried), np.inf)
        taken = new_costs - costs < rng.exponential(size=count)
        walkers[taken], costs[taken] = tried[taken], new_costs[taken]
        if step >= steps // 2 and step % 8 == 7:
            kept.append(walkers.copy())
    return np.vstack(kept[::-1])


def push(excess: Function, start: Array, index: int, sign: int) -> Array:
    """The position that is furthest along one parameter with an excess of at most 1, as `start` has."""
    direction = sign * np.eye(len(start))[index]
    furthest, seen = start, {}

    def room(position: Array) -> tuple[float, Array]:
        """The root makes it nearly linear."""
        nonlocal furthest
        if (key := position.tobytes()) not in seen:
            seen[key] = _with_slope(lambda at: 2**0.5 - np.sqrt(np.maximum(1 + excess(at), 0)), position)
            if seen[key][0] >= 0 and (position - furthest) @ direction > 0:
                furthest = position.copy()
        return seen[key]

    if start[index] == (sign > 0):
        return start
    found = minimize(
        lambda position: (-position @ direction, -direction),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(start),
        constraints={"type": "ineq", "fun": lambda at: room(at)[0], "jac": lambda at: room(at)[1]},
        options={"maxiter": 25, "ftol": 3e-4},
    )
    # It often ends just outside, so go back towards the last position that was inside.
    line = np.clip(found.x + np.r_[0, np.geomspace(1e-3, 1, 24)][:, None] * (furthest - found.x), 0, 1)
    inside = np.vstack([furthest, line[excess(line) <= 1]])
    return inside[(inside @ direction).argmax()]
