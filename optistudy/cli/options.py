"""Options and arguments that several commands share."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypedDict

from optistudy.checks import within
from optistudy.errors import InputError
from optistudy.storage.directory import is_fit_folder
from optistudy.study.replay import read_argument
from optistudy.study.source import describes_a_fit
from optistudy.units import quantity


class RunOptions(TypedDict):
    """Where and how to run, as `optistudy.run` takes it."""

    out: str | None
    workers: int | None
    address: str | None
    backend: str
    wait: float
    quiet: bool


def run_options(arguments: argparse.Namespace) -> RunOptions:
    with within(f"--wait {arguments.wait}"):
        if (wait := quantity(arguments.wait, "seconds")) <= 0:
            raise InputError("the wait must be above 0")
    return RunOptions(
        out=arguments.out,
        workers=arguments.workers,
        address=arguments.address,
        backend=arguments.backend,
        wait=wait,
        quiet=arguments.quiet,
    )


def names_a_fit(place: str) -> bool:
    """Whether the DIR of a command is a fit's folder or a fit file, and not a run directory."""
    path = Path(place).expanduser()
    return is_fit_folder(path) or (
        path.suffix.lower() == ".toml" and path.is_file() and describes_a_fit(path)
    )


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


def named_values(words: Iterable[str], option: str) -> dict[str, list[str]]:
    """The values that a repeated option such as `--where NAME=VALUE` gives to each name, in any case."""
    spellings: dict[str, str] = {}
    values: dict[str, list[str]] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals or not name.strip():
            example = '"strain=wild type"' if option == "where" else "x=0.5"
            raise InputError(f"--{option} {word!r} is not NAME=VALUE, as in --{option} {example}")
        values.setdefault(spellings.setdefault(name.strip().casefold(), name.strip()), []).append(value)
    return values
