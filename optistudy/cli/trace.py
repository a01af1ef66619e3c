"""`optistudy trace`."""

import argparse
import sys
from pathlib import Path

from optistudy.cli.options import key_values
from optistudy.cli.parser import IMAGE_FORMATS
from optistudy.cli.printing import print_table, warn
from optistudy.errors import InputError
from optistudy.model import ReplicateError
from optistudy.results.export.formats import WRITERS
from optistudy.running.signals import stop_signals
from optistudy.storage.directory import write_export
from optistudy.tracing import KINDS, Trace, trace_point

_MOST_LINES = 20


def handle(arguments: argparse.Namespace) -> int:
    out = Path(arguments.out) if arguments.out else None
    form = out.suffix[1:].lower() if out else "csv"
    if form not in (*WRITERS, "html", *IMAGE_FORMATS):
        raise InputError(
            f"--out {out}: end it in .html, .{', .'.join(IMAGE_FORMATS)} for a kymograph, "
            f"or in .{', .'.join(WRITERS)} for the cells"
        )
    try:
        with stop_signals():
            trace = trace_point(key_values(arguments.keys), arguments.seed, warn)
    except ReplicateError as error:
        print(f"optistudy: at seed {error.seed} {error.cause}", file=sys.stderr)
        return 1
    if out is None and not sys.stdout.isatty():
        sys.stdout.buffer.write(WRITERS[form](trace.cells))
        return 0
    _print_counts(trace)
    if out is None:
        print("\n--out FILE.html draws a kymograph, and --out FILE.csv writes every cell.")
        return 0
    write_export(out, WRITERS[form](trace.cells) if form in WRITERS else _kymograph(trace, form))
    print(f"\nWrote {out}.")
    return 0


def _kymograph(trace: Trace, form: str) -> str | bytes:
    from optistudy.dashboard import figures, images
    from optistudy.dashboard.filament import kymographs

    if form == "html":
        return kymographs.trace_page(trace)
    width = images.millimetres("double")
    return images.image(figures.kymograph(trace, width=round(width * images.PIXELS_PER_MM)), form, width, 300)


def _print_counts(trace: Trace) -> None:
    times = trace.medium.time
    gap = 12 * max(round(times.max() / 12 / _MOST_LINES), 1)
    shown = trace.cells[trace.cells.time.isin([*times[times % gap == 0], times.max()])]
    counts = shown.groupby(["time", "kind"]).size().unstack(fill_value=0).reindex(columns=KINDS, fill_value=0)
    print_table(
        ["time (h)", *KINDS], [[f"{t:g}", *(f"{n:,}" for n in row)] for t, *row in counts.itertuples()]
    )
