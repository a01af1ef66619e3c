"""Where along a sweep two series swap the lead in the objective.

`ranking` says which series share a setting. The difference between two of them has a curve and a band
of its own. A swap lies between two simulated values at which different series clearly lead.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from optistudy.model import Values
from optistudy.results.ranking import Ranking, without
from optistudy.results.sweeps.bands import Curve, SweepPoint
from optistudy.results.sweeps.between import Band
from optistudy.results.sweeps.curves import FEWEST, Fitted, measure
from optistudy.results.sweeps.places import Crossing, changes_of_side, locate, same_side, sweep_notes
from optistudy.results.sweeps.pooling import Array
from optistudy.statistics import Interval
from optistudy.storage.records import Outcome
from optistudy.study.definition import Study

CLEAR = 2.75
"""A lead counts from this many standard errors. It is looked for all along a sweep, so 2 would be too few."""
IN_DOUBT = 2.5
"""A swap's interval holds the places where the lead is under this many standard errors. That is more than
1.96, since pooling rounds off a slight corner, and so shifts the crossing."""
PAIRED = 0.75
"""Two sweeps are compared value by value if each shares this much of its values with the other."""
ROUNDING = 1e-9
"""Two series without noise count as equal if they differ by less than this share of the objective."""

Difference = Callable[[Array], Band]
"""One series' objective minus another's, at places along a sweep."""


class Rival(NamedTuple):
    """A single condition, set against every point of a sweep of another series' own parameter."""

    series: str
    outcome: Outcome


def all_leads_swapped(study: Study, ranking: Ranking, fitted: Sequence[Fitted]) -> Iterator[Crossing]:
    """The swaps between any two series that share a setting, apart from the parameter that is swept."""
    groups: dict[tuple[str, str], list[Fitted]] = {}
    for sweep in fitted:
        if sweep.line.competes_as and sweep.objective:
            setting = ranking.settings.key_of_values(_shared_values(sweep))
            groups.setdefault((sweep.line.along, setting), []).append(sweep)
    for group in groups.values():
        for a, b in itertools.combinations(group, 2):
            if _name(a) != _name(b) and a.line.conditions != b.line.conditions:
                yield from leads_swapped(study, a, b)
    for (along, setting), group in groups.items():
        for sweep in group:
            if along in sweep.line.first.own:
                yield from _against_single_conditions(study, ranking, setting, sweep)


def _name(sweep: Fitted) -> str:
    return sweep.line.competes_as or sweep.line.series


def _shared_values(sweep: Fitted) -> Values:
    """The values that the sweep holds fixed, less its series' own parameters."""
    return without(sweep.line.held, sweep.line.first.own)


def _against_single_conditions(
    study: Study, ranking: Ranking, setting: str, sweep: Fitted
) -> Iterator[Crossing]:
    """A sweep of a series' own parameter stays in one setting, where each rival is a single condition."""
    for rival in ranking.with_results(setting):
        if sweep.line.along in rival.series.swept:  # The two meet as sweeps.
            continue
        values = study.filled(rival.condition)
        # A sweep cannot cross its own optimum, nor one of its own points.
        is_same_series = without(values, [sweep.line.along]) == sweep.line.held
        if rival.result.value.se is not None and not is_same_series:
            for crossing in leads_swapped(study, sweep, Rival(rival.name, rival.result)):
                yield replace(crossing, values=ranking.settings.common_values(crossing.values, values))


def leads_swapped(study: Study, a: Fitted, b: Fitted | Rival) -> list[Crossing]:
    """Each series must clearly lead on its side, by more than the step errors: converging is not enough."""
    sweeps = (a, b) if isinstance(b, Fitted) else (a,)
    name, better = a.objective or "", 1 if study.maximize else -1
    first, last = max(one.x[0] for one in sweeps), min(one.x[-1] for one in sweeps)
    if first >= last or not all(one.curve(name).banded for one in sweeps):
        return []
    grid = np.unique(np.concatenate([one.grid(40) for one in sweeps]))
    grid = grid[(first <= grid) & (grid <= last)]
    if isinstance(b, Fitted):
        difference = _between_sweeps(a, b, name, first, last)
        names, step_error = (_name(a), _name(b)), a.step_error(grid) + b.step_error(grid)
    else:
        difference = _from_rival(a, b, name)
        names, step_error = (_name(a), b.series), a.step_error(grid) + (b.outcome.step_error or 0)

    def errors_past(side: float, at: Array) -> Array:
        return side * better * difference(at).z_scores()

    lead = difference(grid)
    mean, is_clear = better * lead.value, np.abs(lead.z_scores()) > CLEAR
    # Between simulated values a lead is the fit's doing alone.
    simulated = np.isin(grid, np.concatenate([one.x for one in sweeps]))
    sides = np.where(simulated & is_clear & (np.abs(mean) > step_error), np.sign(mean), 0)
    threshold = study.threshold(a.line.first, next(iter(a.outcomes.values())).point)
    shared = {key: v for key, v in _shared_values(a).items() if _shared_values(sweeps[-1]).get(key) == v}
    swaps = []
    for start, end in changes_of_side(sides):
        place = locate(grid[start : end + 1], partial(errors_past, sides[end]), IN_DOUBT)
        notes = sweep_notes(study.model.words, sweeps, place)
        leaders = names if sides[start] > 0 else names[::-1]
        for index, leader in zip((start, end), leaders, strict=True):
            if threshold is not None and np.abs(mean[same_side(sides, index)]).max() <= threshold:
                notes.append(f"The lead of {leader} stays below the relevant difference.")
        swaps.append(Crossing("lead", place, leaders, sweeps, shared, tuple(notes)))
    return swaps


def _between_sweeps(a: Fitted, b: Fitted, name: str, first: float, last: float) -> Difference:
    """a - b, from `first` to `last`.

    If the sweeps share most of their values, one curve is fitted to the paired differences, in which any
    curvature that they have in common cancels. Otherwise their own curves are subtracted, which is less
    exact, since each fit smooths a slight corner in its own way.
    """
    ours, theirs = a.curve(name), b.curve(name)
    shared, in_ours, in_theirs = np.intersect1d(a.x, b.x, return_indices=True)
    most = max(((first <= one.x) & (one.x <= last)).sum() for one in (a, b))
    if len(shared) < max(PAIRED * most, FEWEST) or shared[0] > first or shared[-1] < last:
        return lambda at: ours.band(at).minus(theirs.band(at))
    value, low, high = (part[in_ours] for part in ours.measured)
    other, other_low, other_high = (part[in_theirs] for part in theirs.measured)
    gap = value - other
    half = np.maximum(np.hypot(high - low, other_high - other_low) / 2, ROUNDING * np.abs(value))
    intervals = map(Interval, gap, gap - half, gap + half)
    return Curve(shared, [SweepPoint(interval) for interval in intervals]).band


def _from_rival(a: Fitted, rival: Rival, name: str) -> Difference:
    """The sweep minus a single condition."""
    other = Band(*np.array([measure(rival.outcome, name).interval or (None, None, None)], dtype=float).T)
    return lambda at: a.curve(name).band(at).minus(other)
