"""`optistudy fit`."""

import argparse
import json
import sys
from typing import TextIO

from optistudy.api import fit_file, fit_measured
from optistudy.cli.measured_options import read_measured
from optistudy.cli.options import key_values, run_options
from optistudy.cli.printing import print_report, printable
from optistudy.dashboard.fit_page import fit_page
from optistudy.errors import InputError
from optistudy.lab.fits.one_series import TABLE, Fit, sections_of
from optistudy.lab.fits.reading.checks import only_series
from optistudy.lab.fits.reading.file import is_fit_file
from optistudy.lab.fits.result import HistogramFit, JointFit
from optistudy.lab.reading import OPTIONS
from optistudy.storage.directory import FIT, write_whole
from optistudy.wording.options import option
from optistudy.wording.report import Facts, Listing, Text

PAGE = "fit.html"


def handle(arguments: argparse.Namespace) -> int:
    fit = _fitted(arguments)
    if arguments.json:
        print(json.dumps(fit.to_json()))
    else:
        print_fit(fit)
    _write_page(fit, sys.stderr if arguments.json else sys.stdout)
    return 0


def _fitted(arguments: argparse.Namespace) -> Fit | JointFit:
    options, keys = run_options(arguments), key_values(arguments.keys)
    seed, budget = arguments.seed, arguments.max_replicates
    if not is_fit_file(arguments.file):
        return fit_measured(
            only_series(read_measured(arguments)), keys, arguments.at, seed, budget, **options
        )
    for name in (*OPTIONS, "at"):
        if (value := getattr(arguments, name)) not in (None, []) and value is not False:
            raise InputError(
                f"{option(name)} cannot go with a fit file: write {name} under [[data]]", option=name
            )
    if keys:
        raise InputError(f"{', '.join(keys)} cannot go with a fit file: write it under [fixed] or [fit]")
    fit = fit_file(arguments.file, seed, budget, **options)
    for series in (series for series in fit.data if isinstance(series, HistogramFit)):
        print(printable(f"{series.name}: {series.measured.read_as}"), file=sys.stderr)
    return fit


def print_fit(fit: Fit | JointFit) -> None:
    """A fit's warnings are part of its result, so they go to stdout too, and survive a redirection."""
    for number, section in enumerate(sections_of(fit).values()):
        if number:
            print()
        print_report([_as_result(part) for part in section])


def _as_result(part: Text | Facts | Listing) -> Text | Facts | Listing:
    return Text(part.text, "finding") if isinstance(part, Text) and part.role == "warning" else part


def _write_page(fit: Fit | JointFit, stream: TextIO) -> None:
    write_whole(fit.path / PAGE, fit_page(fit))
    table = f"Region:  {fit.path / TABLE}" if isinstance(fit, Fit) else f"Numbers: {fit.path / FIT}"
    print(f"\n{table}\nPicture: {fit.path / PAGE}", file=stream)
