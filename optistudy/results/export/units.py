"""The unit of each column of a table, and the conversion to the units that the figures show."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from optistudy.results.tables import interval_columns, unused_names
from optistudy.scales import significant
from optistudy.study.definition import Study
from optistudy.wording.labels import Words

Quantities = Mapping[str, "str | pd.Series"]
"""By column, the parameter or metric whose unit it has. Where that differs by row, a series names each."""
MODEL_TIME = "(time)"
"""The quantity in the column of a time course's moments, if the model counts them in hours."""
_OF_METRICS = ("trials", "replicates", "time_courses")
"""The tables without parameters in which columns are named after metrics."""


def has_parameters(table: pd.DataFrame) -> bool:
    """Whether a table has its own columns for the parameters. The others refer to a row of `optima`."""
    return "verdict" in table or "condition" not in table


def column_quantities(study: Study, name: str, table: pd.DataFrame) -> Quantities:
    """What each numeric column of the table with this name measures."""
    quantities: dict[str, str | pd.Series] = {}
    parameters, objective = set(study.parameters()), study.objective or ""
    if has_parameters(table) or name in _OF_METRICS:
        for column in table.select_dtypes("number"):
            is_own_name = column in parameters or column in study.searched()
            quantities[column] = column if is_own_name else re.sub("_(low|high|se)$", "", column)
    if name == "comparison":
        quantities |= dict.fromkeys(interval_columns("difference"), objective)
    elif name == "front" and study.front:
        quantities[table.columns[3]] = study.front.second.metric  # This is the column of the limit.
    elif name == "losses":
        quantities |= dict.fromkeys(["single", "adapted", *interval_columns("loss")], objective)
    elif name == "uncertainty":
        quantities |= dict.fromkeys(["median", "low", "high"], table["quantity"])
    elif name == "responses":
        quantities |= {"at": table["parameter"]} | dict.fromkeys(["value", "low", "high"], objective)
    elif name == "crossings":
        ours = unused_names(["along", *interval_columns("at")], parameters)
        quantities |= {
            ours[column]: table[ours["along"]] for column in interval_columns("at") if ours[column] in table
        }
    elif name in ("time_courses", "spacing_courses") and study.model.course_metrics:
        quantities["time"] = MODEL_TIME
    return quantities | ({"step_error": objective} if "step_error" in table else {})


@dataclass(frozen=True)
class Units:
    """A model's base units, or with `for_display` those of its figures, such as µM and per cent."""

    words: Words
    for_display: bool = False

    def of(self, quantity: "str | pd.Series") -> "str | pd.Series":
        if not isinstance(quantity, str):
            return quantity.map(self.of)
        if quantity == MODEL_TIME:
            return "h"
        label = self.words.label(quantity)
        if self.for_display and label.factor != 1:
            return label.unit
        return self.words.units.get(quantity, label.unit if label.base_unit is None else label.base_unit)

    def converted(self, table: pd.DataFrame, quantities: Quantities) -> pd.DataFrame:
        """The table, given in base units, with its values in these units."""
        changed = {}
        for column, quantity in quantities.items() if self.for_display else ():
            names = pd.Series(quantity, index=table.index)
            factors = names.map({name: self.words.label(name).factor for name in names.unique()})
            if (factors != 1).any():
                # Stored values have 12 digits, so 8 µM would otherwise come back as 7.99999999999.
                scaled = (table[column].astype(float) * factors).map(lambda value: significant(value, 10))
                changed[column] = scaled.where(factors != 1, table[column])
        return table.assign(**changed)

    def labelled(self, table: pd.DataFrame, quantities: Quantities) -> pd.DataFrame:
        """With each unit in its column's header. Units that differ by row get a column of their own."""
        headers, table = {}, table.copy()
        by_row = [column for column in table if isinstance(quantities.get(column), pd.Series)]
        if by_row:
            place, header = list(table).index(by_row[-1]) + 1, unused_names(["unit"], table.columns)["unit"]
            table.insert(place, header, pd.Series(self.of(quantities[by_row[-1]]), dtype="str"))
        for column, quantity in quantities.items():
            if isinstance(quantity, str) and (unit := self.of(quantity)):
                headers[column] = f"{column} ({unit})"
        return table.rename(columns=headers)
