"""What a search has found about one parameter, its verdict by the interval's width, and its note."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from optistudy.notes import Note
from optistudy.scales import significant
from optistudy.search.space import SearchAxis
from optistudy.search.tuning import TUNING
from optistudy.verdicts import VERDICTS

_COST_EXPONENT = 2.5
"""The replicates needed grow as this power of the precision. It is above 2, since the part of the flanks that
the fit trusts shrinks too.
"""


@dataclass(frozen=True)
class Finding:
    """The estimate of one parameter's optimum, its interval and its verdict, in the parameter's own units."""

    axis: SearchAxis
    value: float
    low: float
    high: float
    verdict: str
    settled: bool
    """Whether this parameter calls for no more replicates."""
    looseness: float
    """The interval's half-width divided by the tolerance."""
    within: float = 0.0
    """For `flat` and `plateau`: the objective varies by less than this over the interval."""
    ties: tuple[float, ...] = ()
    """The places of the separate, equally good peaks that the interval spans."""
    lead: float = 1.0
    """For a parameter with steps: the posterior probability that the likeliest step is the best."""
    events: float = math.inf
    """The number of events seen, if the verdict is withheld only because they are too few."""


def in_own_units(axis: SearchAxis, point: float, low: float, high: float) -> tuple[float, float, float]:
    """Turn the positions of an estimate and of its interval's ends into values.

    They are rounded to about a 300th of the interval's width, and the ends are rounded outwards.
    """
    resolution = max(high - low, 1e-11) / 300
    value = axis.value(point, resolution)
    return value, min(axis.value(low, resolution, -1), value), max(axis.value(high, resolution, 1), value)


def judge_by_width(axis: SearchAxis, value: float, low: float, high: float, pinned: bool) -> Finding:
    """The verdict `located` or `at-bound` if the interval meets the tolerance, and otherwise `unresolved`.

    `pinned` says that the optimum is known as well as it ever can be: it is at an end of the range, on one
    step, or bracketed without noise. Only such an optimum meets a tolerance of 0.
    """
    looseness = axis.looseness(low, high, value)
    if not (looseness <= 1 or (axis.exhaustive and pinned)):
        verdict = "unresolved"
    elif low <= axis.low or high >= axis.high:
        verdict = "at-bound"
    else:
        verdict = "located"
    return Finding(axis, value, low, high, verdict, looseness <= 1, looseness)


def level_finding(
    axis: SearchAxis, value: float, low: float, high: float, verdict: str, settled: bool, within: float = 0.0
) -> Finding:
    """A `flat` or `plateau` finding. With a tolerance of 0 it is never settled, and the search goes on."""
    settled = settled and not axis.exhaustive
    return Finding(axis, value, low, high, verdict, settled, math.inf, within)


def note_on(finding: Finding, replicates: int) -> Note:
    """The note that explains a finding. `replicates` is the number spent so far."""
    verdict = VERDICTS[finding.verdict]
    if verdict.is_level:
        code = finding.verdict if finding.within else f"exactly-{finding.verdict}"
        return _note(finding, code, low=finding.low, high=finding.high, within=finding.within)
    if verdict.is_at_bound:
        return _note_on_bound(finding)
    if verdict.is_peak:
        return _note(finding, "located")
    return _note_on_unresolved(finding, replicates)


def _note(finding: Finding, code: str, **values: object) -> Note:
    return Note(code, {"name": finding.axis.name, "verdict": finding.verdict} | values)


def _note_on_bound(finding: Finding) -> Note:
    """Says which end of the range the optimum is at or near, and whether the range could go beyond it."""
    axis = finding.axis
    lowest, highest = axis.dimension.limits
    if finding.low <= axis.low and (finding.high < axis.high or finding.value < axis.high):
        side, end, is_limit = "lower", axis.low, axis.low <= lowest
    else:
        side, end, is_limit = "upper", axis.high, axis.high >= highest
    nearness = "at" if finding.value == end else "near"
    return _note(finding, f"{nearness}-limit" if is_limit else f"{nearness}-end", side=side, end=end)


def _note_on_unresolved(finding: Finding, replicates: int) -> Note:
    """Says why the optimum is unresolved and, where that would help, how many replicates it needs."""
    if finding.events < math.inf:
        needed = significant(1.5 * replicates * TUNING.fewest_events / finding.events, 2)
        return _note(finding, "few-events", events=finding.events, needed=needed)
    if finding.ties:
        return _note(finding, "tied-peaks", low=finding.low, high=finding.high, places=list(finding.ties))
    half_width = (finding.high - finding.low) / 2
    if finding.axis.exhaustive:
        return _note(finding, "no-tolerance", half=half_width)
    needed = significant(replicates * _cost_ratio(finding) + 50, 2)
    code = "loose" if needed < 100 * replicates else "very-loose"
    return _note(finding, code, half=half_width, looseness=float(finding.looseness), needed=needed)


def _cost_ratio(finding: Finding) -> float:
    """The replicates that would meet the tolerance, divided by those spent."""
    step, looseness = finding.axis.step, min(finding.looseness, 1e4)
    if step is None:
        return looseness**_COST_EXPONENT
    # However fine the tolerance, it is enough to tell the best step from its neighbours.
    narrowing = min(looseness, (finding.high - finding.low) / step / 2)
    z_score = NormalDist().inv_cdf(min(max(finding.lead, 0.6), 0.99))
    to_tell_apart = min(max((TUNING.clear_errors / z_score) ** 2 / 2, 2), 8) if narrowing < looseness else 0
    return max(narrowing**_COST_EXPONENT, to_tell_apart)
