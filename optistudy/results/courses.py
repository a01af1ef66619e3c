"""The `time_courses` and `spacing_courses` tables: each condition's reported point, through time."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

import pandas as pd

from optistudy.results.tables import Outcomes, finished, frame
from optistudy.storage.recording import Recording
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Study

Recordings = Callable[[str], Recording | None]
AT_POINT = "At the reported point: the intervals leave out the uncertainty of the optimum's place."
_SPACING_COLUMNS = {"condition": "str", "time": float, "spacing": "int64", "count": "int64", "share": float}


def _recorded(
    study: Study, outcomes: Outcomes, recordings: Recordings
) -> Iterator[tuple[Condition, Outcome, Recording]]:
    for condition, outcome in finished(study, outcomes):
        if recording := recordings(condition.id):
            yield condition, outcome, recording


def time_courses(study: Study, outcomes: Outcomes, recordings: Recordings) -> pd.DataFrame:
    recorded = list(_recorded(study, outcomes, recordings))
    names = dict.fromkeys([*study.model.course_metrics, *(n for *_, found in recorded for n in found.names)])
    measures: dict[str, list[float | None]] = {n + end: [] for n in names for end in ("", "_low", "_high")}
    rows = []
    for condition, outcome, recording in recorded:
        about = {"condition": condition.id, "series": condition.series[0].name}
        rows += [
            about | {"time": t, "note": _note(outcome, recording, i)} for i, t in enumerate(recording.times)
        ]
        for name in recording.names:
            for found in recording.estimates(name):
                for end, value in zip(("", "_low", "_high"), (found.mean, *found.interval()), strict=True):
                    measures[name + end].append(value)
        for column in measures.values():
            column += [math.nan] * (len(rows) - len(column))
    table = frame(rows, ["condition", "series", "time", "note"])
    table = table.astype(dict.fromkeys(["condition", "series", "note"], "str"))
    # A user's metric keeps its name, and the table's own column gives way.
    *first, note = table.columns = pd.Index([_free(name, measures) for name in table])
    return pd.concat([table[first], pd.DataFrame(measures, dtype="float64"), table[note]], axis=1)


def _note(outcome: Outcome, recording: Recording, moment: int) -> str:
    """Where some replicates lack a metric, its mean is over a selection of them."""
    size = max(found.n for found in outcome.metrics.values())
    counts = zip(recording.names, recording.sums[0, :, moment].tolist(), strict=True)
    partly = ", ".join(f"{name} ({count:.0f} of {size})" for name, count in counts if 0 < count < size)
    notes = [AT_POINT if outcome.point else "", partly and f"Only some replicates define {partly}."]
    return " ".join(filter(None, notes))


def _free(name: str, taken: Collection[str]) -> str:
    return _free(name + "_", taken) if name in taken else name


def spacing_courses(study: Study, outcomes: Outcomes, recordings: Recordings) -> pd.DataFrame:
    columns: dict[str, list[Any]] = {name: [] for name in _SPACING_COLUMNS}
    for condition, _, recording in _recorded(study, outcomes, recordings):
        for time, histogram in zip(recording.times, recording.histograms, strict=False):
            total = sum(histogram.values())
            columns["condition"] += [condition.id] * len(histogram)
            columns["time"] += [time] * len(histogram)
            columns["spacing"] += histogram
            columns["count"] += histogram.values()
            columns["share"] += [count / total for count in histogram.values()]
    return pd.DataFrame({name: pd.Series(columns[name], dtype=t) for name, t in _SPACING_COLUMNS.items()})
