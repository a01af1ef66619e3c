"""`optistudy spacing`."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from optistudy.cli.measured_options import read_measured
from optistudy.cli.printing import note, print_report
from optistudy.errors import InputError
from optistudy.lab.report import SeriesAnalysis, advice, analyse, spacing_report

if TYPE_CHECKING:
    from optistudy.results.run import Run

PAGE = "spacing.html"


def handle(arguments: argparse.Namespace) -> int:
    if arguments.out and arguments.against is None:
        raise InputError("--out names the page that --against DIR writes: give that too", option="against")
    if arguments.out and not arguments.out.lower().endswith((".html", ".htm")):
        raise InputError(f"--out {arguments.out}: the page's name must end in .html", option="out")
    measured = read_measured(arguments)
    run = None
    if arguments.against is not None:
        from optistudy.api import load

        run = load(arguments.against)
        for sentence in advice(measured, run):
            note(sentence)
    analyses = analyse(measured, run, arguments.versus)
    if arguments.json:
        print(json.dumps([analysis.to_json() for analysis in analyses]))
    else:
        print_report(spacing_report(analyses))
    if run is not None:
        _write_page(arguments, run, analyses)
    return 0


def _write_page(arguments: argparse.Namespace, run: "Run", analyses: list[SeriesAnalysis]) -> None:
    from optistudy.dashboard.fits.spacing_page import spacing_page
    from optistudy.storage.directory import write_export

    page = Path(arguments.out).expanduser() if arguments.out else run.path / PAGE
    try:
        write_export(page, spacing_page(run, analyses))
    except InputError as error:
        if arguments.out:
            raise
        note(f"No page was written ({error}). --out FILE.html puts it elsewhere.")
    else:
        print(f"Dashboard: {page}", file=sys.stderr if arguments.json else sys.stdout)
