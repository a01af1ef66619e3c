"""`optistudy export`."""

import argparse
import sys
from pathlib import Path

import pandas as pd

from optistudy.api import Results, load
from optistudy.cli.parser import DRAW_TABLES, FORMATS, TABLES
from optistudy.cli.printing import warn
from optistudy.cli.uncertain import warn_of_gaps
from optistudy.errors import InputError
from optistudy.results.export.formats import WRITERS
from optistudy.results.export.long_form import base_unit
from optistudy.storage.directory import write_export

_NOT_TEXT = {"parquet": "Parquet", "xlsx": "a workbook"}


def handle(arguments: argparse.Namespace) -> int:
    out = Path(arguments.out) if arguments.out else None
    ending = out.suffix[1:].lower() if out else ""
    form = arguments.format or (ending if ending in FORMATS else "csv")
    if form in _NOT_TEXT and out is None and sys.stdout.isatty():
        raise InputError(f"{_NOT_TEXT[form]} is not text: give --out FILE")
    results = load(arguments.directory)
    if results.pending:
        warn(f"{len(results.pending):,} conditions are not finished.")
    every_table = form == "xlsx" and arguments.table is None
    names = TABLES + DRAW_TABLES if every_table else (arguments.table or "optima",)
    if set(names) & set(DRAW_TABLES):
        warn_of_gaps(results.at_draws)
    tables = {name: results.long(name) if arguments.long else getattr(results, name) for name in names}
    content = _workbook(results, tables) if form == "xlsx" else WRITERS[form](tables[names[0]])
    if out is None:
        sys.stdout.buffer.write(content)
    else:
        write_export(out, content)
    return 0


def _workbook(results: Results, tables: dict[str, pd.DataFrame]) -> bytes:
    """The first table even if it is empty, the others that have rows, and their columns' units."""
    from optistudy.results.export.workbook import to_xlsx

    kept = {name: table for index, (name, table) in enumerate(tables.items()) if len(table) or not index}
    units = {name: base_unit(results, name) for table in kept.values() for name in table}
    rows = [(name, unit) for name, unit in units.items() if unit]
    return to_xlsx(kept | ({"units": pd.DataFrame(rows, columns=["column", "unit"])} if rows else {}))
