"""`optistudy spacing`."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optistudy.cli.measured_options import cell, note, read_measured
from optistudy.cli.printing import print_table, printable
from optistudy.errors import InputError
from optistudy.lab.measured import Measured
from optistudy.lab.report import overlay, reports

if TYPE_CHECKING:
    from optistudy.api import Results

PAGE = "spacing.html"
MOST_ROWS = 20
"""Of a lone series' ranking. Several series show `FEW_ROWS` each."""
FEW_ROWS = 3


def handle(arguments: argparse.Namespace) -> int:
    if arguments.out and arguments.against is None:
        raise InputError("--out names the page that --against DIR writes: give that too")
    if arguments.out and not arguments.out.lower().endswith((".html", ".htm")):
        raise InputError(f"--out {arguments.out}: the page's name must end in .html")
    measured = read_measured(arguments)
    results = None
    if arguments.against is not None:
        from optistudy.api import load

        results = load(arguments.against)
        if results.pending:
            note(f"{len(results.pending):,} of the run's conditions are not finished, and are left out.")
    found = reports(measured, results, arguments.versus)
    if results is not None:
        _advise(measured)
    if arguments.json:
        print(json.dumps(found))
    else:
        _print_summaries(found)
        _print_differences(found)
        for series in found if results is not None else ():
            _print_ranking(series, MOST_ROWS if len(found) == 1 else FEW_ROWS)
        if results is not None:
            print("\nThe distance is the average change in spacing that turns one histogram into the other.")
    if results is not None:
        _write_page(arguments, results, measured, found)
    return 0


def _advise(measured: list[Measured]) -> None:
    def names(series: list[Measured]) -> str:
        return series[0].name + (f" and {len(series) - 1} more" if len(series) > 1 else "")

    if unknown := [series for series in measured if series.n is None]:
        implied = unknown[0].implied_n if len(unknown) == 1 else None
        hint = f" The fractions are whole counts out of {implied}." if implied else ""
        note(f"n is unknown for {names(unknown)}, so distances have no interval: give --n COUNT.{hint}")
    if none := [s for s in measured if 0 not in s.weights and not s.no_adjacent]:
        note(f"{names(none)}: no spacing is 0. If adjacent heterocysts were not counted, give --no-adjacent.")


def _interval(low: float | None, high: float | None) -> str:
    return "" if low is None else f"[{low:.2f}, {high:.2f}]"


def _print_summaries(found: list[dict[str, Any]]) -> None:
    rows = [
        [
            series["series"],
            (cell(series["n"], ",") or "unknown")
            + (f" in {series['cultures']} cultures" if "cultures" in series else ""),
            f"{'≥' if series['open_share'] else ''}{series['mean']:.2f}",
            _interval(series["mean_low"], series["mean_high"]),
            f"{'≥' if series['open_share'] else ''}{series['sd']:.2f}",
            cell(series["mode"], "d"),
            cell(series["adjacent_share"], ".1%"),
            cell(series["even_share"], ".1%"),
            f"{series['open_share']:.1%} at {series['open_from']} or more" if series["open_from"] else "",
        ]
        for series in found
    ]
    print_table(["series", "n", "mean", "[95%]", "SD", "mode", "adjacent", "even", "open bin"], rows)


def _print_differences(found: list[dict[str, Any]]) -> None:
    if not (compared := [series for series in found if "difference" in series]):
        return
    rows = []
    for series in compared:
        row, change = [series["series"]], series["difference"]
        for name, times in [("mean", 1), ("sd", 1), ("adjacent_share", 100)]:
            value, low, high = (
                v and v * times for v in (change[name + end] for end in ("", "_low", "_high"))
            )
            row += [cell(value, "+.2f"), _interval(low, high)]
        rows.append(row)
    print(f"\nDifference from {printable(compared[0]['difference']['versus'])}:")
    print_table(["series", "mean", "[95%]", "SD", "[95%]", "adjacent (% points)", "[95%]"], rows)
    if any(series["difference"]["open_from"] for series in compared):
        print("Both series are cut at the earlier open bin, so a difference in longer spacings is not seen.")
    if any(series["difference"]["mean_low"] is None for series in compared):
        print("A difference has no interval where n is unknown: give --n COUNT.")
    elif all("cultures" in series for series in found):
        print("The intervals include how cultures differ. Where one holds 0, the data leave the sign open.")
    else:
        print("Where no cultures are known, the intervals leave out how they differ: give --culture NAME.")


def _print_ranking(series: dict[str, Any], most: int) -> None:
    ranking = series["against"]
    print(f"\nClosest to {printable(series['series'])}:")
    rows = [
        [
            row["series"],
            row["setting"],
            cell(row["mean"], ".2f"),
            cell(row["sd"], ".2f"),
            cell(row["distance"], ".2f") or "no spacings",
            _interval(row["distance_low"], row["distance_high"]),
            cell(row["closest_share"], ".0%"),
        ]
        for row in ranking[:most]
    ]
    print_table(
        ["series", "setting", "mean", "SD", "distance (cells)", "[95%]", "closest in resamples"], rows
    )
    if len(ranking) > most:
        print(f"... and {len(ranking) - most:,} more with --json")
    if ranking[0]["distance_low"]:
        print("Even the closest differs from the data by more than sampling explains.")


def _write_page(
    arguments: argparse.Namespace, results: "Results", measured: list[Measured], found: list[dict[str, Any]]
) -> None:
    from optistudy.dashboard import dashboard
    from optistudy.storage.directory import write_export

    overlays = [overlay(series, row["against"]) for series, row in zip(measured, found, strict=True)]
    page = Path(arguments.out).expanduser() if arguments.out else results.path / PAGE
    try:
        write_export(page, dashboard(results, measured=overlays).html)
    except InputError as error:
        if arguments.out:
            raise
        note(f"No page was written ({error}). --out FILE.html puts it elsewhere.")
    else:
        print(f"Dashboard: {page}", file=sys.stderr if arguments.json else sys.stdout)
