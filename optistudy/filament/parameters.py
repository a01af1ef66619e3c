"""The parameters that every strategy shares, their checks, and the metrics of a replicate."""

import math
from typing import Any

from optistudy.errors import InputError
from optistudy.filament import stepping
from optistudy.filament.declarations import Rule
from optistudy.filament.media.medium import Medium
from optistudy.filament.scenario import Scenario
from optistudy.filament.strategies import BUILT_IN
from optistudy.model import Values
from optistudy.parameter import Parameter, SearchRange
from optistudy.parameter import check_value as _check_given
from optistudy.units import MICROMOLAR
from optistudy.wording.labels import Label

__all__ = [
    "METRICS",
    "PARAMETERS",
    "RESULTS_VERSION",
    "Parameter",
    "SearchRange",
    "check_point",
    "check_value",
    "estimated_seconds",
    "resolve",
    "revision",
    "step_error",
    "warnings",
]

RESULTS_VERSION = 1
"""Raise this with a change that alters the numbers for a seed, or `stepping.revision` for a few points."""

MAX_CELLS = 5_000_000
MAX_CELL_STEPS = {"implicit": 1e11, "euler": 1e13}
"""Some minutes and some hours for one replicate."""
FEW_HETEROCYSTS, USUAL_SHARE = 10, 0.08
SMALL_RING = (
    "After a cut the ring holds only about {heterocysts:.2g} heterocysts. Its joint makes one false spacing, "
    "and so small a ring biases μ and f. Raise max_cells."
)

_COMMON = (
    Parameter(
        "efn",
        0.0,
        "concentration",
        "External fixed nitrogen",
        high=1e27,
        least_nonzero=1e15,
        hint='Give a unit, as in "16.6 µM" or "0.23 mg N/L", both of which are 1e22 m⁻³.',
    ),
    Parameter(
        "leakage",
        0.0,
        "fraction",
        "Loss of free nitrogen to the medium, as a share of the import coefficient",
        hint='Ten per cent is 0.1 or "10%". For a loss in s⁻¹, use leak_rate.',
    ),
    Parameter("leak_rate", None, "rate", "Loss rate of free nitrogen, instead of leakage", high=1e3),
    Parameter("doubling_time", 20.0, "hours", "Mean doubling time of a fed cell", low=0.5, high=2000),
    Parameter("doubling_spread", 4.5, "hours", "Half-width of the range of doubling times", high=2000),
    Parameter(
        "fixation_rate",
        3.15e6,
        "rate",
        "Atoms that a heterocyst fixes each second",
        high=1e11,
        least_nonzero=100,
    ),
    Parameter("vegetative_transport", 1.54, "speed", "Transport between two vegetative cells", high=1e6),
    Parameter("heterocyst_transport", 0.19, "speed", "Transport into and out of a heterocyst", high=1e6),
    Parameter("transport_scale", 1.0, "number", "Multiplies both transport coefficients", high=1e6),
    Parameter(
        "import_rate",
        2.9,
        "diffusivity",
        "Import from the medium, per µm of cell",
        high=1e4,
        least_nonzero=1e-9,
        hint="The paper's 2.9e-18 m³ per µm per s is 2.9 µm²/s.",
    ),
    Parameter(
        "nitrogen_per_cell", 1.4e10, "number", "Atoms built into a newborn cell", "atoms", low=1e6, high=1e14
    ),
    Parameter("min_length", 2.25, "length", "Length of a newborn cell", low=0.1, high=100),
    Parameter("radius", 1.0, "length", "Cell radius; it only turns leakage into a rate", low=0.05, high=100),
    Parameter("cells", 100, "integer", "Cells at the start", low=3, high=MAX_CELLS),
    Parameter(
        "days",
        5.0,
        "days",
        "Duration",
        low=1,
        high=1000,
        hint="Measurements are taken over the last whole day.",
    ),
    Parameter("hold", 0.1, "hours", "How long a conversion holds back its starving stretch", high=1000),
    Parameter("engine", "implicit", "choice", "The integrator", choices=("implicit", "euler")),
    Parameter("time_step", None, "seconds", "The longest step; by default the engine's own", low=1e-4),
    Parameter("maturation", 0.0, "hours", "How long a converted cell takes to begin fixing", high=1000),
    Parameter(
        "window",
        None,
        "days",
        "The last days, which are measured; by default 1, or all in a changing medium",
        low=0.25,
        high=1000,
        hint="Counts are taken every 6 h.",
    ),
    Parameter("max_cells", None, "integer", "A ring of more cells is cut in half", low=8, high=MAX_CELLS),
)
PARAMETERS: dict[str, Parameter] = {parameter.name: parameter for parameter in _COMMON}
_DEFAULTS = {parameter.name: parameter.default for parameter in _COMMON}

