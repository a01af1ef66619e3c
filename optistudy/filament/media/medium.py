"""External nitrogen that changes with time."""

import bisect
import math
import operator
from dataclasses import dataclass

from optistudy.errors import InputError
from optistudy.parameter import Parameter, check_value
from optistudy.units import quantity

EFN = Parameter(
    "efn",
    0.0,
    "concentration",
    "External fixed nitrogen",
    high=1e27,
    least_nonzero=1e15,
    hint='Give a unit, as in "16.6 µM" or "0.23 mg N/L", both of which are 1e22 m⁻³.',
)

_ROUNDING, _SHORTEST_PERIOD = 1e-9, 1 / 3600
"""Hours."""


@dataclass(frozen=True)
class Medium:
    times: tuple[float, ...]
    """Hours, rising from 0."""
    efn: tuple[float, ...]
    """m⁻³ at each time. The last value holds to the end."""
    linear: bool = False
    """Straight lines join the values. Otherwise each holds until the next."""
    repeat: float | None = None
    """The period of steps, in hours."""
    cells_per_ml: float | None = None
    """If given, the medium is a closed flask that starts with this density of cells and its single `efn`."""

    @property
    def changes(self) -> bool:
        """Whether the concentration ever changes. If not, this is the constant medium of its first value."""
        return self.cells_per_ml is not None or min(self.efn) < max(self.efn)

    def at(self, hours: float) -> float:
        """m⁻³. At a step it is the new value. A flask's is known only at the start."""
        if self.repeat:
            hours -= self.repeat * math.floor((hours + _ROUNDING) / self.repeat)
        last = max(bisect.bisect_right(self.times, hours + _ROUNDING) - 1, 0)
        if not self.linear or last + 1 == len(self.times):
            return self.efn[last]
        share = max(hours - self.times[last], 0.0) / (self.times[last + 1] - self.times[last])
        return self.efn[last] + share * (self.efn[last + 1] - self.efn[last])

    def knots_within(self, hours: float) -> float:
        """Estimate how many of the medium's times fall within a run of this length, counting repeats."""
        return len(self.times) * hours / self.repeat if self.repeat else bisect.bisect(self.times, hours)

    def check(self) -> None:
        """Raise `InputError` unless it can be simulated."""
        times, efn = self.times, self.efn
        if (
            not times
            or len(times) != len(efn)
            or times[0] != 0
            or not all(map(operator.lt, times, times[1:]))
        ):
            raise InputError("a medium needs a concentration for each time, and times that rise from 0.")
        if not (all(map(math.isfinite, efn)) and min(efn) >= 0):
            raise InputError("a medium's concentrations must be finite, and cannot be negative.")
        if self.repeat is not None and not max(times[-1], _SHORTEST_PERIOD) < self.repeat < math.inf:
            raise InputError("a medium's repeat must be longer than its last time, and than a second.")
        if self.cells_per_ml is not None and not (len(efn) == 1 and 0 < self.cells_per_ml < math.inf):
            raise InputError("a flask needs one concentration, and cells_per_ml above 0.")


def read_concentration(written: object) -> float:
    """Convert one concentration of a medium to m⁻³. It has the same limits as a constant `efn`."""
    efn = quantity(written, "concentration")
    check_value(EFN, efn)
    return efn
