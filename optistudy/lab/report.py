"""`optistudy.spacing`: each series' summary, its difference from another and, against a run, its ranking."""

import os
from typing import TYPE_CHECKING, Any

from optistudy.lab.differences import compare, reference_among
from optistudy.lab.measured import Measured
from optistudy.lab.reading import Data, read_spacings

if TYPE_CHECKING:
    from optistudy.results.run import Run


def spacing(
    data: Data,
    against: "str | os.PathLike[str] | Run | None" = None,
    *,
    versus: str | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """What `optistudy spacing --json` prints: a dict for each series. `options` are the command's."""
    if isinstance(against, str | os.PathLike):
        from optistudy.results.run import Run

        against = Run(against)
    return reports(read_spacings(data, **options), against, versus)


def reports(measured: list[Measured], results: "Run | None", versus: str | None) -> list[dict[str, Any]]:
    reference = reference_among(measured, versus)
    found = [_series_report(series, results) for series in measured]
    for series, report in zip(measured, found, strict=True):
        if reference is not None and series is not reference:
            report["difference"] = compare(series, reference)
    return found


def _series_report(series: Measured, results: "Run | None") -> dict[str, Any]:
    if results is None:
        return series.summary()
    from optistudy.lab.distance import rank

    ranking = rank(series, results)
    return series.summary() | {"closest": ranking[0]["series"], "against": ranking}


def overlay(series: Measured, ranking: list[dict[str, Any]]) -> dict[str, Any]:
    """The series as the dashboard takes it."""
    return {
        "name": series.name,
        "spacing": list(series.shares),
        "share": list(series.shares.values()),
        "n": series.n,
        "open_from": series.open_from,
        "no_adjacent": series.no_adjacent,
        "ranking": [row["condition"] for row in ranking if row["distance"] is not None],
    }
