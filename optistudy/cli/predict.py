"""`optistudy predict`."""

import argparse
import sys

import pandas as pd

from optistudy.api import load
from optistudy.cli.options import key_values
from optistudy.cli.printing import print_table, printable, warn
from optistudy.results.export.formats import to_json
from optistudy.results.sweeps.prediction import predict
from optistudy.wording.text import with_interval


def handle(arguments: argparse.Namespace) -> int:
    keys = key_values(arguments.keys)
    if "series" in keys and not isinstance(keys["series"], str):  # A label may look like a number.
        keys["series"] = next(word for word in arguments.keys if word.startswith("series=")).partition("=")[2]
    results = load(arguments.directory)
    if results.pending:
        warn(f"{len(results.pending):,} conditions are not finished.")
    table = predict(results.study, results.outcomes, keys, lambda message: warn(printable(message)))
    if arguments.json:
        sys.stdout.buffer.write(to_json(table))
        return 0
    words = results.study.model.words
    given = results.study.parameters()
    rows = table.astype(object).where(pd.notna(table), None).to_dict("records")
    lines = []
    for name in (name for name in table if f"{name}_low" in table and f"{name}_low" not in given):
        cells = [with_interval(row[name], row[f"{name}_low"], row[f"{name}_high"]) for row in rows]
        unit = words.units.get(name) or (words.label(name).unit if words.label(name).factor == 1 else "")
        lines += [[f"{name} ({unit})" if unit else name, *cells]] if any(cells) else []
    print_table(["estimate [95%]", *table["series"]], lines)
    for row in (row for row in rows if row["note"]):
        print(printable(f"{row['series']}: {row['note']}"))
    return 0
