"""Replicates pooled by point, and how noisy they are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optistudy.search.space import Array, squared_distances
from optistudy.search.tuning import TUNING

MOST_SOURCES = 300
"""Points from which the noise is estimated; the cost is their square."""


def summarise(values: Sequence[float]) -> tuple[float, float]:
    """Mean and standard deviation; exactly the value and 0 if all are equal."""
    offsets = [value - values[0] for value in values]
    scale = max(map(abs, offsets))
    if not scale:
        return float(values[0]), 0.0
    mean = math.fsum(offsets) / len(values)
    squares = math.fsum(((offset - mean) / scale) ** 2 for offset in offsets)
    return float(values[0] + mean), float(scale * (squares / (len(values) - 1)) ** 0.5)


@dataclass(frozen=True)
class Observations:
    """Distinct points, sorted. Higher `y` is better, and the objective is offset + scale * y."""

    x: Array
    """(points, parameters), in the unit cube."""
    y: Array
    count: Array
    squares: Array
    """Sum of squared deviations of a point's replicates from their mean."""
    noise: Array
    """Variance of one replicate."""
    offset: float
    scale: float
    noiseless: bool
    """There have been repeats, and none differed."""
    events: float = math.inf
    """How many have been seen, if the objective counts events or is 0 or 1."""

    @classmethod
    def pool(cls, x: Array, means: Array, counts: Array, sds: Array, maximize: bool) -> "Observations":
        offset = float(means.max() if maximize else means.min())
        # The unit comes from the better points, since a model may return a vast penalty elsewhere.
        gaps = np.unique(np.abs(means - offset))
        scale = float(max(gaps[-(-(len(gaps) - 1) // 4)], np.median(sds)) or sds.max() or 1.0)
        with np.errstate(over="ignore"):
            y = -np.minimum(np.abs(means - offset) / scale, 1e60)
            squares = (counts - 1) * np.minimum(sds / scale, 1e60) ** 2
        scale *= 1 if maximize else -1
        order = np.lexsort(x.T[::-1])
        new = np.append(True, np.diff(x[order], axis=0).any(axis=1))
        group = (np.cumsum(new) - 1)[np.argsort(order)]
        unknown = np.zeros(len(y))
        data = cls(x, y, counts, squares, unknown, offset, scale, False).merged(group, x[order[new]])
        data = replace(data, noiseless=data.freedom >= 2 and not data.squares.any())
        step, excess = _events(data)
        # Without this bound, one event among zeros would pass for a peak many standard errors high.
        noise = np.maximum(_noise_variance(data, bool(step)), TUNING.event_variance * step * excess)
        events = round(float((excess * data.count).sum()) / step) if step else math.inf
        return replace(data, noise=noise, events=events)

    def with_barred(self, x: Array) -> "Observations":
        """With further points, where the objective cannot be had, set well below all the others."""
        if not len(x):
            return self
        noise, ones = float(np.median(self.noise)), np.ones(len(x))
        depth = max(np.ptp(self.y), TUNING.knee * TUNING.depth * math.sqrt(noise)) or 1.0
        added = {
            "x": x,
            "y": (self.y.min() - depth) * ones,
            "count": ones,
            "squares": 0 * ones,
            "noise": noise * ones,
        }
        joined: dict[str, Any] = {name: np.concatenate([getattr(self, name), added[name]]) for name in added}
        both = replace(self, **joined)
        return both[np.lexsort(both.x.T[::-1])]

    def merged(self, group: Array, x: Array) -> "Observations":
        """One point, at the given `x`, for each group."""
        count = np.bincount(group, self.count)
        member = np.empty(len(count))
        member[group] = self.y
        # Measured from a member, so that equal values leave no rounding error to pass for noise.
        y = member + np.bincount(group, self.count * (self.y - member[group])) / count
        squares = np.bincount(group, self.squares + self.count * (self.y - y[group]) ** 2)
        noise = np.bincount(group, self.count * self.noise) / count
        return replace(self, x=x, y=y, count=count, squares=squares, noise=noise)

    def __getitem__(self, which: Array | slice) -> "Observations":
        columns = ("x", "y", "count", "squares", "noise")
        return replace(self, **{name: getattr(self, name)[which] for name in columns})

    def __len__(self) -> int:
        return len(self.y)

    @property
    def freedom(self) -> float:
        """Degrees of freedom in the repeats."""
        return float((self.count - 1).sum())


def _events(data: Observations) -> tuple[float, Array]:
    """The step by which replicates leave a value that many share, and each mean's distance from that value.

    Both are 0 unless the objective seems to count events.
    """
    still = (data.count > 1) & (data.squares == 0)
    if still.sum() < 3 or not data.squares.any():
        return 0.0, np.zeros(len(data))
    values, points = np.unique(data.y[still], return_counts=True)
    common = values[points >= max(points.max() / 3, 2)]
    excess = np.abs(data.y[:, None] - common).min(axis=1, initial=math.inf)
    # Where replicates are 0 or one step, the sum of their squares over their sum is that step.
    some = excess > 0
    step = (excess[some] + data.squares[some] / (excess * data.count)[some]).min(initial=math.inf)
    # One event among equal replicates leaves a sum of squares of at least half its own square.
    if data.squares[data.squares > 0].min() < 0.4 * step**2:
        return 0.0, np.zeros(len(data))
    return float(step), excess


def _noise_variance(data: Observations, counts_events: bool) -> Array:
    """The variance of one replicate at each point, averaged over as many neighbours as predict it best."""
    x, freedom, variance = _seen_variances(data)
    if data.noiseless or not variance.any():
        return np.zeros(len(data))
    overall = float((freedom * variance).sum() / freedom.sum())
    if len(x) <= 3:
        return np.full(len(data), overall)
    counted = np.minimum(freedom, TUNING.most_influence)
    # Equal repeats may only mean that events are rare. So a pool is filled by events, each of which adds
    # about the smallest sum of squares, and reaches across the points that saw none.
    squares = freedom * variance
    influence = (
        np.minimum(counted, 2 * squares / squares[squares > 0].min()) if not squares.all() else counted
    )

    def averaged(order: Array, pool: float) -> Array:
        """For each row of neighbours, nearest first, their mean variance with weights fading over a pool."""
        passed = np.cumsum(influence[order], axis=1) - influence[order]
        faded = freedom[order] * np.maximum(1 - passed / (2 * pool), 0) ** 2
        return (faded * variance[order]).sum(axis=1) / np.maximum(faded.sum(axis=1), 1e-300)

    others = np.argsort(squared_distances(x, x), axis=1, kind="stable")[:, 1:]
    floor = TUNING.variance_floor * overall
    # A count's variance follows its mean, so one variance for all points would be too small at the top.
    pools = TUNING.pools if counts_events else (math.inf, *TUNING.pools)
    scores = []
    for rank, pool in enumerate(pools):
        guess = averaged(others, pool) + floor
        misses = np.log(guess) + (variance + floor) / guess
        scores.append(-(counted * misses).sum() / 2 - TUNING.pool_penalty * rank)
    pool = pools[int(np.argmax(np.round(scores, 6)))]
    if pool == math.inf:
        return np.full(len(data), overall)
    local = averaged(np.argsort(squared_distances(data.x, x), axis=1, kind="stable"), pool)
    # A variance from few repeats is often too small, and a point that is trusted too much does the most harm.
    return np.maximum(local * (1 + 2 / pool), 1e-10 * overall)


def _seen_variances(data: Observations) -> tuple[Array, Array, Array]:
    """Where the variance has been seen, on how many degrees of freedom, and its value there."""
    repeated = data.count > 1
    if data.freedom >= max(2, len(data) / 8) or (len(data) < 3 and repeated.any()):
        x, freedom = data.x[repeated], data.count[repeated] - 1
        variance = data.squares[repeated] / freedom
    elif len(data) < 3:
        x, freedom, variance = data.x[:1], np.ones(1), np.array([np.var(data.y)])
    elif data.x.shape[1] == 1:
        # Hardly any repeats: see how far each point lies from the line through its neighbours.
        t, y, n = data.x[:, 0], data.y, data.count
        share = (t[2:] - t[1:-1]) / (t[2:] - t[:-2])
        miss = share * y[:-2] + (1 - share) * y[2:] - y[1:-1]
        variance = miss**2 / (share**2 / n[:-2] + (1 - share) ** 2 / n[2:] + 1 / n[1:-1])
        x, freedom = data.x[1:-1], np.full(len(miss), 0.5)
    else:
        some = data[np.argsort(-data.y, kind="stable")[: max(12, min(len(data) // 2, MOST_SOURCES))]]
        nearest = np.argsort(squared_distances(some.x, data.x), axis=1, kind="stable")[:, 1]
        # The differences hold some of the signal too, so only their typical size is of use.
        typical = np.median((some.y - data.y[nearest]) ** 2)
        x, freedom, variance = some.x[:1], np.ones(1), np.array([typical])
    stride = -(-len(x) // MOST_SOURCES)
    return x[::stride], freedom[::stride], variance[::stride]
