"""The tables `time_courses`, `spacing_courses` and `length_courses`: each reported point, through time."""

import math
from collections.abc import Callable, Iterable, Iterator

import pandas as pd

from optistudy.model import FILAMENT_LENGTHS
from optistudy.results.tables import Outcomes, finished, frame, interval_columns, unused_names
from optistudy.storage.recording import Recording
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Study
from optistudy.wording.text import sentences

Recordings = Callable[[str], Recording | None]
AT_POINT = "At the reported point: the intervals leave out the uncertainty of the optimum's place."


def _recorded(
    study: Study, outcomes: Outcomes, recordings: Recordings
) -> Iterator[tuple[Condition, Outcome, Recording]]:
    for condition, outcome in finished(study, outcomes):
        if recording := recordings(condition.id):
            yield condition, outcome, recording


def time_courses(study: Study, outcomes: Outcomes, recordings: Recordings) -> pd.DataFrame:
    recorded = list(_recorded(study, outcomes, recordings))
    names = [name for name in study.model.course_metrics if name not in study.model.optional_metrics]
    names += [name for *_, recording in recorded for name in recording.names]
    measures: dict[str, list[float | None]] = {column: [] for n in names for column in interval_columns(n)}
    rows = []
    for condition, outcome, recording in recorded:
        about = {"condition": condition.id, "series": condition.series[0].name}
        rows += [
            about | {"time": t, "note": _note(outcome, recording, i)} for i, t in enumerate(recording.times)
        ]
        _append_measures(outcome, measures, recording, len(rows))
    table = frame(rows, ["condition", "series", "time", "note"])
    table = table.astype(dict.fromkeys(["condition", "series", "note"], "str"))
    table = table.rename(columns=unused_names(table.columns, measures))
    *first, note = table.columns
    return pd.concat([table[first], pd.DataFrame(measures, dtype="float64"), table[note]], axis=1)


def _append_measures(
    outcome: Outcome, measures: dict[str, list[float | None]], recording: Recording, length: int
) -> None:
    """Extends every column to `length`. Those of metrics that this recording lacks get NaN."""
    for name in recording.names:
        for interval in recording.intervals(name, outcome.limits.get(name, (-math.inf, math.inf))):
            for column, value in zip(interval_columns(name), interval or (None, None, None), strict=True):
                measures[column].append(value)
    for values in measures.values():
        values += [math.nan] * (length - len(values))


def _note(outcome: Outcome, recording: Recording, moment: int) -> str:
    """Says where only some replicates define a metric, since its mean is then over a biased sample."""
    size = max(metric.n for metric in outcome.metrics.values())
    counts = zip(recording.names, recording.sums[0, :, moment].tolist(), strict=True)
    partly = ", ".join(f"{name} ({count:.0f} of {size})" for name, count in counts if 0 < count < size)
    return sentences(AT_POINT if outcome.point else "", partly and f"Only some replicates define {partly}.")


def spacing_courses(study: Study, outcomes: Outcomes, recordings: Recordings) -> pd.DataFrame:
    recorded = _recorded(study, outcomes, recordings)
    return _histogram_courses("spacing", ((c.id, r.times, r.histograms) for c, _, r in recorded))


def length_courses(study: Study, outcomes: Outcomes, recordings: Recordings) -> pd.DataFrame:
    recorded = _recorded(study, outcomes, recordings)
    lengths = ((c.id, r.times, r.other_histograms.get(FILAMENT_LENGTHS, [])) for c, _, r in recorded)
    return _histogram_courses("length", lengths)


def _histogram_courses(
    column: str, courses: Iterable[tuple[str, list[float], list[dict[int, int]]]]
) -> pd.DataFrame:
    """Each course is a condition's id, its moments, and a histogram for each moment or for none."""
    types = {"condition": "str", "time": "float64", column: "int64", "count": "int64", "share": "float64"}
    columns: dict[str, list[object]] = {name: [] for name in types}
    for key, times, histograms in courses:
        for time, histogram in zip(times, histograms, strict=False):
            total = sum(histogram.values())
            columns["condition"] += [key] * len(histogram)
            columns["time"] += [time] * len(histogram)
            columns[column] += histogram
            columns["count"] += histogram.values()
            columns["share"] += [count / total for count in histogram.values()]
    return pd.DataFrame({name: pd.Series(columns[name], dtype=t) for name, t in types.items()})
