"""The paper's two analytic limits of the growth rate. Neither is a bound.

They include the carbon cost κ. They ignore leakage, ends and `enclosed_fixation`, whose effects depend on
where the heterocysts are.
"""

import math

from optistudy.filament.parameters import resolve
from optistudy.filament.stepping import HOUR
from optistudy.model import Values

CUBIC_MICRONS = 1e18
"""In a cubic metre."""


def mu_starved(values: Values, f: float) -> float:
    """h⁻¹, when every atom that is fixed or imported goes into growth. It holds up to `largest_fraction`."""
    point = resolve(values)
    atoms_per_micron = point["nitrogen_per_cell"] / point["min_length"]
    mean_length = point["min_length"] / math.log(2)
    fixed = point["fixation_rate"] * f / mean_length
    imported = point["import_rate"] * point["efn"] / CUBIC_MICRONS
    return (fixed + imported) / atoms_per_micron * HOUR


def mu_excess(values: Values, f: float) -> float:
    """h⁻¹, when every vegetative cell grows as fast as its carbon allows: (1 − f − κf) ln 2 / T_D."""
    point = resolve(values)
    return max(1 - f - point["carbon_cost"] * f, 0.0) * math.log(2) / point["doubling_time"]


def largest_fraction(values: Values) -> float:
    """The heterocyst fraction at which no growth is left, 1 / (1 + κ)."""
    return 1 / (1 + resolve(values)["carbon_cost"])


def crossing(values: Values) -> float:
    """The heterocyst fraction at which the two limits meet; 0 if the medium alone feeds the filament."""
    gap_at_none = mu_excess(values, 0) - mu_starved(values, 0)
    largest = largest_fraction(values)
    gap_at_largest = mu_excess(values, largest) - mu_starved(values, largest)
    return largest * gap_at_none / (gap_at_none - gap_at_largest) if gap_at_none > 0 else 0.0
