"""A curve and its band between the simulated values of a sweep.

The curve is SciPy's PCHIP (Fritsch and Carlson 1980), which never leaves the range of the two values on
either side. The band interpolates those values' own intervals, and adds room for what the curve might do
unseen between them. That room comes from the second differences at the two ends of each gap.

Arrays are (places,), unless they are said to have one element for each gap.
"""

from typing import NamedTuple

import numpy as np

from optistudy.results.sweeps.pooling import Array
from optistudy.statistics import Interval

Z = 1.96
"""The half-width of a normal 95% interval, in standard errors."""
SUDDEN_BEND = 0.5
"""The room in the middle of a gap, as a share of that part of its second difference that is not steady."""
JUMP_MARGIN = 0.02
"""Within this share of a gap from its end, the room for a jump tapers off to nothing."""


class Band(NamedTuple):
    """Values and their 95% intervals at several places, with NaN for none."""

    value: Array
    low: Array
    high: Array

    def interval(self, index: int) -> Interval | None:
        value, low, high = (float(part[index]) for part in self)
        if np.isnan(value):
            return None
        return Interval(value) if np.isnan(low) else Interval(value, low, high)

    def minus(self, other: "Band") -> "Band":
        """The difference of two independent estimates."""
        gap = self.value - other.value
        below = np.hypot(self.value - self.low, other.high - other.value)
        return Band(gap, gap - below, gap + np.hypot(self.high - self.value, other.value - other.low))

    def z_scores(self) -> Array:
        """How many standard errors each value lies above 0, by the side of its interval that faces 0."""
        error = np.where(self.value > 0, self.value - self.low, self.high - self.value) / Z
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.value == 0, 0.0, self.value / np.abs(error))


class Interpolant:
    """Runs through the `knots` at `x`, which rises. A knot that equals one of the `limits` lies on it."""

    def __init__(self, x: Array, knots: Band, limits: tuple[float, float]) -> None:
        from scipy.interpolate import PchipInterpolator

        self._x, self._knots, self._limits = x, knots, limits
        with np.errstate(over="ignore"):  # The reciprocal of a tiny slope may overflow, harmlessly.
            self._pchip = PchipInterpolator(x, knots.value)
        width, rise = np.diff(x), np.diff(knots.value)
        # For each gap: how far it would rise at the slope of the gap before it, and of the gap after it.
        self._before = width * np.append(np.nan, (rise / width)[:-1])
        self._after = width * np.append((rise / width)[1:], np.nan)
        sag = knots.value[:-1] + rise / 2 - self._pchip(x[:-1] + width / 2)
        self._bend_room, self._jump = _roughness(width, rise, self._before, self._after, sag)

    def __call__(self, at: Array) -> Band:
        x, knots = self._x, self._knots
        at = np.clip(at, x[0], x[-1])
        gap = np.minimum(np.searchsorted(x, at, side="right") - 1, len(x) - 2)
        way = (at - x[gap]) / (x[gap + 1] - x[gap])
        start, end = knots.value[gap], knots.value[gap + 1]
        smooth = np.clip(self._pchip(at), np.minimum(start, end), np.maximum(start, end))
        value = self._with_corners_on_limits(np.where(way == 1, end, smooth), gap, way)
        below = self._reach(-1, value, np.interp(at, x, knots.value - knots.low), gap, way)
        above = self._reach(1, value, np.interp(at, x, knots.high - knots.value), gap, way)
        return Band(value, value - below, value + above)

    def _with_corners_on_limits(self, value: Array, gap: np.ndarray, way: Array) -> Array:
        """A curve that heads for a limit, and lies on it at the next value, runs straight into it."""
        start, end = self._knots.value[gap], self._knots.value[gap + 1]
        before, after, rise = self._before[gap], self._after[gap], end - start
        arrives = np.isin(end, self._limits) & (before * rise > rise**2)
        leaves = np.isin(start, self._limits) & (after * rise > rise**2)
        value = np.select([arrives, leaves], [start + way * before, end - (1 - way) * after], value)
        return np.clip(value, np.minimum(start, end), np.maximum(start, end))

    def _reach(self, side: int, value: Array, sampling: Array, gap: np.ndarray, way: Array) -> Array:
        """How far the band reaches above the curve if `side` is 1, or below it if that is -1."""
        arch = 4 * way * (1 - way)
        # The band passes both ends of a gap only as far as the slopes beside it point to a peak or a dip.
        turn = np.nan_to_num(np.fmin(side * self._before[gap], -side * self._after[gap])).clip(min=0)
        furthest = np.maximum(side * self._knots.value[gap], side * self._knots.value[gap + 1])
        bend = np.minimum(self._bend_room[gap] * arch, furthest - side * value + turn * arch)
        # The curve climbs a jump gradually, but the truth may have made all of it already, or none.
        climbed, jump = way**2 * (3 - 2 * way), side * self._jump[gap]
        taper = np.minimum(np.minimum(way, 1 - way) / JUMP_MARGIN, 1)
        step = taper * np.maximum(jump * (1 - climbed), -jump * climbed)
        return np.maximum(np.hypot(sampling, bend), step + sampling)


def _roughness(width: Array, rise: Array, before: Array, after: Array, sag: Array) -> tuple[Array, Array]:
    """For each gap: the room for a bend in its middle, and the signed size of a jump that it may hold.

    `sag` is how far the curve lies below the straight line in the middle of each gap.
    """
    if len(rise) == 1:
        return np.abs(rise), rise
    opening, closing = rise - before, after - rise  # The second differences. NaN at an end of the sweep.
    bend = np.fmax(np.abs(opening), np.abs(closing))
    curvature = np.diff(rise / width) / ((width[:-1] + width[1:]) / 2)
    change = np.pad(np.abs(np.diff(curvature)), 2, constant_values=np.nan)
    sudden = np.fmin(bend, width**2 * np.fmax.reduce([change[:-2], change[1:-1], change[2:]]))
    # A jump bends the curve one way as the gap opens, and the other way as it closes.
    smaller = np.minimum(np.abs(opening), np.abs(closing))
    jump = np.where(np.sign(opening) != np.sign(closing), np.sign(opening) * smaller, 0)
    # At an end of the sweep, a jump cannot be told from a sudden steepening.
    for index, excess in ((0, -closing[0]), (-1, opening[-1])):
        steepens = np.sign(excess) == np.sign(rise[index])
        jump[index] = np.sign(excess) * min(sudden[index], abs(rise[index])) * steepens
    # A curve that bends only one way all around a gap stays within its smaller second difference.
    bends = np.pad(np.sign(curvature), 2, mode="edge")
    is_convex = np.abs(bends[:-3] + bends[1:-2] + bends[2:-1] + bends[3:]) == 4
    # PCHIP flattens a peak, so there is always room for the parabola that a steady bend would give.
    at_ends = np.pad(curvature, 1, mode="edge")
    parabola_sag = (at_ends[:-1] + at_ends[1:]) / 2 * width**2 / 8
    room = 2 * np.abs(sag - parabola_sag) + SUDDEN_BEND * sudden
    return np.where(is_convex, np.fmin(room, np.maximum(smaller, 2 * np.abs(sag))), room), jump
