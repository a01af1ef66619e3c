"""`optistudy fit`."""

import argparse
import json
import sys
import textwrap
from typing import TextIO

from optistudy.api import fit_file, fit_measured
from optistudy.cli.measured_options import cell, read_measured
from optistudy.cli.options import key_values, run_options
from optistudy.cli.printing import print_table, printable
from optistudy.dashboard.fit_page import fit_page
from optistudy.errors import InputError
from optistudy.lab.fits import wording
from optistudy.lab.fits.one_series import TABLE, Fit
from optistudy.lab.fits.reading.checks import only_series
from optistudy.lab.fits.reading.file import is_fit_file
from optistudy.lab.fits.result import JSON, HistogramFit, JointFit
from optistudy.lab.reading import OPTIONS
from optistudy.storage.directory import write_whole

PAGE = "fit.html"
SLICES = 9
WIDTH = 100


def handle(arguments: argparse.Namespace) -> int:
    found = _fitted(arguments)
    if arguments.json:
        print(json.dumps(found.to_json()))
    elif isinstance(found, Fit):
        _print_fit(found)
    else:
        print_joint_fit(found)
    _write_page(found, sys.stderr if arguments.json else sys.stdout)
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
                f"--{name.replace('_', '-')} cannot go with a fit file: write {name} under [[data]]"
            )
    if keys:
        raise InputError(f"{', '.join(keys)} cannot go with a fit file: write it under [fixed] or [fit]")
    found = fit_file(arguments.file, seed, budget, **options)
    for series in (series for series in found.data if isinstance(series, HistogramFit)):
        print(printable(f"{series.name}: {series.measured.read_as}"), file=sys.stderr)
    return found


def _say(*sentences: str) -> None:
    for sentence in sentences:
        print(textwrap.fill(printable(sentence), WIDTH, break_on_hyphens=False))


def _print_fit(found: Fit) -> None:
    _say(found.headline(), f"Held fixed: {found.held_text()}.")
    print()
    rows = []
    for name, series in [("measured", found.data), ("best fit", found.simulated)]:
        summary = series.summary()
        numbers = f"{summary['mean']:.2f}", f"{summary['sd']:.2f}", cell(summary["adjacent_share"], ".1%")
        rows.append([name, cell(series.n, ",") or "unknown", *numbers])
    print_table(["", "n", "mean", "SD", "adjacent"], rows)
    _say(found.quality_sentence())
    print()
    _print_region(found)
    print()
    _say(*found.growth_sentences())
    if found.notes:
        print()
        _say(*found.notes)


def _print_region(found: Fit) -> None:
    *first, last = (axis.name for axis in found.region.axes)
    _say(f"The 95% region covers {found.region.share_of_range:.1%} of the range:")
    stretches: dict[float, list[str]] = {}
    for part in found.region.slices():
        ends = (found.text(last, part[f"{last}_{end}"]) for end in ("low", "high"))
        stretches.setdefault(part[first[0]] if first else 0.0, []).append(" to ".join(ends))
    values = list(stretches)
    shown = dict.fromkeys(values[round(i * (len(values) - 1) / (SLICES - 1))] for i in range(SLICES))
    rows = [[found.text(first[0], value) if first else "", ", ".join(stretches[value])] for value in shown]
    print_table([found.words.symbol(name) for name in (*(first or [""]), last)], rows)


def print_joint_fit(found: JointFit) -> None:
    _say(
        wording.headline(found),
        wording.quality_sentence(found.goodness, misfit=found.misfit),
        *found.warnings,
    )
    for table, sentences in [
        (wording.parameter_table(found), wording.parameter_sentences(found)),
        *([(wording.answer_table(found), [])] if len(found.answers) > 1 else []),
        (wording.series_table(found), []),
        (wording.growth_table(found), wording.optimum_sentences(found)),
    ]:
        print()
        print_table(*table)
        _say(*sentences)
    if found.remarks:
        print()
        _say(*found.remarks)


def _write_page(found: Fit | JointFit, stream: TextIO) -> None:
    write_whole(found.path / PAGE, fit_page(found))
    table = f"Region:  {found.path / TABLE}" if isinstance(found, Fit) else f"Numbers: {found.path / JSON}"
    print(f"\n{table}\nPicture: {found.path / PAGE}", file=stream)
