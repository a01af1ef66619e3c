"""The posterior for one parameter: a Bayesian average of curves, over a window round the top.

The families of curves are smooth series (`polynomials`), rounded kinks (`bends`), two flanks that meet at a
knot (`pieces`), and a constant. They are fitted in a coordinate t, which runs from 0 to 1 across the window.
The other notation is that of the package's docstring.
"""

import math
from collections.abc import Callable

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.space import Array, Space
from optistudy.search.surrogates.bends import Bends
from optistudy.search.surrogates.evidence import (
    WeightedPoints,
    log_sum_exp,
    systematic_sample,
    top_level,
    weigh,
)
from optistudy.search.surrogates.pieces import Pieces
from optistudy.search.surrogates.polynomials import Polynomials
from optistudy.search.surrogates.posterior import Posterior, central_interval, safest_estimate, trimmed_mean
from optistudy.search.tuning import TUNING

_COARSE_KNOTS = np.arange(21) / 20
_BEND_KNOTS = np.arange(41) / 40
_COARSE_GRID = np.arange(49) / 48


def contenders(data: Observations, top: float) -> Array:
    """(points,) whether each point may reach the height `top`, or stand next to a peak that does."""
    x, y, error = data.x[:, 0], data.y, np.sqrt(data.noise / data.count)
    upper_bound = y + TUNING.contender_errors * error
    if len(x) > 2:
        # A point that is higher than both neighbours may stand beside a higher, unseen peak. The slope from
        # each neighbour, less its error, is continued across the gap on the other side.
        gap, rise = np.diff(x), np.diff(y)
        sure_rise = np.maximum(np.abs(rise) - 2 * np.hypot(error[1:], error[:-1]), 0)
        ratio = np.clip(gap[1:] / gap[:-1], 0.25, 4)
        summit = (rise[:-1] >= 0) & (rise[1:] <= 0)
        upper_bound[1:-1] += summit * np.maximum(sure_rise[:-1] * ratio, sure_rise[1:] / ratio)
    return upper_bound >= top


def _window(data: Observations) -> slice:
    """The points to fit: every contender, and on each side as far as the first point well below the top."""
    top, depth = top_level(data)
    contending = contenders(data, top)
    far = np.flatnonzero(~contending & (data.y < top - depth))
    first, last = np.flatnonzero(contending)[[0, -1]]
    start, end = int(far[far < first].max(initial=0)), int(far[far > last].min(initial=len(data) - 1))
    while end - start + 1 < min(TUNING.fewest_points, len(data)):
        start, end = max(start - 1, 0), min(end + 1, len(data) - 1)
    return slice(start, end + 1)


def fit_curve(data: Observations, space: Space, rng: np.random.Generator, whole: bool = False) -> Posterior:
    """Fit the window round the top, or for a picture the `whole` range, which is then followed closely."""
    part = slice(0, len(data)) if whole else _window(data)
    start = float(data.x[part.start, 0]) if part.start else 0.0
    end = float(data.x[part.stop - 1, 0]) if part.stop < len(data) else 1.0
    width = end - start
    misfit, uncompressed = (TUNING.close_misfit, math.inf) if whole else (TUNING.misfit, 0.0)
    weighted = weigh(data[part], TUNING.fewest_points - 2, misfit, uncompressed)
    narrowest = max(TUNING.narrowest_plateau / width, 0.2)
    curves, fine, log_bayes_factor, tail = _draw_from_all_families(
        (weighted.x[:, 0] - start) / width, weighted, narrowest, rng
    )
    # Every drawn curve is evaluated on one grid, so `heights` is (draws, grid).
    grid = np.unique(space.axes[0].snap(np.round(start + width * np.append(_COARSE_GRID, fine), 13)))
    heights = curves(np.clip((grid - start) / width, 0, 1)) + weighted.level

    def evaluate(sites: Array) -> Array:
        """Interpolates on the grid, which is fine near the top and far cheaper than summing the series."""
        share, cell = np.modf(np.interp(sites[:, 0], grid, np.arange(len(grid))))
        below = heights[:, cell.astype(int)]
        return below + share * (heights[:, np.ceil(cell + share).astype(int)] - below)

    # A curve with a level top reaches its maximum from grid[first] to grid[last].
    first, last = heights.argmax(axis=1), len(grid) - 1 - heights[:, ::-1].argmax(axis=1)
    top_heights = heights[np.arange(len(first)), first]
    optima = space.snap((grid[first] + rng.random(len(first)) * (grid[last] - grid[first]))[:, None])
    # The interval is the central part of the optima, allowing for the spacing of the grid.
    gaps = np.diff(grid, prepend=grid[0], append=grid[-1])
    shift = rng.random(len(first)) - 0.5
    low, high = central_interval(optima, (shift * gaps[first + (shift > 0)])[:, None], tail)
    low, high = _to_steep_neighbours(weighted, low, high, space)
    # The maximum of the mean curve is the second choice of estimate, after the mean of the optima.
    mean = heights.mean(axis=0)
    mode = grid[[np.argmax(mean >= mean.max() - 1e-9 * np.ptp(mean))]]
    return Posterior(
        point=safest_estimate(space.snap(np.array([trimmed_mean(optima), mode])), top_heights, evaluate),
        optima=optima,
        top_heights=top_heights,
        top_start=grid[first, None],
        top_end=grid[last, None],
        low=low,
        high=high,
        window=np.array([[start], [end]]),
        log_bayes_factors=np.array([log_bayes_factor if width == 1 else math.inf]),
        evaluate=evaluate,
        fitted=weighted,
    )


