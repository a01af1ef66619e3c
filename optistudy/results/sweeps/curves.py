"""A series' optimum and metrics between the simulated values of a sweep, and the `curves` table."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from optistudy.model import Model
from optistudy.results.sweeps.bands import (
    Curve,
    SweepPoint,
    coordinate,
    evenly_between,
    neighbours,
    sweep_scale,
)
from optistudy.results.sweeps.between import Z
from optistudy.results.sweeps.lines import Line, lines
from optistudy.results.sweeps.pooling import Array
from optistudy.results.tables import (
    Outcomes,
    Row,
    cell,
    frame,
    interval_cells,
    quantity_columns,
    unused_names,
)
from optistudy.scales import significant
from optistudy.search.problem import Dimension
from optistudy.statistics import Interval
from optistudy.storage.records import Outcome
from optistudy.study.definition import Study
from optistudy.verdicts import VERDICTS

FEWEST = 3
"""A sweep is in the tables once it has this many finished conditions."""
FEW = 5
"""With fewer conditions, nothing is pooled and little shows how the curve bends, and the note says so."""
REFUTED = 2.5
"""Forecasts go unused if their mean departure from the confirmations exceeds so many standard errors."""
_NO_BAND = "There is no band where a condition has no interval, as with only one replicate."
_TIES = ("tied-peaks", "rival-peaks")
UNFINISHED = "A neighbouring condition failed or is unfinished."


class Fitted:
    """A line with its finished conditions. A curve is fitted when it is first asked for."""

    def __init__(self, line: Line, outcomes: Outcomes, model: Model) -> None:
        self.line, self._model = line, model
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
            measured = [measure(outcome, name, dimension) for outcome in self.outcomes.values()]
            if name == self.objective:
                measured = _with_forecasts(measured, list(self.outcomes.values()))
            self._curves[name] = Curve(self.x, measured, dimension, limits_of(self._model, name, measured))
        return self._curves[name]

    def step_error(self, at: Array) -> Array:
        errors = np.array([outcome.step_error or 0.0 for outcome in self.outcomes.values()])
        return np.maximum(*(errors[side] for side in neighbours(self.x, at)))

    def grid(self, points: int = 100) -> Array:
        """The simulated values, and about `points` more between them."""
        scale = sweep_scale(self.x)
        gaps = np.diff(coordinate(scale, self.x))
        steps = np.ceil(points * gaps / gaps.sum() - 1e-9).astype(int).clip(min=2)
        inner = (
            evenly_between(scale, self.x[gap], self.x[gap + 1], count)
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
            _NO_BAND: np.full(len(at), not all(curve.banded for curve in curves.values())),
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
            text = f"Near here very different values of {name} are equally good, and its interval spans them."
            where[text] = curves[name].is_loose(at)
        return [sorted(text for text, applies in where.items() if applies[row]) for row in range(len(at))]


def few_values(along: str, count: int) -> str:
    return f"It rests on only {count} values of {along}, which cannot show what lies between them."


def limits_of(model: Model, name: str, measured: list[SweepPoint]) -> tuple[float, float]:
    """A metric's possible values. One that is exactly 0 somewhere, and nowhere less, is not negative."""
    least, greatest = model.possible_values(name)
    lowest = min((one.interval.value for one in measured if one.interval), default=None)
    return 0.0 if lowest == 0 and least == -math.inf else least, greatest


def measure(outcome: Outcome, name: str, dimension: Dimension | None = None) -> SweepPoint:
    """A quantity as a curve takes it: a metric's interval is not yet cut back to its possible values.

    `dimension` is given if the quantity is searched.
    """
    if dimension:
        optimum = outcome.quantity(name)
        low, high = optimum.ends if optimum and optimum.low is not None else (math.nan, math.nan)
        return SweepPoint(optimum, _is_loose(outcome, dimension, low, high))
    mean = outcome.measured(name)
    # If one replicate among many defines a metric, that one value would take the band from the whole curve.
    is_stray = mean and mean.low is None and outcome.value.se is not None
    return SweepPoint(None if is_stray else mean)


def _is_loose(outcome: Outcome, dimension: Dimension, low: float, high: float) -> bool:
    """Whether the interval spans a level top, or separate peaks that tie."""
    if any(note.code in _TIES and note.values["name"] == dimension.name for note in outcome.search_notes):
        return True
    # With several parameters, the verdict may be another's.
    ends = np.array([dimension.low, low, high, dimension.high], dtype=float)
    ends = np.log(ends) if dimension.log else ends
    return VERDICTS[outcome.verdict].is_level and ends[2] - ends[1] > 0.1 * (ends[3] - ends[0])


def _with_forecasts(confirmed: list[SweepPoint], outcomes: list[Outcome]) -> list[SweepPoint]:
    """Combines each confirmed value of the objective with its search's forecast, by inverse variance.

    `optima` reports the confirming replicates alone. The forecast comes from the search's fit to all earlier
    trials, so it rests on a fitted shape, and on a plateau it is too high. It therefore counts only at a
    located peak, and only if the forecasts along the sweep agree with the confirmations on average.
    """
    pooled, z_scores = list(confirmed), []
    for index, ((own, _), outcome) in enumerate(zip(confirmed, outcomes, strict=True)):
        error = (own.half_width or 0.0) / Z if own else 0.0
        if own and outcome.forecast and VERDICTS[outcome.verdict].is_peak and error > 0:
            forecast, forecast_error = outcome.forecast
            both = math.hypot(error, forecast_error)
            value = own.value + (error / both) ** 2 * (forecast - own.value)
            half = Z * error * (forecast_error / both)
            pooled[index] = SweepPoint(Interval(value, value - half, value + half))
            z_scores.append((forecast - own.value) / both)
    agree = abs(math.fsum(z_scores)) <= REFUTED * math.sqrt(len(z_scores))
    return pooled if agree else confirmed


def fitted_lines(study: Study, outcomes: Outcomes, fewest: int = FEWEST) -> list[Fitted]:
    sweeps = (Fitted(line, outcomes, study.model) for line in lines(study))
    return [sweep for sweep in sweeps if len(sweep.x) >= fewest]


def band_cells(name: str, interval: Interval | None) -> Row:
    """A fitted value and its band, to 12 digits."""
    if interval is not None:
        ends = () if interval.low is None else map(significant, interval.ends)
        interval = Interval(significant(interval.value), *ends)
    return interval_cells(name, interval)


def curves(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    columns = quantity_columns(study, outcomes.values())
    along = unused_names(["along"], columns)["along"]
    rows = []
    for fitted in fitted_lines(study, outcomes):
        line, grid = fitted.line, fitted.grid(min(100, 10 * len(fitted.x)))
        bands = {name: fitted.curve(name).band(grid) for name in fitted.quantities}
        held = {name: cell(value) for name, value in line.held.items() if name in columns}
        for index, doubts in enumerate(fitted.doubts(grid, bands)):
            row = held | {"series": line.series, along: line.along, line.along: float(grid[index])}
            for name, band in bands.items():
                row |= band_cells(name, band.interval(index))
            rows.append(row | {"note": " ".join(doubts)})
    return frame(rows, ["series", along, *columns, "note"]).astype(
        dict.fromkeys(["series", along, "note"], "str")
    )
