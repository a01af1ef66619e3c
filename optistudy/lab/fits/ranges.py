"""The range of a fitted parameter, and the scale on which it is searched."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from optistudy.lab.distance import Array


@dataclass(frozen=True)
class FittedRange:
    """A fitted parameter's values against positions from 0 to 1."""

    parameter: str
    low: float
    high: float
    knee: float | None
    """Positions are even in log(value + knee); None for even in the value."""
    group: str | None = None
    """None if it is shared."""

    @property
    def name(self) -> str:
        return self.parameter if self.group is None else f"{self.group}.{self.parameter}"

    def position(self, values: Any) -> Array:
        if self.knee is None:
            return (np.asarray(values, float) - self.low) / (self.high - self.low)
        span = math.log((self.high + self.knee) / (self.low + self.knee))
        return np.log((np.asarray(values, float) + self.knee) / (self.low + self.knee)) / span

    def value(self, position: float) -> float:
        if not 0 < position < 1:
            return self.low if position <= 0 else self.high
        if self.knee is None:
            found = self.low + (self.high - self.low) * position
        else:
            ratio = (self.high + self.knee) / (self.low + self.knee)
            found = (self.low + self.knee) * ratio**position - self.knee
        return min(max(float(f"{found:.5g}"), self.low), self.high)
