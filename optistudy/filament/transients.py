"""Notices a result that is no steady state, has run out of carbon, or comes from too small a bounded ring.

In a medium that repeats, the steady state is a cycle.
"""

import itertools
import math
from collections.abc import Mapping

from optistudy.filament.limits import FEW_FILAMENTS, FEW_HETEROCYSTS
from optistudy.filament.media.medium import Medium
from optistudy.filament.point import FilamentPoint
from optistudy.notes import Note
from optistudy.statistics import Estimate

SETTLING = 2
"""The doubling times needed to settle. Sooner after a step-down, μ or f is off under every built-in rule."""
UNSETTLED = 0.8
"""For this many further doubling times, a large drift counts even if it is not statistically significant."""
LEAST_INCOME = 0.85
"""A steady filament's `nitrogen_income` is 1 or more, but reads up to a tenth low among many heterocysts."""
MOST_LEAKED = 0.5
"""A filament that leaks a larger share of its intake keeps no stores, and its income is underestimated."""
LENGTHS_SETTLING = 2.0
"""Filaments' lengths relax at the rate of growth plus that of breakage, and need this many time constants."""


def transient_notes(metrics: Mapping[str, Estimate], point: FilamentPoint, relevant: float) -> list[Note]:
    """Give the first reason, if any, why the measured window is no steady state.

    `relevant` is the smallest change in μ that matters. All times here are in hours.
    """
    medium, window, end = point.changing_medium, 24 * point.window, 24 * point.days
    cycle = _cycle(medium, end)
    last_change = _last_change(medium, end) if medium and not cycle else 0.0
    # How long the filament has been settled when the window opens. It is negative if the window is too early.
    settled_for = end - window - last_change - _settling_time(point) + 1e-9
    if last_change and settled_for < 0:
        return [Note("changing-medium", {"window": window})]
    if cycle and abs(window / cycle - round(window / cycle)) > 1e-6 and settled_for >= 0:
        return [Note("part-of-a-cycle", {"window": window, "cycle": cycle})]

    # The drift compares this window with the one before. If that one reaches back into the start-up
    # transient, the drift says nothing about this one.
    drift = metrics["mu_drift"]
    is_comparable = settled_for >= window or (window == 24 and medium is None)
    if is_comparable and abs(drift.mean or 0) > relevant:
        if _differs_from_zero(drift):
            return [Note("drifting" if window == 24 else "window-drifts", {"drift": drift.mean})]
        settled_for -= UNSETTLED * point.doubling_time
    if settled_for < 0 and (medium or _develops(metrics, point)):
        return [Note("early", {"opens": end - window})]
    return [] if cycle else _living_off_stores(metrics, point)


def _cycle(medium: Medium | None, end: float) -> float | None:
    """The medium's period in hours, if it repeats before the run ends."""
    return medium.repeat if medium and medium.repeat and medium.repeat < end else None


def _settling_time(point: FilamentPoint) -> float:
    """The hours that a filament needs to reach a steady state after the start, or a change of medium."""
    delay = point.values.get("tau", 0) + point.maturation
    return max(SETTLING * point.doubling_time, delay + point.doubling_time)


def _differs_from_zero(estimate: Estimate) -> bool:
    low, high = estimate.interval()
    return low is not None and high is not None and not low <= 0 <= high


def _living_off_stores(metrics: Mapping[str, Estimate], point: FilamentPoint) -> list[Note]:
    """Without leakage an early burst of heterocysts can feed full growth for days, with no drift at all."""
    income = nitrogen_income(metrics, point)
    if income is not None and income < LEAST_INCOME:
        return [Note("living-off-stores", {"income": income})]
    return []


def small_ring_notes(metrics: Mapping[str, Estimate], point: FilamentPoint) -> list[Note]:
    """Give a note if the ring grew enough to be cut, and a cut leaves it few heterocysts or filaments."""
    most, growth = point.max_cells, 24 * point.days * (metrics["mu"].mean or 0)
    if not most or growth < math.log(most / point.cells):
        return []
    length = metrics["filament_length"].mean if "filament_length" in metrics else None
    if length and most / 2 / length < FEW_FILAMENTS:
        return [Note("small-culture", {"filaments": max(most / 2 / length, 1.0)})]
    heterocysts = (metrics["f_measured"].mean or 0) * most / 2
    return [Note("small-ring", {"heterocysts": heterocysts})] if 0 < heterocysts < FEW_HETEROCYSTS else []


def length_notes(metrics: Mapping[str, Estimate], point: FilamentPoint) -> list[Note]:
    """Give a note if the filaments' lengths have no steady state, or have had too little time to reach it."""
    mu, f = (metrics[name].mean or 0 for name in ("mu", "f_measured"))
    if not point.breakage:
        return [Note("never-breaks")] if point.has_ends and mu > 0 else []
    breakage = point.breakage * (1 + min(2 * f, 1) * (point.junction_breakage - 1))
    opens = 24 * (point.days - point.window)
    is_settled = (mu + breakage) * opens >= LENGTHS_SETTLING
    return [] if is_settled else [Note("lengths-unsettled", {"opens": opens})]


def carbon_notes(metrics: Mapping[str, Estimate], point: FilamentPoint, relevant: float) -> list[Note]:
    """Give a note if growth has all but stopped, and the heterocysts need all the carbon that there is."""
    mu, f = (metrics[name].mean or 0 for name in ("mu", "f_measured"))
    is_exhausted = point.carbon_cost > 0 and f * (1 + point.carbon_cost) >= 0.99
    return [Note("out-of-carbon")] if is_exhausted and mu < relevant else []


def _last_change(medium: Medium, end: float) -> float:
    """The hour of the medium's last change that affects the run, or 0. A flask never stops changing."""
    if medium.cells_per_ml:
        return end
    pairs = itertools.pairwise(zip(medium.times, medium.efn, strict=True))
    changes = (to for (since, a), (to, b) in pairs if a != b and (since if medium.linear else to) < end)
    return max(changes, default=0.0)


def _develops(metrics: Mapping[str, Estimate], point: FilamentPoint) -> bool:
    """Whether the filament has heterocysts, or will make some. If not, it is steady from the start."""
    awaits_one = metrics["starving_share"].mean and point.values.get("f") != 0
    return bool(metrics["f_measured"].mean or awaits_one)


def nitrogen_income(metrics: Mapping[str, Estimate], point: FilamentPoint) -> float | None:
    """The ratio of the nitrogen that was taken in and kept to the nitrogen that growth used, in the window.

    It assumes the steady mean cell length, min_length / ln 2. It is None if the filament can have no stores.
    """
    mu, fixation, fixed, leaked = (
        metrics[name].mean for name in ("mu", "fixation_per_cell", "fixed_share", "leaked_share")
    )
    if not mu or not fixation or not fixed or leaked is None or leaked > MOST_LEAKED:
        return None
    used = mu / 3600 * point.nitrogen_per_cell / math.log(2)
    return float(fixation / fixed * (1 - leaked) / used)
