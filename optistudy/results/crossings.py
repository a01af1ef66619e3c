"""Where along a sweep an optimum reaches a bound, or two series swap the lead: the `crossings` table.

A crossing's interval holds every place at which the 95% band does not say which side of it one is on.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from optistudy.results.curves import (
    FEW,
    Curve,
    Fitted,
    Z,
    few_values,
    fitted_lines,
    measure,
    neighbours,
    own_names,
)
from optistudy.results.lines import key_of
from optistudy.results.smoothing import DRAWS, Array, normal_quantiles
from optistudy.results.tables import Outcomes, cell, finished, frame
from optistudy.search.problem import Dimension
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Study
from optistudy.units import significant

CLEAR = 2.5
"""A lead counts from this many standard errors. It is looked for all along a sweep, so 2 would be too few."""
LEAD_TAIL = 0.01
"""In place of 2.5%: a slight corner at a crossing is rounded off, which moves it."""
_FINE = 32
"""The steps in which an end of an interval is sought between two points of the grid."""
_SHUFFLED = np.random.RandomState(1).permutation(DRAWS)
"""Makes two curves' draws independent. This stream is frozen."""
_NORMAL = normal_quantiles((np.arange(DRAWS)[None] + 0.5) / DRAWS)

Chance = Callable[[Array], Array]
"""For places along a sweep, the chance that each is past the crossing."""


class Place(NamedTuple):
    at: float
    low: float
    high: float


@dataclass(frozen=True)
class Crossing:
    kind: str
    place: Place
    series: tuple[str, str | None]
    """For a lead, first the series that leads below the crossing."""
    fitted: tuple[Fitted, ...]
    """The lines that cross: one for a bound, or against a single condition."""
    values: dict[str, Any]
    """The other parameters."""
    notes: tuple[str, ...] = ()
    bound: tuple[str, float] | None = None
    """The searched parameter, and the end of its range."""

    @property
    def along(self) -> str:
        return self.fitted[0].line.along

    @property
    def uncertainty(self) -> float:
        return max(self.place.at - self.place.low, self.place.high - self.place.at)


def find_crossings(study: Study, outcomes: Outcomes, fitted: Sequence[Fitted]) -> list[Crossing]:
    found = [crossing for one in fitted for crossing in bounds_reached(study, one)]
    groups: dict[tuple[str, str], list[Fitted]] = {}
    for one in fitted:
        if one.line.compared and one.objective:
            groups.setdefault((one.line.along, key_of(_setting(one))), []).append(one)
    for group in groups.values():
        for a, b in itertools.combinations(group, 2):
            if a.line.series != b.line.series and a.line.conditions != b.line.conditions:
                found += leads_swapped(study, a, b)
    for one, rival in _single_rivals(study, outcomes, [one for group in groups.values() for one in group]):
        found += leads_swapped(study, one, rival)
    return found


def _setting(fitted: Fitted) -> dict[str, Any]:
    return {name: value for name, value in fitted.line.held.items() if name not in fitted.line.first.own}


class Rival(NamedTuple):
    """A single condition, set against every point of a sweep of another series' own parameter."""

    series: str
    outcome: Outcome


def _single_rivals(study: Study, outcomes: Outcomes, fitted: list[Fitted]) -> Iterator[tuple[Fitted, Rival]]:
    own_sweeps = [one for one in fitted if one.line.along in one.line.first.own]
    settings: dict[str, list[tuple[Condition, Outcome]]] = {}
    for condition, outcome in finished(study, outcomes) if own_sweeps else ():
        if outcome.value.se is not None:
            settings.setdefault(key_of(study.setting(condition)), []).append((condition, outcome))
    for one in own_sweeps:
        for condition, outcome in settings.get(key_of(_setting(one)), []):
            others = {
                name: value for name, value in study.filled(condition).items() if name != one.line.along
            }
            # A sweep only touches its own optimum, and passes through its own points.
            if others != one.line.held:
                yield from ((one, Rival(s.name, outcome)) for s in condition.series if not s.swept)


