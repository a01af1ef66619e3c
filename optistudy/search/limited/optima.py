"""Each possible world's best feasible point, and the point to report, by one random search for them all.

A *row* is one problem to solve. There is a row for each draw, and then one for each of the `CAUTIONS`, which
maximises the objective's posterior mean among the safe sites. If a row has no feasible site, its optimum is
its nearest miss: the site at which the worst excess over a limit is least.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optistudy.search.limited.draws import CAUTIONS, DrawnLimit
from optistudy.search.space import Array, Space, spread_evenly
from optistudy.search.surrogates.linear import Functions
from optistudy.search.surrogates.surface import separate_hills
from optistudy.search.tuning import TUNING

_SITES = 40
"""The sites in a pass, for each parameter."""
_SHRINKAGE = 0.45
"""Each pass multiplies the radius of the search by this."""
_POLISHING_PASSES = 3
"""The last passes serve the reported point alone, since the loss in the objective depends on it."""
_INFEASIBLE = -1e6
"""The score of a site that just breaks a limit. It is far below any height of the objective."""


@dataclass(frozen=True)
class Optima:
    positions: Array
    """(draws, parameters) each draw's optimum."""
    heights: Array
    """(draws,) the objective there."""
    is_feasible: Array
    """(draws,) whether the draw has a feasible site."""
    blur: Array
    """(draws, parameters) a random error as large as the search's remaining imprecision."""
    binding: Array
    """(limits,) the share of the draws whose optimum would be better without each limit."""
    point: Array
    """(parameters,) the position to report."""
    is_safe: bool
    """Whether the point has a margin from every limit. Otherwise it is the site that comes nearest to one."""


class _Incumbents:
    """The best site so far in each row."""

    def __init__(self, objective: Functions, limits: Sequence[DrawnLimit], parameters: int) -> None:
        self._objective, self._limits = objective, limits
        rows = TUNING.draws + len(CAUTIONS)
        self.positions, self.heights = np.zeros((rows, parameters)), np.zeros(rows)
        self.excess = np.full(rows, math.inf)
        """The worst excess over a limit, or 0 if the site is feasible."""
        self.relaxed = np.full((len(limits), rows), -math.inf)
        """The best height of a site that breaks only this limit."""

    def offer(self, sites: Array) -> Array:
        """Let each row move to the best of the sites. Returns (sites,) an optimistic score for each."""
        drawn = self._objective(sites)
        mean, sd = drawn.mean(axis=0), drawn.std(axis=0)
        heights = np.vstack([drawn, np.tile(mean, (len(CAUTIONS), 1))])
        each = np.array([limit.excess(sites) for limit in self._limits]).reshape(-1, *heights.shape)
        worst, broken = each.max(axis=0, initial=0), (each > 0).sum(axis=0)
        for relaxed, excess in zip(self.relaxed, each, strict=True):
            alone = np.where((excess > 0) & (broken == 1), heights, -math.inf)
            np.maximum(relaxed, alone.max(axis=1), out=relaxed)

        # As in `surface`, a tilt above rounding error breaks ties alike on any CPU.
        nudge = 1e-9 * (np.ptp(mean) + 1)
        scores = _score(heights, worst) - nudge * np.linspace(0, 1, len(sites))
        rows, pick = np.arange(len(heights)), scores.argmax(axis=1)
        better = scores[rows, pick] > _score(self.heights, self.excess) + 10 * nudge
        rows, pick = rows[better], pick[better]
        self.positions[rows] = sites[pick]
        self.heights[rows], self.excess[rows] = heights[rows, pick], worst[rows, pick]
        hopeful = np.partition(worst[: TUNING.draws], TUNING.draws // 40, axis=0)[TUNING.draws // 40]
        return _score(mean + 2 * sd, hopeful)

    @property
    def reported_row(self) -> int:
        """The most cautious row that has a safe site, or else the least cautious one."""
        is_safe = self.excess[TUNING.draws :] == 0
        return TUNING.draws + (int(is_safe.argmax()) if is_safe.any() else len(CAUTIONS) - 1)


def _score(heights: Array, excess: Array) -> Array:
    """Any feasible site beats any infeasible one. The tiniest excesses count as equal on any CPU."""
    return np.where(excess > 0, _INFEASIBLE * (1 + np.round(excess, 9)), heights)


def find_optima(
    objective: Functions,
    limits: Sequence[DrawnLimit],
    window: Array,
    tried: Array,
    space: Space,
    rng: np.random.Generator,
) -> Optima:
    """All rows share each pass's sites, which are scattered round their best sites so far.

    At a limit the objective still has a slope, so this needs more passes than the search for a peak.
    """
    size, width = len(space), window[1] - window[0]
    count, draws = _SITES * size, slice(TUNING.draws)
    best, spacing = _Incumbents(objective, limits, size), (2 * count) ** (-1 / size)

    def admissible(*sites: Array) -> Array:
        return space.snap(np.clip(np.vstack(sites), window[0], window[1]))

    def scattered(centres: Array, radius: Array, octaves: float) -> Array:
        scales = 2 ** rng.uniform(-octaves, 0, (len(centres), 1))
        return centres + radius * scales * rng.standard_normal(centres.shape)

    def round_reported(number: int, radius: Array) -> Array:
        # The difference between two optima is a step along the limit that binds.
        a, b = best.positions[rng.integers(TUNING.draws, size=(2, number))]
        steps = (a - b) * 2 ** rng.uniform(-4, 0, (number, 1))
        return scattered(best.positions[best.reported_row] + steps, radius, 4)

    # Overshooting the box puts sites on its faces, where optima at a bound lie.
    sites = admissible(
        tried, window[0] + width * (1.2 * spread_evenly(2 * count, size, rng.random(size)) - 0.1)
    )
    radius, promise = spacing * width, best.offer(sites)
    for _ in range(3 if size == 1 else 4 + size):
        hills = sites[separate_hills(sites / width, promise, 1.5 * spacing)]
        radius = radius * _SHRINKAGE
        a, b, c = best.positions[rng.integers(TUNING.draws, size=(3, count))]
        sites = admissible(
            hills,
            scattered(np.repeat(hills, 4 * size, axis=0), radius, 0),
            scattered(a + (b - c) * rng.uniform(0, 0.7, (count, 1)), radius, 2),
            round_reported(count // 4, radius),
        )
        promise = best.offer(sites)
    for _ in range(1 if size == 1 else _POLISHING_PASSES):
        best.offer(admissible(round_reported(count, 2 * radius)))

    positions, is_feasible = best.positions[draws], best.excess[draws] == 0
    blur = np.minimum(radius, np.maximum(positions.std(axis=0), 2e-3 * width)) / 2
    holds_back = best.relaxed[:, draws] > np.where(is_feasible, best.heights[draws], -math.inf) + 1e-9
    return Optima(
        positions=positions,
        heights=best.heights[draws],
        is_feasible=is_feasible,
        blur=blur * rng.standard_normal(positions.shape),
        binding=holds_back.mean(axis=1),
        point=best.positions[best.reported_row],
        is_safe=bool(best.excess[best.reported_row] == 0),
    )
