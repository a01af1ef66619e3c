"""Intervals on the metrics' values at the true optimum, whose place is itself known only to an interval.

A metric is measured at the reported point. The trials round it show how much the metric changes over the
*region*, the box of the location's intervals, and its interval reaches as far as that change does.
docs/methods/search.md has the method.

Only elementwise arithmetic and NumPy's own sums, whose order is fixed, are used.
BLAS would round differently on each CPU.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from optistudy.model import Batch, join
from optistudy.search.problem import Dimension, Optimum, Proposal
from optistudy.statistics import Estimate, t_quantile
from optistudy.verdicts import VERDICTS

Array = NDArray[np.float64]

SHELLS = {1: 24, 2: 12, 3: 6, 4: 4}
"""By the number of parameters: on so many nested boxes the fit is read, at corners and midpoints."""
BETWEEN_PROBES = 0.025
"""The share of a metric's change by which a peak between those probes may rise above them."""
LEAST_REPLICATES = 40
"""In a window, where there are so many: fewer may show no noise at all in a rare event."""
ENOUGH_PRECISION = 0.125
"""A window stops growing when the variance of the fitted change is this share of the measured mean's."""
MISFIT_LIMIT = 2.0
"""Standard deviations of the lack-of-fit ratio, beyond which a quadratic does not describe a window."""
SHRINKAGE = 2.0
"""Times what noise alone would give. At 1, a level metric would show a slope or a curve half the time."""
KINK_LIMIT = 4.0
"""A kink must explain this many times the noise's variance: it must stand out by two standard errors."""
ROUNDING = 1e-24
"""A squared residual this small, against the metric's whole range, is none."""
DEPENDENT = 1e-14
"""A term is left out if no more than this share of its sum of squares is its own."""


@dataclass(frozen=True)
class _Region:
    """Positions are offsets from the reported point, in widths of each interval: a row a parameter."""

    tried: Array
    """The distinct points of the trials, nearest first. The first is the reported one."""
    inside: int
    """How many of them lie in the region."""
    probes: Array
    """Where the fit is read. The first is the reported point."""
    allowance: Array
    """The share of the sampling error that is added at each probe, and then at each tried point."""


@dataclass(frozen=True)
class _Samples:
    """Of the metrics that the same replicates define: a row a metric, and a column a tried point."""

    counts: Array
    means: Array
    squares: Array
    """Summed squared deviations from the mean."""


@dataclass(frozen=True)
class _Fit:
    """A row a metric. Columns are the probes, and then the tried points in the region."""

    change: Array
    """From the reported point."""
    variance: Array
    noise: Array
    """The variance of one replicate, for each metric."""
    adequate: NDArray[np.bool_]
    kinked: NDArray[np.bool_]
    precise: bool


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
    """95% intervals, for each of `measured` that has one of its own. Those are at `optimum.point`."""
    own = {name: (low, high) for name, (low, high) in _own_intervals(measured) if math.isfinite(high - low)}
    if not own or all(low == high for low, high in optimum.intervals.values()):
        return own
    region, places = _region(dimensions, optimum, trials)
    columns = join([trial.batch for trial in trials]).metrics
    groups: dict[bytes, dict[str, Array]] = {}
    for name in own:
        column = np.array(columns[name], dtype=float)
        groups.setdefault(np.isfinite(column).tobytes(), {})[name] = column
    found = {}
    for group in groups.values():
        values = np.array(list(group.values()))
        defined = np.isfinite(values[0])
        ends = _ends(region, places[defined], values[:, defined], [measured[name] for name in group])
        for name, (low, high) in zip(group, ends, strict=True):
            found[name] = min(low, own[name][0]), max(high, own[name][1])
    return {name: found[name] for name in own}


def _own_intervals(measured: Mapping[str, Estimate]) -> Iterator[tuple[str, tuple[float, float]]]:
    for name, estimate in measured.items():
        low, high = estimate.interval()
        if low is not None and high is not None:
            yield name, (low, high)


