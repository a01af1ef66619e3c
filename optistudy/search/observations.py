"""Replicates pooled by point, and how noisy they are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optistudy.search.space import Array, squared_distances

POOLS = (np.inf, 100.0, 45.0, 20.0, 9.0)
"""Degrees of freedom over which a point's variance may be averaged with its neighbours'."""
MOST_SOURCES = 300


def summarise(values: Sequence[float]) -> tuple[float, float]:
    """Mean and standard deviation; exactly the value and 0 if all are equal."""
    offsets = [value - values[0] for value in values]
    scale = max(map(abs, offsets))
    if not scale:
        return float(values[0]), 0.0
    mean = sum(offsets) / len(values)
    squares = sum(((offset - mean) / scale) ** 2 for offset in offsets)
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
    offset: float
    scale: float
    noiseless: bool
    """There have been repeats, and none differed."""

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
        distinct, group = np.unique(x, axis=0, return_inverse=True)
        data = cls(x, y, counts, squares, offset, scale, False).merged(group.ravel(), distinct)
        return replace(data, noiseless=data.freedom >= 2 and not data.squares.any())

    def merged(self, group: Array, x: Array) -> "Observations":
        """One point, at the given `x`, for each group."""
        count = np.bincount(group, self.count)
        member = np.empty(len(count))
        member[group] = self.y
        # Measured from a member, so that equal values leave no rounding error to pass for noise.
        y = member + np.bincount(group, self.count * (self.y - member[group])) / count
        squares = np.bincount(group, self.squares + self.count * (self.y - y[group]) ** 2)
        return replace(self, x=x, y=y, count=count, squares=squares)

    def __getitem__(self, which: Array | slice) -> "Observations":
        return replace(
            self, x=self.x[which], y=self.y[which], count=self.count[which], squares=self.squares[which]
        )

    def __len__(self) -> int:
        return len(self.y)

    @property
    def freedom(self) -> float:
        """Degrees of freedom in the repeats."""
        return float((self.count - 1).sum())


def noise_variance(data: Observations) -> Array:
    """The variance of one replicate at each point, averaged over as many neighbours as predict it best."""
    x, freedom, variance = _seen_variances(data)
    if data.noiseless or not variance.any():
        return np.zeros(len(data))
    order = np.argsort(squared_distances(x, x), axis=1, kind="stable")[:, 1:]
    # No one point may decide alone: with heavy tails, its variance is far less sure than its count says.
    influence = np.minimum(freedom, 8)
    overall = float((freedom * variance).sum() / freedom.sum())
    # Without this, tails where the noise dies away would force a ragged estimate on the rest.
    floor = 0.05 * overall
    scores = [
        -(influence * (np.log(guess) + (variance + floor) / guess)).sum() / 2 - 2.0 * rank
        for rank, others in enumerate(_averages(order, freedom, variance, POOLS))
        for guess in [others + floor]
    ]
    pool = POOLS[int(np.argmax(np.round(scores, 6)))] if len(x) > 3 else np.inf
    if pool == np.inf:
        return np.full(len(data), overall)
    order = np.argsort(squared_distances(data.x, x), axis=1, kind="stable")
    (local,) = _averages(order, freedom, variance, (pool,))
    # A variance from few repeats is often too small, and a point that is trusted too much does the most harm.
    return np.maximum(local * (1 + 2 / pool), 1e-10 * overall)


def _averages(order: Array, freedom: Array, variance: Array, pools: Sequence[float]) -> list[Array]:
    """For each row of neighbours, nearest first, their mean variance with weights fading over a pool."""
    weight, values = freedom[order], variance[order]
    influence = np.minimum(weight, 8)
    passed = np.cumsum(influence, axis=1) - influence
    averages = []
    for pool in pools:
        faded = weight * np.maximum(1 - passed / (2 * pool), 0) ** 2
        averages.append((faded * values).sum(axis=1) / np.maximum(faded.sum(axis=1), 1e-300))
    return averages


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
