"""A run's table as it is exported: wide or long, in either kind of units, and with chosen columns."""

from collections.abc import Sequence

import pandas as pd

from optistudy.checks import nearest
from optistudy.errors import InputError
from optistudy.results.export.long_form import long_form
from optistudy.results.export.units import MODEL_TIME, Units, column_quantities
from optistudy.results.run import Run
from optistudy.results.tables import unused_names

Columns = str | Sequence[str] | None
"""Names in a list, or in one text with commas between them. None stands for every column."""


def exported_table(run: Run, name: str, columns: Columns, display_units: bool, long: bool) -> pd.DataFrame:
    table = getattr(run, name, None)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"there is no table {name!r}")
    study, units = run.study, Units(run.study.model.words, display_units)
    if long:
        table = long_form(study, name, table, units)
        quantities = {parameter: parameter for parameter in (*study.parameters(), *study.searched())}
        if study.model.course_metrics:
            quantities[unused_names(["time"], quantities)["time"]] = MODEL_TIME
        table = with_columns(table, name, columns)
        return units.labelled(table, quantities) if display_units else table
    measured = column_quantities(study, name, table)
    table = with_columns(units.converted(table, measured), name, columns)
    return units.labelled(table, measured) if display_units else table


def with_columns(table: pd.DataFrame, name: str, columns: Columns) -> pd.DataFrame:
    """Only these columns of the table with this name, in their order."""
    if columns is None:
        return table
    if isinstance(columns, str):
        columns = [column.strip() for column in columns.split(",") if column.strip()]
    if not columns:
        raise InputError(f"no column is named: choose among {', '.join(table)}")
    for column in columns:
        if column not in table:
            raise InputError(f"the table {name} has no column {column!r}. {nearest(column, table)}")
    return table[list(dict.fromkeys(columns))]
