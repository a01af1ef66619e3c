"""The searched ranges as a unit cube, in which all fitting is done.

A *value* is in a parameter's own units. A *position* runs from 0 at the low end of its range to 1 at the high
end. A *point* holds a value for each parameter by name.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from optistudy.search.problem import Dimension
from optistudy.search.tuning import TUNING

Array = NDArray[Any]

_GOLDEN_RATIOS = {1: 1.6180339887498949, 2: 1.324717957244746, 3: 1.2207440846057596, 4: 1.1673039782614187}
"""For d dimensions, the positive root of x^(d + 1) = x + 1."""


class SearchAxis:
    """One searched parameter: its `Scale`, the rounding of what is tried and reported, and its tolerance."""

    def __init__(self, dimension: Dimension) -> None:
        self.dimension, self.name = dimension, dimension.name
        self.scale = dimension.scale.to_last_step()
        self.low, self.high, self.step = self.scale.low, self.scale.high, self.scale.step

    def position(self, values: ArrayLike) -> Array:
        """The positions of values. They are rounded, since a logarithm's last digit differs between CPUs."""
        return np.round(self.scale.positions(values), 13)

    def unrounded(self, positions: ArrayLike) -> Array:
        """The values at positions, whether or not the step allows them."""
        return self.scale.at(np.asarray(positions, dtype=float))

    def snap(self, positions: Array) -> Array:
        """The nearest positions that can be tried: within the range, and on a step if it has steps."""
        positions = np.clip(positions, 0, 1)
        if self.step is None:
            return positions
        steps = np.round(np.round((self.unrounded(positions) - self.low) / self.step, 9))
        return self.position(self.low + steps * self.step)

    def value(self, position: float, resolution: float, side: int = 0) -> float:
        """A value with few digits whose position is within `resolution` of this one.

        `side` is 0 to round to the nearest, -1 to round down and 1 to round up. A parameter with steps always
        takes the nearest step.
        """
        value = float(self.unrounded(position))
        if self.step is not None:
            return self.scale.snap(value)
        if not 0 < position < 1:
            return float(self.low if position <= 0 else self.high)
        precision = max(self.scale.slope(value) * resolution, abs(value) * 1e-14, 1e-300)
        # Adding 1e-6 and 1e-5 moves round numbers off the boundaries of rounding, where CPUs could disagree.
        digits = -math.floor(math.log10(precision) + 1e-6)
        last_place = 10.0**-digits
        rounded = round(value + side * 0.4999 * last_place + 1e-5 * last_place, digits)
        return float(self.scale.clip(rounded + 0.0))

    def looseness(self, low: float, high: float, optimum: float) -> float:
        """An interval's half-width divided by the tolerance, so that 1 or less meets it. These are values."""
        tolerance = self.dimension.tolerance
        wanted = max(tolerance or 0.0, self.dimension.relative_tolerance * abs(optimum))
        ratio = (high - low) / 2 / wanted if wanted else math.inf
        if tolerance is None:
            ratio = min(ratio, float(self.position(high) - self.position(low)) / 2 / TUNING.tolerance)
        return round(ratio, 9)

    @property
    def exhaustive(self) -> bool:
        """Whether the tolerance is 0, which asks for the whole budget to be spent."""
        return self.dimension.tolerance == 0 and self.dimension.relative_tolerance == 0


class Space:
    """The axes of all the searched parameters. Its length is their number."""

    def __init__(self, dimensions: Sequence[Dimension]) -> None:
        self.axes = [SearchAxis(dimension) for dimension in dimensions]

    def __len__(self) -> int:
        return len(self.axes)

    def positions(self, points: Sequence[Mapping[str, float]]) -> Array:
        """(points, parameters) the positions of the points."""
        return np.column_stack([axis.position([point[axis.name] for point in points]) for axis in self.axes])

    def box(self, intervals: Mapping[str, tuple[float, float]]) -> Array:
        """(2, parameters) the positions of the intervals' low ends, and of their high ends."""
        return np.column_stack([axis.position(intervals[axis.name]) for axis in self.axes])

    def snap(self, positions: Array) -> Array:
        """(points, parameters) the nearest positions that can be tried."""
        return np.column_stack(
            [axis.snap(column) for axis, column in zip(self.axes, positions.T, strict=True)]
        )

    def point(self, position: Array, resolution: Array | float) -> dict[str, float]:
        """The point at a position (parameters,), rounded to one `resolution` or to one for each parameter."""
        resolutions = np.broadcast_to(resolution, len(self))
        return {
            axis.name: axis.value(float(position[j]), float(resolutions[j]))
            for j, axis in enumerate(self.axes)
        }

    def step_sizes(self, position: Array) -> Array:
        """(parameters,) the length of the next step up from a position; 0 for a parameter without steps."""
        return np.array(
            [
                axis.position(axis.unrounded(x) + (axis.step or 0)) - axis.position(axis.unrounded(x))
                for axis, x in zip(self.axes, position, strict=True)
            ]
        )


def spread_evenly(count: int, dimensions: int, shift: Array) -> Array:
    """(count, dimensions) positions from a Kronecker low-discrepancy sequence that starts at `shift`."""
    strides = np.array([round(_GOLDEN_RATIOS[dimensions] ** -(j + 1), 12) for j in range(dimensions)])
    return (shift + np.arange(count)[:, None] * strides) % 1


def squared_distances(a: Array, b: Array) -> Array:
    """(len(a), len(b)) between the rows. The sums have a fixed order, so that ties break alike on any CPU."""
    total = (a[:, None, 0] - b[None, :, 0]) ** 2
    for j in range(1, a.shape[1]):
        total += (a[:, None, j] - b[None, :, j]) ** 2
    return total
