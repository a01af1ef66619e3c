"""Options and arguments that several commands share."""

import argparse
from collections.abc import Iterable
from typing import Any

from optistudy.checks import within
from optistudy.errors import InputError
from optistudy.study.replay import read_argument
from optistudy.units import quantity


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """As `optistudy.run` takes them."""
    with within(f"--wait {arguments.wait}"):
        if (wait := quantity(arguments.wait, "seconds")) <= 0:
            raise InputError("the wait must be above 0")
    names = ("out", "workers", "address", "backend", "quiet")
    return {name: getattr(arguments, name) for name in names} | {"wait": wait}


def key_values(words: Iterable[str]) -> dict[str, Any]:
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
