"""`optistudy simulate`."""

import argparse
import json
import sys

from optistudy.cli.options import key_values
from optistudy.cli.printing import print_table, warn
from optistudy.model import ReplicateError
from optistudy.running.point import simulate_point
from optistudy.words import rounded


def handle(arguments: argparse.Namespace) -> int:
    try:
        found = simulate_point(key_values(arguments.keys), arguments.replicates, arguments.seed, warn)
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
