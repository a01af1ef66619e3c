"""The parameters that every strategy shares, their checks, and the metrics of a replicate."""

import math
from typing import Any

import optistudy.parameter
from optistudy.errors import InputError
from optistudy.filament import stepping
from optistudy.filament.declarations import Rule
from optistudy.filament.limits import MAX_CELLS, accuracy_warnings, check_limits
from optistudy.filament.media.medium import EFN, Medium
from optistudy.filament.point import FilamentPoint
from optistudy.filament.strategies import BUILT_IN
from optistudy.model import Values
from optistudy.parameter import Parameter, SearchRange
from optistudy.units import MICROMOLAR
from optistudy.wording.labels import Label
from optistudy.wording.text import listed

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

_COMMON = (
    EFN,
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
    Parameter(
        "filament_cells",
        None,
        "integer",
        "Cells in each open filament at the start; by default the cells form one ring",
        low=1,
        high=MAX_CELLS,
    ),
    Parameter(
        "breakage",
        0.0,
        "per_hour",
        "The rate at which each link between two cells breaks",
        high=1,
        hint="At 0.001 /h, a fed culture settles at about 36 cells a filament.",
    ),
    Parameter("junction_breakage", 1.0, "number", "Multiplies breakage beside a mature heterocyst", high=1e6),
    Parameter("carbon_cost", 0.0, "number", "Vegetative cells whose growth one heterocyst uses up", high=1e3),
    Parameter("enclosed_fixation", 1.0, "fraction", "Share of fixation left with no vegetative neighbour"),
)
PARAMETERS: dict[str, Parameter] = {parameter.name: parameter for parameter in _COMMON}
DEFAULTS: Values = {parameter.name: parameter.default for parameter in _COMMON}
_UNDECLARED_RULE = Rule("undeclared", {}, lambda ring: None)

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
    "leaked_per_cell": Label("leaked_per_cell", "Leakage per cell", "atoms/s"),
}
"""docs/reference/filament.md defines them."""
METRICS: tuple[str, ...] = tuple(METRIC_LABELS)
END_LABELS = {
    "filament_length": Label("filament_length", "Filament length", "cells"),
    "terminal_share": Label("terminal_share", "Ends with a heterocyst"),
    "barren_share": Label("barren_share", "Cells in barren filaments"),
}
"""The further metrics of a point that has ends. Its time course has them too."""
OVERRIDABLE_METRICS = ("leaked_per_cell", *END_LABELS)
"""These are newer than some rules. If a rule has a parameter of the same name, ours takes an underscore."""
COURSE_LABELS = {
    "log_growth": Label("log_growth", "Growth ln(L / L₀)"),
    "mu": METRIC_LABELS["mu"],
    "f_measured": METRIC_LABELS["f_measured"],
    "maturing_share": Label("maturing_share", "Maturing share"),
    **{name: METRIC_LABELS[name] for name in ("spacing_mean", "spacing_sd", "adjacent_share", "even_share")},
    "starving_share": METRIC_LABELS["starving_share"],
    "efn_measured": Label("efn_measured", "efN in the medium", "µM", 1 / MICROMOLAR, base_unit=EFN.unit),
}
"""The metrics of a time course."""
_SHARE, _NOT_NEGATIVE = (0.0, 1.0), (0.0, math.inf)
POSSIBLE_VALUES = {
    "mu": _NOT_NEGATIVE,
    "f_measured": _SHARE,
    "fixed_share": _SHARE,
    "spacing_mean": _NOT_NEGATIVE,
    "spacing_sd": _NOT_NEGATIVE,
    "adjacent_share": _SHARE,
    "even_share": _SHARE,
    "fixation_per_cell": _NOT_NEGATIVE,
    "leaked_share": _NOT_NEGATIVE,  # A filament that lives off its stores can leak more than it takes in.
    "starving_share": _SHARE,
    "final_cells": _NOT_NEGATIVE,
    "leaked_per_cell": _NOT_NEGATIVE,
    "filament_length": (1.0, math.inf),
    "terminal_share": _SHARE,
    "barren_share": _SHARE,
    "log_growth": _NOT_NEGATIVE,
    "maturing_share": _SHARE,
    "efn_measured": _NOT_NEGATIVE,
}
"""The least and the greatest value of each metric that has a limit."""


