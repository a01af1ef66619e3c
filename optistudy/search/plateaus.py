"""Tests for an objective that is level: over a parameter's whole range (`flat`), or at its top (`plateau`).

Failing to see a difference is not enough. These are equivalence tests: an upper 95% bound on how much the
objective varies must be below a margin. The margin is the problem's `relevant_difference` if it has one, and
is otherwise set by the noise.
"""

import math

import numpy as np

from optistudy.scales import significant
from optistudy.search.findings import Finding, in_own_units, level_finding
from optistudy.search.observations import Observations
from optistudy.search.space import SearchAxis, Space, squared_distances
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.tuning import TUNING

SLICE_POINTS = 81
EQUAL_REPLICATES = 40
"""So many equal replicates show an exactly level objective."""
_EQUAL_TO_SETTLE = 200
"""So many settle it if other points are noisy. They show an event of probability 1.5%, 19 times in 20."""
_LEVEL_SHARE = 0.2
"""The share of the draws that must have an exactly level top for it to be tested as a plateau."""
_SHARE_OF_RISE = 0.06
"""Any other top must vary by less than this share of the objective's rise, and by less than the noise."""
_CLEAR_OF_EDGE = 0.1
"""The estimate stays this share of a plateau's length inside its ends, unless the range ends there."""
_LEVEL_NEIGHBOURS = 0.8
"""The share of its points' nearest neighbours that an exact plateau must hold."""


class LevelTests:
    """The tests along parameter `j`, with the other parameters held at the estimate.

    `noise` is the standard deviation of one replicate, and `relevant` the smallest difference that matters.
    Both are in the objective's own units.
    """

    def __init__(
        self,
        posterior: Posterior,
        j: int,
        axis: SearchAxis,
        data: Observations,
        noise: float,
        relevant: float | None,
    ) -> None:
        self._posterior, self._j, self._axis, self._data = posterior, j, axis, data
        self._noise, self._relevant = noise, relevant
        # A rare event's sd exceeds its mean, so a difference that is small beside the sd can still matter.
        self._noise_for_margin = noise if data.events == math.inf else 0.0
        start, end = posterior.window[:, j]
        self._grid = np.unique(axis.snap(np.linspace(start, end, SLICE_POINTS)))
        sites = np.tile(posterior.point, (len(self._grid), 1))
        sites[:, j] = self._grid
        self._heights = posterior.evaluate(sites) * abs(data.scale)
        """(draws, grid) the drawn functions along the parameter, scaled to the objective's units."""

    def flat(self) -> Finding | None:
        """For a parameter that has shown no effect: `flat` if the data would have shown one that matters."""
        variation = self._variation(0, 1)
        if self._data.noiseless or variation <= self._margin():
            return self._finding("flat", 0, 1, variation)
        return None

    def plateau(self, low: float, high: float) -> Finding | None:
        """For a parameter that has an effect, and an interval between these positions: is the top level?"""
        variation, margin = self._variation_at_top(low, high)
        if not variation <= margin:
            return None
        spans_range = np.ptp(self._posterior.window[:, self._j]) == 1
        if self._relevant and spans_range and (overall := self._variation(0, 1)) <= self._relevant:
            return self._finding("flat", 0, 1, overall)
        return self._finding("plateau", *self._equally_good(low, high, variation), variation)

    def _variation_at_top(self, low: float, high: float) -> tuple[float, float]:
        """A bound on how much the objective varies across the top, and the margin that it must meet.

        The trials may show a level top between cliffs. Otherwise, if enough draws have an exactly level top,
        the test is on their median top. Failing that, the top is rounded. The test is then on the interval,
        which must be wide, and the margin is stricter.
        """
        margin = self._relevant or self._noise_for_margin
        if (variation := self._variation_of_high_points()) <= margin:
            return variation, margin
        starts, ends = self._posterior.top_start[:, self._j], self._posterior.top_end[:, self._j]
        has_level_top = ends > starts
        if has_level_top.mean() >= _LEVEL_SHARE:
            start, end = np.median([starts[has_level_top], ends[has_level_top]], axis=1)
            return self._variation(start, end), self._margin()
        if high - low < 2 * TUNING.narrowest_plateau:
            return math.inf, 0.0
        rise = float(np.ptp(self._heights.mean(axis=0)))
        noise = TUNING.least_misfit * rise if self._data.noiseless else self._noise_for_margin
        return self._variation(low, high), self._relevant or min(_SHARE_OF_RISE * rise, noise)

    def _variation_of_high_points(self) -> float:
        """The variation across the points near the top, if they form a long and unbroken run.

        It is small only if the top is level right up to cliffs. The run's very ends are left out, since the
        drawn curves may already fall there. That must not leave out a whole step.
        """
        fitted = self._posterior.fitted
        x = fitted.x[:, self._j]
        is_high = fitted.y >= fitted.y.max() - TUNING.depth * np.sqrt(fitted.noise)
        start, end = float(x[is_high].min()), float(x[is_high].max())
        is_unbroken = is_high[(x >= start) & (x <= end)].all()
        if is_high.all() or not is_unbroken or end - start < TUNING.narrowest_plateau:
            return math.inf
        edge = TUNING.tail * (end - start)
        return self._variation(*self._axis.snap(np.array([start + edge, end - edge])))

    def _margin(self) -> float:
        return self._relevant or TUNING.flat_margin * self._noise_for_margin

    def _variation(self, start: float, end: float) -> float:
        """An upper 95% bound on the objective's maximum less its minimum, between two positions."""
        heights = self._heights[:, (self._grid >= start) & (self._grid <= end)]
        tried = self._data.x[:, self._j]
        replicates = self._data.count[(tried >= start) & (tried <= end)].sum()
        if heights.shape[1] < 2 or not replicates:
            return math.inf
        # Exactly level models vary by nothing, which claims more than the data can show. So the bound
        # is at least two standard errors of the difference between the two halves of the stretch.
        detectable = 4 * self._noise / math.sqrt(replicates)
        return significant(max(float(np.quantile(np.ptp(heights, axis=1), 0.95)), detectable), 2)

    def _equally_good(self, low: float, high: float, variation: float) -> tuple[float, float]:
        """Widen an interval until the objective is, with probability 90%, over variation / 2 below its top.

        A parameter with steps ends one step short of that, at the last one that may be as good.
        """
        grid = self._grid
        shortfall = np.quantile(self._heights.max(axis=1)[:, None] - self._heights, 0.1, axis=0)
        worse = np.flatnonzero(shortfall > variation / 2)
        inward = int(self._axis.step is not None)
        first = worse[grid[worse] < low].max(initial=-inward) + inward
        last = worse[grid[worse] > high].min(initial=len(grid) - 1 + inward) - inward
        return min(low, float(grid[first])), max(high, float(grid[last]))

    def _finding(self, verdict: str, start: float, end: float, variation: float) -> Finding:
        noiseless = self._data.noiseless
        settled = noiseless or (self._relevant is not None and variation <= self._relevant / 2)
        # A level top may end in a cliff, over which rounding would push an estimate at its very edge.
        edge = _CLEAR_OF_EDGE * (end - start)
        point = np.clip(self._posterior.point[self._j], start + edge * (start > 0), end - edge * (end < 1))
        values = in_own_units(self._axis, float(point), start, end)
        within = 0.0 if noiseless and verdict == "flat" else variation
        return level_finding(self._axis, *values, verdict, settled, within)


