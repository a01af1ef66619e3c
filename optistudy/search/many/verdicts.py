"""From a survey, or the lack of one, to what is reported."""

from optistudy.notes import Note
from optistudy.search.findings import in_own_units, judge_by_width, note_on
from optistudy.search.many.survey import Survey
from optistudy.search.problem import Optimum
from optistudy.search.space import Array, Space
from optistudy.verdicts import least_definite

RESOLUTION = 1e-4
"""A value that has no interval is rounded to this share of its range."""


def without_intervals(position: Array, space: Space, code: str) -> Optimum:
    """An unresolved optimum that is only a point. `code` names the note that gives the reason."""
    note = Note(code, {"verdict": "unresolved"})
    return Optimum(space.point(position, RESOLUTION), {}, "unresolved", (note,), settled=False)


def judge_survey(survey: Survey, climbed: Array, space: Space, replicates: int) -> Optimum:
    """Each interval is judged by its width alone. `climbed` is the position at which CMA-ES itself ended."""
    if not survey.has_interval.any():
        return without_intervals(climbed, space, "too-level")
    point, intervals, notes, settled = space.point(survey.point, RESOLUTION), {}, [], True
    for j, axis in enumerate(space.axes):
        if not survey.has_interval[j]:
            notes.append(Note("unplaced", {"name": axis.name, "verdict": "unresolved"}))
            settled = False
            continue
        low, high = float(survey.low[j]), float(survey.high[j])
        pinned = low == high
        if axis.step is None:  # A quadratic is never exact, even where its residuals vanish.
            low, high = max(low - survey.least_error[j], 0), min(high + survey.least_error[j], 1)
        values = in_own_units(axis, float(survey.point[j]), float(low), float(high))
        finding = judge_by_width(axis, *values, pinned)
        point[axis.name], intervals[axis.name] = finding.value, (finding.low, finding.high)
        notes.append(note_on(finding, replicates))
        settled &= finding.settled
    verdict = least_definite(note.values["verdict"] for note in notes)
    return Optimum(point, intervals, verdict, tuple(notes), settled)
