"""`optistudy methods`."""

import argparse

from optistudy.api import load
from optistudy.cli.printing import printable, warn


def handle(arguments: argparse.Namespace) -> int:
    results = load(arguments.directory)
    if results.pending:
        warn(f"{len(results.pending):,} conditions are not finished.")
    print("\n".join(map(printable, results.methods().split("\n"))))
    return 0