def leads_swapped(study: Study, a: Fitted, b: Fitted | Rival) -> list[Crossing]:
    """Each series must clearly lead on its side, by more than the step errors: converging is not enough."""
    both = (a, b) if isinstance(b, Fitted) else (a,)
    name, sign = a.objective or "", 1 if study.maximize else -1
    first, last = max(one.x[0] for one in both), min(one.x[-1] for one in both)
    if first >= last or not all(one.curve(name).banded for one in both):
        return []

    def lead(at: Array) -> Array:
        if isinstance(b, Fitted):
            other = b.curve(name).draws(at)
        else:
            _, value, low, high, _ = measure(0, b.outcome, name)
            other = value + (high - low) / 2 / Z * _NORMAL
        return sign * (a.curve(name).draws(at) - other[:, _SHUFFLED])

    def chance_of(side: float, at: Array) -> Array:
        return (side * lead(at) > 0).mean(axis=1)

    grid = np.unique(np.concatenate([one.grid(40) for one in both]))
    grid = grid[(first <= grid) & (grid <= last)]
    leads = lead(grid)
    step_error = a.step_error(grid) + (
        b.step_error(grid) if isinstance(b, Fitted) else b.outcome.step_error or 0
    )
    size = np.abs(leads.mean(axis=1))
    side = np.sign(leads.mean(axis=1))
    agreeing = (np.sign(leads) == side[:, None]).mean(axis=1)
    clear = (size > np.maximum(CLEAR * leads.std(axis=1), step_error)) & (agreeing >= 1 - LEAD_TAIL)
    # Between simulated values a lead is the fit's doing alone.
    sides = side * (clear & np.isin(grid, np.concatenate([one.x for one in both])))
    names = (a.line.series, b.line.series if isinstance(b, Fitted) else b.series)
    found = []
    for start, end in _changes(sides):
        place = _locate(grid[start : end + 1], partial(chance_of, sides[end]), LEAD_TAIL)
        notes = _sweep_notes(both, place)
        threshold = study.threshold(a.line.first, next(iter(a.outcomes.values())).point)
        ordered = names if sides[start] > 0 else names[::-1]
        for index, leader in zip((start, end), ordered, strict=True):
            if threshold is not None and size[_stretch(sides, index)].max() <= threshold:
                notes.append(f"The lead of {leader} stays below the relevant difference.")
        found.append(Crossing("lead", place, ordered, both, _setting(a), tuple(notes)))
    return found


def bounds_reached(study: Study, fitted: Fitted) -> Iterator[Crossing]:
    for name, dimension in fitted.dimensions.items():
        for bound in _ends(dimension):
            for place, notes in _arrivals(fitted, fitted.curve(name), bound):
                show = study.model.words.value(name, bound)
                notes = [text.format(name=name, bound=show) for text in notes] + _sweep_notes([fitted], place)
                series = (fitted.line.series, None)
                yield Crossing(
                    "bound", place, series, (fitted,), fitted.line.held, tuple(notes), (name, bound)
                )


def _ends(dimension: Dimension) -> tuple[float, float]:
    low, high, step = dimension.low, dimension.high, dimension.step
    return low, low + step * int((high - low) / step + 1e-9) if step else high


def _arrivals(fitted: Fitted, curve: Curve, bound: float) -> Iterator[tuple[Place, list[str]]]:
    """On each side of a crossing, a search's own interval must agree with the curve."""
    width = float(np.ptp([*curve.measured.low, *curve.measured.high, bound]))

    def on_bound(values: Array) -> NDArray[np.bool_]:
        return np.abs(values - bound) <= 1e-9 * width

    def chance_of(lying_on_it: bool, at: Array) -> Array:
        return (on_bound(curve.draws(at)) == lying_on_it).mean(axis=1)

    touches = on_bound(curve.measured.low) | on_bound(curve.measured.high)
    if touches.all() or not (touches & ~curve.loose).any():
        return
    chance = chance_of(True, curve.x)
    sides = 1 * (touches & ~curve.loose & (chance > 0.5)) - 1 * (~touches & (chance < 0.01))
    grid = fitted.grid(40)
    for start, end in _changes(sides):
        arrives = sides[end] > 0
        on, off = (end, start) if arrives else (start, end)
        # The interval runs on for as long as the optimum may still be beside the bound.
        stretch = _stretch(sides, on)
        sure = [index for index in (stretch if arrives else stretch[::-1]) if chance[index] >= 0.975]
        far = sure[0] if sure else stretch[-1 if arrives else 0]
        part = grid[(curve.x[min(off, far)] <= grid) & (grid <= curve.x[max(off, far)])]
        place = _locate(part, partial(chance_of, arrives))
        notes = [f"{{name}} is at {{bound}} {'above' if arrives else 'below'} this."]
        if not sure:
            notes.append("It may only come close: the data do not settle that.")
        if curve.loose[start : end + 1].any():
            place = Place(place.at, min(place.low, curve.x[start]), max(place.high, curve.x[end]))
            notes.append("Near here a range of {name} is equally good, so the place is not sharp.")
        if len(_stretch(sides, off)) == 1:
            notes.append("Only one condition shows {name} clear of the bound.")
        yield place, notes


