"""The options with which `spacing` and `fit` read a file."""

import argparse
import sys
from typing import TYPE_CHECKING

from optistudy.cli.printing import printable
from optistudy.errors import InputError

if TYPE_CHECKING:
    from optistudy.lab.measured import Measured


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="intervals or a histogram, as CSV, TSV or xlsx, to 20 MB"
    )
    add = parser.add_argument_group(
        "choosing the data (--column, --by and --where may be repeated)"
    ).add_argument
    add(
        "--column",
        action="append",
        default=[],
        metavar="NAME",
        help="the column of intervals, or a histogram's series; a name or a position",
    )
    add("--by", action="append", default=[], metavar="NAME", help="one series for each value in this column")
    add("--where", action="append", default=[], metavar="NAME=VALUE", help="keep only these rows")
    add(
        "--n", type=int, metavar="COUNT", help="how many intervals were counted, for fractions or percentages"
    )
    add("--no-adjacent", action="store_true", help="leave out spacings of 0, in the data and in simulations")
    add("--open-from", type=int, metavar="K", help='the bin K means "K or more"')
    add = parser.add_argument_group("when the file is ambiguous").add_argument
    add(
        "--shape",
        choices=["intervals", "histogram", "list"],
        help="columns of intervals, bins with their counts, or every number an interval",
    )
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--header-row", type=int, metavar="N", help="the row with the names; 0 if there is none")
    add("--encoding", metavar="NAME", help="of a text file that is neither Unicode nor Windows-1252")


def read_measured(arguments: argparse.Namespace) -> list["Measured"]:
    from optistudy.lab.reading import OPTIONS, ReadOptions, read_series

    where: dict[str, list[str]] = {}
    for word in arguments.where:
        name, equals, value = word.partition("=")
        if not equals or not name.strip():
            raise InputError(f'--where {word!r} is not NAME=VALUE, as in --where "strain=wild type"')
        where.setdefault(name.strip().casefold(), []).append(value)
    given = {name: getattr(arguments, name) for name in OPTIONS if name != "where"}
    return read_series(arguments.file, ReadOptions(where=where, **given), note)


def cell(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def note(message: str) -> None:
    print(f"Note: {printable(message)}", file=sys.stderr)
