"""The front between two objectives: which points it gets, whether there is a conflict, and the table `front`.

This is the ε-constraint method. A front's *ends* are the optima of the two objectives. Each point between
them is the optimum of the first objective, with a limit on the second at some *level*.

The levels come in waves of 1, 2, 4, ... Two neighbouring points span a rectangle in which the front is
unknown, and each level goes where it takes the most area from those rectangles. A wave depends only on the
outcomes of the waves before it, so a resumed run finds its place by going through the waves again.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from optistudy.notes import Note
from optistudy.results.ranking import contest
from optistudy.results.tables import Outcomes, frame, optima_rows, unused_names
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Objective, Study
from optistudy.verdicts import VERDICTS


class FrontPoint(NamedTuple):
    condition: Condition
    level: float | None
    """The limit on the second objective. The ends have none."""
    outcome: Outcome | None
    """None while it is unfinished."""


class _FrontGap(NamedTuple):
    """The untried levels between two neighbouring points. They are signed so that higher is better."""

    low: float
    high: float
    height: float
    """How much of the first objective is lost across the gap."""

    def gain(self, levels: int) -> tuple[float, float]:
        """The area that one more level would remove, if the gap has this many. Its width breaks a tie."""
        width = self.high - self.low
        return width * self.height / ((levels + 1) * (levels + 2)), width / (levels + 1)


@dataclass(frozen=True)
class ConditionFront:
    """The front of one of a study's own conditions, as far as it has been computed."""

    first: Objective
    second: Objective
    most_points: int
    points: list[FrontPoint]
    """From the first objective's optimum to the second's. A condition that searches nothing is one point."""

    @property
    def condition(self) -> Condition:
        return self.points[0].condition

    def is_drawable(self, outcome: Outcome | None) -> bool:
        """Whether a point has both objectives, and is not known to break its limits."""
        if outcome is None or outcome.is_ruled_out:
            return False
        return all(outcome.measured(objective.metric) for objective in (self.first, self.second))

    @cached_property
    def _ends(self) -> tuple[Outcome, Outcome] | None:
        near, far = self.points[0].outcome, self.points[-1].outcome
        if len(self.points) < 2 or near is None or far is None:
            return None
        return (near, far) if self.is_drawable(near) and self.is_drawable(far) else None

    @cached_property
    def _end_for_both(self) -> FrontPoint | None:
        """An end that the other end does not beat even in its own objective."""
        if self._ends is None:
            return None
        near, far = self._ends
        if not _beats(far, near, self.second, has_step_error=False):
            return self.points[0]
        return None if _beats(near, far, self.first, has_step_error=True) else self.points[-1]

    @property
    def has_no_conflict(self) -> bool:
        """Whether one end serves both objectives, or both optima are settled and may lie at one place."""
        if self._ends is None or self._end_for_both:
            return self._ends is not None
        near, far = self._ends
        return all(VERDICTS[end.verdict].is_settled for end in self._ends) and all(
            low <= far.intervals[name][1] and far.intervals[name][0] <= high
            for name, (low, high) in near.intervals.items()
        )

    @property
    def no_conflict_note(self) -> Note:
        return Note("no-conflict", {"first": self.first.metric, "second": self.second.metric})

    @property
    def reported(self) -> list[FrontPoint]:
        """The finished points. If one end serves both objectives, it is the whole front."""
        return [self._end_for_both] if self._end_for_both else [p for p in self.points if p.outcome]

    @property
    def is_finished(self) -> bool:
        return all(point.outcome for point in self.points) and not self.next_levels()

    def next_levels(self) -> list[float]:
        """The next wave. There is none until every point so far has finished."""
        if self._ends is None or self._end_for_both or not all(point.outcome for point in self.points):
            return []
        gaps = self._gaps(*self._ends)
        shares = [0] * len(gaps)
        for _ in range(min(len(self.points) - 1, self.most_points - len(self.points)) if gaps else 0):
            shares[max(range(len(gaps)), key=lambda index: gaps[index].gain(shares[index]))] += 1
        levels = []
        for (low, high, _), share in zip(gaps, shares, strict=True):
            step = (high - low) / (share + 1)
            digits = 1 - math.floor(math.log10(step))
            levels += [
                round(_sign(self.second) * (low + step * n), digits) + 0.0 for n in range(1, share + 1)
            ]
        taken = {point.level for point in self.points}
        return [level for level in levels if level not in taken]

    def _gaps(self, near: Outcome, far: Outcome) -> list[_FrontGap]:
        gaps, low = [], _best_at_optimum(near, self.second)
        if low >= _signed(far, self.second):
            low = _signed(near, self.second)
        drawable = [(p.level, p.outcome) for p in self.points if p.outcome and self.is_drawable(p.outcome)]
        for (_, before), (level, after) in itertools.pairwise(drawable):
            if level is None:
                high, first_after = _signed(far, self.second), _best_at_optimum(far, self.first)
            else:
                high, first_after = _sign(self.second) * level, _signed(after, self.first)
            if high - low > 1e-9 * max(abs(low), abs(high)):
                gaps.append(_FrontGap(low, high, max(_signed(before, self.first) - first_after, 0.0)))
            # Where the front jumps, a point does better than its level. The levels between would repeat it.
            low = max(low, high, _signed(after, self.second))
        return gaps


