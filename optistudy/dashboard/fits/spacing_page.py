"""The page of `optistudy spacing --against`: a run's dashboard, with the measured series and their report."""

from dataclasses import replace

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.fits.views import for_page
from optistudy.dashboard.page import Dashboard
from optistudy.lab.report import SeriesAnalysis, advice, closest_finding, spacing_report
from optistudy.results.run import Run
from optistudy.wording.report import Text


def spacing_page(run: Run, analyses: list[SeriesAnalysis]) -> str:
    """One file that works offline. Its Spacing view ends with all that the terminal prints."""
    page = Dashboard([run], [_overlay(analysis) for analysis in analyses])
    histograms = page.views["spacing"]

    def view() -> list[Block]:
        notes = [Text(sentence) for sentence in advice([analysis.series for analysis in analyses], run)]
        # The chosen series' finding already heads the view, so down here each is an ordinary sentence.
        report = [
            replace(part, role="detail") if isinstance(part, Text) and part.role == "finding" else part
            for part in for_page(spacing_report(analyses))
        ]
        return [*histograms(), Text("The measured series", "heading"), *report, *notes]

    page.views = {**page.views, "spacing": view}
    return page.html


def _overlay(analysis: SeriesAnalysis) -> dict[str, object]:
    """The series as the dashboard's argument `measured` takes it."""
    series = analysis.series
    return {
        "name": series.name,
        "spacing": list(series.shares),
        "share": list(series.shares.values()),
        "n": series.n,
        "open_from": series.open_from,
        "no_adjacent": series.no_adjacent,
        "ranking": [row["condition"] for row in analysis.ranking if row["distance"] is not None],
        "finding": closest_finding(analysis),
    }
