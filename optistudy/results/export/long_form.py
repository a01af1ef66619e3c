"""A table with one value a row, as R's ggplot2 and linear models take it."""

from collections.abc import Collection

import pandas as pd

from optistudy.errors import InputError
from optistudy.results.run import Run
from optistudy.results.tables import cells, frame, unused_names

_ERRORS = ("low", "high", "se")
_MEASURES = {
    "spacings": ("count", "share"),
    "spacing_courses": ("count", "share"),
    "losses": ("single", "adapted", "loss"),
    "comparison": ("difference",),
    "responses": ("value",),
    "sensitivity": ("first", "total"),
    "uncertainty": ("median", "chance_best", "chance_clear"),
}
"""In the other tables, the values are of the searched parameters and the metrics."""


def long_form(run: Run, name: str) -> pd.DataFrame:
    """The table of this name with `variable`, `value` and `unit`, and `low`, `high` or `se` if it has them.

    A row keeps the other columns, and gains its condition's series and parameters. An empty cell gets no row.
    """
    table = getattr(run, name, None)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"there is no table {name!r}")
    if name == "uncertainty":
        table = table.rename(columns={"low": "median_low", "high": "median_high"})
    if name == "responses":
        table = table.rename(columns={"low": "value_low", "high": "value_high"})
    variables = _variables(run, name, table)
    parameters = set(run.study.parameters())
    errors = {
        (variable, end): column
        for variable in variables
        for end in _ERRORS
        if (column := f"{variable}_{end}") in table and column not in {*parameters, *variables}
    }
    keys = _with_settings(run, table.drop(columns=[*variables, *errors.values()]), variables)
    ends = [end for end in _ERRORS if any(suffix == end for _, suffix in errors)]
    ours = unused_names(["variable", "value", *ends, "unit"], keys.columns)
    parts = []
    for variable in variables:
        numbers = {"value": table[variable]} | {end: table.get(errors.get((variable, end))) for end in ends}
        columns = {"variable": variable, **numbers, "unit": _unit(run, name, variable)}
        part = keys.assign(**{ours[column]: values for column, values in columns.items()})
        parts.append(part[table[variable].notna()])
    long = pd.concat(parts) if parts else keys.iloc[:0].assign(**dict.fromkeys(ours.values()))
    kinds = {ours[column]: "str" if column in ("variable", "unit") else "float64" for column in ours}
    return long.sort_index(kind="stable").reset_index(drop=True).astype(kinds)


def _variables(run: Run, name: str, table: pd.DataFrame) -> list[str]:
    """The columns whose values go into rows of their own. The others identify a row."""
    if name in _MEASURES:
        return list(_MEASURES[name])
    if name in ("trials", "replicates"):  # The point tried is a key here. An unfinished run has no outcomes.
        keys = {"condition", "trial", "phase", "replicates", "seed", *run.study.searched()}
        floats = [column for column in table if column not in keys and table[column].dtype == "float64"]
        return [column for column in floats if name == "replicates" or f"{column}_se" in floats]
    parameters = set(run.study.parameters()) - set(run.study.searched())
    return [column for column in table if {f"{column}_low", f"{column}_high"} <= {*table} - parameters]


def _with_settings(run: Run, keys: pd.DataFrame, variables: Collection[str]) -> pd.DataFrame:
    """Adds each condition's series and parameters, so that the table can be plotted without a join."""
    if "condition" not in keys:
        return keys
    study = run.study
    names = [name for name in ("series", *study.parameters()) if name not in {*keys, *variables}]
    rows = [
        cells(study.filled(condition)) | {"condition": condition.id, "series": condition.series[0].name}
        for condition in study.conditions
    ]
    settings = frame(rows, ["condition", *names])
    joined = keys.astype({"condition": "str"}).merge(settings, on="condition", how="left")
    return joined[list(dict.fromkeys(["condition", *names, *keys]))]


def _unit(run: Run, name: str, variable: str) -> str:
    if name in ("comparison", "losses", "responses"):
        return base_unit(run, run.study.objective or "")
    return "" if name in _MEASURES else base_unit(run, variable)


def base_unit(run: Run, name: str) -> str:
    """The unit in the tables. For a parameter it may differ from the unit in figures."""
    words = run.study.model.words
    return words.units[name] if name in words.units else words.label(name).unit
