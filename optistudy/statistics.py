"""Means and their 95% intervals, with exact sums so that no CPU or order changes a digit."""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cache, lru_cache
from statistics import median, median_low
from typing import Any, NamedTuple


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
OUTLYING = 4.0
"""A replicate is an outlier if it lies this many times further from its trial's median than 80% of them do.

For normal noise, that is five standard deviations.
"""


def estimate_among(values: Sequence[float], trials: Iterable[Sequence[float]]) -> Estimate:
    """As `estimate`, but allowing for events so rare that the `values` may hold too few of them.

    The `trials` are the same quantity's replicates at other points, which show how large such events are.
    """
    usual = estimate(values)
    if usual.se is None:
        return usual
    groups = [values, *(replicates for replicates in trials if len(replicates) > 1)]
    return usual._replace(se=max(_with_unseen_events(usual.se, groups), _with_outliers(usual.se, groups)))


def _with_unseen_events(se: float, groups: Sequence[Sequence[float]]) -> float:
    """The first group's standard error. If most of it is equal, events are added as Agresti and Coull do.

    The size of one is the median departure from a group's commonest value. Their number grows from 0 to
    `UNSEEN_EVENTS` as the share of equal values goes from a half to 1.
    """
    n = len(groups[0])
    if (tied_excess := 2 * max(Counter(groups[0]).values()) / n - 1) <= 0:
        return se
    departures = []
    for replicates in groups:
        usual = Counter(replicates).most_common(1)[0][0]
        departures += [abs(value - usual) for value in replicates if value != usual]
    if not departures:
        return se
    step = sorted(departures)[len(departures) // 2]
    return math.hypot(se, step * math.sqrt(UNSEEN_EVENTS * tied_excess / (n * (n - 1))))


def _with_outliers(se: float, groups: Sequence[Sequence[float]]) -> float:
    """The first group's standard error, if outliers were as common in it as in all the groups together.

    Only groups near the first one's level count, since the noise may be far larger elsewhere. One more
    outlier is added, since a group that has fewer than its share also has too small a variance.
    """
    n, level, own = len(groups[0]), median(groups[0]), _departures_from_median(groups[0])
    reach = 2 * _outlier_limit(own)
    near = [group for group in groups if median_low(abs(value - level) for value in group) <= reach]
    pooled = [departure for group in near for departure in _departures_from_median(group)]
    limit = max(_outlier_limit(own), _outlier_limit(pooled))
    outliers = [departure for departure in pooled if departure > limit]
    if not reach or not outliers:  # Without continuous noise, every event is left to `_with_unseen_events`.
        return se
    expected = n * len(outliers) / len(pooled)
    from_outliers = math.hypot(*outliers) * math.sqrt((expected + 1) / len(outliers))
    ordinary = [departure for departure in own if departure <= limit]
    return max(se, math.hypot(from_outliers, *ordinary) / math.sqrt(n * (n - 1)))


def _outlier_limit(departures: Sequence[float]) -> float:
    return OUTLYING * sorted(departures)[len(departures) * 4 // 5]


def _departures_from_median(values: Sequence[float]) -> list[float]:
    """Each value's distance from the middle one, which is itself left out."""
    ordered = sorted(values)
    middle = ordered.pop(len(ordered) // 2)
    return [abs(value - middle) for value in ordered]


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


def one_blas_thread() -> AbstractContextManager[object]:
    """Linear algebra runs on one thread in this context, so its sums have the same order on any machine."""
    return _blas_libraries("numpy" in sys.modules, "scipy.linalg" in sys.modules).limit(limits=1)


@cache
def _blas_libraries(has_numpy: bool, has_scipy: bool) -> Any:
    """Finding them is slow, so it is repeated only when NumPy or SciPy has since loaded its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
