"""Checks on what a user wrote, and the wording of their messages."""

import itertools
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from optistudy.errors import InputError
from optistudy.wording.text import listed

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
    """A sentence that corrects a likely typo, or else lists the known words."""
    known = list(known)
    meant = likely_meant(word, known)
    return f"Did you mean {meant}?" if meant else f"Use one of: {names_text(known)}."


def names_text(names: Iterable[str]) -> str:
    """A list of names. They are quoted if one has a comma, which would otherwise read as two names."""
    names = list(names)
    return ", ".join(map(repr, names) if any("," in name for name in names) else names)


def likely_meant(word: str, known: Iterable[str]) -> str | None:
    """The one known word of which `word` is a likely typo. Case, hyphens and spaces count for nothing.

    A typo is one slip in a name of three letters or more, two in a name of eight or more, or a name that
    lacks its last two letters. If several names are equally near, none is offered.
    """
    by_slips: dict[int, list[str]] = {}
    for name in dict.fromkeys(known):
        written, right = (re.sub(r"[-_ ]", "", text.casefold()) for text in (word, name))
        is_cut_short = len(written) >= 4 and right.startswith(written)
        allowed = 2 if len(right) >= 8 or is_cut_short else 1 if max(len(written), len(right)) >= 3 else 0
        if abs(len(written) - len(right)) <= allowed and (slips := _slips(written, right)) <= allowed:
            by_slips.setdefault(slips, []).append(name)
    closest = by_slips[min(by_slips)] if by_slips else []
    return closest[0] if len(closest) == 1 else None


def _slips(a: str, b: str) -> int:
    """The Damerau-Levenshtein distance: the letters to add, drop, change or swap to turn `a` into `b`."""
    # cost[i][j] is the distance between the first i letters of a and the first j of b.
    cost = [[max(i, j) for j in range(len(b) + 1)] for i in range(len(a) + 1)]
    for i, j in itertools.product(range(1, len(a) + 1), range(1, len(b) + 1)):
        cost[i][j] = min(cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + (a[i - 1] != b[j - 1]))
        if i > 1 and j > 1 and (a[i - 2], a[i - 1]) == (b[j - 1], b[j - 2]):
            cost[i][j] = min(cost[i][j], cost[i - 2][j - 2] + 1)
    return cost[-1][-1]


def full_series_name(written: str, names: Iterable[str], symbols: Mapping[str, str]) -> str:
    """The one series that a short name stands for: "local" or "local,tau=8h" for "local, τ = 8 h".

    `symbols` are `Words.key_symbols`. The result is `written` itself if it stands for no series.
    """

    def parts(name: str) -> set[str]:
        for key, symbol in symbols.items():
            name = re.sub(rf"\b{re.escape(key)}(?= *=)", symbol, name)
        return set(re.split("[,·]", name.replace(" ", "")))

    if written in (names := list(dict.fromkeys(names))):
        return written
    wanted = parts(written)
    matches = [name for name in names if wanted == parts(name)] or [n for n in names if wanted <= parts(n)]
    if len(matches) > 1:
        some = listed([*map(repr, matches[:8]), *(["others"] if len(matches) > 8 else [])], "or")
        raise InputError(f"the series {written!r} could be {some}: give more of its name")
    return matches[0] if matches else written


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
