"""How far measured spacings are from each condition of a run, by the earth mover's distance.

A histogram is an array of counts, indexed by spacing. The uncertainty of a distance comes from a bootstrap of
both histograms, with an added error between cultures where they are known.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from optistudy.errors import InputError
from optistudy.lab.measured import Measured
from optistudy.lab.uncertainty import tidy
from optistudy.model import Values
from optistudy.wording.options import option

if TYPE_CHECKING:
    from optistudy.results.run import Run
    from optistudy.storage.records import Outcome
    from optistudy.study.definition import Condition

Array = NDArray[Any]
RESAMPLES = 2000
SAMPLINGS = 4
"""A simulated filament is sampled this often on its last day, so its spacings repeat up to as often."""
_MOST_BINS = 256


class RankedCondition(TypedDict):
    """A row of a ranking. The numbers are None for a condition without spacings."""

    condition: str
    series: str
    setting: str
    parameters: Values
    mean: float | None
    sd: float | None
    distance: float | None
    distance_low: float | None
    distance_high: float | None
    """The 95% interval, which needs the data's n."""
    closest_share: float | None
    """The share of the resamples in which this condition is the closest."""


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


def rank(data: Measured, run: "Run") -> list[RankedCondition]:
    """The run's conditions, closest first. One without spacings comes last, with no distance."""
    finished = _finished_conditions(run)
    # The data are resampled once, so that each resample has one closest condition.
    drawn = _resampled_data(data)
    rows, resampled = [], []
    for condition, outcome in finished:
        rows.append(row := _blank_row(condition, outcome, run))
        longest = max([spacing for spacing, _ in outcome.histogram], default=0)
        top = max(*data.weights, min(longest, data.open_from or longest))
        simulated = as_counted(outcome.histogram, data, top)
        if not simulated.any():
            continue
        counted = as_counted(data.weights.items(), data, top)
        mean = float(np.average(np.arange(top + 1), weights=simulated))
        sd = float(np.average((np.arange(top + 1) - mean) ** 2, weights=simulated)) ** 0.5
        distance = earth_movers(counted, simulated)
        row["mean"], row["sd"], row["distance"] = tidy(mean), tidy(sd), tidy(distance)
        if drawn is not None:
            error, distances = _uncertainty(counted, drawn, simulated, int(condition.id[1:], 16))
            row["distance_low"] = tidy(max(distance - error, 0.0))
            row["distance_high"] = tidy(distance + error)
            resampled.append((row, distances))
    if resampled:
        closest = np.argmin([distances for _, distances in resampled], axis=0)
        for (row, _), wins in zip(resampled, np.bincount(closest, minlength=len(resampled)), strict=True):
            row["closest_share"] = tidy(int(wins) / RESAMPLES)
    return sorted(rows, key=lambda row: (row["distance"] is None, row["distance"]))


def _finished_conditions(run: "Run") -> list[tuple["Condition", "Outcome"]]:
    """Refuses a run that has no spacings to compare with."""
    study, against = run.study, option("against", str(run.path))
    if any(condition.averaged for condition in study.conditions):
        raise InputError(
            f'{against}: optimize = "mean" pools the spacings of unlike strains', option="against"
        )
    finished = [(c, run.outcomes[c.id]) for c in study.conditions if c.id in run.outcomes]
    if not any(outcome.histogram for _, outcome in finished):
        why = (
            "no finished condition has heterocysts"
            if "histogram" in study.model.output_names
            else "its model is not the filament"
        )
        raise InputError(f"{against}: this run has no spacings, since {why}", option="against")
    return finished


def _blank_row(condition: "Condition", outcome: "Outcome", run: "Run") -> RankedCondition:
    setting = {name: value for name, value in condition.values.items() if name not in condition.own}
    return RankedCondition(
        condition=condition.id,
        series=condition.series[0].name,
        setting=run.study.model.words.keys(setting | outcome.point, 3),
        parameters=condition.values | outcome.point,
        mean=None,
        sd=None,
        distance=None,
        distance_low=None,
        distance_high=None,
        closest_share=None,
    )


def _resampled_data(data: Measured) -> Array | None:
    """(RESAMPLES, bins) cumulative shares that other experiments might give. None if n is unknown."""
    if not data.n:
        return None
    drawn = _resampled(as_counted(data.weights.items(), data, max(data.weights)), data.n, 0)
    return (drawn + _between_cultures(data)).clip(0, 1) if data.cultures else drawn


def _resampled(counts: Array, size: int, seed: int) -> Array:
    """(RESAMPLES, bins) cumulative shares of multinomial samples of this size."""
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

    `counted` and `simulated` are (bins,) counts, and `drawn` is from `_resampled_data`.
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
    observed_gaps = np.cumsum(counted / counted.sum() - simulated / simulated.sum())
    return float(np.quantile((np.abs(gaps - observed_gaps) * widths).sum(1), 0.95)), (
        np.abs(gaps) * widths
    ).sum(1)