METRIC_LABELS = {
    "mu": Label("μ", "Growth rate μ", "h⁻¹", starred=True, extremes=("grows slowest", "grows fastest")),
    "f_measured": Label("f_measured", "Measured fraction f"),
    "fixed_share": Label("fixed_share", "Fixed share of intake"),
    "spacing_mean": Label("spacing_mean", "Mean spacing", "cells"),
    "spacing_sd": Label("spacing_sd", "SD of spacing", "cells"),
    "adjacent_share": Label("adjacent_share", "Adjacent share"),
    "even_share": Label("even_share", "Even share"),
    "mu_drift": Label("mu_drift", "Drift in μ", "h⁻¹"),
    "fixation_per_cell": Label("fixation_per_cell", "Fixation per cell", "atoms/s"),
    "leaked_share": Label("leaked_share", "Leaked share of intake"),
    "starving_share": Label("starving_share", "Starving share"),
    "final_cells": Label("final_cells", "Final cells"),
}
"""docs/methods/model.md defines them."""
METRICS: tuple[str, ...] = tuple(METRIC_LABELS)
COURSE_LABELS = {
    "log_growth": Label("log_growth", "Growth ln(L / L₀)"),
    "mu": METRIC_LABELS["mu"],
    "f_measured": METRIC_LABELS["f_measured"],
    "maturing_share": Label("maturing_share", "Maturing share"),
    **{name: METRIC_LABELS[name] for name in ("spacing_mean", "spacing_sd", "adjacent_share", "even_share")},
    "starving_share": METRIC_LABELS["starving_share"],
    "efn_measured": Label("efn_measured", "efN in the medium", "µM", 1 / MICROMOLAR),
}
"""The metrics of a time course."""


def check_value(parameter: Parameter, value: object) -> None:
    """Raise `InputError` unless the parameter can take it. A common one with no default may be None."""
    if not (value is None and parameter.default is None and PARAMETERS.get(parameter.name) == parameter):
        _check_given(parameter, value)


def resolve(values: Values) -> dict[str, Any]:
    """`values` with every missing common parameter at its default, and `leak_rate` worked out in s⁻¹."""
    point: dict[str, Any] = {**_DEFAULTS, **{k: v for k, v in values.items() if v is not None}}
    if point["leak_rate"] is None:
        point["leak_rate"] = (
            point["leakage"] * point["import_rate"] / (math.pi * point["radius"] * point["radius"])
        )
    return point


def _with_rule(values: Values, rule: Rule | None) -> tuple[dict[str, Any], Rule]:
    """The resolved point with its rule's defaults. No rule means the built-in one that it names, if any."""
    rule = rule or BUILT_IN.get(values.get("strategy", "")) or Rule("undeclared", {}, lambda ring: None)
    defaults = {name: own.default for name, own in rule.parameters.items() if own.default is not None}
    return resolve(defaults | {name: value for name, value in values.items() if value is not None}), rule


def check_point(values: Values, rule: Rule | None = None, medium: Medium | None = None) -> None:
    """Raise `InputError` unless the common parameters of this point make sense together."""
    for name, parameter in PARAMETERS.items():
        if name in values and not (rule and name in rule.parameters):
            check_value(parameter, values[name])
    if values.get("leakage") and values.get("leak_rate") is not None:
        raise InputError("leakage and leak_rate set the same loss in two ways; give only one of them.")
    point, rule = _with_rule(values, rule)
    if point["doubling_spread"] >= point["doubling_time"]:
        raise InputError(
            f"doubling_spread = {point['doubling_spread']:g} h must be less than doubling_time = "
            f"{point['doubling_time']:g} h, or some cells would double in no time. "
            f'The paper\'s proportion is doubling_spread = "{0.225 * point["doubling_time"]:.3g} h".'
        )
    if stepping.fastest_transport(point) > 2e6:
        raise InputError(
            f"transport_scale = {point['transport_scale']:g} makes transport faster than 2e6 µm/s. "
            "Lower it: a filament is well mixed long before that."
        )
    if medium is not None:
        medium.check()
        if point["efn"]:
            raise InputError("efn and medium both set the external nitrogen; give only one of them.")
    scenario = Scenario.of(point, rule, medium)
    if scenario.window > point["days"]:
        raise InputError(
            f"window = {scenario.window:g} days is longer than the run, days = {point['days']:g}. "
            "Shorten it, or raise days."
        )
    _check_engine(point, rule, scenario)
    _check_size(point, rule, scenario)


