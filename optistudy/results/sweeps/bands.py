"""One quantity's curve and 95% band, from its estimates along a sweep. `smoothing` does the fit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optistudy.results.sweeps.smoothing import DRAWS, Array, Smooth
from optistudy.scales import Scale
from optistudy.search.problem import Dimension

Z = 1.96
"""The half-width of a normal 95% interval, in standard errors."""
SEARCH_BIAS = 0.35
"""The assumed bias of a search, in standard errors. Neighbours share it, so pooling does not remove it."""
_TAIL = int(0.025 * DRAWS)


class Band(NamedTuple):
    """Values and their 95% intervals at several places. Each array is (places,), with NaN for none."""

    value: Array
    low: Array
    high: Array


class SweepEstimate(NamedTuple):
    """One quantity at the value `x` of a sweep, as a row of a float array: NaN stands for what is missing."""

    x: float
    value: float
    low: float
    high: float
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
    """One quantity along a sweep.

    `dimension` is given if the quantity is a searched parameter. `searched` says whether the estimates come
    from searches, which may share a bias.
    """

    def __init__(
        self, measured: Sequence[SweepEstimate], dimension: Dimension | None, searched: bool
    ) -> None:
        x, value, low, high, loose = np.array(measured, dtype=float).T
        self.x, self.measured, self.loose = x, Band(value, low, high), loose.astype(bool)
        self.dimension, self.scale = dimension, sweep_scale(x)
        self._defined = ~np.isnan(value)
        self.banded = not np.isnan(low[self._defined]).any()
        """False if a value has no interval, as with one replicate."""
        self.limits = (dimension.low, dimension.high) if dimension else self._metric_limits()
        self._smooth: Smooth | None = None
        if self._defined.sum() > 1:
            y, self._error = self._observations()
            bounds = tuple(
                self._to_fit_scale(np.array([end for end in self.limits if math.isfinite(end)])).tolist()
            )
            self._places = coordinate(self.scale, x[self._defined])
            self._smooth = Smooth(self._places, y, self._error, SEARCH_BIAS * searched, bounds)

    def _metric_limits(self) -> tuple[float, float]:
        """A count or a share that is exactly 0 somewhere, and nowhere less, cannot be negative."""
        value = self.measured.value[self._defined]
        return (0.0 if len(value) and value.min() == 0 else -math.inf, math.inf)

    def _to_fit_scale(self, y: Array) -> Array:
        return np.log(y) if self.dimension and self.dimension.log else y

    def _observations(self) -> tuple[Array, Array]:
        """The defined values and their standard errors, on the scale of the search."""
        value, low, high = (part[self._defined] for part in self.measured)
        if not self.banded:
            return self._to_fit_scale(value), np.zeros(len(value))
        cut_short = (low <= self.limits[0]) | (high >= self.limits[1])
        loose, step = self.loose[self._defined], self.dimension.step if self.dimension else None
        rounding = (
            self._to_fit_scale(value + step / math.sqrt(12)) - self._to_fit_scale(value) if step else 0.0
        )
        value, low, high = map(self._to_fit_scale, (value, low, high))
        error = np.where(cut_short, np.maximum(value - low, high - value), (high - low) / 2) / Z
        error = np.hypot(_moderated_errors(error, ~loose & ~cut_short, ~loose), rounding)
        return np.where(loose, (low + high) / 2, value), error

    def draws(self, at: Array) -> Array:
        """(len(at), DRAWS) plausible values. `at` must lie within the sweep."""
        if self._smooth is None:
            return np.full((len(at), DRAWS), np.nan)
        values = self._from_fit_scale(self._smooth.draws(coordinate(self.scale, at)))
        before, after = neighbours(self.x, at)
        values[~(self._defined[before] & self._defined[after])] = np.nan
        return values

    def _from_fit_scale(self, y: Array) -> Array:
        """Back in the quantity's unit, and among the values that it can take."""
        low, high = self.limits
        if self.dimension and self.dimension.log:
            y = np.where(y <= np.log(low), low, np.where(y >= np.log(high), high, np.exp(np.minimum(y, 709))))
        if self.dimension and (step := self.dimension.step):
            y = low + step * np.minimum(np.rint((y - low) / step), self.dimension.scale.steps)
        return np.clip(y, low, high)

    def band(self, at: Array) -> Band:
        value, low, high = _band_of(self.draws(at))
        if not self.banded or self._smooth is None:
            return Band(value, *np.full((2, len(at)), np.nan))
        # Lying on a bound cannot be told from lying just beside it.
        slack, middle = (
            np.interp(coordinate(self.scale, at), self._places, self._error),
            self._to_fit_scale(value),
        )
        on_bound = np.isin(value, self.limits)
        low = np.where(on_bound, np.minimum(low, self._from_fit_scale(middle - slack)), low)
        high = np.where(on_bound, np.maximum(high, self._from_fit_scale(middle + slack)), high)
        # Beside a plateau, the band spans that condition's own interval.
        for side in neighbours(self.x, at):
            low = np.where(self.loose[side], np.minimum(low, self.measured.low[side]), low)
            high = np.where(self.loose[side], np.maximum(high, self.measured.high[side]), high)
        return Band(value, low, high)

    def is_loose(self, at: Array) -> NDArray[np.bool_]:
        before, after = neighbours(self.x, at)
        return self.loose[before] | self.loose[after]


def neighbours(x: Array, at: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The indices of the simulated values on each side of `at`; the same twice at a simulated value."""
    return np.searchsorted(x, at, side="right") - 1, np.searchsorted(x, at, side="left")


def _band_of(draws: Array) -> Band:
    ordered = np.sort(draws, axis=1)
    middle = (ordered[:, DRAWS // 2 - 1] + ordered[:, DRAWS // 2]) / 2
    return Band(middle, ordered[:, _TAIL], ordered[:, -1 - _TAIL])


def _moderated_errors(error: Array, whole: Array, usable: Array) -> Array:
    """Raises a standard error towards its neighbours' median, lest one that is small by luck pull the fit.

    The neighbours are the nearest whose intervals are `whole`, which no bound cuts short, or else `usable`.
    """
    others = np.flatnonzero(whole if whole.any() else usable)
    if not len(others):
        return error
    count = min(5, len(others))
    starts = np.clip(np.searchsorted(others, np.arange(len(error))) - count // 2, 0, len(others) - count)
    usual = np.median(error[others[starts[:, None] + np.arange(count)]], axis=1)
    return np.maximum(error, np.hypot(error, usual) / math.sqrt(2))