class _Axis:
    """One parameter's interval, as a side of the region."""

    def __init__(self, dimension: Dimension, optimum: Optimum) -> None:
        self._dimension, self._centre = dimension, optimum.point[dimension.name]
        self._ends = optimum.intervals[dimension.name]
        self._is_peak = VERDICTS[optimum.verdict].is_peak
        whole = self._offset(dimension.high) - self._offset(dimension.low)
        # An interval of no width still needs a scale, on which trials at other values count as far.
        self._width = self._offset(self._ends[1]) - self._offset(self._ends[0]) or whole / 100
        self.low, self.high = map(self.position, self._ends)

    def _offset(self, value: float) -> float:
        if self._dimension.log:  # rounded, since the C library's last digit depends on the CPU
            return round(math.log(value / self._centre), 11)
        return value - self._centre

    def position(self, value: float) -> float:
        return self._offset(value) / self._width

    def probes(self, radius: float) -> tuple[float, float, float]:
        """The reported point, and the positions this share of the way to each end."""
        return self._on_a_step(radius * self.low), 0.0, self._on_a_step(radius * self.high)

    def _on_a_step(self, position: float) -> float:
        if not (step := self._dimension.step):
            return position
        offset = position * self._width
        away = self._centre * math.expm1(offset) if self._dimension.log else offset
        return self.position(self._centre + round(away / step) * step)

    def radii(self, positions: Array) -> Array:
        """How far out in the tail of the optimum's distribution these are: 1 at its 95% limit.

        An end of the range is no tail, as the optimum may well lie exactly there. Nor is the edge of a
        plateau. The last of a few steps is likely too, so the limit is taken to lie a step further.
        """
        dimension, radii = self._dimension, np.zeros_like(positions)
        for end, bound, side in zip(self._ends, (dimension.low, dimension.high), (-1, 1), strict=True):
            beyond, is_inside = end + side * (dimension.step or 0), side * (bound - end) > 0
            if self._is_peak and is_inside and (limit := self.position(beyond)):
                radii = np.maximum(radii, positions / limit)
        return radii


def _region(
    dimensions: Sequence[Dimension], optimum: Optimum, trials: Sequence[MeasuredTrial]
) -> tuple[_Region, NDArray[np.intp]]:
    """The region, and for each replicate the number of its point among the tried ones."""
    axes = [_Axis(dimension, optimum) for dimension in dimensions]
    points = [
        tuple(axis.position(trial.proposal.point[d.name]) for axis, d in zip(axes, dimensions, strict=True))
        for trial in trials
    ]

    def outside_by(point: tuple[float, ...]) -> float:
        return max(0.0, *(max(axis.low - x, x - axis.high) for axis, x in zip(axes, point, strict=True)))

    centre = (0.0,) * len(axes)
    distances = {point: outside_by(point) for point in [centre, *points]}
    numbers = {point: number for number, point in enumerate(sorted(distances, key=distances.__getitem__))}
    probes, shells = [centre], SHELLS[len(axes)]
    for shell in range(1, shells + 1):
        probes += itertools.product(*(axis.probes(shell / shells) for axis in axes))
    tried, read = np.array(list(numbers)).T, np.array(list(dict.fromkeys(probes))).T
    radii = np.max(
        [axis.radii(row) for axis, row in zip(axes, np.hstack([read, tried]), strict=True)], axis=0
    )
    inside = sum(distance == 0 for distance in distances.values())
    region = _Region(tried, inside, read, np.sqrt(np.maximum(1 - radii * radii, 0)))
    return region, np.repeat([numbers[point] for point in points], [len(trial.seeds) for trial in trials])


def _ends(
    region: _Region, places: NDArray[np.intp], values: Array, measured: list[Estimate]
) -> Iterator[tuple[float, float]]:
    """`values` has a row for each of `measured`, and a column for each replicate, which is at `places`."""
    centres = np.array([[estimate.mean] for estimate in measured], dtype=float)
    scales = np.abs(values - centres).max(axis=1, keepdims=True)  # so that no square overflows
    scales[scales == 0] = 1
    used, places = np.unique(places, return_inverse=True)
    samples = _summarise(places, (values - centres) / scales)
    inside = used[used < region.inside]
    fits = _fits(region.tried[:, used], len(inside), region.probes, samples)
    probes = region.probes.shape[1]
    allowance = np.concatenate([region.allowance[:probes], region.allowance[probes + inside]])
    for row, estimate in enumerate(measured):
        fit = next((fit for fit in reversed(fits) if fit.adequate[row]), fits[0])
        centre, scale = centres[row, 0], scales[row, 0]
        # Replicates of a rare event can all be equal by chance. The trials nearby then show its noise.
        error = (estimate.se or 0.0) / scale
        variance = error * error or fits[-1].noise[row] / estimate.n
        change = fit.change[row]
        t = t_quantile(estimate.n - 1)
        margin = np.maximum(t * np.sqrt(variance + fit.variance[row]), BETWEEN_PROBES * np.ptp(change))
        faded = margin * allowance
        if fit.kinked[row]:
            # A kink is likely to be the optimum itself, however far out in the region it lies.
            apexes = [apex for apex in (change.argmin(), change.argmax()) if allowance[apex] > 0]
            faded[apexes] = margin[apexes]
            faded = np.maximum(faded, t * math.sqrt(variance))
        floor, ceiling = _limits(places, values[row])
        low, high = (change - faded).min(), (change + faded).max()
        yield max(float(centre + scale * low), floor), min(float(centre + scale * high), ceiling)


