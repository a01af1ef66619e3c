"""The paper's two analytic limits of the growth rate. Both ignore leakage, and neither is a bound."""

import math

from optistudy.filament.parameters import resolve
from optistudy.filament.stepping import HOUR
from optistudy.model import Values

CUBIC_MICRONS = 1e18
"""In a cubic metre."""


def mu_starved(values: Values, f: float) -> float:
    """h⁻¹, when every atom that is fixed or imported goes into growth."""
    point = resolve(values)
    atoms_per_micron = point["nitrogen_per_cell"] / point["min_length"]
    mean_length = point["min_length"] / math.log(2)
    fixed = point["fixation_rate"] * f / mean_length
    imported = point["import_rate"] * point["efn"] / CUBIC_MICRONS
    return (fixed + imported) / atoms_per_micron * HOUR


def mu_excess(values: Values, f: float) -> float:
    """h⁻¹, when every vegetative cell grows at its full rate."""
    return (1 - f) * math.log(2) / resolve(values)["doubling_time"]


def crossing(values: Values) -> float:
    """The heterocyst fraction at which the two limits meet; 0 if the medium alone feeds the filament."""
    gap_at_none = mu_excess(values, 0) - mu_starved(values, 0)
    gap_at_all = mu_excess(values, 1) - mu_starved(values, 1)
    return gap_at_none / (gap_at_none - gap_at_all) if gap_at_none > 0 else 0.0
