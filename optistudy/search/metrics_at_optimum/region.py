"""The region in which the true optimum lies: the box of the searched parameters' intervals.

A *coordinate* here is an offset from the reported point, in units of the width of that parameter's interval.
Arrays of coordinates have a row for each parameter, and a column for each point.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from optistudy.search.problem import Dimension, Optimum
from optistudy.search.space import Array
from optistudy.verdicts import VERDICTS

SHELLS = {1: 24, 2: 12, 3: 6, 4: 4}
"""For each number of parameters, how many nested boxes have probes at their corners and midpoints."""


@dataclass(frozen=True)
class OptimumRegion:
    tried: Array
    """(parameters, points) the distinct points of the trials: the reported one, then the nearest first."""
    inside: int
    """How many of the tried points lie in the region. They come first."""
    point_of_trial: list[int]
    """For each trial, the index of its point in `tried`."""
    probes: Array
    """(parameters, probes) where the regression is evaluated. The first is the reported point."""
    margin_share: Array
    """(probes + points,) the share of the margin of error that applies at each probe and each tried point.

    It is √(1 − r²), where the radius r is 0 at the reported point and 1 at the region's edge. The errors of
    the location and of the metric are independent, so they combine in quadrature rather than adding up.
    """


def region_of(
    dimensions: Sequence[Dimension], optimum: Optimum, trial_points: Sequence[Mapping[str, float]]
) -> OptimumRegion:
    sides = [_RegionSide(dimension, optimum) for dimension in dimensions]
    points = [tuple(side.coordinate(point[side.name]) for side in sides) for point in trial_points]

    def outside_by(point: tuple[float, ...]) -> float:
        return max(0.0, *(max(side.low - x, x - side.high) for side, x in zip(sides, point, strict=True)))

    reported = (0.0,) * len(sides)
    distances = {point: outside_by(point) for point in [reported, *points]}
    indices = {point: index for index, point in enumerate(sorted(distances, key=distances.__getitem__))}
    probe_points, shells = [reported], SHELLS[len(sides)]
    for shell in range(1, shells + 1):
        probe_points += itertools.product(*(side.probes(shell / shells) for side in sides))
    tried, probes = np.array(list(indices)).T, np.array(list(dict.fromkeys(probe_points))).T
    everywhere = np.hstack([probes, tried])
    radii = np.max([side.radii(row) for side, row in zip(sides, everywhere, strict=True)], axis=0)
    return OptimumRegion(
        tried=tried,
        inside=sum(distance == 0 for distance in distances.values()),
        point_of_trial=[indices[point] for point in points],
        probes=probes,
        margin_share=np.sqrt(np.maximum(1 - radii * radii, 0)),
    )


class _RegionSide:
    """One parameter's interval. `low` and `high` are the coordinates of its ends."""

    def __init__(self, dimension: Dimension, optimum: Optimum) -> None:
        self.name, self._scale = dimension.name, dimension.scale
        self._reported, self._ends = optimum.point[self.name], optimum.intervals[self.name]
        self._is_peak = VERDICTS[optimum.verdict].is_peak
        whole_range = self._offset(self._scale.high) - self._offset(self._scale.low)
        # An interval of no width still needs a unit, in which trials at other values count as far away.
        self._width = self._offset(self._ends[1]) - self._offset(self._ends[0]) or whole_range / 100
        self.low, self.high = map(self.coordinate, self._ends)

    def _offset(self, value: float) -> float:
        return self._scale.distance(self._reported, value)

    def coordinate(self, value: float) -> float:
        return self._offset(value) / self._width

    def probes(self, share: float) -> tuple[float, float, float]:
        """The coordinates of the reported point, and of the places this share of the way to each end."""
        return self._on_a_step(share * self.low), 0.0, self._on_a_step(share * self.high)

    def _on_a_step(self, coordinate: float) -> float:
        if not (step := self._scale.step):
            return coordinate
        change = self._scale.change_over(self._reported, coordinate * self._width)
        return self.coordinate(self._reported + round(change / step) * step)

    def radii(self, coordinates: Array) -> Array:
        """How far out these lie in the tail of the optimum's distribution. The 95% limit is at 1.

        The radius stays 0 towards an end of the range, since the optimum may well lie exactly there, and
        across a plateau. The last of a few steps is also quite likely, so the limit lies one step further.
        """
        scale, radii = self._scale, np.zeros_like(coordinates)
        for end, bound, direction in zip(self._ends, (scale.low, scale.high), (-1, 1), strict=True):
            has_tail = self._is_peak and direction * (bound - end) > 0
            if has_tail and (limit := self.coordinate(end + direction * (scale.step or 0))):
                radii = np.maximum(radii, coordinates / limit)
        return radii
