"""The `optima`, `trials`, `replicates`, `responses` and histogram tables, derived from what is stored.

The file also holds the helpers that every table is built with. Even a table without rows has the objective's
columns.
"""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from optistudy.arrays import with_lists
from optistudy.model import FILAMENT_LENGTHS, Values
from optistudy.statistics import Interval, estimate
from optistudy.storage.records import Detail, Outcome, Round, StoredTrial, as_shown
from optistudy.storage.wording import note_text
from optistudy.study.columns import draw_column
from optistudy.study.definition import Condition, Study
from optistudy.study.seeds import seeds_from

Outcomes = Mapping[str, Outcome]
"""By the condition's id."""
Rounds = Callable[[str], list[bytes]]
"""Gives the packed rounds of the condition with this id."""
Row = dict[str, object]
"""A table's cells, by column. The columns depend on the study, and a cell that is left out is empty."""


def cell(value: object) -> object:
    """A parameter's value as a table holds it. A user's list or table becomes its JSON."""
    return json.dumps(with_lists(value), ensure_ascii=False) if isinstance(value, list | dict) else value


def cells(values: Values) -> Row:
    return {name: cell(value) for name, value in values.items()}


def interval_columns(name: str) -> list[str]:
    return [name, f"{name}_low", f"{name}_high"]


def interval_cells(name: str, interval: Interval | None) -> Row:
    return dict(zip(interval_columns(name), interval or (None, None, None), strict=True))


def frame(rows: Sequence[Mapping[str, object]], columns: Iterable[str]) -> pd.DataFrame:
    """A table with exactly these columns, in this order. Each gets the narrowest type that fits."""
    return pd.DataFrame({name: _column([row.get(name) for row in rows]) for name in dict.fromkeys(columns)})


def _column(values: list[Any]) -> pd.Series:
    kinds = {type(value) for value in values} - {type(None)}
    if kinds == {int} and all(value is None or abs(value) < 2**63 for value in values):
        return pd.Series(values, dtype="Int64" if None in values else "int64")
    if kinds == {bool}:
        return pd.Series(values, dtype="boolean" if None in values else "bool")
    if kinds <= {int, float}:
        return pd.Series(values, dtype="float64")
    return pd.Series([value if value is None else str(value) for value in values], dtype="str")


def unused_names(ours: Iterable[str], users: Iterable[str]) -> dict[str, str]:
    """What to call each of a table's own columns. If the user has the same name, ours takes an underscore."""
    taken, names = set(users), {}
    for name in ours:
        names[name] = name
        while names[name] in taken:
            names[name] += "_"
    return names


def finished(study: Study, outcomes: Outcomes) -> Iterator[tuple[Condition, Outcome]]:
    return ((condition, outcomes[condition.id]) for condition in study.conditions if condition.id in outcomes)


def quantity_columns(study: Study, outcomes: Iterable[Outcome]) -> list[str]:
    """The given parameters, then each searched parameter and each metric with the ends of its interval."""
    searched = study.searched()
    metrics = [*filter(None, [study.objective]), *(name for outcome in outcomes for name in outcome.metrics)]
    estimated = (column for name in dict.fromkeys([*searched, *metrics]) for column in interval_columns(name))
    return [*(name for name in study.parameters() if name not in searched), *estimated]


