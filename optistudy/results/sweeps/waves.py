"""Chooses the values of the sweeps without a grid.

A *wave* is a batch of new values: beside each crossing that is not yet known to its tolerance, and in the
gaps where a curve bends or is uncertain. Waves end when no value is wanted, or at the sweep's `max_points`.

A wave depends only on the outcomes of all the waves before it. So no timing can change it, and a resumed run
finds its place by going through the waves again. The waves of format 2 came from other curves and cannot be
found again, so a run that was begun then inherits their values.
"""

import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from optistudy.results.ranking import Settings
from optistudy.results.sweeps.crossings import asked_tolerance, find_crossings
from optistudy.results.sweeps.curves import Fitted, fitted_lines
from optistudy.results.sweeps.places import Crossing
from optistudy.results.tables import Outcomes, finished
from optistudy.study.definition import Condition, OpenSweep, Study, condition_id
from optistudy.study.open_sweeps import Lattice

BRACKET = 4
"""The widest gap, in tolerances, that may hold a crossing. In a wider one it would rest on the fit alone."""
BEND = 0.02
"""A gap is halved if the curve's bend or its band's half-width there exceeds this share of its height."""


class Waves:
    """The runner calls it with the outcomes so far, and gets the study with the conditions to run next."""

    def __init__(self, study: Study, stored: Sequence[OpenSweep], warn: Callable[[str], None]) -> None:
        """`study` is as it was read, with the first wave. `stored` are the sweeps that its folder holds."""
        self._study, self._warn = _with_inherited(study, stored), warn
        self._next: dict[frozenset[str], Study] = {}

    def __call__(self, outcomes: Outcomes) -> Study:
        """The study with every wave that these outcomes decide. Only the last of them may be unfinished."""
        study = self._study
        while True:
            current = {c.id: o for c, o in finished(study, outcomes) if o.goal == study.goal(c)}
            if len(current) < len(study.conditions):
                return study
            # A condition that failed is tried again when a run resumes, and may then change what follows.
            key = frozenset(f"{key} {outcome.verdict}" for key, outcome in current.items())
            if key not in self._next:
                self._next[key] = _with_next_wave(study, current, self._warn)
            if self._next[key] is study or self._next[key].conditions == study.conditions:
                return study
            study = self._next[key]


def _with_inherited(study: Study, stored: Sequence[OpenSweep]) -> Study:
    """The study with the values that format 2 chose, as far as each sweep's range and `max_points` allow."""
    earlier = {(s.along, s.start): s.added if s.inherited is None else s.inherited for s in stored}
    sweeps = []
    for sweep in study.open_sweeps:
        lattice = sweep.lattice
        values = [
            value
            for value in earlier.get((sweep.along, sweep.start), ())
            if lattice.first < value < lattice.last and value not in lattice.first_wave()
        ]
        sweeps.append(replace(sweep, inherited=tuple(values[: sweep.room])))
    added = [(sweep, value) for sweep in sweeps for value in sweep.inherited or ()]
    by_id = {condition.id: condition for condition in study.conditions}
    return _with_values(replace(study, open_sweeps=tuple(sweeps)), by_id, added)


def _with_next_wave(study: Study, outcomes: Outcomes, warn: Callable[[str], None]) -> Study:
    by_id = {condition.id: condition for condition in study.conditions}
    swept = {sweep.along for sweep in study.open_sweeps}
    fitted = [one for one in fitted_lines(study, outcomes) if one.line.along in swept]
    crossings = find_crossings(study, outcomes, fitted)
    lines_through: dict[tuple[str, str], list[Fitted]] = {}
    for one in fitted:
        for condition in one.line.conditions.values():
            lines_through.setdefault((one.line.along, condition.id), []).append(one)
    added: list[tuple[OpenSweep, int | float]] = []
    capped = 0
    for group in _groups(study, by_id):
        along, lattice = group[0].along, group[0].lattice
        lines = list(
            dict.fromkeys(one for sweep in group for one in lines_through.get((along, sweep.start), []))
        )
        taken = sorted({*lattice.first_wave(), *group[0].added})
        own = [c for c in crossings if any(one in lines for one in c.fitted)]
        wanted = list(dict.fromkeys([*_at_crossings(lattice, own, taken), *_at_bends(lattice, lines, taken)]))
        capped += len(taken) + len(wanted) > lattice.most
        added += [(sweep, value) for value in wanted[: lattice.most - len(taken)] for sweep in group]
    if not added:
        _warn_of_shortfalls(study, crossings, capped, warn)
        return study
    return _with_values(study, by_id, added)


def _groups(study: Study, by_id: dict[str, Condition]) -> list[list[OpenSweep]]:
    """Sweeps that are written alike and share a setting take the same values, so they can be compared.

    Those that inherited different values go on separately.
    """
    groups: dict[tuple[object, ...], list[OpenSweep]] = {}
    settings = Settings(study)
    for sweep in study.open_sweeps:
        setting = settings.key(by_id[sweep.start])
        groups.setdefault((sweep.along, sweep.lattice, setting, sweep.inherited), []).append(sweep)
    return list(groups.values())


