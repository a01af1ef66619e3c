"""Checks on what a user wrote, and the wording of their messages."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from optistudy.errors import InputError

MODEL_KEYS = ("model", "maximize", "minimize")
PROGRAM_KEYS = ("command", "templates", "output", "data_files")
"""They are not among the `SETTINGS`, since a user's function or rule may have parameters of these names."""
_RUN_KEYS = ("seed", "max_replicates", "replicates", "relevant_difference", "sampler", "time_limit")
SETTINGS = (*_RUN_KEYS, *MODEL_KEYS)
MOST_REPLICATES = 1_000_000
Warn = Callable[[str], None]


@contextmanager
def within(place: str) -> Iterator[None]:
    """Adds `place`, a key or a table, to the `key` of any `InputError` that is raised inside."""
    try:
        yield
    except InputError as error:
        if error.file:  # The mistake is in another file, which this place names.
            error.problem, error.file, error.key = str(error), "", ""
        error.key = f"{place}: {error.key}" if error.key else place
        error.args = (str(error),)
        raise


@contextmanager
def in_file(path: str | os.PathLike[str]) -> Iterator[None]:
    """Sets the `file` of any `InputError` that is raised inside."""
    try:
        yield
    except InputError as error:
        if error.file:
            error.problem, error.key = str(error), ""
        error.file = os.fspath(path)
        error.args = (str(error),)
        raise


def shown(value: object) -> str:
    """A user's value as a message quotes it: roughly as in TOML, and cut to 80 characters."""
    if callable(value):
        return str(getattr(getattr(value, "place", value), "__name__", type(value).__name__))
    text = repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 80 else text[:77] + "..."


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known word, or lists them all."""
    known = list(known)
    near = get_close_matches(word.lower().replace("-", "_"), known, 1, 0.55)
    return f"Did you mean {near[0]}?" if near else f"Use one of: {', '.join(known)}."


def refuse_unknown(keys: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in keys:
        if key not in known:
            raise InputError(f"unknown key {key!r}. {nearest(key, known)}")


def refuse_misplaced(keys: Iterable[str]) -> None:
    for key in keys:
        if key in SETTINGS:
            raise InputError(f"{key} is a setting of the whole study: move it above the first [table]")


def table(value: object, example: str) -> Mapping[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"expected a table such as {example}, not {shown(value)}")
    return value


def whole(name: str, value: object, low: int, high: int) -> int:
    value = plain(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {shown(value)}")
    return value


def text(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be text in quotes, not {shown(value)}")
    return value


def each(name: str, written: object, read: Callable[[Any], Any]) -> list[Any]:
    """The distinct values of a key that has one, or a list of them."""
    if written == []:
        raise InputError(f"{name} is an empty list: give it a value")
    values = {}
    for item in written if isinstance(written, list) else [written]:
        with within(f"{name} = {shown(item)}"):
            value = read(item)
        values[repr(value)] = value
    return list(values.values())


def out_folder(out: str | os.PathLike[str]) -> Path:
    if not os.fspath(out):
        raise InputError("out is empty: give a folder for the results")
    return Path(out).expanduser()


def plain(value: Any) -> Any:
    """Python's and numpy's containers and numbers, as TOML would give them."""
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return plain(value.tolist()) if hasattr(value, "tolist") else value
