"""The posterior for one parameter: a Bayesian average of curves, over a window round the top.

The families of curves are smooth `series`, peaks with two `flanks`, and a constant. They are fitted in a
coordinate t, which runs from 0 to 1 across the window.
"""

import math
from typing import NamedTuple

import numpy as np

from optistudy.search.observations import Observations
from optistudy.search.space import Array, SearchAxis, Space
from optistudy.search.surrogates.flanks import fit_bends, fit_flanks
from optistudy.search.surrogates.linear import (
    Functions,
    constant_model,
    draw_from_all,
    log_sum_exp,
    share_draws,
)
from optistudy.search.surrogates.posterior import Posterior, central_interval
from optistudy.search.surrogates.series import fit_series
from optistudy.search.surrogates.weights import WeightedPoints, top_level, weigh
from optistudy.search.tuning import TUNING

_FEWEST_POINTS = 7
"""The fewest points in a window: three for each flank, and the top."""
_GRID = np.linspace(0, 1, 33)
"""The curves' optima are sought on this grid across the window, and again across the optima so found."""


def contenders(data: Observations, top: float) -> Array:
    """(points,) whether each point may reach the height `top`, or stand next to a peak that does."""
    x, y, error = data.x[:, 0], data.y, np.sqrt(data.noise / data.count)
    upper_bound = y + TUNING.clear_errors * error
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
    while end - start + 1 < min(_FEWEST_POINTS, len(data)):
        start, end = max(start - 1, 0), min(end + 1, len(data) - 1)
    return slice(start, end + 1)


class CurveDraws(NamedTuple):
    evaluate: Functions
    """Takes (sites, 1) positions."""
    knots: Array
    """The positions at which the curves may have corners."""
    log_bayes_factor: float
    """In favour of the curves, against a constant."""


def draw_curves(data: WeightedPoints, start: float, end: float, rng: np.random.Generator) -> CurveDraws:
    """Draw curves between two positions from every family, in proportion to its posterior probability."""
    width = end - start
    t = (data.x - start) / width
    flanks, knots = fit_flanks(t, data, TUNING.narrowest_plateau / width)
    families = [*(fit_series(series, t, data) for series in TUNING.curve_series), fit_bends(t, data), *flanks]
    constant = constant_model(data, TUNING.rare_shape)
    log_odds = log_sum_exp(np.array([family.log_weight for family in families])) - constant.log_weight
    families.append(constant)
    curves = draw_from_all(families, share_draws(families, TUNING.draws), rng)
    return CurveDraws(
        lambda sites: curves(np.clip((sites - start) / width, 0, 1)),
        start + width * knots,
        log_odds + math.log(TUNING.rare_shape),
    )


def fit_curve(data: Observations, space: Space, rng: np.random.Generator) -> Posterior:
    part, axis = _window(data), space.axes[0]
    start = float(data.x[part.start, 0]) if part.start else 0.0
    end = float(data.x[part.stop - 1, 0]) if part.stop < len(data) else 1.0
    weighted = weigh(data[part].thinned(TUNING.most_points), _FEWEST_POINTS - 2, TUNING.misfit)
    curves = draw_curves(weighted, start, end, rng)
    grid, heights = _tabulate(curves, start, end, axis)

    def evaluate(sites: Array) -> Array:
        """Interpolates on the grid, which is fine near the top and far cheaper than summing the terms."""
        share, cell = np.modf(np.interp(sites[:, 0], grid, np.arange(len(grid))))
        below = heights[:, cell.astype(int)]
        return below + share * (heights[:, np.ceil(cell + share).astype(int)] - below)

    first, last = _tops(heights)
    top_heights = heights.max(axis=1)
    optima = space.snap((grid[first] + rng.random(len(first)) * (grid[last] - grid[first]))[:, None])
    # The interval is the central part of the optima, allowing for the spacing of the grid.
    gaps = np.diff(grid, prepend=grid[0], append=grid[-1])
    shift = rng.random(len(first)) - 0.5
    low, high = central_interval(optima, (shift * gaps[first + (shift > 0)])[:, None])
    # The estimate is the top of the mean curve, which has the highest expected objective.
    point = grid[sum(_tops(heights.mean(axis=0, keepdims=True))) // 2]
    point, low, high = _beside_cliffs(data[part], point, low, high, axis)
    return Posterior(
        point=point,
        optima=optima,
        top_heights=top_heights,
        top_start=grid[first, None],
        top_end=grid[last, None],
        low=low,
        high=high,
        window=np.array([[start], [end]]),
        log_bayes_factors=np.array([curves.log_bayes_factor if end - start == 1 else math.inf]),
        evaluate=evaluate,
        fitted=weighted,
    )


def _tabulate(curves: CurveDraws, start: float, end: float, axis: SearchAxis) -> tuple[Array, Array]:
    """A grid of positions that is fine enough to resolve the curves' optima, and (draws, grid) heights."""
    coarse = np.unique(axis.snap(np.round(np.append(start + (end - start) * _GRID, curves.knots), 13)))
    heights = curves.evaluate(coarse[:, None])
    first, last = np.quantile(_tops(heights)[0], [TUNING.tail, 1 - TUNING.tail], method="nearest")
    start, end = coarse[max(first - 1, 0)], coarse[min(last + 1, len(coarse) - 1)]
    fine = axis.snap(np.round(start + (end - start) * _GRID, 13))
    grid, columns = np.unique(np.append(coarse, fine), return_index=True)
    return grid, np.hstack([heights, curves.evaluate(fine[:, None])])[:, columns]


def _tops(heights: Array) -> tuple[Array, Array]:
    """(draws,) the first and the last index at which each row is highest, apart from rounding errors."""
    at_top = heights >= heights.max(axis=1, keepdims=True) - 1e-11 * np.ptp(heights)
    return at_top.argmax(axis=1), heights.shape[1] - 1 - at_top[:, ::-1].argmax(axis=1)


def _beside_cliffs(
    data: Observations, point: Array, low: Array, high: Array, axis: SearchAxis
) -> tuple[Array, Array, Array]:
    """Allow for a steep fall between two neighbouring points, which may happen anywhere in their gap.

    An interval that ends in such a gap is widened to span it. An estimate in it moves to its high side.
    """
    x, sd = data.x[:, 0], np.sqrt(data.cautious_noise)
    error = 2 * sd / np.sqrt(data.count)
    top, depth = top_level(data)
    rise = np.diff(data.y)
    steep = np.abs(rise) - np.hypot(error[1:], error[:-1]) > TUNING.steep_drop * np.maximum(sd[1:], sd[:-1])
    for gap in np.flatnonzero(steep):
        start, end, upper = x[[gap]], x[[gap + 1]], gap + (rise[gap] > 0)
        has_room = start < axis.snap((start + end) / 2) < end
        if not has_room or data.y[upper] + depth[upper] < top:
            continue
        if start < point < end:
            point = x[[upper]]
        low, high = start if start < low <= end else low, end if start <= high < end else high
    return point, np.minimum(low, point), np.maximum(high, point)
