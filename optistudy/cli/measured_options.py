"""The options with which `spacing` and `fit` read a file."""

import argparse
import sys

from optistudy.cli.options import named_values
from optistudy.cli.printing import note, printable
from optistudy.lab.measured import Measured
from optistudy.lab.reading import OPTIONS, ReadOptions, read_series


def read_measured(arguments: argparse.Namespace) -> list[Measured]:
    where = named_values(arguments.where, "where")
    options = {name: getattr(arguments, name) for name in OPTIONS if name != "where"}
    measured = read_series(arguments.file, ReadOptions(where=where, **options), note)
    print(printable(measured[0].read_as), file=sys.stderr)
    return measured