def optima(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    """A row for each finished condition. `choices.optima` keeps only the best of each set of choices."""
    return frame(*_optima(study, outcomes))


def optima_rows(study: Study, outcomes: Outcomes) -> tuple[dict[str, Row], list[str]]:
    """The rows of `optima` by their condition's id, and its columns."""
    rows, columns = _optima(study, outcomes)
    return {str(row["condition"]): row for row in rows}, columns


def _optima(study: Study, outcomes: Outcomes) -> tuple[list[Row], list[str]]:
    results = list(finished(study, outcomes))
    columns = ["condition", "series", *quantity_columns(study, (outcome for _, outcome in results))]
    rows = [_optimum_row(study, condition, outcome) for condition, outcome in results]
    if any(condition.limits for condition in study.conditions):
        names = unused_names(["feasible", "binding"], columns)
        columns += names.values()
        for row, (_, outcome) in zip(rows, results, strict=True):
            row |= {names["feasible"]: outcome.feasible, names["binding"]: ", ".join(outcome.binding)}
    columns += ["verdict", "note", "trials", "replicates"]
    if study.model.has_step_error:
        columns.append("step_error")
    return rows, columns


def _optimum_row(study: Study, condition: Condition, outcome: Outcome) -> Row:
    row = cells(study.filled(condition)) | {"condition": condition.id, "series": condition.series[0].name}
    for name in (*outcome.point, *outcome.metrics):
        row |= interval_cells(name, outcome.quantity(name))
    return row | {
        "verdict": outcome.verdict,
        "trials": outcome.trials,
        "replicates": outcome.replicates,
        "step_error": outcome.step_error,
        "note": note_text(study, condition, outcome),
    }


def _trials(study: Study, rounds: Rounds) -> Iterator[tuple[str, int, StoredTrial]]:
    """Every stored trial, with its condition's id and its number within that condition."""
    for condition in study.with_front_points:
        for number, trial in enumerate(as_shown(map(Round.unpack, rounds(condition.id)))):
            yield condition.id, number, trial


def trials(study: Study, rounds: Rounds) -> pd.DataFrame:
    metrics = dict.fromkeys(filter(None, [study.objective]))
    rows = []
    for key, number, trial in _trials(study, rounds):
        row: Row = {"condition": key, "trial": number, "phase": trial.proposal.phase}
        row["replicates"] = trial.simulations
        for name, column in trial.batch.metrics.items():
            metrics[name] = None
            row[name], row[f"{name}_se"], _ = estimate(column)
        rows.append(row | trial.proposal.point)
    estimates = [column for name in metrics for column in (name, f"{name}_se")]
    return frame(rows, ["condition", "trial", "phase", *study.searched(), "replicates", *estimates])


def replicates(study: Study, rounds: Rounds) -> pd.DataFrame:
    """A row for each simulation. It is built column by column, since it can have millions of rows."""
    keys: list[str] = []
    numbers: list[int] = []
    seeds: list[int] = []
    draws: list[int | None] = []
    metrics: dict[str, list[float]] = {name: [] for name in filter(None, [study.objective])}
    for key, number, trial in _trials(study, rounds):
        for name in trial.batch.metrics:
            if name not in metrics:
                metrics[name] = [math.nan] * len(seeds)
        size, simulated = trial.simulations, trial.at_draws or trial.batch.metrics
        for name, column in metrics.items():
            column.extend(simulated.get(name) or [math.nan] * size)
        keys += [key] * size
        numbers += [number] * size
        seeds += _simulation_seeds(trial)
        draws += list(range(trial.draws)) * len(trial.seeds) or [None] * size
    averaged = any(condition.averaged for condition in study.conditions)
    draw = draw_column([*study.parameters(), *study.searched(), *metrics])
    return pd.DataFrame(
        {
            "condition": pd.Series(keys, dtype="str"),
            "trial": pd.Series(numbers, dtype="int64"),
            "seed": pd.Series(seeds, dtype="int64"),
        }
        | ({draw: pd.Series(draws, dtype="Int64")} if averaged else {})
        | {name: pd.Series(column, dtype="float64") for name, column in metrics.items()}
    )


def _simulation_seeds(trial: StoredTrial) -> list[int]:
    """In a trial that averages over draws, each replicate's seed gives one seed for every draw."""
    if not trial.draws:
        return trial.seeds
    return [draw_seed for seed in trial.seeds for draw_seed in seeds_from(seed, trial.draws)]


def responses(study: Study, outcomes: Outcomes, detail: Callable[[str], Detail]) -> pd.DataFrame:
    """The fitted objective along each searched parameter, with the others at the reported point."""
    rows: list[Row] = []
    for condition, outcome in finished(study, outcomes):
        response = detail(condition.id).response if outcome.point else None
        limits = outcome.limits.get(outcome.objective or "", (-math.inf, math.inf))
        for name, curve in response.curves.items() if response else ():
            for at, *band in zip(curve.x, curve.mean, curve.low, curve.high, strict=True):
                cells_of_band = Interval(*band).within(*limits)._asdict()
                rows.append({"condition": condition.id, "parameter": name, "at": float(at)} | cells_of_band)
    return frame(rows, ["condition", "parameter", "at", "value", "low", "high"])


def spacings(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    return _histograms("spacing", {c.id: outcome.histogram for c, outcome in finished(study, outcomes)})


def filament_lengths(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    lengths = {c.id: o.other_histograms.get(FILAMENT_LENGTHS, []) for c, o in finished(study, outcomes)}
    return _histograms("length", lengths)


def _histograms(column: str, by_condition: Mapping[str, list[tuple[int, int]]]) -> pd.DataFrame:
    rows = []
    for key, histogram in by_condition.items():
        total = sum(count for _, count in histogram)
        rows += [
            {"condition": key, column: value, "count": count, "share": count / total}
            for value, count in histogram
            if count
        ]
    return frame(rows, ["condition", column, "count", "share"])
