"""The commands that simulate one point in this process: `simulate` and `trace`."""

import argparse
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from optistudy.cli.options import key_values
from optistudy.cli.parser import IMAGE_FORMATS
from optistudy.cli.printing import print_table, warn
from optistudy.errors import InputError
from optistudy.model import ReplicateError
from optistudy.running.point import simulate_point
from optistudy.running.signals import stop_signals
from optistudy.wording.text import rounded

if TYPE_CHECKING:
    from optistudy.tracing import Trace

_MOST_LINES = 20


@contextmanager
def _output_to_standard_error() -> Iterator[None]:
    """What a model's child processes or C code print would otherwise spoil the JSON."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        os.dup2(2, 1)
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def simulate_command(arguments: argparse.Namespace) -> int:
    keys = key_values(arguments.keys)
    try:
        with stop_signals(), _output_to_standard_error():
            simulation = simulate_point(
                keys, arguments.replicates, arguments.seed, warn, arguments.time_limit
            )
    except ReplicateError as error:
        print(f"optistudy: at seed {error.seed} {error.explanation}", file=sys.stderr)
        return 1
    if arguments.json:
        print(json.dumps(simulation))
        return 0
    rows = []
    for name in simulation.metrics:
        mean, se = simulation[name], simulation[f"{name}_se"]
        rows.append(
            [name, "undefined" if mean is None else rounded(mean, se), "" if se is None else f"{se:.2g}"]
        )
    count = simulation["replicates"]
    print_table(
        ["metric", f"mean of {count:,}" if count > 1 else f"seed {arguments.seed}", "standard error"], rows
    )
    if count == 1:
        print("This is one replicate; --replicates 20 gives standard errors.", file=sys.stderr)
    return 0


def trace_command(arguments: argparse.Namespace) -> int:
    # These import pandas, which `simulate` does not need.
    from optistudy.results.export.formats import WRITERS
    from optistudy.storage.directory import write_export
    from optistudy.tracing import trace_point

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
        print(f"optistudy: at seed {error.seed} {error.explanation}", file=sys.stderr)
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


def _kymograph(trace: "Trace", form: str) -> str | bytes:
    from optistudy.dashboard import figures, images
    from optistudy.dashboard.filament import kymographs

    if form == "html":
        return kymographs.trace_page(trace)
    width = images.millimetres("double")
    return images.image(figures.kymograph(trace, width=round(width * images.PIXELS_PER_MM)), form, width, 300)


def _print_counts(trace: "Trace") -> None:
    """Prints how many cells there are of each kind, and any breaks, every 12 hours or a multiple of that."""
    from optistudy.tracing import KINDS

    times = trace.medium.time
    gap = 12 * max(round(times.max() / 12 / _MOST_LINES), 1)
    shown = trace.cells[trace.cells.time.isin([*times[times % gap == 0], times.max()])]
    counts = shown.groupby(["time", "kind"]).size().unstack(fill_value=0).reindex(columns=KINDS, fill_value=0)
    if "broken_after" in shown:
        counts["breaks"] = shown.groupby("time").broken_after.sum()
    print_table(
        ["time (h)", *counts], [[f"{t:g}", *(f"{n:,}" for n in row)] for t, *row in counts.itertuples()]
    )
