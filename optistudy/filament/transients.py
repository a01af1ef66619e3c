"""Notices a filament whose last day is no steady state, so that its growth rate would not last."""

import math
from collections.abc import Mapping

from optistudy.model import Values
from optistudy.notes import Note
from optistudy.statistics import Estimate

CODES = ("drifting", "living-off-stores")
LEAST_INCOME = 0.85
"""A steady filament's `nitrogen_income` is 1 or more, but reads up to a tenth low among many heterocysts."""
MOST_LEAKED = 0.5
"""A filament that leaks more of its intake keeps no stores, and its income reads lower still."""


def transient_notes(metrics: Mapping[str, Estimate], values: Values, relevant: float) -> list[Note]:
    """`values` has every parameter, and `relevant` is the smallest change in μ that matters."""
    drift = metrics["mu_drift"]
    low, high = drift.interval()
    if low is not None and high is not None and not low <= 0 <= high and abs(drift.mean or 0) > relevant:
        return [Note("drifting", {"drift": drift.mean})]
    # Without leakage an early burst of heterocysts can feed full growth for days, with no drift at all.
    if (income := nitrogen_income(metrics, values)) is not None and income < LEAST_INCOME:
        return [Note("living-off-stores", {"income": income})]
    return []


def nitrogen_income(metrics: Mapping[str, Estimate], values: Values) -> float | None:
    """On the last day, the nitrogen taken in and kept, over what growth used.

    It takes the cells' mean length to be the steady one, min_length / ln 2. None if there can be no stores.
    """
    mu, fixation, fixed, leaked = (
        metrics[name].mean for name in ("mu", "fixation_per_cell", "fixed_share", "leaked_share")
    )
    if not mu or not fixation or not fixed or leaked is None or leaked > MOST_LEAKED:
        return None
    used = mu / 3600 * values["nitrogen_per_cell"] / math.log(2)
    return float(fixation / fixed * (1 - leaked) / used)
