"""Reads one [media.NAME] table."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optistudy.checks import Warn, refuse_unknown, shown, table, text, within
from optistudy.errors import InputError
from optistudy.filament.media.medium import Medium
from optistudy.filament.media.values import concentration, hours
from optistudy.units import quantity

KEYS = {
    "efn": 'Steps, as in [["0 h", "50 uM"], ["12 h", 0]]; or what a flask starts with',
    "repeat": "The period of the steps",
    "cells_per_ml": "Makes it a closed flask, which starts with this density of cells",
}
FILE_KEYS = {
    "file": "A measured series: a column of times or dates, and one of concentrations",
    "unit": 'Of the concentrations, such as "mg N/L", unless the file says',
    "column": "The name or position of the concentrations' column",
    "time_column": "The name or position of the column of times or dates",
    "time_unit": 'Of times that are bare numbers, such as "d", unless the file says',
    "dates": '"day-first", "month-first" or "year-first", where 01/02/2024 could be either',
    "start": "The time or date in the file at which the run starts",
    "missing": "Codes that stand for no measurement",
    "sheet": "The workbook's sheet",
    "encoding": "Of a text file that is neither Unicode nor Windows-1252",
}
DENSITIES = (1.0, 1e11)
"""Cells per mL. At the upper end they would fill the flask."""
_STEPS = '[["0 h", "50 uM"], ["12 h", 0]]'


def read_medium(given: object, folder: Path, warn: Warn) -> Medium:
    """A file is looked for in `folder`."""
    keys = table(given, '{ efn = "100 uM", cells_per_ml = 1e6 }')
    refuse_unknown(keys, KEYS | FILE_KEYS)
    if "file" in keys:
        return _measured(keys, folder, warn)
    if "efn" not in keys:
        raise InputError(f'give steps as efn = {_STEPS}, or a measured series as file = "nitrate.csv"')
    if key := next((key for key in keys if key in FILE_KEYS), None):
        raise InputError(f"{key} says how to read a file, and this medium has none: remove it")
    with within("efn"):
        times, efn = _steps(keys["efn"])
    if "cells_per_ml" not in keys:
        return Medium(times, efn, repeat=_period(keys["repeat"], times) if "repeat" in keys else None)
    if len(times) > 1 or "repeat" in keys:
        raise InputError("a flask is closed, so it takes one efn to start with, and neither steps nor repeat")
    return Medium(times, efn, cells_per_ml=_density(keys["cells_per_ml"]))


def _measured(keys: Mapping[str, Any], folder: Path, warn: Warn) -> Medium:
    from optistudy.filament.media.series import read_series

    if key := next((key for key in keys if key in KEYS), None):
        raise InputError(f"{key} cannot go with a file, which gives the whole series: remove one of them")
    name = text("file", keys["file"])
    with within(name):
        return read_series(folder / Path(name).expanduser(), keys, lambda note: warn(f"{name}: {note}"))


def _steps(given: object) -> tuple[tuple[float, ...], tuple[float, ...]]:
    if not isinstance(given, list):
        return (0.0,), (concentration(given),)
    if not given or not all(isinstance(step, list) and len(step) == 2 for step in given):
        raise InputError(f"each step is a time and a concentration, as in {_STEPS}")
    steps = []
    for step in given:
        with within(shown(step)):
            steps.append((hours(step[0]), concentration(step[1])))
    if steps[0][0] != 0:
        raise InputError(f'the first step is at {steps[0][0]:g} h: start with one at "0 h"')
    for (before, _), (after, _) in itertools.pairwise(steps):
        if after <= before:
            raise InputError(f"the times must rise, but {after:g} h follows {before:g} h")
    return tuple(time for time, _ in steps), tuple(efn for _, efn in steps)


def _period(given: object, times: tuple[float, ...]) -> float:
    with within(f"repeat = {shown(given)}"):
        if (period := hours(given)) <= times[-1]:
            raise InputError(f"the period must be longer than the time of the last step, {times[-1]:g} h")
    return period


def _density(given: object) -> float:
    with within(f"cells_per_ml = {shown(given)}"):
        if not DENSITIES[0] <= (density := quantity(given, "number")) <= DENSITIES[1]:
            raise InputError(f"the value must be from {DENSITIES[0]:g} to {DENSITIES[1]:g}")
    return density
