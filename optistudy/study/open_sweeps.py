"""A sweep without a grid: where its values may lie. `results.sweeps.waves` chooses among them."""

import math
from dataclasses import dataclass

from optistudy.scales import Scale

FIRST_WAVE = 9
"""The most values that a sweep starts with: the ends of eight equal steps."""
MOST_POINTS = 33
_MOST_HALVINGS = 30
"""With more halvings, neighbouring values would agree to 12 digits, and so be one condition."""


@dataclass(frozen=True)
class Lattice:
    """The values come from halving the range, so that a tighter tolerance can use those of a looser one."""

    first: float
    last: float
    tolerance: float
    """The largest half-width that is wanted for a crossing's interval."""
    most: int = MOST_POINTS
    """The most values that the sweep may take."""
    log: bool = False
    whole: bool = False

    @property
    def scale(self) -> Scale:
        return Scale(self.first, self.last, self.log)

    @property
    def steps(self) -> int:
        """The number of steps: the smallest power of two that makes each at most half the tolerance."""
        length = self.scale.slope(self.last)
        return 2 ** max(math.ceil(math.log2(min(2 * length / self.tolerance, 2**_MOST_HALVINGS))), 1)

    def value(self, step: int) -> int | float:
        position = step / self.steps
        return round(self.scale.at(position)) if self.whole else self.scale.swept_at(position)

    def step(self, value: float) -> float:
        """The inverse of `value`, unrounded."""
        # The number of steps is a power of two, so this product is exact.
        return self.steps * self.scale.position(self.scale.clip(value))

    def first_wave(self) -> list[int | float]:
        stride = max(self.steps // (FIRST_WAVE - 1), 1)
        return list(dict.fromkeys(map(self.value, range(0, self.steps + 1, stride))))
