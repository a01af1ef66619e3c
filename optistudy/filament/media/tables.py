"""The two shapes of a [media.NAME] table: concentrations that are written out, or a file of measured ones.

The docstring of each field describes its key in the study file's JSON Schema.
"""

import itertools
from typing import NamedTuple, Self

from pydantic import ValidationInfo, field_validator, model_validator

from optistudy.checks import refuse_unknown, shown, table, within
from optistudy.errors import InputError
from optistudy.filament.media.medium import Medium, read_concentration
from optistudy.file_table import FileTable
from optistudy.tables.series.keys import SeriesTable
from optistudy.units import quantity

LOWEST_DENSITY, HIGHEST_DENSITY = 1.0, 1e11
"""Cells per mL. At the highest density they would fill the flask."""
_EXAMPLE_STEPS = '[["0 h", "50 uM"], ["12 h", 0]]'


class MediumStep(NamedTuple):
    """From this time on, the medium has this concentration, in m⁻³."""

    hours: float
    efn: float


class StepsTable(FileTable):
    """A medium that changes in steps, or a closed flask."""

    efn: tuple[MediumStep, ...]
    """Steps, as in [["0 h", "50 uM"], ["12 h", 0]]; or what a flask starts with"""
    repeat: float | None = None
    """The period of the steps"""
    cells_per_ml: float | None = None
    """Makes it a closed flask, which starts with this density of cells"""

    @field_validator("efn", mode="before")
    @classmethod
    def _read_efn(cls, written: object) -> list[MediumStep]:
        with within("efn"):
            if isinstance(written, list):
                return _read_steps(written)
            return [MediumStep(0.0, read_concentration(written))]

    @field_validator("repeat", mode="before")
    @classmethod
    def _read_period(cls, written: object, info: ValidationInfo) -> float:
        steps = info.data.get("efn")  # It is absent if `efn` has been refused.
        with within(f"repeat = {shown(written)}"):
            period = _read_hours(written)
            if steps and period <= steps[-1].hours:
                raise InputError(
                    f"the period must be longer than the time of the last step, {steps[-1].hours:g} h"
                )
        return period

    @field_validator("cells_per_ml", mode="before")
    @classmethod
    def _read_density(cls, written: object) -> float:
        with within(f"cells_per_ml = {shown(written)}"):
            density = quantity(written, "number")
            if not LOWEST_DENSITY <= density <= HIGHEST_DENSITY:
                raise InputError(f"the value must be from {LOWEST_DENSITY:g} to {HIGHEST_DENSITY:g}")
        return density

    @model_validator(mode="after")
    def _refuse_steps_in_a_flask(self) -> Self:
        if self.cells_per_ml is not None and (len(self.efn) > 1 or self.repeat is not None):
            raise InputError(
                "a flask is closed, so it takes one efn to start with, and neither steps nor repeat"
            )
        return self

    def medium(self) -> Medium:
        times, efn = zip(*self.efn, strict=True)
        return Medium(times, efn, repeat=self.repeat, cells_per_ml=self.cells_per_ml)


def _read_steps(written: list[object]) -> list[MediumStep]:
    pairs = [step for step in written if isinstance(step, list) and len(step) == 2]
    if not pairs or len(pairs) < len(written):
        raise InputError(f"each step is a time and a concentration, as in {_EXAMPLE_STEPS}")
    steps = []
    for pair in pairs:
        with within(shown(pair)):
            steps.append(MediumStep(_read_hours(pair[0]), read_concentration(pair[1])))
    if steps[0].hours != 0:
        raise InputError(f'the first step is at {steps[0].hours:g} h: start with one at "0 h"')
    for earlier, later in itertools.pairwise(steps):
        if later.hours <= earlier.hours:
            raise InputError(f"the times must rise, but {later.hours:g} h follows {earlier.hours:g} h")
    return steps


def _read_hours(written: object) -> float:
    if (hours := quantity(written, "hours")) < 0:
        raise InputError("a time cannot be negative")
    return hours


KEYS = {
    name: field.description or ""
    for name, field in (StepsTable.model_fields | SeriesTable.model_fields).items()
}
"""Every key that a medium's table may have, with its meaning."""


def validated_table(written: object) -> StepsTable | SeriesTable:
    """Validate a medium's table. The key `file` decides which shape it must have."""
    keys = dict(table(written, '{ efn = "100 uM", cells_per_ml = 1e6 }'))
    refuse_unknown(keys, KEYS)
    if "file" in keys:
        if key := next((key for key in keys if key in StepsTable.model_fields), None):
            raise InputError(f"{key} cannot go with a file, which gives the whole series: remove one of them")
        return SeriesTable.read(keys)
    if "efn" not in keys:
        raise InputError(
            f'give steps as efn = {_EXAMPLE_STEPS}, or a measured series as file = "nitrate.csv"'
        )
    if key := next((key for key in keys if key in SeriesTable.model_fields), None):
        raise InputError(f"{key} says how to read a file, and this medium has none: remove it")
    return StepsTable.read(keys)
