"""`optistudy simulate`."""

import argparse
import sys
from typing import Any

from optistudy.cli.options import key_values


def add(commands: Any) -> None:
    parser = commands.add_parser(
        "simulate",
        help="simulate one point, or replay a stored replicate",
        description="Simulate one point on one core. Example: optistudy simulate strategy=local tau=8h "
        "leakage=1%",
    )
    parser.add_argument(
        "keys", nargs="*", metavar="KEY=VALUE", help="a parameter, engine=euler, or model=FILE.py:FUNCTION"
    )
    parser.add_argument(
        "--replicates", type=int, default=1, metavar="N", help="how many simulations (default: 1)"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="S", help="the first replicate's seed (default: 0)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(handle=handle)


def handle(arguments: argparse.Namespace) -> int:
    import json

    from optistudy.cli.printing import print_table, warn
    from optistudy.model import ReplicateError
    from optistudy.running.point import simulate_point
    from optistudy.words import rounded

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
