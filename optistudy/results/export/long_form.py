"""A table with one value a row, as R's ggplot2 and linear models take it."""

import pandas as pd

from optistudy.results.export.units import Units, column_quantities, has_parameters
from optistudy.results.tables import cells, frame, unused_names
from optistudy.study.definition import Study

_ERRORS = ("low", "high", "se")
_MEASURES = {
    "spacings": ("count", "share"),
    "spacing_courses": ("count", "share"),
    "filament_lengths": ("count", "share"),
    "length_courses": ("count", "share"),
    "losses": ("single", "adapted", "loss"),
    "comparison": ("difference",),
    "responses": ("value",),
    "sensitivity": ("first", "total"),
    "uncertainty": ("median", "chance_best", "chance_clear"),
}
"""In the other tables, the values are of the searched parameters and the metrics."""


def long_form(study: Study, name: str, table: pd.DataFrame, units: Units) -> pd.DataFrame:
    """The table of this name with `variable`, `value` and `unit`, and `low`, `high` or `se` if it has them.

    A row keeps the other columns, and gains its condition's series and parameters. An empty cell gets no row.
    """
    quantities = column_quantities(study, name, table)
    settings = _settings(study, name, table)
    settings = units.converted(settings, {column: column for column in settings.select_dtypes("number")})
    table = units.converted(table, quantities)
    if name == "uncertainty":
        table = table.rename(columns={"low": "median_low", "high": "median_high"})
    if name == "responses":
        table = table.rename(columns={"low": "value_low", "high": "value_high"})
    variables = _variables(study, name, table)
    parameters = set(study.parameters())
    errors = {
        (variable, end): column
        for variable in variables
        for end in _ERRORS
        if (column := f"{variable}_{end}") in table and column not in {*parameters, *variables}
    }
    keys = table.drop(columns=[*variables, *errors.values()])
    if not has_parameters(table) and name != "trials":  # Only there is a searched parameter a key.
        keys = keys.rename(columns=_giving_way(keys, parameters))
    keys = _with_settings(keys, settings)
    ends = [end for end in _ERRORS if any(suffix == end for _, suffix in errors)]
    ours = unused_names(["variable", "value", *ends, "unit"], keys.columns)
    parts = []
    for variable in variables:
        numbers = {"value": table[variable]} | {end: table.get(errors.get((variable, end))) for end in ends}
        columns = {"variable": variable, **numbers, "unit": units.of(quantities.get(variable, ""))}
        part = keys.assign(**{ours[column]: values for column, values in columns.items()})
        parts.append(part[table[variable].notna()])
    long = pd.concat(parts) if parts else keys.iloc[:0].assign(**dict.fromkeys(ours.values()))
    kinds = {ours[column]: "str" if column in ("variable", "unit") else "float64" for column in ours}
    return long.sort_index(kind="stable").reset_index(drop=True).astype(kinds)


def _variables(study: Study, name: str, table: pd.DataFrame) -> list[str]:
    """The columns whose values go into rows of their own. The others identify a row."""
    if name in _MEASURES:
        return list(_MEASURES[name])
    if name in ("trials", "replicates"):  # The point tried is a key here. An unfinished run has no outcomes.
        keys = {"condition", "trial", "phase", "replicates", "seed", *study.searched()}
        floats = [column for column in table if column not in keys and table[column].dtype == "float64"]
        return [column for column in floats if name == "replicates" or f"{column}_se" in floats]
    parameters = set(study.parameters()) - set(study.searched())
    return [column for column in table if {f"{column}_low", f"{column}_high"} <= {*table} - parameters]


def _settings(study: Study, name: str, table: pd.DataFrame) -> pd.DataFrame:
    """For each row of the table, the series and the given parameters, so that no join is needed."""
    if "condition" not in table:
        return _given_values(study, table)
    rows = [
        cells(study.filled(condition)) | {"condition": condition.id, "series": condition.series[0].name}
        for condition in study.with_front_points
    ]
    by_condition = frame(rows, ["condition", "series", *study.parameters()]).astype({"condition": "str"})
    own_ids = table.iloc[:, -1] if name == "choices" else table["condition"]
    return own_ids.astype("str").to_frame("condition").merge(by_condition, on="condition", how="left")


def _given_values(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """In `curves`, one column holds a parameter both where it is searched and where it is given.

    Only a given value says where the row lies. It has no interval, and is swept or is one of the study's own.
    """
    along = table.get(unused_names(["along"], [*study.parameters(), *study.searched()])["along"])
    given = {}
    for name in study.parameters():
        if name in study.searched() and f"{name}_low" in table:
            held = {condition.values.get(name) for condition in study.conditions}
            is_given = table[f"{name}_low"].isna() & ((along == name) | table[name].isin(held))
            given[name] = table[name].where(is_given)
    return pd.DataFrame(given, index=table.index)


def _giving_way(keys: pd.DataFrame, parameters: set[str]) -> dict[str, str]:
    """New names for those of a table's own columns that a user's parameter shares, such as `time`."""
    return unused_names([column for column in keys if column in parameters], [*parameters, *keys])


def _with_settings(keys: pd.DataFrame, settings: pd.DataFrame) -> pd.DataFrame:
    """`keys` with the columns of `settings` that it lacks. Its empty cells are filled from the others."""
    lacking = [column for column in settings if column not in keys]
    gaps = [column for column in settings if column in keys and keys[column].dtype == "float64"]
    joined = keys.assign(**{column: settings[column] for column in lacking})
    joined = joined.assign(**{column: keys[column].fillna(settings[column].astype(float)) for column in gaps})
    first = ["condition", *lacking] if "condition" in keys else []
    return joined[list(dict.fromkeys([*first, *joined]))]
