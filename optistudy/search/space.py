"""The searched ranges as a unit cube, in which all fitting is done."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optistudy.search.problem import Dimension
from optistudy.search.tuning import TUNING

Array = NDArray[Any]


class Axis:
    """One parameter's values against positions from 0 to 1."""

    def __init__(self, dimension: Dimension) -> None:
        self.dimension = dimension
        self.name = dimension.name
        self.low, self.high, self.step = dimension.low, dimension.high, dimension.step
        if self.step is not None:
            steps = math.floor((self.high - self.low) / self.step + 1e-9)
            self.high = float(f"{self.low + steps * self.step:.14g}")

    def position(self, values: Any) -> Array:
        values = np.asarray(values, dtype=float)
        if self.dimension.log:
            positions = np.log(values / self.low) / math.log(self.high / self.low)
        else:
            positions = (values - self.low) / (self.high - self.low)
        # A logarithm's last digit differs between CPUs.
        return np.round(positions, 13)

    def unrounded(self, positions: Any) -> Array:
        positions = np.asarray(positions, dtype=float)
        if self.dimension.log:
            return self.low * (self.high / self.low) ** positions
        return self.low + (self.high - self.low) * positions

    def snap(self, positions: Array) -> Array:
        """The nearest positions that can be tried."""
        positions = np.clip(positions, 0, 1)
        if self.step is None:
            return positions
        steps = np.round(np.round((self.unrounded(positions) - self.low) / self.step, 9))
        return self.position(self.low + steps * self.step)

    def value(self, position: float, resolution: float, side: int = 0) -> float:
        """A short decimal within `resolution` of the position: the nearest, or below (-1) or above (+1)."""
        value = float(self.unrounded(position))
        if self.step is not None:
            value = self.low + round(round((value - self.low) / self.step, 9)) * self.step
            value = min(max(value, self.low), self.high)
            return round(value) if self.dimension.whole else float(f"{value:.14g}")
        if not 0 < position < 1:
            return float(self.low if position <= 0 else self.high)
        slope = value * math.log(self.high / self.low) if self.dimension.log else self.high - self.low
        digits = -math.floor(math.log10(max(slope * resolution, abs(value) * 1e-14, 1e-300)) + 1e-6)
        rounded = round(value + side * 0.4999 * 10.0**-digits + 1e-5 * 10.0**-digits, digits)
        return float(min(max(rounded + 0.0, self.low), self.high))

    def looseness(self, low: float, high: float, optimum: float) -> float:
        """An interval's half-width over the wanted one; infinite if the whole budget is to be spent."""
        tolerance = self.dimension.tolerance
        wanted = max(tolerance or 0.0, self.dimension.relative_tolerance * abs(optimum))
        ratio = (high - low) / 2 / wanted if wanted else math.inf
        if tolerance is None:
            ratio = min(ratio, float(self.position(high) - self.position(low)) / 2 / TUNING.tolerance)
        return round(ratio, 9)

    @property
    def exhaustive(self) -> bool:
        return self.dimension.tolerance == 0 and self.dimension.relative_tolerance == 0


class Space:
    def __init__(self, dimensions: Sequence[Dimension]) -> None:
        self.axes = [Axis(dimension) for dimension in dimensions]

    def __len__(self) -> int:
        return len(self.axes)

    def positions(self, points: Sequence[Mapping[str, float]]) -> Array:
        """(points, parameters)."""
        return np.column_stack([axis.position([point[axis.name] for point in points]) for axis in self.axes])

    def box(self, intervals: Mapping[str, tuple[float, float]]) -> Array:
        """(2, parameters) the positions of the intervals' ends."""
        return np.column_stack([axis.position(intervals[axis.name]) for axis in self.axes])

    def snap(self, positions: Array) -> Array:
        return np.column_stack(
            [axis.snap(column) for axis, column in zip(self.axes, positions.T, strict=True)]
        )

    def point(self, position: Array, resolution: Array) -> dict[str, float]:
        return {
            axis.name: axis.value(float(position[j]), float(resolution[j]))
            for j, axis in enumerate(self.axes)
        }


def spread_evenly(count: int, dimensions: int, shift: Array) -> Array:
    """(count, dimensions) points of an additive low-discrepancy sequence in the unit cube."""
    root = (1.6180339887498949, 1.324717957244746, 1.2207440846057596, 1.1673039782614187)[dimensions - 1]
    strides = np.array([round(root ** -(j + 1), 12) for j in range(dimensions)])
    return (shift + np.arange(count)[:, None] * strides) % 1


def squared_distances(a: Array, b: Array) -> Array:
    """(len(a), len(b)), summed in a fixed order so that ties break alike on every CPU."""
    total = (a[:, None, 0] - b[None, :, 0]) ** 2
    for j in range(1, a.shape[1]):
        total += (a[:, None, j] - b[None, :, j]) ** 2
    return total