def _sign(objective: Objective) -> int:
    return 1 if objective.maximize else -1


def _signed(outcome: Outcome, objective: Objective) -> float:
    """The objective's mean at the reported point, signed so that higher is better."""
    return _sign(objective) * (outcome.metrics[objective.metric].mean or 0.0)


def _best_at_optimum(end: Outcome, other: Objective) -> float:
    """As `_signed`. But an end on a plateau was chosen without regard to the `other` objective, so the best
    value of that on the plateau counts.
    """
    interval = end.quantity(other.metric)
    if interval is None or interval.low is None or not VERDICTS[end.verdict].is_level:
        return _signed(end, other)
    return max(_sign(other) * value for value in interval.ends)


def _beats(a: Outcome, b: Outcome, objective: Objective, has_step_error: bool) -> bool:
    """Whether a's reported point is clearly better than b's. Doubts on the optima or limits do not count."""
    changes: dict[str, object] = {"objective": objective.metric, "metric_intervals": {}, "feasible": None}
    changes |= {} if has_step_error else {"step_error": None}
    a, b = (outcome.model_copy(update=changes) for outcome in (a, b))
    return contest(a, b, objective.maximize, None).winner == "a"


def fronts(study: Study, outcomes: Outcomes) -> list[ConditionFront]:
    """One for each of the study's own conditions. There are none with only one objective."""
    if study.front is None:
        return []

    def point(condition: Condition, level: float | None) -> FrontPoint:
        outcome = outcomes.get(condition.id)
        return FrontPoint(
            condition, level, outcome if outcome and outcome.goal == study.goal(condition) else None
        )

    first, every_front = Objective(study.objective or "", study.maximize), []
    for condition in study.conditions:
        conditions = [condition, *study.front_points.get(condition.id, ())]
        levels = [None, *study.front.levels.get(condition.id, ()), None]
        points = list(map(point, conditions, levels))
        every_front.append(ConditionFront(first, study.front.second, study.front.points, points))
    return every_front


def with_levels(study: Study, outcomes: Outcomes) -> Study:
    """The study, as it was read, with every wave that these outcomes decide."""
    assert study.front is not None
    front = study.front
    while wave := {one.condition.id: new for one in fronts(study, outcomes) if (new := one.next_levels())}:
        levels = {
            key: tuple(
                sorted([*front.levels.get(key, ()), *wave.get(key, ())], reverse=not front.second.maximize)
            )
            for key in study.front_points
        }
        front = replace(front, levels=levels)
        study = replace(study, front=front)
    return study


def with_notes(study: Study, outcomes: Outcomes) -> dict[str, Outcome]:
    """The outcomes of the conditions and of their fronts' points, with a note where there is no conflict."""
    noted = {}
    for front in fronts(study, outcomes):
        notes = (front.no_conflict_note,) if front.has_no_conflict else ()
        for condition, _, outcome in front.points:
            if outcome is not None:
                noted[condition.id] = outcome.model_copy(update={"notes": outcome.notes + notes})
    return noted


def table(study: Study, every_front: list[ConditionFront]) -> pd.DataFrame:
    reported = [
        (front, number, point) for front in every_front for number, point in enumerate(front.reported)
    ]
    outcomes = {point.condition.id: point.outcome for *_, point in reported if point.outcome}
    rows, columns = optima_rows(replace(study, conditions=tuple(study.with_front_points)), outcomes)
    ours = unused_names(["point", "limit", "own_condition"], columns)
    table_rows = [
        rows[condition.id]
        | {"condition": front.condition.id}
        | dict(zip(ours.values(), (number, level, condition.id), strict=True))
        for front, number, (condition, level, _) in reported
    ]
    return frame(
        table_rows, ["condition", "series", ours["point"], ours["limit"], *columns, ours["own_condition"]]
    )
