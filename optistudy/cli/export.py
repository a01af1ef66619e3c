"""`optistudy export`."""

import argparse
import sys
from pathlib import Path

from optistudy.api import load
from optistudy.cli.parser import DRAW_TABLES, FORMATS
from optistudy.cli.printing import warn
from optistudy.cli.uncertain import warn_of_gaps
from optistudy.errors import InputError
from optistudy.results.export import WRITERS
from optistudy.storage.directory import write_export


def handle(arguments: argparse.Namespace) -> int:
    out = Path(arguments.out) if arguments.out else None
    ending = out.suffix[1:].lower() if out else ""
    form = arguments.format or (ending if ending in FORMATS else "csv")
    if form == "parquet" and out is None and sys.stdout.isatty():
        raise InputError("Parquet is not text: give --out FILE")
    results = load(arguments.directory)
    if results.pending:
        warn(f"{len(results.pending):,} conditions are not finished.")
    if arguments.table in DRAW_TABLES:
        warn_of_gaps(results.at_draws)
    content = WRITERS[form](getattr(results, arguments.table))
    if out is None:
        sys.stdout.buffer.write(content)
    else:
        write_export(out, content)
    return 0
