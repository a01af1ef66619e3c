"""`optistudy.spacing`: each series' summary, its difference from another and, against a run, its ranking.

`analyse` gives the numbers. `spacing_report` and `advice` word them, for the terminal and the page alike.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from optistudy.lab.differences import SeriesDifference, compare, reference_among
from optistudy.lab.measured import Measured, SpacingSummary
from optistudy.lab.reading import Data, read_spacings
from optistudy.notes import ON_A_TRANSIENT
from optistudy.statistics import Interval
from optistudy.wording.options import option, spelled_as
from optistudy.wording.report import Listing, Report, Text
from optistudy.wording.text import count, sentences

if TYPE_CHECKING:
    from optistudy.lab.distance import RankedCondition
    from optistudy.results.run import Run

MOST_ROWS, FEW_ROWS = 20, 3
"""The rows that are shown of the ranking of a lone series, and of each of several."""
_CLEARLY_CLOSEST = 0.95
"""A condition that is the closest in a smaller share of the resamples gets a caveat."""


@dataclass(frozen=True)
class SeriesAnalysis:
    series: Measured
    summary: SpacingSummary
    ranking: "list[RankedCondition]"
    """The conditions of a run, closest first. It is empty without a run."""
    difference: SeriesDifference | None
    """From the reference series, if there is one and this is another."""
    unranked: int = 0
    """The number of the run's conditions that have failed or are unfinished."""
    closest_is_transient: bool = False
    """Whether the closest condition's spacings are pooled over a window that is no steady state."""

    def to_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = {**self.summary}
        if self.ranking:
            fields |= {"closest": self.ranking[0]["series"], "against": self.ranking}
        if self.difference:
            fields["difference"] = self.difference.to_json()
        return fields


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
    with spelled_as("argument"):
        return [analysis.to_json() for analysis in analyse(read_spacings(data, **options), against, versus)]


def analyse(measured: list[Measured], run: "Run | None", versus: str | None) -> list[SeriesAnalysis]:
    reference = reference_among(measured, versus)
    analyses = [
        SeriesAnalysis(
            series,
            series.summary(),
            [],
            None if reference is None or series is reference else compare(series, reference),
        )
        for series in measured
    ]
    return analyses if run is None else [_against(analysis, run) for analysis in analyses]


def _against(analysis: SeriesAnalysis, run: "Run") -> SeriesAnalysis:
    from optistudy.lab.distance import rank

    ranking = rank(analysis.series, run)
    notes = run.outcomes[ranking[0]["condition"]].notes
    return replace(
        analysis,
        ranking=ranking,
        unranked=len(run.pending) + len(run.failed),
        closest_is_transient=any(note.code in ON_A_TRANSIENT for note in notes),
    )


def closest_finding(analysis: SeriesAnalysis) -> str:
    """The headline of a ranking. Some condition is always the closest, so the caveats belong in it."""
    name, (closest, *others) = analysis.series.name, analysis.ranking
    if closest["distance"] is None:
        return f"No condition has spacings that can be compared with {name}."
    label = closest["series"] + (f" ({closest['setting']})" if closest["setting"] else "")
    if closest["distance_low"] is None:
        finding = f"The closest to {name} is {label}, but without n it is unknown whether it matches."
    elif closest["distance_low"]:
        finding = (
            f"No condition matches {name}. Even the closest differs from the data by more than sampling "
            f"explains: {label} misses them by {closest['distance']:.2f} cells."
        )
    else:
        finding = f"The closest to {name} is {label}, and sampling can explain the difference."
    share, unranked = closest["closest_share"], analysis.unranked
    is_contested = others and share is not None and share < _CLEARLY_CLOSEST
    return sentences(
        finding,
        f"It is the closest in only {share:.0%} of the resamples." if is_contested else "",
        "Its spacings are of no steady state." if analysis.closest_is_transient else "",
        f"The ranking lacks {count(unranked, 'condition')} without a result." if unranked else "",
    )


def advice(measured: list[Measured], run: "Run") -> Iterator[str]:
    """What limits a comparison with a run. These are shown even beside `--json`."""

    def names(series: list[Measured]) -> str:
        return series[0].name + (f" and {len(series) - 1} more" if len(series) > 1 else "")

    if run.pending:
        yield f"{len(run.pending):,} of the run's conditions are not finished, and are left out."
    if without_n := [series for series in measured if series.n is None]:
        implied = without_n[0].implied_n if len(without_n) == 1 else None
        hint = f" The fractions are whole counts out of {implied}." if implied else ""
        yield (
            f"n is unknown for {names(without_n)}, so distances have no interval: "
            f"give {option('n', 'COUNT')}.{hint}"
        )
    if without_zero := [series for series in measured if 0 not in series.weights and not series.no_adjacent]:
        yield (
            f"{names(without_zero)}: no spacing is 0. If adjacent heterocysts were not counted, "
            f"give {option('no_adjacent')}."
        )


