"""What a finished condition reports about the limits on its metrics."""

import math
from collections.abc import Iterable, Mapping

from optistudy.notes import Note
from optistudy.search.problem import Limit
from optistudy.statistics import Estimate, Interval


def with_forgone(value: Estimate, forgone: tuple[float, float], maximize: bool) -> tuple[float, float]:
    """An interval that holds the objective both at the reported point and at the true optimum."""
    (low, high), (median, most) = Interval(0, *value.interval()).ends, forgone
    half_width = (high - low) / 2
    beyond = median + math.hypot(half_width, most - median) - half_width
    return (low, high + beyond) if maximize else (low - beyond, high)


def notes_on_limits(limits: Iterable[Limit], metrics: Mapping[str, Estimate]) -> list[Note]:
    """A note on each limit that the reported point is not known to meet."""
    notes = []
    for limit in limits:
        metric = metrics.get(limit.metric, Estimate(None, None, 0))
        if (mean := metric.mean) is None:
            notes.append(Note("limit-undefined", {"metric": limit.metric}))
        elif (answer := limit.is_met_by(metric)) != "yes":
            end = limit.low if abs(mean - limit.low) < abs(mean - limit.high) else limit.high
            code = "limit-broken" if answer == "no" else "limit-unsure"
            notes.append(Note(code, {"metric": limit.metric, "mean": mean, "end": end}))
    return notes
