"""`optistudy export`."""

import argparse
import sys
from typing import Any

from optistudy.errors import InputError

TABLES = ("optima", "trials", "replicates", "spacings", "comparison")
FORMATS = ("csv", "parquet", "json")


def add(commands: Any) -> None:
    summary = "write one of a run's tables"
    parser = commands.add_parser("export", help=summary, description=f"{summary.capitalize()}.")
    parser.add_argument("directory", metavar="DIR", help="a run directory")
    parser.add_argument("--table", choices=TABLES, default="optima", help="default: optima")
    parser.add_argument("--format", choices=FORMATS, help="default: by the ending of --out, or csv")
    parser.add_argument("--out", metavar="FILE", help="default: standard output")
    parser.set_defaults(handle=handle)


def handle(arguments: argparse.Namespace) -> int:
    from pathlib import Path

    from optistudy.api import load
    from optistudy.results.export import WRITERS
    from optistudy.storage.directory import write_export

    out = Path(arguments.out) if arguments.out else None
    ending = out.suffix[1:].lower() if out else ""
    form = arguments.format or (ending if ending in FORMATS else "csv")
    if form == "parquet" and out is None and sys.stdout.isatty():
        raise InputError("Parquet is not text: give --out FILE")
    results = load(arguments.directory)
    if results.pending:
        print(f"Warning: {len(results.pending):,} conditions are not finished.", file=sys.stderr)
    content = WRITERS[form](getattr(results, arguments.table))
    if out is None:
        sys.stdout.buffer.write(content)
    else:
        write_export(out, content)
    return 0
