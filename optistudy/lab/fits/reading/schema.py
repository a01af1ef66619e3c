"""The shape of a fit file, as pydantic models.

Quantities with units, and the model's parameters, are checked later by the model that knows their units.
"""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    ValidationInfo,
)

from optistudy.checks import shown, table, text, whole, within
from optistudy.errors import InputError
from optistudy.file_table import FileTable
from optistudy.lab.fits.plan import DEFAULT_GROUP
from optistudy.lab.fits.targets import MISFITS
from optistudy.lab.reading import OPTIONS, ReadOptions

LARGEST_SEED = 2**63 - 1
METRIC_KEYS = ("metric", "value", "se")
FILE_KEYS = (*OPTIONS, "filament_lengths", "group_column", "at_column", "at_unit")
_EXAMPLES = {
    "fixed": "[fixed]",
    "fit": "[fit]",
    "groups": "[groups.NAME]",
    "media": "[media.NAME]",
    "where": '{ strain = "WT" }',
}


def _text(value: object, info: ValidationInfo) -> str:
    return text(str(info.field_name), value)


def _text_or_number(value: object, info: ValidationInfo) -> str:
    """A column or a sheet may be named by a number without quotes."""
    return str(value) if type(value) is int else _text(value, info)


def _column_names(value: object, info: ValidationInfo) -> list[str]:
    return [_text_or_number(name, info) for name in (value if isinstance(value, list) else [value])]


def _table(value: object, info: ValidationInfo) -> Mapping[str, object]:
    with within(key := str(info.field_name)):
        return table(value, _EXAMPLES[key])


def _seed(value: object) -> int:
    return whole("seed", value, 0, LARGEST_SEED)


def _misfit(value: object) -> object:
    if value not in MISFITS:
        raise InputError(f'misfit must be "deviance" or "distance", not {shown(value)}')
    return value


def data_place(number: int) -> str:
    """How messages name the table of data with this number, counted from 1."""
    return f"[[data]] {number}"


def _data_tables(value: object) -> list["DataEntry"]:
    if not value:
        raise InputError("there are no data: add a table [[data]], with a file or a metric")
    entries = []
    for number, entry in enumerate(value if isinstance(value, list) else [value], 1):
        with within(data_place(number)):
            entries.append(DataEntry.read(dict(table(entry, "[[data]]"))))
    return entries


OptionalText = Annotated[str | None, BeforeValidator(_text)]
TextOrNumber = Annotated[str | None, BeforeValidator(_text_or_number)]
ColumnNames = Annotated[list[str], BeforeValidator(_column_names), Field(default_factory=list)]
KeyTable = Annotated[dict[str, object], BeforeValidator(_table), Field(default_factory=dict)]


class DataEntry(FileTable):
    """Either a file of spacings with the options to read one or many series from it, or a metric."""

    file: OptionalText = None
    filament_lengths: StrictBool = False
    """The file counts the cells in each filament, and not the spacings."""
    column: ColumnNames
    by: ColumnNames
    where: KeyTable
    n: object = None
    no_adjacent: StrictBool = False
    open_from: object = None
    shape: TextOrNumber = None
    sheet: TextOrNumber = None
    header_row: object = None
    encoding: TextOrNumber = None
    data_rows: TextOrNumber = None
    culture: TextOrNumber = None
    group_column: TextOrNumber = None
    """The file's column that names each row's group. There is a series for each group."""
    at_column: TextOrNumber = None
    """The file's column that gives each row's time since the start. There is a series for each time."""
    at_unit: OptionalText = None
    """The unit of `at_column`, unless its name or its cells give one."""

    metric: OptionalText = None
    value: object = None
    se: object = None
    """The standard error of `value`."""

    at: object = None
    """The time since the start at which the series was measured. Without it, the steady state."""
    group: Annotated[str, BeforeValidator(_text)] = DEFAULT_GROUP
    hold_out: StrictBool = False
    """The series is predicted, and not fitted."""
    label: OptionalText = None

    @classmethod
    def read(cls, written: dict[str, object]) -> Self:
        entry = super().read(written)
        if (entry.file is None) == (entry.metric is None):
            raise InputError("give either a file of spacings, or a metric with its value and se")
        kind, foreign_keys = ("file", METRIC_KEYS) if entry.metric is None else ("metric", FILE_KEYS)
        for key in written:
            if key in foreign_keys:
                raise InputError(f"{key} does not go with {kind}")
        for key in ("group", "at"):
            if key in written and f"{key}_column" in written:
                raise InputError(f"give either {key} or {key}_column, not both")
        if "at_unit" in written and "at_column" not in written:
            raise InputError('at_unit is the unit of at_column. For one time, write as in at = "2 d"')
        return entry

    def read_options(self) -> ReadOptions:
        """`ReadOptions` checks the bounds of the whole numbers."""
        return ReadOptions(**self.given(*OPTIONS))


class FitFile(FileTable):
    """An optistudy fit."""

    seed: Annotated[int, BeforeValidator(_seed)] = 0
    misfit: Annotated[Literal["deviance", "distance"], BeforeValidator(_misfit)] = "deviance"
    max_replicates: object = None
    """The budget of simulations. Its least value depends on the number of parameters."""
    fixed: KeyTable
    """The values that all groups hold."""
    fit: KeyTable
    """The ranges of the fitted parameters that all groups share."""
    groups: KeyTable
    """By group, the values and ranges that replace the shared ones."""
    media: KeyTable
    """Media that change with time, by name."""
    data: Annotated[list[DataEntry], BeforeValidator(_data_tables)] = Field(default=[], validate_default=True)
