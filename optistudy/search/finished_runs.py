"""The optimum of runs whose points the search did not choose, such as a grid or a random sample.

The posterior and the verdict are the search's own. But a search gathers its points round the top, and tests
the fit there on fresh seeds. A given design may leave the whole peak between its points, where a surface is
smoother than the truth. So with several parameters, the intervals gain a margin that depends on how coarse
the design is at the top. The curves of one parameter can have corners and cliffs, and need it only where
the points are so many that the fit merges them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from optistudy.notes import Note
from optistudy.scales import Scale, significant
from optistudy.search import design
from optistudy.search.checks import predict
from optistudy.search.findings import level_finding, note_on
from optistudy.search.fitting import DESIGN, fit_posterior, generator
from optistudy.search.observations import Observations
from optistudy.search.problem import Dimension, Optimum, check_dimension
from optistudy.search.sampler import FEWEST_TRIALS
from optistudy.search.space import Array, SearchAxis, Space
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.tuning import TUNING
from optistudy.search.verdicts import judge
from optistudy.statistics import Interval, one_blas_thread

_GAP_SHARE, _MOST_HALF_WIDTHS = 0.5, 2.0
"""Each end of a parameter's interval moves out by this share of the gap between points, or by so many of its
half-widths if that is less. The limit spares an objective that a model fits closely, such as a quadratic.
"""
_MOST_IF_MERGED = 8.0
"""The limit where neighbouring points were merged. That smooths the peak, and shifts it if it is skewed."""
_DROPS, _MOST_ERRORS = 1.5, 24.0
"""The value's interval gains so many drops to the nearest points, or so many standard errors if that is less.
Merging lowers the top by more than any standard error shows, so the limit does not apply to merged points.
"""
_NOTES_ON_RUNS = {"loose": "loose-runs", "very-loose": "loose-runs", "few-events": "few-events-runs"}
"""The search's notes that advise a larger budget, and those that replace them."""


@dataclass(frozen=True)
class RunsEstimate:
    verdict: str
    notes: Sequence[Note]
    """One for each parameter, or one that says why there is no estimate."""
    points: int
    """The number of distinct points."""
    next: list[dict[str, float]]
    place: dict[str, Interval] = field(default_factory=dict)
    value: Interval | None = None
    """The objective's mean at `place`."""
    cautions: Sequence[Note] = ()


@dataclass(frozen=True)
class _ObservedDimension(Dimension):
    offset: float = 0.0
    """As in `Scale`. It lets a log scale hold a control, as in the doses 0, 1, 10 and 100."""

    @property
    def scale(self) -> Scale:
        return replace(super().scale, offset=self.offset)


def dimension_of(name: str, values: Array, is_whole: bool, is_log: bool | None) -> Dimension:
    """The range of these distinct, rising `values`. If `is_log` is None, their spacing decides the scale."""
    low, high = float(values[0]), float(values[-1])
    linear = _ObservedDimension(name, low, high, step=1 if is_whole else None)
    if low < 0 or is_log is False:
        return linear
    logarithmic = replace(linear, log=True, offset=0.0 if low else float(values[1]))
    # The median is in the middle of the range on the scale on which the values are evenly spread.
    on_linear, on_log = (np.median(dimension.scale.positions(values)) for dimension in (linear, logarithmic))
    return logarithmic if is_log or (on_linear < 0.25 and abs(on_log - 0.5) < 0.5 - on_linear) else linear


def estimate_from_runs(
    ranges: Sequence[Dimension], points: Array, results: Array, maximize: bool, next_count: int = 0
) -> RunsEstimate:
    """`points` is (runs, parameters) within the `ranges`, and `results` is (runs,). Time is linear in runs.

    The optimum is sought between these runs' own extremes. If they are too few, `next` scans the `ranges`.
    """
    for dimension in ranges:
        check_dimension(dimension)
    rng = generator(0, len(results), DESIGN)
    distinct, first_runs, point_of_run = np.unique(points, axis=0, return_index=True, return_inverse=True)
    # Copied rows, or runs with one seed, would make a noisy objective pass for an exact one.
    has_copies = len(distinct) < len(results) and (results == results[first_runs][point_of_run]).all()
    if shortage := _shortage(ranges, distinct if has_copies else points):
        return RunsEstimate("unresolved", [shortage], len(distinct), _scan(ranges, next_count, rng))

    extremes = zip(ranges, points.min(axis=0).tolist(), points.max(axis=0).tolist(), strict=True)
    space = Space([replace(dimension, low=low, high=high) for dimension, low, high in extremes])
    if not np.ptp(results):
        return _flat(space, float(results[0]), len(distinct), _scan(ranges, next_count, rng))
    cautions = []
    if has_copies:
        points, results, cautions = distinct, results[first_runs], [Note("equal-repeats")]
    x = np.column_stack([axis.position(values) for axis, values in zip(space.axes, points.T, strict=True)])
    data = Observations.pool(x, results, np.ones(len(x)), np.zeros(len(x)), maximize)
    with one_blas_thread():
        posterior = fit_posterior(data, space, 0)
        assert isinstance(posterior, Posterior)  # A bracket needs equal repeats, which were left out.
        most_fitted = TUNING.most_points * min(len(space), 2)
        is_merged = len(data) < len(distinct) or len(posterior.fitted.x) >= most_fitted
        widened = _widened(posterior, data, space, is_merged) if is_merged or len(space) > 1 else posterior
        optimum = judge(widened, data, space, None)
        value = _value_at(space.positions([optimum.point]), posterior, data, is_merged)
        sites = design.refine(posterior, space, next_count, 1, rng) if next_count else ()
    resolution = np.maximum(np.ptp(posterior.window, axis=0) / 200, 1e-12)
    return RunsEstimate(
        verdict=optimum.verdict,
        notes=[_reworded(note, axis, optimum) for note, axis in zip(optimum.notes, space.axes, strict=True)],
        points=len(distinct),
        next=[space.point(site, resolution) for site in sites],
        place={name: Interval(best, *optimum.intervals[name]) for name, best in optimum.point.items()},
        value=value,
        cautions=cautions,
    )


