"""A series' optimum and metrics between the simulated values of a sweep, and the `curves` table."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from optistudy.results.lines import Line, lines
from optistudy.results.smoothing import DRAWS, Array, Smooth
from optistudy.results.tables import Outcomes, cell, frame
from optistudy.search.problem import Dimension
from optistudy.storage.records import Outcome
from optistudy.study.definition import Study
from optistudy.units import significant

Z = 1.96
FEWEST = 3
"""Finished conditions, for a sweep to be in the tables."""
FEW = 5
"""With fewer, the band rests more on the prior than on the data, and the note says so."""
SEARCH_BIAS = 0.35
"""Of its standard error, the most that a search is taken to be biased by. Pooling does not average it out."""
REFUTED = 2.5
"""The standard errors by which a sweep's forecasts may differ, on average, from their confirmations."""
UNFINISHED = "A neighbouring condition failed or is unfinished."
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
        found = self._smooth.draws(self.scale.place(at))
        found = self._unwarp(found)
        found[~np.logical_and(*self._beside(self._defined, at))] = np.nan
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
        value, low, high = band_of(self.draws(at))
        if not self.banded or self._smooth is None:
            return Band(value, *np.full((2, len(at)), np.nan))
        # Lying on a bound cannot be told from lying just beside it.
        slack, middle = np.interp(self.scale.place(at), self._places, self._error), self._warp(value)
        on_bound = np.isin(value, self.limits)
        low = np.where(on_bound, np.minimum(low, self._unwarp(middle - slack)), low)
        high = np.where(on_bound, np.maximum(high, self._unwarp(middle + slack)), high)
        for loose, own_low, own_high in zip(
            *(self._beside(part, at) for part in (self.loose, *self.measured[1:])), strict=True
        ):
            low, high = (
                np.where(loose, np.minimum(low, own_low), low),
                np.where(loose, np.maximum(high, own_high), high),
            )
        return Band(value, low, high)

    def is_loose(self, at: Array) -> NDArray[np.bool_]:
        return np.logical_or(*self._beside(self.loose, at))

    def _beside(self, by_condition: Array, at: Array) -> tuple[Array, Array]:
        before, after = neighbours(self.x, at)
        return by_condition[before], by_condition[after]


def neighbours(x: Array, at: Array) -> tuple[Any, Any]:
    """The indices of the simulated values on each side of `at`; the same twice at a simulated value."""
    return np.searchsorted(x, at, side="right") - 1, np.searchsorted(x, at, side="left")


def band_of(draws: Array) -> Band:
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


class Fitted:
    """A line with its finished conditions. A curve is fitted when it is first asked for."""

    def __init__(self, line: Line, outcomes: Outcomes) -> None:
        self.line = line
        self.outcomes = {
            x: outcome
            for x, condition in line.conditions.items()
            if (outcome := outcomes.get(condition.id)) is not None and outcome.verdict != "failed"
        }
        self.x = np.array(list(self.outcomes), dtype=float)
        self.dimensions = {dimension.name: dimension for dimension in line.first.dimensions}
        self._curves: dict[str, Curve] = {}

    @property
    def objective(self) -> str | None:
        return next((outcome.objective for outcome in self.outcomes.values()), None)

    @property
    def quantities(self) -> list[str]:
        metrics = (name for outcome in self.outcomes.values() for name in outcome.metrics)
        return list(dict.fromkeys([*self.dimensions, *metrics]))

    def curve(self, name: str) -> Curve:
        if name not in self._curves:
            dimension = self.dimensions.get(name)
            measured = [measure(x, outcome, name, dimension) for x, outcome in self.outcomes.items()]
            if name == self.objective:
                measured = _with_forecasts(measured, list(self.outcomes.values()))
            self._curves[name] = Curve(measured, dimension, bool(self.dimensions))
        return self._curves[name]

    def step_error(self, at: Array) -> Array:
        errors = np.array([outcome.step_error or 0.0 for outcome in self.outcomes.values()])
        return np.maximum(*(errors[side] for side in neighbours(self.x, at)))

    def grid(self, points: int = 100) -> Array:
        """The simulated values, and about `points` more between them."""
        scale = SweepScale(self.x)
        gaps = np.diff(scale.place(self.x))
        steps = np.ceil(points * gaps / gaps.sum() - 1e-9).astype(int).clip(min=2)
        inner = (
            scale.between(self.x[gap], self.x[gap + 1], count)[1:-1]
            for gap, count in enumerate(steps.tolist())
        )
        return np.unique([*self.x, *(significant(x) for part in inner for x in part.tolist())])

    def doubts(self, at: Array, names: Iterable[str]) -> list[list[str]]:
        """For each of `at`, what a reader of these quantities' estimates should know."""
        along, curves = self.line.along, {name: self.curve(name) for name in names}
        missing = np.array([x for x in self.line.conditions if x not in self.outcomes], dtype=float)
        before, after = (np.searchsorted(missing, self.x[side]) for side in neighbours(self.x, at))
        simulated = np.isin(at, self.x)
        where = {
            few_values(along, len(self.x)): ~simulated & (len(self.x) < FEW),
            UNFINISHED: before != after,
            "There are no intervals where a condition has only one replicate.": np.full(
                len(at), not all(curve.banded for curve in curves.values())
            ),
        }
        if any(outcome.leaves_out_location for outcome in self.outcomes.values()):
            whose = (
                "After CMA-ES"
                if any(o.at_point_only for o in self.outcomes.values())
                else "In a run of format 1"
            )
            text = f"{whose}, the other metrics' bands leave out the error of the optimum's place."
            where[text] = np.full(len(at), True)
        for name in self.dimensions.keys() & curves.keys():
            text = f"Near here a range of {name} is equally good, and its interval spans that range."
            where[text] = curves[name].is_loose(at)
        return [sorted(text for text, applies in where.items() if applies[row]) for row in range(len(at))]


