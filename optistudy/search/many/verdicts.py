"""From a survey, or the lack of one, to what is reported."""

import numpy as np

from optistudy.notes import Note
from optistudy.search.many.survey import Survey
from optistudy.search.problem import VERDICTS, Optimum
from optistudy.search.space import Array, Space
from optistudy.search.verdicts import judge_interval


def unplaced(centre: Array, space: Space, why: str) -> Optimum:
    """The whole ranges stand for the intervals, since they are all that surely holds the optimum."""
    point = {axis.name: axis.value(float(x), 1e-5) for axis, x in zip(space.axes, centre, strict=True)}
    intervals = {axis.name: (axis.low, axis.high) for axis in space.axes}
    return Optimum(point, intervals, "unresolved", (Note(why, {"verdict": "unresolved"}),), settled=False)


def judge(survey: Survey, climbed: Array, space: Space, replicates: int) -> Optimum:
    """`climbed` is where CMA-ES itself ended."""
    if not survey.placed.any():
        return unplaced(climbed, space, "too-level")
    nowhere = unplaced(survey.point, space, "too-level")
    point, intervals, notes, settled = dict(nowhere.point), dict(nowhere.intervals), [], True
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
    verdict = max((note.values["verdict"] for note in notes), key=VERDICTS.index)
    return Optimum(point, intervals, verdict, tuple(notes), settled)