def exact_plateau(data: Observations, space: Space) -> list[Finding]:
    """A finding for each parameter if neighbouring points all give exactly the best value, or else none.

    An example is a loss that is 0 in every replicate over part of the range. No model is needed for it.
    """
    at_best = (data.y == data.y.max()) & (data.squares == 0)
    replicates = data.count[at_best].sum()
    if at_best.sum() < 3 or replicates < EQUAL_REPLICATES or at_best.all():
        return []
    plateau = data.x[at_best]  # (points at the best value, parameters)
    two_nearest = np.argsort(squared_distances(plateau, data.x), axis=1, kind="stable")[:, 1:3]
    is_scattered = at_best[two_nearest].mean() < _LEVEL_NEIGHBOURS
    if is_scattered or np.ptp(plateau, axis=0).max() < TUNING.narrowest_plateau:
        return []
    middle = plateau[squared_distances(plateau, np.median(plateau, axis=0)[None]).argmin()]
    settled = bool(data.noiseless or replicates >= _EQUAL_TO_SETTLE)
    findings = []
    for axis, position, tried, level in zip(space.axes, middle, data.x.T, plateau.T, strict=True):
        low, high = level.min(), level.max()
        if axis.step is None:  # The plateau may reach almost as far as the next points tried.
            low, high = tried[tried < low].max(initial=0), tried[tried > high].min(initial=1)
        _, low, high = in_own_units(axis, position, low, high)
        findings.append(level_finding(axis, axis.value(position, 1e-12), low, high, "plateau", settled))
    return findings
