"""The replicates pooled by point, and an estimate of the noise's variance at each point.

Every fit reads `Observations`. They are standardised: the best mean is 0, higher is better whichever way the
objective goes, and the unit is about the spread among the better points.

A point has too few replicates to give its own variance. So sample variances are averaged over neighbouring
points, and the size of that pool is chosen by leave-one-out cross-validation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optistudy.search.space import Array, squared_distances
from optistudy.search.tuning import TUNING

MOST_SOURCES = 300
"""The most points from which the noise is estimated. The cost grows as the square of their number."""
_MOST_POINTS = 1500
"""More distinct points than this are merged with their neighbours, so that the cost of a fit is bounded."""
_POOL_PENALTY = 3.0
"""Each smaller pool must gain this much in log-likelihood, since it has more chances to fit by luck."""
_VARIANCE_FLOOR = 0.05
"""This share of the mean variance is added in choosing a pool, so that tiny variances do not decide."""


def summarise(values: Sequence[float]) -> tuple[float, float]:
    """The mean and the sample standard deviation. Equal values give exactly that value, and 0."""
    offsets = [value - values[0] for value in values]
    scale = max(map(abs, offsets))
    if not scale:
        return float(values[0]), 0.0
    mean = math.fsum(offsets) / len(values)
    squares = math.fsum(((offset - mean) / scale) ** 2 for offset in offsets)
    return float(values[0] + mean), float(scale * (squares / (len(values) - 1)) ** 0.5)


@dataclass(frozen=True)
class Observations:
    """One row for each distinct point, sorted by position. The objective is offset + scale × y."""

    x: Array
    """(points, parameters) positions in the unit cube."""
    y: Array
    """(points,) the mean of each point's replicates."""
    count: Array
    """(points,) the number of replicates."""
    squares: Array
    """(points,) the sum of squared deviations of the replicates from their mean."""
    noise: Array
    """(points,) the estimated variance of one replicate."""
    offset: float
    scale: float
    noiseless: bool
    """Whether some points have been repeated, and no repeats differed."""
    events: float = math.inf
    """The number of events seen, if the objective seems to be a count or a 0/1 outcome."""

    @classmethod
    def pool(cls, x: Array, means: Array, counts: Array, sds: Array, maximize: bool) -> "Observations":
        """Standardise the trials, and merge those at one point. Each array has a row for each trial."""
        offset = float(means.max() if maximize else means.min())
        unit = _unit(np.abs(means - offset), sds)
        with np.errstate(over="ignore"):
            y = -np.minimum(np.abs(means - offset) / unit, 1e60)
            squares = (counts - 1) * np.minimum(sds / unit, 1e60) ** 2
        scale = unit if maximize else -unit
        trials = cls(x, y, counts, squares, np.zeros(len(y)), offset, scale, noiseless=False)

        order = np.lexsort(x.T[::-1])
        is_new_point = np.append(True, np.diff(x[order], axis=0).any(axis=1))
        point_of_trial = (np.cumsum(is_new_point) - 1)[np.argsort(order)]
        return trials.merged(point_of_trial, x[order[is_new_point]]).thinned(_MOST_POINTS)._with_noise()

    def _with_noise(self) -> "Observations":
        """Fill in `noiseless`, `noise` and `events`."""
        data = replace(self, noiseless=self.freedom >= 2 and not self.squares.any())
        event_size, excess = _events(data)
        # Without this lower bound, one event among zeros would pass for a peak many standard errors high.
        least_noise = TUNING.least_variance * event_size * excess
        noise = np.maximum(_noise_variance(data, counts_events=bool(event_size)), least_noise)
        events = round(float((excess * data.count).sum()) / event_size) if event_size else math.inf
        return replace(data, noise=noise, events=events)

    def with_barred(self, x: Array) -> "Observations":
        """Add the positions `x`, at which trials fail, as single replicates far below all the others."""
        if not len(x):
            return self
        noise, ones = float(np.median(self.noise)), np.ones(len(x))
        depth = max(np.ptp(self.y), TUNING.knee * TUNING.depth * math.sqrt(noise)) or 1.0
        joined = replace(
            self,
            x=np.concatenate([self.x, x]),
            y=np.concatenate([self.y, (self.y.min() - depth) * ones]),
            count=np.concatenate([self.count, ones]),
            squares=np.concatenate([self.squares, 0 * ones]),
            noise=np.concatenate([self.noise, noise * ones]),
        )
        return joined[np.lexsort(joined.x.T[::-1])]

    def merged(self, group: Array, x: Array) -> "Observations":
        """Merge the points that share a number in `group`, at the positions `x`, (groups, parameters)."""
        count = np.bincount(group, self.count)
        member = np.empty(len(count))
        member[group] = self.y
        # Each mean is measured from one member of its group, so that equal values leave no rounding error
        # that could pass for noise.
        y = member + np.bincount(group, self.count * (self.y - member[group])) / count
        squares = np.bincount(group, self.squares + self.count * (self.y - y[group]) ** 2)
        noise = np.bincount(group, self.count * self.noise) / count
        return replace(self, x=x, y=y, count=count, squares=squares, noise=noise)

    def thinned(self, most: int) -> "Observations":
        """If there are more points, merge each into the nearest of a farthest-point sample of `most`."""
        if len(self) <= most:
            return self
        z = np.asfortranarray(self.x / np.maximum(np.ptp(self.x, axis=0), 1e-300))
        distance, group = np.full(len(z), math.inf), np.zeros(len(z), dtype=int)
        pick = int(np.argmax(self.y))
        for index in range(most):
            to_pick = squared_distances(z, z[pick : pick + 1])[:, 0]
            group[to_pick < distance] = index
            distance = np.minimum(distance, to_pick)
            pick = int(np.argmax(distance))
        sums = np.column_stack([np.bincount(group, self.count * column) for column in self.x.T])
        merged = self.merged(group, np.clip(sums / np.bincount(group, self.count)[:, None], 0, 1))
        return merged[np.lexsort(merged.x.T[::-1])]

    def __getitem__(self, which: Array | slice) -> "Observations":
        columns = ("x", "y", "count", "squares", "noise")
        return replace(self, **{name: getattr(self, name)[which] for name in columns})

    def __len__(self) -> int:
        return len(self.y)

    @property
    def freedom(self) -> float:
        """The degrees of freedom that repeats give for estimating the noise."""
        return float((self.count - 1).sum())

    @property
    def cautious_noise(self) -> Array:
        """(points,) the pooled variance of a replicate, or the point's own sample variance if larger."""
        return np.maximum(self.noise, self.squares / np.maximum(self.count - 1, 1))

    def height_of(self, value: float) -> float:
        """A value of the objective in the units of `y`."""
        return (value - self.offset) / self.scale


