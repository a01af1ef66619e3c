"""From a survey, or the lack of one, to what is reported."""

import numpy as np

from optistudy.notes import Note
from optistudy.search.many.survey import Survey
from optistudy.search.problem import Optimum
from optistudy.search.space import Array, Space
from optistudy.search.verdicts import judge_interval
from optistudy.verdicts import least_definite


def _point(position: Array, space: Space) -> dict[str, float]:
    return space.point(position, np.full(len(space), 1e-4))


def unplaced(centre: Array, space: Space, why: str) -> Optimum:
    """A point without intervals. `why` is the code of its note."""
    return Optimum(
        _point(centre, space), {}, "unresolved", (Note(why, {"verdict": "unresolved"}),), settled=False
    )


def judge(survey: Survey, climbed: Array, space: Space, replicates: int) -> Optimum:
    """`climbed` is where CMA-ES itself ended."""
    if not survey.placed.any():
        return unplaced(climbed, space, "too-level")
    point, intervals, notes, settled = _point(survey.point, space), {}, [], True
    for j, axis in enumerate(space.axes):
        if not survey.placed[j]:
            notes.append(Note("unplaced", {"name": axis.name, "verdict": "unresolved"}))
            settled = False
            continue
        low, high = float(survey.low[j]), float(survey.high[j])
        pinned = low == high
        if axis.step is None:  # No fit is exact, though its residuals may vanish.
            low, high = max(low - survey.least_error[j], 0), min(high + survey.least_error[j], 1)
        finding, note = judge_interval(axis, np.array([survey.point[j], low, high]), pinned, replicates)
        point[axis.name], intervals[axis.name] = finding.value, (finding.low, finding.high)
        notes.append(note)
        settled &= finding.settled
    verdict = least_definite(note.values["verdict"] for note in notes)
    return Optimum(point, intervals, verdict, tuple(notes), settled)
