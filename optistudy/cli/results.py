"""The commands that read a run's numbers: `export`, `methods`, `predict` and `verify`."""

import argparse
import json
import sys
import textwrap
from collections import Counter
from pathlib import Path

import pandas as pd

from optistudy.api import Results, load, load_fit
from optistudy.cli.options import key_values, names_a_fit
from optistudy.cli.parser import DRAW_TABLES, FIT_TABLES, FORMATS, TABLES
from optistudy.cli.printing import print_report, print_table, printable, warn
from optistudy.errors import InputError
from optistudy.results.export.formats import WRITERS, to_json
from optistudy.results.export.units import Units
from optistudy.results.summary import front_caveats, missing_draws, unfinished
from optistudy.results.sweeps.prediction import predict
from optistudy.storage.directory import write_export
from optistudy.wording.text import with_interval

_NOT_TEXT = {"parquet": "Parquet", "xlsx": "a workbook"}
_CLAIM_INDENT = 18
_Tables = dict[str, pd.DataFrame]


def export_command(arguments: argparse.Namespace) -> int:
    out = Path(arguments.out) if arguments.out else None
    ending = out.suffix[1:].lower() if out else ""
    form = arguments.format or (ending if ending in FORMATS else "csv")
    if form in _NOT_TEXT and out is None and sys.stdout.isatty():
        raise InputError(f"{_NOT_TEXT[form]} is not text: give --out FILE")
    # A workbook holds every table, unless one is named or implied.
    every_table = form == "xlsx" and arguments.table is None and arguments.columns is None
    read = _fit_tables if names_a_fit(arguments.directory) else _run_tables
    tables, units = read(arguments, every_table)
    content = _workbook(tables, units) if form == "xlsx" else WRITERS[form](next(iter(tables.values())))
    if out is None:
        sys.stdout.buffer.write(content)
    else:
        write_export(out, content)
    return 0


def _run_tables(arguments: argparse.Namespace, every_table: bool) -> tuple[_Tables, Units]:
    if arguments.table in FIT_TABLES:
        raise InputError(f"only a fit has the table {arguments.table}, and {arguments.directory} is a run")
    results = load(arguments.directory)
    print_report(unfinished(results))
    names = TABLES + DRAW_TABLES if every_table else (arguments.table or "optima",)
    if arguments.table in DRAW_TABLES and results.study.uncertain is None:
        warn("the study has no [uncertain], so this table has no rows.")
    if set(names) & set(DRAW_TABLES):
        print_report(missing_draws(results))
    if arguments.table == "choices" and not results.study.choice_sets:
        warn("the study has no choices under [search], so this table has no rows.")
    if arguments.table == "front" and results.study.front is None:
        warn("the study has only one objective, so this table has no rows.")
    if "front" in names:
        print_report([caveat for caveat in front_caveats(results) if caveat.role == "warning"])
    options = {"columns": arguments.columns, "display_units": arguments.display_units, "long": arguments.long}
    tables = {name: results.table(name, **options) for name in names}
    return tables, Units(results.study.model.words, arguments.display_units)


def _fit_tables(arguments: argparse.Namespace, every_table: bool) -> tuple[_Tables, Units]:
    fit, names = (
        load_fit(arguments.directory),
        FIT_TABLES if every_table else (arguments.table or "parameters",),
    )
    if arguments.long and names != ("parameters",):
        raise InputError("--long is for a run's tables; a fit's parameters have one value a row already")
    tables = {
        name: fit.table(name, columns=arguments.columns, display_units=arguments.display_units)
        for name in names
    }
    print_report(fit.caveats())
    return tables, Units(fit.words, arguments.display_units)


def _workbook(tables: _Tables, units: Units) -> bytes:
    """The first table even if it is empty, the others that have rows, and any units that no header gives."""
    from optistudy.results.export.workbook import to_xlsx

    kept = {name: table for index, (name, table) in enumerate(tables.items()) if len(table) or not index}
    columns = dict.fromkeys(name for table in kept.values() for name in table)
    rows = [(name, unit) for name in columns if (unit := units.of(name))]
    return to_xlsx(kept | ({"units": pd.DataFrame(rows, columns=["column", "unit"])} if rows else {}))


def methods_command(arguments: argparse.Namespace) -> int:
    if names_a_fit(arguments.directory):
        fit = load_fit(arguments.directory)
        print_report(fit.caveats())
        paragraph = fit.methods()
    else:
        results = load(arguments.directory)
        print_report(unfinished(results))
        paragraph = results.methods()
    print("\n".join(map(printable, paragraph.split("\n"))))
    return 0


def predict_command(arguments: argparse.Namespace) -> int:
    keys = key_values(arguments.keys)
    if "series" in keys and not isinstance(keys["series"], str):  # A label may look like a number.
        keys["series"] = next(word for word in arguments.keys if word.startswith("series=")).partition("=")[2]
    results = load(arguments.directory)
    print_report(unfinished(results))
    table = predict(results.study, results.outcomes, keys, lambda message: warn(printable(message)))
    if arguments.json:
        sys.stdout.buffer.write(to_json(table))
    else:
        _print_predictions(results, table)
    return 0


def _print_predictions(results: Results, table: pd.DataFrame) -> None:
    """Prints a column for each series, and a line for each quantity that has an interval."""
    words, parameters = results.study.model.words, results.study.parameters()
    rows = table.astype(object).where(pd.notna(table), None).to_dict("records")
    lines = []
    for name in (name for name in table if f"{name}_low" in table and f"{name}_low" not in parameters):
        cells = [with_interval(row[name], row[f"{name}_low"], row[f"{name}_high"]) for row in rows]
        unit = words.units.get(name) or (words.label(name).unit if words.label(name).factor == 1 else "")
        lines += [[f"{name} ({unit})" if unit else name, *cells]] if any(cells) else []
    print_table(["estimate [95%]", *table["series"]], lines)
    for row in (row for row in rows if row["note"]):
        print(printable(f"{row['series']}: {row['note']}"))


def verify_command(arguments: argparse.Namespace) -> int:
    from optistudy.paper import verify

    results = load(arguments.directory)
    claims = verify(results)
    if arguments.json:
        print(json.dumps([claim.to_json() for claim in claims], indent=1))
    else:
        for claim in claims:
            _paragraph(f"{claim.claim:>2}  {claim.outcome}", claim.statement)
            _paragraph("", f"Test: {claim.test}")
            _paragraph("", claim.measured)
            if claim.literal and claim.literal.measured != claim.measured:
                _paragraph("", f"With hold = 0, {claim.literal.outcome}: {claim.literal.measured}")
            print()
        tally = Counter(claim.outcome for claim in claims)
        print(", ".join(f"{name}: {tally[name]}" for name in ("agrees", "differs", "inconclusive")))
    if not all(claim.is_measured for claim in claims):
        remedy = "`optistudy run paper` has all that they need"
        if results.pending:
            remedy = "Resume the run to finish it"
        print(f"Some claims could not be measured. {remedy}.", file=sys.stderr)
    return 0


def _paragraph(margin: str, text: str) -> None:
    first, later = margin.ljust(_CLAIM_INDENT), " " * _CLAIM_INDENT
    print(textwrap.fill(printable(text), 100, initial_indent=first, subsequent_indent=later))
