"""One quantity's curve and 95% band, from its estimates along a sweep.

The estimates are put on a scale, sharpened by `pooling` where they are smooth, joined by `between`, and held
to the values that the quantity can take. docs/methods/curves-and-sensitivity.md has the reasons.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optistudy.results.sweeps.between import Band, Interpolant, Z
from optistudy.results.sweeps.pooling import Array, Mask, pool, runs_of
from optistudy.scales import Scale
from optistudy.search.problem import Dimension
from optistudy.statistics import Interval

UNLIMITED = (-math.inf, math.inf)
DECADE = 10
"""A metric may be fitted in logarithms if its greatest value is at least this many times its least."""
CLEAR_OF_BOUND = 3.5
"""Optima count as clear of a bound once one of them is so many standard errors from it."""
ON_BOUND = 1.5
"""Beside an optimum that is exactly on a bound, one within so many standard errors counts as on it too."""


class SweepPoint(NamedTuple):
    """One quantity at one value of a sweep."""

    interval: Interval | None
    """None where the quantity is undefined."""
    loose: bool = False
    """The interval spans values that are all equally good, so it is no error that pooling could shrink."""


def sweep_scale(x: Array) -> Scale:
    """The scale of a sweep's rising values. It is logarithmic if that spaces them clearly more evenly."""
    if len(x) > 2 and x[0] >= 0:
        logarithmic = Scale(x[0], x[-1], log=True, offset=0.0 if x[0] > 0 else x[1] / 2)
        if _widest_gap(coordinate(logarithmic, x)) < 0.85 * _widest_gap(x):
            return logarithmic
    return Scale(x[0], x[-1])


def coordinate(scale: Scale, x: Array) -> Array:
    """What a curve is fitted against. It is `Scale.positions` before that is rescaled to run from 0 to 1."""
    return np.log(x + scale.offset) if scale.log else x


def evenly_between(scale: Scale, first: float, last: float, steps: int) -> Array:
    """The `steps` - 1 values that divide this stretch of the scale evenly."""
    if scale.log:
        return np.geomspace(first + scale.offset, last + scale.offset, steps + 1)[1:-1] - scale.offset
    return np.linspace(first, last, steps + 1)[1:-1]


def _widest_gap(x: Array) -> float:
    return float(np.diff(x).max() / (x[-1] - x[0]))


