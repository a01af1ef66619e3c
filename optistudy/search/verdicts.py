"""From a posterior to what is reported: the optimum, its intervals, a verdict and the notes.

Each parameter gets a `Finding`. Its verdict follows from the interval's width (`findings`), unless the
objective proves to be level along it (`plateaus`). The search's verdict is the least definite of them.
"""

import math
from dataclasses import replace

import numpy as np

from optistudy.notes import Note
from optistudy.scales import significant
from optistudy.search.bracket import Bracket
from optistudy.search.findings import Finding, in_own_units, judge_by_width, level_finding, note_on
from optistudy.search.observations import Observations
from optistudy.search.plateaus import EQUAL_REPLICATES, LevelTests, exact_plateau
from optistudy.search.problem import Optimum
from optistudy.search.space import Array, SearchAxis, Space, squared_distances
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.tuning import TUNING
from optistudy.verdicts import least_definite

_NEARLY_ALL = 0.98
"""The share of the tolerance that a widened interval may take, which leaves room to round it outwards."""


def judge(
    posterior: Posterior | Bracket, data: Observations, space: Space, relevant: float | None
) -> Optimum:
    """The optimum as it is reported. `relevant` is the smallest difference in the objective that matters."""
    if isinstance(posterior, Bracket):
        finding = _from_bracket(posterior, space.axes[0], data)
        return _combined([finding], data, space, ties=np.array(posterior.ties).reshape(-1, 1))
    if posterior.limited_along is None and (findings := exact_plateau(data, space)):
        return _combined(findings, data, space, ties=np.empty((0, len(space))))
    nearest = squared_distances(posterior.point[None], posterior.fitted.x).argmin()
    noise = math.sqrt(posterior.fitted.noise[nearest]) * abs(data.scale)
    findings = [
        _from_posterior(posterior, j, axis, data, noise, relevant) for j, axis in enumerate(space.axes)
    ]
    if data.noiseless:
        # Without noise the estimate is the best trial, so it keeps all of that trial's digits.
        best_trial = space.point(posterior.point, 1e-12)
        findings = [_moved_to(finding, best_trial[finding.axis.name]) for finding in findings]
    return _combined(findings, data, space, posterior.ties, noise)


def widened_to_tolerance(optimum: Optimum, space: Space) -> Optimum:
    """Widen each interval that meets its tolerance towards it, as a fixed-width sequential interval is.

    No verdict changes, so an interval is left as it is if it would reach an end of its range.
    """
    intervals = dict(optimum.intervals)
    for axis in space.axes:
        value, ends = optimum.point[axis.name], intervals[axis.name]
        looseness = axis.looseness(*ends, value)
        if axis.step is not None or not 0 < looseness < _NEARLY_ALL:
            continue
        low, high = map(float, axis.position(ends))
        margin = (high - low) / 2 * (min(TUNING.stopping_margin, _NEARLY_ALL / looseness) - 1)
        _, low, high = in_own_units(axis, low, low - margin, high + margin)
        if axis.low < low and high < axis.high and axis.looseness(low, high, value) <= 1:
            intervals[axis.name] = min(low, ends[0]), max(high, ends[1])
    return replace(optimum, intervals=intervals)


def withdrawn(optimum: Optimum, space: Space, code: str, covered: Array) -> Optimum:
    """Make an optimum that has failed a test unresolved, with a note of this `code`.

    Its intervals are widened to hold `covered`, which is (points, parameters) positions.
    """
    intervals, notes, looseness = {}, [], optimum.looseness
    for axis, positions in zip(space.axes, covered.T, strict=True):
        values = [*optimum.intervals[axis.name], *(axis.value(position, 1e-6) for position in positions)]
        low, high = intervals[axis.name] = min(values), max(values)
        notes.append(Note(code, {"name": axis.name, "verdict": "unresolved", "low": low, "high": high}))
        looseness = max(looseness, axis.looseness(low, high, optimum.point[axis.name]))
    return replace(
        optimum,
        intervals=intervals,
        verdict="unresolved",
        notes=tuple(notes),
        settled=False,
        looseness=looseness,
        ties=(),
    )


def _combined(
    findings: list[Finding], data: Observations, space: Space, ties: Array, noise: float = 0.0
) -> Optimum:
    """One result from the parameters' findings. `ties` is (peaks, parameters) positions of equal peaks."""
    verdict = least_definite(finding.verdict for finding in findings)
    peaks = [space.point(tie, 1e-3) for tie in sorted(ties, key=tuple)] if verdict == "unresolved" else []
    notes = []
    for j, finding in enumerate(findings):
        # The tie is noted for each parameter in which the peaks differ.
        if peaks and (len(space) == 1 or np.ptp(ties[:, j]) > 2 * TUNING.tolerance):
            finding = replace(finding, ties=tuple(peak[finding.axis.name] for peak in peaks))
        notes.append(note_on(finding, int(data.count.sum())))
    return Optimum(
        point={finding.axis.name: finding.value for finding in findings},
        intervals={finding.axis.name: (finding.low, finding.high) for finding in findings},
        verdict=verdict,
        notes=tuple(notes),
        settled=all(finding.settled for finding in findings) and not _may_count_rare_events(data),
        looseness=max(map(_looseness_to_remove, findings)),
        noise=significant(noise, 3),
        ties=tuple(peaks),
    )


