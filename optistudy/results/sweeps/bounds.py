"""Where along a sweep an optimum reaches or leaves an end of its range."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from optistudy.results.sweeps.bands import Curve
from optistudy.results.sweeps.curves import Fitted
from optistudy.results.sweeps.places import Crossing, Place, changes_of_side, locate, same_side, sweep_notes
from optistudy.results.sweeps.smoothing import Array
from optistudy.search.problem import Dimension
from optistudy.study.definition import Study


def bounds_reached(study: Study, fitted: Fitted) -> Iterator[Crossing]:
    for name, dimension in fitted.dimensions.items():
        for bound in _ends(dimension):
            for place, notes in _arrivals(fitted, fitted.curve(name), bound):
                show = study.model.words.value(name, bound)
                notes = [text.format(name=name, bound=show) for text in notes] + sweep_notes([fitted], place)
                series = (fitted.line.series, None)
                yield Crossing(
                    "bound", place, series, (fitted,), fitted.line.held, tuple(notes), (name, bound)
                )


def _ends(dimension: Dimension) -> tuple[float, float]:
    low, high, step = dimension.low, dimension.high, dimension.step
    return low, low + step * int((high - low) / step + 1e-9) if step else high


def _arrivals(fitted: Fitted, curve: Curve, bound: float) -> Iterator[tuple[Place, list[str]]]:
    """On each side of a crossing, a search's own interval must agree with the curve."""
    width = float(np.ptp([*curve.measured.low, *curve.measured.high, bound]))

    def on_bound(values: Array) -> NDArray[np.bool_]:
        return np.abs(values - bound) <= 1e-9 * width

    def chance_of(lying_on_it: bool, at: Array) -> Array:
        return (on_bound(curve.draws(at)) == lying_on_it).mean(axis=1)

    touches = on_bound(curve.measured.low) | on_bound(curve.measured.high)
    if touches.all() or not (touches & ~curve.loose).any():
        return
    chance = chance_of(True, curve.x)
    lies_on, lies_off = touches & ~curve.loose & (chance > 0.5), ~touches & (chance < 0.01)
    sides = np.select([lies_on, lies_off], [1, -1], 0)
    grid = fitted.grid(40)
    for start, end in changes_of_side(sides):
        arrives = sides[end] > 0
        on, off = (end, start) if arrives else (start, end)
        # The interval runs on for as long as the optimum may still be beside the bound.
        stretch = same_side(sides, on)
        sure = [index for index in (stretch if arrives else stretch[::-1]) if chance[index] >= 0.975]
        far = sure[0] if sure else stretch[-1 if arrives else 0]
        part = grid[(curve.x[min(off, far)] <= grid) & (grid <= curve.x[max(off, far)])]
        place = locate(part, partial(chance_of, arrives))
        notes = [f"{{name}} is at {{bound}} {'above' if arrives else 'below'} this."]
        if not sure:
            notes.append("It may only come close: the data do not settle that.")
        if curve.loose[start : end + 1].any():
            place = Place(place.at, min(place.low, curve.x[start]), max(place.high, curve.x[end]))
            notes.append(
                "Near here very different values of {name} are equally good, so the place is not sharp."
            )
        if len(same_side(sides, off)) == 1:
            notes.append("Only one condition shows {name} clear of the bound.")
        yield place, notes
