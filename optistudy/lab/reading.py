"""Measured spacings, from a file or from Python."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from optistudy.checks import Warn, in_file
from optistudy.errors import InputError
from optistudy.lab.measured import Measured
from optistudy.lab.series import ReadOptions, read_file
from optistudy.wording.options import option, spelled_as

Data = str | os.PathLike[str] | Measured | Iterable[int] | Mapping[int, float]
OPTIONS = tuple(field.name for field in fields(ReadOptions))


def read_spacings(data: Data, **options: Any) -> list[Measured]:
    """The series in a file, or in a list of intervals. `options` are those of `optistudy spacing`.

    What was skipped or assumed in reading is reported as warnings, and `.read_as` says how it was read.
    """
    with spelled_as("argument"):
        return read_series(data, ReadOptions(**options), warnings.warn)


def read_series(data: Data, options: ReadOptions, warn: Warn) -> list[Measured]:
    if isinstance(data, str | os.PathLike):
        with in_file(os.fspath(data)):
            measured = read_file(Path(os.path.expanduser(data)), options, warn)
    elif options != ReadOptions(n=options.n, no_adjacent=options.no_adjacent, open_from=options.open_from):
        raise InputError("only n, no_adjacent and open_from apply to spacings that are not in a file")
    else:
        measured = [data if isinstance(data, Measured) else Measured.of(data)]
    return [_adjusted(series, options, warn) for series in measured]


def _adjusted(series: Measured, options: ReadOptions, warn: Warn) -> Measured:
    if options.n is not None:
        if series.n not in (None, options.n):
            warn(
                f"{series.name} has {series.n:,} intervals, but counts as {options.n:,}, as {option('n')} "
                f"says."
            )
        series = series.with_n(options.n)
    if options.open_from is not None:
        series = series.opened(options.open_from)
    return series.without_adjacent() if options.no_adjacent else series