def spacing_report(analyses: list[SeriesAnalysis]) -> Report:
    parts: Report = [_summary_table(analyses), *_differences(analyses)]
    if ranked := [analysis for analysis in analyses if analysis.ranking]:
        for analysis in ranked:
            parts += _closest_conditions(analysis, MOST_ROWS if len(analyses) == 1 else FEW_ROWS)
        parts.append(
            Text("The distance is the average change in spacing that turns one histogram into the other.")
        )
    return parts


def _cell(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _brackets(low: float | None, high: float | None, factor: int = 1) -> str:
    return "" if low is None or high is None else f"[{low * factor:.2f}, {high * factor:.2f}]"


def _summary_table(analyses: list[SeriesAnalysis]) -> Listing:
    header = ["series", "n", "mean", "[95%]", "SD", "mode", "adjacent", "even", "open bin"]
    return Listing("", header, [_summary_row(analysis.summary) for analysis in analyses])


def _summary_row(summary: SpacingSummary) -> list[str]:
    cultures = f" in {summary['cultures']} cultures" if "cultures" in summary else ""
    at_least = "≥" if summary["open_share"] else ""
    return [
        summary["series"],
        (_cell(summary["n"], ",") or "unknown") + cultures,
        f"{at_least}{summary['mean']:.2f}",
        _brackets(summary["mean_low"], summary["mean_high"]),
        f"{at_least}{summary['sd']:.2f}",
        _cell(summary["mode"], "d"),
        _cell(summary["adjacent_share"], ".1%"),
        _cell(summary["even_share"], ".1%"),
        f"{summary['open_share']:.1%} at {summary['open_from']} or more" if summary["open_from"] else "",
    ]


def _differences(analyses: list[SeriesAnalysis]) -> Report:
    compared = [(analysis.series.name, analysis.difference) for analysis in analyses if analysis.difference]
    if not compared:
        return []
    rows = [
        [name, *_change(difference.mean), *_change(difference.sd), *_change(difference.adjacent_share, 100)]
        for name, difference in compared
    ]
    header = ["series", "mean", "[95%]", "SD", "[95%]", "adjacent (% points)", "[95%]"]
    parts: Report = [Listing(f"Difference from {compared[0][1].versus}", header, rows)]
    if any(difference.open_from for _, difference in compared):
        parts.append(
            Text(
                "Both series are cut at the earlier open bin, so a difference in longer spacings is not seen."
            )
        )
    if any(difference.mean.low is None for _, difference in compared):
        caveat = f"A difference has no interval where n is unknown: give {option('n', 'COUNT')}."
    elif all(analysis.series.cultures for analysis in analyses):
        caveat = "The intervals include how cultures differ. Where one holds 0, the data leave the sign open."
    else:
        remedy = option("culture", "NAME")
        caveat = f"Where no cultures are known, the intervals leave out how they differ: give {remedy}."
    return [*parts, Text(caveat)]


def _change(change: Interval | None, factor: int = 1) -> list[str]:
    if change is None:
        return ["", ""]
    return [f"{change.value * factor:+.2f}", _brackets(change.low, change.high, factor)]


def _closest_conditions(analysis: SeriesAnalysis, most: int) -> Report:
    ranking = analysis.ranking
    rows = [
        [
            row["series"],
            row["setting"],
            _cell(row["mean"], ".2f"),
            _cell(row["sd"], ".2f"),
            _cell(row["distance"], ".2f") or "no spacings",
            _brackets(row["distance_low"], row["distance_high"]),
            _cell(row["closest_share"], ".0%"),
        ]
        for row in ranking[:most]
    ]
    header = ["series", "setting", "mean", "SD", "distance (cells)", "[95%]", "closest in resamples"]
    parts: Report = [
        Text(closest_finding(analysis), "finding"),
        Listing(f"Closest to {analysis.series.name}", header, rows),
    ]
    if len(ranking) > most:
        parts.append(Text(f"... and {len(ranking) - most:,} more with --json"))
    return parts
