"""A range of a parameter, and the scale on which values are spread over it.

Whatever has a range holds a `Scale`: a search, a sweep, an uncertain constant and a fitted parameter. A
*position* runs from 0 at the low end to 1 at the high end.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

Numbers = TypeVar("Numbers", float, "NDArray[np.float64]")


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    log: bool = False
    """Positions are even in log(value + offset), rather than in the value."""
    step: float | None = None
    """Only low + k × step is allowed."""
    offset: float = 0.0
    """Lets a logarithmic scale start at 0. The scale is nearly linear for values below this."""

    @property
    def whole(self) -> bool:
        """Whether every allowed value is a whole number."""
        return self.step is not None and float(self.step).is_integer() and float(self.low).is_integer()

    def at(self, position: Numbers) -> Numbers:
        """The unrounded value at a position, or the values at an array of positions."""
        if self.log:
            return (self.low + self.offset) * self._ratio**position - self.offset
        return self.low + (self.high - self.low) * position

    def position(self, value: float) -> float:
        """The inverse of `at`."""
        if self.log:
            return math.log((value + self.offset) / (self.low + self.offset)) / math.log(self._ratio)
        return (value - self.low) / (self.high - self.low)

    def positions(self, values: "ArrayLike") -> "NDArray[np.float64]":
        """As `position`, for an array of any shape."""
        import numpy as np

        array = np.asarray(values, dtype=float)
        if self.log:
            return np.log((array + self.offset) / (self.low + self.offset)) / math.log(self._ratio)
        return (array - self.low) / (self.high - self.low)

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    @property
    def _ratio(self) -> float:
        return (self.high + self.offset) / (self.low + self.offset)
