"""Means and their 95% intervals, with exact sums so that no CPU or order changes a digit."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple


class Interval(NamedTuple):
    """A value and the ends of its 95% interval. Both ends are None where the value has no interval."""

    value: float
    low: float | None = None
    high: float | None = None

    @property
    def ends(self) -> tuple[float, float]:
        """`low` and `high`, for a value that is known to have an interval."""
        if self.low is None or self.high is None:
            raise ValueError(f"{self.value} has no interval")
        return self.low, self.high

    @property
    def half_width(self) -> float | None:
        return None if self.low is None or self.high is None else (self.high - self.low) / 2

    def contradicts(self, least: float, greatest: float) -> bool:
        """Whether all of it lies outside these limits, by more than a rounding error."""
        low, high = (self.value, self.value) if self.low is None else self.ends
        rounding = 1e-9 * max(abs(self.value), 1e-3)
        return high < least - rounding or low > greatest + rounding

    def within(self, least: float, greatest: float) -> "Interval":
        """Cut back to these limits. If it `contradicts` them it stays whole, so that the fault shows."""
        if self.contradicts(least, greatest):
            return self
        value, low, high = (part if part is None else min(max(part, least), greatest) for part in self)
        return Interval(value or 0.0, low, high)


class Estimate(NamedTuple):
    """A mean of `n` replicates, with its standard error."""

    mean: float | None
    """None where no replicate defines the metric."""
    se: float | None
    """None with fewer than two replicates."""
    n: int

    def interval(self) -> tuple[float | None, float | None]:
        """Student's 95% interval: mean ± t(n − 1) × se."""
        if self.mean is None or self.se is None:
            return None, None
        half = t_quantile(self.n - 1) * self.se
        return self.mean - half, self.mean + half


def estimate(values: Iterable[float]) -> Estimate:
    """The mean and its standard error, from the values that are not NaN."""
    defined = [value for value in values if value == value]
    n = len(defined)
    if n < 2 or min(defined) == max(defined):
        return Estimate(defined[0] if n else None, None if n < 2 else 0.0, n)
    mean = math.fsum(value / n for value in defined)
    return Estimate(mean, math.dist(defined, [mean] * n) / math.sqrt(n * (n - 1)), n)


UNSEEN_EVENTS = 3.5
"""The events added to the variance. With none seen, the interval then reaches Poisson's limit of 3.7."""


def estimate_among(values: Sequence[float], trials: Iterable[Sequence[float]]) -> Estimate:
    """As `estimate`, but allowing for events too rare to show their variance, as Agresti and Coull do.

    Where most of the values are equal, a few unseen departures are added to their spread. The size of one
    is the median departure in `values` and the `trials`, which are the same quantity's replicates at other
    points. Their number grows from 0 to `UNSEEN_EVENTS` as the share of equal values goes from a half to 1.
    """
    usual_estimate = estimate(values)
    if (
        usual_estimate.se is None
        or (tied_excess := 2 * max(Counter(values).values()) / usual_estimate.n - 1) <= 0
    ):
        return usual_estimate
    departures = []
    for replicates in (values, *trials):
        usual = Counter(replicates).most_common(1)[0][0]
        departures += [abs(value - usual) for value in replicates if value != usual]
    if not departures:
        return usual_estimate
    step = sorted(departures)[len(departures) // 2]
    unseen = step * math.sqrt(UNSEEN_EVENTS * tied_excess / (usual_estimate.n * (usual_estimate.n - 1)))
    return usual_estimate._replace(se=math.hypot(usual_estimate.se, unseen))


@lru_cache(maxsize=4096)
def t_quantile(freedom: float) -> float:
    """The 97.5% quantile of Student's t, rounded so that it is the same on every CPU."""
    from scipy.special import stdtrit

    return round(float(stdtrit(freedom, 0.975)), 8)


def difference(a: Estimate, b: Estimate) -> tuple[float | None, float | None]:
    """a - b for independent estimates, and the half-width of Welch's interval."""
    if a.mean is None or b.mean is None:
        return None, None
    if a.se is None or b.se is None:
        return a.mean - b.mean, None
    se = math.hypot(a.se, b.se)
    if se == 0:
        return a.mean - b.mean, 0.0
    freedom = 1 / ((a.se / se) ** 4 / (a.n - 1) + (b.se / se) ** 4 / (b.n - 1))
    return a.mean - b.mean, t_quantile(round(freedom, 1)) * se