def _limits(places: NDArray[np.intp], values: Array) -> tuple[float, float]:
    """An extreme that recurs exactly, at different points, is one that cannot be passed, as a share's 0."""
    least, most = float(values.min()), float(values.max())
    recurs = [np.ptp(places[values == extreme]) > 0 for extreme in (least, most)]
    return least if recurs[0] else -math.inf, most if recurs[1] else math.inf


def _summarise(places: NDArray[np.intp], values: Array) -> _Samples:
    counts = np.bincount(places).astype(float)
    means = np.array([np.bincount(places, row) for row in values]) / counts
    deviations = values - means[:, places]
    return _Samples(counts, means, np.array([np.bincount(places, row) for row in deviations * deviations]))


def _fits(tried: Array, inside: int, probes: Array, samples: _Samples) -> list[_Fit]:
    """To the nearest points, then twice as many, until the fit is precise enough or suits no metric."""
    parameters, points = tried.shape
    twice_the_terms = (parameters + 1) * (parameters + 2)
    size, fits = max(twice_the_terms, inside + 2), []
    while True:
        window = _Samples(samples.counts[:size], samples.means[:, :size], samples.squares[:, :size])
        fits.append(_fit(tried[:, :size], inside, probes, window))
        if size >= points or fits[-1].precise or not any(fit.adequate.any() for fit in fits[-2:]):
            return fits
        size *= 2


def _fit(tried: Array, inside: int, probes: Array, samples: _Samples) -> _Fit:
    """A quadratic by weighted least squares, with a kink if there is one. The rest is interpolated."""
    counts, points = samples.counts, tried.shape[1]
    noise_freedom = max(counts.sum() - points, 1)
    noise = samples.squares.sum(axis=1) / noise_freedom

    def changes(functions: Array) -> Array:
        return np.hstack([functions[:, points:], functions[:, :inside]]) - functions[:, points, None]

    positions = np.hstack([tried, probes])
    terms, degrees = _orthonormal_terms(positions, counts)
    coefficients = _overlaps(samples.means, terms, counts)
    residuals = samples.means - _combine(coefficients, terms[:, :points])
    # James and Stein: the slopes, and then the curvatures, count only as far as they stand out of the noise.
    kept = np.ones_like(coefficients)
    for block in (degrees == 1, degrees == 2):
        signal = (coefficients * coefficients)[:, block].sum(axis=1)
        kept[:, block] = _share_of_signal(signal, SHRINKAGE * block.sum() * noise)[:, None]
    term_changes = changes(terms)
    leverage = term_changes * term_changes
    change = _combine(kept * coefficients, term_changes)
    # The measured mean is among the data, so its error and that of the change from it partly cancel.
    variance = np.maximum(_combine(kept, changes(terms * terms)), 0) * noise[:, None]

    kinks = _kinks(positions, terms, counts)
    kink_changes, kinked = changes(kinks), np.zeros(len(noise), dtype=bool)
    for row, sizes in enumerate(_overlaps(residuals, kinks, counts)):
        explained, doubt = sizes * sizes, KINK_LIMIT * noise[row] + ROUNDING
        if explained.max(initial=0) > doubt:
            best, rivals = explained.argmax(), explained >= explained.max() - doubt
            kinked[row] = True
            residuals[row] -= sizes[best] * kinks[best, :points]
            change[row] += (added := sizes[best] * kink_changes[best])
            # The kinks that fit nearly as well lie within about two standard errors.
            misplaced = np.abs(sizes[rivals, None] * kink_changes[rivals] - added).max(axis=0) / 2
            variance[row] += noise[row] * kink_changes[best] * kink_changes[best] + misplaced * misplaced

    misfit_freedom = max(points - len(terms) - 1, 1)
    scatter = (counts * residuals * residuals).sum(axis=1) / misfit_freedom
    by_chance = 1 + MISFIT_LIMIT * math.sqrt(2 / misfit_freedom + 2 / noise_freedom)
    adequate = scatter <= noise * by_chance + ROUNDING
    if (rough := ~adequate).any():
        roughness = (scatter - noise)[rough, None] * points / counts.sum()
        chance = noise[rough, None] / counts
        real = residuals[rough] * _share_of_signal(roughness + chance, chance)
        between, remoteness = _interpolate(tried, real, probes)
        change[rough] += changes(np.hstack([real, between]))
        variance[rough, : probes.shape[1]] += roughness * remoteness
    precise = leverage.sum(axis=0).max() <= ENOUGH_PRECISION / counts[0] and counts.sum() >= LEAST_REPLICATES
    return _Fit(change, variance, noise, adequate, kinked, bool(precise))


