"""Notices a result whose window is no steady state, or whose bounded ring is too small to be trusted.

In a medium that repeats, the steady state is a cycle.
"""

import itertools
import math
from collections.abc import Mapping

from optistudy.filament.media.medium import Medium
from optistudy.filament.parameters import FEW_HETEROCYSTS
from optistudy.filament.scenario import Scenario
from optistudy.model import Values
from optistudy.notes import Note
from optistudy.statistics import Estimate

SETTLING = 2
"""Doubling times. Sooner than this after a step-down, μ or f is off under every built-in strategy."""
UNSETTLED = 0.8
"""For so many more, a large drift is believed even if the replicates are too few to be sure of it."""
LEAST_INCOME = 0.85
"""A steady filament's `nitrogen_income` is 1 or more, but reads up to a tenth low among many heterocysts."""
MOST_LEAKED = 0.5
"""A filament that leaks more of its intake keeps no stores, and its income reads lower still."""


def transient_notes(
    metrics: Mapping[str, Estimate], values: Values, scenario: Scenario, relevant: float
) -> list[Note]:
    """`values` has every parameter, and `relevant` is the smallest change in μ that matters."""
    medium, window, end = scenario.medium, 24 * scenario.window, 24 * values["days"]
    cycle = medium.repeat if medium and medium.repeat and medium.repeat < end else None
    doubling, delay = values["doubling_time"], values.get("tau", 0) + scenario.maturation
    changed = _last_change(medium, end) if medium and not cycle else 0.0
    # How long the filament has been settled when the window opens.
    spare = end - window - changed - max(SETTLING * doubling, delay + doubling) + 1e-9
    if changed and spare < 0:
        return [Note("changing-medium", {"window": window})]
    if cycle and abs(window / cycle - round(window / cycle)) > 1e-6 and spare >= 0:
        return [Note("part-of-a-cycle", {"window": window, "cycle": cycle})]
    # A longer window before this one may reach back to the start, and then tells nothing of this one.
    drift = metrics["mu_drift"]
    is_comparable = spare >= window or (window == 24 and medium is None)
    if is_comparable and abs(drift.mean or 0) > relevant:
        low, high = drift.interval()
        if low is not None and high is not None and not low <= 0 <= high:
            return [Note("drifting" if window == 24 else "window-drifts", {"drift": drift.mean})]
        spare -= UNSETTLED * doubling
    if spare < 0 and (medium or _develops(metrics, values)):
        return [Note("early", {"opens": end - window})]
    # Without leakage an early burst of heterocysts can feed full growth for days, with no drift at all.
    if not cycle and (income := nitrogen_income(metrics, values)) is not None and income < LEAST_INCOME:
        return [Note("living-off-stores", {"income": income})]
    return []


def small_ring_notes(metrics: Mapping[str, Estimate], values: Values, scenario: Scenario) -> list[Note]:
    most, growth = scenario.max_cells, 24 * values["days"] * (metrics["mu"].mean or 0)
    if not most or growth < math.log(most / values["cells"]):
        return []
    heterocysts = (metrics["f_measured"].mean or 0) * most / 2
    return [Note("small-ring", {"heterocysts": heterocysts})] if 0 < heterocysts < FEW_HETEROCYSTS else []


def _last_change(medium: Medium, end: float) -> float:
    """In hours; 0 for none before the end. A flask never stops changing."""
    if medium.cells_per_ml:
        return end
    pairs = itertools.pairwise(zip(medium.times, medium.efn, strict=True))
    changes = (to for (since, a), (to, b) in pairs if a != b and (since if medium.linear else to) < end)
    return max(changes, default=0.0)


def _develops(metrics: Mapping[str, Estimate], values: Values) -> bool:
    """A filament that never makes a heterocyst is steady from the start."""
    awaits_one = metrics["starving_share"].mean and values.get("f") != 0
    return bool(metrics["f_measured"].mean or awaits_one)


def nitrogen_income(metrics: Mapping[str, Estimate], values: Values) -> float | None:
    """In the window, the nitrogen taken in and kept, over what growth used.

    It takes the cells' mean length to be the steady one, min_length / ln 2. None if there can be no stores.
    """
    mu, fixation, fixed, leaked = (
        metrics[name].mean for name in ("mu", "fixation_per_cell", "fixed_share", "leaked_share")
    )
    if not mu or not fixation or not fixed or leaked is None or leaked > MOST_LEAKED:
        return None
    used = mu / 3600 * values["nitrogen_per_cell"] / math.log(2)
    return float(fixation / fixed * (1 - leaked) / used)
