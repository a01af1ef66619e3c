"""A range of a parameter, and the scale on which values are spread over it.

Whatever has a range holds a `Scale`: a search, a sweep, an uncertain constant and a fitted parameter. A
*position* runs from 0 at the low end to 1 at the high end. A new kind of scale, such as a logit, is added to
this class: to `check`, and to each method that asks whether the scale is `log`.

Values are rounded before they are used, because the last bits of a power differ between CPUs. A rounded value
is part of a condition's id, so none of the ways of rounding below may ever change.
"""

import math
import sys
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

from optistudy.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

Numbers = TypeVar("Numbers", float, "NDArray[np.float64]")
DRAWN_DIGITS = 6
"""A drawn value resolves this many digits of its range."""


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    log: bool = False
    """Positions are even in log(value + offset), rather than in the value."""
    step: float | None = None
    """Only low + k × step is allowed."""
    offset: float = 0
    """Lets a logarithmic scale start at 0. The scale is nearly linear for values below this."""

    @property
    def whole(self) -> bool:
        """Whether every allowed value is a whole number."""
        return self.step is not None and float(self.step).is_integer() and float(self.low).is_integer()

    def check(self, name: str = "", noun: str = "range", ends: tuple[str, str] = ("low", "high")) -> None:
        """Raises `InputError` unless values can be spread over the range.

        The message gives the parameter's `name`, and calls the range and its `ends` what the user did.
        """
        low, high, step = self.low, self.high, self.step
        of_name = f" of {name}" if name else ""
        if not (math.isfinite(low) and math.isfinite(high)):
            raise InputError(f"the {noun}{of_name} needs finite ends, not {low:g} to {high:g}")
        if low >= high:
            order = f"{ends[0]} ({low:g}) must be below {ends[1]} ({high:g})"
            fault = "empty" if low == high else "reversed"
            raise InputError(f"the {noun}{of_name} is {fault}: {order}")
        if self.log and low + self.offset <= 0:
            raise InputError(f"the log {noun}{of_name} must start above 0, not at {low:g}")
        if not (self._ratio if self.log else high - low) < 1e308:
            raise InputError(f"the {noun}{of_name} is too wide to compute with")
        if step is not None and not 0 < step <= (high - low) * (1 + 1e-9):
            raise InputError(f"the step{of_name} must be above 0 and at most {high - low:g}, not {step:g}")
        if step is not None and self.log and not (step == 1 and self.whole):
            raise InputError(f"the log {noun}{of_name} can only step through whole numbers: use step = 1")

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

    def slope(self, value: float) -> float:
        """The derivative of the value by its position."""
        return (value + self.offset) * math.log(self._ratio) if self.log else self.high - self.low

    def distance(self, start: float, end: float) -> float:
        """The signed distance between two values: their difference, or on a log scale that of their logs."""
        if self.log:  # A logarithm's last digit differs between CPUs.
            return round(math.log((end + self.offset) / (start + self.offset)), 11)
        return end - start

    def change_over(self, start: float, distance: float) -> float:
        """How much the value changes from `start` over such a `distance`."""
        return (start + self.offset) * math.expm1(distance) if self.log else distance

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    @property
    def steps(self) -> int:
        """How many whole steps fit into the range."""
        assert self.step is not None
        return math.floor((self.high - self.low) / self.step + 1e-9)

    def to_last_step(self) -> "Scale":
        """The same scale with its high end lowered to the last value that the step allows."""
        if self.step is None:
            return self
        return replace(self, high=significant(self.low + self.steps * self.step, 14))

    def snap(self, value: float) -> float:
        """The nearest value that the step allows. It is an int if the scale is `whole`."""
        assert self.step is not None
        value = self.clip(self.low + round(round((value - self.low) / self.step, 9)) * self.step)
        return round(value) if self.whole else significant(value, 14)

    def swept_at(self, position: float) -> float:
        """The value that a sweep takes at a position, to 12 digits."""
        value = self.at(position)
        return significant(value) if self.log else without_residue(value, self.high - self.low)

    def drawn_at(self, position: float) -> float:
        """The value that a draw takes at a position. A range that is narrow for its size gets more digits."""
        size, length = max(abs(self.low), abs(self.high)), abs(self.high - self.low)
        shared_digits = len(str(math.floor(size / max(length, sys.float_info.min)))) - 1
        return significant(self.at(position), min(DRAWN_DIGITS + shared_digits, 12))

    def rounded_at(self, position: float, digits: int) -> float:
        """The value at a position to so many digits, within the range. The ends are exact."""
        if not 0 < position < 1:
            return self.low if position <= 0 else self.high
        return self.clip(significant(self.at(position), digits))

    @property
    def _ratio(self) -> float:
        return (self.high + self.offset) / (self.low + self.offset)


def significant(value: float, digits: int = 12) -> float:
    """Rounds to significant digits. At 12, the spelling of a unit changes neither an id nor a result."""
    return float(f"{value:.{digits}g}") + 0.0


def without_residue(value: float, size: float) -> float:
    """As `significant`, but the rounding error that is left when numbers of this size cancel becomes 0."""
    return 0.0 if abs(value) < 1e-13 * size else significant(value)
