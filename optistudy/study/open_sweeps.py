"""A sweep without a grid: where its values may lie. `results.waves` chooses among them."""

import math
from dataclasses import dataclass

from optistudy.units import significant

FIRST_WAVE = 9
"""The most values that a sweep starts with: the ends of eight equal steps."""
MOST_POINTS = 33
_MOST_HALVINGS = 30
"""Finer than this, values would be equal to 12 digits."""


@dataclass(frozen=True)
class Lattice:
    """The values come from halving the range, so that a tighter tolerance can use those of a looser one."""

    first: float
    last: float
    tolerance: float
    """How well each crossing is wanted: the most that its interval may reach to either side."""
    most: int = MOST_POINTS
    log: bool = False
    whole: bool = False

    @property
    def steps(self) -> int:
        """So many that none is longer than half the tolerance."""
        length = self.last * math.log(self.last / self.first) if self.log else self.last - self.first
        return 2 ** max(math.ceil(math.log2(min(2 * length / self.tolerance, 2**_MOST_HALVINGS))), 1)

    def value(self, step: int) -> int | float:
        share = step / self.steps
        span = self.last - self.first
        value = self.first * (self.last / self.first) ** share if self.log else self.first + span * share
        if self.whole:
            return round(value)
        return 0.0 if not self.log and abs(value) < 1e-13 * span else significant(value)

    def step(self, value: float) -> float:
        """The inverse of `value`, unrounded."""
        value = min(max(value, self.first), self.last)
        if self.log:
            return self.steps * math.log(value / self.first) / math.log(self.last / self.first)
        return self.steps * (value - self.first) / (self.last - self.first)

    def first_wave(self) -> list[int | float]:
        stride = max(self.steps // (FIRST_WAVE - 1), 1)
        return list(dict.fromkeys(map(self.value, range(0, self.steps + 1, stride))))
