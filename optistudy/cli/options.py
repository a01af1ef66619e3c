"""Options and arguments that several commands share."""

import argparse
from collections.abc import Iterable
from typing import Any

from optistudy.errors import InputError


def add_run_options(parser: argparse.ArgumentParser, default_out: str) -> None:
    parser.add_argument("--out", metavar="DIR", help=f"the run directory (default: {default_out})")
    parser.add_argument(
        "--workers", type=int, metavar="N", help="the most Ray actors (default: one a usable core)"
    )
    parser.add_argument(
        "--address",
        metavar="ADDR",
        help="join this Ray cluster, HOST:PORT or auto (default: RAY_ADDRESS, or a private Ray)",
    )
    parser.add_argument(
        "--backend",
        choices=["ray", "inline"],
        default="ray",
        help="inline gives the same numbers without Ray",
    )
    parser.add_argument(
        "--wait",
        metavar="TIME",
        default=30,
        help="how long to wait for a cluster's first free CPU (default: 30s)",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """As `optistudy.run` takes them."""
    from optistudy.checks import within
    from optistudy.units import quantity

    with within(f"--wait {arguments.wait}"):
        if (wait := quantity(arguments.wait, "seconds")) <= 0:
            raise InputError("the wait must be above 0")
    names = ("out", "workers", "address", "backend", "quiet")
    return {name: getattr(arguments, name) for name in names} | {"wait": wait}


def key_values(words: Iterable[str]) -> dict[str, Any]:
    from optistudy.study.replay import read_argument

    keys = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals or not key:
            raise InputError(
                f'{word!r} is not KEY=VALUE. Write no spaces, as in tau=8h, or use quotes: "tau=8 h"'
            )
        if key in keys:
            raise InputError(f"{key} is given twice")
        keys[key] = read_argument(value)
    return keys
