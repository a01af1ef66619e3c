"""From checks to the judgement of a claim, and the wording of its numbers."""

from collections.abc import Iterable
from typing import NamedTuple

from optistudy.paper.evidence import Check, Interval, Point
from optistudy.units import MICROMOLAR


class Judgement(NamedTuple):
    outcome: str
    measured: str


def judged(checks: Iterable[Check], measured: str) -> Judgement:
    """A claim with several parts differs as soon as one of them does."""
    answers = set(checks)
    outcome = "differs" if False in answers else "agrees" if answers == {True} else "inconclusive"
    return Judgement(outcome, measured)


def between(found: Interval, least: float, most: float = float("inf")) -> Check:
    _, low, high = found
    if least <= low and high <= most:
        return True
    return False if high < least or low > most else None


def above(a: Interval, b: Interval) -> Check:
    return True if a[1] > b[2] else False if a[2] < b[1] else None


def signed(found: Interval) -> str:
    value, low, high = found
    return f"{round(value, 5) + 0.0:+.5f} ± {(high - low) / 2:.5f}"


def medium(point: Point) -> str:
    return f"{point.values['efn'] / MICROMOLAR:.3g} µM"


def percent(share: float) -> str:
    return f"{100 * share:g}%"
