"""What a point adds to the paper's model: maturation, a changing medium, a bounded ring and a window."""

import bisect
from dataclasses import dataclass

from optistudy.filament.declarations import Rule
from optistudy.filament.media.medium import Medium
from optistudy.model import Values

YIELDING = ("maturation", "window", "max_cells")
"""A user's rule may have a parameter of one of these names. The model's own then keeps its default."""


@dataclass(frozen=True)
class Scenario:
    maturation: float = 0.0
    """Hours."""
    window: float = 1.0
    """Days."""
    max_cells: int | None = None
    medium: Medium | None = None
    """None unless it changes."""

    @classmethod
    def of(cls, point: Values, rule: Rule, medium: Medium | None = None) -> "Scenario":
        """Of a resolved point."""
        maturation, window, max_cells = (
            None if name in rule.parameters else point[name] for name in YIELDING
        )
        changing = medium if medium is not None and medium.changes else None
        window = window or (point["days"] if changing else 1.0)
        return cls(maturation or 0.0, window, int(max_cells) if max_cells else None, changing)

    @property
    def is_flask(self) -> bool:
        return self.medium is not None and self.medium.cells_per_ml is not None

    def knots(self, hours: float) -> float:
        """About how many of the medium's times fall within so long a run. A tick ends at each."""
        if self.medium is None:
            return 0
        times, repeat = self.medium.times, self.medium.repeat
        return len(times) * hours / repeat if repeat else bisect.bisect(times, hours)


PLAIN = Scenario()
