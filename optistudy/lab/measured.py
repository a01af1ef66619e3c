"""One measured series, and its summary."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NotRequired, TypedDict

from optistudy.errors import InputError
from optistudy.lab.uncertainty import SpacingSample, intervals_among_cultures, tidy
from optistudy.statistics import t_quantile
from optistudy.wording.options import option

if TYPE_CHECKING:
    import numpy as np

LONGEST_SPACING = 2000


class SpacingSummary(TypedDict):
    """The summary of one series, as `optistudy spacing --json` prints it. Intervals are at 95%."""

    series: str
    n: int | None
    mean: float
    mean_low: float | None
    mean_high: float | None
    sd: float
    mode: int | None
    adjacent_share: float | None
    even_share: float | None
    open_from: int | None
    open_share: float | None
    # The rest are present only where the cultures are known.
    cultures: NotRequired[int]
    sd_low: NotRequired[float | None]
    sd_high: NotRequired[float | None]
    adjacent_share_low: NotRequired[float | None]
    adjacent_share_high: NotRequired[float | None]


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
    """Where n is unknown: the fewest intervals that give exactly these fractions, if any do."""
    read_as: str = field(default="", compare=False)
    """How its file was read, in one line."""
    cultures: tuple["Measured", ...] = ()
    """Its parts, each named by its culture's label. Empty unless two or more are known."""

    @staticmethod
    def of(spacings: Iterable[int] | Mapping[int, float], name: str = "spacing") -> "Measured":
        """From intervals, or from counts or shares by spacing."""
        # A pandas column is a list of intervals, unless value_counts() made it.
        if getattr(spacings, "name", None) in ("count", "proportion") and hasattr(spacings, "to_dict"):
            spacings = spacings.to_dict()
        try:
            counts = spacings if isinstance(spacings, Mapping) else Counter(list(spacings))
            weights = {float(spacing): float(weight) for spacing, weight in counts.items()}
        except (TypeError, ValueError):
            raise InputError("spacings and their counts must be numbers") from None
        if not all(0 <= spacing <= LONGEST_SPACING and spacing.is_integer() for spacing in weights):
            raise InputError(f"a spacing is a whole number of cells from 0 to {LONGEST_SPACING:,}")
        if not all(0 <= weight < math.inf for weight in weights.values()) or not any(weights.values()):
            raise InputError("counts must be finite and not negative, and some above 0")
        counted = all(weight.is_integer() for weight in weights.values())
        kept = {int(spacing): weight for spacing, weight in sorted(weights.items()) if weight}
        return Measured(name, kept, round(math.fsum(kept.values())) if counted else None)

    @staticmethod
    def pooled(cultures: Sequence["Measured"], name: str) -> "Measured":
        """Counts are added up. Where a culture has only shares, all weigh the same, and n is unknown."""
        sizes = [culture.n or 0 for culture in cultures]
        parts = [c.counted_as(c.n if all(sizes) else None) for c in cultures]
        if start := min(filter(None, (culture.open_from for culture in cultures)), default=None):
            parts = [part.opened(start) for part in parts]
        spacings = sorted({spacing for part in parts for spacing in part.weights})
        weights = {k: math.fsum(part.weights.get(k, 0.0) for part in parts) for k in spacings}
        n, kept = sum(sizes) if all(sizes) else None, tuple(parts) if len(parts) > 1 else ()
        return Measured(name, weights, n, start, cultures[0].no_adjacent, cultures=kept)

    def counted_as(self, n: int | None) -> "Measured":
        """The same distribution, with weights that add up to `n`, or to 1 if that is None."""
        factor = (n or 1) / math.fsum(self.weights.values())
        return replace(self, weights={k: weight * factor for k, weight in self.weights.items()}, n=n)

    def with_n(self, n: int) -> "Measured":
        """With this number of intervals, which its cultures share in proportion to their weights."""
        each = n / math.fsum(self.weights.values())
        cultures = (c.with_n(max(round(each * math.fsum(c.weights.values())), 1)) for c in self.cultures)
        return replace(self, n=n, implied_n=None, cultures=tuple(cultures))

    def resampled(self, rng: "np.random.Generator") -> "Measured":
        """As many cultures, drawn with replacement; or where they are unknown, as many intervals.

        Resamples of k cultures vary less than new experiments would, by (k − 1) / k, and that variance is
        itself known only to k − 1 degrees of freedom. Their percentiles are too narrow unless widened.
        """
        if count := len(self.cultures):
            drawn = Measured.pooled([self.cultures[i] for i in rng.integers(count, size=count)], self.name)
            return replace(self, weights=drawn.weights, n=drawn.n, cultures=drawn.cultures)
        if not (n := self.n or self.implied_n):
            raise InputError(f"{self.name} cannot be resampled, since its n is unknown: give n")
        counts = zip(self.weights, rng.multinomial(n, list(self.shares.values())), strict=True)
        return replace(self, weights={spacing: float(count) for spacing, count in counts if count})

    @property
    def shares(self) -> dict[int, float]:
        total = math.fsum(self.weights.values())
        return {spacing: weight / total for spacing, weight in self.weights.items()}

    @property
    def sample(self) -> SpacingSample:
        return SpacingSample(self.weights, self.n, [c.weights for c in self.cultures], self.no_adjacent)

    def opened(self, start: int) -> "Measured":
        """With every spacing from `start` on in one open bin."""
        start = min(start, self.open_from or start)
        weights = {spacing: weight for spacing, weight in self.weights.items() if spacing < start}
        if rest := math.fsum(weight for spacing, weight in self.weights.items() if spacing >= start):
            weights[start] = rest
        cultures = tuple(culture.opened(start) for culture in self.cultures)
        return replace(self, weights=weights, open_from=start, cultures=cultures)

    def without_adjacent(self) -> "Measured":
        weights = {spacing: weight for spacing, weight in self.weights.items() if spacing}
        if not weights:
            raise InputError(
                f"{self.name} has only adjacent heterocysts: leave out {option('no_adjacent')}",
                option="no_adjacent",
            )
        kept = 1 - self.shares.get(0, 0.0)
        n, implied = (size and max(round(size * kept), 1) for size in (self.n, self.implied_n))
        left = tuple(culture.without_adjacent() for culture in self.cultures if any(culture.weights))
        cultures = left if len(left) > 1 else ()
        return replace(self, weights=weights, n=n, implied_n=implied, no_adjacent=True, cultures=cultures)

    def summary(self) -> SpacingSummary:
        """An open bin counts at its lower end in the mean and the SD, and not in the mode or even share."""
        shares = self.shares
        mean = math.fsum(spacing * share for spacing, share in shares.items())
        sd = math.sqrt(math.fsum((spacing - mean) ** 2 * share for spacing, share in shares.items()))
        closed = {spacing: share for spacing, share in shares.items() if spacing != self.open_from}
        half = t_quantile(self.n - 1) * sd / math.sqrt(self.n - 1) if self.n and self.n > 1 else None
        even = math.fsum(share for spacing, share in closed.items() if spacing % 2 == 0)
        summary = SpacingSummary(
            series=self.name,
            n=self.n,
            mean=tidy(mean),
            mean_low=None if half is None else tidy(max(mean - half, 0.0)),
            mean_high=None if half is None else tidy(mean + half),
            sd=tidy(sd),
            mode=max(closed, key=closed.__getitem__, default=None),
            adjacent_share=None if self.no_adjacent else tidy(shares.get(0, 0.0)),
            even_share=tidy(even / math.fsum(closed.values())) if closed else None,
            open_from=self.open_from,
            open_share=None if self.open_from is None else tidy(shares.get(self.open_from, 0.0)),
        )
        if self.cultures:
            intervals = intervals_among_cultures(self.sample)
            summary["cultures"] = len(self.cultures)
            summary["mean_low"], summary["mean_high"] = intervals["mean"]
            summary["sd_low"], summary["sd_high"] = intervals["sd"]
            summary["adjacent_share_low"], summary["adjacent_share_high"] = intervals["adjacent_share"]
        return summary


def implied_n(values: list[float]) -> int | None:
    """The least n for which every share is a whole count, to the digits given.

    The search stops at the n where so good a match would have a chance of over 0.1% by accident.
    """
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
