"""The posterior for one parameter: curves of many shapes, averaged over a window round the top."""

import math
from collections.abc import Callable

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.space import Array, Space
from optistudy.search.surrogates.bends import Bends
from optistudy.search.surrogates.evidence import Weighted, allot, log_sum, top_level, weigh
from optistudy.search.surrogates.pieces import Pieces
from optistudy.search.surrogates.polynomials import Polynomials
from optistudy.search.surrogates.posterior import Posterior, central, centre, safest
from optistudy.search.tuning import TUNING

_COARSE_KNOTS = np.arange(21) / 20
_BEND_KNOTS = np.arange(41) / 40
_COARSE_GRID = np.arange(49) / 48


def contenders(data: Observations, top: float) -> Array:
    """Which points may be the optimum, or stand next to a peak that reaches `top` between the points."""
    x, y, error = data.x[:, 0], data.y, np.sqrt(data.noise / data.count)
    upper_bound = y + TUNING.contender * error
    if len(x) > 2:
        gap, rise = np.diff(x), np.diff(y)
        sure = np.maximum(np.abs(rise) - 2 * np.hypot(error[1:], error[:-1]), 0)
        ratio = np.clip(gap[1:] / gap[:-1], 0.25, 4)
        summit = (rise[:-1] >= 0) & (rise[1:] <= 0)
        upper_bound[1:-1] += summit * np.maximum(sure[:-1] * ratio, sure[1:] / ratio)
    return upper_bound >= top


def _window(data: Observations) -> slice:
    """The stretches near the top that hold a contender, and enough neighbours to show them falling away."""
    top, depth = top_level(data)
    live = contenders(data, top)
    far = np.flatnonzero(~live & (data.y < top - depth))
    first, last = np.flatnonzero(live)[[0, -1]]
    start, end = int(far[far < first].max(initial=0)), int(far[far > last].min(initial=len(data) - 1))
    while end - start + 1 < min(TUNING.fewest_points, len(data)):
        start, end = max(start - 1, 0), min(end + 1, len(data) - 1)
    return slice(start, end + 1)


def fit_curve(data: Observations, space: Space, rng: np.random.Generator, whole: bool = False) -> Posterior:
    part = slice(0, len(data)) if whole else _window(data)
    start = float(data.x[part.start, 0]) if part.start else 0.0
    end = float(data.x[part.stop - 1, 0]) if part.stop < len(data) else 1.0
    width = end - start
    misfit, spared = (TUNING.close_misfit, math.inf) if whole else (TUNING.misfit, 0.0)
    weighted = weigh(data[part], TUNING.fewest_points - 2, misfit, spared)
    narrowest = max(TUNING.narrowest_plateau / width, 0.2)
    curves, fine, variation, tail = _average((weighted.x[:, 0] - start) / width, weighted, narrowest, rng)
    grid = np.unique(space.axes[0].snap(np.round(start + width * np.append(_COARSE_GRID, fine), 13)))
    heights = curves(np.clip((grid - start) / width, 0, 1)) + weighted.level

    def evaluate(sites: Array) -> Array:
        """The grid is fine wherever it matters, and reading it is far cheaper than summing the series."""
        share, cell = np.modf(np.interp(sites[:, 0], grid, np.arange(len(grid))))
        below = heights[:, cell.astype(int)]
        return below + share * (heights[:, np.ceil(cell + share).astype(int)] - below)

    first, last = heights.argmax(axis=1), len(grid) - 1 - heights[:, ::-1].argmax(axis=1)
    tops = heights[np.arange(len(first)), first]
    best = space.snap((grid[first] + rng.random(len(first)) * (grid[last] - grid[first]))[:, None])
    gaps = np.diff(grid, prepend=grid[0], append=grid[-1])
    shift = rng.random(len(first)) - 0.5
    low, high = central(best, (shift * gaps[first + (shift > 0)])[:, None], tail)
    low, high = _to_steep_neighbours(weighted, low, high, space)
    mean = heights.mean(axis=0)
    mode = grid[[np.argmax(mean >= mean.max() - 1e-9 * np.ptp(mean))]]
    return Posterior(
        point=safest(space.snap(np.array([centre(best), mode])), tops, evaluate),
        best=best,
        tops=tops,
        first=grid[first, None],
        last=grid[last, None],
        low=low,
        high=high,
        window=np.array([[start], [end]]),
        variation=np.array([variation if width == 1 else math.inf]),
        evaluate=evaluate,
        fitted=weighted,
    )