def _changes(sides: Array) -> list[tuple[int, int]]:
    """The pairs of indices between which -1 turns to 1 or back, with only 0 between them."""
    decided = np.flatnonzero(sides).tolist()
    return [(start, end) for start, end in itertools.pairwise(decided) if sides[start] != sides[end]]


def _stretch(sides: Array, index: int) -> list[int]:
    """The indices around `index` that are on its side, up to the next crossing each way."""
    decided = np.flatnonzero(sides).tolist()
    runs = (list(run) for _, run in itertools.groupby(decided, lambda one: sides[one]))
    return next(run for run in runs if index in run)


def _locate(grid: Array, past: Chance, tail: float = 0.025) -> Place:
    """Where the chance first passes `tail`, where it passes a half, and where it last passes 1 - `tail`."""
    chance = past(grid)
    first = int(np.argmax(chance > tail)) if (chance > tail).any() else len(grid) - 1
    last = int(np.flatnonzero(chance < 1 - tail).max(initial=0))
    middle = int(np.clip((chance < 0.5).sum(), max(first, 1), min(last + 1, len(grid) - 1)))
    cells = np.clip([first - 1, middle - 1, last], 0, len(grid) - 2)
    fine = np.linspace(grid[cells], grid[cells + 1], _FINE + 1, axis=1)
    near_low, near_middle, near_high = past(fine.ravel()).reshape(fine.shape)
    low = fine[0, max(np.flatnonzero(near_low > tail).min(initial=_FINE) - 1, 0)]
    high = fine[2, min(np.flatnonzero(near_high < 1 - tail).max(initial=0) + 1, _FINE)]
    at = np.interp((near_middle < 0.5).sum() - 0.5, np.arange(_FINE + 1), fine[1])
    return Place(*(significant(float(x)) for x in (min(max(at, low), high), low, high)))


def _sweep_notes(fitted: Sequence[Fitted], place: Place) -> list[str]:
    notes = []
    along, ends = fitted[0].line.along, np.array([place.low, place.high])
    if (count := min(len(one.x) for one in fitted)) < FEW:
        notes.append(few_values(along, count))
    inside = ((place.low < fitted[0].x) & (fitted[0].x < place.high)).sum()
    if inside > 2 and place.high - place.low > 0.2 * np.ptp(fitted[0].x):
        notes.append("Over much of the sweep it is too close to call.")
    for one in fitted:
        before, after = neighbours(one.x, ends.clip(one.x[0], one.x[-1]))
        if any(one.x[before[0]] < x < one.x[after[1]] and x not in one.outcomes for x in one.line.conditions):
            notes.append("A neighbouring condition failed or is unfinished.")
    return list(dict.fromkeys(notes))


def crossings(study: Study, outcomes: Outcomes) -> pd.DataFrame:
    parameters = study.parameters()
    ours = own_names(["kind", "along", "at", "at_low", "at_high", "searched", "bound"], parameters)
    rows = []
    for found in find_crossings(study, outcomes, fitted_lines(study, outcomes)):
        own = (found.kind, found.along, *found.place, *(found.bound or (None, None)))
        row = {name: cell(value) for name, value in found.values.items()}
        row |= dict(zip(ours.values(), own, strict=True))
        row |= dict(zip(("series_a", "series_b"), found.series, strict=True))
        rows.append(row | {"note": " ".join([*found.notes, *_unmet_tolerance(study, found)])})
    *front, searched, bound = ours.values()
    table = frame(rows, [*front, "series_a", "series_b", *parameters, searched, bound, "note"])
    texts = [ours["kind"], ours["along"], searched, "series_a", "series_b", "note"]
    return table.astype(dict.fromkeys(texts, "str") | {bound: "float64"})


def asked_tolerance(study: Study, crossing: Crossing) -> float | None:
    """The tightest tolerance of the sweeps without a grid that the crossing lies on."""
    ids = {condition.id for one in crossing.fitted for condition in one.line.conditions.values()}
    lattices = [s.lattice for s in study.open_sweeps if s.along == crossing.along and s.start in ids]
    return min(
        (one.tolerance for one in lattices if one.first <= crossing.place.at <= one.last), default=None
    )


def _unmet_tolerance(study: Study, crossing: Crossing) -> list[str]:
    tolerance = asked_tolerance(study, crossing)
    if tolerance is None or crossing.uncertainty <= tolerance:
        return []
    return [f"It is not known to the tolerance of {study.model.words.value(crossing.along, tolerance)}."]
