"""One series' optimum and metrics at one place, along a sweep or between the values of several."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optistudy.errors import InputError
from optistudy.model import Values
from optistudy.results import tables
from optistudy.results.ranking import key_of, without
from optistudy.results.sweeps.bands import Curve, SweepPoint, neighbours
from optistudy.results.sweeps.between import Band
from optistudy.results.sweeps.curves import FEW, Fitted, few_values, limits_of, measure
from optistudy.results.sweeps.lines import Line
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Study, canonical


class Unanswerable(InputError):
    """A series has nothing to say at these values. Others may."""


class FilledCondition(NamedTuple):
    """A condition with its values, the defaults included."""

    values: Values
    condition: Condition


@dataclass(frozen=True)
class Prediction:
    """Every quantity at one place."""

    estimates: dict[str, SweepPoint]
    step_error: float
    doubts: list[str]


def grouped(members: list[FilledCondition], names: list[str]) -> list[list[FilledCondition]]:
    groups: dict[str, list[FilledCondition]] = {}
    for member in members:
        groups.setdefault(key_of({name: member.values.get(name) for name in names}), []).append(member)
    return list(groups.values())


def lies_at(member: FilledCondition, target: Values) -> bool:
    return all(canonical(member.values.get(name)) == canonical(value) for name, value in target.items())


def estimate_at(
    study: Study, outcomes: tables.Outcomes, members: list[FilledCondition], target: Values
) -> Prediction:
    """Every quantity at `target`, by the first of three ways that applies.

    These are the curve of a sweep through it, the result of a condition that lies on it, and interpolation
    in one parameter after another.
    """
    for name, value in target.items():
        _refuse_outside(study, name, value, [member.values[name] for member in members])
    if sweep := _longest_sweep_through(study, outcomes, members, target):
        return _along(sweep, target[sweep.line.along])
    for member in (member for member in members if lies_at(member, target)):
        if (outcome := outcomes.get(member.condition.id)) and outcome.verdict != "failed":
            return _simulated(study, member.condition, outcome)
    sizes = {name: len({member.values[name] for member in members}) for name in target}
    varied = sorted((name for name in target if sizes[name] > 1), key=sizes.__getitem__)
    for across in varied if len(varied) > 1 else ():
        if prediction := _across(study, outcomes, members, target, across):
            return prediction
    where = f" around {study.model.words.keys(target)}" if target else ""
    raise Unanswerable(f"too few of its conditions{where} are finished, and nothing is extrapolated.")


def _longest_sweep_through(
    study: Study, outcomes: tables.Outcomes, members: list[FilledCondition], target: Values
) -> Fitted | None:
    """Among the sweeps whose finished conditions enclose the target."""
    sweeps = []
    for along, value in target.items():
        others = without(target, [along])
        on_line = sorted((m for m in members if lies_at(m, others)), key=lambda member: member.values[along])
        if on_line:
            line = Line("", along, others, {m.values[along]: m.condition for m in on_line})
            sweep = Fitted(line, outcomes, study.model)
            if len(sweep.x) > 1 and sweep.x[0] <= value <= sweep.x[-1]:
                sweeps.append(sweep)
    return max(sweeps, key=lambda sweep: len(sweep.x), default=None)


def _refuse_outside(study: Study, name: str, value: float, simulated: list[float]) -> None:
    if not min(simulated) <= value <= max(simulated):
        ends = " to ".join(dict.fromkeys(study.model.words.value(name, end(simulated)) for end in (min, max)))
        raise Unanswerable(
            f"{study.model.words.keys({name: value})} is outside what was simulated ({ends}), and nothing is "
            "extrapolated. Add conditions there to the study, and run it again."
        )


def _simulated(study: Study, condition: Condition, outcome: Outcome) -> Prediction:
    dimensions = {dimension.name: dimension for dimension in condition.dimensions}
    estimates = {name: measure(outcome, name, dimension) for name, dimension in dimensions.items()}
    for name in outcome.metrics:
        mean = measure(outcome, name).interval
        estimates[name] = SweepPoint(mean and mean.within(*study.model.possible_values(name)))
    return Prediction(estimates, outcome.step_error or 0.0, ["It is this one condition's own result."])


def _along(fitted: Fitted, value: float) -> Prediction:
    at = np.array([value], dtype=float)
    estimates = {name: _point(fitted.curve(name), at) for name in fitted.quantities}
    return Prediction(estimates, float(fitted.step_error(at)[0]), fitted.doubts(at, estimates)[0])


def _point(curve: Curve, at: np.ndarray) -> SweepPoint:
    return SweepPoint(curve.band(at).interval(0), bool(curve.is_loose(at)[0]))


def _across(
    study: Study, outcomes: tables.Outcomes, members: list[FilledCondition], target: Values, across: str
) -> Prediction | None:
    """Estimates the rest of `target` at each simulated value of `across`, and fits a curve through those."""
    rest = without(target, [across])
    first_stage = {}
    for group in sorted(grouped(members, [across]), key=lambda group: group[0].values[across]):
        try:
            first_stage[group[0].values[across]] = estimate_at(study, outcomes, group, rest)
        except Unanswerable:
            continue
    x, at = np.array(list(first_stage), dtype=float), np.array([target[across]], dtype=float)
    if len(x) < 2 or not x[0] <= at[0] <= x[-1]:
        return None
    beside = [list(first_stage.values())[int(side[0])] for side in neighbours(x, at)]
    dimensions = {dimension.name: dimension for dimension in members[0].condition.dimensions}
    estimates = {}
    for name in dict.fromkeys(name for one in first_stage.values() for name in one.estimates):
        measured = [one.estimates.get(name, SweepPoint(None)) for one in first_stage.values()]
        curve = Curve(x, measured, dimensions.get(name), limits_of(study.model, name, measured))
        value, low, high = curve.band(at)
        # The first fits can all err the same way, as at a jump, so the second may not narrow their bands.
        below = np.interp(at[0], x, curve.measured.value - curve.measured.low)
        above = np.interp(at[0], x, curve.measured.high - curve.measured.value)
        low, high = np.clip([np.minimum(low, value - below), np.maximum(high, value + above)], *curve.limits)
        estimates[name] = SweepPoint(Band(value, low, high).interval(0), bool(curve.is_loose(at)[0]))
    doubts = [doubt for one in beside for doubt in one.doubts] + [few_values(across, len(x))] * (len(x) < FEW)
    return Prediction(estimates, max(one.step_error for one in beside), doubts)
