"""The `draws`, `uncertainty`, `sensitivity` and `losses` tables. Without [uncertain] they have no rows."""

from dataclasses import replace
from typing import Any

import pandas as pd

from optistudy.results import tables
from optistudy.results.uncertainty.draws import MOSTLY_NOISE, Draws
from optistudy.study.columns import draw_column
from optistudy.study.definition import Condition


def draws(found: Draws) -> pd.DataFrame:
    study = found.study
    rows = [(key, c) for key, some in study.drawn.items() for c in some if c.id in found.outcomes]
    # The study's own conditions come along for their columns, which a table without rows must have too.
    named = tuple(replace(condition, id="") for condition in study.conditions)
    table = tables.optima(replace(study, conditions=(*named, *(c for _, c in rows))), found.outcomes)
    table["condition"] = pd.Series([key for key, _ in rows], dtype="str")
    table.insert(1, draw_column(table.columns), pd.Series([c.draw for _, c in rows], dtype="int64"))
    return table


def uncertainty(found: Draws) -> pd.DataFrame:
    rows = []
    for condition, quantity, row in _quantities(found):
        notes = [found.gaps(condition, quantity)]
        row["draws"] = len(found.sample(condition, quantity).draws)
        if spread := found.spread(condition, quantity):
            row |= spread._asdict()
            if spread.noise > MOSTLY_NOISE:
                notes.append(f"About {spread.noise:.0%} of this variance is noise, which widens the range.")
        if quantity == found.objective and (chance := found.chances.get(condition.id)):
            row |= _with_ends("chance_best", chance[:3]) | {"chance_clear": chance.clear}
            if chance.draws < row["draws"]:
                notes.append(f"The chances are over the {chance.draws:,} draws that every series has.")
        rows.append(row | {"note": " ".join(filter(None, notes))})
    chances = ["chance_best", "chance_best_low", "chance_best_high", "chance_clear"]
    spreads = ["median", "low", "high", *chances, "noise", "draws", "failed", "note"]
    return tables.frame(rows, ["condition", "series", "quantity", *spreads])


def sensitivity(found: Draws) -> pd.DataFrame:
    rows = []
    for condition, quantity, row in _quantities(found):
        if (fitted := found.sensitivity(condition, quantity)) is None:
            continue
        note = " ".join(filter(None, [fitted.warning, found.gaps(condition, quantity)]))
        row |= {"draws": fitted.draws, "note": note, "explained": fitted.indices and fitted.indices.explained}
        for index, constant in enumerate(fitted.constants):
            rows.append(row | {"parameter": constant})
            if fitted.indices and fitted.indices.first:
                rows[-1] |= _with_ends("first", fitted.indices.first[index])
                rows[-1] |= _with_ends("total", fitted.indices.total[index])
    shares = ["first", "first_low", "first_high", "total", "total_low", "total_high", "explained"]
    return tables.frame(
        rows, ["condition", "series", "quantity", "parameter", *shares, "draws", "failed", "note"]
    )


def losses(found: Draws) -> pd.DataFrame:
    rows = []
    for condition in found.study.conditions:
        if condition.averaged and condition.dimensions:
            row: dict[str, Any] = {"condition": condition.id, "series": condition.series[0].name, "note": ""}
            if loss := found.loss(condition):
                row |= {"single": loss.single, "adapted": loss.adapted} | _with_ends("loss", loss[2:])
            else:
                row["note"] = "The loss needs a result for the mean and for every draw."
            rows.append(row)
    measures = ["single", "adapted", "loss", "loss_low", "loss_high"]
    return tables.frame(rows, ["condition", "series", *measures, "note"])


def _quantities(found: Draws) -> list[tuple[Condition, str, dict[str, Any]]]:
    """Each with the start of its row."""
    return [
        (
            c,
            name,
            {"condition": c.id, "series": c.series[0].name, "quantity": name, "failed": found.failures(c)},
        )
        for c in found.study.conditions
        if found.study.uncertain and found.finished(c)
        for name in found.quantities(c)
    ]


def _with_ends(name: str, numbers: tuple[float | None, ...]) -> dict[str, float | None]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))
