"""Where along a sweep an optimum reaches or leaves an end of its range."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from optistudy.results.sweeps.curves import Fitted
from optistudy.results.sweeps.places import Crossing, changes_of_side, locate, same_side, sweep_notes
from optistudy.results.sweeps.smoothing import Array
from optistudy.scales import Scale
from optistudy.statistics import Interval
from optistudy.study.definition import Study

_SURELY_ON = 0.975
"""From this probability of lying on the bound, a condition ends the crossing's interval."""
_SURELY_OFF = 0.01
"""Below this probability of lying on the bound, a condition counts as clear of it."""


def bounds_reached(study: Study, fitted: Fitted) -> Iterator[Crossing]:
    for name, dimension in fitted.dimensions.items():
        for bound in _reachable_ends(dimension.scale):
            yield from _BoundFinder(study, fitted, name, bound).crossings()


def _reachable_ends(scale: Scale) -> tuple[float, float]:
    """With a step, the highest value that a search can take may lie below the high end."""
    return scale.low, scale.low + scale.step * scale.steps if scale.step else scale.high


class _BoundFinder:
    """Finds where one searched parameter's optimum reaches or leaves one end of its range.

    A crossing needs a condition on each side whose own interval agrees with the fitted curve.
    """

    def __init__(self, study: Study, fitted: Fitted, name: str, bound: float) -> None:
        self._study, self._fitted, self._name, self._bound = study, fitted, name, bound
        self._curve = fitted.curve(name)
        self._height = float(np.ptp([*self._curve.measured.low, *self._curve.measured.high, bound]))

    def crossings(self) -> Iterator[Crossing]:
        curve = self._curve
        touches = self._is_on_bound(curve.measured.low) | self._is_on_bound(curve.measured.high)
        if touches.all() or not (touches & ~curve.loose).any():
            return
        chance_on = self._chance(True, curve.x)
        lies_on, lies_off = touches & ~curve.loose & (chance_on > 0.5), ~touches & (chance_on < _SURELY_OFF)
        # For each condition: 1 on the bound, -1 clear of it, and 0 if that is in doubt.
        sides = np.select([lies_on, lies_off], [1, -1], 0)
        for start, end in changes_of_side(sides):
            yield self._between(start, end, sides, chance_on)

    def _is_on_bound(self, values: Array) -> NDArray[np.bool_]:
        return np.abs(values - self._bound) <= 1e-9 * self._height

    def _chance(self, on_bound: bool, at: Array) -> Array:
        """The probability that the optimum lies on the bound, or that it does not, at each place."""
        return (self._is_on_bound(self._curve.draws(at)) == on_bound).mean(axis=1)

    def _between(self, start: int, end: int, sides: Array, chance_on: Array) -> Crossing:
        """The crossing between the two conditions with these indices, which are on opposite sides."""
        curve, name, line = self._curve, self._name, self._fitted.line
        arrives = bool(sides[end] > 0)
        on, off = (end, start) if arrives else (start, end)
        # The interval extends along the bound until a condition surely lies on it.
        along_bound = same_side(sides, on)[:: 1 if arrives else -1]
        sure = [index for index in along_bound if chance_on[index] >= _SURELY_ON]
        first, last = sorted([off, sure[0] if sure else along_bound[-1]])
        grid = self._fitted.grid(40)
        place = locate(
            grid[(curve.x[first] <= grid) & (grid <= curve.x[last])], partial(self._chance, arrives)
        )

        words, notes = self._study.model.words, []
        symbol = words.in_prose.symbol(name)
        if not sure:
            notes.append("It may only come close: the data do not settle that.")
        if curve.loose[start : end + 1].any():
            low, high = place.ends
            place = Interval(place.value, min(low, curve.x[start]), max(high, curve.x[end]))
            notes.append(
                f"Near here very different values of {symbol} are equally good, so the place is not sharp."
            )
        if len(same_side(sides, off)) == 1:
            notes.append(f"Only one condition shows {symbol} clear of the bound.")
        notes += sweep_notes(words, [self._fitted], place)
        series, bound = (line.competes_as or line.series, None), (name, self._bound)
        return Crossing("bound", place, series, (self._fitted,), line.held, tuple(notes), bound, arrives)
