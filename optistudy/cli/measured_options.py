"""The options with which `spacing` and `fit` read a file."""

import argparse
import sys

from optistudy.cli.printing import printable
from optistudy.errors import InputError
from optistudy.lab.measured import Measured
from optistudy.lab.reading import OPTIONS, ReadOptions, read_series


def read_measured(arguments: argparse.Namespace) -> list[Measured]:
    where: dict[str, list[str]] = {}
    for word in arguments.where:
        name, equals, value = word.partition("=")
        if not equals or not name.strip():
            raise InputError(f'--where {word!r} is not NAME=VALUE, as in --where "strain=wild type"')
        where.setdefault(name.strip().casefold(), []).append(value)
    options = {name: getattr(arguments, name) for name in OPTIONS if name != "where"}
    measured = read_series(arguments.file, ReadOptions(where=where, **options), note)
    print(printable(measured[0].read_as), file=sys.stderr)
    return measured


def note(message: str) -> None:
    print(f"Note: {printable(message)}", file=sys.stderr)
