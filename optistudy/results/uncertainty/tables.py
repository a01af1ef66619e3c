"""The `draws`, `uncertainty`, `sensitivity` and `losses` tables. Without [uncertain] they have no rows."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from optistudy.results.tables import Row, frame, interval_cells, interval_columns, optima
from optistudy.results.uncertainty.draws import MOSTLY_NOISE, Draws
from optistudy.study.columns import draw_column
from optistudy.study.definition import Condition
from optistudy.wording.text import sentences


def draws(at_draws: Draws) -> pd.DataFrame:
    """The columns of `optima`, for each condition at each finished draw."""
    study = at_draws.study
    rows = [(key, c) for key, drawn in study.drawn.items() for c in drawn if c.id in at_draws.outcomes]
    # Without ids the study's own conditions add no rows, but they give even an empty table its columns.
    for_columns = tuple(replace(condition, id="") for condition in study.conditions)
    table = optima(replace(study, conditions=(*for_columns, *(c for _, c in rows))), at_draws.outcomes)
    table["condition"] = pd.Series([key for key, _ in rows], dtype="str")
    table.insert(1, draw_column(table.columns), pd.Series([c.draw for _, c in rows], dtype="int64"))
    return table


def uncertainty(at_draws: Draws) -> pd.DataFrame:
    rows = []
    for condition, quantity, row in _quantity_rows(at_draws):
        notes = at_draws.caveats(condition, quantity)
        row["draws"] = with_value = len(at_draws.sample(condition, quantity).draws)
        if spread := at_draws.spread(condition, quantity):
            row |= dict(zip(("median", "low", "high"), spread.central, strict=True), noise=spread.noise)
            if spread.noise > MOSTLY_NOISE:
                notes.append(f"About {spread.noise:.0%} of this variance is noise, which widens the range.")
        if quantity == at_draws.objective and (chance := at_draws.chances.get(condition.id)):
            row |= interval_cells("chance_best", chance.best) | {"chance_clear": chance.clear}
            if chance.draws < with_value:
                notes.append(f"The chances are over the {chance.draws:,} draws that every series has.")
        rows.append(row | {"note": sentences(*notes)})
    measures = ["median", "low", "high", *interval_columns("chance_best"), "chance_clear", "noise"]
    return frame(rows, ["condition", "series", "quantity", *measures, "draws", "failed", "note"])


def sensitivity(at_draws: Draws) -> pd.DataFrame:
    rows = []
    for condition, quantity, row in _quantity_rows(at_draws):
        if (analysis := at_draws.sensitivity(condition, quantity)) is None:
            continue
        indices, note = analysis.indices, sentences(analysis.warning, at_draws.gaps(condition, quantity))
        row |= {"draws": analysis.draws, "note": note, "explained": indices and indices.explained}
        for position, constant in enumerate(analysis.constants):
            rows.append(row | {"parameter": constant})
            if indices and indices.first:
                rows[-1] |= interval_cells("first", indices.first[position])
                rows[-1] |= interval_cells("total", indices.total[position])
    measures = [*interval_columns("first"), *interval_columns("total"), "explained"]
    return frame(rows, ["condition", "series", "quantity", "parameter", *measures, "draws", "failed", "note"])


def losses(at_draws: Draws) -> pd.DataFrame:
    rows = []
    for condition in at_draws.study.conditions:
        if condition.averaged and condition.dimensions:
            row: Row = {"condition": condition.id, "series": condition.series[0].name, "note": ""}
            if loss := at_draws.loss(condition):
                row |= {"single": loss.single, "adapted": loss.adapted} | interval_cells("loss", loss.loss)
            else:
                row["note"] = "The loss needs a result for the mean and for every draw."
            rows.append(row)
    return frame(rows, ["condition", "series", "single", "adapted", *interval_columns("loss"), "note"])


def _quantity_rows(at_draws: Draws) -> Iterator[tuple[Condition, str, Row]]:
    """Each quantity of each condition that has a finished draw, with the first cells of its row."""
    for condition in at_draws.study.conditions if at_draws.study.uncertain else ():
        if at_draws.finished(condition):
            start: Row = {"condition": condition.id, "series": condition.series[0].name}
            start["failed"] = at_draws.failures(condition)
            for quantity in at_draws.quantities(condition):
                yield condition, quantity, start | {"quantity": quantity}
