"""One measured series, and its summary."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from optistudy.errors import InputError
from optistudy.statistics import t_quantile

LONGEST_SPACING = 2000


@dataclass(frozen=True)
class Measured:
    """A distribution of spacings: the vegetative cells between consecutive heterocysts."""

    name: str
    weights: dict[int, float]
    """Counts or shares by spacing, in rising order, all above 0."""
    n: int | None
    """How many intervals were counted, if that is known."""
    open_from: int | None = None
    """The weight at this spacing stands for it and every longer one."""
    no_adjacent: bool = False
    """Adjacent heterocysts are left out, and so they must be from whatever this is compared with."""
    implied_n: int | None = None
    """Where n is unknown: the fewest intervals that give exactly these fractions, if they betray it."""
    read_as: str = field(default="", compare=False)
    """How its file was read, in one line."""

    @staticmethod
    def of(spacings: Iterable[int] | Mapping[int, float], name: str = "spacing") -> "Measured":
        """From intervals, or from counts or shares by spacing."""
        # A pandas column is a list of intervals, unless value_counts() made it.
        if getattr(spacings, "name", None) in ("count", "proportion") and hasattr(spacings, "to_dict"):
            spacings = spacings.to_dict()
        try:
            given: Mapping[Any, Any] = spacings if isinstance(spacings, Mapping) else Counter(list(spacings))
            weights = {float(spacing): float(weight) for spacing, weight in given.items()}
        except (TypeError, ValueError):
            raise InputError("spacings and their counts must be numbers") from None
        if not all(0 <= spacing <= LONGEST_SPACING and spacing.is_integer() for spacing in weights):
            raise InputError(f"a spacing is a whole number of cells from 0 to {LONGEST_SPACING:,}")
        if not all(0 <= weight < math.inf for weight in weights.values()) or not any(weights.values()):
            raise InputError("counts must be finite and not negative, and some above 0")
        counted = all(weight.is_integer() for weight in weights.values())
        kept = {int(spacing): weight for spacing, weight in sorted(weights.items()) if weight}
        return Measured(name, kept, round(math.fsum(kept.values())) if counted else None)

    @property
    def shares(self) -> dict[int, float]:
        total = math.fsum(self.weights.values())
        return {spacing: weight / total for spacing, weight in self.weights.items()}

    def opened(self, start: int) -> "Measured":
        """With every spacing from `start` on in one open bin."""
        start = min(start, self.open_from or start)
        weights = {spacing: weight for spacing, weight in self.weights.items() if spacing < start}
        if rest := math.fsum(weight for spacing, weight in self.weights.items() if spacing >= start):
            weights[start] = rest
        return replace(self, weights=weights, open_from=start)

    def without_adjacent(self) -> "Measured":
        weights = {spacing: weight for spacing, weight in self.weights.items() if spacing}
        if not weights:
            raise InputError(f"{self.name} has only adjacent heterocysts: leave out --no-adjacent")
        kept = 1 - self.shares.get(0, 0.0)
        n, implied = (size and max(round(size * kept), 1) for size in (self.n, self.implied_n))
        return replace(self, weights=weights, n=n, implied_n=implied, no_adjacent=True)

    def summary(self) -> dict[str, Any]:
        """An open bin counts at its lower end in the mean and the SD, and not in the mode or even share."""
        shares = self.shares
        mean = math.fsum(spacing * share for spacing, share in shares.items())
        sd = math.sqrt(math.fsum((spacing - mean) ** 2 * share for spacing, share in shares.items()))
        closed = {spacing: share for spacing, share in shares.items() if spacing != self.open_from}
        half = t_quantile(self.n - 1) * sd / math.sqrt(self.n - 1) if self.n and self.n > 1 else None
        even = math.fsum(share for spacing, share in closed.items() if spacing % 2 == 0)
        found = {
            "series": self.name,
            "n": self.n,
            "mean": mean,
            "mean_low": None if half is None else max(mean - half, 0.0),
            "mean_high": None if half is None else mean + half,
            "sd": sd,
            "mode": max(closed, key=closed.__getitem__, default=None),
            "adjacent_share": None if self.no_adjacent else shares.get(0, 0.0),
            "even_share": even / math.fsum(closed.values()) if closed else None,
            "open_from": self.open_from,
            "open_share": None if self.open_from is None else shares.get(self.open_from, 0.0),
        }
        # Counts, fractions and percentages of the same data then agree to the last digit.
        return {
            name: round(value, 10) if isinstance(value, float) else value for name, value in found.items()
        }


def implied_n(values: list[float]) -> int | None:
    """The least n of which every share is a whole count, to the digits given, if that is no accident."""
    total = math.fsum(values)
    scale = 100 if abs(total - 100) <= 3 else 1
    places = next((p for p in range(7) if all(abs(round(v, p) - v) < 1e-12 for v in values)), 7)
    slack = 0.51 * 10.0**-places / scale
    shares = {value / scale for value in values if value}
    for n in range(2, 5001):
        if n * (2 * slack * n) ** len(shares) > 1e-3:
            break
        whole = all(abs(share * n - round(share * n)) <= slack * n for share in shares)
        if whole and sum(round(value / scale * n) for value in values) == n:
            return n
    return None