def _to_steep_neighbours(data: WeightedPoints, low: Array, high: Array, space: Space) -> tuple[Array, Array]:
    """Widen each end of the interval to the next point tried, if that lies far below the top.

    No trial then shows where the flank begins, so the optimum may lie anywhere up to that point.
    """
    x, axis = data.x[:, 0], space.axes[0]
    error = 2 / data.weight
    steep = data.y + error < (data.y - error).max() - TUNING.steep_drop * np.sqrt(data.noise)
    ends = []
    for end, beyond in ((low, np.flatnonzero(x < low)[::-1]), (high, np.flatnonzero(x > high))):
        unseen = len(beyond) and steep[beyond[0]] and not steep[(x >= low) & (x <= high)].any()
        if unseen and axis.step is not None:
            unseen = abs(axis.unrounded(x[beyond[0]]) - axis.unrounded(axis.snap(end))[0]) > 1.5 * axis.step
        ends.append(x[beyond[:1]] if unseen else end)
    return ends[0], ends[1]


def _draw_from_all_families(
    t: Array, data: WeightedPoints, narrowest: float, rng: np.random.Generator
) -> tuple[Callable[[Array], Array], Array, float, float]:
    """Draw curves from every family, in proportion to its posterior probability.

    A level stretch must be at least `narrowest` long. Returns four things:

    - the curves, as a function from (sites,) values of t to (draws, sites) heights;
    - values of t that are close enough together to resolve the curves' optima;
    - the log Bayes factor of the curves against a constant;
    - the share of the optima that the interval is to leave out at each end.
    """
    smooth, bends = Polynomials(t, data), Bends(t, data, _BEND_KNOTS)
    smooth_log_weights = [log_sum_exp(smooth.log_weights), log_sum_exp(bends.log_weights)]
    # A pilot sample of smooth curves shows where the optima lie. The knots and the grid are finer there.
    peaks = np.sort(_COARSE_GRID[smooth.draw(100, rng)(_COARSE_GRID).argmax(axis=1)])[[2, -3]]
    margin = 0.5 * (peaks[1] - peaks[0]) + 1 / 40
    fine = np.linspace(max(peaks[0] - margin, 0), min(peaks[1] + margin, 1), 49)
    extra = fine[::2]
    for _ in range(3):
        knots = np.unique(np.round(np.append(_COARSE_KNOTS, extra), 12))
        cornered = Pieces(t, data, knots, np.isin(knots, _COARSE_KNOTS), narrowest)
        log_weights = np.array([*smooth_log_weights, log_sum_exp(cornered.log_weights)])
        knot, mass = cornered.likeliest_knot()
        if mass < log_sum_exp(log_weights) + math.log(TUNING.sharp_knot):
            break
        # One knot holds so much of the posterior that the corner is known more precisely than the knots are
        # spaced. So more knots are added round it, and the family is fitted again.
        closer = np.linspace(knots[max(knot - 2, 0)], knots[min(knot + 2, len(knots) - 1)], 17)
        extra = np.append(extra, closer)
    flat_log_evidence = float(data.log_evidence(np.zeros(1), np.array([data.total_squares]))[0])
    with_constant = np.append(log_weights, flat_log_evidence + math.log(TUNING.constant))
    family_of_draw = systematic_sample(with_constant, TUNING.draws[0])
    *counts, flat = np.bincount(family_of_draw, minlength=len(with_constant))
    families: list[Polynomials | Bends | Pieces] = [smooth, bends, cornered]
    parts = [family.draw(count, rng) for family, count in zip(families, counts, strict=True) if count]
    levels = rng.standard_normal((flat, 1)) / np.sqrt((data.weight**2).sum())

    def curves(positions: Array) -> Array:
        return np.concatenate(
            [*(part(positions) for part in parts), np.repeat(levels, len(positions), axis=1)]
        )

    # The tail is calibrated, rather than 2.5%. It is smaller, and the interval wider, as the curve becomes
    # less likely to be a plain series or more likely to be a split (see `Tuning.curve_tails`).
    of_series_and_splits = np.array([smooth.log_weight_without_bells, cornered.log_weight_of_splits])
    series, split = np.exp(of_series_and_splits - log_sum_exp(with_constant)).round(3)
    tail = np.interp(max(1 - series, split / TUNING.decisive_split), (0, 1), TUNING.curve_tails)
    return curves, np.append(fine, knots), log_sum_exp(log_weights) - flat_log_evidence, float(tail)
