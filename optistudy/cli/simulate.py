"""`optistudy simulate`."""

import argparse
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from optistudy.cli.options import key_values
from optistudy.cli.printing import print_table, warn
from optistudy.model import ReplicateError
from optistudy.running.point import simulate_point
from optistudy.running.signals import stop_signals
from optistudy.wording.text import rounded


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


def handle(arguments: argparse.Namespace) -> int:
    keys = key_values(arguments.keys)
    try:
        with stop_signals(), _output_to_standard_error():
            found = simulate_point(keys, arguments.replicates, arguments.seed, warn, arguments.time_limit)
    except ReplicateError as error:
        print(f"optistudy: at seed {error.seed} {error.cause}", file=sys.stderr)
        return 1
    if arguments.json:
        print(json.dumps(found))
        return 0
    rows = []
    for name in found.metrics:
        mean, se = found[name], found[f"{name}_se"]
        rows.append(
            [name, "undefined" if mean is None else rounded(mean, se), "" if se is None else f"{se:.2g}"]
        )
    count = found["replicates"]
    print_table(
        ["metric", f"mean of {count:,}" if count > 1 else f"seed {arguments.seed}", "standard error"], rows
    )
    if count == 1:
        print("This is one replicate; --replicates 20 gives standard errors.", file=sys.stderr)
    return 0