def few_values(along: str, count: int) -> str:
    return f"It rests on only {count} values of {along}, which cannot show what lies between them."


def measure(x: float, outcome: Outcome, name: str, dimension: Dimension | None = None) -> Measured:
    if dimension is not None:
        low, high = outcome.intervals[name]
        ends = np.array([dimension.low, low, high, dimension.high], dtype=float)
        ends = np.log(ends) if dimension.log else ends
        # With several parameters, the verdict may be another's.
        wide = ends[2] - ends[1] > 0.1 * (ends[3] - ends[0])
        return Measured(x, outcome.point[name], low, high, wide and outcome.verdict in ("plateau", "flat"))
    found = outcome.metrics.get(name)
    parts = (None,) * 3 if found is None else (found.mean, *outcome.interval(name))
    if parts[1] is None and outcome.value.se is not None:
        parts = (None,) * 3  # Only one of many replicates defines it.
    mean, low, high = (math.nan if part is None else part for part in parts)
    return Measured(x, mean, low, high)


def _with_forecasts(confirmed: list[Measured], outcomes: list[Outcome]) -> list[Measured]:
    """The objective from all of each search's trials, where `optima` has it from the confirmation alone.

    A forecast rests on a fitted shape, and on a level top it is too high. So it counts only at a peak that
    was found, and only if the confirmations along the sweep bear the forecasts out.
    """
    pooled, surprises = list(confirmed), []
    for index, (own, outcome) in enumerate(zip(confirmed, outcomes, strict=True)):
        error = (own.high - own.low) / 2 / Z
        if outcome.forecast and outcome.verdict in ("located", "at-bound") and error > 0:
            forecast, forecast_error = outcome.forecast
            both = math.hypot(error, forecast_error)
            value = own.value + (error / both) ** 2 * (forecast - own.value)
            half = Z * error * (forecast_error / both)
            pooled[index] = Measured(own.x, value, value - half, value + half)
            surprises.append((forecast - own.value) / both)
    borne_out = abs(math.fsum(surprises)) <= REFUTED * math.sqrt(len(surprises))
    return pooled if borne_out else confirmed


def fitted_lines(study: Study, outcomes: Outcomes, fewest: int = FEWEST) -> list[Fitted]:
    return [found for line in lines(study) if len((found := Fitted(line, outcomes)).x) >= fewest]


def own_names(ours: Iterable[str], users: Iterable[str]) -> dict[str, str]:
    """What to call a table's own columns. The user's name wins, and ours takes an underscore."""
    taken, names = set(users), {}
    for name in ours:
        names[name] = name
        while names[name] in taken:
            names[name] += "_"
    return names


def quantity_columns(study: Study, outcomes: Outcomes) -> list[str]:
    """`optima`'s columns for parameters and metrics."""
    searched = study.searched()
    metrics = [*filter(None, [study.objective]), *(name for o in outcomes.values() for name in o.metrics)]
    estimated = (name + end for name in dict.fromkeys([*searched, *metrics]) for end in ("", "_low", "_high"))
    return [*(name for name in study.parameters() if name not in searched), *estimated]


def band_cells(name: str, band: Band, row: int) -> dict[str, float | None]:
    values = (float(part[row]) for part in band)
    cells = (None if math.isnan(value) else significant(value) for value in values)
    return dict(zip((name, f"{name}_low", f"{name}_high"), cells, strict=True))


def curves(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    columns = quantity_columns(study, outcomes)
    along = own_names(["along"], columns)["along"]
    rows = []
    for fitted in fitted_lines(study, outcomes):
        line, grid = fitted.line, fitted.grid(min(100, 10 * len(fitted.x)))
        bands = {name: fitted.curve(name).band(grid) for name in fitted.quantities}
        held = {name: cell(value) for name, value in line.held.items() if name in columns}
        for index, doubts in enumerate(fitted.doubts(grid, bands)):
            row = held | {"series": line.series, along: line.along, line.along: float(grid[index])}
            for name, band in bands.items():
                row |= band_cells(name, band, index)
            rows.append(row | {"note": " ".join(doubts)})
    return frame(rows, ["series", along, *columns, "note"]).astype(
        dict.fromkeys(["series", along, "note"], "str")
    )
