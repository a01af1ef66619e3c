"""One filament through time, cell by cell: `optistudy trace`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from optistudy.checks import Warn, whole
from optistudy.errors import InputError
from optistudy.filament.model import FilamentModel
from optistudy.filament.pictures import DRAWN_HOURS, kymograph
from optistudy.filament.simulation.cell_history import KINDS
from optistudy.model import Values
from optistudy.running.point import chosen_model, read_point
from optistudy.study.times import moments, read_record_every
from optistudy.units import quantity

__all__ = ["KINDS", "Trace", "trace_point"]

MOST_ROWS = 10_000_000
"""This many rows take about a gigabyte of memory while they are gathered."""
_USUAL_STEPS = (0.5, 1.0, 2.0, 3.0)
"""Hours, for a doubling time of 20 h or more. The first is taken that gives no more than `_USUAL_ROWS`."""
_USUAL_ROWS = 3_000_000


@dataclass(frozen=True, eq=False)
class Trace:
    cells: pd.DataFrame
    """A row for each cell at each moment: `time`, `position`, `id`, `parent`, `kind`, `length`,
    `nitrogen`. With ends it also has `filament`, which counts from 0 at each moment, and `broken_after`.
    """
    medium: pd.DataFrame
    """A row for each moment: `time` and `efn`."""
    seed: int
    setting: str
    """The parameters that were given, in words."""

    def outlines(self, start: object = 0, end: object = None) -> dict[str, Any]:
        """What a kymograph draws between two times. Without an `end`, that is at most ten days."""
        first = quantity(start, "hours")
        last = first + DRAWN_HOURS if end is None else quantity(end, "hours")
        efn = self.medium.efn[self.medium.time.between(first, last)]
        if len(efn) < 2:
            raise InputError(
                f"a kymograph needs two moments, and the trace has fewer from {first:g} to {last:g} h"
            )
        cells = self.cells[self.cells.time.between(first, last)]
        return kymograph({name: cells[name].to_numpy() for name in cells}, efn.tolist(), self.seed)

    def __repr__(self) -> str:
        return f"<Trace of {self.setting}: {len(self.cells):,} rows at {len(self.medium):,} moments>"


def trace_point(given: Values, seed: int, warn: Warn) -> Trace:
    """The replicate that `simulate` gives for this seed. `record_every` may be among the keys."""
    seed = whole("seed", seed, 0, 2**32 - 1)
    model, keys = chosen_model(given, warn)
    if not isinstance(model, FilamentModel):
        raise InputError("trace follows the filament's cells, so it takes no model of your own")
    model.variants({name: keys[name] for name in keys if name == "strategy"}, ())  # A rule's own names win.
    every = keys.pop("record_every", None) if "record_every" not in model.known() else None
    values = read_point(model, keys)
    for message in model.check(values):
        warn(message)
    times = _moments(model, values, None if every is None else read_record_every(every))
    model.prepare([values])
    columns = dict(vars(model.trace(values, seed, times)))
    medium = pd.DataFrame({"time": np.array(times), "efn": columns.pop("medium_efn")})
    cells = pd.DataFrame(columns)
    if not model.has_ends(values):
        del cells["broken_after"]
    else:
        breaks_before = cells.groupby("time").broken_after.cumsum() - cells.broken_after
        cells.insert(len(cells.columns) - 1, "filament", breaks_before)
    others = model.words.telling(values, swept=())
    if others.get("medium") == "medium":
        others["medium"] = "as given"
    setting = ", ".join(filter(None, [values["strategy"], model.words.values(others)]))
    return Trace(cells, medium, seed, setting)


def _moments(model: FilamentModel, values: Values, every: float | None) -> tuple[float, ...]:
    """The hours at which to record the cells. If `every` is None, the interval is chosen to suit the run."""
    hours = model.duration(values)
    cell_hours = model.mean_cells(values) * hours
    if every is None:
        pace = min((model.defaults | dict(values))["doubling_time"] / 20, 1)
        fitting = (s * pace for s in _USUAL_STEPS if s * pace > max(cell_hours / _USUAL_ROWS, hours / 5000))
        every = next(fitting, _USUAL_STEPS[-1] * pace)
    if not every:
        raise InputError("record_every must be above 0")
    if (rows := cell_hours / every) > MOST_ROWS:
        raise InputError(
            f"this trace could have {rows:,.0f} rows, and the limit is {MOST_ROWS:,}: bound the ring, "
            "as with max_cells=1000, or give a longer record_every"
        )
    return moments(hours, every)