def _overlaps(rows: Array, functions: Array, weights: Array) -> Array:
    """The weighted inner product of each row with each function, over the tried points."""
    points = len(weights)
    return ((rows[:, :points] * weights)[:, None] * functions[:, :points]).sum(axis=2)


def _combine(coefficients: Array, functions: Array) -> Array:
    return (coefficients[:, :, None] * functions).sum(axis=1)


def _kinks(positions: Array, terms: Array, weights: Array) -> Array:
    """|x − k| for each parameter x and probed value k, less what the terms can express, at unit length.

    An optimum often lies where one regime gives way to another, and other metrics turn sharply there too.
    x³ and x⁴ compete with the kinks, or a smooth metric that is no quadratic would be given a false one.
    """
    points = len(weights)
    squares = positions * positions
    bends = squares * positions, squares * squares
    kinks = np.vstack([*(np.abs(x - _knots(x[:points], x[points:])[:, None]) for x in positions), *bends])
    own = kinks - _combine(_overlaps(kinks, terms, weights), terms)
    whole, left = ((rows[:, :points] * rows[:, :points] * weights).sum(axis=1) for rows in (kinks, own))
    distinct = left > DEPENDENT * whole
    return own[distinct] / np.sqrt(left[distinct, None])


def _knots(tried: Array, probed: Array) -> Array:
    """Those with trials at least half of the way to the last probe, on both sides.

    Just short of the last trial, a kink could take any slope to meet its noise, and carry that slope on.
    """
    knots = np.unique(probed)
    return knots[(2 * tried.min() <= knots + knots[0]) & (2 * tried.max() >= knots + knots[-1])]


def _share_of_signal(total: Array, noise: Array) -> Array:
    return np.maximum(total - noise, 0) / np.where(total > 0, total, 1)


def _orthonormal_terms(positions: Array, weights: Array) -> tuple[Array, NDArray[np.intp]]:
    """A quadratic's terms, a row each, and their degrees. By Gram and Schmidt, over the first columns."""
    products = [a * b for a, b in itertools.combinations_with_replacement(positions, 2)]
    terms = np.array([np.ones(positions.shape[1]), *positions, *products])
    degrees = np.repeat([0, 1, 2], [1, len(positions), len(products)])
    fitted, kept = terms[:, : len(weights)], []
    for index, whole in enumerate((fitted * fitted * weights).sum(axis=1)):
        overlaps = (fitted[index:] * (fitted[index] * weights)).sum(axis=1)
        if overlaps[0] > DEPENDENT * whole:
            terms[index + 1 :] -= (overlaps[1:, None] / overlaps[0]) * terms[index]
            terms[index] /= math.sqrt(overlaps[0])
            kept.append(index)
    return terms[kept], degrees[kept]


def _interpolate(tried: Array, values: Array, probes: Array) -> tuple[Array, Array]:
    """Shepard's means of `values`, weighted by inverse squared distance; and how remote each probe is.

    That is its squared distance from the nearest point, over the mean from all of them.
    """
    distances = sum((x[:, None] - y) * (x[:, None] - y) for x, y in zip(probes, tried, strict=True)) + 1e-30
    weights = 1 / np.asarray(distances)
    means = np.array([(weights * row).sum(axis=1) for row in values]) / weights.sum(axis=1)
    return means, np.min(distances, axis=1) / np.mean(distances, axis=1)
