"""How far measured spacings are from each condition of a run."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from optistudy.errors import InputError
from optistudy.lab.measured import Measured
from optistudy.wording.options import option

if TYPE_CHECKING:
    from optistudy.results.run import Run

Array = NDArray[Any]
RESAMPLES = 2000
SAMPLINGS = 4
"""A simulated filament is sampled this often on its last day, so its spacings repeat up to as often."""
_MOST_BINS = 256


def as_counted(histogram: Iterable[Sequence[float]], data: Measured, top: int) -> Array:
    """Simulated [spacing, count] pairs as the laboratory would have counted them: (top + 1,).

    The last bin also takes everything longer.
    """
    counts = np.zeros(top + 1)
    for spacing, count in histogram:
        if spacing or not data.no_adjacent:
            counts[min(int(spacing), data.open_from or top, top)] += count
    return counts


def earth_movers(a: Array, b: Array) -> float:
    """In cells: the least average change in spacing that turns one histogram into the other."""
    return float(np.abs(np.cumsum(a / a.sum() - b / b.sum())).sum())


def rank(data: Measured, results: "Run") -> list[dict[str, Any]]:
    """The run's conditions, closest first. One without spacings comes last, with no distance."""
    study, against = results.study, option("against", str(results.path))
    if any(condition.averaged for condition in study.conditions):
        raise InputError(
            f'{against}: optimize = "mean" pools the spacings of unlike strains', option="against"
        )
    finished = [(c, results.outcomes[c.id]) for c in study.conditions if c.id in results.outcomes]
    if not any(outcome.histogram for _, outcome in finished):
        why = (
            "no finished condition has heterocysts"
            if "histogram" in study.model.output_names
            else "its model is not the filament"
        )
        raise InputError(f"{against}: this run has no spacings, since {why}", option="against")
    # The data are resampled once, so that each resample has one closest condition.
    measured = as_counted(data.weights.items(), data, max(data.weights))
    drawn = _resampled(measured, data.n, 0) if data.n else None
    if drawn is not None and data.cultures:
        drawn = (drawn + _between_cultures(data)).clip(0, 1)
    rows, resampled = [], []
    for condition, outcome in finished:
        values = {k: v for k, v in condition.values.items() if k not in condition.own} | outcome.point
        row: dict[str, Any] = {
            "condition": condition.id,
            "series": condition.series[0].name,
            "setting": study.model.words.keys(values, 3),
            "parameters": condition.values | outcome.point,
        } | dict.fromkeys(["mean", "sd", "distance", "distance_low", "distance_high", "closest_share"])
        rows.append(row)
        longest = max([spacing for spacing, _ in outcome.histogram], default=0)
        top = max(*data.weights, min(longest, data.open_from or longest))
        simulated = as_counted(outcome.histogram, data, top)
        if not simulated.any():
            continue
        counted = as_counted(data.weights.items(), data, top)
        mean = float(np.average(np.arange(top + 1), weights=simulated))
        sd = float(np.average((np.arange(top + 1) - mean) ** 2, weights=simulated)) ** 0.5
        distance = earth_movers(counted, simulated)
        row |= {"mean": mean, "sd": sd, "distance": distance}
        if drawn is not None:
            error, distances = _uncertainty(counted, drawn, simulated, int(condition.id[1:], 16))
            row |= {"distance_low": max(distance - error, 0.0), "distance_high": distance + error}
            resampled.append((row, distances))
    if resampled:
        closest = np.argmin([distances for _, distances in resampled], axis=0)
        for (row, _), wins in zip(resampled, np.bincount(closest, minlength=len(resampled)), strict=True):
            row["closest_share"] = int(wins) / RESAMPLES
    rows = [{k: round(v, 10) if isinstance(v, float) else v for k, v in row.items()} for row in rows]
    return sorted(rows, key=lambda row: (row["distance"] is None, row["distance"]))


def _resampled(counts: Array, size: int, seed: int) -> Array:
    """(RESAMPLES, bins) cumulative shares."""
    shares = np.round(counts / counts.sum(), 12)
    drawn = np.random.default_rng(seed).multinomial(size, shares / shares.sum(), RESAMPLES)
    return np.cumsum(drawn, 1) / size


def _between_cultures(data: Measured) -> Array:
    """(RESAMPLES, bins) errors in the cumulative shares: Student's t, with the jackknife's covariance."""
    parts = np.array([as_counted(c.weights.items(), data, max(data.weights)) for c in data.cultures])
    whole, count, rng = parts.sum(0), len(parts), np.random.default_rng(1)
    shifts = np.cumsum((whole - parts) / (whole - parts).sum(1, keepdims=True) - whole / whole.sum(), 1)
    errors = np.zeros((RESAMPLES, len(whole)))
    for shift in shifts:
        errors += rng.standard_normal((RESAMPLES, 1)) * shift
    return errors * (count - 1) / np.sqrt(count * rng.chisquare(count - 1, (RESAMPLES, 1)))


def _uncertainty(counted: Array, drawn: Array, simulated: Array, seed: int) -> tuple[float, Array]:
    """A 95% bound on the error in the distance, and the distance in each resample.

    By the triangle inequality the error is at most the distance that sampling alone makes. Unlike the
    percentiles of the resampled distances, that bound holds when the true distance is 0.
    """
    size = max(round(simulated.sum() / SAMPLINGS), 1)
    # Beyond the data, a long simulated tail is taken in strides, each with its width.
    stride = max((len(simulated) - drawn.shape[1]) // _MOST_BINS, 1)
    starts = np.r_[np.arange(drawn.shape[1]), np.arange(drawn.shape[1], len(simulated), stride)]
    widths = np.diff(starts, append=len(simulated))
    counted, simulated = np.add.reduceat(counted, starts), np.add.reduceat(simulated, starts)
    gaps = -_resampled(simulated, size, seed)
    gaps[:, : drawn.shape[1]] += drawn
    gaps[:, drawn.shape[1] :] += 1
    found = np.cumsum(counted / counted.sum() - simulated / simulated.sum())
    return float(np.quantile((np.abs(gaps - found) * widths).sum(1), 0.95)), (np.abs(gaps) * widths).sum(1)