def _looseness_to_remove(finding: Finding) -> float:
    """A settled plateau is wider than the tolerance, but it should not make the next round larger."""
    return 0.0 if finding.settled and finding.looseness > 1 else finding.looseness


def _may_count_rare_events(data: Observations) -> bool:
    """Whether every replicate has given the same whole number, and they are too few to rule out an event."""
    unvaried = data.noiseless and not data.y.any() and data.offset.is_integer()
    return unvaried and data.count.sum() < TUNING.unvaried_replicates


def _moved_to(finding: Finding, value: float) -> Finding:
    return replace(finding, value=value, low=min(finding.low, value), high=max(finding.high, value))


def _from_bracket(bracket: Bracket, axis: SearchAxis, data: Observations) -> Finding:
    """The finding for one parameter without noise."""
    _, low, high = in_own_units(axis, bracket.point, bracket.low, bracket.high)
    value = axis.value(bracket.point, 1e-12)
    values = value, min(low, value), max(high, value)
    width = bracket.high - bracket.low
    if bracket.flat:
        return level_finding(axis, *values, "flat", bracket.exhausted or len(data) >= EQUAL_REPLICATES)
    finding = judge_by_width(axis, *values, pinned=bracket.exhausted or width < 1e-6)
    if finding.verdict == "unresolved" and (bracket.level_length or bracket.exhausted):
        edges_are_known = bracket.exhausted or width - bracket.level_length < TUNING.tolerance
        return level_finding(axis, *values, "plateau", edges_are_known)
    return finding


def _from_posterior(
    posterior: Posterior, j: int, axis: SearchAxis, data: Observations, noise: float, relevant: float | None
) -> Finding:
    """The finding for parameter `j`. `noise` is one replicate's standard deviation near the estimate."""
    (point, low, high), optima = _interval_of(posterior, j, axis), posterior.optima[:, j]
    half_widths = TUNING.margin if len(posterior.point) == 1 else TUNING.surface_margin
    margin = (high - low) / 2 * half_widths / math.sqrt(data.count.sum())
    values = in_own_units(axis, point, max(low - margin, 0), min(high + margin, 1))
    by_width = judge_by_width(axis, *values, _is_pinned(optima, low, high, axis))
    is_narrow_enough = by_width.verdict != "unresolved"
    if is_narrow_enough and data.events < TUNING.fewest_events:
        return replace(by_width, verdict="unresolved", settled=False, events=data.events)
    if axis.step is not None:
        by_width = replace(by_width, lead=np.unique(optima, return_counts=True)[1].max() / len(optima))
    if _has_distant_rivals(posterior, j):
        return by_width  # The tests below look along a line through one peak, which misses the others.
    if posterior.limited_along is not None and posterior.limited_along[j]:
        return by_width  # They look at the objective alone, and a level stretch may be partly infeasible.

    if posterior.log_bayes_factors[j] > math.log(TUNING.effect_bayes_factor):  # The parameter has an effect.
        if is_narrow_enough or high - low < TUNING.narrowest_plateau:
            return by_width
        tests = LevelTests(posterior, j, axis, data, noise, relevant)
        return tests.plateau(low, high) or by_width

    # No effect has shown. Either the objective is flat, or its optimum could be anywhere in the range.
    anywhere = judge_by_width(axis, *in_own_units(axis, point, 0, 1), pinned=False)
    return LevelTests(posterior, j, axis, data, noise, relevant).flat() or anywhere


def _interval_of(posterior: Posterior, j: int, axis: SearchAxis) -> tuple[float, float, float]:
    """The estimate and its interval as positions. One at an end of the range is given a minimum width."""
    point, low, high = float(posterior.point[j]), float(posterior.low[j]), float(posterior.high[j])
    if point in (0, 1) and axis.step is None:
        # A width below a twentieth of the tolerance would only reflect the grid on which optima are sought.
        least = min(TUNING.tolerance / 20, 1 / max(axis.looseness(axis.low, axis.high, 0), 1) / 20)
        low, high = min(low, 1 - least), max(high, least)
    return point, low, high


def _is_pinned(optima: Array, low: float, high: float, axis: SearchAxis) -> bool:
    """Whether nearly all the draws' `optima` are at one end of the range, or the interval is one step."""
    at_an_end = max(np.mean(optima == 0), np.mean(optima == 1)) >= 0.975
    return bool(at_an_end or (axis.step is not None and low == high))


def _has_distant_rivals(posterior: Posterior, j: int) -> bool:
    """Whether, with several parameters, the places that may be the optimum lie far apart along this one."""
    if len(posterior.point) == 1 or not len(posterior.rivals):
        return False
    return bool(np.ptp(posterior.rivals[:, j]) > 2 * TUNING.narrowest_plateau)