def _unit(shortfalls: Array, sds: Array) -> float:
    """The lower quartile of the means' distinct shortfalls from the best, or the typical sd if that is more.

    The unit must come from the better points, since a model may return a vast penalty elsewhere.
    """
    distinct = np.unique(shortfalls)
    lower_quartile = distinct[math.ceil((len(distinct) - 1) / 4)]
    return float(max(lower_quartile, np.median(sds)) or sds.max() or 1.0)


def _events(data: Observations) -> tuple[float, Array]:
    """Detect an objective that counts events, or is 0 or 1.

    Many of its points give a baseline value in every replicate, and the others leave the baseline in steps of
    one size. Returns the size of an event, and (points,) each mean's distance from the baseline. Both are 0
    for any other objective.
    """
    unvaried = (data.count > 1) & (data.squares == 0)
    if unvaried.sum() < 3 or not data.squares.any():
        return 0.0, np.zeros(len(data))
    values, points = np.unique(data.y[unvaried], return_counts=True)
    baselines = values[points >= max(points.max() / 3, 2)]
    excess = np.abs(data.y[:, None] - baselines).min(axis=1, initial=math.inf)
    # Where each replicate is 0 or one event, the sum of their squares divided by their sum is the event's
    # size.
    has_events = excess > 0
    event_size = (excess[has_events] + data.squares[has_events] / (excess * data.count)[has_events]).min(
        initial=math.inf
    )
    # One event among equal replicates leaves a sum of squares of at least half its size squared. Anything
    # much smaller is continuous noise.
    if data.squares[data.squares > 0].min() < 0.4 * event_size**2:
        return 0.0, np.zeros(len(data))
    return float(event_size), excess