def _check_engine(point: Values, rule: Rule, scenario: Scenario) -> None:
    step = stepping.time_step(point, rule, scenario)
    if point["engine"] == "euler":
        limit = stepping.largest_euler_step(point)
        if step > limit:
            raise InputError(
                f"euler is unstable at time_step = {step:g} s with this transport and leakage. "
                f'Use time_step = "{_rounded_down(limit):g} s" or less, or engine = "implicit".'
            )
        return
    if point["hold"] == 0:
        raise InputError(
            "hold = 0 is the paper's literal rule, in which every cell that is due converts. Its outcome "
            "turns on differences of a second between neighbours, which the implicit engine's steps of "
            'minutes cannot resolve. Use engine = "euler" (time_step = "0.5 s" is quick), or a hold above 0.'
        )
    limit = stepping.largest_implicit_step(point)
    if step > limit:
        raise InputError(
            f"time_step = {step:g} s is too long to follow the cells' divisions. "
            f'Use "{_rounded_down(limit):g} s" or less, or leave it out.'
        )


def _check_size(point: Values, rule: Rule, scenario: Scenario) -> None:
    rate = stepping.fed_growth_rate(point)
    most_days = math.log(MAX_CELLS / point["cells"]) / (24 * rate)
    if point["days"] > most_days and scenario.max_cells is None:
        remedy = f"Use days = {_rounded_down(most_days):g} or less, or" if most_days >= 1 else "Use"
        raise InputError(
            f"A filament grows exponentially: {point['cells']:g} cells that double every "
            f"{point['doubling_time']:g} h can pass the limit of {MAX_CELLS:,} cells within days = "
            f"{point['days']:g}. {remedy} fewer cells; or bound the ring, as with max_cells = 1000."
        )
    work, limit = stepping.cell_steps(point, rule, scenario), MAX_CELL_STEPS[point["engine"]]
    if work > limit:
        raise InputError(
            f"One filament would take {work:.1e} cell-steps at time_step = "
            f"{stepping.time_step(point, rule, scenario):g} s; the limit for {point['engine']} is "
            f"{limit:.0e}. Use a longer time_step, fewer days or fewer cells."
        )


def _rounded_down(number: float) -> float:
    """To two significant digits, so that a suggested limit is itself accepted."""
    scale = 10.0 ** (math.floor(math.log10(number)) - 1)
    return math.floor(number / scale) * scale


def warnings(values: Values, rule: Rule | None = None, medium: Medium | None = None) -> list[str]:
    """What a user may not expect of this valid point."""
    point, rule = _with_rule(values, rule)
    scenario, notes = Scenario.of(point, rule, medium), []
    moved = [name for name in ("import_rate", "radius") if point[name] != _DEFAULTS[name]]
    if moved and point["leakage"] and values.get("leak_rate") is None:
        notes.append(
            f"leakage is relative to import_rate / (π radius²), so changing {' and '.join(moved)} "
            "changes the loss rate too. Give leak_rate instead to hold the loss fixed."
        )
    if scenario.medium is None and (point["days"] - scenario.window + 1) * 24 < 4 * point["doubling_time"]:
        notes.append(
            "The run is shorter than four doubling times, so its last day may be no steady state. "
            "Look at mu_drift, or raise days."
            if scenario.window == 1
            else "The window begins soon after the start, so it may be no steady state. "
            "Raise days, or shorten the window."
        )
    if scenario.max_cells and (heterocysts := _heterocysts_after_a_cut(point, rule, scenario.max_cells)):
        notes += [SMALL_RING.format(heterocysts=heterocysts)] if heterocysts < FEW_HETEROCYSTS else []
    step, own_step = stepping.time_step(point, rule, scenario), stepping.own_step(point, rule, scenario)
    if point["engine"] == "implicit" and step > own_step:
        notes.append("time_step is longer than the engine's own, which raises the step error in μ.")
    return notes


def _heterocysts_after_a_cut(point: Values, rule: Rule, max_cells: int) -> float:
    """A guess before the run; 0 for a ring that is never cut."""
    if stepping.fed_cells(point) <= max_cells:
        return 0.0
    share = point.get("f", USUAL_SHARE) if rule.name in ("random", "no-mch") else USUAL_SHARE
    return float(share * max_cells / 2)


def step_error(values: Values, rule: Rule | None = None, medium: Medium | None = None) -> float:
    """A bound on the error in μ (h⁻¹) that comes from the time step; see benchmarks/step_error.py."""
    point, rule = _with_rule(values, rule)
    return stepping.step_error(point, rule, Scenario.of(point, rule, medium))


def revision(values: Values, rule: Rule) -> int:
    """See `Model.revision`."""
    return stepping.revision(*_with_rule(values, rule)) if rule.level else 0


def estimated_seconds(values: Values, rule: Rule | None = None, medium: Medium | None = None) -> float:
    """The rough cost of one replicate on one core."""
    point, rule = _with_rule(values, rule)
    scenario = Scenario.of(point, rule, medium)
    each = 1.5e-9 if point["engine"] == "euler" else 2e-8 if scenario.is_flask else 9e-9
    return stepping.cell_steps(point, rule, scenario) * each
