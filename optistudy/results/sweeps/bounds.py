"""Where along a sweep an optimum reaches or leaves an end of its range.

The place lies beyond the last condition that is clear of the bound, and the optimum may jump there at once.
How far beyond is limited by the first condition on the bound, and by the slope at which the optimum arrives.
"""

import math
from collections.abc import Iterator

import numpy as np

from optistudy.results.sweeps.bands import Curve, coordinate
from optistudy.results.sweeps.between import Band
from optistudy.results.sweeps.curves import Fitted
from optistudy.results.sweeps.places import Crossing, changes_of_side, same_side, sweep_notes
from optistudy.results.sweeps.pooling import Array
from optistudy.scales import without_residue
from optistudy.statistics import Interval
from optistudy.study.definition import Study

SLOWING = 3.0
"""The optimum may take this many times as long to arrive as its slope says, if it lands gently."""
STEADY_DELAY = 1.25
"""The same for an optimum that is seen not to slow down, and the most by which a near one speeds up."""
NEAR = 0.15
"""Once two optima are within this share of the greatest distance, no jump is expected on the way left."""
SLOWED = 1.3
"""If an optimum's slope has fallen by more than this factor, it says nothing of when the optimum arrives."""


def bounds_reached(study: Study, fitted: Fitted) -> Iterator[Crossing]:
    for name in fitted.dimensions:
        curve = fitted.curve(name)
        for bound in curve.limits if curve.banded else ():
            sides = curve.sides_of(bound)
            for start, end in changes_of_side(sides):
                yield _crossing(study, fitted, name, bound, sides, (start, end))


def _crossing(
    study: Study, fitted: Fitted, name: str, bound: float, sides: Array, between: tuple[int, int]
) -> Crossing:
    """The crossing between the two conditions with these indices, which are on opposite sides."""
    curve, (start, end) = fitted.curve(name), between
    direction = 1 if sides[end] > 0 else -1
    off, on = between[::direction]
    clear, on_bound = (same_side(sides, index)[::direction] for index in (off, on))
    place, is_sure = _place(curve, bound, direction, clear, on_bound)

    words, notes = study.model.words, []
    symbol = words.in_prose.symbol(name)
    if not is_sure:
        notes.append("It may only come close: the data do not settle that.")
    if curve.loose[start : end + 1].any():
        low, high = place.ends
        place = Interval(place.value, min(low, curve.x[start]), max(high, curve.x[end]))
        notes.append(
            f"Near here very different values of {symbol} are equally good, so the place is not sharp."
        )
    if len(clear) == 1:
        notes.append(f"Only one condition shows {symbol} clear of the bound.")
    notes += sweep_notes(words, [fitted], place)
    line = fitted.line
    series = (line.competes_as or line.series, None)
    return Crossing("bound", place, series, (fitted,), line.held, tuple(notes), (name, bound), direction > 0)


def _place(
    curve: Curve, bound: float, direction: int, clear: list[int], on_bound: list[int]
) -> tuple[Interval, bool]:
    """The crossing's place, and whether the optimum surely arrives by the last of the conditions `on_bound`.

    Both lists of conditions are in the order in which the optimum approaches the bound, and `x` rises so too.
    """
    x, distance = direction * coordinate(curve.scale, curve.x), _distance(curve, bound)
    off, on = clear[-1], on_bound[0]
    latest = min(
        _latest_by_slope(x, distance, clear), *(_latest_by_interval(x, distance, clear, i) for i in on_bound)
    )
    # An optimum within three standard errors of the bound may have been carried off it by noise.
    is_marginal = len(clear) > 1 and distance.low[off] < distance.value[off] / 3
    earliest = x[clear[-2]] if is_marginal else x[off]
    arrival = _arrival(x, distance.value, clear)
    is_sure, latest = latest <= x[on_bound[-1]], min(latest, x[on_bound[-1]])
    if arrival > latest:  # The slope does not lead there, so the optimum steepens or jumps on the way.
        arrival = (x[off] + min(x[on], latest)) / 2
    elif not is_marginal and distance.value[clear[-2:]].max() < NEAR * distance.value[clear].max():
        earliest += (arrival - earliest) * distance.low[off] / distance.value[off] / STEADY_DELAY
    places = direction * np.array([arrival, earliest, latest])
    places = np.exp(places) - curve.scale.offset if curve.scale.log else places
    at, *ends = (
        without_residue(place, curve.scale.offset) for place in places.clip(curve.x[0], curve.x[-1]).tolist()
    )
    return Interval(at, *sorted(ends)), bool(is_sure)


def _distance(curve: Curve, bound: float) -> Band:
    """Each condition's distance from the bound, by the curve, on the scale of the search."""
    band = np.array(curve.band(curve.x))
    is_log = curve.dimension is not None and curve.dimension.log
    value, *ends = np.abs(np.log(band / bound) if is_log else band - bound)
    return Band(value, *np.sort(ends, axis=0))


def _arrival(x: Array, distance: Array, clear: list[int]) -> float:
    """Where the line through the last two clear conditions meets the bound, if it heads that way."""
    if len(clear) < 2 or distance[clear[-2]] <= distance[clear[-1]]:
        return math.inf
    before, last = clear[-2:]
    return float(x[last] + distance[last] * (x[last] - x[before]) / (distance[before] - distance[last]))


def _latest_by_interval(x: Array, distance: Band, clear: list[int], on: int) -> float:
    """An optimum on the bound may still be as far from it as its interval reaches."""
    if not (left := distance.high[on]):
        return float(x[on])
    # The slope is taken from the nearest condition that is far enough from the bound to show one.
    far = [index for index in clear if distance.low[index] >= 2 * left]
    if not far:
        return math.inf
    slope = (distance.value[far[-1]] - left) / (x[on] - x[far[-1]])
    return float(x[on] + SLOWING * left / slope)


def _latest_by_slope(x: Array, distance: Band, clear: list[int]) -> float:
    """The optimum arrives about as soon as its slope says, or later if it has been slowing down."""
    # Each slope is taken over a stretch in which the distance at least halves, so that noise matters little.
    chosen = [clear[-1]]
    for index in clear[-2::-1]:
        if distance.low[index] >= 2 * distance.value[chosen[-1]] or (index == clear[0] and len(chosen) == 2):
            chosen.append(index)
    if len(chosen) < 3:
        return math.inf
    slope, earlier_slope = np.diff(distance.value[chosen[:3]]) / -np.diff(x[chosen[:3]])
    if earlier_slope > SLOWED * slope:
        return math.inf
    # A distance that falls as the power 1.5 takes 1.7 times as long, and the ratio of its slopes is 1.26.
    delay = STEADY_DELAY * max(earlier_slope / slope, 1) ** 3
    return float(x[clear[-1]] + delay * distance.high[clear[-1]] / slope)
