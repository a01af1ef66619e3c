"""A crossing, and how its place along a sweep is found.

The fitted curves say, for any place, by how many standard errors it lies past the crossing. The crossing is
where that number passes 0, and its interval holds every place whose side is still in doubt.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from optistudy.model import Values
from optistudy.results.sweeps.bands import neighbours
from optistudy.results.sweeps.curves import FEW, UNFINISHED, Fitted, few_values
from optistudy.results.sweeps.pooling import Array
from optistudy.scales import significant
from optistudy.statistics import Interval
from optistudy.wording.labels import Words

_FINE = 32
"""The steps in which an end of an interval is sought between two points of the grid."""

ErrorsPast = Callable[[Array], Array]
"""For places along a sweep, by how many standard errors each is past the crossing."""


@dataclass(frozen=True)
class Crossing:
    kind: str
    """"lead" where two series swap the lead, or "bound" where an optimum reaches an end of its range."""
    place: Interval
    """The value of the swept parameter."""
    series: tuple[str, str | None]
    """For a lead, first the series that leads below the crossing."""
    fitted: tuple[Fitted, ...]
    """The lines that cross: one for a bound, or against a single condition."""
    values: Values
    """The other parameters."""
    notes: tuple[str, ...] = ()
    bound: tuple[str, float] | None = None
    """The searched parameter, and the end of its range."""
    is_at_bound_above: bool = False
    """Whether the optimum lies on that bound above the crossing, rather than below it."""

    @property
    def along(self) -> str:
        return self.fitted[0].line.along

    @property
    def uncertainty(self) -> float:
        """How far the interval reaches from the place, on its longer side."""
        low, high = self.place.ends
        return max(self.place.value - low, high - self.place.value)


def changes_of_side(sides: Array) -> list[tuple[int, int]]:
    """The pairs of indices between which -1 turns to 1 or back, with only 0 between them."""
    decided = np.flatnonzero(sides).tolist()
    return [(start, end) for start, end in itertools.pairwise(decided) if sides[start] != sides[end]]


def same_side(sides: Array, index: int) -> list[int]:
    """The indices around `index` that are on its side, up to the next crossing each way."""
    decided = np.flatnonzero(sides).tolist()
    runs = (list(run) for _, run in itertools.groupby(decided, lambda one: sides[one]))
    return next(run for run in runs if index in run)


def locate(grid: Array, past: ErrorsPast, doubt: float) -> Interval:
    """Where `past` first passes -`doubt`, where it passes 0, and where it last passes `doubt`."""
    errors = past(grid)
    first = int(np.flatnonzero(errors > -doubt).min(initial=len(grid) - 1))
    last = int(np.flatnonzero(errors < doubt).max(initial=0))
    middle = int(np.clip((errors < 0).sum(), max(first, 1), min(last + 1, len(grid) - 1)))
    # Each of the three lies in one gap of the grid, which is now searched in finer steps.
    gaps = np.clip([first - 1, middle - 1, last], 0, len(grid) - 2)
    fine = np.linspace(grid[gaps], grid[gaps + 1], _FINE + 1, axis=1)
    near_low, near_middle, near_high = past(fine.ravel()).reshape(fine.shape)
    low = fine[0, max(np.flatnonzero(near_low > -doubt).min(initial=_FINE) - 1, 0)]
    high = fine[2, min(np.flatnonzero(near_high < doubt).max(initial=0) + 1, _FINE)]
    at = np.interp((near_middle < 0).sum() - 0.5, np.arange(_FINE + 1), fine[1])
    return Interval(*(significant(float(x)) for x in (min(max(at, low), high), low, high)))


def sweep_notes(words: Words, fitted: Sequence[Fitted], place: Interval) -> list[str]:
    """Caveats on a crossing that come from the values at which its sweeps were simulated."""
    notes = []
    along, (low, high) = fitted[0].line.along, place.ends
    if (count := min(len(one.x) for one in fitted)) < FEW:
        notes.append(few_values(words.in_prose.symbol(along), count))
    inside = ((low < fitted[0].x) & (fitted[0].x < high)).sum()
    if inside > 2 and high - low > 0.2 * np.ptp(fitted[0].x):
        notes.append("Over much of the sweep it is too close to call.")
    for one in fitted:
        before, after = neighbours(one.x, np.array([low, high]).clip(one.x[0], one.x[-1]))
        if any(one.x[before[0]] < x < one.x[after[1]] and x not in one.outcomes for x in one.line.conditions):
            notes.append(UNFINISHED)
    return list(dict.fromkeys(notes))
