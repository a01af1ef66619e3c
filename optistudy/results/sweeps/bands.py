"""One quantity's curve and 95% band, from its estimates along a sweep. `smoothing` does the fit."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optistudy.results.sweeps.smoothing import DRAWS, Array, Smooth
from optistudy.search.problem import Dimension

Z = 1.96
SEARCH_BIAS = 0.35
"""Of its standard error, the most that a search is taken to be biased by. Pooling does not average it out."""
_TAIL = int(0.025 * DRAWS)


class Band(NamedTuple):
    """Estimates with their 95% intervals; NaN where there is none."""

    value: Array
    low: Array
    high: Array


class Measured(NamedTuple):
    """One condition's estimate of one quantity."""

    x: float
    value: float
    low: float
    high: float
    loose: bool = False
    """The interval spans values that are all equally good, so it is no error that pooling could shrink."""


class SweepScale:
    """A sweep is fitted against its logarithm if that spaces its values clearly more evenly."""

    def __init__(self, x: Array) -> None:
        self._shift: float | None = None
        if len(x) > 2 and x[0] >= 0:
            shift = 0.0 if x[0] > 0 else x[1] / 2
            if _widest_gap(np.log(x + shift)) < 0.85 * _widest_gap(x):
                self._shift = shift

    def place(self, x: Array) -> Array:
        return x if self._shift is None else np.log(x + self._shift)

    def between(self, first: float, last: float, steps: int) -> Array:
        """Evenly on this scale, ends included."""
        if self._shift is None:
            return np.linspace(first, last, steps + 1)
        inner = np.geomspace(first + self._shift, last + self._shift, steps + 1)[1:-1] - self._shift
        return np.array([first, *inner, last])


def _widest_gap(x: Array) -> float:
    return float(np.diff(x).max() / (x[-1] - x[0]))


class Curve:
    """One quantity along a sweep. `dimension` is given for an optimum; `searched` if searches found it."""

    def __init__(self, measured: Sequence[Measured], dimension: Dimension | None, searched: bool) -> None:
        x, value, low, high, loose = np.array(measured, dtype=float).T
        self.x, self.measured, self.loose = x, Band(value, low, high), loose.astype(bool)
        self.dimension, self.scale = dimension, SweepScale(x)
        self._defined = ~np.isnan(value)
        self.banded = not np.isnan(low[self._defined]).any()
        """False if a value has no interval, as with one replicate."""
        self.limits = (dimension.low, dimension.high) if dimension else self._metric_limits()
        self._smooth: Smooth | None = None
        if self._defined.sum() > 1:
            y, self._error = self._observations()
            bounds = tuple(self._warp(np.array([end for end in self.limits if math.isfinite(end)])).tolist())
            self._places = self.scale.place(x[self._defined])
            self._smooth = Smooth(self._places, y, self._error, SEARCH_BIAS * searched, bounds)

    def _metric_limits(self) -> tuple[float, float]:
        """A count or a share that is exactly 0 somewhere, and nowhere less, cannot be negative."""
        value = self.measured.value[self._defined]
        return (0.0 if len(value) and value.min() == 0 else -math.inf, math.inf)

    def _warp(self, y: Array) -> Array:
        return np.log(y) if self.dimension and self.dimension.log else y

    def _observations(self) -> tuple[Array, Array]:
        """The defined values and their standard errors, on the scale of the search."""
        value, low, high = (part[self._defined] for part in self.measured)
        if not self.banded:
            return self._warp(value), np.zeros(len(value))
        cut_short = (low <= self.limits[0]) | (high >= self.limits[1])
        loose, step = self.loose[self._defined], self.dimension.step if self.dimension else None
        rounding = self._warp(value + step / math.sqrt(12)) - self._warp(value) if step else 0.0
        value, low, high = map(self._warp, (value, low, high))
        error = np.where(cut_short, np.maximum(value - low, high - value), (high - low) / 2) / Z
        error = np.hypot(_steadied(error, ~loose & ~cut_short, ~loose), rounding)
        return np.where(loose, (low + high) / 2, value), error

    def draws(self, at: Array) -> Array:
        """(len(at), DRAWS) plausible values. `at` must lie within the sweep."""
        if self._smooth is None:
            return np.full((len(at), DRAWS), np.nan)
        found = self._unwarp(self._smooth.draws(self.scale.place(at)))
        before, after = neighbours(self.x, at)
        found[~(self._defined[before] & self._defined[after])] = np.nan
        return found

    def _unwarp(self, y: Array) -> Array:
        """Back in the quantity's unit, and among the values that it can take."""
        low, high = self.limits
        if self.dimension and self.dimension.log:
            y = np.where(y <= np.log(low), low, np.where(y >= np.log(high), high, np.exp(np.minimum(y, 709))))
        if self.dimension and (step := self.dimension.step):
            y = low + step * np.minimum(np.rint((y - low) / step), math.floor((high - low) / step + 1e-9))
        return np.clip(y, low, high)

    def band(self, at: Array) -> Band:
        value, low, high = _band_of(self.draws(at))
        if not self.banded or self._smooth is None:
            return Band(value, *np.full((2, len(at)), np.nan))
        # Lying on a bound cannot be told from lying just beside it.
        slack, middle = np.interp(self.scale.place(at), self._places, self._error), self._warp(value)
        on_bound = np.isin(value, self.limits)
        low = np.where(on_bound, np.minimum(low, self._unwarp(middle - slack)), low)
        high = np.where(on_bound, np.maximum(high, self._unwarp(middle + slack)), high)
        # Beside a plateau, the band spans that condition's own interval.
        for side in neighbours(self.x, at):
            low = np.where(self.loose[side], np.minimum(low, self.measured.low[side]), low)
            high = np.where(self.loose[side], np.maximum(high, self.measured.high[side]), high)
        return Band(value, low, high)

    def is_loose(self, at: Array) -> NDArray[np.bool_]:
        before, after = neighbours(self.x, at)
        return self.loose[before] | self.loose[after]


def neighbours(x: Array, at: Array) -> tuple[Any, Any]:
    """The indices of the simulated values on each side of `at`; the same twice at a simulated value."""
    return np.searchsorted(x, at, side="right") - 1, np.searchsorted(x, at, side="left")


def _band_of(draws: Array) -> Band:
    ordered = np.sort(draws, axis=1)
    middle = (ordered[:, DRAWS // 2 - 1] + ordered[:, DRAWS // 2]) / 2
    return Band(middle, ordered[:, _TAIL], ordered[:, -1 - _TAIL])


def _steadied(error: Array, whole: Array, usable: Array) -> Array:
    """An error that is small by luck would pull the curve to its point, so it is raised towards others.

    Those are the nearest whose intervals no bound cuts short, or else any that are `usable`.
    """
    others = np.flatnonzero(whole if whole.any() else usable)
    if not len(others):
        return error
    count = min(5, len(others))
    starts = np.clip(np.searchsorted(others, np.arange(len(error))) - count // 2, 0, len(others) - count)
    usual = np.median(error[others[starts[:, None] + np.arange(count)]], axis=1)
    return np.maximum(error, np.hypot(error, usual) / math.sqrt(2))