class Curve:
    """One quantity along a sweep, whose values `x` rise.

    A searched parameter is given its `dimension`, and a metric the `limits` of its possible values.
    """

    def __init__(
        self,
        x: Array,
        measured: Sequence[SweepPoint],
        dimension: Dimension | None = None,
        limits: tuple[float, float] = UNLIMITED,
    ) -> None:
        self.x, self.scale, self.dimension = x, sweep_scale(x), dimension
        intervals = [one.interval for one in measured]
        self.measured = Band(*np.array([one or (None, None, None) for one in intervals], dtype=float).T)
        self.loose = np.array([one.loose for one in measured])
        self._defined = ~np.isnan(self.measured.value)
        self.banded = not np.isnan(self.measured.low[self._defined]).any()
        """False if a value has no interval, as with one replicate."""
        self.limits = _reachable_ends(dimension) if dimension else _metric_limits(limits, intervals)
        self._interpolant: Interpolant | None = None
        if self._defined.sum() > 1:
            places = coordinate(self.scale, x[self._defined])
            own = Band(*(part[self._defined] for part in self.measured))
            own = own if self.banded else Band(own.value, own.value, own.value)
            self._is_log = dimension.log if dimension else _is_smoother_in_logs(places, own)
            least, greatest = self._to_fit_scale(np.array(self.limits)).tolist()
            self._interpolant = Interpolant(places, self._knots(places, own), (least, greatest))

    def _to_fit_scale(self, y: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(y, 0)) if self._is_log else y

    def _knots(self, places: Array, own: Band) -> Band:
        """The values that the curve runs through, on the scale of the fit, and their intervals."""
        value, loose = own.value.copy(), self.loose[self._defined]
        usable = ~loose & ~np.isin(value, self.limits)
        for bound in self.limits if self.dimension else ():
            on_bound = self.sides_of(bound)[self._defined] > 0
            value[on_bound] = bound
            usable &= ~on_bound
        own = Band(value, np.minimum(own.low, value), np.maximum(own.high, value))
        value, low, high = map(self._to_fit_scale, own)
        value = np.where(loose, (low + high) / 2, value)
        # An interval that a bound cuts short shows the error only on its other side.
        cut_short = np.isin(own.low, self.limits) | np.isin(own.high, self.limits)
        half = np.where(cut_short, np.maximum(value - low, high - value), (high - low) / 2)
        pooled, error = pool(places, value, _moderated_errors(half / Z, usable), usable, low, high)
        # Pooling never widens an interval. The more it gains, the less lopsided the result.
        kept = np.divide(Z * error, half, out=np.ones(len(half)), where=half > 0).clip(max=1)
        below, above = (kept * (half + kept * (side - half)) for side in (value - low, high - value))
        return Band(pooled, pooled - below, pooled + above)

    def sides_of(self, bound: float) -> Array:
        """For each condition: 1 if its optimum lies on this end of the range, -1 if clear of it, else 0."""
        value, low, high = self.measured
        distance, rounding = np.abs(value - bound), 1e-9 * (self.limits[1] - self.limits[0])
        error = np.maximum(value - low, high - value) / Z
        apart = np.minimum(np.abs(low - bound), np.abs(high - bound)) > rounding
        sides = np.zeros(len(value))
        for run in runs_of(apart):
            if (self.loose | (distance > CLEAR_OF_BOUND * error))[run].any():
                sides[run] = -1
        # Between the clear runs, noise carries some optima a little way off the bound.
        for run in runs_of((sides == 0) & ~self.loose):
            if (distance[run] <= rounding).any():
                close = run.start + np.flatnonzero(distance[run] <= np.fmax(ON_BOUND * error[run], rounding))
                sides[close[0] : close[-1] + 1] = 1
        return sides

    def band(self, at: Array) -> Band:
        """`at` must lie within the sweep."""
        undefined = np.full(len(at), np.nan)
        if self._interpolant is None:
            return Band(undefined, undefined, undefined)
        before, after = neighbours(self.x, at)
        band = Band(*map(self._from_fit_scale, self._interpolant(coordinate(self.scale, at))))
        value, low, high = self._on_steps(band, before == after)
        # Beside a plateau, the band spans that condition's own interval.
        for side in (before, after):
            low = np.where(self.loose[side], np.minimum(low, self.measured.low[side]), low)
            high = np.where(self.loose[side], np.maximum(high, self.measured.high[side]), high)
        parts = (value, low, high) if self.banded else (value, undefined, undefined)
        return Band(*np.where(self._defined[before] & self._defined[after], parts, np.nan))

    def _from_fit_scale(self, y: Array) -> Array:
        """Back in the quantity's unit, and within its limits. A value on a limit equals it exactly."""
        least, greatest = self._to_fit_scale(np.array(self.limits))
        plain = np.exp(np.minimum(y, 709)) if self._is_log else y
        return np.select([y <= least, y >= greatest], self.limits, np.clip(plain, *self.limits))

    def _on_steps(self, band: Band, is_simulated: Mask) -> Band:
        """Rounds to the values that a range with a step allows. Between conditions, the band rounds out."""
        if self.dimension is None or not (step := self.dimension.step):
            return band
        value, low, high = (np.round((part - self.limits[0]) / step, 9) for part in band)
        low = np.where(is_simulated, np.rint(low), np.floor(low))
        high = np.where(is_simulated, np.rint(high), np.ceil(high))
        return Band(
            *np.minimum(self.limits[0] + step * np.array([np.rint(value), low, high]), self.limits[1])
        )

    def is_loose(self, at: Array) -> Mask:
        before, after = neighbours(self.x, at)
        return self.loose[before] | self.loose[after]


def neighbours(x: Array, at: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The indices of the simulated values on each side of `at`; the same twice at a simulated value."""
    return np.searchsorted(x, at, side="right") - 1, np.searchsorted(x, at, side="left")


def _reachable_ends(dimension: Dimension) -> tuple[float, float]:
    """With a step, the highest value that a search can take may lie below the high end."""
    scale = dimension.scale.to_last_step()
    return scale.low, scale.high


def _metric_limits(declared: tuple[float, float], intervals: list[Interval | None]) -> tuple[float, float]:
    """The declared limits, widened to any result that contradicts them."""
    least, greatest = declared
    for interval in intervals:
        if interval and interval.contradicts(*declared):
            parts = [part for part in interval if part is not None]
            least, greatest = min(least, *parts), max(greatest, *parts)
    return least, greatest


def _is_smoother_in_logs(places: Array, own: Band) -> bool:
    """Whether the values span a decade, and their neighbours predict them better in logarithms."""
    if len(places) < 3 or own.low.min() <= 0 or own.value.max() < DECADE * own.value.min():
        return False
    way = (places[1:-1] - places[:-2]) / (places[2:] - places[:-2])
    first, middle, last = own.value[:-2], own.value[1:-1], own.value[2:]
    noise = (own.high - own.low)[1:-1] / 2 + 1e-9 * middle
    linear, logarithmic = (
        np.log(np.abs(predicted - middle) + noise).sum()
        for predicted in (first + way * (last - first), first ** (1 - way) * last**way)
    )
    return bool(logarithmic < linear)


def _moderated_errors(error: Array, usable: Mask) -> Array:
    """Raises a standard error towards its neighbours' median, lest one that is small by luck pull the fit."""
    others = np.flatnonzero(usable)
    if not len(others):
        return error
    count = min(5, len(others))
    starts = np.clip(np.searchsorted(others, np.arange(len(error))) - count // 2, 0, len(others) - count)
    usual = np.median(error[others[starts[:, None] + np.arange(count)]], axis=1)
    return np.maximum(error, np.hypot(error, usual) / math.sqrt(2))
