"""`predict`: each series' optimum and metrics at values between the simulated ones."""

import math
from typing import Any

import pandas as pd

from optistudy.checks import Warn, full_series_name, nearest, plain, shown, within
from optistudy.errors import InputError
from optistudy.model import Values
from optistudy.parameter import UNITS, Parameter
from optistudy.results import tables
from optistudy.results.ranking import series_name
from optistudy.results.sweeps.curves import band_cells
from optistudy.results.sweeps.interpolation import (
    FilledCondition,
    Unanswerable,
    estimate_at,
    grouped,
    lies_at,
)
from optistudy.results.sweeps.lines import is_number
from optistudy.search.problem import Dimension
from optistudy.study.definition import Study

_BySeries = dict[tuple[str, tuple[Dimension, ...]], list[FilledCondition]]
"""Conditions, by their series' name and the ranges that they search."""


def predict(study: Study, outcomes: tables.Outcomes, keys: Values, warn: Warn) -> pd.DataFrame:
    if study.constraints():
        raise InputError(
            "nothing is predicted for a study with constraints, since a point between its conditions may not "
            "meet them: add a condition there, and run it again"
        )
    asked = {name: _read(study, name, entered) for name, entered in keys.items() if name != "series"}
    rows, refusals = [], {}
    for (name, _), members in _series(study, keys.get("series"), asked).items():
        try:
            rows.append({"series": name} | _row(study, outcomes, members, asked))
        except Unanswerable as refusal:
            refusals[name] = str(refusal)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    for row in rows:
        refusals.pop(str(row["series"]), None)
    reasons = [f"{name}: {reason}" for name, reason in refusals.items()]
    if not rows:
        more = f" ({len(reasons) - 1:,} more series cannot answer either.)" if len(reasons) > 1 else ""
        raise InputError(reasons[0] + more)
    for reason in reasons:
        warn(f"no row for {reason}")
    columns = tables.optima(study, outcomes).columns
    texts = dict.fromkeys(["condition", "series", "verdict", "note"], "str")
    return tables.frame(rows, columns).astype(texts)


def _read(study: Study, name: str, entered: object) -> Any:
    """A value that the caller asks for, checked and in base units."""
    model = study.model
    known = dict.fromkeys([*study.parameters(), *model.defaults])
    if name in study.searched() and name not in known:
        raise InputError(f"{name} is searched, so it is an answer: give the values of the other parameters")
    if name not in known:
        raise InputError(
            f"the run has no parameter {name!r}. {nearest(name, [*study.parameters(), 'series'])}"
        )
    if name == model.selector:
        return entered
    # A stored run knows the parameters of a user's rule only by their units.
    kind = next((kind for kind, unit in UNITS.items() if unit and unit == model.units.get(name)), "fraction")
    parameter = model.known().get(name) or Parameter(
        name, kind=kind if model.units.get(name) else "number", low=-math.inf
    )
    with within(f"{name} = {shown(entered)}"):
        return model.read(parameter, plain(entered))


def _series(study: Study, wanted: object, asked: Values) -> _BySeries:
    """The conditions of the series named `wanted`, or of all series that can answer if that is None."""
    if isinstance(wanted, str):
        wanted = _full_name(study, wanted, asked)
    whole_series: _BySeries = {}
    single_points: _BySeries = {}
    names: dict[str, None] = {}
    for condition in study.conditions:
        member = FilledCondition(study.filled(condition), condition)
        for series in condition.series:
            name = series_name(study, condition, series, *asked)
            names[name] = None
            if wanted is None or wanted in (name, series.name):
                # Unless f is asked for, each point of a sweep of f is a series, and would bury the others.
                into = (
                    whole_series if wanted is not None or asked.keys() >= set(series.swept) else single_points
                )
                into.setdefault((name, condition.dimensions), []).append(member)
    if not whole_series and not single_points:
        raise InputError(f"the run has no series {shown(wanted)}. {nearest(str(wanted), list(names)[:50])}")
    chosen = {name: value for name, value in asked.items() if not is_number(value)}
    fitting = {
        key: members
        for key, members in (whole_series or single_points).items()
        if asked.keys() <= members[0].values.keys() and any(lies_at(member, chosen) for member in members)
    }
    return fitting or whole_series or single_points


def _full_name(study: Study, written: str, asked: Values) -> str:
    every_series = [(condition, series) for condition in study.conditions for series in condition.series]
    names = [series_name(study, condition, series, *asked) for condition, series in every_series]
    if any(series.name == written for _, series in every_series):
        return written
    return full_series_name(written, names, study.model.words.key_symbols)


def _matching(study: Study, members: list[FilledCondition], asked: Values) -> list[FilledCondition]:
    """The conditions that can serve: a number can be interpolated, but any other value must be matched."""
    for name, value in asked.items():
        members = [member for member in members if name in member.values]
        if not members:
            raise Unanswerable(f"it has no given value of {name}.")
        if not is_number(value):
            members = [member for member in members if member.values[name] == value]
            if not members:
                raise Unanswerable(f"nothing was simulated with {study.model.words.keys({name: value})}.")
        elif not (members := [member for member in members if is_number(member.values[name])]):
            raise Unanswerable(f"its {name} is no number, so it must be one of the simulated values.")
    return members


def _row(
    study: Study, outcomes: tables.Outcomes, members: list[FilledCondition], asked: Values
) -> tables.Row:
    """One series' row. Exactly one combination of the values that were not asked for must give an answer."""
    members = _matching(study, members, asked)
    target = {name: value for name, value in asked.items() if is_number(value)}
    answers, refusal = [], None
    for group in _by_unasked_values(study, members, asked):
        try:
            answers.append((group, estimate_at(study, outcomes, group, target)))
        except Unanswerable as error:
            refusal = refusal or error
    if not answers:
        raise refusal or Unanswerable("it has no conditions.")
    if len(answers) > 1:
        raise InputError(_ambiguity(study, [group[0].values for group, _ in answers], asked))
    ((group, prediction),) = answers
    row = tables.cells({**group[0].values, **asked})
    for name, one in prediction.estimates.items():
        row |= band_cells(name, one.interval)
    simulated = next((m.condition.id for m in group if lies_at(m, target)), None)
    note = " ".join(dict.fromkeys(prediction.doubts))
    return row | {
        "condition": simulated,
        "verdict": "predicted",
        "note": note,
        "step_error": prediction.step_error,
    }


def _by_unasked_values(
    study: Study, members: list[FilledCondition], asked: Values
) -> list[list[FilledCondition]]:
    """Groups the conditions by the values that were not asked for.

    If some conditions leave such a parameter at its default, only those at the default are kept.
    """
    for name in study.parameters():
        if name not in asked and any(name not in m.condition.values for m in members):
            usual = next(m.values.get(name) for m in members if name not in m.condition.values)
            members = [member for member in members if member.values.get(name) == usual]
    return grouped(members, [name for name in study.parameters() if name not in asked])


def _ambiguity(study: Study, settings: list[Values], asked: Values) -> str:
    parts = []
    for name in (name for name in study.parameters() if name not in asked):
        values = list(dict.fromkeys(study.model.words.value(name, values.get(name)) for values in settings))
        if len(values) > 1:
            parts.append(
                f"{name} ({', '.join(values if len(values) <= 6 else [*values[:2], '...', values[-1]])})"
            )
    return f"give a value for {' and '.join(parts)}, since the series has several"
