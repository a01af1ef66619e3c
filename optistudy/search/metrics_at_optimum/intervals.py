"""The interval on each metric: the range of its fitted change over the region, with margins of error."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from optistudy.model import Batch, join
from optistudy.search.metrics_at_optimum.region import OptimumRegion, region_of
from optistudy.search.metrics_at_optimum.regression import LocalFit, MetricMeans, fit_growing_windows
from optistudy.search.problem import Dimension, Optimum, Proposal
from optistudy.search.space import Array
from optistudy.statistics import Estimate, t_quantile

BETWEEN_PROBES = 0.025
"""The least margin, as a share of the metric's change. It allows for a peak between the probes."""


class MeasuredTrial(Protocol):
    """A point that the search tried, with every metric of its replicates."""

    @property
    def proposal(self) -> Proposal: ...

    @property
    def seeds(self) -> Sequence[int]: ...

    @property
    def batch(self) -> Batch: ...


def intervals_at_optimum(
    dimensions: Sequence[Dimension],
    optimum: Optimum,
    trials: Sequence[MeasuredTrial],
    measured: Mapping[str, Estimate],
) -> dict[str, tuple[float, float]]:
    """A 95% interval on each metric's value at the true optimum.

    `measured` holds the metrics' estimates at the reported point. A metric whose estimate has no interval is
    left out. For the others, the result always contains that interval.
    """
    intervals = dict(_finite_intervals(measured))
    if not intervals or all(low == high for low, high in optimum.intervals.values()):
        return intervals
    region = region_of(dimensions, optimum, [trial.proposal.point for trial in trials])
    places = np.repeat(region.point_of_trial, [len(trial.seeds) for trial in trials])
    columns = join([trial.batch for trial in trials]).metrics
    # Metrics that are defined in the same replicates share their regression's terms, and are fitted together.
    groups: dict[bytes, dict[str, Array]] = {}
    for name in intervals:
        column = np.array(columns[name], dtype=float)
        groups.setdefault(np.isfinite(column).tobytes(), {})[name] = column
    for group in groups.values():
        values = np.array(list(group.values()))
        defined = np.isfinite(values[0])
        ends = _over_region(region, places[defined], values[:, defined], [measured[name] for name in group])
        for name, (low, high) in zip(group, ends, strict=True):
            intervals[name] = min(low, intervals[name][0]), max(high, intervals[name][1])
    return intervals


def _finite_intervals(measured: Mapping[str, Estimate]) -> Iterator[tuple[str, tuple[float, float]]]:
    for name, estimate in measured.items():
        low, high = estimate.interval()
        if low is not None and high is not None and math.isfinite(high - low):
            yield name, (low, high)


def _over_region(
    region: OptimumRegion, places: Array, values: Array, measured: list[Estimate]
) -> Iterator[tuple[float, float]]:
    """The interval on each of the `measured` metrics.

    `values` is (metrics, replicates), and `places` is (replicates,) indices into `region.tried`.
    """
    centres = np.array([[estimate.mean] for estimate in measured], dtype=float)
    scales = np.abs(values - centres).max(axis=1, keepdims=True)  # Scaling keeps squares from overflowing.
    scales[scales == 0] = 1
    used, places = np.unique(places, return_inverse=True)
    means = MetricMeans.of(places, (values - centres) / scales)
    inside = used[used < region.inside]
    fits = fit_growing_windows(region.tried[:, used], len(inside), region.probes, means)
    probes = region.probes.shape[1]
    margin_share = np.concatenate([region.margin_share[:probes], region.margin_share[probes + inside]])
    for row, estimate in enumerate(measured):
        widest_adequate = next((fit for fit in reversed(fits) if fit.adequate[row]), fits[0])
        centre, scale = centres[row, 0], scales[row, 0]
        # Replicates of a rare event can all be equal by chance. The trials nearby then show its noise.
        error = (estimate.se or 0.0) / scale
        variance = error * error or fits[-1].noise[row] / estimate.n
        low, high = _range_of_change(widest_adequate, row, variance, t_quantile(estimate.n - 1), margin_share)
        floor, ceiling = _hard_limits(places, values[row])
        yield max(float(centre + scale * low), floor), min(float(centre + scale * high), ceiling)


def _range_of_change(
    fit: LocalFit, row: int, variance: float, t: float, margin_share: Array
) -> tuple[float, float]:
    """The least and the greatest change of one metric from its measured mean, margins included.

    `variance` is that of the measured mean, and `t` is its quantile of Student's t.
    """
    change = fit.change[row]
    full_margin = np.maximum(t * np.sqrt(variance + fit.variance[row]), BETWEEN_PROBES * np.ptp(change))
    margin = full_margin * margin_share
    if fit.kinked[row]:
        # A kink is likely to be the optimum itself, however far out in the region it lies.
        extremes = [site for site in (change.argmin(), change.argmax()) if margin_share[site] > 0]
        margin[extremes] = full_margin[extremes]
        margin = np.maximum(margin, t * math.sqrt(variance))
    return (change - margin).min(), (change + margin).max()


def _hard_limits(places: Array, values: Array) -> tuple[float, float]:
    """An extreme value that recurs exactly at different points is taken for a limit, such as a share's 0."""
    least, most = float(values.min()), float(values.max())
    least_recurs, most_recurs = (np.ptp(places[values == extreme]) > 0 for extreme in (least, most))
    return least if least_recurs else -math.inf, most if most_recurs else math.inf