def _to_steep_neighbours(data: Weighted, low: Array, high: Array, space: Space) -> tuple[Array, Array]:
    """Stretch each end of the interval to the next point, if that is so far down that the flank is unseen."""
    x, axis = data.x[:, 0], space.axes[0]
    error = 2 / data.weight
    steep = data.y + error < (data.y - error).max() - TUNING.steep * np.sqrt(data.noise)
    ends = []
    for end, beyond in ((low, np.flatnonzero(x < low)[::-1]), (high, np.flatnonzero(x > high))):
        unseen = len(beyond) and steep[beyond[0]] and not steep[(x >= low) & (x <= high)].any()
        if unseen and axis.step is not None:
            unseen = abs(axis.unrounded(x[beyond[0]]) - axis.unrounded(axis.snap(end))[0]) > 1.5 * axis.step
        ends.append(x[beyond[:1]] if unseen else end)
    return ends[0], ends[1]


def _average(
    t: Array, data: Weighted, narrowest: float, rng: np.random.Generator
) -> tuple[Callable[[Array], Array], Array, float, float]:
    """Curves from all families, positions that resolve their optima, the log odds against a constant,
    and the share of the optima that an interval leaves out at each end."""
    smooth, bends = Polynomials(t, data), Bends(t, data, _BEND_KNOTS)
    smooth_logs = [log_sum(smooth.logs), log_sum(bends.logs)]
    peaks = np.sort(_COARSE_GRID[smooth.draw(100, rng)(_COARSE_GRID).argmax(axis=1)])[[2, -3]]
    margin = 0.5 * (peaks[1] - peaks[0]) + 1 / 40
    fine = np.linspace(max(peaks[0] - margin, 0), min(peaks[1] + margin, 1), 49)
    extra = fine[::2]
    for _ in range(3):
        knots = np.unique(np.round(np.append(_COARSE_KNOTS, extra), 12))
        cornered = Pieces(t, data, knots, np.isin(knots, _COARSE_KNOTS), narrowest)
        logs = np.array([*smooth_logs, log_sum(cornered.logs)])
        knot, mass = cornered.sharpest()
        if mass < log_sum(logs) + math.log(TUNING.sharp_knot):
            break
        # One knot holds so much that the corner is known better than the knots are spaced.
        closer = np.linspace(knots[max(knot - 2, 0)], knots[min(knot + 2, len(knots) - 1)], 17)
        extra = np.append(extra, closer)
    flat_log = float(data.log_evidence(np.zeros(1), np.array([data.total]))[0])
    every = np.append(logs, flat_log + math.log(TUNING.constant))
    *counts, flat = np.bincount(allot(every, TUNING.draws[0]), minlength=len(every))
    families: list[Polynomials | Bends | Pieces] = [smooth, bends, cornered]
    parts = [family.draw(count, rng) for family, count in zip(families, counts, strict=True) if count]
    levels = rng.standard_normal((flat, 1)) / np.sqrt((data.weight**2).sum())

    def curves(positions: Array) -> Array:
        return np.concatenate(
            [*(part(positions) for part in parts), np.repeat(levels, len(positions), axis=1)]
        )

    series, split = np.exp(np.array([smooth.plain_log, cornered.split_log]) - log_sum(every)).round(3)
    tail = np.interp(max(1 - series, split / TUNING.mimicry), (0, 1), TUNING.curve_tails)
    return curves, np.append(fine, knots), log_sum(logs) - flat_log, float(tail)
