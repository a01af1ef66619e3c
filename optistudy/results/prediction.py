"""`predict`: each series' optimum and metrics at values between the simulated ones."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optistudy.checks import Warn, nearest, plain, shown, within
from optistudy.errors import InputError
from optistudy.parameter import UNITS, Parameter
from optistudy.results import tables
from optistudy.results.curves import (
    FEW,
    Band,
    Curve,
    Fitted,
    Measured,
    band_cells,
    few_values,
    measure,
    neighbours,
)
from optistudy.results.lines import Line, is_number, key_of, series_name
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Study, canonical


class Unanswerable(InputError):
    """A series has nothing to say at these values. Others may."""


class _Member(NamedTuple):
    values: dict[str, Any]
    """With the defaults."""
    condition: Condition


@dataclass(frozen=True)
class _Found:
    """Every quantity at one place."""

    estimates: dict[str, Measured]
    step_error: float
    doubts: list[str]


def predict(study: Study, outcomes: tables.Outcomes, keys: Mapping[str, Any], warn: Warn) -> pd.DataFrame:
    asked = {name: _read(study, name, given) for name, given in keys.items() if name != "series"}
    rows, refusals = [], {}
    for (name, _), members in _series(study, keys.get("series"), asked).items():
        try:
            rows.append({"series": name} | _row(study, outcomes, members, asked))
        except Unanswerable as refusal:
            refusals[name] = str(refusal)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    for name in (row["series"] for row in rows):
        refusals.pop(name, None)
    reasons = [f"{name}: {reason}" for name, reason in refusals.items()]
    if not rows:
        more = f" ({len(reasons) - 1:,} more series cannot answer either.)" if len(reasons) > 1 else ""
        raise InputError(reasons[0] + more)
    for reason in reasons:
        warn(f"no row for {reason}")
    columns = tables.optima(study, outcomes).columns
    texts = dict.fromkeys(["condition", "series", "verdict", "note"], "str")
    return tables.frame(rows, columns).astype(texts)


def _read(study: Study, name: str, given: object) -> Any:
    model = study.model
    known = dict.fromkeys([*study.parameters(), *model.defaults])
    if name in study.searched() and name not in known:
        raise InputError(f"{name} is searched, so it is an answer: give the values of the other parameters")
    if name not in known:
        raise InputError(
            f"the run has no parameter {name!r}. {nearest(name, [*study.parameters(), 'series'])}"
        )
    if name == model.selector:
        return given
    # A stored run knows the parameters of a user's rule only by their units.
    kind = next((kind for kind, unit in UNITS.items() if unit and unit == model.units.get(name)), "fraction")
    parameter = model.known().get(name) or Parameter(
        name, kind=kind if model.units.get(name) else "number", low=-math.inf
    )
    with within(f"{name} = {shown(given)}"):
        return model.read(parameter, plain(given))


def _series(study: Study, wanted: object, asked: dict[str, Any]) -> dict[tuple[str, Any], list[_Member]]:
    """The conditions of each series that is meant, by its name and what it searches."""
    found: dict[tuple[str, Any], list[_Member]] = {}
    partial: dict[tuple[str, Any], list[_Member]] = {}
    names: dict[str, None] = {}
    for condition in study.conditions:
        member = _Member(study.filled(condition), condition)
        for series in condition.series:
            name = series_name(study, condition, series, *asked)
            names[name] = None
            if wanted is None or wanted in (name, series.name):
                # Each point of a sweep of f is a series, and those would bury the others.
                into = found if wanted is not None or asked.keys() >= set(series.swept) else partial
                into.setdefault((name, condition.dimensions), []).append(member)
    if not found and not partial:
        raise InputError(f"the run has no series {shown(wanted)}. {nearest(str(wanted), list(names)[:50])}")
    selector = study.model.selector or ""
    fitting = {
        key: members
        for key, members in (found or partial).items()
        if asked.keys() <= members[0].values.keys()
        and (selector not in asked or any(m.values[selector] == asked[selector] for m in members))
    }
    return fitting or found or partial


def _row(
    study: Study, outcomes: tables.Outcomes, members: list[_Member], asked: dict[str, Any]
) -> dict[str, Any]:
    words = study.model.words
    for name, value in asked.items():
        members = [member for member in members if name in member.values]
        if not members:
            raise Unanswerable(f"it has no given value of {name}.")
        if not is_number(value):
            members = [member for member in members if member.values[name] == value]
            if not members:
                raise Unanswerable(f"nothing was simulated with {words.keys({name: value})}.")
        elif not (members := [member for member in members if is_number(member.values[name])]):
            raise Unanswerable(f"its {name} is no number, so it must be one of the simulated values.")
    target = {name: value for name, value in asked.items() if is_number(value)}
    answers, refusal = [], None
    for group in _settings(study, members, asked):
        try:
            answers.append((group, _estimate(study, outcomes, group, target)))
        except Unanswerable as error:
            refusal = refusal or error
    if not answers:
        raise refusal or Unanswerable("it has no conditions.")
    if len(answers) > 1:
        raise InputError(_ambiguity(study, [group[0].values for group, _ in answers], asked))
    ((group, found),) = answers
    row = {name: tables.cell(value) for name, value in (group[0].values | asked).items()}
    for name, (_, *estimate, _) in found.estimates.items():
        row |= band_cells(name, Band(*np.array(estimate)[:, None]), 0)
    simulated = next((m.condition.id for m in group if _at(m, target)), None)
    note = " ".join(dict.fromkeys(found.doubts))
    return row | {
        "condition": simulated,
        "verdict": "predicted",
        "note": note,
        "step_error": found.step_error,
    }


def _settings(study: Study, members: list[_Member], asked: dict[str, Any]) -> list[list[_Member]]:
    """By the values that were not asked for. One that some of the series leave at its default stays there."""
    for name in study.parameters():
        if name not in asked and any(name not in m.condition.values for m in members):
            usual = next(m.values.get(name) for m in members if name not in m.condition.values)
            members = [member for member in members if member.values.get(name) == usual]
    return _grouped(members, [name for name in study.parameters() if name not in asked])


def _grouped(members: list[_Member], names: list[str]) -> list[list[_Member]]:
    groups: dict[str, list[_Member]] = {}
    for member in members:
        groups.setdefault(key_of({name: member.values.get(name) for name in names}), []).append(member)
    return list(groups.values())


def _ambiguity(study: Study, settings: list[dict[str, Any]], asked: dict[str, Any]) -> str:
    parts = []
    for name in (name for name in study.parameters() if name not in asked):
        values = list(dict.fromkeys(study.model.words.value(name, values.get(name)) for values in settings))
        if len(values) > 1:
            parts.append(
                f"{name} ({', '.join(values if len(values) <= 6 else [*values[:2], '...', values[-1]])})"
            )
    return f"give a value for {' and '.join(parts)}, since the series has several"


def _at(member: _Member, target: Mapping[str, Any]) -> bool:
    return all(canonical(member.values[name]) == canonical(value) for name, value in target.items())


def _estimate(
    study: Study, outcomes: tables.Outcomes, members: list[_Member], target: dict[str, Any]
) -> _Found:
    """Along a sweep through `target`, if there is one. Else first along one sweep, then across it."""
    for name, value in target.items():
        _refuse_outside(study, name, value, [member.values[name] for member in members])
    lines = []
    for along in target:
        others = {name: value for name, value in target.items() if name != along}
        on_line = sorted((m for m in members if _at(m, others)), key=lambda member: member.values[along])
        conditions = {member.values[along]: member.condition for member in on_line}
        if on_line:
            lines.append(Fitted(Line("", along, others, conditions), outcomes))
    reaching = [one for one in lines if len(one.x) > 1 and one.x[0] <= target[one.line.along] <= one.x[-1]]
    if reaching:
        longest = max(reaching, key=lambda one: len(one.x))
        return _along(longest, target[longest.line.along])
    for member in (member for member in members if _at(member, target)):
        if (outcome := outcomes.get(member.condition.id)) and outcome.verdict != "failed":
            return _simulated(member.condition, outcome)
    sizes = {name: len({member.values[name] for member in members}) for name in target}
    varied = sorted((name for name in target if sizes[name] > 1), key=sizes.__getitem__)
    for across in varied if len(varied) > 1 else ():
        if found := _across(study, outcomes, members, target, across):
            return found
    where = f" around {study.model.words.keys(target)}" if target else ""
    raise Unanswerable(f"too few of its conditions{where} are finished, and nothing is extrapolated.")


def _refuse_outside(study: Study, name: str, value: float, simulated: list[float]) -> None:
    if not min(simulated) <= value <= max(simulated):
        ends = " to ".join(dict.fromkeys(study.model.words.value(name, end(simulated)) for end in (min, max)))
        raise Unanswerable(
            f"{study.model.words.keys({name: value})} is outside what was simulated ({ends}), and nothing is "
            "extrapolated. Add conditions there to the study, and run it again."
        )


def _simulated(condition: Condition, outcome: Outcome) -> _Found:
    dimensions = {dimension.name: dimension for dimension in condition.dimensions}
    estimates = {
        name: measure(0, outcome, name, dimensions.get(name)) for name in (*dimensions, *outcome.metrics)
    }
    return _Found(estimates, outcome.step_error or 0.0, ["It is this one condition's own result."])


def _along(fitted: Fitted, value: float) -> _Found:
    at = np.array([value], dtype=float)
    estimates = {name: _point(fitted.curve(name), at) for name in fitted.quantities}
    return _Found(estimates, float(fitted.step_error(at)[0]), fitted.doubts(at, estimates)[0])


def _point(curve: Curve, at: np.ndarray) -> Measured:
    value, low, high = (float(part[0]) for part in curve.band(at))
    return Measured(0, value, low, high, bool(curve.is_loose(at)[0]))


def _across(
    study: Study, outcomes: tables.Outcomes, members: list[_Member], target: dict[str, Any], across: str
) -> _Found | None:
    """Estimates the rest of `target` at each simulated value of `across`, and fits a curve through those."""
    rest = {name: value for name, value in target.items() if name != across}
    found = {}
    for group in sorted(_grouped(members, [across]), key=lambda group: group[0].values[across]):
        try:
            found[group[0].values[across]] = _estimate(study, outcomes, group, rest)
        except Unanswerable:
            continue
    x, at = np.array(list(found), dtype=float), np.array([target[across]], dtype=float)
    if len(x) < 2 or not x[0] <= at[0] <= x[-1]:
        return None
    beside = [list(found.values())[int(side[0])] for side in neighbours(x, at)]
    dimensions = {dimension.name: dimension for dimension in members[0].condition.dimensions}
    undefined, estimates = Measured(0, math.nan, math.nan, math.nan), {}
    for name in dict.fromkeys(name for one in found.values() for name in one.estimates):
        measured = [one.estimates.get(name, undefined)._replace(x=place) for place, one in found.items()]
        curve = Curve(measured, dimensions.get(name), searched=False)
        _, value, low, high, loose = _point(curve, at)
        # The first fits can all err the same way, as at a jump, so the second may not narrow their bands.
        below = np.interp(at[0], x, curve.measured.value - curve.measured.low)
        above = np.interp(at[0], x, curve.measured.high - curve.measured.value)
        low, high = np.clip([np.minimum(low, value - below), np.maximum(high, value + above)], *curve.limits)
        estimates[name] = Measured(0, value, float(low), float(high), loose)
    doubts = [doubt for one in beside for doubt in one.doubts] + [few_values(across, len(x))] * (len(x) < FEW)
    return _Found(estimates, max(one.step_error for one in beside), doubts)