def _shortage(ranges: Sequence[Dimension], points: Array) -> Note | None:
    """Why these runs allow no estimate, if they do not."""
    if len(points) < (needed := FEWEST_TRIALS * len(ranges)):
        return Note("too-few-runs", {"runs": len(points), "needed": needed})
    for dimension, values in zip(ranges, points.T, strict=True):
        # Two values show no curvature, unless they are the only ones that a whole number can take.
        levels = np.unique(values)
        if len(levels) < 3 and not (dimension.step and np.ptp(levels) == dimension.step):
            return Note("too-few-values", {"name": dimension.name, "values": len(levels)})
    return None


def _scan(ranges: Sequence[Dimension], count: int, rng: np.random.Generator) -> list[dict[str, float]]:
    """Points that cover the ranges, for when no fit can say where to look."""
    space = Space(ranges)
    return [space.point(position, 0.01) for position in design.scan(space, max(count, 3), rng)[:count]]


def _flat(space: Space, result: float, points: int, next_points: list[dict[str, float]]) -> RunsEstimate:
    """Every run gave this result, which leaves nothing to fit, and no spread from which to give an error."""
    findings = [
        level_finding(axis, axis.value(0.5, 0.01), axis.low, axis.high, "flat", settled=True)
        for axis in space.axes
    ]
    place = {one.axis.name: Interval(one.value, one.low, one.high) for one in findings}
    return RunsEstimate(
        "flat", [note_on(one, 0) for one in findings], points, next_points, place, Interval(result)
    )


def _nearest(x: Array, site: Array) -> Array:
    """The points of `x` nearest to a site: the corners of a grid's cell round it, and one more."""
    return x[np.argsort(np.abs(x - site).max(axis=1), kind="stable")[: 2 ** x.shape[1] + 1]]


def _stretch(data: Observations) -> float:
    """The factor by which the search widens an interval, for the models' own error."""
    return 1 + TUNING.margin * data.x.shape[1] / math.sqrt(data.count.sum())


def _widened(posterior: Posterior, data: Observations, space: Space, is_merged: bool) -> Posterior:
    """Allow for an optimum between the points."""
    point, low, high = posterior.point, posterior.low, posterior.high
    designs = (data.x, posterior.fitted.x) if is_merged else (data.x,)
    radius = max(np.abs(_nearest(x, point) - point).max() for x in designs)
    # A grid may be much coarser along one parameter than the nearest points suggest.
    below = np.where(data.x < point, data.x, 0).max(axis=0)
    above = np.where(data.x > point, data.x, 1).min(axis=0)
    gaps = np.maximum(radius, np.maximum(point - below, above - point))  # (parameters,)
    half_widths = _MOST_IF_MERGED if is_merged else _MOST_HALF_WIDTHS
    # At an end of the range the draws' optima pile up, so a narrow interval is no sign of a close fit.
    is_piled_up = ((low <= 0) | (high >= 1)) & [axis.step is None for axis in space.axes]
    limits = np.where(is_piled_up, math.inf, half_widths * (high - low) / 2)
    # `judge` stretches the whole interval by the search's own margin, which must not stretch the gap too.
    margins = np.minimum(_GAP_SHARE * gaps / _stretch(data), limits)
    return replace(posterior, low=np.maximum(low - margins, 0), high=np.minimum(high + margins, 1))


def _value_at(site: Array, posterior: Posterior, data: Observations, is_merged: bool) -> Interval:
    """The fitted objective at `site`, which is (1, parameters), with a 95% interval.

    The interval's better end also allows for the true optimum being better than this site.
    """
    forecast = predict(posterior, data, site, exact=False)
    mean, error = forecast.mean, forecast.error
    half_width = 2 * error * _stretch(data)
    if is_merged or site.size > 1:
        fitted_nearby = posterior.evaluate(_nearest(posterior.fitted.x, site)).mean(axis=0)
        drop = np.abs(data.offset + data.scale * fitted_nearby - mean).mean()
        half_width += min(_DROPS * drop, math.inf if is_merged else _MOST_ERRORS * error)
    shortfall = data.scale * np.median(posterior.top_heights - posterior.evaluate(site)[:, 0])
    low, high = mean - half_width + min(shortfall, 0), mean + half_width + max(shortfall, 0)
    # Rounding hides the differences between CPUs.
    digits = 3 - math.floor(math.log10(high - low)) if high > low else 15
    return Interval(*(significant(round(float(number), digits), 15) for number in (mean, low, high)))


def _reworded(note: Note, axis: SearchAxis, optimum: Optimum) -> Note:
    """A loose optimum at an end of its range calls for a wider range, more than for further runs."""
    best = optimum.point[axis.name]
    is_anywhere = optimum.intervals[axis.name] == (axis.low, axis.high)
    if note.code in ("loose", "very-loose") and best in (axis.low, axis.high) and not is_anywhere:
        return Note("near-end", note.values | {"side": "lower" if best == axis.low else "upper", "end": best})
    return replace(note, code=_NOTES_ON_RUNS.get(note.code, note.code))
