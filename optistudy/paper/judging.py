"""From checks to the judgement of a claim, and the wording of its numbers."""

from collections.abc import Iterable
from typing import NamedTuple

from optistudy.paper.evidence import Check, ReportedPoint
from optistudy.statistics import Interval
from optistudy.units import MICROMOLAR


class Judgement(NamedTuple):
    outcome: str
    measured: str


def judged(checks: Iterable[Check], measured: str) -> Judgement:
    """A claim with several parts differs as soon as one of them does."""
    answers = set(checks)
    outcome = "differs" if False in answers else "agrees" if answers == {True} else "inconclusive"
    return Judgement(outcome, measured)


def between(quantity: Interval, least: float, most: float = float("inf")) -> Check:
    """True if the whole interval lies within the limits, False if none of it does, and otherwise None."""
    low, high = quantity.ends
    if least <= low and high <= most:
        return True
    return False if high < least or low > most else None


def above(a: Interval, b: Interval) -> Check:
    """Whether `a` is the larger. None if the two intervals overlap."""
    (low_a, high_a), (low_b, high_b) = a.ends, b.ends
    if low_a > high_b:
        return True
    return False if high_a < low_b else None


def signed(difference: Interval) -> str:
    """A difference in μ, such as "+0.00250 ± 0.00006"."""
    return f"{round(difference.value, 5) + 0.0:+.5f} ± {difference.half_width:.5f}"


def medium(point: ReportedPoint) -> str:
    return f"{point.values['efn'] / MICROMOLAR:.3g} µM"


def percent(share: float) -> str:
    return f"{100 * share:g}%"
