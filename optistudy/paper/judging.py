"""Checks with three answers: True, False, or None where the uncertainty leaves it open."""

from collections.abc import Iterable
from typing import NamedTuple

from optistudy.paper.evidence import Point
from optistudy.units import MICROMOLAR

Check = bool | None
Interval = tuple[float, float, float]
"""A value and the ends of its 95% interval."""


class Reading(NamedTuple):
    outcome: str
    measured: str


def reading(checks: Iterable[Check], measured: str) -> Reading:
    """A claim with several parts differs as soon as one of them does."""
    answers = set(checks)
    return Reading(
        "differs" if False in answers else "agrees" if answers == {True} else "inconclusive", measured
    )


def between(found: Interval, least: float, most: float = float("inf")) -> Check:
    _, low, high = found
    if least <= low and high <= most:
        return True
    return False if high < least or low > most else None


def above(a: Interval, b: Interval) -> Check:
    return True if a[1] > b[2] else False if a[2] < b[1] else None


def faster(a: Point, b: Point) -> Check:
    return {"a": True, "b": False, None: None}[a.against(b).winner]


def clearly_faster(a: Point, b: Point) -> bool:
    """By twice the interval's half-width: among hundreds of pairs, some would pass a 95% test by chance."""
    gap, low, _ = a.gain(b)
    return faster(a, b) is True and gap > 2 * (gap - low)


def signed(found: Interval) -> str:
    value, low, high = found
    return f"{round(value, 5) + 0.0:+.5f} ± {(high - low) / 2:.5f}"


def medium(point: Point) -> str:
    return f"{point.values['efn'] / MICROMOLAR:.3g} µM"


def percent(share: float) -> str:
    return f"{100 * share:g}%"