def _noise_variance(data: Observations, counts_events: bool) -> Array:
    """(points,) the variance of one replicate, averaged over as many neighbours as predict it best."""
    samples = _variance_samples(data).thinned()
    if data.noiseless or not samples.variance.any():
        return np.zeros(len(data))
    pool = _best_pool(samples, counts_events) if len(samples.x) > 3 else math.inf
    if pool == math.inf:
        return np.full(len(data), samples.overall)
    neighbours = np.argsort(squared_distances(data.x, samples.x), axis=1, kind="stable")
    # A variance from few repeats is often too small, and a point that is trusted too much does the most harm.
    return np.maximum(samples.averaged(neighbours, pool) * (1 + 2 / pool), 1e-10 * samples.overall)


@dataclass(frozen=True)
class _VarianceSamples:
    """Rough estimates of the noise's variance at some positions."""

    x: Array
    """(samples, parameters) positions."""
    freedom: Array
    """(samples,) the degrees of freedom of each estimate."""
    variance: Array

    def thinned(self) -> "_VarianceSamples":
        stride = math.ceil(len(self.x) / MOST_SOURCES)
        return _VarianceSamples(self.x[::stride], self.freedom[::stride], self.variance[::stride])

    @property
    def overall(self) -> float:
        """The pooled variance of all the samples."""
        return float((self.freedom * self.variance).sum() / self.freedom.sum())

    def averaged(self, neighbours: Array, pool: float) -> Array:
        """For each row of `neighbours`, which lists samples from the nearest, a weighted mean variance.

        The weights fade to 0 once the nearer samples hold 2 × `pool` degrees of freedom.
        """
        information, squares = self.freedom, self.freedom * self.variance
        if not squares.all():
            # Equal repeats may only mean that events are rare. So the pool is filled by events, each of which
            # adds about the smallest sum of squares, and it reaches across the points that saw none.
            information = np.minimum(information, 2 * squares / squares[squares > 0].min())
        nearer = np.cumsum(information[neighbours], axis=1) - information[neighbours]
        weights = self.freedom[neighbours] * np.maximum(1 - nearer / (2 * pool), 0) ** 2
        return (weights * self.variance[neighbours]).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)


def _best_pool(samples: _VarianceSamples, counts_events: bool) -> float:
    """The size of pool with the highest leave-one-out log-likelihood. An infinite one pools all points."""
    others = np.argsort(squared_distances(samples.x, samples.x), axis=1, kind="stable")[:, 1:]
    floor = _VARIANCE_FLOOR * samples.overall
    # A count's variance follows its mean, so one variance for all points would be too small at the top.
    pools = TUNING.pools if counts_events else (math.inf, *TUNING.pools)
    scores = []
    for rank, pool in enumerate(pools):
        predicted = samples.averaged(others, pool) + floor
        deviance = np.log(predicted) + (samples.variance + floor) / predicted
        scores.append(-(samples.freedom * deviance).sum() / 2 - _POOL_PENALTY * rank)
    return pools[int(np.argmax(np.round(scores, 6)))]


def _variance_samples(data: Observations) -> _VarianceSamples:
    """The repeated points' sample variances. With hardly any repeats, neighbours stand in for them."""
    repeated = data.count > 1
    if data.freedom >= max(2, len(data) / 8) or (len(data) < 3 and repeated.any()):
        freedom = data.count[repeated] - 1
        return _VarianceSamples(data.x[repeated], freedom, data.squares[repeated] / freedom)
    if len(data) < 3:
        return _VarianceSamples(data.x[:1], np.ones(1), np.array([np.var(data.y)]))
    if data.x.shape[1] == 1:
        # A pseudo-residual is a point's distance from the straight line through its two neighbours.
        t, y, n = data.x[:, 0], data.y, data.count
        share = (t[2:] - t[1:-1]) / (t[2:] - t[:-2])
        residual = share * y[:-2] + (1 - share) * y[2:] - y[1:-1]
        variance = residual**2 / (share**2 / n[:-2] + (1 - share) ** 2 / n[2:] + 1 / n[1:-1])
        return _VarianceSamples(data.x[1:-1], np.full(len(residual), 0.5), variance)
    # Differences between nearest neighbours hold signal too, so only the median among better points is used.
    better = data[np.argsort(-data.y, kind="stable")[: max(12, min(len(data) // 2, MOST_SOURCES))]]
    nearest = np.argsort(squared_distances(better.x, data.x), axis=1, kind="stable")[:, 1]
    return _VarianceSamples(
        better.x[:1], np.ones(1), np.array([np.median((better.y - data.y[nearest]) ** 2)])
    )