def check_value(parameter: Parameter, value: object) -> None:
    """Raise `InputError` unless the parameter can take it. A common one with no default may be None."""
    if not (value is None and parameter.default is None and PARAMETERS.get(parameter.name) == parameter):
        optistudy.parameter.check_value(parameter, value)


def resolve(values: Values) -> dict[str, Any]:
    """`values` with every missing common parameter at its default, and `leak_rate` worked out in s⁻¹."""
    point: dict[str, Any] = {**DEFAULTS, **{k: v for k, v in values.items() if v is not None}}
    if point["leak_rate"] is None:
        point["leak_rate"] = (
            point["leakage"] * point["import_rate"] / (math.pi * point["radius"] * point["radius"])
        )
    return point


def resolve_point(values: Values, rule: Rule | None = None, medium: Medium | None = None) -> FilamentPoint:
    """Fill in the defaults of the model and of the rule. Nothing is checked.

    Without a `rule`, the point takes the built-in one that `values` names, or else one that declares nothing.
    """
    rule = rule or BUILT_IN.get(values.get("strategy", "")) or _UNDECLARED_RULE
    defaults = {name: own.default for name, own in rule.parameters.items() if own.default is not None}
    resolved = resolve(defaults | {name: value for name, value in values.items() if value is not None})
    return FilamentPoint.of(resolved, rule, medium)


def checked_point(values: Values, rule: Rule | None = None, medium: Medium | None = None) -> FilamentPoint:
    """As `resolve_point`, but raise `InputError` unless the common parameters make sense together."""
    for name, parameter in PARAMETERS.items():
        if name in values and not (rule and name in rule.parameters):
            check_value(parameter, values[name])
    if values.get("leakage") and values.get("leak_rate") is not None:
        raise InputError("leakage and leak_rate set the same loss in two ways; give only one of them.")
    point = resolve_point(values, rule, medium)
    check_limits(point)
    return point


def point_warnings(point: FilamentPoint) -> list[str]:
    """What a user may not expect of this valid point."""
    messages = []
    changed = [name for name in ("import_rate", "radius") if point.values[name] != DEFAULTS[name]]
    if changed and point.leakage:
        messages.append(
            f"leakage is relative to import_rate / (π radius²), so changing {listed(changed)} "
            "changes the loss rate too. Give leak_rate instead to hold the loss fixed."
        )
    if point.junction_breakage != 1 and not point.breakage:
        messages.append("junction_breakage multiplies breakage, so it has no effect where breakage is 0.")
    return messages + accuracy_warnings(point)


# The public functions below take values by name. Code within the package passes a `FilamentPoint` instead.


def check_point(values: Values, rule: Rule | None = None, medium: Medium | None = None) -> None:
    """Raise `InputError` unless the common parameters of this point make sense together."""
    checked_point(values, rule, medium)


def warnings(values: Values, rule: Rule | None = None, medium: Medium | None = None) -> list[str]:
    """What a user may not expect of this valid point."""
    return point_warnings(resolve_point(values, rule, medium))


def step_error(values: Values, rule: Rule | None = None, medium: Medium | None = None) -> float:
    """A bound on the error in μ (h⁻¹) that comes from the time step; see benchmarks/step_error.py."""
    return stepping.step_error(resolve_point(values, rule, medium))


def revision(values: Values, rule: Rule) -> int:
    """See `Model.revision`."""
    return stepping.revision(resolve_point(values, rule)) if rule.level else 0


def estimated_seconds(values: Values, rule: Rule | None = None, medium: Medium | None = None) -> float:
    """The rough cost of one replicate on one core."""
    return stepping.estimated_seconds(resolve_point(values, rule, medium))