def _at_crossings(lattice: Lattice, crossings: list[Crossing], taken: list[int | float]) -> list[int | float]:
    """A value on each side of every crossing that is not known well enough, the best known first."""
    tolerance = lattice.tolerance
    wanted: list[int | float] = []
    for crossing in sorted(crossings, key=lambda crossing: crossing.uncertainty):
        at, (low, high) = crossing.place.value, crossing.place.ends
        if not lattice.first <= at <= lattice.last:
            continue
        after = min(bisect.bisect_right(taken, at), len(taken) - 1)
        if crossing.uncertainty > tolerance or taken[after] - taken[after - 1] > BRACKET * tolerance:
            reach = max((high - low) / 6, tolerance)
            for target in (at - reach, at + reach):
                # Another series' crossing at the same place has asked for it already.
                if all(abs(target - value) > reach / 2 for value in wanted):
                    wanted += _free_value(
                        lattice, target, low - 2 * tolerance, high + 2 * tolerance, taken + wanted
                    )
    return wanted


def _free_value(
    lattice: Lattice, target: float, low: float, high: float, taken: list[int | float]
) -> list[int | float]:
    """The nearest to `target` between `low` and `high` that is not taken, if there is one."""
    step = round(lattice.step(target))
    near = range(max(step - 2 * len(taken), 0), min(step + 2 * len(taken), lattice.steps) + 1)
    free = [value for value in map(lattice.value, near) if low <= value <= high and value not in taken]
    return sorted(free, key=lambda value: abs(value - target))[:1]


def _at_bends(lattice: Lattice, lines: list[Fitted], taken: list[int | float]) -> Iterator[int | float]:
    """The middles of the gaps that need another value, the most urgent first.

    In such a gap, an optimum or the objective departs from the straight line between the gap's ends, or its
    band is much wider than the intervals at those ends.
    """
    steps = [lattice.step(value) for value in taken]
    gaps = [gap for gap in range(len(taken) - 1) if taken[gap + 1] - taken[gap] > BRACKET * lattice.tolerance]
    middles = np.array([lattice.value(round((steps[gap] + steps[gap + 1]) / 2)) for gap in gaps], dtype=float)
    excess = np.zeros(len(gaps))
    for one in lines:
        inside = (one.x[0] < middles) & (middles < one.x[-1]) & ~np.isin(middles, list(one.line.conditions))
        for name in filter(None, [*one.dimensions, one.objective]) if inside.any() else ():
            curve, at = one.curve(name), middles[inside]
            value, low, high = curve.measured
            allowed = np.maximum(1.5 * np.interp(at, curve.x, high - low), 2 * BEND * np.ptp(value))
            fit, lowest, highest = curve.band(at)
            doubt = np.maximum(highest - lowest, 2 * np.abs(fit - np.interp(at, curve.x, value)))
            ratio = np.divide(doubt, allowed, out=np.zeros(len(at)), where=allowed > 0)
            excess[inside] = np.fmax(excess[inside], np.where(curve.is_loose(at), 0, ratio))
    for index in np.argsort(-excess, kind="stable").tolist():
        if excess[index] > 1:
            yield lattice.value(round(lattice.step(middles[index])))


def _with_values(
    study: Study, by_id: dict[str, Condition], added: list[tuple[OpenSweep, int | float]]
) -> Study:
    """The study with these conditions added. Each is listed after the next lower one of its sweep."""
    values: dict[OpenSweep, list[int | float]] = {}
    for sweep, value in added:
        values.setdefault(sweep, []).append(value)
    following: dict[str, list[str]] = {}
    by_id = dict(by_id)
    for sweep, new_values in values.items():
        start, taken = by_id[sweep.start], [*sweep.lattice.first_wave(), *sweep.added]
        for value in sorted(new_values):
            new = _moved(study, start, sweep, value)
            if old := by_id.get(new.id):
                by_id[new.id] = replace(old, series=tuple(dict.fromkeys(old.series + new.series)))
            else:
                below = _moved(study, start, sweep, max(other for other in taken if other < value))
                following.setdefault(below.id, []).append(new.id)
                by_id[new.id] = new
    order = [key for c in study.conditions for key in (c.id, *following.get(c.id, ()))]
    sweeps = (replace(s, added=(*s.added, *values.get(s, ()))) for s in study.open_sweeps)
    return replace(study, conditions=tuple(by_id[key] for key in order), open_sweeps=tuple(sweeps))


def _moved(study: Study, start: Condition, sweep: OpenSweep, value: int | float) -> Condition:
    """The condition of the sweep at this value, made from its first one."""
    values = start.values | {sweep.along: value}
    key = condition_id(values, study.model, [dimension.name for dimension in start.dimensions])
    series = study.renamed(start, sweep.series, {sweep.along: value})
    return replace(start, id=key, values=values, series=(series,))


def _warn_of_shortfalls(
    study: Study, crossings: list[Crossing], capped: int, warn: Callable[[str], None]
) -> None:
    if capped:
        warn(f"{capped:,} of the sweeps without a grid stopped at max_points. Raise it, and the run goes on.")
    tolerances = ((crossing, asked_tolerance(study, crossing)) for crossing in crossings)
    if unmet := sum(asked is not None and crossing.uncertainty > asked for crossing, asked in tolerances):
        warn(
            f"the sweep's tolerance is not met for {unmet:,} of the crossings: see that table. More "
            "replicates, or a tighter tolerance under [search], would narrow them."
        )
